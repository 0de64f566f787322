"""Samples follow the exact marginal and correlation, by each of the three methods."""

import numpy as np
import pytest

import smsm1 as sm
from smsm1.models._sampling_markov import CHUNK
from tests.models import zoo

HARD = {
    "long erlang": lambda: sm.erlang(150, 1),
    "unequal stages": lambda: sm.coxian(np.arange(1.0, 60), np.ones(58)),
    "stiff": lambda: sm.mmpp([[-1e9, 1e9, 0], [1e9, -1e9 - 0.5, 0.5], [0, 0.5, -0.5]], [1, 5, 0.5]),
    "rarely kept": lambda: sm.thin(sm.erlang(3, 1), 1e-12),
    "stiff me": lambda: sm.ME([1, -0.5, 0.5], np.diag([-1e-6, -2e-6, -1e6])),
    "long batches": lambda: sm.BMAP(
        [[-2, 1], [1, -3]], {1: [[0.999, 0], [0, 2]], 300: [[0, 0.001], [0, 0]]}
    ),
}


def assert_mean(values, expected):
    means = values[: len(values) // 50 * 50].reshape(50, -1).mean(axis=1)
    assert abs(means.mean() - expected) <= 4.5 * means.std(ddof=1) / 50**0.5


@pytest.mark.parametrize("build", [*zoo.ZOO.values(), *HARD.values()], ids=[*zoo.ZOO, *HARD])
def test_samples_have_the_exact_marginal_and_correlation(build):
    process = build()
    times, mean, marginal = process.sample(100_000, rng=7), process.mean(), process.marginal
    assert_mean(times, mean)
    for x in (0, *marginal.isf(marginal.sf(0) * np.array([0.9, 0.6, 0.3, 0.01]))):
        assert_mean(times > x * (1 + 1e-9), round(marginal.sf(x), 13))
    for lag in (1, 2):
        assert_mean((times[lag:] - mean) * (times[:-lag] - mean), process.acf(lag) * process.var())


def test_inversion_is_exact_draw_by_draw():
    process = zoo.oscillating()
    uniforms = np.random.default_rng(3).random(500)
    assert process.marginal.cdf(process.sample(500, rng=3)) == pytest.approx(uniforms, abs=1e-13)


@pytest.mark.parametrize("build", [zoo.bursty, zoo.disguised])
def test_a_sample_starts_in_steady_state(build):
    process, rng = build(), np.random.default_rng(5)
    assert_mean(np.array([process.sample(1, rng)[0] for _ in range(300)]), process.mean())


def test_the_state_carries_across_chunks():
    times = sm.BMAP([[-1]], {3: [[1]]}).sample(CHUNK + 100, rng=1)
    assert set(np.diff(np.flatnonzero(times))) == {3}


def test_seeds_repeat():
    process = zoo.bursty()
    assert process.sample(9, rng=1).tolist() == process.sample(9, np.random.default_rng(1)).tolist()
    assert process.sample(9, rng=1).tolist() != process.sample(9, rng=2).tolist()
    assert process.sample(0).shape == (0,)
