"""Local Taylor polynomials on a half-plane."""

import numpy as np
from numpy.testing import assert_allclose

from smsm1.numerics._patches import Patches


def function(s):
    return np.exp(-3 * (s + 1)) + 1 / np.sqrt(s + 2)


def test_many_values_come_from_few():
    asked = []
    patches = Patches(lambda s: asked.append(len(s)) or function(s), edge=-1.0)
    rng = np.random.default_rng(1)
    s = rng.uniform(-0.8, 9, 50_000) + 1j * rng.uniform(-5, 5, 50_000)
    assert_allclose(patches(s), function(s), rtol=0, atol=5e-15)
    patches(s[:100])
    assert sum(asked) < len(s) / 5
    assert len(asked) == 1


def test_points_at_the_edge_are_computed_directly():
    s = np.array([-1 + 2j, 3 + 0j])
    assert (Patches(function, edge=-1.0)(s) == function(s)).all()
