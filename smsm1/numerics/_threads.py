"""Control of the BLAS thread pools.

NumPy and SciPy each bring a pool. When calls alternate between the two, the idle pool's spinning
threads starve the busy one.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from threading import Lock
from typing import Any

# Limits are counted, so that overlapping uses from several threads restore the right setting.
_LOCK = Lock()
_USERS: Counter[Any] = Counter()
_ORIGINAL: dict[Any, int] = {}


@cache
def _pools() -> list[Any]:
    import scipy.linalg  # noqa: F401  (its pool must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas").lib_controllers


@contextmanager
def _limited(pools: list[Any]) -> Iterator[None]:
    with _LOCK:
        for pool in pools:
            if not _USERS[pool]:
                _ORIGINAL[pool] = pool.get_num_threads()
                pool.set_num_threads(1)
            _USERS[pool] += 1
    try:
        yield
    finally:
        with _LOCK:
            for pool in pools:
                _USERS[pool] -= 1
                if not _USERS[pool]:
                    pool.set_num_threads(_ORIGINAL[pool])


def single_threaded() -> AbstractContextManager[None]:
    """Run all of BLAS on one thread, for work made of small calls."""
    return _limited(_pools())


def numpy_threads_only() -> AbstractContextManager[None]:
    """Run SciPy's own pool, if it has one, on one thread, for work made of large products."""
    own = ("scipy.libs", "scipy/.dylibs")
    return _limited([pool for pool in _pools() if any(part in pool.filepath for part in own)])
