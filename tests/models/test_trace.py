import pickle

import numpy as np
import pytest

from smsm1 import ModelError, Trace


def test_a_trace_copies_its_input_and_cannot_be_changed():
    gaps = np.array([1.0, 3.0])
    trace = pickle.loads(pickle.dumps(original := Trace(gaps, [1, 2, 0], time_unit="s")))
    gaps[0] = 9
    assert original.gaps.tolist() == trace.gaps.tolist() == [1, 3]
    with pytest.raises(ValueError, match="read-only"):
        trace.service[0] = 5
    with pytest.raises(AttributeError):
        trace.gaps = gaps


def test_load_and_length():
    trace = Trace([1, 3], [1, 2, 0], time_unit="s", notes=["seen"])
    assert (len(trace), len(Trace([1, 3])), len(Trace([1, 3], [1, 1]))) == (3, 3, 2)
    faster = trace.at_load(0.25)
    assert (trace.load, faster.service.tolist()) == (0.5, [0.5, 1, 0])
    assert (faster.time_unit, faster.notes) == ("s", ("seen",))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "empty"),
        (([1, -1],), "entry 1 .* negative"),
        (([1, np.nan],), "entry 1 .* nan"),
        (([0, 0],), "Every entry of gaps is zero"),
        (([1, 2], [1]), "2 gaps and 1 service"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ModelError, match=message):
        Trace(*arguments)
