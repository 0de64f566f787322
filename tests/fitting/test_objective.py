"""The search's own formulas, against ``solve``, the processes' moments and differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smsm1 as sm
from smsm1.fitting._chain import Chain
from smsm1.fitting._descent import Trial
from smsm1.fitting._fitted import process_of
from smsm1.fitting._median import with_better_median
from smsm1.fitting._moment_terms import MomentTerm
from smsm1.fitting._quality import solved_statistics
from smsm1.fitting._queue import _joint_queue
from smsm1.fitting._replays import MEAN, P50, P99, Partner
from smsm1.fitting._splits import applied, families, jittered
from smsm1.fitting._wait_terms import WaitTerm

GRID = {0.2: 1.0, 0.6: 1.0, 0.95: 1.0}
LOADS = np.array(list(GRID))
seeds = st.integers(0, 10**6)
partners = st.sampled_from([Partner(1), Partner(3), Partner(1, serves=False), None])


def random_chain(seed, sides=1, zeros=False):
    rng = np.random.default_rng(seed)
    side = np.arange(4) % sides
    P = rng.random((4, 4)) ** 4 * ((side[:, None] + 1) % sides == side) + 1e-3 * (sides == 1)
    means, stages = 10 ** rng.uniform(-1, 1, 4), rng.integers(1, 4, 4)
    if zeros:
        means[3], stages[3] = 0.0, 1
    chain = Chain.of_branches(P / P.sum(axis=1, keepdims=True), means, stages, side)
    return jittered(chain, 0.3, rng).normalised()


def queue_of(chain, partner):
    if partner is None:
        return _joint_queue(chain, 1.0, 1.0, None)
    sides = process_of(chain, 1.0), sm.erlang(partner.stages, 1.0)
    return sm.Queue(*(sides if partner.serves else sides[::-1]))


@given(seeds, partners, st.booleans())
def test_waits_agree_with_solve(seed, partner, zeros):
    chain = random_chain(seed, 1 if partner else 2, zeros)
    exact = solved_statistics(queue_of(chain, partner), LOADS)
    found = WaitTerm.of(partner, GRID, exact, 10**6).statistics(chain)[0]
    # A zero is a phase of length 1e-4 here, and takes no time at all for ``solve``.
    np.testing.assert_allclose(found, exact, rtol=0.02 if zeros else 1e-4, atol=1e-3 * zeros + 1e-7)


@given(seeds, partners)
def test_jacobian_agrees_with_differences(seed, partner):
    rng, sides = np.random.default_rng(seed), 1 if partner else 2
    chain = random_chain(seed, sides)
    terms = [
        WaitTerm.of(partner, GRID, np.ones((3, 5)), 10**6),
        MomentTerm(rng.exponential(1, (50, sides)), 1.0, 1.0, {0.0: 1.0, 0.9: 1.0}, 0.1),
    ]
    direction = rng.standard_normal(chain.rates.shape)
    up, down = (Trial(chain.times(np.exp(h * direction)), terms).residuals for h in (1e-5, -1e-5))
    found = np.tensordot(Trial(chain, terms).jacobian, direction, axes=3)
    np.testing.assert_allclose(found, (up - down) / 2e-5, rtol=1e-3, atol=1e-3)


def test_moment_errors_are_those_of_the_process():
    chain, x = random_chain(1, zeros=True), np.array([0, 0.5, 3, 0.25, 0, 2.25])
    process = process_of(chain, 1.0)
    lags = np.arange(1, 60)
    covariances = [np.mean(x * np.roll(x, -lag)) - 1 for lag in lags]
    expected = [
        np.log((process.scv() + 0.02) / (x.var() + 0.02)),
        (process.marginal.atom - 1 / 3) / 2,
        np.log(process.moment(3) / np.mean(x**3)),
        0.5**lags @ (process.acf(lags) * process.var() - covariances) / (x.var() + 0.1),
    ]
    found = MomentTerm(x[:, None], 1.0, 1.0, {0.5: 1.0}, 0.1)(chain)[0]
    np.testing.assert_allclose(found, expected, atol=1e-3)


@given(seeds, st.booleans())
def test_splits_leave_the_process_as_it_is(seed, zeros):
    chain = random_chain(seed, zeros=zeros)
    before = process_of(chain, 1.0)
    for family in families(chain):
        after = process_of(applied(chain, family), 1.0)
        assert after.moment(3) == pytest.approx(before.moment(3), rel=1e-9)
        assert after.acf([1, 7]) == pytest.approx(before.acf([1, 7]), abs=1e-9)


@pytest.mark.parametrize(("factor", "low", "high"), [(0.55, 0.5, 0.75), (100, 0.99, 1.01)])
def test_the_median_is_mended_only_if_the_mean_and_the_tail_stay(factor, low, high):
    P = np.array([[0.98, 0.01, 0.01], [0.02, 0.97, 0.01], [0.03, 0.03, 0.94]])
    chain = Chain.of_branches(P, np.array([2.0, 0.7, 0.3]), np.ones(3, int)).normalised()
    before = solved_statistics(queue_of(chain, Partner(1)), np.array([0.8]))
    targets = before * np.where(np.arange(5) == P50, factor, 1)
    waits = WaitTerm.of(Partner(1), {0.8: 1.0}, targets, 10**6)
    moments = MomentTerm(np.array([[0.5], [1.5]]), 0.0, 0.0, {}, 0.1)
    chain = with_better_median(chain, [waits], moments, 6, 1000, np.random.default_rng(0))
    ratios = solved_statistics(queue_of(chain, Partner(1)), np.array([0.8]))[0] / before[0]
    assert ratios[[MEAN, P99]] == pytest.approx(1, rel=0.09) and low < ratios[P50] < high
