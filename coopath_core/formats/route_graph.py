"""Route graphs as Nav2's route server reads them: GeoJSON with points for nodes and lines for edges."""

from __future__ import annotations

import json
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from coopath_core.floor.limits import MAX_COORDINATE, MAX_LANE_PIECES
from coopath_core.floor.map.site import RouteGraph
from coopath_core.formats.entries import Entry, Pairs, parse_number, shown
from coopath_core.formats.files import MEGABYTE, FilePath
from coopath_core.formats.syntax import read_json
from coopath_core.problem.errors import ErrorCode

MAX_GRAPH_BYTES = 64 * MEGABYTE
MAX_FEATURES = 200_000

_LIMITS = {"speed_limit": (100.0, "percent"), "abs_speed_limit": (1000.0, "m/s")}
# Nodes get moved while the lines between them stay as they were drawn. Within this, a line still fits.
_STRAY_METRES = 0.25


class _Edge(NamedTuple):
    feature: Entry
    name: str
    node_ids: tuple[Entry, Entry]
    drawn: list[complex]
    limits: tuple[float, ...]


def read_route_graph(path: FilePath) -> RouteGraph:
    """Coordinates are the map's metres, whatever `crs` says. Raises InvalidInput, naming file and feature."""
    features = read_json(path, MAX_GRAPH_BYTES).fields(("features",), ignore_others=True)["features"]
    if isinstance(features.value, list) and len(features.value) > MAX_FEATURES:
        problem = f"there are {len(features.value):,}; the limit is {MAX_FEATURES:,}"
        raise features.error(problem, ErrorCode.TOO_LARGE)
    nodes, edges = _nodes_and_edges(features)
    ends = [(_node(nodes, edge.node_ids[0]), _node(nodes, edge.node_ids[1])) for edge in edges]
    reverses = {(end, start) for start, end in ends}
    pieces = []
    for edge, (start, end) in zip(edges, ends):
        one_way = (start, end) not in reverses
        corners = _corners(edge, start, end, sets_a_rule=one_way or any(edge.limits))
        pieces += [
            (*piece, one_way, edge.name, *edge.limits) for piece in pairwise(corners) if piece[0] != piece[1]
        ]
        if len(pieces) > MAX_LANE_PIECES:
            problem = f"the edges have more than {MAX_LANE_PIECES:,} straight pieces, the limit"
            raise features.error(problem, ErrorCode.TOO_LARGE)
    tails, heads, one_ways, ids, percents, caps = zip(*pieces) if pieces else [()] * 6
    return RouteGraph(tails, heads, one_way=one_ways, ids=ids, speed_limit=percents, abs_speed_limit=caps)


def _nodes_and_edges(features: Entry) -> tuple[dict[str, complex], list[_Edge]]:
    nodes: dict[str, complex] = {}
    edges = []
    for number, feature in enumerate(features.items(), 1):
        feature.label = f"feature {number}"
        parts = feature.fields(("properties", "geometry"), ("id",), ignore_others=True)
        geometry = parts["geometry"].fields(("type",), ("coordinates",), ignore_others=True)
        kind = geometry["type"].choice(("point", "linestring", "multilinestring"))
        required = () if kind == "point" else ("startid", "endid")
        optional = ("id",) if kind == "point" else ("id", "metadata", *_LIMITS)
        properties = parts["properties"].fields(required, optional, ignore_others=True)
        # GeoJSON's own place for an id is the feature, and some editors move it there.
        ids = [_id(each["id"]) for each in (properties, parts) if "id" in each and not each["id"].is_empty]
        if kind != "point":
            node_ids = properties["startid"], properties["endid"]
            name = ids[0] if ids else "->".join(map(_id, node_ids))
            drawn = _line(geometry.get("coordinates"), nested=kind == "multilinestring")
            edges.append(_Edge(feature, name, node_ids, drawn, _speed_limits(properties)))
        elif not ids or "coordinates" not in geometry:
            raise feature.error("a node needs properties.id and geometry.coordinates")
        elif nodes.setdefault(ids[0], place := _point(geometry["coordinates"])) != place:
            raise feature.error(f"an earlier node at another place has the id {ids[0]} too")
    return nodes, edges


def _id(entry: Entry) -> str:
    """7, 7.0 and "7" are one id, since editors change a column's type."""
    number = None if isinstance(entry.value, int) else parse_number(str(entry.value))
    return str(int(number)) if number is not None and number.is_integer() else entry.text().strip()


def _node(nodes: dict[str, complex], entry: Entry) -> complex:
    if _id(entry) not in nodes:
        raise entry.error(f"there is no node with the id {shown(entry.value)}")
    return nodes[_id(entry)]


def _point(entry: Entry) -> complex:
    point = complex(*entry.numbers((2, 3, 4), "[x, y]")[:2])
    if max(abs(point.real), abs(point.imag)) > MAX_COORDINATE / 2:
        raise entry.error(f"must lie within {MAX_COORDINATE / 2:g} m of the frame's origin")
    return point


def _line(coordinates: Entry | None, *, nested: bool) -> list[complex]:
    """Nav2 needs none, as it takes an edge's ends from its nodes."""
    if coordinates is None or coordinates.is_empty:
        return []
    parts = coordinates.items("line") if nested else [coordinates]
    return [_point(point) for part in parts for point in part.items("point")]


def _speed_limits(properties: dict[str, Entry]) -> tuple[float, ...]:
    """They belong in `metadata`, but a GIS editor's columns are plain properties."""
    given = dict(properties)
    if "metadata" in properties and not properties["metadata"].is_empty:
        metadata = properties["metadata"]
        if isinstance(metadata.value, str):  # a table holds a nested object as its JSON text
            with suppress(ValueError, RecursionError):
                metadata.value = json.loads(metadata.value, object_pairs_hook=Pairs)
        given |= metadata.fields((), tuple(_LIMITS), ignore_others=True)
    limits = []
    for name, (highest, unit) in _LIMITS.items():
        limits.append(given[name].number() if name in given and not given[name].is_empty else 0.0)
        if not 0 <= limits[-1] <= highest:
            raise given[name].error(f"expected 0 to {highest:g} {unit}, but found {limits[-1]:g}")
    return tuple(limits)


def _corners(edge: _Edge, start: complex, end: complex, *, sets_a_rule: bool) -> list[complex]:
    """From node to node, by way of the bends of a line that was drawn between them in either direction."""
    for line in (edge.drawn, edge.drawn[::-1]) if edge.drawn else ([start, end],):
        if max(abs(line[0] - start), abs(line[-1] - end)) <= _STRAY_METRES:
            return [start, *line[1:-1], end]
    if sets_a_rule:
        edge.feature.warn(
            f"the line of edge {edge.name} does not join its nodes; the lane runs straight between them"
        )
    return [start, end]
