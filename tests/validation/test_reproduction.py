import csv
import re

import pytest

import remansim
from validation.paper.audit import OtherParameters, audit, best_single_change, inconsistent_cells
from validation.paper.problems import problems


@pytest.fixture(scope="module")
def audits():
    return {name: audit(p, remansim.optimize(p.system, p.max_levels)) for name, p in problems().items()}


def test_table_4_reproduces_and_the_others_do_not(audits):
    reproduced = [name for name, found in audits.items() if found.verdict == "reproduced"]
    assert reproduced == [f"1-{n}" for n in range(1, 10)]
    later = [problem for problem in problems().values() if problem.table > 4]
    gaps = [float(p.printed["abc_profit"]) - audits[p.name].exact_at_paper_abc for p in later]
    assert (round(min(gaps)), round(max(gaps))) == (11, 560)
    assert [name for name in audits if "possible revenue" in audits[name].reason] == [f"2-{n}" for n in range(5, 10)]


def test_error_cells_that_disagree_with_their_rows():
    assert [name for name, problem in problems().items() if inconsistent_cells(problem)] == ["1-6", "1-7", "3-6", "3-7"]


@pytest.mark.parametrize("example", [2, 3])
def test_no_single_change_or_swap_explains_the_later_tables(example):
    assert all(fit.miss > 1 for fit in OtherParameters(example).run().values())


def test_the_fit_would_find_a_real_misprint():
    claims = [problems()[f"1-{n}"].claim("abc") for n in range(1, 5)]
    misprinted = [claim._replace(system=claim.system.replace(cn1=16)) for claim in claims]
    fit = best_single_change(misprinted)
    symbol, value = fit.change.split(" = ")
    assert (symbol, float(value)) == ("cn1", pytest.approx(60, abs=0.05))
    assert fit.miss < 0.01


@pytest.mark.slow
def test_the_command_writes_its_tables_and_report(cli, tmp_path):
    done = cli("reproduce --problems 1-6,1-1,3-1 --out paper --seed 1")
    assert done.code == 0
    assert "Table 4 reproduces" in done.out
    assert "Table 6 does not follow" in done.out
    with (tmp_path / "paper" / "tables.csv").open(newline="") as file:
        small, large, wrong = csv.DictReader(file)
    assert [row["verdict"] for row in (small, large, wrong)] == ["reproduced", "reproduced", "not reproduced"]
    assert (float(small["method_profit"]), float(small["abc_profit"])) == pytest.approx((280.03, 280.03), abs=0.01)
    row = {name: float(text) for name, text in large.items() if re.fullmatch(r"-?[\d.]+(e-\d+)?", text)}
    assert row["percent_error"] == pytest.approx(100 * abs(row["method_profit"] / row["abc_profit"] - 1))
    assert row["percent_error"] == row["fast_percent_error"] <= 0.25
    assert row["fast_ci_high"] - row["fast_profit"] <= 0.001 * row["fast_profit"]
    assert row["simpy_percent_error_low"] <= row["simpy_percent_error"] <= row["simpy_percent_error_high"]
    assert (row["simpy_replications"], row["abc_runs"], row["paper_percent_error"]) == (250, 5, 0.25)
    html = (tmp_path / "paper" / "report.html").read_text(encoding="utf-8")
    assert html.count("data:image/png") == 5
    assert not re.search(r'(src|href)="(?!data:|#)', html)
    latex = (tmp_path / "paper" / "tables.tex").read_text(encoding="ascii")
    assert r"\%Error" in latex
    assert "(2, 2, 4, 46.82, 53.45)" in latex
