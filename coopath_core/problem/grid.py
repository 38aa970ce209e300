"""The floor as cells."""

from __future__ import annotations

import hashlib
import operator
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopath_core.problem.errors import ErrorCode, InvalidInput

Cell = tuple[int, int]


def as_cell(value: Any) -> Cell | None:
    """`value` as a pair of Python integers, or None if it is not one."""
    try:
        x, y = value
        return operator.index(x), operator.index(y)
    except (TypeError, ValueError):
        return None


class Grid:
    """Free cells, indexed [y][x], and closed edges between adjacent cells. Immutable.

    `closed_edges` holds pairs of (x, y) cells, diagonal pairs too; an edge is closed both ways.
    """

    def __init__(self, free: ArrayLike, closed_edges: Iterable[Sequence[Sequence[int]]] = ()) -> None:
        self._free = _as_booleans(free)
        self._free.setflags(write=False)
        self._closed_edges = frozenset(self._as_edge(edge) for edge in closed_edges)

    @property
    def free(self) -> NDArray[np.bool_]:
        return self._free

    @property
    def closed_edges(self) -> frozenset[tuple[Cell, Cell]]:
        """Each closed edge once, the smaller cell first."""
        return self._closed_edges

    @property
    def width(self) -> int:
        return int(self._free.shape[1])

    @property
    def height(self) -> int:
        return int(self._free.shape[0])

    def contains(self, cell: Cell) -> bool:
        return 0 <= cell[0] < self.width and 0 <= cell[1] < self.height

    def is_free(self, cell: Cell) -> bool:
        return self.contains(cell) and bool(self._free[cell[1], cell[0]])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self._digest == other._digest

    def __hash__(self) -> int:
        return int.from_bytes(self._digest[:7], "little")

    def __repr__(self) -> str:
        return f"<Grid {self.width}x{self.height}, {len(self._closed_edges)} closed edges>"

    @cached_property
    def _digest(self) -> bytes:
        layout = repr((self._free.shape, sorted(self._closed_edges))).encode()
        return hashlib.sha256(layout + np.packbits(self._free).tobytes()).digest()

    def _as_edge(self, edge: Any) -> tuple[Cell, Cell]:
        try:
            first, second = map(as_cell, edge)
        except (TypeError, ValueError):
            first = second = None
        if first is None or second is None:
            problem = "is not a pair of (x, y) cells"
        elif not (self.contains(first) and self.contains(second)):
            problem = f"leaves the {self.width}x{self.height} grid"
        elif max(abs(first[0] - second[0]), abs(first[1] - second[1])) != 1:
            problem = "does not join adjacent cells"
        else:
            return min(first, second), max(first, second)
        raise InvalidInput(f"closed edge {edge!r} {problem}", ErrorCode.INVALID_MAP)


def _as_booleans(free: ArrayLike) -> NDArray[np.bool_]:
    if isinstance(free, list | tuple) and len({np.shape(row) for row in free}) > 1:
        raise InvalidInput("the grid's rows must all have the same length", ErrorCode.INVALID_MAP)
    cells = np.asarray(free)
    if cells.ndim != 2 or cells.size == 0:
        raise InvalidInput(
            f"the grid must be 2-D and not empty, but its shape is {cells.shape}", ErrorCode.INVALID_MAP
        )
    # Occupancy values (0 free, 100 occupied) would silently read inside out.
    if cells.dtype.kind != "b" and (cells.dtype.kind not in "iuf" or not ((cells == 0) | (cells == 1)).all()):
        raise InvalidInput("the grid must hold booleans, True for a free cell", ErrorCode.INVALID_MAP)
    return np.array(cells, dtype=bool, order="C")
