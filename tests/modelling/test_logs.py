"""Logs as workshops keep them."""

import datetime as dt
import io

import numpy as np
import openpyxl
import pytest

import remansim
from modelling.logs.columns import LogOptions
from modelling.logs.durations import read_durations
from modelling.logs.log import Log
from modelling.logs.stamps import read_stamps

MOMENT = (dt.datetime(2026, 3, 14, 15, 4) - dt.datetime(1970, 1, 1)).total_seconds()


def read(text, **options):
    return Log(text if isinstance(text, bytes) else text.encode(), LogOptions(**options)).observations()


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-14 15:04",
        "2026-03-14T15:04:00.000Z",
        "2026-03-14T16:04:00+01:00",
        "2026-03-14 09:34:00 -0530",
        "2026/3/14 3:04 PM",
        "14.03.2026 15:04",
        "14.3.26, 15:04 Uhr",
        "14.03.2026 15.04",
        "14/03/2026 15h04",
        "3/14/26 3:04:00\u202fpm",
        "14-Mar-26 15:04",
        "Saturday, 14th March 2026 at 3:04 p.m.",
        "Mar 14, 2026 15:04:00 CET",
        "Sat Mar 14 15:04:00 2026",
        "14. März 2026 15:04",
        "15:04 14/03/2026",
        "20260314T150400",
        "2026年3月14日 15:04",
    ],
)
def test_spellings_of_a_stamp(text):
    stamps = read_stamps([text])
    assert (stamps.local - stamps.ahead).tolist() == [MOMENT]


@pytest.mark.parametrize("text", ["2026-02-30 10:00", "2026-03-14 25:00", "2026-03-14 10:61", "soon", "12", ""])
def test_what_is_no_stamp(text):
    assert np.isnan(read_stamps([text]).local[0])


@pytest.mark.parametrize(
    "text", ["0:06:43", "00:06:43.000", "6:43", "6m43s", "6 min 43 s", "PT6M43S", "403 s", "0 days 00:06:43", "6'43\""]
)
def test_spellings_of_a_duration(text):
    assert read_durations([text], ".", "m:ss").values.tolist() == [403]


PLAIN = [3.5, 12.25, 7.0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("3.5\n12.25\n7\n", {}),
        ("3,5\r\n12,25\r\n7\r\n", {}),
        ("3.5, 12.25, 7", {}),
        ("[3.5 12.25 7.]", {}),
        ("3,5;12,25;7", {}),
        ("# repairs\n3.5\n12.25\n7\nby the night shift", {}),
        ("Repair time\n3,5\n12,25\n7", {}),
        ("Workshop log\n\nJob;Dauer (min)\n1;3,5\n2;12,25\n3;7".encode("utf-16"), {}),
        ("job cost minutes\n1 9 3.5\n2 9 12.25\n3 9 7", {}),
        ("job,minutes\n1,３．５\n2,12.25\n3,７", {}),
        ("start,end\n８：００：００,8:03:30\n9:00:00,9:12:15\n10:00:00,10:07:00", {"unit": "min"}),
        ("a,b\n1,3.5\n2,12.25\n3,7", {"column": "b"}),
        ("time (s)\n210\n735\n420", {"unit": "minutes"}),
        ("duration\n0:03:30\n0:12:15\n0:07:00", {"unit": "min"}),
        ("time (mm:ss)\n3:30\n12:15\n7:00", {"unit": "min"}),
        ("start,end\n8:00:00,8:03:30\n9:00:00,9:12:15\n23:55:00,0:02:00", {"unit": "min"}),
        ("Date,Start time,End time\n14/3/2026,8:00,8:03:30\n,9:00,9:12:15\n15/3/2026,7:00,7:07", {"unit": "min"}),
        (
            "in\tout\n2026-03-02 07:00\t2026-03-02 07:07\n2026-03-01 08:00\t2026-03-01 08:03:30\n2026-03-01 "
            "09:00\t2026-03-01 09:12:15",
            {"unit": "min"},
        ),
        (
            "start end\n2026-03-01 08:00 2026-03-01 11:30\n2026-03-28T20:00+01 2026-03-29T09:15+02\n2026-04-01 0:00 "
            "2026-04-01 7:00",
            {},
        ),
        ("arrived\n2026-03-01 22:45\n2026-03-01 00:00\n2026-03-01 15:45\n2026-03-01 03:30", {}),
        ("timestamp\n1772323200\n1772335800\n1772379900\n1772405100", {}),
        ("arrival\n0\n3.5\n15.75\n22.75", {}),
        ("kind,t\nA,3.5\nB,9\n a ,12.25\nA,7", {"where": "kind=A"}),
        ("名前,時間\nあ,3.5\nい,12.25\nう,7".encode("shift_jis"), {}),
    ],
)
def test_layouts_give_the_same_times(text, options):
    assert read(text, **options).times == pytest.approx(PLAIN)


def test_a_workbooks_dates_and_durations():
    book, start = openpyxl.Workbook(), dt.datetime(2026, 3, 2, 8)
    book.active.append(["began", "finished", "took"])
    for day, hours in enumerate(PLAIN):
        book.active.append(
            [own := start + dt.timedelta(day), own + dt.timedelta(hours=hours), dt.timedelta(hours=hours)]
        )
    book.save(file := io.BytesIO())
    for options in ({}, {"column": "took"}):
        assert read(file.getvalue(), **options).times == pytest.approx(PLAIN)


def test_odd_rows_are_counted_and_placed():
    found = read("job,minutes\n1,3.51\n2,\n3,0\n4,-2\n5,n/a\n6,abc\n7,12.25\n7,12.25\n8,>9\n9,4,5")
    odd = {kind: lines for kind, lines in found.oddities.items() if len(lines)}
    assert odd == {
        "blanks": [3, 6],
        "zeros": [4],
        "negative": [5],
        "unreadable": [7, 11],
        "duplicates": [9],
        "unfinished": [10],
    }
    assert (found.times.tolist(), found.keeps_zeros) == ([3.51, 12.25, 12.25, 9], False)
    assert read("minutes\n0\n1\n4\n2").times.tolist() == [0, 1, 4, 2]


def test_a_job_with_no_end_is_unfinished_unless_it_was_forgotten():
    text = (
        "start,end\n2026-01-01 08:00,\n2026-03-02 08:00,2026-03-02 12:00\n2026-03-02 10:00,\n2026-03-02 "
        "11:00,2026-03-02 10:00"
    )
    found = read(text)
    assert (found.times.tolist(), found.is_unfinished.tolist()) == ([4, 2], [False, True])
    assert (found.oddities["no_end"], found.oddities["negative"]) == ([2], [5])
    assert read(text, until="2026-03-02 13:00").times.tolist() == [60 * 24 + 5, 4, 3]
    for marks in ("status\n4,done\n2,in progress", "censored\n4,0\n2,1", "finished\n4,yes\n2,no"):
        assert read(f"hours,{marks}").is_unfinished.tolist() == [False, True]


@pytest.mark.parametrize(
    ("text", "question"),
    [
        ("arrived\n01/02/2026 10:00\n03/02/2026 11:00", "--dates dmy for the day first, or --dates mdy"),
        ("arrived\n13/02/2026 10:00\n02/14/2026 11:00", "partly with the day first"),
        ("took\n6:43\n7:10", "--clock h:mm or --clock m:ss"),
        ("took;x\n1,500;a\n2,250;b", "--decimal"),
        ("a,b\n1.5,2\n2.5,3", "--column b"),
        ("took\n5\n1 h 5 min", "unit: is needed"),
        ("name\nAnn", "no column of times"),
        ("", "holds no times"),
    ],
)
def test_what_is_unclear_is_asked(text, question):
    with pytest.raises(remansim.InputError, match=question):
        read(text)


MINUTES = [41, 55, 38, 72, 60, 95, 47, 66, 83, 29, 58, 77] * 3
STARTS = [dt.datetime(2024, 3, 4 + n // 4, 8 + 2 * (n % 4), n) for n in range(len(MINUTES))]


def stamped(form, more=""):
    ends = [start + dt.timedelta(minutes=n) for start, n in zip(STARTS, MINUTES, strict=True)]
    return "job,start,end\n" + "".join(f"J,{a:{form}},{b:{form}}\n" for a, b in zip(STARTS, ends, strict=True)) + more


def listed(header, row):
    return header + "\n" + "".join(row(n, minutes) + "\n" for n, minutes in enumerate(MINUTES))


@pytest.mark.parametrize(
    "text",
    [
        *(stamped(form) for form in ("%Y%m%d%H%M%S", "%Y%m%d%H%M", "%H%M", "%d-%b-%Y %H:%M", "%d-%b-%y %I.%M.%S %p")),
        listed("job,repair time (min)", lambda n, m: f"J{n},{m}"),
        listed("job,repair time,status", lambda n, m: f"J{n},{m},all done"),
        listed("job,repair (min)", lambda n, m: f"J{n},{m}" + "\nTotal,300" * (n % 5 == 4)),
        listed("job,duration,unit", lambda n, m: f"J{n},{m},min" if n % 2 else f"J{n},{60 * m},s"),
        listed("job,duration", lambda n, m: f"J{n},{m // 60}:{m % 60:02} h"),
        listed("job,Second repair", lambda n, m: f"J{n},{m}"),
        " [1] " + " ".join(map(str, MINUTES[:20])) + "\n[21] " + " ".join(map(str, MINUTES[20:])),
    ],
)
def test_the_same_jobs_in_many_forms(text):
    assert sorted(read(text, unit="minutes").times) == pytest.approx(sorted(MINUTES))


def test_a_named_date_column_does_not_hide_the_end_date():
    text = "start date,start time,end date,end time\n" + "2024-03-04,08:00,2024-03-05,09:00\n" * 3
    assert read(text, start="start time", end="end time", date="start date").times.tolist() == [25] * 3


def test_a_column_called_finished_marks_the_finished_jobs_even_if_it_is_named():
    text = listed("job,repair (min),finished", lambda n, m: f"J{n},{m},{'yes' if n else 'no'}")
    assert read(text, unfinished="finished").is_unfinished.sum() == 1


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        (stamped("%Y-%m-%d %H:%M", "J,2024-03-04 15:30,2024-03-05 08:20\n"), {}, "include the break"),
        (stamped("%Y-%m-%d %H:%M", "J,2024-03-04 08:00 CST,2024-03-04 14:28 UTC\n"), {}, "time zones CST and UTC"),
        (listed("repair (min)", lambda n, m: str(m if n > 3 else 9999)), {}, "4 longest times"),
        (listed("job,repair (min)", lambda n, m: f"J{n},{m // 60}:{m % 60:02}"), {}, "h:mm"),
        (listed("repair (1/100 h)", lambda n, m: str(m)), {"unit": "minutes"}, "no unit that is known"),
    ],
)
def test_doubtful_times_are_warned_of_by_fit_and_by_a_clock(text, options, said, tmp_path):
    (log := tmp_path / "log.csv").write_text(text)
    assert said in " ".join(remansim.fit(log, **options).warnings)
    model = {"stocks": {}, "stations": {"work": {"distribution": {"file": str(log), **options}}}}
    assert said in " ".join(remansim.simulate(model, engine="fast", replications=2, seed=1).warnings)


def test_seasons_on_top_of_observed_gaps_are_warned_of(tmp_path):
    (log := tmp_path / "log.csv").write_text(stamped("%Y-%m-%d %H:%M"))
    clock = {"distribution": {"file": str(log), "arrivals": "start"}, "seasons": {"period": 24, "factors": [0, 3, 0]}}
    result = remansim.simulate({"stocks": {}, "arrivals": {"jobs": clock}}, engine="fast", replications=2, seed=1)
    assert "seasons add them again" in " ".join(result.warnings)
