"""A result as a folder of files."""

import json
from pathlib import Path

from experiments.execution.store import FILE_NAME
from modelling.errors import FieldError
from modelling.result import Result
from remansim.api.arguments import Folder, warn
from remansim.api.load_study import load_study
from remansim.api.present import data_of
from remansim.api.records import environment
from remansim.output.folder import report_files
from remansim.output.formats import as_json
from remansim.output.ownership import OutputFolder
from remansim.output.writing import writable_folder


def report(result: Result, out: Folder, *, force: bool = False) -> Path:
    """Write the HTML report, the plots, the tables and `result.json` to a folder. Return the report's path.

    Args:
        force: Replace files in `out` even if remansim did not write them, or they have changed since.
    """
    data, record = data_of(result), getattr(result, "record", None) or environment()
    with writable_folder(out) as path:
        folder = OutputFolder(path, result.command, force=force)
        if (path / FILE_NAME).exists():
            study = load_study(path)
            if not study.finished or study.to_dict() != json.loads(as_json(data)):
                raise FieldError("out", f"{path} holds a saved study with another result. Choose another folder.")
            record = study.record
            folder.holds_study(record)
        for notice in folder.write(report_files(result.command, data, record)):
            warn(notice)
    return path / "report.html"
