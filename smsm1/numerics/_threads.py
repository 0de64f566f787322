"""Control of the BLAS thread pools."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock
from typing import Any


class _Limit:
    """One limit shared by all callers, so that overlapping uses restore the right setting."""

    lock = Lock()
    users = 0
    handle: Any = None


@cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (its pool must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


@contextmanager
def single_threaded() -> Iterator[None]:
    """Run BLAS on one thread.

    NumPy and SciPy each bring a pool. When small calls alternate between the two, the idle
    pool's spinning threads starve the busy one.
    """
    with _Limit.lock:
        if _Limit.users == 0:
            _Limit.handle = _controller().limit(limits=1)
        _Limit.users += 1
    try:
        yield
    finally:
        with _Limit.lock:
            _Limit.users -= 1
            if _Limit.users == 0:
                _Limit.handle.restore_original_limits()
