"""Cross-validation: it must catch a broken solver, and raise no false alarm."""

import math
import pickle
from pathlib import Path

import pytest

import smsm1 as sm
from smsm1.distributions._base import Distribution
from smsm1.solvers._choice import METHODS
from smsm1.solvers.spectral import _common, _durand_kerner_method, _eigenvalue_method
from tests.solvers.spectral import models

EXAMPLES = Path(__file__).parents[2] / "examples"
MD1 = sm.Queue(sm.exponential(mean=2), sm.deterministic(1))


def statuses(check):
    return {name: opinion.status for name, opinion in check.opinions.items()}


def break_closed_form(monkeypatch, factor):
    """Make the eigenvalue method give a wrong mean wait, with its usual small error estimate."""
    solve = _eigenvalue_method.solve

    def broken(queue, options):
        measures = solve(queue, options)
        measures._means = measures._means._replace(Wq=measures._means.Wq * factor)
        return measures

    monkeypatch.setattr(_eigenvalue_method, "solve", broken)


def test_every_method_and_the_simulation_agree():
    check = sm.cross_validate(models.lee(), customers=100_000)
    assert check
    assert check.verdict == "agree"
    assert statuses(check) == dict.fromkeys([*METHODS, "simulation"], "agrees")
    for name in METHODS:
        figures = check.opinions[name].figures
        assert figures["mean_wait"].value == pytest.approx(0.3214649178342534, rel=1e-12)
        assert figures["chance_of_waiting"].value == pytest.approx(1 - 0.31780767286996925)
        assert figures["mean_queue_length"].value == pytest.approx(1.129840, abs=1e-6)
        assert abs(figures["tail"].difference) < 1e-8
    assert repr(pickle.loads(pickle.dumps(check))) == repr(check)


@pytest.mark.parametrize("factor", [1 + 1e-10, 2, -1, math.nan, math.inf])
def test_a_broken_solver_is_named(monkeypatch, factor):
    break_closed_form(monkeypatch, factor)
    check = sm.cross_validate(models.lee(), customers=0)
    assert not check
    assert [name for name, status in statuses(check).items() if status == "disagrees"] == [
        "eigenvalue"
    ]
    assert {found.figure for found in check.disagreements} == {"mean_wait"}
    assert "Disagreement: eigenvalue differs from schur" in repr(check)


def test_a_wrong_g_is_caught(monkeypatch):
    original = _durand_kerner_method.checked_spectrum
    monkeypatch.setattr(
        _durand_kerner_method,
        "checked_spectrum",
        lambda problem, *rest: original(
            type(problem)(problem.arrivals, problem.service._scaled(1 + 1e-6)), *rest
        ),
    )
    assert statuses(sm.cross_validate(models.lee(), customers=0))["durand-kerner"] == "disagrees"


def test_the_simulation_catches_a_fault_that_all_solvers_share(monkeypatch):
    original = _common.Problem.of
    monkeypatch.setattr(_common.Problem, "of", lambda queue: original(queue.at_load(0.55)))
    check = sm.cross_validate(MD1, customers=200_000)
    assert check.verdict == "disagree"
    assert all(found.second == "simulation" for found in check.disagreements)


def test_a_solver_that_gives_up_is_no_disagreement(monkeypatch):
    def give_up(queue, options):
        raise sm.ConvergenceError("It broke down.")

    monkeypatch.setattr(_eigenvalue_method, "solve", give_up)
    check = sm.cross_validate(MD1, customers=0)
    assert (check.verdict, check.opinions["eigenvalue"].status) == ("agree", "failed")
    assert "eigenvalue (failed): It broke down." in repr(check)


def test_a_figure_that_is_declined_is_left_out(monkeypatch):
    def decline(self, x):
        raise sm.ConvergenceError("No tail.")

    monkeypatch.setattr(Distribution, "sf", decline)
    opinion = sm.cross_validate(MD1, customers=0).opinions["eigenvalue"]
    assert (list(opinion.figures), opinion.note) == (["mean_wait", "mean_queue_length"], "No tail.")


@pytest.mark.parametrize("name", ["joint", "marked"])
def test_dependent_queues(name):
    check = sm.cross_validate(sm.load(EXAMPLES / f"{name}.toml").at_load(0.4), customers=300_000)
    assert (check.verdict, statuses(check)["simulation"]) == ("agree", "agrees")
    assert "depend on the arrivals" in check.opinions["eigenvalue"].note


UNSEEN = {
    "stiff": sm.Queue(models.mmpp([[0, 1e-10], [1e-10, 0]], [1.2, 0.1]), sm.exponential(mean=1)),
    "heavy tail": sm.Queue(sm.exponential(mean=2), sm.pareto(2.2, 1)),
    "infinite mean": sm.Queue(sm.exponential(mean=2), sm.pareto(1.5, 1)),
    "rare batches": sm.Queue(models.bmap([[0]], {1: [[1]], 100: [[1e-7]]}), sm.gamma(2, 1e-4)),
    "nobody waits": sm.Queue(sm.erlang(8, mean=1), sm.erlang(8, mean=0.05)),
    "load near 1": models.lee().at_load(1 - 1e-9),
}


@pytest.mark.parametrize("name", UNSEEN)
def test_no_false_alarm_where_a_simulation_cannot_converge(name):
    check = sm.cross_validate(UNSEEN[name], customers=50_000)
    assert check.verdict == "agree"
    assert check.opinions["simulation"].status == "inconclusive"
    assert check.opinions["simulation"].note


def test_no_false_alarm_when_both_sides_alternate():
    alternating = sm.MAP([[-1, 0], [0, -9]], [[0, 1], [9, 0]])
    assert sm.cross_validate(sm.Queue(alternating, alternating).at_load(0.5), customers=200_000)


def test_one_result_alone_is_inconclusive():
    check = sm.cross_validate(sm.Queue(sm.uniform(1, 2), sm.uniform(0, 2)), customers=20_000)
    assert (check.verdict, check.reference) == ("inconclusive", "simulation")
    assert all("not applicable" in statuses(check)[name] for name in METHODS)


def test_limits_skip_methods_but_never_the_quickest():
    check = sm.cross_validate(MD1, customers=0, time_limit=1e-12)
    assert sum(bool(opinion.figures) for opinion in check.opinions.values()) == 1
    assert "time limit" in repr(check)
    check = sm.cross_validate(models.lee(), memory_limit=10)
    assert set(statuses(check).values()) == {"skipped"}
    assert check.verdict == "inconclusive"


def test_the_unit_stays_text():
    queue = sm.Queue(MD1.arrivals, MD1.service, time_unit="<b>\x1b[2J")
    check = sm.cross_validate(queue, customers=0)
    assert "\x1b" not in repr(check)
    assert "<b>" not in check._repr_html_()


def test_bad_arguments():
    with pytest.raises(sm.UnstableQueueError):
        sm.cross_validate(MD1.at_load(1.1))
    for settings in ({"customers": -1}, {"time_limit": 0}, {"rng": "x"}, {"memory_limit": -1}):
        with pytest.raises(sm.ModelError):
            sm.cross_validate(MD1, **settings)


@pytest.mark.parametrize(
    ("arrivals", "status"),
    [
        (sm.hyperexponential([1 - 1e-6, 1e-6], [1, 1e-5]), "agrees"),
        (models.bmap([[0]], {1: [[1]], 60: [[1e-6]]}), "inconclusive"),
    ],
    ids=["a long gap", "a large batch"],
)
def test_no_false_alarm_from_a_rare_event_that_the_run_misses(arrivals, status):
    queue = sm.Queue(arrivals, sm.deterministic(0.1))
    check = sm.cross_validate(queue, customers=100_000)
    assert (check.verdict, check.opinions["simulation"].status) == ("agree", status)
