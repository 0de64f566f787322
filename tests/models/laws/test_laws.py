import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import smsm1 as sm
from smsm1.models.laws._rational import RationalLaw
from tests.solvers.bmapg1.truths import lognormal_transform, pareto_transform

SAMPLES = np.random.default_rng(0).lognormal(size=400)
TRUTHS = {
    "deterministic": (sm.deterministic(1.5), lambda s: mp.exp(-1.5 * s)),
    "gamma": (sm.gamma(0.3, 2), lambda s: (1 + 2 * s / 0.3) ** -0.3),
    "narrow gamma": (sm.gamma(400.5, 1), lambda s: (1 + s / 400.5) ** -400.5),
    "uniform": (sm.uniform(0.5, 2), lambda s: (mp.exp(-s / 2) - mp.exp(-2 * s)) / (1.5 * s)),
    "lognormal": (sm.lognormal(1, 2.5), lognormal_transform(1, 2.5)),
    "pareto": (sm.pareto(2.5, scale=0.5), pareto_transform(2.5, 0.5)),
    "empirical": (sm.empirical(SAMPLES), lambda s: mp.fsum(mp.exp(-s * x) for x in SAMPLES) / 400),
    "general": (
        sm.General(stats.gamma(0.5, loc=1, scale=2)),
        lambda s: mp.exp(-s) / mp.sqrt(1 + 2 * s),
    ),
    "arcsine": (sm.General(stats.arcsine()), lambda s: mp.hyp1f1(0.5, 1, -s)),
    "phase-type": (
        RationalLaw(sm.PH([0.5, 0.25], [[-2, 1], [1, -2]])),
        lambda s: 0.25 + 0.75 / (1 + s),
    ),
}
each_law = pytest.mark.parametrize(("law", "truth"), TRUTHS.values(), ids=TRUTHS)


@each_law
def test_transform_also_far_along_the_imaginary_axis(law, truth):
    points = [1e-3, 2.0, 0.3 + 2j, 0.01 - 40j, 0.5 + 1000j]
    with mp.workdps(30):
        expected = [complex(truth(mp.mpmathify(s))) for s in points]
    np.testing.assert_allclose(law.laplace(points), expected, rtol=0, atol=2e-12)
    assert law.laplace(0) == pytest.approx(1, abs=1e-14)
    assert isinstance(law.laplace(2), float)


@each_law
def test_defective_matrix_and_derivatives(law, truth):
    s = 0.75 + 1.5j
    with mp.workdps(30):
        series = np.array(mp.taylor(truth, mp.mpc(s), 2), complex)
    basis = np.array([[2.0, 1, 0], [1, 3, 1], [0, 1, 1]])
    A, expected = (
        basis @ sum(c * np.eye(3, k=j) for j, c in enumerate(row)) @ np.linalg.inv(basis)
        for row in ([s, 1], series)
    )
    stack = law.laplace_matrix([A, np.diag([s, s, 0])])
    np.testing.assert_allclose(stack[0], expected, atol=1e-12)
    np.testing.assert_allclose(stack[1], np.diag([series[0], series[0], 1]), atol=1e-12)
    assert law._derivative(np.array([s]), 2)[0] == pytest.approx(2 * series[2], abs=1e-12)


@each_law
def test_remainders_do_not_cancel_near_zero(law, truth):
    h, t, u = law._remainders(np.array([1e-30, 0.4]))
    assert t == pytest.approx([law.mean(), float(1 - truth(mp.mpf(0.4)).real) / 0.4], rel=1e-11)
    assert u == pytest.approx([law.moment(2) / 2, (law.mean() - t[1]) / 0.4], rel=1e-11)
    jordan = np.array([[[0.4, 1.0], [0.0, 0.4]]])
    assert law._matrix_remainders(jordan)[:, 0, 0, 0] == pytest.approx([h[1], t[1], u[1]], 1e-11)


@each_law
def test_samples_scaling_and_pickling(law, truth):
    x = law.marginal.ppf(0.7)
    share = (law.sample(20_000, rng=1) <= x).mean()
    assert share == pytest.approx(law.marginal.cdf(x), abs=0.015)
    slower = law.with_mean(3 * law.mean())
    assert slower.laplace(0.5) == pytest.approx(law.laplace(1.5), rel=1e-12)
    assert slower.scv() == pytest.approx(law.scv(), rel=1e-11, abs=1e-15)
    assert pickle.loads(pickle.dumps(law)).laplace(0.5) == pytest.approx(law.laplace(0.5))


@given(st.floats(-3, 3), st.floats(-2, 2), st.integers(1, 4))
def test_fitted_lognormal_has_the_closed_moments(log_scv, log_mean, k):
    law = sm.lognormal(10**log_mean, 10 ** min(log_scv, 1))
    fitted = sm.General(
        stats.lognorm(math.sqrt(math.log1p(law.scv())), scale=law.marginal.median())
    )
    assert fitted.moment(k) == pytest.approx(law.moment(k), rel=1e-11)


@pytest.mark.parametrize(
    ("frozen", "rate"),
    [
        (stats.expon(scale=2), 0.5),
        (stats.gamma(3.5), 1.0),
        (stats.invgauss(0.5), 2.0),
        (stats.weibull_min(0.9), 0.0),
        (stats.weibull_min(0.9999), 0.0),
        (stats.weibull_min(1.01), math.inf),
        (stats.weibull_min(1.5), math.inf),
        (stats.lognorm(0.1), 0.0),
        (stats.lomax(3), 0.0),
        (stats.truncnorm(-1, np.inf, loc=1), math.inf),
        (stats.triang(c=0.3, scale=2), math.inf),
    ],
)
def test_general_reads_the_tail(frozen, rate):
    law = sm.General(frozen)
    assert law.marginal.decay_rate == pytest.approx(rate, rel=1e-6)
    assert (law.mean(), law.var()) == pytest.approx((frozen.mean(), frozen.var()), rel=1e-10)
    assert sm.General(**law.with_mean(7)._recipe.arguments).mean() == pytest.approx(7)


def test_a_density_alone_is_enough():
    class Lomax(stats.rv_continuous):
        def _pdf(self, x):
            return 2.5 * (1 + x) ** -3.5

    law = sm.General(Lomax(a=0)())
    assert [law.moment(k) for k in (1, 2, 3)] == pytest.approx([2 / 3, 8 / 3, math.inf], rel=1e-12)


def test_a_density_that_vanishes_between_two_modes():
    class Rare(stats.rv_continuous):
        def _pdf(self, x):
            return 0.99 * stats.uniform.pdf(x) + 0.01 * stats.pareto.pdf(x, 2.5, scale=64)

        def _cdf(self, x):
            return 0.99 * stats.uniform.cdf(x) + 0.01 * stats.pareto.cdf(x, 2.5, scale=64)

    law = sm.General(Rare(a=0)())
    exact = [0.99 / 2 + 0.01 * 64 * 5 / 3, 0.33 + 0.01 * 64**2 * 5, math.inf]
    assert [law.moment(k) for k in (1, 2, 3)] == pytest.approx(exact, rel=1e-11)
    assert law.marginal.decay_rate == 0


def test_a_narrow_law_keeps_its_variance():
    assert sm.uniform(1e6, 1e6 + 1).marginal.var() == pytest.approx(1 / 12, rel=1e-14)
    assert sm.General(stats.uniform(1e6, 1)).var() == pytest.approx(1 / 12, rel=1e-12)


def test_infinite_moments():
    assert sm.pareto(2, mean=1).moment(2) == sm.pareto(1, scale=1).mean() == math.inf
    assert sm.General(stats.lomax(2)).moment(2) == sm.General(stats.levy()).mean() == math.inf
    assert sm.General(stats.lomax(2.05)).moment(2) == pytest.approx(2 / (1.05 * 0.05), rel=1e-10)


def test_empirical_quantiles_are_samples():
    marginal = sm.empirical(range(1, 11)).marginal
    assert marginal.ppf([0, 0.1, 0.11, 0.7, 0.9, 1]).tolist() == [1, 1, 2, 7, 9, 10]
    assert marginal.sf([0.5, 1, 9.5, 10]).tolist() == [1, 0.9, 0.1, 0]


def test_many_samples_along_a_line():
    s = 0.1 + 0.37j * np.arange(3000)
    expected = np.exp(-np.outer(s, SAMPLES)).mean(axis=1)
    np.testing.assert_allclose(sm.empirical(SAMPLES).laplace(s), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sm.deterministic(0), "above zero"),
        (lambda: sm.gamma(-1, 1), "shape"),
        (lambda: sm.lognormal(1, 1e-20), "deterministic"),
        (lambda: sm.uniform(2, 1), "low < high"),
        (lambda: sm.pareto(2), "either mean or scale"),
        (lambda: sm.pareto(1, mean=1), "infinite"),
        (lambda: sm.empirical([1, -2]), "entry 1"),
        (lambda: sm.empirical([0, 0]), "zero"),
        (lambda: sm.empirical([1, np.nan]), "finite"),
        (lambda: sm.General(stats.norm(5)), "negative"),
        (lambda: sm.General(stats.poisson(3)), "empirical"),
        (lambda: sm.General(stats.gamma(-1)), "shapes"),
        (lambda: sm.General(stats.gamma), "shape parameters"),
        (lambda: sm.General(stats.expon(), scale=2), "its own"),
        (lambda: sm.General("describe"), "continuous SciPy"),
        (lambda: sm.lognormal(1, 1).laplace(-0.1), "diverges"),
        (lambda: sm.gamma(2, 1).laplace_matrix([[-3, 3], [1, -1]]), "diverges"),
        (lambda: sm.deterministic(1).laplace_matrix([1, 2]), "square"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(sm.ModelError, match=message):
        build()
