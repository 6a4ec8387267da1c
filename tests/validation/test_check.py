"""`check` and `check_function`: verdicts, explanations, and tables as people save them."""

import csv
import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from reference import SMALL, dense_solution, rows

import remansim
from modelling.reading import tables as sheets
from remansim import InputError, Policy
from validation.paper import problems as paper

HEADER = ["name", "R", "S1", "S2", "p1", "p2", "mu1", "profit"]
ROWS = [
    ["café", "2", "2", "4", "46.82", "53.45", "20", "280.03"],
    ["misprint", "2", "2", "4", "46.82", "53.45", "20", "263.00"],
    ["closed", "0", "0", "0", "40.00", "50.00", "20", "-1305.00"],
]
EXPECTED = [("agrees", 280.03, 280.025210), ("differs", 263, 280.025210), ("agrees", -1305, -1305)]
WITH_FILES = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@pytest.fixture
def check(tmp_path):
    def call(content, scenario="example1", **options):
        (path := tmp_path / "claims.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return remansim.check(path, scenario, **options)

    return call


def as_text(table, separator=",", end="\n"):
    csv.writer(text := io.StringIO(), delimiter=separator, lineterminator=end).writerows(table)
    return text.getvalue()


def as_workbook(**tables):
    book = openpyxl.Workbook()
    for title, table in tables.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def assert_read_right(result):
    assert [(row["verdict"], row["claimed"], pytest.approx(row["exact"], abs=1e-6)) for row in result.rows] == EXPECTED


@pytest.mark.slow
@WITH_FILES
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    separator=st.sampled_from(",;\t"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", "]),
    money=st.sampled_from(["{}", "€{}", "{} $", " {} "]),
    mu=st.sampled_from(["mu1", "µ1", "MU_1", " Mu 1 ", "refurbishing.rate"]),
    above=st.sampled_from([[], [["Table 4; results, R and S1"], []], [["sep=;"]]]),
    order=st.permutations(range(9)),
    gaps=st.booleans(),
)
def test_tables_as_people_save_them(check, encoding, end, separator, marks, money, mu, above, order, gaps):
    def number(text):
        grouped = f"{float(text):{',' * (len(marks) > 1)}.2f}".translate(str.maketrans(".,", marks.ljust(2)))
        return grouped.replace("-", "-" if encoding == "cp1252" else "−")

    table = [["Name", "R", "s_1", " S 2", "P1", "p₂" if encoding != "cp1252" else "p2", mu, "Profit (€)", "notes"]]
    for row in ROWS:
        table += [
            [
                *row[:4],
                *(money.format(number(cell)) for cell in row[4:6]),
                row[6],
                money.format(number(row[7])),
                "a, b; c",
            ]
        ]
    table = [line for row in table for line in [[row[n] for n in order]] + gaps * [[], [""] * 9]]
    result = check(as_text(above + table, separator, end).encode(encoding))
    assert_read_right(result)
    assert result.rows[0]["label"] == "café"
    assert [row["line"] for row in result.rows] == [len(above) + 1 + (1 + 2 * gaps) * n for n in (1, 2, 3)]


@WITH_FILES
@given(st.lists(st.text("0123456789.,-e%()' \"\nx€", max_size=7), min_size=6, max_size=8), st.binary(max_size=3))
def test_any_row_gets_a_verdict_or_a_message(check, example1, cells, junk):
    cells[:3] = [cell[:1] for cell in cells[:3]]
    try:
        found = check(f"R;S1;S2;p1;p2;profit\n2;2;4;46,82;53,45;280,03\n{';'.join(cells)}".encode() + junk).rows
    except InputError as error:
        found = str(error)
    if isinstance(found, str):
        assert "claims.csv: " in found
        return
    assert found[0]["verdict"] == "agrees"
    for row in found[1:]:
        if row["verdict"] == "invalid":
            assert row["reason"].startswith(f"line {row['line']}, ")
        else:
            assert row["exact"] == pytest.approx(dense_solution(example1, Policy(**row["policy"]))[0])


@WITH_FILES
@given(
    column=st.integers(0, 5),
    before=st.text(" €$'\"x-(", max_size=2),
    after=st.text(" €$%0,.ex)", max_size=2),
)
def test_a_disturbed_cell_is_read_as_its_digits_or_refused(check, example1, column, before, after):
    """Whatever is stuck to one cell, the other cells keep their values, and the verdict is about what was read."""
    cells, names = ["2", "2", "4", "46,82", "53,45", "280,03"], ["R", "S1", "S2", "p1", "p2", "claimed"]
    values = dict(zip(names, (*SMALL, 280.03), strict=True))
    first = list(cells)
    cells[column] = before + cells[column] + after
    _, row = check(as_text([[*names[:5], "profit"], first, cells], ";")).rows
    if row["verdict"] == "invalid":
        assert (before + after).strip(" €$")
        assert row["reason"].startswith("line 3, ")
        return
    read = row["policy"] | {"claimed": row["claimed"]}
    disturbed, original = read.pop(names[column]), values.pop(names[column])
    assert read == values
    assert abs(disturbed) == original * (10 ** re.match(r"0*", after).end() if column < 3 else 1)
    too_precise = column == 5 and after.startswith("0")  # the profit is 280.025, and not 280.030
    assert row["verdict"] == ("agrees" if disturbed == original and not too_precise else "differs")


def test_workbooks(check):
    numbers = [[row[0], *map(float, row[1:])] for row in ROWS]
    assert_read_right(check(as_workbook(notes=[["read me"]], results=[["Title"], [], HEADER, *numbers])))
    both = as_workbook(a=[HEADER, numbers[0]], b=[HEADER, *ROWS])
    assert_read_right(check(both, sheet="b"))
    with pytest.raises(InputError, match="sheets a, b"):
        check(both)
    odd = check(as_workbook(a=[HEADER, [*numbers[0][:7], "=1+1"], [*numbers[0][:7], datetime.date(2020, 1, 2)]])).rows
    assert "formula with no saved value" in odd[0]["reason"]
    assert "the date" in odd[1]["reason"]


def test_a_cells_format_gives_its_digits(check):
    book = openpyxl.load_workbook(io.BytesIO(as_workbook(a=[HEADER[1:], [*SMALL, 20, 280], [*SMALL, 20, 280]])))
    book["a"]["G3"].number_format = "#,##0.00"
    book.save(file := io.BytesIO())
    assert [row["verdict"] for row in check(file.getvalue()).rows] == ["agrees", "differs"]


@pytest.mark.parametrize(
    ("row", "verdict"),
    [
        ("2,2,4,46.82,53.45,280", "agrees"),
        ("2,2,4,46.82,53.45,280.0", "agrees"),
        ("2,2,4,46.82,53.45,280.04", "differs"),
        ("2,2,4,46.82,53.45,280.025210", "agrees"),
        ("0,0,0,40.0,50.0,-1304.00", "agrees"),  # profit moves by 18 and 6 for each unit of price
        ("0,0,0,40.00,50.00,-1304.00", "differs"),
        ("0,0,0,40,50,-1304.00", "differs"),
    ],
)
def test_the_tolerance_follows_the_digits(check, row, verdict):
    assert check(f"R,S1,S2,p1,p2,profit\n{row}").rows[0]["verdict"] == verdict


def test_where_the_system_comes_from(check, tmp_path):
    examples = rows("paper_examples.csv")
    claims = [(*SMALL, "280.025210"), (2, 2, 5, 41.82, 50.37, "-30.908418"), (2, 2, 4, 36.72, 53.14, "339.175446")]
    names = [name for name in examples[0] if name != "example" and "_m" not in name]
    table = [[*names, *HEADER[1:6], "profit"]] + [
        [*(e[n] for n in names), *c] for e, c in zip(examples, claims, strict=True)
    ]
    assert check(as_text(table), None).counts["agrees"] == 3
    remansim.init(tmp_path / "mine.toml", example="example3")
    mixed = 'scenario,r,policy,profit\n,0,"(2,2,2,40,50)",-315.000\n'
    mixed += 'Example 2,,"2,2,5,41.82,50.37",-30.91\nmine.toml,,"2,2,4,36.72,53.14",339.18'
    assert check(mixed).counts["agrees"] == 3
    assert check("R,S1,S2,p1,p2,c1,profit\n2,2,4,46.82,53.45,5,280.03", changes={"c1": 9}).counts["agrees"] == 1


def test_other_metrics_and_a_simulated_interval(check):
    text = (
        "R;S1;S2;p1;p2;r;Fill rate 2 (%);mean_stock_2;disposal_share\n0;0;1;40;50;0;50,0;0,50;\n0;0;1;40;50;0;50%;0,40;"
    )
    right, wrong = check(text, replications=20, seed=1).rows
    assert (right["verdict"], wrong["verdict"], [claim["exact"] for claim in right["claims"]]) == (
        "agrees",
        "differs",
        [0.5, 0.5],
    )
    assert abs(right["simulated"] - 0.5) < right["ci_high"] - right["ci_low"] < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2,2.5,4,40,50,1", "line 3, column 2 ('S1'): must be a whole number"),
        ("2,2,4,40,50,n/a", "line 3, column 6 ('profit'): must be a number"),
        ("2,2,4,40,50,", "column 6 ('profit'): is empty"),
        ("2,2,4,40,50,nan", "must be finite"),
        ("2,2,4,70,80,1", "column 4 ('p1'): 70 makes demand negative"),
        ("2,2,4,46,82,53,45,280", "has 8 cells"),
        ("999,999,999,40,50,1", "states"),
    ],
)
def test_an_invalid_row_is_placed_and_the_others_are_checked(cli, tmp_path, row, words):
    good = "2,2,4,46.82,53.45,280.03"
    (tmp_path / "t.csv").write_text(f"R,S1,S2,p1,p2,profit\n{good}\n{row}\n{good}\n")
    done = cli("check t.csv --scenario example1 --json")
    assert (done.code, [row["verdict"] for row in done.json["rows"]]) == (2, ["agrees", "invalid", "agrees"])
    assert words in done.json["rows"][1]["reason"]
    assert done.json["rows"][1]["exact"] is None


def test_a_number_that_reads_two_ways_is_not_guessed(check):
    text = "R;S1;S2;p1;p2;profit\n0;0;0;40;50;-1.305"
    assert "could mean -1305 or -1.3050" in check(text).rows[0]["reason"]
    assert check(text, decimal=",").rows[0]["verdict"] == "agrees"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("r,s1,s2,p1,p2,mu1,profit\n2,2,4,40,50,20,1", r"line 1: column 1 \('r'\) is ambiguous"),
        ("r,S1,S2,p1,p2,profit\n2,2,4,40,50,1", r"line 1: column 1 \('r'\) is ambiguous"),
        ("R,R,S1,S2,P1,P2,PROFIT\n15,2,2,4,40,50,1", "R for the level and r for the return rate"),
        ("R,S1,S2,p1,p2,proffit\n2,2,4,40,50,1", "--column profit=proffit"),
        ("R,S1,S2,p1,p2,profit (k€)\n2,2,4,40,50,1", "in multiples"),
        ('R,S1,S2,p1,p2,profit,name\n2,2,4,40,50,1,"a\n2,2,4,40,50,1,b\n', "line 2: a quotation mark"),
        ("R,S1,S2,p1,p2,profit\n", "no rows"),
        ("R,S1,S2,p1,p2,r (%),profit\n2,2,4,40,50,15,1", "not a share"),
        ("R,S1,S2,p1,p2,mu1 (mean time),profit\n2,2,4,40,50,0.05,1", "must be a rate"),
        ("", "no header"),
        (b"PK\3\4broken", "not a readable .xlsx"),
        (b"\xd0\xcf\x11\xe0", "not a readable .xls"),
    ],
)
def test_files_that_cannot_be_read(check, content, message):
    with pytest.raises(InputError, match=message):
        check(content)


def test_a_lone_r_in_a_lower_case_header_is_the_level_and_that_is_said(check):
    with pytest.warns(remansim.RemansimWarning, match="read as the level R"):
        assert check("r,s1,s2,p1,p2,profit\n2,2,4,46.82,53.45,280.03").verdict == "agrees"


def test_limits(check, monkeypatch):
    for name, limit in (("MAX_ROWS", 2), ("MAX_BYTES", 1000)):
        monkeypatch.setattr(sheets, name, limit)
    monkeypatch.setattr("modelling.reading.formats.workbooks.MAX_UNPACKED_BYTES", 1000)
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 5000)
    for content, message in (
        (as_text([HEADER, *ROWS]), "more than 2 rows"),
        (packed.getvalue(), "unpacks"),
        ("x" * 1001, "larger"),
    ):
        with pytest.raises(InputError, match=message):
            check(content)


@pytest.mark.parametrize(
    ("changes", "levels", "slip"),
    [
        ({"p3": 0, "cd": 25}, (2, 2, 4), "disposed returns not paid for"),
        ({"h1": 10, "h2": 15, "h3": 5}, (2, 2, 4), "wrong stocks: h2 on returns, h3 on stock 1, h1 on stock 2"),
        ({"mu2": 1 / 15}, (2, 2, 4), "a rate taken for a mean time: mu2"),
        ({}, (2, 3, 4), "a level off by one: S1 = 3"),
        ({"cd": 0}, (2, 2, 4), "a cost term left out: disposal"),
    ],
)
def test_each_slip_is_named(check, example1, changes, levels, slip):
    profit = dense_solution(example1.replace(**changes), Policy(*levels, *SMALL[3:]))[0] - 75 * ("p3" in changes)
    (found,) = check(f"R,S1,S2,p1,p2,profit\n2,2,4,46.82,53.45,{profit:.2f}").rows[0]["explanations"]
    assert slip in found


@pytest.mark.parametrize(
    ("profit", "words"),
    [
        ("263.00", "equation 2.5"),
        ("281.82", "rule, reserved"),
        ("279.11", "None of the usual"),
        ("800", "all possible revenue"),
    ],
)
def test_reasons(check, profit, words):
    assert words in check(f"R,S1,S2,p1,p2,profit\n2,2,4,46.82,53.45,{profit}").rows[0]["reason"]


@pytest.mark.slow
def test_the_papers_own_table(cli):
    table = paper.__file__.replace("problems.py", "data/paper_tables.csv")
    done = cli(
        "check --optimum --json " + " ".join(f"--column {name}=abc_{name}" for name in [*HEADER[1:6], "profit"]), table
    )
    assert done.code == 1
    assert [(row["verdict"], row["optimum"]["confirmed"]) for row in done.json["rows"]] == [("agrees", True)] * 9 + [
        ("differs", False)
    ] * 18


def test_a_right_profit_is_not_an_optimum(check):
    text = "R,S1,S2,p1,p2,profit\n2,2,4,46.82,53.45,280.03"
    assert "not optimal" in check(text, optimum=True).rows[0]["reason"]
    assert check(text, max_levels=(2, 2, 5)).rows[0]["verdict"] == "agrees"


def test_labels_stay_text_everywhere(cli, tmp_path):
    label = "=1+<b>$x_ 5% \\input{a}\x1b"
    (tmp_path / "$x_<i>.csv").write_text(as_text([HEADER, [label, *ROWS[0][1:]]]))
    done = cli("check $x_<i>.csv --scenario example1 --out a")
    assert (done.code, "\x1b" in done.out) == (0, False)
    html, latex, table = (
        (tmp_path / "a" / name).read_text("utf-8") for name in ("report.html", "tables.tex", "checked.csv")
    )
    assert ("&lt;b&gt;" in html, "<b>" in html, "<i>" in html) == (True, False, False)
    assert r"\$x\_ 5\% \textbackslash{}input\{a\}" in latex
    assert ",'=1+" in table
    cell = openpyxl.load_workbook(tmp_path / "a" / "checked.xlsx").active["B2"]
    assert (cell.data_type, cell.value[:6]) == ("s", "=1+<b>")
    (tmp_path / "$x_<i>.csv").unlink()
    assert cli("rerun a").out == done.out


def test_a_right_function_agrees():
    result = remansim.check_function(lambda system, policy: dense_solution(system, policy)[0], cases=12)
    assert (result.verdict, result.counterexample) == ("agrees", None)


def test_a_wrong_function_is_shrunk_and_explained():
    result = remansim.check_function(lambda system, policy: remansim.evaluate(system, policy, formula="printed").profit)
    found = result.counterexample
    assert (found.policy.levels, found.system.symbols.c1, found.system.symbols.h1) == ((0, 1, 0), 1, 0)
    assert found.claimed == pytest.approx(found.exact - found.system.symbols.mu1)
    assert "equation 2.5" in str(result)


def test_a_fault_that_needs_a_large_case_and_a_crash_on_an_edge():
    def late(system, policy):
        return remansim.evaluate(system, policy).profit + (policy.S2 >= 5)

    def brittle(system, policy):
        return remansim.evaluate(system, policy).profit + 0 / system.symbols.r

    assert remansim.check_function(late).counterexample.policy.levels == (0, 0, 5)
    crash = remansim.check_function(brittle).counterexample
    assert (crash.system.symbols.r, crash.raised.partition(":")[0]) == (0, "ZeroDivisionError")
    assert remansim.check_function(brittle, edge_cases=False).verdict == "agrees"


@pytest.mark.parametrize(
    ("table", "verdicts"),
    [
        ("R,S1,S2,p1,p2,profit\n2,2,4,46.82,53.45,280¹", ["agrees"]),
        (
            "R,S1,S2,p1,p2,profit\n2,2,4,46.82,53.45,280\nB 2 5 4 41.89 54.81 999 (ABC)\nSource: Table 4",
            ["agrees", "invalid"],
        ),
        ("R;S1;S2;p1;p2;profit\n2;2;4;46.82;53.45;280.03\n2;2;4;46,82;53,45;280,025", ["agrees", "invalid"]),
        ('policy,p3,profit\n"(2,2,4,46.82,53.45,5)",9,280.03', ["invalid"]),
        ("R,S1,S2,p1,p2,profit,fill_rate_1\n2,2,4,46.82,53.45,280.03,–", ["agrees"]),
    ],
    ids=["footnote mark", "row in one cell", "mixed marks", "p3 twice", "dash for no claim"],
)
def test_nothing_is_misread_in_silence(check, table, verdicts):
    assert [row["verdict"] for row in check(table).rows] == verdicts


def test_a_chosen_purchase_price_is_rounded_too(check, example1):
    changes = {"r": 5, "returns.slope": 2}
    profit = remansim.evaluate(example1.replace(**changes), (16, 6, 4, 35.34, 52.14, 4.43)).profit
    table = f"R,S1,S2,p1,p2,p3,profit\n16,6,4,35.34,52.14,4.4,{profit:.2f}\n16,6,4,35.34,52.14,4.40,{profit:.2f}"
    assert [row["verdict"] for row in check(table, changes=changes).rows] == ["agrees", "differs"]


@pytest.mark.slow
def test_the_optimum_allows_for_a_rounded_purchase_price(check, example1):
    market = example1.replace(**{"r": 5, "returns.slope": 2, "p3_min": 0, "p3_max": 15})
    best = remansim.optimize(market, (4, 4, 4))
    assert remansim.evaluate(market, best.policy.replace(p3=2.2)).profit < best.profit - 1e-4
    row = f"4,4,4,{best.policy.p1:.4f},{best.policy.p2:.4f},{{}},{best.profit:.0f}\n"
    at_bound = market.replace(p3_max=1.96)  # its optimum is at p3 = 1.96, and 2.0 is out of range only as printed
    top = remansim.optimize(at_bound, (4, 4, 4))
    header = "R,S1,S2,p1,p2,p3,profit\n"
    rounded, off = check(header + row.format("2.2") + row.format("2.3000"), market, max_levels=(4, 4, 4)).rows
    assert (rounded["optimum"]["confirmed"], off["optimum"]["confirmed"]) == (True, False)
    text = f"{header}4,4,4,{top.policy.p1:.4f},{top.policy.p2:.4f},2.0,{top.profit:.0f}"
    assert check(text, at_bound, max_levels=(4, 4, 4)).verdict == "agrees"


def test_a_rough_claim_does_not_make_a_policy_optimal(check):
    assert "not optimal" in check("R,S1,S2,p1,p2,profit\n15,6,4,35.34,52.14,468", optimum=True).rows[0]["reason"]


def test_a_saved_check_keeps_its_scenarios_and_its_exit_code(cli, tmp_path):
    (tmp_path / "t.csv").write_text("scenario,R,S1,S2,p1,p2,profit\nscenario.toml,2,2,4,46.82,53.45,263.00")
    cli("init")
    first = cli("check t.csv --out a")
    (tmp_path / "scenario.toml").unlink()
    assert cli("rerun a")[:2] == (1, first.out)


def test_a_whole_number_that_agrees_only_by_its_rounding_is_pointed_out(tmp_path):
    (tmp_path / "a.csv").write_text("R,S1,S2,p1,p2,fill_rate_1,profit\n2,2,4,46.82,53.45,1,280\n")
    (warning,) = remansim.check(tmp_path / "a.csv", "example1").warnings
    assert "so few digits (1 in all)" in warning
