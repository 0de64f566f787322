import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from smsm1 import DataWarning, ModelError, Trace, deterministic, erlang, exponential, replay

POISSON = exponential(mean=2).sample(100_000, rng=5)


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 4)), min_size=1, max_size=40))
def test_replay_agrees_with_a_clock(rows):
    gaps, service = np.array([*rows, (200, 1)]).T
    free, waits = 0, []
    for arrival, time in zip(np.cumsum([0, *gaps[:-1]]), service, strict=True):
        waits.append(max(free - arrival, 0))
        free = arrival + waits[-1] + time
    result = replay(Trace(gaps, service))
    assert result.waiting.samples.tolist() == [waits]
    assert result.sojourn.samples.tolist() == [(waits + service).tolist()]
    levels = [0.1, 0.5, 0.75, 0.99]
    assert (
        result.waiting.ppf(levels).tolist()
        == np.quantile(waits, levels, method="inverted_cdf").tolist()
    )
    assert result.waiting.sf([0, 2]).tolist() == [np.mean(np.greater(waits, x)) for x in (0, 2)]
    assert result.waiting.sf(0) == pytest.approx(1 - result.waiting.atom)


@pytest.mark.parametrize(
    ("service", "scv"), [(None, 1), (erlang(4, 7), 0.25), (deterministic(3), 0)]
)
def test_poisson_arrivals_give_pollaczek_khinchine(service, scv):
    result = replay(POISSON, 0.6, service, draws=4)
    assert result.draws == 4
    assert result.waiting.mean() == pytest.approx(1.2 * 0.6 / 0.4 * (1 + scv) / 2, rel=0.03)
    assert result.waiting.atom == pytest.approx(0.4, abs=0.01)


def test_a_service_process_sets_the_load_and_a_seed_fixes_the_draws():
    first, again, other = (replay(POISSON[:500], service=exponential(1), rng=s) for s in (1, 1, 2))
    assert first.load == pytest.approx(1 / POISSON[:500].mean())
    assert first.waiting.mean() == again.waiting.mean() != other.waiting.mean()
    assert len(set(first.waiting.samples.mean(axis=1))) == first.draws == 100


def test_overload_is_replayed_with_a_warning():
    with pytest.warns(DataWarning, match="backlog keeps growing"):
        assert replay(Trace([1, 1], [1, 1, 1]), 2).waiting.samples.tolist() == [[0, 1, 2]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replay(POISSON), "Give a load"),
        (lambda: replay("log.csv", 0.5), "read_trace"),
        (lambda: replay(POISSON, 0), "above zero"),
        (lambda: replay(POISSON, 0.5, draws=10**6), "fewer draws"),
        (lambda: replay(Trace([2], [1]), draws=3), "one draw"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ModelError, match=message):
        call()


def test_plain_arrays_serve_and_timestamps_are_noticed():
    assert replay([1, 1, 4], service=[3, 1, 1, 1]).waiting.samples.tolist() == [[0, 2, 2, 0]]
    with pytest.warns(DataWarning, match="timestamps"):
        replay(np.arange(1.0, 50), load=0.5)
