"""Where an interrupt takes effect."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from smsm1 import _interrupts
from smsm1._interrupts import interrupted_once, interrupts_held

pytestmark = pytest.mark.usefixtures("ctrl_c")


def test_a_held_interrupt_comes_at_the_end_of_the_block(monkeypatch):
    monkeypatch.setattr(_interrupts, "_REPEAT_SECONDS", 1e9)
    steps = []
    with pytest.raises(KeyboardInterrupt), interrupts_held():
        for step in range(2):
            signal.raise_signal(signal.SIGINT)
            steps.append(step)
    assert steps == [0, 1]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_asking_again_later_breaks_a_hold(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(_interrupts, "monotonic", lambda: now[0])
    with pytest.raises(KeyboardInterrupt), interrupts_held():
        for now[0] in (0.0, 1.0, 3.0, 4.0):
            signal.raise_signal(signal.SIGINT)
    assert now == [3.0]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_quick_repeat_is_the_same_request(monkeypatch, number):
    now, heard = [0.0], []
    monkeypatch.setattr(_interrupts, "monotonic", lambda: now[0])
    before = signal.getsignal(number)
    with interrupted_once():
        for now[0] in (0.0, 0.001, 1.0, 3.0):
            try:
                signal.raise_signal(number)
            except KeyboardInterrupt:
                heard.append(now[0])
    assert heard == [0.0, 3.0]
    assert signal.getsignal(number) is before


@pytest.mark.parametrize("block", [interrupts_held, interrupted_once])
def test_an_ignored_signal_stays_ignored_and_other_threads_are_left_alone(block):
    def handler():
        with block():
            return signal.getsignal(signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(handler).result() is signal.default_int_handler
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    assert handler() is signal.SIG_IGN
