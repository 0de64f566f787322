import numpy as np
import pytest
from scipy import stats

from smsm1.numerics._fft import DampedCircles, GeometricTail
from smsm1.numerics._kinks import ORDERS, Kinks
from smsm1.numerics._laplace import LaplaceInverter


@pytest.mark.parametrize("coarse", [False, True])
def test_tail_and_derivative_keep_relative_accuracy(coarse):
    inverter = LaplaceInverter(lambda s: (s + 2) ** -1.5, -2.0, coarse=coarse)
    t = np.array([200.0, 1e-3, 0.3, 17.0, 0.31])
    exact = 2 * np.sqrt(t / np.pi) * np.exp(-2 * t)
    values, errors = inverter(t)
    np.testing.assert_allclose(values, exact, rtol=1e-10)
    assert (errors < 1e-9 * exact).all()
    np.testing.assert_allclose(inverter(t, derivative=True)[0], exact * (0.5 / t - 2), rtol=1e-7)


def test_a_jump_is_exact_if_it_is_given_and_reported_if_not():
    def transform(s):
        return np.exp(-s) / (s + 1)

    t = np.array([0.9, 1 - 1e-12, 1.0, 1.0001, 3.0])
    exact = np.exp(1 - t) * (t >= 1)
    told = LaplaceInverter(transform, kinks=Kinks(np.ones(1), (-1.0) ** np.arange(ORDERS)[None], 1))
    np.testing.assert_allclose(told(t)[0], exact, atol=1e-11)
    np.testing.assert_allclose(told(t, derivative=True)[0], -exact, atol=1e-8)
    assert LaplaceInverter(transform, max_terms=4096)(t[3:4])[1] > 1e-3


@pytest.mark.parametrize("decay", [0.3, 1e-9])
def test_geometric_tail_needs_no_more_points_for_a_slow_decay(decay):
    def function(log_z):
        return (np.exp(5 * np.expm1(log_z)) / -np.expm1(log_z - decay))[:, None]

    k = np.array([0.0, 3, 40, 1e12])
    tilted = np.exp(5 * np.expm1(decay)) * stats.poisson.cdf(k, 5 * np.exp(decay))
    np.testing.assert_allclose(
        GeometricTail.fit(function, decay, 256, 256).tilted(k)[0][:, 0], tilted
    )


def test_power_law_coefficients_near_and_far():
    circles = DampedCircles(lambda log_z: (-np.expm1(log_z))[:, None] ** -0.5, 0.0, 256, 4096)
    k = np.array([0.0, 5, 255, 256, 1e4, 1e10])
    exact = np.append(stats.binom.pmf(k[:-1], 2 * k[:-1], 0.5), (np.pi * 1e10) ** -0.5)
    np.testing.assert_allclose(circles.tilted(k)[0][:, 0], exact, rtol=1e-9)
