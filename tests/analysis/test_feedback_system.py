"""The python-control view: the loop, and systems to and from processes."""

import pickle

import control
import numpy as np
import pytest

import smsm1 as sm
from tests.models import zoo
from tests.models.test_queues import joint, marked

POINTS = (0.3 + 1j, -0.2 + 4j, 7j)
QUEUES = {
    "plain": lambda: sm.Queue(zoo.bursty(), sm.erlang(3, 1)),
    "atoms on both sides": lambda: sm.Queue(zoo.ZOO["bmap"](), zoo.ZOO["mrpme"]()),
    "negative entries": lambda: sm.Queue(zoo.disguised(), zoo.oscillating()),
    "periodic": lambda: sm.Queue(zoo.ZOO["periodic"](), zoo.ZOO["periodic"]()),
    "joint": joint,
    "marked": marked,
}


@pytest.fixture(scope="module", params=QUEUES)
def loop(request):
    return sm.feedback_system(QUEUES[request.param]().at_load(0.7))


def at(system, s):
    return system(s, squeeze=False)


def test_positive_feedback_of_the_two_systems_is_the_closed_loop(loop):
    arrivals, service, closed = loop.arrival_system, loop.service_system, loop.closed_loop
    direct = control.feedback(arrivals, service, sign=+1)
    np.testing.assert_allclose(direct.A, loop.T_F.T, atol=1e-12)
    np.testing.assert_allclose(
        np.poly(direct.poles()),
        np.poly(loop.poles),
        rtol=1e-8,
        atol=1e-8 * np.abs(np.poly(loop.poles)).max(),
    )
    identity = control.ss([], [], [], np.eye(closed.ninputs))
    around = control.feedback(identity, arrivals * service, sign=+1)
    np.testing.assert_allclose(around.D, closed.D, atol=1e-13)
    np.testing.assert_allclose(direct.D, closed.D @ arrivals.D, atol=1e-13)
    for s in POINTS:
        np.testing.assert_allclose(at(around, s), at(closed, s), atol=1e-11)
        np.testing.assert_allclose(at(direct, s), at(closed, s) @ at(arrivals, s), atol=1e-11)


def test_the_split_is_an_ordered_schur_form_of_the_unshifted_matrix(loop):
    p, Q, S = loop.p, loop.Q, loop.S
    np.testing.assert_allclose(Q @ S @ Q.T, loop.T_F, atol=1e-11)
    np.testing.assert_allclose(Q.T @ Q, np.eye(len(Q)), atol=1e-13)
    assert not np.tril(S, -2).any()
    assert S.diagonal()[p:].max() < -1e-3
    assert S.diagonal()[:p].min() == pytest.approx(0, abs=1e-10)
    np.testing.assert_allclose(loop.initial_state @ Q[:, :p], 0, atol=1e-13)


def test_responses_are_the_distribution_of_the_wait(loop):
    waiting = sm.solve(loop.queue).waiting
    t = np.linspace(0, 3 * waiting.mean(), 7)
    for system in (loop.waiting_system, waiting.to_statespace()):
        np.testing.assert_allclose(
            control.step_response(system, t).outputs, waiting.cdf(t), atol=1e-10
        )
    t = t / t[-1] / np.abs(loop.poles).max()
    free = control.initial_response(loop.closed_loop, t, loop.initial_state, squeeze=False)
    np.testing.assert_allclose(free.outputs.sum(axis=0).ravel(), waiting.pdf(t), atol=1e-10)
    assert (loop.closed_loop.D @ loop.d0).sum() == pytest.approx(waiting.atom, rel=1e-10)


def test_signals_connect_by_name():
    loop = sm.feedback_system(QUEUES["plain"]().at_load(0.5))
    assert loop.arrival_system.output_labels == loop.service_system.input_labels
    assert loop.service_system.output_labels == loop.arrival_system.input_labels
    assert loop.closed_loop.state_labels[1:3] == ["gap[1]", "service[0]"]


def test_an_overloaded_loop_has_poles_but_no_split():
    loop = sm.feedback_system(sm.Queue(sm.exponential(rate=3), sm.exponential(rate=1)))
    assert loop.poles == pytest.approx([2, 0])
    with pytest.raises(sm.UnstableQueueError):
        loop.x0.sum()


def test_loops_that_cannot_be_built_or_trusted():
    with pytest.raises(sm.NotApplicableError, match=r"deterministic.*Approximate"):
        sm.feedback_system(sm.Queue(sm.exponential(2), sm.deterministic(1)))
    with pytest.raises(sm.TooLargeError):
        sm.feedback_system(sm.Queue(sm.on_off_sources(200, 1, 1, 1), sm.erlang(60, 0.001)))
    stiff = sm.mmpp([[-1e-11, 1e-11], [1e-11, -1e-11]], [0.2, 1.3])
    with pytest.warns(sm.AccuracyWarning, match="Trust only"):
        sm.feedback_system(sm.Queue(stiff, sm.erlang(3, 1))).d0.sum()


@pytest.mark.parametrize("name", zoo.ZOO)
def test_processes_go_to_statespace_and_back(name):
    process = zoo.ZOO[name]()
    system = process.to_statespace()
    np.testing.assert_allclose(at(system, 0).sum(axis=0), 1, rtol=1e-12)
    zoo.assert_same_process(sm.MRPME.from_statespace(system), process)


@pytest.mark.parametrize("mean", [1e-5, 1, 1e5])
@pytest.mark.parametrize("k", [1, 4, 30])
def test_a_transfer_function_of_any_order_and_time_scale(k, mean):
    process = sm.MRPME.from_statespace(0.25 + 0.75 / (1 + control.tf("s") * mean / k) ** k)
    zoo.assert_same_process(process, sm.PH(0.75 * sm.erlang(k, mean).alpha, sm.erlang(k, mean).T))


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (control.tf([3], [1, 1]), r"steady-state gain.*sums to 3"),
        (control.tf([-1], [1, -1]), "not stable"),
        (control.tf([1], [1, 0]), "not stable"),
        (control.ss(1, 1, -1, 0), "not stable"),
        (control.tf([1], [1, 0.2, 1]), "goes negative"),
        (control.tf([1, 1, 1], [1, 1]), "more zeros than poles"),
        (control.tf([1], [1]), "at least one state"),
        (control.tf([0.5], [1, -0.5], dt=1), "discrete time"),
        (control.tf([[[1], [1]]], [[[1, 1], [1, 1]]]), "Give a StateSpace"),
        (control.ss(-1, [[1, 1]], 1, [[0, 0]]), "as many outputs as inputs"),
        ([[1]], "control.ss"),
    ],
)
def test_systems_that_are_no_kernel(system, message):
    with pytest.raises(sm.ModelError, match=message):
        sm.MRPME.from_statespace(system)


def test_a_long_transfer_function_may_pass_through_control_ss():
    system = control.ss(0.25 + 0.75 / (1 + control.tf("s") / 24) ** 24)
    process = sm.MRPME.from_statespace(system)
    truth = sm.erlang(24, 1).marginal
    assert process.marginal.sf([0, 1, 2]) == pytest.approx(0.75 * truth.sf([0, 1, 2]), rel=1e-6)


def test_a_loop_can_be_pickled_after_use():
    loop = sm.feedback_system(sm.Queue(sm.exponential(rate=1), sm.exponential(rate=4)))
    assert loop.closed_loop.nstates == 2
    assert pickle.loads(pickle.dumps(loop)).d0 == pytest.approx([0.75])
