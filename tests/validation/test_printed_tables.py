"""`check` on tables as manuscripts, consoles and workbooks hold them."""

import io
import re
import shlex
import shutil
import subprocess
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt
from reference import DATA

import remansim
from modelling.reading.formats.number_formats import stored

A, B = "2,2,4,46.82,53.45", "2,5,4,41.89,54.81"
NAMES = "R,S1,S2,p1,p2"
RIGHT, WITH_9, SECOND, SECOND_WITH_9 = 280.0252, 259.6830, 361.0237, 333.2987
AGREES, DIFFERS = ("agrees", RIGHT), ("differs", WITH_9)
FILES = {
    "merged_c1_cell.xlsx": [("agrees", WITH_9), ("differs", SECOND_WITH_9)],
    "formula_c1_no_saved_value.xlsx": [("invalid", None)],
    "parameters_above_header.xlsx": [("differs", -73.3498)],
    "dollar_format.xlsx": [("differs", SECOND)],
    "percent_header.xlsx": [("agrees", 0.0024)],
    "policy_header_other_order.csv": [("agrees", SECOND)],
    "transposed.csv": [AGREES, ("agrees", SECOND)],
    **{
        name: [DIFFERS]
        for name in ("two_row_header_drops_c1.csv", "two_row_header_drops_c1.xlsx", "checked_csv_loses_c1.csv")
    },
}
REFUSED = {
    "c1_percent_change.csv": "c1 (% change)",
    "profit_sd_taken_for_profit.csv": "Profit (SD)",
    "maxima_taken_for_policy.csv": "R (max)",
}
READABLE = sorted(file.name for file in (DATA / "tables").iterdir() if file.name not in REFUSED)


@pytest.fixture
def check(tmp_path):
    def call(content, scenario="example1", **options):
        (path := tmp_path / "claims").write_bytes(content if isinstance(content, bytes) else content.encode())
        return remansim.check(path, scenario, workers=1, **options)

    return call


def found(result):
    claims = [claim for row in result.rows for claim in row["claims"] or [row]]
    return [(claim["verdict"], claim["exact"] and round(claim["exact"], 4)) for claim in claims]


@pytest.mark.parametrize("name", READABLE)
def test_each_kind_of_file(name):
    assert found(remansim.check(DATA / "tables" / name, "example1")) == FILES.get(name, [AGREES])


@pytest.mark.parametrize("name", REFUSED)
def test_a_header_that_means_something_else_is_named_and_the_advice_works(name, cli):
    options, done = [], cli("check --scenario example1", DATA / "tables" / name)
    assert (done.code, REFUSED[name] in done.err) == (2, True)
    for _ in range(3):
        if advice := re.search(r"--column ('[^']*'|\S+?(?=\.?\s))", done.err):
            options += shlex.split(advice[0])
            done = cli("check --scenario example1", DATA / "tables" / name, *options)
    assert done.code in (0, 1)


TEXTS = {
    "upper group sets c1": (f",,,,,c1 = 5,c1 = 9\n{NAMES},profit,profit\n{A},280.03,280.03", [AGREES, DIFFERS]),
    "c1 in brackets": (f"{NAMES},Profit (c1=9)\n{A},280.03", [DIFFERS]),
    "title sets c1": (f"Table 2: results for c1 = 9.\n{NAMES},profit\n{A},280.03", [DIFFERS]),
    "block of parameters": (f"c1,c2\n9,2\n\n{NAMES},profit\n{A},280.03", [DIFFERS]),
    "rows that set c1": (f"{NAMES},profit\nc1 = 5\n{A},280.03\nc1 = 9\n{A},280.03", [AGREES, DIFFERS]),
    "ditto": (f'c1,{NAMES},profit\n9,{A},280.03\n"""",{A},280.03', [DIFFERS, DIFFERS]),
    "described parameter": (f"Refurbishing cost (c1),{NAMES},profit\n9,{A},280.03", [DIFFERS]),
    "described decisions": (f"Level R,Level S1,Level S2,Price p1,Price p2,E[Profit]\n{A},280.03", [AGREES]),
    "profit per time": (f"{NAMES},Average total profit per unit time ($)\n{A},280.03", [AGREES]),
    "two methods": (
        f",Exact,,,,,,ABC,,,,,\nCase,{NAMES},Profit,{NAMES},Profit\n1,{A},280.03,{B},280.03",
        [AGREES, ("differs", SECOND)],
    ),
    "methods below": (f"{NAMES},Profit,,\n,,,,,Exact,Simulated,SD\n{A},280.03,280.0,0.4", [AGREES, AGREES]),
    "methods by prefix": (f"{NAMES},abc_profit,exact_profit\n{A},279.03,280.03", [("differs", RIGHT), AGREES]),
    "units, total, marks": (
        f"Case,{NAMES},Profit\n,(units),(units),(units),($),($),($/h)\na,{A},280.03*\n"
        f"b,{B},361.02ᵃ\nTotal,,,,,,641.05\n* best",
        [AGREES, ("agrees", SECOND)],
    ),
    "a case called average": (f"Case,{NAMES},Profit\nLow,{A},280.03\nAverage,{A},1", [AGREES, ("differs", RIGHT)]),
    "own tolerance": (
        f"{NAMES},profit\n{A},279.7 ± 0.4\n{A},279.5 +/- 0.4\n{A},279 ± 1%",
        [AGREES, ("differs", RIGHT), AGREES],
    ),
    "interval in a cell": (
        f"{NAMES},profit\n{A},279.5 [279.4, 280.1]\n{A},279.5 [278.0, 279.6]",
        [AGREES, ("differs", RIGHT)],
    ),
    "interval in columns": (f"{NAMES},profit,ci_low,ci_high\n{A},279.5,279,280.1", [AGREES]),
    "SD is no tolerance": (f"{NAMES},Profit (SD)\n{A},280.03 (0.4)\n{A},279.9 (0.4)", [AGREES, ("differs", RIGHT)]),
    "tuples with no quotes": ("(R, S1, S2),(p1, p2),profit\n(2, 2, 4),(46.82, 53.45),280.03", [AGREES]),
    "tuples with decimal commas": ("R/S1/S2;(p1; p2);profit\n2/2/4;(46,82; 53,45);280,03", [AGREES]),
    "named values": ('policy,p1,p2,profit\n"S2=4, R=2, S1=2",46.82,53.45,280.03', [AGREES]),
    "maxima and optimum": (
        "Problem\tMaximum\tOptimal\t\tProfit\n\t(R, S1, S2)\t(R, S1, S2)\t(p1, p2)\t\n"
        "1\t(2, 2, 5)\t(2, 2, "
        "4)\t(46.82, 53.45)\t280.03",
        [AGREES],
    ),
    "from a PDF": (
        "Table 4. Results\nProblem No. (R, S1, S2) (p1, p2) Long-run expected profit\nBase case (2, 2, 4) (46.82, "
        "53.45) 280.03 ± 0.01",
        [AGREES],
    ),
    "from pandas": (
        "   R  S1  S2     p1     p2  profit\n0  2   2   4  46.82  53.45  280.03\n1  2   5   4  41.89  54.81  361.02",
        [AGREES, ("agrees", SECOND)],
    ),
    "aligned with a gap": (
        "R  S1  S2  c1  p1     p2     profit\n2  2   4   9   46.82  53.45  280.03\n2  2   4       46.82  53.45  280.03",
        [DIFFERS, AGREES],
    ),
    "a gap that cannot be placed": (
        "R S1 S2 c1 p1 p2 profit\n2 2 4 9 46.82 53.45 280.03\n2 2 4 46.82 53.45 280.03",
        [DIFFERS, ("invalid", None)],
    ),
    "Markdown": (
        "| R | S1 | S2 | p1 | p2 | profit |\n|--:|--|--|--|--|--|\n| 2 | 2 | 4 | 46.82 | 53.45 | **280.03** |",
        [AGREES],
    ),
    "on its side": (
        "Results\nR 2 2\nS1 2 2\nS2 4 4\nc1 5 9\np1 46.82 46.82\np2 53.45 53.45\nProfit 280.03 280.03",
        [AGREES, DIFFERS],
    ),
    "a second header": (
        f"{NAMES},profit\n{A},280.03\nS1,R,S2,p1,p2,profit\n5,2,4,41.89,54.81,361.02",
        [AGREES, ("invalid", None)],
    ),
    "power of ten": (f"{NAMES},profit\n{A},2.8003×10²", [AGREES]),
}


@pytest.mark.parametrize(("text", "expected"), TEXTS.values(), ids=TEXTS)
def test_layouts(check, text, expected):
    assert found(check(text)) == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{NAMES},profit\n{A},280.03\nNote: all rows have c1 = 9", "--set c1=9"),
        (f"Results with c1 raised to 9\n{NAMES},profit\n{A},280.03", "speaks of c1"),
        (f"Results for example 2\n{NAMES},profit\n{A},280.03", "checked against example1"),
        (f"c1,{NAMES},profit\n9,{A},259.68\n,{A},280.03", "Line 3 has no c1"),
        (f"old c1,{NAMES},profit\n9,{A},280.03", "--column 'c1=old c1'"),
        (f"{NAMES},Profit (before tax)\n{A},280.03", "before tax"),
    ],
)
def test_what_might_change_a_verdict_is_warned_of(check, text, words):
    assert words in " ".join(check(text).warnings)


def test_the_summary_says_how_each_column_was_read(cli):
    shown = cli("check --scenario example1", DATA / "tables" / "maxima_and_starred.csv").out
    for pattern in (r"R +the maximum of R", r"R\* +the decision R", r"profit +a claim of profit", r"problem +a label"):
        assert re.search(pattern, shown)


LATEX = r"""
\newcommand{\best}[1]{\textbf{#1}} \newcommand{\cost}{9}
\begin{tabular}{ll} Symbol & Meaning \\ $R$ & room \\ \end{tabular}
% \begin{tabular}{rr} R & profit \\ 1 & 2 \end{tabular}
\begin{table}\caption{Optima, 5\% of them.}\label{tab:best}
\begin{tabular*}{\textwidth}{@{}lc*{3}{r}@{}}\toprule
\multirow{2}{*}{Problem} & \multirow{2}{*}{$c_1$} & \multicolumn{2}{c}{Optimal policy} & \\ \cmidrule(lr){3-4}
 & & $(R^*, S_{1}^{*}, S_2^\ast)$ & $\left(p_1,\,p_2\right)$ &
 \begin{tabular}{c}Expected\\profit (\$)\end{tabular} \\[2pt] \midrule
A \& B & \multirow{2}{*}{\cost} & $(2,2,4)$ & (46.82, 53.45) & $\mathbf{259.68}^{a}$ \\ % 1 & 2
C & & $(2,5,4)$ & (41.89, 54.81) & \textcolor{red}{\best{333.0}} $\pm$ 0.4\tnote{b} \\
D & \unknown & $(2,5,4)$ & (41.89, 54.81) & 361.02 \\ \bottomrule
\end{tabular*}\end{table}
\begin{table}\begin{tabular}{rrrrrr}
$R$ & $S_1$ & $S_2$ & $p_1$ & $p_2$ & Profit\\\hline 2&2&4&46.82&53.45&$-73.35$
\end{tabular}\caption{For $c_1 = 9$ and $\mu_1=3$.}\end{table}
"""


def test_latex(check):
    with pytest.raises(remansim.InputError, match=r"tables 2 \(tab:best\), 3. Choose one with --sheet"):
        check(LATEX)
    result = check(LATEX, sheet="tab:best")
    assert found(result) == [("agrees", WITH_9), ("agrees", SECOND_WITH_9), ("invalid", None)]
    assert [(row["line"], row["label"]) for row in result.rows] == [(10, "A & B"), (11, "C"), (12, "D")]
    assert found(check(LATEX, sheet="3")) == [("agrees", -73.3498)]


@pytest.mark.parametrize(
    ("value", "number_format", "decimals", "percent"),
    [
        (361, "[$$-409]#,##0.00", 2, 0),
        (361, "#,##0.000\\ [$€-407]", 3, 0),
        (361, '"Q10.0 "0.0', 1, 0),
        (-361, '_(* #,##0_);_(* \\(#,##0.00\\);_(* "-"??_);_(@_)', 2, 0),
        (361, "[Red][<100]0.0", 1, 0),
        (361, '#,##0 "EUR"', 0, 0),
        (0.24, "0.0%", 3, 1),
        (0.24, '0.00"%"', 2, 100),
        (361, "0.000E+00", 1, 0),
        (361_000, "0.0,", -2, 0),
        (361, "0.0##", 1, 0),
        (361, "General", None, 0),
        (1.5, "# ?/?", None, 0),
    ],
)
def test_number_formats(value, number_format, decimals, percent):
    assert stored(value, number_format) == (value, decimals, percent)


ROWS = [["c1", *NAMES.split(","), "profit"], [9, 2, 2, 4, 46.82, 53.45, 259.68], [None, 2, 5, 4, 41.89, 54.81, 333]]
MERGED = [("agrees", WITH_9), ("differs", SECOND_WITH_9)]


def test_an_old_excel_workbook(check):
    sheet = (book := xlwt.Workbook()).add_sheet("a")
    sheet.write_merge(1, 2, 0, 0, 9)
    for y, row in enumerate(ROWS):
        for x, value in list(enumerate(row))[y > 0 :]:
            sheet.write(y, x, value, xlwt.easyxf(num_format_str="0.00" if x == 6 else "General"))
    book.save(file := io.BytesIO())
    assert found(check(file.getvalue())) == MERGED


def test_an_open_document_workbook(check):
    def cell(value, x, y):
        if value is None or y == 0:
            return (
                "<table:covered-table-cell/>" if y else f"<table:table-cell><text:p>{value}</text:p></table:table-cell>"
            )
        span = 'table:number-rows-spanned="2"' * (x == 0)
        number = f'office:value-type="float" office:value="{value}"'
        shown = f"{value:.2f} €".replace(".", ",") if x == 6 else value
        return f"<table:table-cell {span} {number}><text:p>{shown}</text:p></table:table-cell>"

    rows = "".join(
        f"<table:table-row>{''.join(cell(v, x, y) for x, v in enumerate(row))}</table:table-row>"
        for y, row in enumerate(ROWS)
    )
    rows += (
        '<table:table-row table:number-rows-repeated="1048000"><table:table-cell '
        'table:number-columns-repeated="16384"/></table:table-row>'
    )
    content = zipfile.ZipFile(DATA / "tables" / "claims.ods").read("content.xml").decode()
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", re.sub(r"<table:table-row.*</table:table-row>", rows, content, flags=re.DOTALL))
    assert found(check(file.getvalue())) == MERGED


def test_a_formula_that_was_saved_as_zero_without_being_worked_out(check):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        for y, row in enumerate([ROWS[0], ROWS[1], ROWS[1]]):
            sheet.write_row(y, 0, row)
        sheet.write_formula(1, 0, "=4+5")
        sheet.write_formula(2, 0, "=4+5", value=9)
    assert found(check(file.getvalue())) == [("invalid", None), ("agrees", WITH_9)]


def test_a_merged_title_is_no_header(check):
    book = openpyxl.Workbook()
    for row in (["Optimal results"], *ROWS[:2]):
        book.active.append(row)
    book.active.merge_cells("A1:XFD1")
    book.save(file := io.BytesIO())
    assert found(check(file.getvalue())) == [("agrees", WITH_9)]


def test_standard_input_and_an_encoding(cli, monkeypatch):
    data = (DATA / "tables" / "cp1251_label.csv").read_bytes()
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
    done = cli("check - --scenario example1 --encoding cp1251 --json --out a")
    assert (done.json["rows"][0]["label"], done.json["warnings"]) == ("Пример", [])
    assert cli("rerun a --json").json == done.json
    assert "--encoding cp1251" in cli("check --scenario example1", DATA / "tables" / "cp1251_label.csv").err


MIXED = (
    f"Results for h1 = 5\nlabel,c1,work_in_process,{NAMES},max_R,max_S1,max_S2,profit,Simulated profit,fill_rate_1 "
    "(%)\n"
    f"=Łódź λ,9,,{A},2,2,5,280.03,259.5 ± 0.3,\nb,,reserved,{A},,,,281.82,,\nc,,,{B},,,,361.00,,50\nd,,,{B},,,,x,,\n"
)


@pytest.mark.parametrize("copies", [1, 8])
@pytest.mark.parametrize("written", ["checked.csv", "checked.xlsx", "tables.tex"])
def test_what_we_write_gives_the_same_verdicts(check, tmp_path, written, copies):
    text = MIXED + MIXED.split("\n", 2)[2] * (copies - 1)
    first = check(text, changes={"c2": 2.0001}, out=tmp_path / "a")
    assert found(remansim.check(tmp_path / "a" / written, "example1", workers=1)) == found(first)
    assert {verdict for verdict, _ in found(first)} == {"agrees", "differs", "invalid"}


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
@pytest.mark.parametrize("copies", [1, 8])
def test_the_latex_file_compiles_with_its_letters(check, tmp_path, copies):
    letters = "".join(chr(n) for n in (*range(0xA1, 0x180), *range(0x391, 0x3CA), 0x416, 0x4E2D))
    check(MIXED + MIXED.split("\n", 2)[2] * (copies - 1) + f"{letters},,,{A},,,,280.03,,", out=tmp_path / "a")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "tables.tex"], cwd=tmp_path / "a", capture_output=True, errors="replace"
    )
    assert done.returncode == 0, done.stdout[-600:]


@pytest.mark.slow
def test_latex_has_every_row_and_its_letters(check, tmp_path):
    check(f"label,{NAMES},profit\n" + "Łódź λ,0,0,0,40,50,-1305\n" * 1000, out=tmp_path / "a")
    again = remansim.check(tmp_path / "a" / "tables.tex", "example1", workers=1).rows
    assert (len(again), again[-1]["label"]) == (1000, "Łódź λ")


@pytest.mark.slow
def test_the_reproductions_tables_give_its_verdicts(tmp_path):
    rows = remansim.reproduce(problems="1-1,2-1", seed=1, out=tmp_path, workers=1).rows
    expected = ["agrees" if row["verdict"] == "reproduced" else "differs" for row in rows]
    for file, sheet in (("tables.csv", None), ("tables.tex", "3")):
        assert [row["verdict"] for row in remansim.check(tmp_path / file, sheet=sheet).rows] == expected
    assert [row["verdict"] for row in remansim.check(tmp_path / "tables.tex", sheet="2").rows] == ["agrees", "differs"]


def test_each_method_is_optimal_within_its_own_maxima(tmp_path):
    names, cells = [], []
    for method, most in (("ABC", 1), ("HJ", 3)):
        best = remansim.optimize("example1", [most] * 3)
        names += [f"{method} {name}" for name in f"{NAMES},profit,max R,max S1,max S2".split(",")]
        cells += [*best.policy.to_dict().values(), best.profit, *[most] * 3]
    (file := tmp_path / "t.csv").write_text(f"{','.join(names)}\n{','.join(f'{v:.8g}' for v in cells)}")
    result = remansim.check(file, "example1", optimum=True)
    assert [claim["verdict"] for claim in result.rows[0]["claims"]] == ["agrees", "agrees"]
