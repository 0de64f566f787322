"""Exact waiting times at a single server with bursty, correlated arrivals and service.

>>> import smsm1 as sm
>>> queue = sm.Queue(sm.mmpp([[-1, 1], [1, -1]], [150, 10]), sm.erlang(k=4, mean=0.01))
>>> round(sm.solve(queue).waiting.mean(), 4)
1.131

The public names are those that ``__init__.pyi`` lists. Each loads on first use, so a program
pays only for what it calls.
"""

import importlib as _importlib
import os as _os


def _read_exports() -> dict[str, str]:
    """Map each public name to its module. The stub is the one list, shared with type checkers."""
    exports, module = {}, ""
    with open(_os.path.join(_os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as stub:
        words = stub.read().replace(",", " ").split()
    for word, following in zip(words, words[1:], strict=False):  # noqa: RUF007
        if word == "from":
            module = following
        elif word == "as":
            exports[following] = module
    return exports


_EXPORTS = _read_exports()
__all__ = sorted(name for name in _EXPORTS if not name.startswith("_"))


def __getattr__(name: str) -> object:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'smsm1' has no attribute {name!r}")
    if _EXPORTS[name] == "smsm1":
        return _importlib.import_module(f"smsm1.{name}")
    value = globals()[name] = getattr(_importlib.import_module(_EXPORTS[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
