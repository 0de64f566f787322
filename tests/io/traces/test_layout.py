"""One table, saved in many ways, gives one trace."""

import numpy as np
import pandas as pd
import pytest

from smsm1 import DataWarning, ModelError, Trace, read_trace
from tests.io.traces.reading import read, read_noting

HEADER = "Arrival,User,Tokens"
ROWS = [
    "2024-01-31 10:00:00.25,ann,1200",
    "2024-01-31 10:00:01.75,bob,30",
    "2024-01-31 10:00:02,ann,2500.5",
    "2024-01-31 10:00:06,cy,7",
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_row(change):
    return "\n".join(",".join(change(row.split(","))) for row in [HEADER, *ROWS])


FORMS = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.replace("ann", "Zoë").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "blank lines": CLEAN.replace("30\n", "30\n\n  \n,,\n") + "\n,,\n",
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("1200", "1.200").replace("2500", "2.500"),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("2500.5", '"2,500.5"'),
    "thousands spaces": GERMAN.replace("2500", "2\u00a0500"),
    "pipes": CLEAN.replace(",", " | "),
    "aligned by spaces": CLEAN.replace(" ", "T").replace(",", "   "),
    "spaces, also inside the dates": CLEAN.replace(",", " "),
    "date and time apart": CLEAN.replace(" ", ",").replace("Arrival", "Arrival,Time"),
    "quoted": each_row(lambda cells: [f'"{cell}"' for cell in cells]),
    "quoted separator": CLEAN.replace("ann", '"Lee, Ann; MD"'),
    "reversed columns": each_row(lambda cells: cells[::-1]),
    "trailing separator": each_row(lambda cells: [*cells, ""]),
    "title": "Requests, January\nExported,2024-02-01\n\n" + CLEAN,
    "comments": "# made by hand\n# " + CLEAN,
    "excel hint": "sep=;\n" + GERMAN,
    "groups": "When,,Size\n" + CLEAN,
    "units row": CLEAN.replace("Tokens\n", "Tokens\n-,-,count\n"),
    "totals": CLEAN + "Total,,3737.5\n",
    "fence": f"```csv\n{CLEAN}```\n",
    "header spelling": CLEAN.replace(HEADER, " ARRIVAL , user, tokens "),
    "full-width digits": CLEAN.replace(",30", ",３０"),
    "newest first": "\n".join([HEADER, *ROWS[::-1]]),
    "row labels without a name": "\n".join([HEADER, *(f"{i},{r}" for i, r in enumerate(ROWS))]),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("time", [None, "Arrival"])
def test_every_form_gives_the_same_trace(form, time):
    trace = read(FORMS[form], time=time, service="Tokens")
    assert trace.gaps.tolist() == [1.5, 0.25, 4.0]
    assert trace.service.tolist() == [1200, 30, 2500.5, 7]
    assert trace.time_unit == "s"


GAPS = [0.5, 2.25, 0.05, 1.0, 0.75, 3.5, 0.25, 1.5, 0.5]
BARE = "\n".join(map(str, GAPS))


@pytest.mark.parametrize(
    "text",
    [
        BARE,
        "\ufeff" + BARE,
        "gap\n" + BARE,
        "% from MATLAB\n" + "".join(f"   {gap:.7e}\r\n" for gap in GAPS),
        BARE.replace(".", ","),
        BARE.replace("\n", ",\n"),
        BARE.replace("\n", ","),
        BARE.replace("\n", "  "),
        str(GAPS),
    ],
)
def test_bare_numbers(text):
    assert read(text).gaps.tolist() == GAPS


def test_columns_by_number_and_joined():
    trace = read("31.01.2024 23:59:59 4\n01.02.2024 00:00:01 5\n", time="1+2", service=3)
    assert (trace.gaps.tolist(), trace.service.tolist()) == ([2], [4, 5])


@pytest.mark.parametrize("time", [None, "Date", "Time"])
def test_a_date_and_its_time_of_day_go_together(time):
    assert read("Date,Time\n2024-01-01,10:00\n2024-01-02,10:01\n", time=time).gaps == [86_460]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0,1\n5.0,0.5\n6.5,0.25\n9.0,1.0\n", {"time": 1, "service": 2}),
        (",0\n0,5.0\n1,6.5\n2,9.0\n", {"time": 2}),
        ("arrival time  job size\n5  1\n6.5  2\n9  3\n", {"service": "job size"}),
        ("op,t\nsum,5\nget,6.5\nsum,9\n", {}),
        (
            "2024-01-01 10:00:00,700 INFO a\n2024-01-01 10:00:02,200 INFO b\n"
            "2024-01-01 10:00:04,700 INFO c d\n",
            {},
        ),
    ],
    ids=["numbered header", "series", "names with spaces", "not a total", "logging"],
)
def test_layouts_that_could_be_misread(text, options):
    assert read(text, kind="timestamps", **options).gaps.tolist() == [1.5, 2.5]


def test_web_server_log():
    line = '10.0.0.12 - - [10/Oct/2024:13:55:{} -0700] "GET /a b HTTP/1.1" 200 {}\n'
    trace = read("".join(line.format(*row) for row in [(36, 5), (38, 6), (41, 7)]), service=8)
    assert (trace.gaps.tolist(), trace.service.tolist()) == ([2, 3], [5, 6, 7])


def test_a_row_with_shifted_cells_is_dropped_not_misread():
    trace, warned = read_noting(CLEAN.replace("1200", "1,200"), service="Tokens")
    assert trace.service.tolist() == [30, 2500.5, 7]
    assert "Dropped 1 row of 4" in warned and "too many cells" in warned


def test_separators_in_a_closing_message_are_harmless():
    trace = read(
        "ts,cost,text\n1,5,hi\n2,6,a, b\n4,7,ok\n9,8,ok\n", kind="timestamps", service="cost"
    )
    assert trace.service.tolist() == [5, 6, 7, 8]


def test_rows_swallowed_by_stray_quotes_are_reported():
    text = CLEAN.replace("bob", '"bob').replace("ann,2500", 'ann",2500')
    trace, warned = read_noting(text, service="Tokens")
    assert len(trace) == 3 and "stray quotation mark" in warned


def test_chunks_join_without_loss(monkeypatch):
    monkeypatch.setattr("smsm1.io.traces._text_table.CHUNK_ROWS", 7)
    times = np.cumsum(np.arange(1, 51))
    text = "timestamp;cost\n" + "".join(f"{t};{t}{',5' * int(t > 900)}\n" for t in times)
    trace = read(text, service="cost")
    assert trace.gaps.tolist() == list(range(2, 51))
    assert trace.service.tolist() == (times + 0.5 * (times > 900)).tolist()


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "no rows of numbers"),
        (HEADER, {}, "no rows of numbers"),
        (f"{HEADER}\n{ROWS[0]}", {}, "fewer than two"),
        (CLEAN, {"service": "Token"}, "Did you mean 'Tokens'"),
        (CLEAN, {"service": "User"}, "4 of the 4 cells .* 'ann' in row 2"),
        (CLEAN, {"time": "User"}, "cannot be read"),
        (CLEAN, {"time": 1, "service": "Arrival"}, "a column each"),
        (CLEAN, {"kind": "gaps"}, "no gaps in"),
        (CLEAN, {"service_scale": 2}, "needs a column"),
        (CLEAN.replace("User", "Tokens"), {"service": "Tokens"}, "several columns"),
        (CLEAN.replace("cy", '"cy'), {}, "never closed"),
        ("a,b\n1,2\n3,4\n", {}, "Name the one that holds"),
        ("gap,cost\n1,5,7\n2,5,3\n4,25,1\n7,5,2\n", {}, "2 names in its header but 3 cells"),
        ("1,5\n2,7\n3,4\n", {}, "decimal comma or two columns"),
        ("gap;n\n1.200;1\n35;2\n", {}, "may group thousands"),
        ('gap,n\n"1,200",1\n35,2\n', {}, "may group thousands"),
        ('{"ts": 1}\n{"ts": 2}\n', {}, "JSON"),
        (bytes(range(256)), {}, "binary data"),
    ],
)
def test_refusals_name_the_cause(text, options, message):
    with pytest.raises(ModelError, match=message):
        read(text, **options)


@pytest.mark.parametrize(("decimal", "gap"), [(".", 1.2), (",", 1200)])
def test_the_decimal_option_settles_it(decimal, gap):
    assert read("gap;n\n1.200;1\n35;2\n", decimal=decimal).gaps.tolist() == [gap, 35]


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("kind", ["gaps", "timestamps", "epoch", "dates"])
def test_the_header_of_a_pandas_series_is_not_a_value(kind, index):
    gaps = np.tile([0.5, 2.25, 0.125, 1.0], 8)
    times = np.cumsum([3, *gaps])
    millis = (1_700_000_000_000 + 1000 * times).astype(np.int64)
    values = {"gaps": gaps, "timestamps": times, "epoch": millis, "dates": millis.astype("M8[ms]")}
    assert read(pd.Series(values[kind]).to_csv(index=index)).gaps.tolist() == gaps.tolist()


def test_a_first_zero_that_may_be_a_value_is_kept():
    assert read("0\n1.5\n2.25\n", kind="timestamps").gaps.tolist() == [1.5, 0.75]
    trace, warned = read_noting("0\n5\n3\n9\n2\n", kind="gaps")
    assert trace.gaps.tolist() == [0, 5, 3, 9, 2] and "pandas" in warned


def test_numbers_that_label_a_frame_are_its_names():
    frame = pd.DataFrame([[9, 1, 4], [8, 2, 5], [7, 4, 6]])
    trace = read_trace(frame, time=1, service=2, kind="timestamps")
    assert (trace.gaps.tolist(), trace.service.tolist()) == ([1, 2], [4, 5, 6])


def test_an_index_that_may_be_the_times_is_not_ignored():
    sizes = pd.Series([4.0, 5, 6], index=pd.to_timedelta([1, 2, 4], unit="s"), name="size")
    assert read_trace(sizes, service="size", kind="timestamps").gaps.tolist() == [1, 2]
    with pytest.raises(ModelError, match="Name the one"):
        read_trace(sizes, kind="gaps")


def test_a_masked_entry_is_never_used():
    gaps = np.ma.masked_greater([1.5, 999.0, 2.5], 100)
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        assert read_trace(gaps, kind="gaps").gaps.tolist() == [1.5, 2.5]
    with pytest.raises(ModelError, match="masked"):
        Trace(gaps)
