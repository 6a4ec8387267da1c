"""`fit` on counts per interval."""

import base64
import json

import numpy as np
import pandas as pd
import pytest
from reference import DATA
from scipy import stats

import remansim
from modelling.distributions import Distribution
from modelling.reading.toml_text import parse_toml
from remansim.output import folder

CALLS = DATA / "faults" / "interval_counts.csv"
HALF_HOUR = pd.Timedelta(minutes=30)


def fit(table, counts="calls", **options):
    text = table if isinstance(table, str) else table.to_csv(index=False)
    saved = {"name": "calls.csv", "content": base64.b64encode(text.encode()).decode(), "scenarios": {}}
    return remansim.fit(saved, counts=counts, **options)


def drawn(means=(40, 60, 30, 20, 25, 10), days=14, levels=1, seed=1, first="11:00"):
    """Poisson counts for half hours, from a Monday. `levels` multiplies each day's means."""
    dates = pd.date_range(f"2024-05-13 {first}", periods=days)
    starts = [day + n * HALF_HOUR for day in dates for n in range(len(means))]
    counts = np.random.default_rng(seed).poisson(np.outer(np.resize(levels, days), means))
    return pd.DataFrame({"at": starts, "calls": counts.ravel()})


def rate_at(clock, time):
    """What the lines to paste give, so long after the start of their cycle."""
    ends = np.cumsum(clock["seasons"]["durations"])
    return clock["rate"] * clock["seasons"]["factors"][np.searchsorted(ends, time % ends[-1], side="right")]


TABLE = drawn()
AT, END, COUNTS = TABLE["at"].dt, (TABLE["at"] + HALF_HOUR).dt, TABLE["calls"]
DATE, TIME, RANGE = AT.strftime("%d.%m.%Y"), AT.strftime("%H:%M"), AT.strftime("%H:%M-") + END.strftime("%H:%M")
RATES = 2 * COUNTS.to_numpy().reshape(14, 6).mean(axis=0)
GRID = pd.crosstab(DATE, RANGE, COUNTS, aggfunc="sum", margins=True, margins_name="Total")


def test_rates_and_their_exact_intervals():
    result = fit(TABLE)
    rows, totals = result.to_frame(), RATES * 7
    assert (result.count, result.warnings, result.to_dict()["cycle"]) == (COUNTS.sum(), [], "day")
    assert rows["rate"].tolist() == pytest.approx(RATES)
    assert stats.poisson.sf(totals.round() - 1, 7 * rows["ci_low"]) == pytest.approx(0.025)
    assert stats.poisson.cdf(totals.round(), 7 * rows["ci_high"]) == pytest.approx(0.025)
    assert "taken as closed" in str(result)


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": DATE, "Time": TIME, "Talk time": "0:03:12"},
        {"Date": DATE.where(TIME == "11:00", ""), "Interval": RANGE},
        {"Date": DATE, "Interval": AT.strftime("%H%M - ") + END.strftime("%H%M")},
        {"Date": DATE, "Interval": AT.strftime("%I:%M to ") + END.strftime("%I:%M %p")},
        {"Date": DATE, "Interval": TIME + "–" + (TABLE["at"] + pd.Timedelta(minutes=29)).dt.strftime("%H:%M")},
        {"Date": DATE, "From": TIME, "To": END.strftime("%H:%M")},
        {"Date": DATE, "Hour": AT.hour + AT.minute / 60},
        {"Date": DATE, "Hour ending": END.strftime("%H:%M")},
        {"when": DATE + " " + RANGE},
        {"when": AT.strftime("%Y-%m-%d %H:%M:%S-05:00")},
        {"start": TABLE["at"], "end": TABLE["at"] + HALF_HOUR},
        {"interval_start": (TABLE["at"] - pd.Timestamp("1899-12-30")).dt.total_seconds().div(86_400).round(5)},
        {"interval_end": TABLE["at"] + HALF_HOUR},
    ],
    ids=", ".join,
)
def test_a_row_for_each_interval(columns):
    rows = fit(pd.DataFrame(columns | {"calls": COUNTS})).to_frame()
    assert (rows["rate"].tolist(), rows["start"][0], rows["end"][5]) == (pytest.approx(RATES), "11:00", "14:00")


@pytest.mark.parametrize("grid", [GRID, GRID.T], ids=["days as rows", "days as columns"])
def test_a_grid_with_totals(grid):
    assert fit("Calls in May\n\n" + grid.to_csv(), "grid").clock == fit(TABLE).clock


def test_order_totals_copies_and_thousands():
    table = pd.DataFrame({"date": DATE, "time": TIME, "calls": [f"{50 * count:,}" for count in COUNTS]})[::-1]
    text = pd.concat([table, table[:1]]).to_csv(index=False) + "13.05.2024,Day total,99\nTotal,,999\n"
    assert fit(text, drop_duplicates=True).to_frame()["rate"].tolist() == pytest.approx(50 * RATES)
    with pytest.raises(remansim.InputError, match=r"lines 2 and 86 count the same time.*--where.*--drop-duplicates"):
        fit(text)


def test_days_without_dates_follow_each_other():
    result = fit("time,Mon,Tue\n08:00,4,6\n12:00,10,14\n16:00,1,3", "grid")
    assert (result.to_frame()["rate"].tolist(), "no dates" in result.warnings[0]) == ([10 / 8, 3, 0.5], True)


def test_one_queue_of_several():
    both = pd.concat([TABLE.assign(queue="sales"), drawn(seed=2).assign(queue="help")])
    assert fit(both, where="queue=sales").clock == fit(TABLE).clock


@pytest.mark.parametrize(("unit", "hours"), [("hours", 1), ("minutes", 1 / 60), ("days", 24)])
def test_the_pasted_lines_give_the_observed_rates(unit, hours, cli, tmp_path):
    out = cli("fit --counts calls_offered --unit", unit, CALLS).out
    lines = "\n".join(line.strip() for line in out.splitlines() if line.strip().startswith(("rate =", "seasons =")))
    table = pd.read_csv(CALLS, parse_dates=["interval_start"])
    means = table.groupby(table["interval_start"].dt.time)["calls_offered"].mean().to_numpy()
    pasted = [rate_at(parse_toml(lines), hour / hours) for hour in np.arange(0.25, 24, 0.5)]
    assert pasted == pytest.approx([*[0] * 16, *(2 * hours * means), *[0] * 14], rel=6e-4)
    (tmp_path / "model.toml").write_text(f"[stocks]\n[arrivals.calls]\n{lines}\ncash = 1")
    assert remansim.evaluate(tmp_path / "model.toml").profit == pytest.approx(means.sum() / 24 * hours, rel=6e-4)


def test_weekdays_share_their_rates_and_a_weekend_has_its_own_hours():
    table = TABLE[(AT.day_of_week < 5) | ((AT.day_of_week == 5) & (AT.hour == 11))]
    result, weekdays = fit(table), 2 * COUNTS[(AT.day_of_week < 5) & (TIME == "13:00")].mean()
    assert result.to_frame()["days"].tolist() == ["Mon–Fri"] * 6 + ["Sat"] * 2
    assert [rate_at(result.clock, 24 * day + 13.2) for day in range(7)] == pytest.approx([weekdays] * 5 + [0, 0], 6e-4)


def test_a_busy_monday_has_its_own_rates():
    table = drawn(days=28, levels=[2, 1, 1, 1, 1, 1, 0])
    result, means = fit(table), table["calls"].to_numpy().reshape(4, 7, 6).mean(axis=0)
    pasted = [rate_at(result.clock, 24 * day + 11.25 + n / 2) for day in range(7) for n in range(6)]
    assert (pasted, result.warnings) == (pytest.approx(2 * means.ravel(), rel=6e-4), [])


def test_steady_arrivals_need_no_seasons():
    table = drawn([5] * 48, first="00:00")
    assert fit(table).clock == {"rate": pytest.approx(2 * table["calls"].mean(), rel=1e-5)}


def test_one_count_for_each_day():
    counts = np.tile([50, 50, 50, 50, 50, 10, 0], 3)
    clock = fit(pd.DataFrame({"date": pd.date_range("2024-05-13", periods=21), "calls": counts}), unit="days").clock
    assert [rate_at(clock, day + 0.5) for day in range(7)] == pytest.approx(counts[:7], rel=6e-4)


def test_one_day_with_uneven_intervals_a_zero_and_a_night():
    result = fit("interval,calls\n6-8,10\n08:00-08:10,5\n08:10-12:00,0\n22:00-02:00,8")
    assert [rate_at(result.clock, hour) for hour in (1, 3, 7, 8.1, 9, 15, 23)] == pytest.approx(
        [2, 0, 5, 30, 0, 0, 2], 6e-4
    )
    assert result.to_frame()["ci_high"][2] == pytest.approx(-np.log(0.025) / (23 / 6))
    assert ["one day alone" in result.warnings[0], "weekends too" in result.warnings[1]] == [True, True]


@pytest.mark.parametrize("table", [TABLE.drop(7), TABLE.assign(calls=COUNTS.drop(7))], ids=["no row", "blank"])
def test_a_missing_count_is_asked_about(table):
    with pytest.raises(remansim.InputError, match=r"no count: 1, the first on 2024-05-14 at 11:30.*--missing skip"):
        fit(table)
    rest = 2 * (COUNTS[TIME == "11:30"].sum() - COUNTS[7])
    rates = [fit(table, missing=choice).to_frame()["rate"][1] for choice in ("zero", "skip")]
    assert rates == pytest.approx([rest / 14, rest / 13])


def test_a_file_that_omits_its_zeros():
    table = drawn([3, 0.5, 2, 0.5])
    table.loc[[0, 55], "calls"] = 1
    assert fit(table[table["calls"] > 0], missing="zero").clock == fit(table).clock


def test_a_break_is_not_guessed():
    table = TABLE[TIME != "12:00"]
    with pytest.raises(remansim.InputError, match="--interval 30min"):
        fit(table)
    clock = fit(table, interval="30min").clock
    assert [rate_at(clock, 11.7), rate_at(clock, 12.2)] == pytest.approx([RATES[1], 0], rel=6e-4)


@pytest.mark.parametrize("has_ends", [False, True])
@pytest.mark.parametrize(("first", "question"), [("2024-03-25", "--missing"), ("2024-10-21", "--zone")])
def test_a_change_of_the_clocks(first, question, has_ends):
    stamps = pd.date_range(first, periods=481, freq="30min", tz="Europe/Berlin").tz_localize(None)
    table = pd.DataFrame({"start": stamps[:-1], "calls": 6} | ({"end": stamps[1:]} if has_ends else {}))
    with pytest.raises(remansim.InputError, match="--zone" if has_ends else question):
        fit(table)
    result = fit(table, zone="Europe/Berlin")
    assert (result.count, result.to_frame()["rate"].tolist()) == (6 * 480, [12] * 48)


def test_busy_and_quiet_days_are_warned_of_and_widen_the_intervals():
    covered, warned, runs = [], np.zeros(2), 60
    for seed in range(runs):
        levels = np.random.default_rng([seed, 1]).gamma(16, 1 / 16, 28)
        results = [fit(drawn(days=28, levels=own, seed=seed)) for own in (1, levels)]
        warned += [any("overdispersion" in text for text in result.warnings) for result in results]
        row = results[1].to_dict()["intervals"][1]
        covered.append(row["ci_low"] < 120 < row["ci_high"])
    assert (warned[0] <= 2, warned[1]) == (True, runs)
    assert np.mean(covered) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / runs)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,calls\n08:00,3\n09:00,-1", {}, "line 3: calls must be a whole number from 0 up, not '-1'"),
        ("time,calls\n08:00,3\n09:00,2.5", {}, "line 3: .* not '2.5'"),
        ("time,calls\n08:00,3\n09:00,4\n10:00,many", {}, "line 4: .* not 'many'"),
        ("time,calls\n08:00,3\n09:00,4\n,7", {}, "line 4: the interval cannot be read"),
        ("time,calls\n08:00,0\n09:00,0", {}, "no count above zero"),
        ("time,calls\n08:00,3", {}, "--interval"),
        ("time,calls\n08:00,3", {"interval": 30}, "such as 30min"),
        ("time,calls\n08:00,3\n08:30,4", {"interval": "1h"}, "lines 2 and 3 count the same time"),
        ("date,calls\n2024-05-13,3\n2024-05-20,4", {}, "at most a day"),
        ("period,calls\n1,3\n2,4", {"unit": "minutes"}, "holds no times of day"),
        ("hour ending,calls\n9,3\n10,4", {}, "Write them as 08:30"),
        ("from,to,calls\n09:00,08:00,3", {}, "line 2: an interval must last"),
        ("calls\n3\n4", {}, "--start"),
        ("time,calls\n08:00,3", {"counts": "cals"}, "Did you mean 'calls'"),
        ("time,calls\n08:00,3", {"counts": "grid"}, "along the top or down the side"),
        ("time,calls\n08:00,3", {"group": "time"}, "--where"),
        ("time,calls\n08:00,3", {"missing": "guess"}, "zero, skip"),
        ("time,calls\n08:00,3", {"counts": None, "missing": "zero"}, "--counts"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(remansim.InputError, match=message):
        fit(text, **options)


def test_a_clock_cannot_name_counts():
    with pytest.raises(remansim.InputError, match="cannot draw times from counts"):
        Distribution.read({"file": CALLS, "counts": "calls_offered"})


def test_a_saved_fit_runs_again_and_keeps_no_other_column(tmp_path, monkeypatch):
    monkeypatch.setattr(folder, "as_png", lambda plot: b"")
    first = fit(TABLE.drop(7).assign(agent="Secret"), missing="skip", out=tmp_path)
    study = remansim.load_study(tmp_path)
    assert b"Secret" not in base64.b64decode(study.record["inputs"]["file"]["content"])
    assert json.dumps(study.rerun().to_dict()) == json.dumps(first.to_dict())
    assert pd.read_csv(tmp_path / "rates.csv")["rate"].tolist() == pytest.approx(first.to_frame()["rate"])


def test_intervals_that_change_their_length_are_refused():
    longer = drawn([40] * 10)
    with pytest.raises(remansim.InputError, match="30 minutes on some days, and longer on others"):
        fit(longer[(longer["at"].dt.day < 20) | (longer["at"].dt.minute == 0)], missing="skip")
