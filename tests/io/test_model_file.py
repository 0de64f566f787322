"""Reading and writing model files. The files in frozen/ are format 1, and must never be edited."""

import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import smsm1 as sm
from smsm1.io._describe import describe
from smsm1.io._schema import _KINDS

FROZEN = Path(__file__).parent / "frozen"
AWKWARD = "a1 .=#[]\"'\\\n\r\t\0\x1b\x7f\x85µ−\u2028🙂"
# The mean gap, and the first two moments of the service time, each worked out from its formula.
TRUTH = {
    "exponential_erlang": (4, 2, 5),
    "hyperexponential_coxian": (2.5, 1, 2),
    "mmpp_ph": (0.5, 3 / 16, 3 / 32),
    "ipp_me": (2, 1.5, 3.5),
    "on_off_sources_deterministic": (0.5, 0.25, 1 / 16),
    "map_gamma": (0.25, 0.125, 3 / 64),
    "bmap_lognormal": (0.25, 0.125, 1 / 16),
    "rap_mrpme": (1.5, 9 / 16, 33 / 32),
    "superpose_uniform": (0.5, 0.25, 13 / 192),
    "thin_pareto": (4, 1.5, 3),
    "with_batches_empirical": (4, 2, 6),
    "markov_modulated_general": (5, 2, 9),
    "joint": (1.5, 0.625, 17 / 16),
    "marked": (1 / 3, 0.2, 0.28 / 3),
}


def moments(queue):
    return queue.arrivals.mean(), queue.service.mean(), queue.service.moment(2)


def fingerprint(queue):
    sides = (queue.arrivals, queue.service)
    return [x for side in sides for x in (side.mean(), side.moment(2), 1 + side.acf(1))]


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("name", TRUTH)
def test_format_1_still_opens(name, suffix):
    assert moments(sm.load(FROZEN / f"{name}{suffix}")) == pytest.approx(TRUTH[name], rel=1e-11)


def test_the_frozen_files_cover_every_kind():
    text = "".join(path.read_text() for path in FROZEN.glob("*.toml"))
    assert [kind for kind in _KINDS if f'kind = "{kind}"' not in text] == []


@pytest.mark.parametrize("suffix", [".toml", ".json", ".mat"])
@pytest.mark.parametrize("name", TRUTH)
def test_a_rescaled_queue_comes_back_the_same(name, suffix, tmp_path):
    queue = sm.load(FROZEN / f"{name}.toml").at_load(0.37)
    sm.save(queue, tmp_path / f"model{suffix}")
    again = sm.load(tmp_path / f"model{suffix}")
    assert (type(again), again.time_unit) == (type(queue), queue.time_unit)
    assert fingerprint(again) == pytest.approx(fingerprint(queue), rel=1e-12)


@pytest.mark.parametrize("name", [name for name in TRUTH if "_" in name])
def test_saving_keeps_named_families_on_another_time_scale(name, tmp_path):
    first = sm.load(FROZEN / f"{name}.toml")
    queue = sm.Queue(first.arrivals.with_mean(7), first.service.with_mean(3))
    sm.save(queue, tmp_path / "model.toml")
    tables = tomllib.loads((tmp_path / "model.toml").read_text())
    assert f"{tables['arrivals']['kind']}_{tables['service']['kind']}" == name
    assert fingerprint(sm.load(tmp_path / "model.toml")) == pytest.approx(fingerprint(queue))


@given(
    name=st.lists(st.sampled_from(AWKWARD), min_size=1).map("".join),
    comment=st.lists(st.sampled_from(AWKWARD)).map("".join),
    rate=st.floats(1e-100, 1e100),
    suffix=st.sampled_from([".toml", ".json"]),
)
def test_any_text_and_number_survives_exactly(tmp_path_factory, name, comment, rate, suffix):
    path = tmp_path_factory.getbasetemp() / f"any{suffix}"
    classes = {name: ([[rate]], sm.exponential(rate=3 * rate))}
    queue = sm.MarkedQueue([[-rate]], classes, time_unit=name)
    sm.save(queue, path, comment=comment)
    assert describe(sm.load(path)) == describe(queue)


def test_deep_nesting_and_long_lists_survive(tmp_path):
    source = sm.with_batches(sm.thin(sm.superpose(sm.ipp(2, 1, 3), sm.erlang(2, 1)), 0.5), [0, 1])
    samples = np.random.default_rng(0).random(1001)
    queue = sm.Queue(sm.superpose(source, sm.superpose(source, source)), sm.empirical(samples))
    sm.save(queue, tmp_path / "model.toml", comment="fitted\nto a trace")
    assert (tmp_path / "model.toml").read_text().startswith("# fitted\n# to a trace\n")
    assert describe(sm.load(tmp_path / "model.toml")) == describe(queue)


def test_an_infinite_shape_is_strict_json(tmp_path):
    queue = sm.Queue(sm.exponential(1), sm.General(stats.truncnorm(0, math.inf)))
    sm.save(queue, tmp_path / "model.json")
    json.loads((tmp_path / "model.json").read_text(), parse_constant=pytest.fail)
    assert sm.load(tmp_path / "model.json").load == pytest.approx(math.sqrt(2 / math.pi))


def test_a_failed_save_keeps_the_old_file(tmp_path):
    class Ramp(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

        def _cdf(self, x):
            return x * x

    path = tmp_path / "model.toml"
    path.write_text("old")
    impostor = sm.General(Ramp(a=0, b=1, name="uniform")())
    with pytest.raises(sm.ModelError, match="holds no code"):
        sm.save(sm.Queue(sm.exponential(1), impostor), path)
    with pytest.raises(sm.ModelError, match="save_process"):
        sm.save(sm.exponential(1), path)
    with pytest.raises(sm.ModelError, match=r"End it in \.toml"):
        sm.save(sm.load(FROZEN / "joint.toml"), tmp_path / "model.yaml")
    assert [item.read_text() for item in tmp_path.iterdir()] == ["old"]
