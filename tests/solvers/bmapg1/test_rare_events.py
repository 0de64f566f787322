"""Figures that rest on very rare events: the longest batches, and waits that hardly ever happen."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smsm1 as sm

METHODS = ["matrix-analytic", "durand-kerner", "eigenvalue"]
# A gap is zero with this chance, so batch sizes are geometric.
MORE = 0.3
GEOMETRIC = sm.PH([1 - MORE], [[-1]])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("load", [1e-3, 0.05, 0.8])
def test_geometric_batches_keep_their_decay_rate_and_tail(method, load):
    # It is a GI/M/1 queue, whose sojourn is exponential.
    queue = sm.Queue(GEOMETRIC, sm.exponential(1)).at_load(load)
    mu = 1 / queue.service.mean()
    eta = mu * (1 - MORE) - 1
    solution = sm.solve(queue, method)
    assert_allclose(solution.sojourn.decay_rate, eta, rtol=1e-11)
    assert_allclose(solution.queue_length.decay_rate, -np.log1p(-eta / mu), rtol=1e-11)
    assert_allclose(solution.sojourn.sf(np.log(1e12) / eta), 1e-12, rtol=1e-8)


def test_a_tail_that_needs_the_batches_left_out_warns_and_no_other():
    light, heavy = (
        sm.solve(sm.Queue(GEOMETRIC, sm.gamma(1.5, 1)).at_load(load)) for load in (1e-3, 0.9)
    )
    assert_allclose(heavy.waiting.sf(heavy.waiting.isf(1e-40)), 1e-40, rtol=1e-6)
    assert heavy.busy_period.decay_rate > 0
    for figure in (
        lambda: light.waiting.isf(1e-25),
        lambda: light.queue_length.sf(50),
        lambda: light.busy_period.decay_rate,
        lambda: sm.transient(light.queue).queue_length(1.0).decay_rate,
    ):
        with pytest.warns(sm.AccuracyWarning):
            figure()


def right_or_warned(figure, truth):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        value = figure()
    return bool(found) or value == pytest.approx(truth, rel=1e-6, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_that_hardly_ever_waits(method):
    batches = sm.with_batches(sm.erlang(8, mean=1), 3)
    queue = sm.Queue(batches, sm.hyperexponential([0.5, 0.5], [1, 2])).at_load(1e-3)
    found, truth = (sm.solve(queue, m).batch_waiting for m in (method, "doubling"))
    if method == "matrix-analytic":
        assert_allclose([found.mean(), found.sf(0)], [truth.mean(), truth.sf(0)], rtol=1e-9)
    assert right_or_warned(found.mean, truth.mean())
    assert right_or_warned(lambda: found.sf(0), truth.sf(0))


def test_a_count_whose_pole_is_within_rounding_of_the_services_own():
    service = sm.PH([0.27, 0.43], [[-1.27, 0.25], [0.07, -1.15]])
    queue = sm.Queue(sm.erlang(22, mean=165), service)
    found, truth = (
        sm.solve(queue, m).queue_length_at_arrivals for m in ("matrix-analytic", "doubling")
    )
    assert_allclose(found.decay_rate, truth.decay_rate, rtol=1e-9)
    assert right_or_warned(lambda: found.sf(0), truth.sf(0))
