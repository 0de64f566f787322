"""Logs in the shapes that servers, databases and spreadsheets write."""

import numpy as np
import pandas as pd
import pytest

from smsm1 import ModelError, read_trace
from tests.io.traces.reading import read, read_noting

_RANDOM = np.random.default_rng(0)
GAPS = _RANDOM.integers(1, 40, 119).astype(float)
SECONDS = np.cumsum([0, *GAPS])
MILLIS = _RANDOM.integers(0, 1000, len(SECONDS))
FINE_GAPS = np.diff(SECONDS + MILLIS / 1000)
COSTS = _RANDOM.integers(1, 900, len(SECONDS))
EPOCH = 1_710_406_800 + SECONDS.astype(int)


def log(line, start="2024-03-14 23:45", header=None, zone=None):
    """Fill in a line for each arrival. By default, the log passes midnight."""
    dates = pd.Timestamp(start) + pd.to_timedelta(SECONDS, unit="s")
    rows = zip(dates.tz_convert(zone) if zone else dates, MILLIS, COSTS, strict=True)
    lines = [line.format(d=date, ms=f"{ms:03}", cost=cost) for date, ms, cost in rows]
    return "\n".join([header, *lines] if header else lines) + "\n"


def table(header, times):
    return header + "\n" + "".join(f"{t},{c}\n" for t, c in zip(times, COSTS, strict=True))


AUTUMN = {"start": "2024-10-27 02:45+02:00", "zone": "Europe/Berlin"}
APACHE = '10.0.0.1 - - [{d:%d/%b/%Y:%H:%M:%S %z}] "GET /a/1,2,3 HTTP/1.1" 200 {cost} "x (a; 64; b)"'
W3C = "#Version: 1.0\n#Fields: date time cs-method time-taken"
LOGS = {
    "the clocks change in a web log": (log(APACHE, **AUTUMN), 8),
    "an offset after a space": (log("{d:%Y-%m-%d %H:%M:%S %z} GET {cost}", **AUTUMN), 5),
    "PM after a space": (log("{d:%m/%d/%Y %I:%M:%S %p} {cost}", "2024-03-14 12:45", "t n"), "n"),
    "IIS": (log("{d:%Y-%m-%d %H:%M:%S} GET {cost}", header=W3C), "time-taken"),
    "CloudFront": (log("{d:%Y-%m-%d\t%H:%M:%S}\tGET\t{cost}", header=W3C), "time-taken"),
    "syslog at New Year": (log("{d:%b %d %H:%M:%S} host app: {cost}", "2023-12-31 23:45"), 6),
    "syslog on a leap day": (log("{d:%b %d %H:%M:%S} host app: {cost}", "2024-02-29 23:45"), 6),
    "German": (log("{d:%d.%m.%Y;%H:%M:%S};{cost}", header="Datum;Uhrzeit;Dauer"), "Dauer"),
    "date and time far apart": (log("{d:%Y-%m-%d},{cost},{d:%H:%M:%S}", header="Date,n,Rang"), 2),
    "a date of digits": (log("{d:%Y%m%d,%H:%M:%S},{cost}", header="date,time,n"), 3),
    "PM alone": (log("{d:%I:%M:%S %p},{cost}", "2024-03-14 12:45", "time,n"), 2),
    "a time that is no timestamp": (log("{d},{cost},7", header="at,n,time_taken"), 2),
}


@pytest.mark.parametrize("name", LOGS)
def test_logs(name):
    text, service = LOGS[name]
    trace = read(text, service=service)
    assert (trace.gaps.tolist(), trace.service.tolist()) == (GAPS.tolist(), COSTS.tolist())


@pytest.mark.parametrize(
    ("line", "header", "service"),
    [
        ("[{d},{ms}] INFO took {cost}", None, 5),
        ("{d},{ms} | INFO | {cost}", None, 3),
        ("{d},{ms},INFO,{cost}", None, 4),
        ("{d},{ms},{cost},INFO", "asctime,cost,level", "cost"),
        ("{d:%Y%m%d%H%M%S}{ms},{cost}", "timestamp,cost", 2),
        ("{d:%Y%m%d%H%M%S}.{ms},{cost}", "timestamp,cost", 2),
        ("{d:%Y%m%d-%H:%M:%S}.{ms},{cost}", "timestamp,cost", 2),
        ("{d}.{ms} +0000 UTC,{cost}", "t,cost", 2),
        ("{d}.{ms} GMT+5:30,{cost}", "t,cost", 2),
        ("{d}.{ms} +0100 [INFO] {cost}", None, 5),
        ("{d:%Y-%m-%dT%H:%M:%S}.{ms}+01:00[Europe/Paris],{cost}", "t,cost", 2),
        ("{d:%a %b %d %Y %H:%M:%S}.{ms} GMT+0100 (Central European Time),{cost}", "t,cost", 2),
        ("{d:%d-%b-%y %I.%M.%S}.{ms} {d:%p},{cost}", "t,cost", 2),
        ("{d.day}.{d.month}.{d.year} {d.hour}.{d:%M.%S},{ms};{cost}", "t;cost", 2),
        ("{d.year}年{d.month}月{d.day}日 {d:%H:%M:%S}.{ms},{cost}", "t,cost", 2),
    ],
)
def test_milliseconds_are_kept(line, header, service):
    trace = read(log(line, header=header), service=service)
    assert trace.gaps == pytest.approx(FINE_GAPS, abs=1e-9)
    assert trace.service.tolist() == COSTS.tolist()


def test_a_status_after_the_time_is_no_milliseconds():
    assert read(log("{d},200,{cost}"), service=3).gaps.tolist() == GAPS.tolist()


@pytest.mark.parametrize(
    "times",
    [
        EPOCH * 10**7 + 621_355_968 * 10**9,
        EPOCH * 10**7 + 116_444_736 * 10**9,
        [f"{day:.10f}" for day in EPOCH / 86_400 + 25_569],
        [f"{day:.6f}" for day in EPOCH / 86_400 + 25_569],
        EPOCH / 86_400 + 719_529,
    ],
    ids=[".NET", "Windows", "spreadsheet", "rounded spreadsheet", "MATLAB"],
)
def test_other_counts_of_dates(times):
    trace = read(table("timestamp,cost", times), service=2)
    assert trace.time_unit == "s"
    assert trace.gaps == pytest.approx(GAPS, abs=0.09)


@pytest.mark.parametrize(
    ("times", "warning"),
    [
        (34_200 + SECONDS + MILLIS / 1000, "may be a spreadsheet's days"),
        (40_000 + SECONDS / 60, "may be a spreadsheet's days"),
        (10**15 + SECONDS.astype(int) * 10**9, "from some other moment"),
        (log("{d:%H%M%S}", "2024-03-14 09:00").split(), "without colons"),
    ],
    ids=["seconds of the day", "minutes", "ns since booting", "HHMMSS"],
)
def test_doubtful_numbers_are_reported(times, warning):
    assert warning in read_noting(table("timestamp,cost", times), service=2)[1]


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("1m30.5s", 90.5),
        ("1h 5min", 3_900),
        ("PT1M0.25S", 60.25),
        ("P1DT1H", 90_000),
        ("2-01:00:00", 176_400),
        ("1.00:00:01.5", 86_401.5),
        ("02:03.5", 123.5),
    ],
)
def test_long_durations_are_not_dropped(cell, seconds):
    assert read(f"gap_s,cost\n1,2s\n1,{cell}\n", service=2).service.tolist() == [2, seconds]


@pytest.mark.parametrize("name", ["ms_taken", "latency_ms_total"])
def test_a_unit_inside_a_name(name):
    assert read(f"gap_s,{name}\n1,250\n1,500\n", service=2).service.tolist() == [0.25, 0.5]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("time_since_start,cost", SECONDS), {}, "named like gaps"),
        (table("arrival_time,cost", _RANDOM.exponential(1, 120)), {}, "named like timestamps"),
        (table("id,cost", range(120)), {}, "Name the one"),
        (log("{d:%y/%m/%d %H:%M:%S},{cost}", header="t,n"), {}, "start with the year"),
        (log("{d:%H:%M},{cost}", header="t,n"), {"time_format": "%H:%M"}, "midnight"),
        (table("t,n", [f"{s % 60:02}:00.5" for s in range(120)]), {"kind": "timestamps"}, "again"),
        (log("{d},{d}", header="start,end"), {"time": 1}, "column of durations"),
        ("start,end\n" + "".join(f"{t},{t + 1}\n" for t in EPOCH), {"time": 1}, "of durations"),
        (log("{d},0,{cost},/a", header="t,cost,path"), {}, "3 names in its header but 4 cells"),
        ('[\n {\n  "ts": 1\n }\n]', {}, "JSON"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_would_be_misread_is_refused(text, options, message):
    with pytest.raises(ModelError, match=message):
        read(text, service=2, **options)


def test_an_unquoted_thousand_before_text_is_not_cut_short():
    text = log("{d},{cost},/a", header="t,cost,path").replace(f",{COSTS[5]},", ",1,234,", 1)
    trace, warned = read_noting(text, service="cost")
    assert trace.service.tolist() == np.delete(COSTS, 5).tolist() and "too many cells" in warned


def test_times_in_one_level_of_an_index():
    frame = pd.DataFrame({"host": "a", "at": pd.to_datetime(EPOCH, unit="s"), "cost": COSTS})
    assert read_trace(frame.set_index(["host", "at"]), service="cost").gaps.tolist() == [*GAPS]


def test_names_that_suggest_completions_and_response_times_are_noted():
    notes = " ".join(read(table("completed_at,latency_ms", EPOCH), service=2).notes)
    assert "when requests ended" in notes and "includes the wait" in notes
