"""Makes the notebook of each lesson, with its outputs. Give the paths of some lessons to make only those."""

import base64
import io
import re
import sys
from pathlib import Path

import jupytext
import nbclient
import nbformat
from PIL import Image


def smaller(png: str) -> str:
    """A plot needs few colours."""
    picture, saved = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB"), io.BytesIO()
    picture.thumbnail((720, 720))
    picture.quantize(64, Image.Quantize.FASTOCTREE).save(saved, "png", optimize=True)
    return base64.b64encode(saved.getvalue()).decode()


def make(script: Path) -> None:
    notebook = jupytext.read(script)
    nbclient.NotebookClient(notebook, kernel_name="python3", record_timing=False, coalesce_streams=True).execute()
    notebook.metadata = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    for number, cell in enumerate(notebook.cells):
        cell.id, cell.metadata = f"cell-{number}", {}
        for output in cell.get("outputs", ()):
            if "image/png" in output.get("data", {}):
                output.data["image/png"] = smaller(output.data["image/png"])
            if output.get("name") == "stderr":  # a warning begins with a path, and ends with its line of code
                output.text = "".join(dict.fromkeys(re.findall(r"\w*Warning: .*\n", output.text)))
    nbformat.write(notebook, script.with_suffix(".ipynb"))


if __name__ == "__main__":
    for lesson in map(Path, sys.argv[1:]) if sys.argv[1:] else (Path(__file__).parent / "lessons").glob("*.py"):
        make(lesson)
