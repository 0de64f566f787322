"""The shared interface, against SciPy's distributions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import smsm1 as sm
from tests.models import zoo

GAMMA = sm.erlang(6, 3).marginal, stats.gamma(6, scale=0.5)


class Geometric(sm.DiscreteDistribution):
    decay_rate = -np.log(0.9)

    def _pmf(self, k):
        return 0.1 * 0.9**k

    def _sf(self, k):
        return 0.9 ** (k + 1)

    def _moment(self, k):
        return stats.geom(0.1, loc=-1).moment(k)

    def _laplace(self, s):
        return 0.1 / (1 - 0.9 * np.exp(-s))


@pytest.mark.parametrize("name", ["pdf", "cdf", "sf", "logsf", "logcdf", "logpdf"])
def test_values_and_shapes_match_scipy(name):
    ours, theirs = (getattr(d, name) for d in GAMMA)
    x = np.array([[-1, 0, 1e-9], [0.7, 40, 300]])
    np.testing.assert_allclose(ours(x), theirs(x), rtol=1e-11, atol=1e-15 * (name == "logsf"))
    assert type(ours(1)) is float
    assert np.isnan(ours(np.nan))
    assert ours([]).shape == (0,)


def test_the_ends_of_the_support():
    ours = GAMMA[0]
    assert [ours.cdf(np.inf), ours.sf(np.inf), ours.pdf(np.inf), ours.sf(1e300)] == [1, 0, 0, 0]
    assert ours.ppf([0, 1]).tolist() == [0, np.inf]
    assert sm.exponential(1).marginal.logsf(1e6) == pytest.approx(-1e6, rel=1e-12)


@pytest.mark.parametrize("k", [1, 6, 100])
def test_quantiles_at_extreme_probabilities(k):
    ours, theirs = sm.erlang(k, 1).marginal, stats.gamma(k, scale=1 / k)
    q = np.array([1e-16, 9e-4, 2e-3, 0.5, 1 - 1e-12])
    assert ours.ppf(q) == pytest.approx(theirs.ppf(q), rel=1e-9, abs=0)
    q = np.append(q, [1e-100, 1e-300])
    assert ours.isf(q) == pytest.approx(theirs.isf(q), rel=1e-9, abs=0)


def test_the_least_probability_has_a_quantile():
    assert sm.exponential(1).marginal.isf(1e-310) == pytest.approx(310 * np.log(10), rel=1e-12)


def test_the_atom():
    ours = sm.PH([0.25], [[-2]]).marginal
    assert (ours.atom, ours.cdf(0), ours.pdf(0), ours.ppf(0.75)) == pytest.approx(
        (0.75, 0.75, 0.5, 0)
    )
    assert ours.ppf(0.875) == pytest.approx(np.log(2) / 2)
    assert ours.laplace([0, 2, np.inf]) == pytest.approx([1, 0.875, 0.75])
    assert sm.PH([1e-20], [[-1]]).marginal.isf([1e-19, 1e-21]) == pytest.approx([0, np.log(10)])


@given(st.floats(1e-9, 1 - 1e-9), st.floats(0, 12))
def test_quantiles_invert_a_stiff_tail(q, decades):
    ours = sm.hyperexponential([0.5, 0.5], [10**-decades, 10**decades]).marginal
    assert ours.sf(ours.isf(q)) == pytest.approx(q, rel=1e-9, abs=0)


def test_quantiles_where_the_density_vanishes():
    ours = zoo.oscillating().marginal
    q = ours.sf([1, 2, 2.5, 3])
    assert ours.sf(ours.isf(q)) == pytest.approx(q, rel=1e-12)


def test_the_transform():
    s = np.array([0.3, -1.5, 2 + 5j])
    assert GAMMA[0].laplace(s) == pytest.approx((1 + s / 2) ** -6, rel=1e-12)
    with pytest.raises(sm.ModelError, match="diverges"):
        GAMMA[0].laplace(-2.5)


def test_random_values():
    ours, theirs = GAMMA
    assert stats.kstest(ours.rvs(5000, rng=1), theirs.cdf).pvalue > 0.01
    assert ours.rvs((2, 3), random_state=1).shape == (2, 3)
    assert ours.rvs(rng=4) == ours.rvs(1, rng=4)[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.ppf(99), "give 0.99"),
        (lambda d: d.sf("1"), "real numbers"),
        (lambda d: d.sf(None), "real numbers"),
        (lambda d: d.sf(np.timedelta64(5, "ms")), "model's unit"),
        (lambda d: d.moment(1.5), "whole number"),
        (lambda d: d.laplace("1"), "real numbers"),
        (lambda d: d.stats("x"), "mvsk"),
        (lambda d: d.interval(95), "between 0 and 1"),
        (lambda d: d.rvs(-1), "whole number"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(sm.ModelError, match=message):
        call(GAMMA[0])


def test_counts_match_scipy():
    ours, theirs = Geometric(), stats.geom(0.1, loc=-1)
    k = np.array([-1, 0, 2.5, 3, 200])
    for name in ("pmf", "cdf", "sf", "logpmf"):
        assert getattr(ours, name)(k) == pytest.approx(getattr(theirs, name)(k), rel=1e-12, abs=0)
    assert ours.logcdf([-1, 0, 500]) == pytest.approx(
        [-np.inf, np.log(0.1), -(0.9**501)], abs=0, rel=1e-12
    )
    k = np.arange(200)
    assert ours.ppf(ours.cdf(k)).tolist() == ours.isf(ours.sf(k)).tolist() == k.tolist()
    assert ours.isf(1e-300) == np.ceil(np.log(1e-300) / np.log(0.9)) - 1
    assert (ours.atom, ours.var(), ours.median()) == pytest.approx((0.1, 90, 6))


@pytest.mark.parametrize(("ours", "theirs"), [GAMMA, (Geometric(), stats.geom(0.1, loc=-1))])
def test_summaries_match_scipy(ours, theirs):
    assert ours.support() == theirs.support() == (0, np.inf)
    np.testing.assert_allclose(ours.interval([0.5, 0.99]), theirs.interval([0.5, 0.99]), rtol=1e-10)
    for letters in ("mv", "s", "kvms"):
        assert ours.stats(letters) == pytest.approx(theirs.stats(letters), rel=1e-11)


def test_the_log_density_outlasts_the_density():
    assert GAMMA[0].logpdf(5000) == pytest.approx(GAMMA[1].logpdf(5000), rel=1e-12)


def test_summaries_of_bounded_narrow_and_heavy_laws():
    assert sm.uniform(1, 3).marginal.support() == (1, 3)
    assert np.isnan(sm.deterministic(2).marginal.stats("s"))
    assert sm.pareto(2.5, 1).marginal.stats("sk") == (np.inf, np.inf)
    with pytest.warns(sm.AccuracyWarning, match="kurtosis may be off"):
        sm.uniform(1000, 1001).marginal.stats("k")
