"""Loops compiled by numba, which loads only when one of them is first called."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile ``function`` on first use, and keep the machine code on disk where possible.

    One such function cannot call another; use inner functions.
    """

    @cache
    def build(on_disk: bool) -> Callable[..., Any]:
        import numba

        try:
            return numba.njit(function, cache=on_disk, nogil=True, error_model="numpy")
        except RuntimeError:  # neither the package's folder nor the user's cache is writable
            return build(False)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return build(True)(*arguments)
        except OSError:  # the disk is full; this happens before the loop has started
            return build(False)(*arguments)

    return call
