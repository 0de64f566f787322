"""Every source that ``read_trace`` takes, and its limits."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from smsm1 import DataWarning, ModelError, TooLargeError, read_trace

GAPS = np.array([0.5, 2.25, 0.125, 1.0, 0.75, 3.5, 0.25, 1.5, 0.5])
TIMES = np.concatenate([[0], np.cumsum(GAPS)])
COSTS = np.arange(1.0, 11.0)
TEXT = "\n".join(map(str, GAPS)).encode()
DATES = pd.Timestamp("2024-03-31 01:59:55", tz="Europe/Berlin") + pd.to_timedelta(TIMES, unit="s")


def saved(write, *arguments, **options):
    file = io.BytesIO()
    write(file, *arguments, **options)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        bytes,
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda data: zipped({"a/log": data, "README.txt": b"1", "__MACOSX/a/._log": b"1"}),
        lambda data: zipped({"log.gz": gzip.compress(data)}),
    ],
)
@pytest.mark.parametrize(
    "data",
    [
        TEXT,
        saved(np.save, GAPS),
        saved(np.save, TIMES[:, None]),
        saved(savemat, {"S": GAPS, "n": 9}),
    ],
    ids=["text", "npy", "npy column", "mat"],
)
def test_files_are_known_by_content(tmp_path, pack, data):
    path = tmp_path / "trace.dat"
    path.write_bytes(pack(data))
    assert read_trace(path).gaps.tolist() == GAPS.tolist()


@pytest.mark.parametrize(
    ("data", "time", "service"),
    [
        (saved(np.savez, t=TIMES, cost=COSTS), None, "cost"),
        (saved(np.save, np.column_stack([TIMES, COSTS])), 1, 2),
        (saved(np.save, np.rec.fromarrays([TIMES, COSTS], names="t,cost")), "t", "cost"),
        (saved(savemat, {"t": TIMES, "cost": COSTS}, do_compression=True), "t", "cost"),
        (saved(savemat, {"log": {"t": TIMES, "cost": COSTS}}), "t", "cost"),
        (saved(savemat, {"X": np.column_stack([TIMES, COSTS])}), 1, 2),
    ],
    ids=["npz", "matrix", "records", "variables", "struct", "mat matrix"],
)
def test_binary_files_with_service(data, time, service):
    trace = read_trace(io.BytesIO(data), time=time, service=service)
    assert (trace.gaps.tolist(), trace.service.tolist()) == (GAPS.tolist(), COSTS.tolist())


@pytest.mark.parametrize(
    "source",
    [
        GAPS.tolist(),
        GAPS.astype(np.float32),
        pd.Series(GAPS),
        pd.Series(GAPS, dtype="Float64"),
        pd.Series(pd.to_timedelta(GAPS, unit="s")),
        DATES,
        DATES.as_unit("ms"),
        DATES.asi8,
        pd.Series(DATES.asi8, dtype="Int64"),
        pd.Series(DATES.astype(str)),
        list(DATES.to_pydatetime()),
        pd.Series("GET", index=DATES),
        pd.DataFrame({"when": DATES, "user": "ann"}),
    ],
)
def test_objects(source):
    assert read_trace(source).gaps.tolist() == GAPS.tolist()


def test_a_frame_with_dates_as_its_index_and_a_hole():
    frame = pd.DataFrame({"took": pd.to_timedelta([np.nan, *COSTS[1:]], unit="ms")}, index=DATES)
    before = frame.copy()
    with pytest.warns(DataWarning, match="Dropped 1 row of 10"):
        trace = read_trace(frame, service="took")
    assert trace.gaps.tolist() == GAPS[1:].tolist()
    assert trace.service == pytest.approx(COSTS[1:] / 1000)
    assert frame.equals(before)


def test_standard_input(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT))))
    assert read_trace("-").gaps.tolist() == GAPS.tolist()


def test_a_member_is_chosen_by_name():
    data = zipped({"logs/a.txt": b"1\n2", "logs/b.txt": TEXT})
    with pytest.raises(ModelError, match=r"holds 2 files.*logs/b.txt"):
        read_trace(io.BytesIO(data))
    assert read_trace(io.BytesIO(data), member="b.txt").gaps.tolist() == GAPS.tolist()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(TEXT)[:-9], "cannot be unpacked"),
        (zipped({"a": TEXT})[:-30], "cannot be unpacked"),
        (saved(np.save, GAPS)[:-9], "cannot be read"),
        (saved(np.save, np.array([{}, {}])), "cannot be read"),
        (saved(savemat, {"S": GAPS})[:-9], "cannot be read"),
        (saved(savemat, {"n": 3}), "no column"),
        (b"MATLAB 7.3".ljust(126) + b"IM", "-v7"),
        (zipped({"[Content_Types].xml": b"", "xl/a": b""}), "spreadsheet"),
    ],
    ids=range(8),
)
def test_damaged_and_foreign_files(data, message):
    with pytest.raises(ModelError, match=message):
        read_trace(io.BytesIO(data))


@pytest.mark.parametrize(
    "data",
    [
        b"1\n" * 5000,
        gzip.compress(b"1\n" * 5000),
        zipped({"a": b"1\n" * 5000}),
        saved(np.savez_compressed, a=np.ones(5000)),
        saved(savemat, {"a": np.ones(5000)}, do_compression=True),
    ],
    ids=["text", "gz", "zip", "npz", "mat"],
)
def test_the_limit_on_size_holds_after_unpacking(monkeypatch, data):
    monkeypatch.setattr("smsm1.io.traces._source.MAX_BYTES", 2000)
    with pytest.raises(TooLargeError, match="limit for a trace"):
        read_trace(io.BytesIO(data))


@pytest.mark.parametrize("source", [GAPS, io.BytesIO(TEXT)])
def test_the_limit_on_rows(monkeypatch, source):
    monkeypatch.setattr("smsm1.io.traces._table.MAX_ROWS", 8)
    with pytest.raises(TooLargeError, match="9 rows"):
        read_trace(source)
