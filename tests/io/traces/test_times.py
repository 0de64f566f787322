"""Dates, epoch times, units, and what a column means."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smsm1 import ModelError
from tests.io.traces.reading import read, read_noting


def column(values, name=None):
    return "\n".join(map(str, [name, *values] if name else values)) + "\n"


@pytest.mark.parametrize(
    ("first", "second", "gap"),
    [
        ("2024-03-31T01:59:59+01:00", "2024-03-31T03:00:01+02:00", 2),
        ("2024-03-31T12:00:00Z", "2024-03-31 17:30:03 +0530", 3),
        ("2024-03-31 12:00:00 UTC", "2024-03-31 12:00:01+00", 1),
        ("2024-01-01T00:00:00.000000001", "2024-01-01T00:00:00.000000004", 3e-9),
        ("2024-01-01 00:00:00,250", "2024-01-01 00:00:01,005", 0.755),
        ("2024-02-28", "2024-03-01", 2 * 86_400),
        ("2024/2/28 9:00", "2024/2/28 10:00", 3_600),
        ("20240228T235959Z", "20240229T000001Z", 2),
        ("20240131", "20240201", 86_400),
        ("20240131235959", "20240201000001", 2),
        ("31/01/2024 23:59", "01/02/2024 00:01", 120),
        ("1/31/24 11:59:00 PM", "2/1/24 12:01:00 AM", 120),
        ("1/2/2024 11:59 am", "1/2/2024 12:01 pm", 120),
        ("01.02.2024", "01.03.2024", 29 * 86_400),
        ("31-Jan-2024 23:59:59", "01-Feb-2024 00:00:01", 2),
        ("Wed, 31 Jan 2024 23:59:59 GMT", "Thu, 01 Feb 2024 00:00:01 GMT", 2),
        ("Sun Dec 31 23:59:59 2023", "Mon Jan  1 00:00:01 2024", 2),
        ("Jan 31, 2024 @ 23:59:59.500", "Feb 1, 2024 @ 00:00:01.000", 1.5),
        ("Nov 16 18:17:03", "Nov 16 18:17:05", 2),
        ("09:59:59.5", "10:00:01", 1.5),
    ],
)
def test_dates(first, second, gap):
    trace = read(column([first, second], "timestamp"))
    assert (trace.gaps.tolist(), trace.time_unit) == ([gap], "s")


def test_time_format_and_unit():
    text = column(["01/02/2024", "01/03/2024"])
    assert read(text, time_format="%d/%m/%Y", time_unit="days").gaps.tolist() == [29]
    assert read(text, time_format="%m/%d/%Y", time_unit="h").gaps.tolist() == [24]


def test_a_time_format_of_ones_own():
    text = column(["day 2024_01_01 10h00", "day 2024_01_01 10h05"], "when")
    assert read(text, time_format="day %Y_%m_%d %Hh%M").gaps.tolist() == [300]


def test_the_order_of_day_and_month_is_judged_from_the_whole_file(monkeypatch):
    monkeypatch.setattr("smsm1.io.traces._text_table.CHUNK_ROWS", 4)
    assert set(read(column(f"{day}/3/2024" for day in range(1, 15))).gaps) == {86_400}


@given(
    st.lists(st.integers(1, 10**10), min_size=1, max_size=20),
    st.sampled_from([0, 3, 6, 9]),
    st.data(),
)
def test_every_spelling_of_an_instant_keeps_every_digit(steps, digits, data):
    ticks = (
        1_700_000_000 * 10**digits
        + np.cumsum([0, *steps]) // 10 ** (9 - digits)
        + np.arange(len(steps) + 1)
    ).tolist()
    parts = [divmod(tick, 10**digits) for tick in ticks]
    decimals = [f"{whole}.{part:0{digits}}" for whole, part in parts]
    iso = []
    for whole, part in parts:
        zone = timezone(timedelta(minutes=30 * data.draw(st.integers(-20, 20))))
        text = datetime.fromtimestamp(whole, UTC).astimezone(zone).isoformat()
        iso.append(f"{text[:19]}.{part:0{digits}}{text[19:]}")
    for cells in (ticks, decimals, [f"{tick}e-{digits}" for tick in ticks], iso):
        trace = read_noting(column(cells))[0]
        assert trace.time_unit == "s"
        assert trace.gaps == pytest.approx(np.diff(ticks) / 10**digits, rel=1e-15, abs=3e-16)


def test_unsorted_rows_are_sorted_with_their_service_and_counted():
    text = "timestamp,cost\n1,10\n5,50\n3,30\n5,51\n9,90\n6,60\n"
    trace, warned = read_noting(text, service="cost")
    assert trace.gaps.tolist() == [2, 2, 0, 1, 3]
    assert trace.service.tolist() == [10, 30, 50, 51, 60, 90]
    assert "2 rows of 6 came earlier" in warned
    assert any("1 arrival (20.00%)" in note and "batches" in note for note in trace.notes)


def test_nanoseconds_that_share_a_float_are_sorted():
    cells = [1_700_000_000_000_000_000 + n for n in (0, 7, 3, 12)]
    assert read_noting(column(cells))[0].gaps.tolist() == [3e-9, 4e-9, 5e-9]


def test_dropped_rows_are_counted():
    text = "timestamp,cost\n1,10\n,20\n3,n/a\n4,-1\n6,60\nNaN,70\n10,oops\n11,5\n"
    trace, warned = read_noting(text, service="cost")
    assert (trace.gaps.tolist(), trace.service.tolist()) == ([5, 5], [10, 60, 5])
    assert "2 rows of 8 without a usable time" in warned
    assert "3 rows of 8 without a usable service time" in warned


@pytest.mark.parametrize("edge", ["", "9"])
@pytest.mark.parametrize("costs", ["1234", "1-34", "-234", "123-"])
def test_gaps_and_timestamps_agree_on_which_gap_follows_whom(edge, costs):
    def trace(times, kind):
        rows = (f"{time},{cost}" for time, cost in zip(times, costs, strict=True))
        return read_noting(column(rows, "t,cost"), service="cost", kind=kind)[0]

    expected = trace([0, 1, 3, 7], "timestamps")
    for other in (trace([edge, 1, 2, 4], "gaps"), trace([1, 2, 4, edge], "gaps-to-next")):
        assert other.service.tolist() == expected.service.tolist()
        assert other.gaps[: len(expected.gaps)].tolist() == expected.gaps.tolist()


def test_a_stray_timestamp_is_reported():
    assert "One gap" in read_noting(column([1, *range(1_700_000_000, 1_700_000_040)]))[1]


@pytest.mark.parametrize(
    ("text", "options", "unit", "service"),
    [
        ("gap_s,duration_ms\n1,20\n2,30", {}, "s", [0.02, 0.03]),
        ("gap (ms),Duration [s]\n1,20\n2,30", {}, "ms", [2e4, 3e4]),
        ("gap,duration\ns,ms\n1,20\n2,30", {}, "s", [0.02, 0.03]),
        ("gap,duration\n1,20ms\n2,1.5 s", {"time_unit": "s"}, "s", [0.02, 1.5]),
        ("gap,duration\n1,0:01:00\n2,1 days 00:00:30", {"time_unit": "min"}, "min", [1, 1440.5]),
        ("gap,duration\n1,20\n2,30", {"time_unit": "ms", "service_unit": "µs"}, "ms", [0.02, 0.03]),
        ("gap_s,duration_ms\n1,20\n2,30", {"service_scale": 0.001}, "s", [0.02, 0.03]),
        ("gap_s,n\n1,20\n2,30", {"service_scale": 5, "service_unit": "ms"}, "s", [0.1, 0.15]),
        ("gap,n\n1,20\n2,30", {"time_unit": "slots"}, "slots", [20, 30]),
    ],
)
def test_units(text, options, unit, service):
    trace = read(text, service=2, **options)
    assert (trace.gaps.tolist(), trace.time_unit) == ([2], unit)
    assert trace.service == pytest.approx(service, rel=1e-15)


def test_a_bare_column_says_what_it_was_taken_for():
    gaps = np.random.default_rng(0).exponential(1, 200)
    assert "as gaps" in read(column(gaps)).notes[0]
    stamps = read(column(np.cumsum(gaps)))
    assert "as timestamps" in stamps.notes[0]
    assert stamps.gaps == pytest.approx(gaps[1:], rel=1e-9)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (column([1, 2, 4]), {}, "gaps or timestamps: there are too few"),
        (column([*range(50), *range(50)]), {}, "partly sorted"),
        (column(np.random.default_rng(0).permutation(500)), {}, "shuffled timestamps"),
        (column([1, -2, 4], "gap"), {}, "negative gaps"),
        (column(["01/02/2024", "01/03/2024"]), {}, "day or the month first"),
        (column(["2024-01-01T10:00Z", "2024-01-01T11:00"]), {}, "time zone"),
        (column(["2024-11-03 01:30 EDT", "2024-11-03 01:10 EST"]), {}, "time zone"),
        (column(["23:59:59", "00:00:01"], "timestamp"), {}, "pass midnight"),
        (column(["2024-01-01"] * 3), {}, "at one time"),
        ("gap,cost_ms\n1,2\n3,4", {"service": 2}, "unit of the arrivals is not known"),
        ("gap_s,cost\n1,2ms\n3,4", {"service": 2}, "others have none"),
        ("gap_s,cost\n1,2ms\n3,4s", {"service": 2, "service_scale": 2}, "carry their unit"),
    ],
)
def test_ambiguity_is_asked_about(text, options, message):
    with pytest.raises(ModelError, match=message):
        read(text, **options)


def test_what_may_be_days_of_a_spreadsheet_is_reported():
    text = "timestamp\n45365.25\n45365.5\n45366.125\n"
    assert "spreadsheet" in read_noting(text)[1]
    assert read(text, time_unit="day").gaps.tolist() == [0.25, 0.625]
