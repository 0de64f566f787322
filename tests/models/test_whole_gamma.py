"""A gamma law of whole shape is an Erlang wherever a rational process is needed."""

import math

import pytest
from scipy import stats

import smsm1 as sm
from tests.models import zoo

E = sm.exponential(1)
LAWS = [sm.gamma(2, mean=2), sm.General(stats.gamma(2)), sm.General(stats.erlang(2))]


@pytest.mark.parametrize("law", LAWS)
def test_as_arrivals(law):
    # In E2/M/1 at load 1/2, the chance of waiting solves σ = (2 - σ)⁻².
    sigma = (3 - math.sqrt(5)) / 2
    waiting = sm.solve(sm.Queue(law, E)).waiting
    assert (waiting.sf(0), waiting.mean()) == pytest.approx((sigma, sigma / (1 - sigma)), rel=1e-12)


def test_scipys_exponential_is_the_poisson_process():
    queue = sm.Queue(sm.General(stats.expon(scale=2)), sm.deterministic(1))
    assert sm.solve(queue).waiting.mean() == pytest.approx(0.5, rel=1e-12)


@pytest.mark.parametrize(
    "build",
    [
        lambda law: sm.Queue(zoo.oscillating(), law),
        lambda law: sm.Queue(sm.superpose(law, sm.thin(law, 0.5)), E),
        lambda law: sm.Queue(E, sm.markov_modulated([[0.9, 0.1], [0.5, 0.5]], [law, E])),
        lambda law: sm.MarkedQueue([[-3]], {"a": (1, law), "b": (2, E)}),
        lambda law: sm.JointQueue(law, law),
        lambda law: sm.feedback_system(sm.Queue(E, law)).queue,
    ],
)
def test_where_only_a_rational_process_will_do(build):
    ours, theirs = (
        sm.solve(build(law).at_load(0.7), "schur") for law in (sm.gamma(3, 2), sm.erlang(3, 2))
    )
    assert ours.waiting.moment(2) == pytest.approx(theirs.waiting.moment(2), rel=1e-12)


@pytest.mark.parametrize("law", LAWS[:2])
def test_it_is_saved_as_it_was_written(law, tmp_path):
    sm.save(sm.Queue(law, E), tmp_path / "model.toml")
    assert repr(sm.load(tmp_path / "model.toml").arrivals) == repr(law)


@pytest.mark.parametrize(
    "law", [sm.gamma(2.5, 2), sm.gamma(10**6, 2), sm.General(stats.gamma(2, loc=1))]
)
def test_other_gamma_laws_are_left_as_they_are(law):
    assert sm.Queue(law, E).arrivals is law
