"""Busy periods of rational queues that are not BMAP/G/1."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import smsm1 as sm
from smsm1.solvers.transient._excursion import Excursion
from smsm1.solvers.transient._excursion_laws import ExcursionCount, ExcursionTime
from tests.solvers.transient.truths import batchy

BURSTY = sm.mmpp([[-0.2, 0.2], [0.1, -0.1]], [4, 0.8])


@pytest.mark.parametrize(
    ("arrivals", "service", "load"),
    [
        (batchy(), sm.erlang(2, 1.0), 0.7),
        (BURSTY, sm.erlang(3, 1.0), 0.01),
        (sm.BMAP([[-1.0]], {2: [[1.0]]}), sm.PH([0.6], [[-1.0]]), 0.95),
    ],
)
def test_agrees_with_the_matrix_analytic_way(arrivals, service, load):
    queue = sm.Queue(arrivals, service).at_load(load)
    solution, excursion = sm.solve(queue), Excursion(queue)
    for ours, theirs in (
        (ExcursionTime(excursion), solution.busy_period),
        (ExcursionCount(excursion), solution.served_in_busy_period),
    ):
        x = np.array([0, theirs.mean(), min(40 / theirs.decay_rate, 700)])
        assert_allclose(ours.sf(x), theirs.sf(x), rtol=1e-8)
        assert ours.decay_rate == pytest.approx(theirs.decay_rate, rel=1e-9)
        assert ours.laplace(0.5 + 1j) == pytest.approx(theirs.laplace(0.5 + 1j), abs=1e-12)
        for order in (1, 2, 6):
            assert ours.moment(order) == pytest.approx(theirs.moment(order), rel=1e-9)


@pytest.mark.parametrize(
    "queue",
    [
        sm.Queue(sm.erlang(2, 1.0), BURSTY),
        sm.Queue(sm.ME([2, -1], [[-1, 0], [0, -2]]), sm.exponential(1)),
        sm.MarkedQueue(
            BURSTY.D0,
            {
                "long": (np.diag([4, 0]), sm.erlang(2, 2.0)),
                "short": (np.diag([0, 0.8]), sm.exponential(1)),
            },
        ),
    ],
    ids=["correlated service", "matrix-exponential gaps", "marked"],
)
def test_agrees_with_simulation_and_with_the_waits(queue):
    queue = queue.at_load(0.6)
    solution, run = sm.solve(queue), sm.simulate(queue, 300_000, rng=1)
    length, served = solution.busy_period, solution.served_in_busy_period
    assert served.mean() == pytest.approx(1 / solution.waiting.atom, rel=1e-10)
    assert length.mean() == pytest.approx(served.mean() * queue.service.mean(), rel=1e-10)
    for x in (0.3, 6):
        assert length.sf(x) in run.busy_period.ci(0.9999).sf(x)
        assert served.sf(x + 1) in run.served_in_busy_period.ci(0.9999).sf(x + 1)


def test_a_joint_queue_has_its_wiener_hopf_form():
    """A customer is of one of two kinds, which sets the rates of its service and of the next gap.

    Then E[z^served e^{-s length}] = 1 - θ₁θ₂ / (λ₁λ₂), for the roots of E[z e^{-sS - θ(S - A)}] = 1
    on the right.
    """
    shares, mu, lam = [0.25, 0.75], [0.5, 4], [2, 0.5]
    service = ([shares], -np.diag(mu), np.diag(mu))
    solution = sm.solve(sm.JointQueue(service, (np.eye(2), -np.diag(lam), np.c_[lam])))

    def transform(s, z=1):
        a, b = (np.array([-1, l - m - s, l * (m + s)]) for m, l in zip(mu, lam, strict=True))
        first, second = np.multiply(shares, mu) * lam
        quartic = np.polysub(np.convolve(a, b), z * (first * b + second * a))
        companion = mp.matrix([list(-quartic[1:]), *np.eye(3, 4).tolist()])
        roots = sorted(mp.eig(companion)[0], key=mp.re)
        return 1 - roots[2] * roots[3] / (lam[0] * lam[1])

    x = [0.2, 5, 60]
    tail = [mp.invertlaplace(lambda s: (1 - transform(s)) / s, y, method="cohen") for y in x]
    assert_allclose(solution.busy_period.sf(x), np.array(tail, float), rtol=1e-9)
    circle = [complex(transform(0, z)) for z in np.exp(2j * np.pi * np.arange(24) / 24) / 4]
    masses = np.fft.fft(circle).real[:6] / 24 * 4.0 ** np.arange(6)
    assert_allclose(solution.served_in_busy_period.pmf(np.arange(6)), masses, atol=1e-11)


def test_what_is_not_covered_is_sent_to_simulate():
    with pytest.raises(sm.NotApplicableError, match=r"time to drain.*simulate"):
        sm.solve(sm.Queue(sm.exponential(1), BURSTY)).drain_time(3)
    with pytest.raises(sm.TooLargeError, match="simulate"):
        Excursion(sm.Queue(sm.erlang(200, 1.0), BURSTY))
