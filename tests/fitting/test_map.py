import json
import pickle

import numpy as np
import pytest

import smsm1 as sm
from tests.fitting.replays import erlang_replay, with_erlang

pytestmark = pytest.mark.filterwarnings("error::smsm1.DataWarning")
TRUTH = sm.mmpp([[-0.05, 0.05], [0.1, -0.1]], [0.5, 2.5])


@pytest.fixture(scope="module")
def gaps():
    return TRUTH.sample(20_000, rng=1)


@pytest.fixture(scope="module")
def fitted(gaps):
    return sm.fit_map(gaps, max_phases=4)


def heavy_tailed_bursts(rng):
    on, off = (scale * (1 + rng.pareto(1.5, 1500)) for scale in (4, 6))
    counts = rng.poisson(on)
    starts = np.repeat(np.cumsum(on + off) - on, counts)
    times = np.append(starts + rng.random(counts.sum()) * np.repeat(on, counts), 0)
    return np.diff(np.sort(np.append(times, rng.uniform(0, times.max(), 5000))))


TRACES = {
    "bursts": heavy_tailed_bursts,
    "drift": lambda rng: rng.exponential(np.linspace(0.7, 1.3, 20_000)),
    "ties": lambda rng: np.diff(np.floor(np.cumsum(rng.exponential(1, 20_000)))),
    "regular": lambda rng: rng.uniform(0.2, 1.8, 20_000),
}


@pytest.mark.parametrize("name", TRACES)
def test_waits_match_the_replay_under_an_unseen_service_law(name):
    x = TRACES[name](np.random.default_rng(3))
    arrivals = sm.fit_map(x, max_phases=12)
    assert arrivals.mean() == pytest.approx(x.mean(), rel=1e-12)
    assert arrivals.var() == pytest.approx(x.var(), rel=0.03)
    assert arrivals.marginal.atom == pytest.approx(np.mean(x == 0), abs=0.02)
    for load in (0.3, 0.45, 0.6, 0.7, 0.8):
        mean, tail = with_erlang(arrivals, load) / erlang_replay(x, load)
        assert 0.75 < mean < 1.25 and 1 / 1.5 < tail < 1.5, load


@pytest.mark.parametrize("method", ["queue", "em", "moments"])
def test_a_known_map_is_recovered_within_sampling_error(method, gaps, fitted):
    arrivals = fitted if method == "queue" else sm.fit_map(gaps, method, max_phases=4)
    others = [TRUTH.sample(len(gaps), rng=seed) for seed in range(2, 22)]
    for load in (0.3, 0.6, 0.8):
        spread = np.std([erlang_replay(other, load, draws=1) for other in others], axis=0)
        assert (abs(with_erlang(arrivals, load) - with_erlang(TRUTH, load)) < 3 * spread).all()


@pytest.mark.parametrize("stages", [1, 5])
def test_renewal_samples_get_their_own_order(stages):
    assert sm.fit_map(sm.erlang(stages, 2.0).sample(20_000, rng=4)).phases == stages


@pytest.mark.parametrize("stay", [0.1, 0.9])
def test_moments_and_the_first_correlation_are_matched(stay):
    laws = [sm.exponential(1), sm.exponential(8)]
    x = sm.markov_modulated([[stay, 1 - stay], [1 - stay, stay]], laws).sample(20_000, rng=1)
    arrivals = sm.fit_map(x, "moments")
    assert [arrivals.moment(k) / np.mean(x**k) for k in (1, 2, 3)] == pytest.approx([1, 1, 1])
    assert arrivals.acf(1) == pytest.approx(np.corrcoef(x, np.roll(x, 1))[0, 1], abs=0.01)


def test_em_finds_batches():
    x = np.random.default_rng(1).exponential(2, 40_000) * (np.arange(40_000) % 2)
    arrivals = sm.fit_map(x, "em", max_phases=3)
    assert arrivals.marginal.atom == pytest.approx(0.5, abs=1e-3)
    assert arrivals.acf([1, 2]) == pytest.approx([-1 / 3, 1 / 3], abs=0.01)


def test_repeatable_and_free_of_the_time_unit(gaps, fitted):
    in_other_units = sm.fit_map(sm.Trace(gaps * 86_400), max_phases=4)
    np.testing.assert_allclose(in_other_units.D1 * 86_400, fitted.D1, rtol=1e-10)


def test_the_report_is_true_and_stays_with_the_process(gaps, fitted):
    figures = {figure.name: figure for figure in fitted.fit.figures}
    seen, unseen = (
        figures[f"mean wait at load 0.6, {law} service"] for law in ("exponential", "Erlang-6")
    )
    exact = sm.solve(sm.Queue(fitted, sm.erlang(6, 0.6 * gaps.mean()))).waiting.mean()
    assert unseen.model == pytest.approx(exact) and unseen.data == pytest.approx(exact, rel=0.1)
    assert seen.calibrated and not unseen.calibrated and 0.6 in fitted.fit.loads
    assert json.loads(json.dumps(fitted.fit.to_dict(), allow_nan=False))["phases"] == fitted.phases
    assert pickle.loads(pickle.dumps(fitted.with_mean(3))).fit == fitted.fit
    assert isinstance(fitted, sm.MAP)


def test_a_poor_fit_warns(gaps):
    with pytest.warns(sm.DataWarning) as caught:
        arrivals = sm.fit_map(gaps[:3000], max_phases=1)
    assert [str(warning.message) for warning in caught] == list(arrivals.fit.notes)
    assert "SCV" in arrivals.fit.notes[0] and "times the replay's" in arrivals.fit.notes[1]


@pytest.mark.parametrize("method", ["queue", "em", "moments"])
@pytest.mark.parametrize("x", [[0.1] * 20, [0] * 20 + [1], [*range(1, 20), 1e12]])
def test_degenerate_samples_keep_their_mean_and_warn(method, x):
    with pytest.warns(sm.DataWarning):
        arrivals = sm.fit_map(x, method, max_phases=3)
    assert arrivals.mean() == pytest.approx(np.mean(x), rel=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"loads": 1.0}, "between 0 and 1"), ({"loads": "high"}, "loads"), ({"rng": -1}, "seed")],
)
def test_refusals(gaps, options, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.fit_map(gaps, **options)


def test_timestamps_in_place_of_gaps_are_pointed_out(gaps):
    with pytest.warns(sm.DataWarning) as caught:
        sm.fit_map(np.cumsum(gaps[:2000]), "em", max_phases=1)
    assert "numpy.diff" in str(caught[0].message)


def test_constant_gaps_come_close_to_d_m_1():
    with pytest.warns(sm.DataWarning, match="overstates short waits"):
        arrivals = sm.fit_map(np.ones(1000))
    root = 0.0
    for _ in range(100):
        root = np.exp((root - 1) / 0.3)
    wait = sm.solve(sm.Queue(arrivals, sm.exponential(0.3))).waiting.mean()
    assert wait == pytest.approx(0.3 * root / (1 - root), rel=0.04)
