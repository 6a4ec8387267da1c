"""Parameters that a table gives outside its columns are used, or else warned of."""

import openpyxl
import pytest

import remansim

NAMES, A = "R,S1,S2,p1,p2", "2,2,4,46.82,53.45"
WITH_9 = f"{NAMES},profit\n{A},259.68\n"
TABULAR = (
    r"\begin{tabular}{rrrrrr} R & S1 & S2 & p1 & p2 & profit \\ 2 & 2 & 4 & 46.82 & 53.45 & 259.68 \\ \end{tabular}"
)


def checked(text, tmp_path, scenario="example1"):
    (tmp_path / "table.txt").write_text(text, encoding="utf-8")
    return remansim.check(tmp_path / "table.txt", scenario)


def floated(before, after):
    return rf"\begin{{table}}{before}{TABULAR}{after}\end{{table}}"


@pytest.mark.parametrize(
    "text",
    [
        floated(r"\subfloat[$c_1=9$]{", r"}\caption{Results}"),
        floated(r"\tbl{Results for $c_1=9$}{", "}"),
        floated(r"\caption{Results for $c_1=\$9$}", ""),
        f"Case,{NAMES},profit\nbase,{A},280.03\nc1=9,{A},259.68\nr=12,{A},326.44\n",
        f"Parameter,Value,{NAMES},profit\nc1,9,{A},259.68\n,7,{A},269.85\nr,12,{A},326.44\n",
        f"{NAMES},profit (Example 1),profit (Example 2)\n{A},280.03,-107.72\n",
        f"{NAMES},profit (shared),profit (reserved)\n{A},280.03,281.82\n",
        f"With return rate = 12\n{NAMES},profit\n{A},326.44\n",
    ],
)
def test_a_clear_value_is_used(text, tmp_path):
    assert checked(text, tmp_path).verdict == "agrees"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (floated("", r"\begin{tablenotes}\item Here $c_1=9$.\end{tablenotes}"), "speaks of c1"),
        *((f"{title}\n{WITH_9}", "speaks of c1") for title in ("For c1 = 7, 9", "Δ c1=2", "c1=1.2c3", "c3-c1=4")),
        (f"For r = 12 and 18\n{WITH_9}", "speaks of r"),
        (f"For h_i=4\n{WITH_9}", "says 'h_i=4'"),
        (f"Case,{NAMES},profit\nc1 +20%,{A},274.94\n", "speaks of c1"),
        (f"{NAMES},profit\nc1 = 9\n{A},259.68\nc2 = 4\n{A},271.27\n", "c1 is still 9"),
        (f"{NAMES},profit,optimum_profit\n{A},280.03,300\n", "--optimum"),
    ],
)
def test_an_unclear_one_is_warned_of(text, said, tmp_path):
    assert said in " ".join(checked(text, tmp_path).warnings)


def test_a_models_parameter_in_words_and_mixed_units(tmp_path):
    assert checked("Waits for arrival rate = 0.8\nc,line.wait\n2,1.68\n", tmp_path, "queue").verdict == "agrees"
    mixed = checked("c,service_time (h),line.wait (min)\n2,1.75,24.8\n", tmp_path, "queue")
    assert "none is converted" in " ".join(mixed.warnings)


def test_parameters_in_the_name_of_a_sheet_or_on_another(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "c1=9"
    for line in WITH_9.split():
        book.active.append(line.split(","))
    book.create_sheet("Parameters").append(["c1", 9])
    book.save(tmp_path / "book.xlsx")
    warnings = " ".join(remansim.check(tmp_path / "book.xlsx", "example1").warnings)
    assert "'c1=9' was not read" in warnings
    assert "'Parameters' was not read" in warnings
