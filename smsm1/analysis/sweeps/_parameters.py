"""Changing one number of a model, named by its dotted path in the model file."""

import copy
import re
from pathlib import Path
from typing import Any

import numpy as np

from smsm1._errors import ModelError
from smsm1.io._describe import describe, plain
from smsm1.io._schema import build_process, build_queue
from smsm1.io._tables import suggestion
from smsm1.models._queue import BaseQueue

Document = dict[str, Any]
Address = tuple[str | int, ...]

# The matrix whose diagonal balances the rates of each row, by the key of those rates.
_BALANCED_BY = {"Q": "Q", "T": "T", "H": "T", "D0": "D0", "D1": "D0", "batches": "D0", "D": "D0"}
_MEAN_OR_RATE = ("exponential", "erlang")


class Variations:
    """A model, and the names of the numbers in it that will be changed. One may be ``load``."""

    def __init__(self, queue: BaseQueue, stated_load: float | None, names: list[str]) -> None:
        self.queue, self._load, self._names = queue, stated_load, names
        parameters = [name for name in names if name != "load"]
        self._document = describe(self.queue) if parameters else {}
        self._addresses = {name: _locate(self._document, name) for name in parameters}
        if len(set(self._addresses.values())) < len(parameters):
            raise ModelError("Two of the parameters name the same number. Keep one of them.")
        for name, address in self._addresses.items():
            if _only_scales_service(self._document, address) and (self._load or "load" in names):
                raise ModelError(
                    f"Varying {name} would change nothing, because setting the load rescales the "
                    "service times. Vary the load instead, or set none, in the model file too."
                )

    def at(self, values: tuple[float, ...]) -> BaseQueue:
        """Return the queue with these values, in the order of the names."""
        given = dict(zip(self._names, values, strict=True))
        load, queue = given.pop("load", self._load), self.queue
        if given:
            changes = {self._addresses[name]: value for name, value in given.items()}
            queue, _ = build_queue(_assign(self._document, changes), Path())
        return queue if load is None else queue.at_load(load)


def _only_scales_service(document: Document, address: Address) -> bool:
    if address[:-1] != ("service",):
        return False
    service = document["service"]
    if address[-1] == "rate":
        return service["kind"] in _MEAN_OR_RATE
    return address[-1] in ("mean", "value") or (address[-1] == "scale" and not service.get("loc"))


def _locate(document: Document, name: str) -> Address:
    """Return the keys that lead to the number ``name``: ``service.k``, ``arrivals.Q[0,1]``."""
    rest = re.sub(r"\s*[\[,]\s*(\d+)\s*\]?", r".\1", name.strip())
    node: Any = document
    address: list[str | int] = []
    while rest:
        keys = _keys(node)
        # The longest match comes first, since the name of a class may hold a dot.
        matches = [key for key in keys if f"{rest}.".startswith(f"{key}.")]
        if not matches:
            where = ".".join(map(str, address)) or "The model"
            raise ModelError(f"There is no parameter {name!r}. {_contents(where, node, rest)}")
        key = max(matches, key=len)
        address.append(int(key) if isinstance(node, list) else key)
        node = node[int(key)] if isinstance(node, list) else node.get(key, 1.0)
        rest = rest[len(key) + 1 :]
    if not isinstance(node, int | float):
        raise ModelError(f"The parameter {name!r} is not one number. {_contents(name, node, '')}")
    if address[-3:-2] in (["Q"], ["D0"]) and address[-1] == address[-2]:
        raise ModelError(
            f"{name} is on the diagonal, which follows from the other rates in its row. Vary one "
            "of those."
        )
    return tuple(address)


def _keys(node: Any) -> list[str]:
    if isinstance(node, list):
        return [str(i) for i in range(len(node))]
    if not isinstance(node, dict):
        return []
    keys = [key for key, item in node.items() if not isinstance(item, str) and key != "format"]
    if isinstance(kind := node.get("kind"), str):
        keys += ["mean", "rate"] if kind in _MEAN_OR_RATE else ["mean"]
    return list(dict.fromkeys(keys))


def _contents(where: str, node: Any, wanted: str) -> str:
    if isinstance(node, list):
        return f"{where} is a list: add an index from 0 to {len(node) - 1}."
    if not (keys := _keys(node)):
        return f"{where} has no parts."
    return f"{suggestion(wanted.partition('.')[0], keys)}{where} has {', '.join(keys)}."


def _assign(document: Document, values: dict[Address, float]) -> Document:
    """Return a copy of the model with the numbers changed, and its row sums kept."""
    changed = copy.deepcopy(document)
    # A mean rescales its whole process, so it comes after whatever lies inside that process.
    for address in sorted(values, key=lambda address: (address[-1] == "mean", -len(address))):
        *parents, last = address
        node, value = _at(changed, parents), values[address]
        if last == "mean" and last not in node:
            process = build_process(node, ".".join(map(str, parents)), Path())
            node.update(plain(process.with_mean(value)))
        elif last == "rate" and last not in node:
            node[last] = value
            del node["mean"]
        else:
            _keep_rates_balanced(changed, address, value)
            _keep_probabilities_whole(changed, address, values)
            node[last] = value
    return changed


def _at(node: Any, address: Any) -> Any:
    for key in address:
        node = node[key]
    return node


def _keep_rates_balanced(document: Document, address: Address, value: float) -> None:
    """Take what a rate gains out of the diagonal of its row."""
    if len(address) < 4 or not all(isinstance(index, int) for index in address[-2:]):
        return
    *owner, key, row, column = address
    if owner[0] == "marked" and len(owner) == 3:
        owner = owner[:1]
    elif owner[-1] == "batches":
        key = owner.pop()
    table, balancing = _at(document, owner), _BALANCED_BY.get(str(key))
    if balancing not in table or (key == balancing and row == column):
        return
    rates = table[balancing][row]
    if balancing == "T" and table.get("kind") != "ph":
        # Only a Markovian kernel has rows of [T H] that sum to zero.
        entries = np.array([*rates, *(table["H"][row] if "H" in table else [np.nan])])
        if not abs(entries.sum()) <= 1e-12 * np.abs(entries).sum():
            return
    rates[row] -= value - _at(document, address)


def _keep_probabilities_whole(
    document: Document, address: Address, values: dict[Address, float]
) -> None:
    """Rescale the probabilities that are not being varied, so that the total stays as it was."""
    position = -3 if address[-3:-2] == ("P",) and isinstance(address[-2], int) else -2
    if len(address) < 3 or address[position] not in ("P", "probs", "alpha", "sizes"):
        return
    if _at(document, address[:position]).get("kind") == "coxian":
        return
    shares = _at(document, address[:-1])
    keys = range(len(shares)) if isinstance(shares, list) else shares
    free = [key for key in keys if (*address[:-1], key) not in values]
    if total := sum(shares[key] for key in free):
        factor = 1 - (values[address] - shares[address[-1]]) / total
        for key in free:
            shares[key] *= factor
