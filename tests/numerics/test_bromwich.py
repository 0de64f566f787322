"""Windowed series along a line."""

import numpy as np
from numpy.testing import assert_allclose

from smsm1.numerics._bromwich import Line, Terms
from smsm1.numerics._corners import Corner
from smsm1.numerics._windowed import Series


def inverted(line, transform, x, ripples=(), max_terms=4096, jumps=()):
    def block(index):
        values = transform(line.nodes(index))[:, None]
        return Terms(values, 2e-16 * np.abs(values))

    sums = Series(
        line, block, max_terms, np.array(ripples), 3e-14, tuple(Corner(y, 1) for y in jumps)
    )(x)
    return sums.values[:, 0].real, sums.error[:, 0]


def test_a_smooth_function_is_right_across_its_octave():
    x = np.linspace(2, 4, 9)
    values, errors = inverted(Line(2), lambda s: (s + 1) ** -1.5, x)
    assert_allclose(values, 2 * np.sqrt(x / np.pi) * np.exp(-x), rtol=0, atol=1e-13)
    assert errors.max() < 1e-11


def test_the_error_at_a_jump_is_seen():
    values, errors = inverted(Line(2), lambda s: np.exp(-3 * s) / s, np.array([3.0, 3.9]))
    assert 0.49 < 1 - values[0] <= errors[0]
    assert abs(values[1] - 1) < 1e-11


def test_a_ripple_is_found_or_reported():
    x, exact = np.array([3.3]), 1 + np.cos(200 * 3.3) + np.cos(300 * 3.3)

    def transform(s):
        return 1 / s + s / (s * s + 200**2) + s / (s * s + 300**2)

    assert_allclose(inverted(Line(2), transform, x, [200, 300])[0], exact, atol=1e-11)
    values, errors = inverted(Line(2), transform, x, [200, 300], max_terms=256)
    assert 0.1 < abs(values - exact) < errors


def test_a_lattice_is_summed_in_full():
    k = np.arange(17.0)
    values, _ = inverted(Line(4, lattice=True), lambda s: 1 / (1 + 0.9 * np.exp(-s)), k)
    assert_allclose(values, (-0.9) ** k, rtol=0, atol=1e-12)


def test_a_far_ripple_joins_the_sum():
    values, errors = inverted(
        Line(2), lambda s: s / (s * s + 2000**2), np.array([3.3]), [2000], 256
    )
    assert abs(values - np.cos(2000 * 3.3)) < 1e-9
    assert errors < 1e-8


def test_a_known_jump_is_taken_out():
    x = np.array([2.999, 3.0, 3.001])
    values, errors = inverted(Line(2), lambda s: np.exp(-3 * s) / (s + 1), x, [], 512, (3.0,))
    assert_allclose(values, (x >= 3) * np.exp(3 - x), rtol=0, atol=1e-7)
    assert errors.max() < 1e-5
