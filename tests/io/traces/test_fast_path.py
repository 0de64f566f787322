"""The fast path for plain numbers gives exactly what the general one does."""

from decimal import Context, Decimal
from unittest.mock import patch

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from smsm1 import ModelError
from smsm1.io.traces import _text_table
from smsm1.io.traces._decimals import scan, to_floats
from tests.io.traces.reading import read_noting

ODD = ["", " ", "nan", "-1", " 7", "7 ", "1e", "1.2.3", ".", "1,5", '"3"', "5 ms", "é", "1" * 50]
CELLS = [
    st.integers(0, 2**64).map(str),
    st.integers(17 * 10**17, 18 * 10**17).map(str),
    st.floats(0, 1e6).map(repr),
    st.from_regex(r"17[0-9]{8}\.[0-9]{0,10}", fullmatch=True),
    st.from_regex(r"[0-9]{0,3}\.[0-9]{1,20}([eE][-+]?[0-9]{1,2})?", fullmatch=True),
    st.from_regex(r"[1-9](\.[0-9]{3})?", fullmatch=True),
]


def test_each_value_is_the_nearest_float_even_near_halfway():
    values = np.exp(np.random.default_rng(0).uniform(-20, 45, 5000)).tolist()
    values += np.nextafter(2.0 ** np.arange(-20, 64), 0).tolist()
    halfway = [(Decimal(v) + Decimal(np.nextafter(v, np.inf))) / 2 for v in values]
    texts = [str(Context(19).plus(middle)) for middle in halfway] + list(map(repr, values))
    cells = np.array(texts, dtype="S")
    assert to_floats(cells, scan(cells)).tolist() == list(map(float, texts))


def outcome(text, options):
    try:
        trace, warned = read_noting(text, **options)
    except ModelError as error:
        return str(error)
    return trace.gaps.tolist(), np.asarray(trace.service).tolist(), trace.notes, warned


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.data())
def test_both_paths_agree(data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    width, separator, ending = pick(1, 2, 3), pick(",", ";", "\t", " ", ", "), pick("\n", "\r\n")
    row = st.tuples(*(pick(*CELLS) for _ in range(width))).map(list)
    rows = data.draw(st.lists(row, min_size=6, max_size=14))
    if pick(True, False):
        rows[pick(*range(len(rows)))][pick(*range(width))] = pick(*ODD)
    text = ending.join(map(separator.join, rows)) + pick("", ending)
    options = {"time": 1, "kind": pick("gaps", "timestamps"), "service": 2 if width > 1 else None}
    with patch.object(_text_table, "CHUNK_ROWS", 4):
        fast = outcome(text, options)
        with patch.object(_text_table, "plain_chunks", lambda *_: ()):
            assert fast == outcome(text, options)
