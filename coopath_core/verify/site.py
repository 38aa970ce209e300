"""Whether timed trajectories keep a site's rules: keepout, speed mask, one-way lanes and their limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from coopath_core.floor.map.occupancy import OCCUPIED, OccupancyMap
from coopath_core.floor.map.site import RouteGraph, SiteRules
from coopath_core.geometry.arrays import Floats, Ints, spread
from coopath_core.geometry.points import Points, as_xy
from coopath_core.verify.cells import Cells
from coopath_core.verify.escape import find_escape, skip_escape
from coopath_core.verify.geometry import TOLERANCE, Moves, length

_CROSSING_COSINE = 0.1  # A move nearer than this to square with a lane crosses it.
_MOST_LANE_SAMPLES = 200_000


def find_broken_rule(
    site: SiteRules,
    places: Points,
    step_duration: float,
    names: Sequence[str],
    *,
    radii: Floats,
    max_speed: Floats,
    lane_width: float,
) -> str | None:
    """The first rule that `places[robot, step]` breaks, or None. Percentages are of each robot's top speed.

    A step keeps a speed limit if its mean speed is within the lowest limit that it passes through.
    """
    if site.keepout is not None and (flaw := _enters_keepout(site.keepout, places, names, radii)):
        return flaw
    if site.speed_mask is None and site.lanes is None:
        return None
    moves = Moves.of(places)
    top = max_speed[moves.robot]
    if site.speed_mask is not None:
        limits = top * (1 - _deepest_cuts(site.speed_mask, moves) / 100)
        if too_fast := _too_fast(moves, limits, step_duration, names):
            return f"{too_fast[1]} of the speed mask"
    if site.lanes is not None and len(moves):
        lanes = site.lanes
        move, edge, cosine = _in_bands(lanes, lane_width, moves)
        wrong = np.flatnonzero(lanes.one_way[edge] & (cosine < -_CROSSING_COSINE))
        if len(wrong):
            at = moves[move].earliest(wrong)
            return (
                f"robot {names[moves.robot[move[at]]]!r} drives against the one-way lane of edge "
                f"{lanes.ids[edge[at]]} on the way to pose {moves.step[move[at]]}"
            )
        move, edge = move[cosine > _CROSSING_COSINE], edge[cosine > _CROSSING_COSINE]
        limits = np.minimum(
            np.where(lanes.speed_limit[edge] > 0, top[move] * lanes.speed_limit[edge] / 100, np.inf),
            np.where(lanes.abs_speed_limit[edge] > 0, lanes.abs_speed_limit[edge], np.inf),
        )
        if too_fast := _too_fast(moves[move], limits, step_duration, names):
            return f"{too_fast[1]} of the lane of edge {lanes.ids[edge[too_fast[0]]]}"
    return None


def _enters_keepout(mask: OccupancyMap, places: Points, names: Sequence[str], radii: Floats) -> str | None:
    """A robot that starts inside may stay where it is, or drive out."""
    keepout = Cells(mask, mask.values == OCCUPIED)
    places = places.copy()
    for robots, *_ in keepout.crossings(places[:, 0].copy(), places[:, 0].copy()):
        for robot in robots[(places[robots] != places[robots, :1]).any(axis=1)]:
            escape = find_escape(keepout, places[robot], radii[robot], "a keepout zone")
            if escape.flaw:
                return f"robot {names[robot]!r} {escape.flaw}"
            skip_escape(places[robot], escape)
    moves = Moves.of(places)
    inside = [move for move, *_ in keepout.crossings(moves.start, moves.end) if len(move)]
    if not inside:
        return None
    move = moves.earliest(np.concatenate(inside))
    return f"robot {names[moves.robot[move]]!r} enters a keepout zone on the way to pose {moves.step[move]}"


def _deepest_cuts(mask: OccupancyMap, moves: Moves) -> Floats:
    """For each move, the most percent that a cell on its way takes off the top speed."""
    zones = Cells(mask, mask.values * ((mask.values > 0) & (mask.values < OCCUPIED)))
    cuts = np.zeros(len(moves))
    for move, _, _, values in zones.crossings(moves.start, moves.end):
        firsts = np.flatnonzero(np.diff(move, prepend=-1))
        cuts[move[firsts]] = np.maximum.reduceat(values, firsts)
    return cuts


def _too_fast(
    moves: Moves, limits: Floats, step_duration: float, names: Sequence[str]
) -> tuple[int, str] | None:
    lengths = length(moves.end - moves.start)
    failing = np.flatnonzero(lengths > limits * step_duration + TOLERANCE)
    if not len(failing):
        return None
    move = moves.earliest(failing)
    return move, (
        f"robot {names[moves.robot[move]]!r} drives at {lengths[move] / step_duration:.3f} m/s on the way to "
        f"pose {moves.step[move]}, faster than the {limits[move]:.3f} m/s"
    )


def _in_bands(lanes: RouteGraph, lane_width: float, moves: Moves) -> tuple[Ints, Ints, Floats]:
    """Each move and edge with a rule, some repeated, such that the move runs inside the edge's band.

    With them comes the cosine of the angle between the two.
    """
    edges = np.flatnonzero(lanes.one_way | (lanes.speed_limit > 0) | (lanes.abs_speed_limit > 0))
    spans, travel = lanes.ends - lanes.starts, moves.end - moves.start
    lane_lengths, lengths = length(spans), length(travel)
    spacing = max(lane_width, lengths.max(), lane_lengths[edges].sum() / _MOST_LANE_SAMPLES)
    counts = (lane_lengths[edges] / spacing).astype(np.intp) + 1
    owner, number = spread(counts)
    samples = lanes.starts[edges[owner]] + spans[edges[owner]] * (number + 0.5) / counts[owner]
    middles = cKDTree(as_xy(moves.start + travel / 2), balanced_tree=False, compact_nodes=False)
    reach = (np.hypot(spacing, lane_width) + lengths.max()) / 2
    near = middles.sparse_distance_matrix(cKDTree(as_xy(samples)), reach, output_type="ndarray")
    move, edge = near["i"], edges[owner[near["j"]]]

    # In the frame of the band's middle, with x along the lane.
    turn = spans[edge].conj() / lane_lengths[edge]
    start, change = (moves.start[move] - lanes.starts[edge] - spans[edge] / 2) * turn, travel[move] * turn
    enter, leave = np.zeros(len(move)), np.ones(len(move))
    for place, pace, size in (
        (start.real, change.real, lane_lengths[edge]),
        (start.imag, change.imag, lane_width),
    ):
        pace = np.where(np.abs(pace) < 1e-30, 1e-30, pace)
        middle, half = -place / pace, (size / 2 - TOLERANCE) / np.abs(pace)
        enter, leave = np.maximum(enter, middle - half), np.minimum(leave, middle + half)
    inside = np.flatnonzero((leave - enter) * lengths[move] > TOLERANCE)
    return move[inside], edge[inside], change.real[inside] / lengths[move[inside]]
