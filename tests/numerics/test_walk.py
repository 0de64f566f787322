"""The reflected walk, and its compilation where nothing can be written."""

import numpy as np

from smsm1.numerics._compiled import compiled
from smsm1.numerics._walk import reflected_walk


def test_the_walk_is_the_sum_less_its_running_minimum():
    steps = np.random.default_rng(1).integers(-5, 5, 1000)
    sums = np.append(3, 3 + np.cumsum(steps))
    expected = sums - np.minimum(np.minimum.accumulate(sums), 0)
    assert reflected_walk(steps, start=3).tolist() == expected[:-1].tolist()
    assert reflected_walk([]).size == 0


def test_rounding_does_not_keep_the_walk_off_zero():
    assert reflected_walk([0.1, 0.2, -0.3, 0])[-1] == 0


def test_a_loop_with_no_place_for_a_cache_still_compiles():
    # A function without a source file has no cache folder, like one in a read-only install.
    assert compiled(eval("lambda x: x + 1"))(1) == 2
