"""How a process was built, so that it can be saved and shown the way it was written."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from smsm1._display import shown

# How a recipe's keys respond to a change of time scale. Other keys have no dimension.
_TIMES = frozenset(
    {"mean", "mean_on", "mean_off", "value", "low", "high", "loc", "scale", "samples"}
)
_RATES = frozenset({"rate", "rates", "Q", "T", "H", "h", "D0", "D1", "batches"})
# The kinds that are built by a class rather than by a function.
_CLASSES = frozenset({"mrpme", "ph", "me", "map", "rap", "bmap"})
_SHOWN_ENTRIES = 9
_SHOWN_ITEMS = 3


@dataclass(frozen=True)
class Recipe:
    """How a process was built: its ``kind`` in a model file, and the keyword arguments."""

    kind: str
    arguments: Mapping[str, Any]

    def scaled(self, factor: float) -> "Recipe":
        """Return the recipe of the process whose times are ``factor`` times as long."""

        def scale(key: str, value: Any) -> Any:
            if hasattr(value, "_recipe"):
                return value._scaled(factor)
            if isinstance(value, Mapping):
                return {name: scale(key, item) for name, item in value.items()}
            if isinstance(value, tuple):
                return tuple(scale(key, item) for item in value)
            return value * factor if key in _TIMES else value / factor if key in _RATES else value

        return Recipe(self.kind, {key: scale(key, value) for key, value in self.arguments.items()})

    def __str__(self) -> str:
        """Return the call that builds the process, with long arguments cut short."""
        name = self.kind.upper() if self.kind in _CLASSES else self.kind
        listed = (
            _brief(value) if key == "processes" else f"{key}={_brief(value)}"
            for key, value in self.arguments.items()
        )
        return f"{name}({', '.join(listed)})"


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        if value.size > _SHOWN_ENTRIES:
            return f"<{' × '.join(map(str, value.shape))} array>"
        value = (value + 0).tolist()  # adding zero turns -0 into 0
    if isinstance(value, Mapping | list | tuple):
        keyed = isinstance(value, Mapping)
        limit = _SHOWN_ITEMS if keyed or isinstance(value, tuple) else len(value)
        parts = [f"{v}: {_brief(value[v])}" if keyed else _brief(v) for v in islice(value, limit)]
        parts += [f"... {len(value) - limit:,} more"] * (len(value) > limit)
        return ("{%s}" if keyed else "[%s]") % ", ".join(parts)
    if hasattr(value, "dist"):
        return f"<scipy.stats.{value.dist.name}>"
    return str(value) if isinstance(value, int) else shown(value)
