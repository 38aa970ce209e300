"""Graphs given as arrays of edges, in the form that SciPy searches."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from coopath_core.geometry.arrays import Ints, spread


def adjacency(count: int, one: Ints, other: Ints, weights: Any = True) -> csr_matrix:
    """Directed edges from each node `one[i]` to `other[i]`, among `count` nodes."""
    return csr_matrix((np.broadcast_to(weights, len(one)), (one, other)), shape=(count, count))


def both_ways(count: int, one: Ints, other: Ints) -> csr_matrix:
    return adjacency(count, np.append(one, other), np.append(other, one))


def components(count: int, one: Ints, other: Ints) -> Ints:
    """For each node, a number that it shares with all that undirected edges join it to."""
    labels: Ints = connected_components(adjacency(count, one, other), directed=False)[1]
    return labels


def edges_from(graph: csr_matrix, nodes: Ints) -> tuple[Ints, Ints]:
    """Each edge out of these nodes: which of them it leaves, and its place in the graph's arrays."""
    firsts = graph.indptr[nodes]
    which, offset = spread(graph.indptr[nodes + 1] - firsts)
    return which, firsts[which] + offset
