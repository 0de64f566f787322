"""Reachability and closed classes in the graph of a matrix's non-zero entries."""

import numpy as np

from smsm1._typing import Array

# Below this order, squaring the adjacency matrix beats importing and calling csgraph.
_SMALL = 96


def _closure(edges: Array) -> Array:
    n = len(edges)
    reach = edges.astype(float)
    reach.flat[:: n + 1] = 1.0
    for _ in range(max(n - 2, 0).bit_length()):
        reach = np.sign(reach @ reach)
    return reach > 0


def reachable(matrix: Array, start: Array) -> Array:
    """Return the mask of nodes that can be reached from those where ``start`` is non-zero."""
    seen = start != 0
    if seen.all():
        return seen
    edges = matrix != 0
    if len(edges) <= _SMALL:
        return _closure(edges)[seen].any(axis=0)
    frontier = seen
    while frontier.any():
        frontier = edges[frontier].any(axis=0) & ~seen
        seen = seen | frontier
    return seen


def closed_classes(matrix: Array) -> list[Array]:
    """Return the indices of each class that cannot be left, ordered by first member."""
    edges = matrix != 0
    n = len(edges)
    if n == 1 or edges.all():
        return [np.arange(n)]
    if n <= _SMALL:
        reach = _closure(edges)
        if reach.all():
            return [np.arange(n)]
        labels = (reach & reach.T).argmax(axis=1)
    else:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        labels = connected_components(csr_array(edges), connection="strong")[1]
    leaving = (edges & (labels[:, None] != labels)).any(axis=1)
    closed = set(labels.tolist()) - set(labels[leaving].tolist())
    return sorted((np.flatnonzero(labels == label) for label in closed), key=lambda c: c[0])
