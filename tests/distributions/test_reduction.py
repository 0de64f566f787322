"""Minimal realisations and balanced truncation."""

import numpy as np
import pytest
import scipy.linalg

import smsm1 as sm
from tests.models import zoo

EQUAL_RATES = sm.mmpp([[-1, 1], [2, -2]], [0.5, 0.5])


def unaggregated_sources():
    source = sm.ipp(2, 1, 3)
    return sm.superpose(source, source, sm.MAP(source.D0[::-1, ::-1], source.D1[::-1, ::-1]))


@pytest.mark.parametrize(
    ("build", "phases"),
    [
        (lambda: EQUAL_RATES, 1),
        (lambda: sm.coxian([3, 1], [2 / 3]), 1),
        (lambda: sm.hyperexponential([0.2, 0.3, 0.5], [1, 1, 4]), 2),
        (lambda: sm.markov_modulated([[0.9, 0.1], [0.2, 0.8]], [sm.erlang(20, 1)] * 2), 20),
        (lambda: sm.with_batches(EQUAL_RATES, [0.5, 0.5]), 1),
        (unaggregated_sources, 4),
    ],
)
def test_redundant_phases_go_and_rates_stay_rates(build, phases):
    small = build().minimal()
    assert (small.phases, small.markovian) == (phases, True)
    zoo.assert_same_process(small, build())


def test_a_redundancy_behind_negative_entries_is_found():
    full = sm.superpose(zoo.disguised(), zoo.bursty())
    assert (full.phases, full.minimal().phases) == (4, 3)
    zoo.assert_same_process(full.minimal(), full)


@pytest.mark.parametrize(
    "process",
    [
        sm.erlang(40, 1),
        zoo.disguised(),
        sm.hyperexponential([1e-14, 1 - 1e-14], [1e-9, 1]),
        sm.hyperexponential([0.5, 0.5], [1, 1.0001]),
    ],
)
def test_modes_that_matter_stay(process):
    assert process.minimal() is process
    assert process.marginal.minimal().order == process.phases


def test_a_disguised_mm1_wait_has_one_mode():
    waiting = sm.solve(sm.Queue(EQUAL_RATES, sm.coxian([3, 1], [2 / 3]))).waiting.minimal()
    assert (waiting.order, waiting.atom, waiting.decay_rate) == pytest.approx((1, 0.5, 0.5))


@pytest.fixture(scope="module", params=["bursty", "stiff", "rare"])
def full(request):
    queue = {
        "bursty": sm.Queue(sm.on_off_sources(4, 2, 1, 3), sm.erlang(8, 0.4)),
        "stiff": sm.Queue(sm.mmpp([[-1e-7, 1e-7], [1e-7, -1e-7]], [0.2, 1.3]), sm.erlang(5, 1)),
        "rare": sm.Queue(sm.erlang(12, 1e-6), sm.erlang(12, 1e-7)),
    }[request.param]
    return sm.solve(queue).waiting


@pytest.mark.filterwarnings("ignore:The density of order")
@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_truncation_keeps_mass_and_mean_within_its_bound(full, order):
    small = full.balanced_truncation(order)
    assert small.order <= order
    assert (small.atom, small.sf(0), small.mean()) == pytest.approx(
        (full.atom, full.sf(0), full.mean()), rel=1e-10, abs=0
    )
    x = np.geomspace(1e-9, 40, 600) / full.decay_rate
    variation = np.abs(np.diff(small._sf(x) - full._sf(x))).sum()
    assert variation <= small.error_bound <= 300 * variation + 1e-8 * full.sf(0)
    assert np.abs(small.laplace(1j / x) - full.laplace(1j / x)).max() <= small.error_bound + 1e-15


def test_a_tolerance_picks_the_order(full):
    tolerance = 1e-6 * full.sf(0)
    small = full.balanced_truncation(tolerance=tolerance)
    assert small.order < full.order
    assert small.error_bound <= tolerance


def test_hankel_values_match_the_gramians():
    full = sm.hyperexponential([0.25, 0.25, 0.5], [1, 5, 30]).marginal
    P = scipy.linalg.solve_continuous_lyapunov(full.T.T, -np.outer(full.v, full.v))
    Q = scipy.linalg.solve_continuous_lyapunov(full.T, -np.outer(full.h, full.h))
    expected = np.sqrt(np.sort(np.linalg.eigvals(P @ Q).real)[::-1])
    small = full.balanced_truncation(2)
    assert small.hankel_singular_values == pytest.approx(expected, rel=1e-9)
    assert small.truncation_bound == pytest.approx(2 * expected[2], rel=1e-9)
    assert small.negative_mass == 0


def test_a_negative_density_is_reported():
    with pytest.warns(sm.AccuracyWarning, match="goes negative"):
        small = sm.erlang(30, 1).marginal.balanced_truncation(4)
    x = np.linspace(0, 10, 4001)
    assert small.negative_mass == pytest.approx(
        np.trapezoid(np.maximum(-small._pdf(x), 0), x), rel=0.02
    )


def test_bad_requests():
    full = sm.erlang(3, 1).marginal
    for arguments in (
        {},
        {"order": 0},
        {"order": 1.5},
        {"order": 1, "tolerance": 1},
        {"tolerance": -1},
    ):
        with pytest.raises(sm.ModelError):
            full.balanced_truncation(**arguments)
    with pytest.raises(sm.ConvergenceError, match="Raise the tolerance"):
        full.balanced_truncation(tolerance=1e-30)
