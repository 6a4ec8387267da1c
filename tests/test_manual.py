"""The manual's examples, the lessons and the worked example all run."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import remansim
from modelling.distributions import NEEDS, Distribution
from modelling.network.file.tables import KEYS, TOP_KEYS
from modelling.plant.metrics import METRICS
from modelling.reading.toml_text import parse_toml
from modelling.seasons import Seasons
from remansim.cli.app import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LESSONS = sorted((ROOT / "examples" / "lessons").glob("*.py"))


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run_and_its_links_lead_somewhere(page, cli, tmp_path, monkeypatch):
    monkeypatch.setattr("secrets.randbelow", lambda _: 1)  # the seed that is drawn when none is given
    for name in ("workshop_log.csv", "call_counts.csv"):
        shutil.copy(ROOT / "examples" / name, tmp_path)
    for language, block in re.findall(r"```(\w*)\n(.*?)```", text_of(page), re.DOTALL):
        if language == "csv":
            (tmp_path / "claims.csv").write_text(block)
        elif language == "pycon":
            example = doctest.DocTestParser().get_doctest(block, {}, page.name, str(page), 0)
            assert doctest.DocTestRunner().run(example).failed == 0
        elif language == "toml" and (name := re.match(r"# (\w+\.toml)\n", block)):
            (tmp_path / name[1]).write_text(block, encoding="utf-8")
        elif language == "toml":
            assert all(Seasons(**parse_toml(line)["seasons"]).cycle for line in block.splitlines())
        for line in re.findall(r"(?m)^remansim (.*)", block) if language == "sh" else ():
            done = cli("", *shlex.split(line, comments=True))
            assert done.code == int(line.endswith("# exits 1")), (line, done.err)
            assert line.partition("# shows ")[2] in done.out, (line, done.out)
            assert line.partition("# warns ")[2] in done.err, (line, done.err)
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text_of(page)):
        assert (page.parent / target).exists()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in text_of(page.parent / target).lower()


def test_the_reference_pages_are_complete():
    assert [name for name in remansim.__all__ if not re.search(rf"`{name}[`(]", text_of("python.md"))] == []
    described = {line.rpartition(".")[2] for line in text_of("reference.md").splitlines() if line.startswith(":::")}
    assert [
        name for name in remansim.__all__ if name not in described and not name.endswith(("Error", "Warning"))
    ] == []
    assert [name for name in app if name[0] != "-" and f"`{name}" not in text_of("commands.md")] == []
    assert [name for name in METRICS if f"`{name}`" not in text_of("model.md")] == []
    shapes = re.findall(r'(?m)^\| `([{"\[].*?)` \|', text_of("scenarios.md"))
    assert len({Distribution.read(parse_toml(f"x = {shape}")["x"]).name for shape in shapes}) == len(NEEDS)
    keys = {*TOP_KEYS, *(key for keys in KEYS.values() for key in keys)}
    assert [key for key in keys if not re.search(rf"[`\[ ]{key}[`\].,\s]", text_of("model_files.md"))] == []


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
def test_a_lessons_notebook_matches_its_script_and_carries_small_outputs(lesson):
    jupytext = pytest.importorskip("jupytext")
    script, notebook = jupytext.read(lesson), jupytext.read(lesson.with_suffix(".ipynb"))
    assert [cell.source for cell in notebook.cells] == [cell.source for cell in script.cells]
    outputs = [cell.outputs for cell in notebook.cells if cell.cell_type == "code"]
    assert all(outputs)
    assert any("image/png" in output.get("data", {}) for own in outputs for output in own)
    assert lesson.with_suffix(".ipynb").stat().st_size < 60_000


@pytest.mark.slow
@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.stem)
def test_each_cell_of_a_lesson_shows_something_when_run_as_a_script(lesson, capsys, monkeypatch):
    jupytext, names = pytest.importorskip("jupytext"), {}
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: (sys.stdout.write("a plot"), plt.close("all")))
    with plt.rc_context():
        for cell in (cell for cell in jupytext.read(lesson).cells if cell.cell_type == "code"):
            exec(cell.source, names)
            assert capsys.readouterr().out, cell.source
    if "formula" in (table := names.get("table", ())):
        assert table.dropna().exact.tolist() == pytest.approx(table.dropna().formula.tolist(), rel=1e-6)
        assert ((table.simulated - table.exact).abs() < 2 * table["±"]).all()


@pytest.mark.slow
def test_the_worked_example_finds_a_better_policy(tmp_path):
    """With a fifth of the search, and half the replications."""
    given = ROOT / "examples" / "phone_refurbisher.py"
    shutil.copy(given.with_suffix(".toml"), tmp_path)
    (script := tmp_path / given.name).write_text(given.read_text().replace("=1e9", "=2e8").replace("=400", "=200"))
    printed = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout
    loss, half_width = map(float, re.search(r"loses ([\d.]+) ± ([\d.]+)", printed).groups())
    assert loss > half_width
    assert "invented" in printed


@pytest.mark.slow
def test_the_study_of_two_grades_is_confirmed_by_simulation(tmp_path):
    """With levels of at most 3, since the whole search takes minutes."""
    for file in (ROOT / "examples" / "grading").glob("*.*"):
        small = re.sub(
            r"value = \d+, min = 0, max = \d+, whole", "value = 2, min = 0, max = 3, whole", file.read_text()
        )
        (tmp_path / file.name).write_text(small)
    script = tmp_path / "study.py"
    printed = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True).stdout
    exact, simulated, half_width = map(
        float, re.search(r"(?s)loses ([\d.]+).*gives ([\d.]+) ± (\d+\.\d+)", printed).groups()
    )
    assert abs(exact - simulated) < 2 * half_width < exact / 10
    assert "invented" in printed
