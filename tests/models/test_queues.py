"""The three kinds of queue, and what they show of themselves."""

import pickle

import numpy as np
import pytest

import smsm1 as sm
from tests.models import zoo
from tests.models.zoo import D0, D1, assert_same_process


def marked(name="big"):
    classes = {"small": (D1 * [1, 0], sm.erlang(2, 0.05)), name: (D1 * [0, 1], zoo.with_atom())}
    return sm.MarkedQueue(D0, classes, time_unit="ms")


def joint():
    service = ([1], [[-2]], [0.5, 1.5])
    return sm.JointQueue(service, (np.eye(2), np.diag([-0.25, -2]), [0.25, 2]), time_unit="ms")


def plain():
    return sm.Queue(zoo.bursty(), zoo.oscillating(), time_unit="ms")


@pytest.mark.parametrize("build", [plain, joint, marked])
def test_at_load_rescales_only_the_service(build):
    queue = build()
    other = pickle.loads(pickle.dumps(queue.at_load(1.5)))
    assert (other.load, other.time_unit) == (pytest.approx(1.5, rel=1e-13), "ms")
    assert_same_process(other.arrivals, queue.arrivals)
    assert_same_process(other.service.with_mean(queue.service.mean()), queue.service)
    with pytest.raises(AttributeError):
        other.service = queue.service


def test_the_sides_of_a_joint_queue():
    assert_same_process(joint().service, sm.exponential(0.5))
    assert_same_process(joint().arrivals, sm.hyperexponential([0.25, 0.75], [0.25, 2]))


def test_a_marked_queue_weighs_its_classes():
    small, big = zoo.bursty().phase_probabilities @ D1
    assert marked().load == pytest.approx(small * 0.05 + big * zoo.with_atom().mean(), rel=1e-13)
    assert not marked().classes["big"].D.flags.writeable


def test_a_result_serves_as_a_service_time():
    sojourn = sm.solve(sm.Queue(sm.exponential(2), sm.exponential(1))).sojourn
    assert_same_process(sm.Queue(sm.exponential(9), sojourn).service, sm.exponential(2))


def test_reprs_read_like_the_call():
    assert repr(sm.erlang(4, mean=0.01)) == "erlang(k=4, mean=0.01)"
    assert repr(sm.BMAP([[-1]], {2: [[1]]})) == "BMAP(D0=[[-1]], batches={2: [[1]]})"
    assert repr(sm.superpose([sm.exponential(1)] * 500)).endswith("... 497 more])")
    assert repr(sm.on_off_sources(9, 1, 1, 1).to_bmap().to_mrpme()).startswith("MRPME(V=<9 × 10")
    assert "mean service  0.5" in repr(joint())


def test_users_text_stays_text():
    queue = marked("<script>\x1b[2J")
    assert "\x1b" not in repr(queue)
    assert "&lt;script&gt;" in queue._repr_html_()
    assert "<script>" not in queue._repr_html_()


def test_a_repr_survives_what_cannot_be_computed():
    html = sm.BMAP([[-1]], {10**9: [[1]]})._repr_html_()
    assert ">1e-09<" in html
    assert ">?<" in html
