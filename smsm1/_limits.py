"""The stated limits on size, checked before anything is allocated."""

from smsm1._errors import TooLargeError

#: Phases of one process. Its matrices are dense, so each takes 200 MB at the limit.
MAX_PHASES = 5_000
#: Bytes that one computation may use, unless the caller gives another ``memory_limit``.
MEMORY_LIMIT = 4 * 2**30


def check_phases(count: int, what: str) -> None:
    """Refuse a process with more than ``MAX_PHASES`` phases."""
    if count > MAX_PHASES:
        raise TooLargeError(
            f"{what} would have {count:,} phases, and the limit is {MAX_PHASES:,}. "
            "Use a model with fewer phases."
        )


def check_memory(needed: float, what: str, remedy: str, limit: float = MEMORY_LIMIT) -> None:
    """Refuse work that needs more than ``limit`` bytes."""
    if needed > limit:
        raise TooLargeError(
            f"{what} needs about {_size(needed)} of memory, and the limit is {_size(limit)}. "
            f"{remedy}"
        )


def _size(count: float) -> str:
    units = ["bytes", "KiB", "MiB", "GiB"]
    while count >= 1024 and len(units) > 1:
        count, units = count / 1024, units[1:]
    three_digits = float(f"{count:.3g}")
    return f"{three_digits:,g} {units[0]}"
