"""What each feedback method costs in time and memory, from the sizes alone."""

from contextlib import AbstractContextManager, nullcontext

from smsm1._limits import check_memory
from smsm1.models._queue import BaseQueue
from smsm1.numerics._threads import numpy_threads_only, single_threaded
from smsm1.solvers._measures import Options
from smsm1.solvers.feedback._interconnection import Interconnection

# BLAS runs matrices of at most this order on one thread anyway.
_TINY = 24
#: Seconds that are spent unasked on a method that may gain only a few digits.
PATIENCE = 10.0


def seconds(system: Interconnection, method: str) -> float:
    """Return a rough time on one core. It steers the choice of method, never a result."""
    p, q = float(system.p), float(system.q)
    order, small, large = p + q, min(p, q), max(p, q)
    products = p**3 + q**3 + 4 * p * q * order
    if method == "schur":
        return 2e-4 + 3e-7 * order**2 + 1e-9 * order**3
    if method == "doubling":
        return 1.5e-3 + 5e-7 * order**2 + 7e-10 * products
    if method == "shifted-doubling":
        return 6e-4 + 6e-8 * order**2 + 1.5e-10 * products
    return 2e-3 + small * (8e-4 + 3e-8 * small * large + 2e-9 * small**3)


def kept_entries(system: Interconnection) -> float:
    """Return the size of one Newton step's factors, if they are few enough to keep for reuse."""
    small = float(min(system.p, system.q))
    entries = small**3 + 4 * small * system.n
    return entries if entries < 4e6 else 0.0


def check_size(system: Interconnection, method: str, options: Options) -> None:
    """Refuse a model that the method cannot hold, before anything is allocated."""
    p, q, n = float(system.p), float(system.q), float(system.n)
    if method == "structured":
        modes = max(len(system.service.T), len(system.gap.T))
        entries = 16 * p * q + 24 * min(p, q) ** 2 + 8 * n * min(p, q) + 3 * modes**2 + 80 * (p + q)
        entries += 2 * kept_entries(system)
    else:
        entries = {"schur": 10, "doubling": 9, "shifted-doubling": 8}[method] * (p + q) ** 2
        entries += 4 * (p + q + n) * n
    remedy = "Use fewer phases, or raise memory_limit."
    if method != "structured" and 8 * min(p, q) < max(p, q):
        remedy = "Use method='structured', which never forms T_F, or raise memory_limit."
    what = f"The {method} method, for T_F of order {system.p + system.q:,},"
    check_memory(8 * entries, what, remedy, options.memory_limit)


def threads_for(system: Interconnection, method: str) -> AbstractContextManager[None]:
    """Return the thread settings that suit the size of the method's matrices."""
    order = system.p + system.q
    if method == "structured":
        return numpy_threads_only() if min(system.p, system.q) >= 100 else single_threaded()
    if order <= _TINY or (method == "schur" and order >= 1000):
        return nullcontext()
    return numpy_threads_only() if order >= 400 else single_threaded()


def by_cost(queue: BaseQueue) -> dict[str, float]:
    """Return the methods that cover the queue, cheapest first, with their rough times."""
    system = Interconnection(queue)
    methods = ["schur", "structured", "shifted-doubling", *["doubling"] * system.markovian]
    return dict(sorted(((name, seconds(system, name)) for name in methods), key=lambda m: m[1]))
