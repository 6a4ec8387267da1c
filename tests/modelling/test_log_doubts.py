"""Logs whose rows are not one time each, and ordinary ones that must raise no such doubt."""

import numpy as np
import pandas as pd
import pytest
from reference import DATA

import remansim
from modelling.logs.columns import LogOptions
from modelling.logs.log import Log

FAULTS = DATA / "faults"
DAYS, SLOTS = pd.date_range("2024-05-06", periods=40), pd.date_range("2024-05-06", periods=40, freq="15min")
COUNTS = np.random.default_rng(1).poisson(6, 40)


def log_of(given, header=True, **options):
    text = (
        (FAULTS / given).read_text()
        if isinstance(given, str)
        else pd.DataFrame(given).to_csv(None, index=False, header=header)
    )
    return Log(text.encode(), LogOptions.read(options))


def said(log):
    reading = log.reading()
    return " ".join([*reading.warnings, *reading.whole.warnings.values()])


def stamps(count, mean_seconds, rng):
    return pd.Timestamp("2024-05-06") + pd.to_timedelta(np.cumsum(rng.exponential(mean_seconds, count)).round(), "s")


def events(*headers):
    """Thirty cases, each with three steps ten minutes apart."""
    firsts = stamps(30, 3600, np.random.default_rng(1))
    rows = [
        (f"K{n}", step, at + pd.Timedelta(minutes=10 * k))
        for n, at in enumerate(firsts)
        for k, step in enumerate("ABC")
    ]
    return pd.DataFrame(rows, columns=headers)


def batches(spread=0):
    rng = np.random.default_rng(1)
    arrived = stamps(40, 7200, rng).repeat(COUNTS)
    return {
        "id": range(len(arrived)),
        "arrived": arrived + pd.to_timedelta(rng.integers(0, spread + 1, len(arrived)), "s"),
    }


@pytest.mark.parametrize(
    ("file", "column", "doubt"),
    [
        ("daily_demand.csv", {"column": "quantity"}, "quantities.*cannot be fitted yet.*--as-is"),
        ("interval_counts.csv", {"arrivals": "interval_start"}, "--counts 'calls_offered'.*--as-is"),
        ("case_events.csv", {"arrivals": "timestamp"}, "several rows per case.*--case 'case_id'.*--as-is"),
    ],
)
def test_strong_signs_are_refused_unless_the_column_is_named(file, column, doubt):
    with pytest.raises(remansim.InputError, match=doubt) as refusal:
        remansim.fit(FAULTS / file)
    named, settled = log_of(file, **column), log_of(file, as_is=True)
    named.refuse_if_misread()
    settled.refuse_if_misread()
    assert (str(refusal.value).endswith(said(named)), "--as-is" in said(named), said(settled)) == (True, True, "")


@pytest.mark.parametrize(
    ("table", "header", "doubt"),
    [
        ({"Datum": DAYS.strftime("%d.%m.%Y"), "Stück": COUNTS}, True, "like quantities"),
        ({"Дата": DAYS, "Продажи": COUNTS}, True, "like quantities"),
        ({"date": DAYS, "orders per day": COUNTS}, True, "like quantities"),
        ({"date": DAYS, "arrivals": COUNTS}, True, "like quantities"),
        ({"units_sold": COUNTS}, True, "like quantities"),
        ({"date": DAYS, "sold": COUNTS}, False, "like quantities"),
        ({"day": range(1, 41), "demand": COUNTS}, True, "count for each interval"),
        ({"fecha": SLOTS, "llamadas": COUNTS}, True, "count for each interval"),
        ({"at": SLOTS, "cars": COUNTS}, False, "count for each interval"),
        ({"from": SLOTS, "to": SLOTS.shift(1), "visitors": COUNTS}, True, "count for each interval"),
        ({"at": SLOTS[COUNTS > 6], "count": COUNTS[COUNTS > 6] - 6}, True, "count for each interval"),
        (events("Auftragsnummer", "Schritt", "Zeitpunkt"), True, "several rows per case"),
        (events("Zlecenie", "Etap", "Czas").sort_values("Czas"), True, "several rows per case"),
        (events("ticket", "step", "at").drop(columns="step"), True, "several rows per case"),
        (events("a", "b", "c"), False, "several rows per case"),
        (batches(), True, "come in batches"),
        (batches(spread=15), True, "come in batches"),
        ({"id": range(400), "date": DAYS.repeat(10)}, True, "only the date"),
    ],
)
def test_other_logs_of_these_kinds(table, header, doubt):
    assert doubt in said(log_of(table, header))
    assert doubt not in said(log_of(table, header, as_is=True))


def test_a_case_arrives_at_its_first_row():
    firsts = pd.read_csv(FAULTS / "case_events.csv", parse_dates=["timestamp"]).groupby("case_id")["timestamp"].min()
    log = log_of("case_events.csv", case="case_id")
    assert log.observations().times == pytest.approx(np.diff(np.sort(firsts)) / np.timedelta64(1, "h"))
    assert said(log) == ""


def test_a_case_takes_the_sum_of_its_times():
    table = {"job": ["a", "b", "a", "", "c", "", "b"], "hours": [1, 2, 3, 4, 5, 6, ">7"]}
    seen = log_of(table, case="job").observations()
    assert (seen.times.tolist(), seen.is_unfinished.tolist()) == ([4, 9, 4, 5, 6], [False, True, False, False, False])


def test_a_batch_counts_once():
    assert "come in batches: 1,009 of them share 30 stamps" in said(log_of("batches.csv"))
    reading = log_of("batches.csv", batch_gap=0, unit="days").reading()
    assert (reading.whole.times.tolist(), reading.warnings) == ([14] * 29, [])
    assert "1,009 rows make 30 batches, with 33.6 rows each" in reading.notes[0]
    exact, scanned = (log_of(batches(spread), batch_gap=f"{spread}s").observations().times for spread in (0, 5))
    assert scanned == pytest.approx(exact, abs=5.1 / 3600)


def test_jobs_that_start_and_end_together_are_a_batch():
    minutes, starts = np.arange(30, 70), stamps(40, 7200, np.random.default_rng(1))
    table = {"start": starts.repeat(COUNTS), "end": (starts + pd.to_timedelta(minutes, "min")).repeat(COUNTS)}
    assert "worked on in batches" in said(log_of(table))
    assert log_of(table, batch_gap=0, unit="minutes").observations().times == pytest.approx(minutes)


def test_the_zeros_of_callers_who_hung_up():
    table = pd.read_csv(FAULTS / "calls300.csv")
    served = table[table["outcome"] == "AGENT"]["ser_time (s)"]
    for zeros, expected in ((None, served), ("drop", served), ("keep", table["ser_time (s)"])):
        log = log_of("calls300.csv", column="ser_time (s)", zeros=zeros)
        assert log.observations().times.tolist() == expected.tolist()
        assert ("65 rows have a time of zero" in said(log)) == (zeros is None)
    waits = log_of("calls300.csv", column="q_time (s)")
    assert (len(waits.observations().times), "--zeros keep" in said(waits)) == (300, True)


def test_zeros_among_coarse_times_show_by_another_column():
    rng = np.random.default_rng(1)
    hung_up = rng.random(300) < 0.15
    log = log_of(
        {"minutes": np.where(hung_up, 0, rng.exponential(4, 300).round()), "outcome": np.where(hung_up, "x", "y")}
    )
    assert f"All {hung_up.sum()} rows with one value of outcome have a time of zero" in said(log)


def test_a_stamp_of_zero_for_never():
    assert "110 rows have a stamp of zero" in said(log_of("zero_stamp.csv", arrivals="q_start"))
    table = pd.read_csv(FAULTS / "zero_stamp.csv").query("q_start != '0:00:00'")
    moments = np.sort(pd.to_datetime(table["date"] + " " + table["q_start"]))
    log = log_of("zero_stamp.csv", arrivals="q_start", zeros="drop")
    assert log.observations().times == pytest.approx(np.diff(moments) / np.timedelta64(1, "h"))
    assert "stamp of zero" not in said(log_of("zero_stamp.csv", arrivals="q_start", zeros="keep"))


@pytest.mark.parametrize("never", ["1970-01-01 01:00:00", "0001-01-01 00:00:00", "9999-12-31 23:59:59", "30.12.1899"])
def test_a_date_that_stands_for_never(never):
    log = log_of({"arrived": [*SLOTS[:5].astype(str), never, *SLOTS[5:].astype(str)]})
    assert (set(log.observations().times), "1 row has a stamp that stands for never" in said(log)) == ({0.25}, True)


def ordinary_log(seed):
    rng = np.random.default_rng(seed)
    count = rng.choice([15, 60, 150])
    arrived, form = (
        stamps(count, rng.choice([30, 900, 20_000]), rng),
        rng.choice(["%Y-%m-%d %H:%M:%S", "%d.%m.%Y %H:%M"]),
    )
    minutes = rng.gamma(shape := rng.choice([0.5, 1, 4]), rng.choice([2, 8, 100]) / shape, count)
    table = {
        "ticket": range(count),
        "arrived": arrived.strftime(str(form)),
        "customer": rng.integers(0, count // 2, count),
        "machine_id": rng.integers(1, 12, count),
        "job": rng.choice(list("ABCDEFG"), count),
        "quantity": 1 + rng.poisson(3, count),
        "repair": np.floor(minutes + rng.choice([0, 0.5])),
    }
    return log_of(table, **({"arrivals": "arrived"} if seed % 2 else {"column": "repair"}))


def test_ordinary_logs_raise_none_of_these_doubts():
    assert [said(log) for log in map(ordinary_log, range(24)) if said(log)] == []


def test_a_case_with_a_blank_step_is_left_out_whole():
    log = log_of({"job": ["a", "a", "b", "b", "c"], "hours": [1, 2, 3, "", 5]}, case="job")
    assert (log.observations().times.tolist(), "another row of the same case" in said(log)) == ([3, 5], True)


def test_an_end_in_the_year_9999_marks_an_unfinished_job():
    starts = SLOTS[:8]
    ends = [*(starts[:6] + pd.Timedelta(hours=1)).astype(str), "9999-12-31 00:00:00", ""]
    seen = log_of({"start": starts, "end": ends}).observations()
    assert (seen.times[6:].tolist(), seen.is_unfinished.sum()) == ([0.75, 0.5], 2)


def test_dates_with_no_time_of_day_are_not_zeros():
    days = pd.date_range("2024-01-01", periods=9).strftime("%Y-%m-%d %H:%M:%S")
    assert set(log_of({"start": days[:-2], "end": days[2:]}, zeros="drop").observations().times) == {48}


def test_a_stray_word_with_a_slash_is_no_time_zone():
    log = log_of({"arrived": [f"{SLOTS[0]} n/a", *SLOTS[1:].astype(str)]})
    assert set(log.observations().times) == {0.25}


def test_minutes_and_seconds_that_a_spreadsheet_took_for_hours_and_minutes():
    table = {"duration (mm:ss)": [f"0{n}:30:00" for n in range(1, 7)]}
    assert "--clock m:ss" in said(log_of(table))
    assert log_of(table, clock="m:ss", unit="minutes").observations().times.mean() == 4
    assert "--clock" not in said(log_of(table, clock="h:mm")) + said(log_of({"mm:ss": ["0:05:00", "0:07:00"] * 3}))


def test_a_header_with_days_hours_and_minutes():
    assert log_of({"stay (dd:hh:mm)": ["01:05:30", "00:02:00"]}).observations().times.tolist() == [29.5, 2]


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        ({"seconds": ["1.635", "941", "2.217", "870"]}, "marks thousands"),
        ({"duration (min.sec)": ["3.16", "4.26", "1.52"]}, "write it with a colon"),
        ({"arrived": ["13:03:19", "09:15:52", "16:15:10", "11:04:21", "08:00:07"]}, "taken to be on one day"),
        ({"time": SLOTS[:9], "event": ["arrival", "start", "departure"] * 3}, "--where 'event=VALUE'"),
        ({"hours": [79.5, 175.5, 44.8], "failed": [0.0, 1.0, 1.0]}, "--unfinished 'failed=0'"),
    ],
)
def test_cells_that_can_be_read_in_two_ways(table, doubt):
    assert doubt in said(log_of(table))


def test_small_counts_whose_empty_hours_have_no_row():
    counts = pd.Series(np.random.default_rng(1).poisson(0.7, 300), pd.date_range("2024-05-06", periods=300, freq="h"))
    assert "may be a count" in said(log_of({"time": counts.index[counts > 0], "n": counts[counts > 0].to_numpy()}))


@pytest.mark.slow
def test_a_code_for_missing_times_is_asked_about_and_fits_no_gamma():
    rng = np.random.default_rng(1)
    result = remansim.fit(rng.permutation([*rng.gamma(3, 16, 384), *[999] * 16]))
    verdicts = {own["name"]: own["verdict"] for own in result.to_dict()["fits"]}
    assert (verdicts["gamma"], "16 times are exactly 999" in " ".join(result.warnings)) == ("rejected", True)
