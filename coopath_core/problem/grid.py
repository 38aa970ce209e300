"""The floor as cells."""

from __future__ import annotations

import hashlib
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopath_core.problem.errors import ErrorCode, InvalidInput

Cell = tuple[int, int]
Edge = tuple[Cell, Cell]
_Pairs = Iterable[Sequence[Sequence[int]]]


def as_cell(value: Any) -> Cell | None:
    """`value` as a pair of Python integers, or None if it is not one."""
    try:
        x, y = value
        return operator.index(x), operator.index(y)
    except (TypeError, ValueError):
        return None


class Grid:
    """Free cells, indexed [y][x], and exceptions to how they are joined. Immutable.

    Each exception is a pair of (x, y) cells.
    closed_edges: adjacent cells, diagonal ones too, whose edge is closed both ways.
    links: free cells, anywhere, joined by an edge of one step that crosses no other. Between
        adjacent cells a link takes the place of the ordinary edge, even a closed one.
    one_way: (from, to) cells, adjacent or linked, whose edge may not be driven the other way.
    """

    def __init__(
        self, free: ArrayLike, closed_edges: _Pairs = (), links: _Pairs = (), one_way: _Pairs = ()
    ) -> None:
        self._free = _as_booleans(free)
        self._free.setflags(write=False)
        self._closed_edges = frozenset(
            map(_unordered, self._edges("closed edge", closed_edges, _adjacent, "adjacent cells"))
        )
        self._links = frozenset(map(_unordered, self._edges("link", links, self._linkable, "two free cells")))
        self._one_way = frozenset(
            self._edges("one-way edge", one_way, self._joined, "adjacent or linked cells")
        )

    @property
    def free(self) -> NDArray[np.bool_]:
        return self._free

    @property
    def closed_edges(self) -> frozenset[Edge]:
        """Each closed edge once, the smaller cell first."""
        return self._closed_edges

    @property
    def links(self) -> frozenset[Edge]:
        """Each link once, the smaller cell first."""
        return self._links

    @property
    def one_way(self) -> frozenset[Edge]:
        return self._one_way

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
        extras = (("links", self._links), ("one-way edges", self._one_way))
        counts = "".join(f", {len(edges)} {kind}" for kind, edges in extras if edges)
        return f"<Grid {self.width}x{self.height}, {len(self._closed_edges)} closed edges{counts}>"

    @cached_property
    def _digest(self) -> bytes:
        layout = repr(
            (self._free.shape, *map(sorted, (self._closed_edges, self._links, self._one_way)))
        ).encode()
        return hashlib.sha256(layout + np.packbits(self._free).tobytes()).digest()

    def _edges(self, kind: str, pairs: Any, fits: Callable[[Cell, Cell], bool], ends: str) -> Iterator[Edge]:
        if not isinstance(pairs, Iterable):
            raise InvalidInput(f"the {kind}s must be a sequence, not {pairs!r}", ErrorCode.INVALID_MAP)
        for edge in pairs:
            try:
                first, second = map(as_cell, edge)
            except (TypeError, ValueError):
                first = second = None
            if first is None or second is None:
                problem = "is not a pair of (x, y) cells"
            elif not (self.contains(first) and self.contains(second)):
                problem = f"leaves the {self.width}x{self.height} grid"
            elif not fits(first, second):
                problem = f"does not join {ends}"
            else:
                yield first, second
                continue
            raise InvalidInput(f"{kind} {edge!r} {problem}", ErrorCode.INVALID_MAP)

    def _linkable(self, first: Cell, second: Cell) -> bool:
        return first != second and self.is_free(first) and self.is_free(second)

    def _joined(self, first: Cell, second: Cell) -> bool:
        return _adjacent(first, second) or _unordered((first, second)) in self._links


def _adjacent(first: Cell, second: Cell) -> bool:
    return max(abs(first[0] - second[0]), abs(first[1] - second[1])) == 1


def _unordered(edge: Edge) -> Edge:
    return min(edge), max(edge)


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
