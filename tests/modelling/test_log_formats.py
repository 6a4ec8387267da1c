"""Durations and stamps as workbooks, arrays and other programs write them."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import re
import zipfile
import zoneinfo

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from reference import DATA

import remansim
from modelling.logs.columns import LogOptions
from modelling.logs.from_python import as_text
from modelling.logs.log import Log
from modelling.reading.text import read_bytes

FAULTS = DATA / "faults"
HOURS = [2.5, 24, 26.25, 59 * 24 + 1, 60 * 24 + 1, 3000]


def read(data, **options):
    return Log(data.encode() if isinstance(data, str) else data, LogOptions.read(options)).reading()


@pytest.mark.parametrize(
    ("file", "options", "count", "mean"),
    [
        ("watch.ods", {"unit": "seconds"}, 60, 20.4633),
        ("yymmdd.csv", {"start": "start", "end": "end", "date": "date", "dates": "ymd", "unit": "s"}, 80, 475.11),
        ("noon_midnight.csv", {"start": "begun", "end": "ended"}, 300, 1.03328),
        ("zone_names.csv", {"start": "begun", "end": "ended"}, 200, 1.00680),
    ],
)
def test_logs_that_were_misread(file, options, count, mean):
    reading = read((FAULTS / file).read_bytes(), **options)
    assert (len(reading.whole.times), reading.whole.times.mean()) == (count, pytest.approx(mean, rel=1e-5))
    assert (reading.warnings, reading.whole.warnings) == ([], {})


@pytest.mark.parametrize("shown", ["[h]:mm:ss", "h:mm", 'd "days" hh:mm', "[mm]:ss"])
@pytest.mark.parametrize("kind", ["xlsx", "xlsx from 1904", "xls"])
def test_a_workbooks_durations_of_a_day_or_more(kind, shown):
    if kind == "xls":
        book = xlwt.Workbook()
        sheet = book.add_sheet("log")
        sheet.write(0, 0, "took")
        for row, hours in enumerate(HOURS, start=1):
            sheet.write(row, 0, hours / 24, xlwt.easyxf(num_format_str=shown))
    else:
        book = openpyxl.Workbook()
        book.epoch = dt.datetime(1904, 1, 1) if "1904" in kind else book.epoch
        book.active.append(["took"])
        for row, hours in enumerate(HOURS, start=2):
            book.active.cell(row, 1, hours / 24).number_format = shown
    book.save(file := io.BytesIO())
    assert read(file.getvalue()).whole.times == pytest.approx(HOURS)


def test_the_durations_of_an_ods_workbook():
    values = ["PT26H15M00S", "P2DT0H30M", "PT00H00M01.8S", "PT1H0M0,36S"]
    cells = [f'office:value-type="time" office:time-value="{value}"' for value in values]
    cells.append('office:value-type="date" office:date-value="1899-12-31T03:00:00"')
    rows = "".join(f"<table:table-row><table:table-cell {cell}/></table:table-row>" for cell in cells)
    content = zipfile.ZipFile(FAULTS / "watch.ods").read("content.xml").decode()
    content = re.sub(r"(?<=</table:table-row>).*(?=</table:table>)", rows, content, count=1)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", content)
    assert read(file.getvalue()).whole.times == pytest.approx([26.25, 48.5, 0.0005, 1.0001, 27])


SECONDS_IN = {"Y": 365.2425 * 86400, "M": 365.2425 * 7200, "W": 604800, "D": 86400, "h": 3600, "15m": 900, "s": 1}


@pytest.mark.parametrize(("unit", "seconds"), [*SECONDS_IN.items(), ("ms", 1e-3), ("ns", 1e-9), ("as", 1e-18)])
def test_timedelta64_in_any_unit(unit, seconds):
    times = read(as_text(np.array([1234, "NaT", 5, 70], f"m8[{unit}]")), unit="seconds").whole.times
    assert times / seconds == pytest.approx([1234, 5, 70])


def test_the_durations_of_pandas_and_python():
    lengths = pd.to_timedelta(HOURS, "h")
    table = pd.DataFrame({"job": list("abcdef"), "took": lengths})
    for given in (lengths, table["took"], table, list(lengths.to_pytimedelta()), table.astype(object)):
        assert read(as_text(given)).whole.times == pytest.approx(HOURS)
    assert read(as_text(table), arrivals="took").whole.times == pytest.approx(np.diff(HOURS))
    assert table["took"].dtype.kind == "m"


def test_stamps_that_count_on_past_a_day():
    assert read("arrival\n3:00:00\n23:30:00\n26:00:00\n101:00:00").whole.times.tolist() == [20.5, 2.5, 75]


def jobs_across(change, zone, form):
    """Jobs of 40 minutes that start every 7 minutes, from three hours before a change of the clocks."""
    starts = [dt.datetime.fromisoformat(f"{change}Z") + dt.timedelta(minutes=n) for n in range(-180, 180, 7)]
    pairs = ((start, start + dt.timedelta(minutes=40)) for start in starts)
    rows = (",".join(f"{stamp.astimezone(zoneinfo.ZoneInfo(zone)):{form}}" for stamp in pair) for pair in pairs)
    return "\n".join(["start,end", *rows])


SPRING = [("2025-03-30T01:00", "Europe/Berlin"), ("2025-03-30T01:00", "Europe/London")]
SPRING += [("2025-03-09T08:00", "America/Chicago"), ("2025-10-04T16:00", "Australia/Sydney")]
AUTUMN = [("2025-10-26T01:00", "Europe/Dublin"), ("2025-11-02T09:00", "America/Los_Angeles")]


@pytest.mark.parametrize(("change", "zone"), SPRING + AUTUMN)
def test_names_of_zones(change, zone):
    reading = read(jobs_across(change, zone, "%Y-%m-%d %H:%M %Z"), unit="minutes")
    assert (set(reading.whole.times), reading.warnings) == ({40}, [])


@pytest.mark.parametrize(("change", "zone"), SPRING)
def test_a_change_to_summer_time_is_warned_of_and_settled(change, zone):
    text = jobs_across(change, zone, "%Y-%m-%d %H:%M")
    assert "--zone" in read(text).warnings[0]
    for reading in (read(text, zone=zone), read(jobs_across(change, zone, f"%Y-%m-%dT%H:%M[{zone}]"))):
        assert (reading.whole.times, reading.warnings) == (pytest.approx(40 / 60), [])
    assert read(text, arrivals="start", zone=zone).whole.times == pytest.approx(7 / 60)
    assert read(jobs_across(change, "UTC", "%Y-%m-%d %H:%M")).warnings == []


def test_the_hour_that_comes_twice():
    reading = read(jobs_across(*AUTUMN[1], "%Y-%m-%d %H:%M"), zone=AUTUMN[1][1])
    assert (reading.whole.times.min(), "came twice" in reading.warnings[0]) == (pytest.approx(40 / 60), True)


def test_a_zone_with_several_meanings_is_settled():
    text = "start,end\n" + "2025-01-06 08:00 CST,2025-01-06 15:00 UTC\n" * 2
    assert read(text, zone="America/Chicago").whole.times.tolist() == [1, 1]
    assert read(text, zone="Asia/Shanghai").whole.times.tolist() == [15, 15]
    with pytest.raises(remansim.InputError, match="zone: 'Mars' is not known"):
        read(text, zone="Mars")


def test_noon_and_midnight():
    text = "start,end\n11:00 am,noon\n12 noon,2 pm\n9:00 PM,Midnight\n12:00 midnight,4:00 a.m."
    assert sorted(read(text).whole.times) == [1, 2, 3, 4]


@pytest.mark.parametrize(("form", "order"), [("%y%m%d", "ymd"), ("%d%m%y", "dmy"), ("%m%d%Y", "mdy"), ("%Y%m%d", None)])
def test_dates_of_digits_alone(form, order):
    stamps = [dt.datetime(2005, 3, 4, 8) + dt.timedelta(hours=31 * n) for n in range(12)]
    for header, row in (("date,time", f"{form},%H:%M"), ("arrived", f"{form} %H:%M")):
        text = "\n".join([header, *(f"{stamp:{row}}" for stamp in stamps)])
        assert set(read(text, dates=order).whole.times) == {31}
    without_zeros = "\n".join(["day,at", *(f"{stamp:{form},%H:%M}".lstrip("0") for stamp in stamps)])
    assert set(read(without_zeros, arrivals="at", date="day", dates=order).whole.times) == {31}


def test_an_unreadable_log_names_a_cell():
    table = pd.DataFrame({"date": ["week 9"] * 4, "start": "8:00", "end": "9:00"})
    with pytest.raises(remansim.InputError, match=r"4 unreadable.* line 2: .*date is 'week 9'"):
        remansim.fit(table, date="date")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_compressed_file_is_unpacked_up_to_the_limit(module, tmp_path):
    text, file = b"minutes\n" + b"3.5\n" * 1000, tmp_path / "log.csv.gz"
    file.write_bytes(module.compress(text))
    assert read_bytes(file, len(text)) == text
    with pytest.raises(remansim.InputError, match="unpacks to more than the limit of 4,000"):
        read_bytes(file, 4000)
    file.write_bytes(module.compress(text)[:-9])
    with pytest.raises(remansim.InputError, match="cannot be unpacked"):
        read_bytes(file, len(text))
