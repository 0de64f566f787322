import io
import sys
import threading

import pytest

from smsm1._errors import DataWarning, warn
from smsm1.cli import _stopwatch


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.written = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        if "Solving" in self.getvalue():
            self.written.set()


def test_a_terminal_sees_the_clock_and_loses_no_warning(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setattr(_stopwatch, "_QUIET_SECONDS", 0.0)
    with (
        pytest.warns(DataWarning, match="mind"),
        pytest.raises(KeyError),
        _stopwatch.stopwatch("Solving"),
    ):
        assert terminal.written.wait(60)
        warn("mind this", DataWarning)
        raise KeyError
