"""The proof that timed trajectories are safe, in continuous time.

It knows nothing of lattices, legs or solvers and shares no geometry with them, so that a fault in those
cannot hide here too. Robots drive straight, at a steady speed, from each pose to the next.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.geometry.arrays import Floats, Ints, Mask

TOLERANCE = 1e-6  # metres

_POSES_AT_ONCE = 200_000
_PIXELS_AT_ONCE = 4_000_000
_HALF_DIAGONAL = 0.7072
_BISECTIONS = 36


def find_collision(
    occupancy_map: OccupancyMap,
    blocked: Mask,
    poses: Floats,
    names: Sequence[str],
    *,
    robot_radius: float,
    margin: float = 0.0,
    obstacles: ArrayLike = (),
) -> str | None:
    """What is unsafe about `poses[robot, step]`, or None. `obstacles` are the x and y of standing robots.

    No disc touches a blocked cell or the map's rim, and discs keep `margin` apart. A robot that starts nearer
    than that may stay or move away, and two that end nearer, without overlapping, may close in that far.
    """
    if not poses.size:
        return None
    places = poses[..., :2] if poses.shape[1] > 1 else np.repeat(poses[..., :2], 2, axis=1)
    if not np.isfinite(places).all():
        return f"robot {names[int(np.nonzero(~np.isfinite(places))[0][0])]!r} has a pose that is not finite"
    standing = np.reshape(np.asarray(obstacles, dtype=float), (-1, 2))
    return _hits_obstacle(occupancy_map, blocked, places, names, robot_radius) or _hits_robot(
        places, standing, names, robot_radius, margin
    )


def _length(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(vectors[..., 0] ** 2 + vectors[..., 1] ** 2))


def _closest_approach(offset: Floats, change: Floats) -> Floats:
    """The least length of offset + t * change for t from 0 to 1."""
    towards = -(offset[:, 0] * change[:, 0] + offset[:, 1] * change[:, 1])
    moment = np.clip(towards / np.maximum(change[:, 0] ** 2 + change[:, 1] ** 2, 1e-30), 0, 1)
    return _length(offset + moment[:, None] * change)


def _hits_robot(
    places: Floats, standing: Floats, names: Sequence[str], radius: float, margin: float
) -> str | None:
    gap, robots = 2 * radius + margin, len(places)
    finals = np.concatenate([places[:, -1], standing])
    batch = max(_POSES_AT_ONCE // len(finals), 1)
    for first in range(0, places.shape[1] - 1, batch):
        part = places[:, first : first + batch + 1]
        steps = part.shape[1] - 1
        begin = np.concatenate([part[:, :-1].reshape(-1, 2), standing])
        change = np.concatenate([np.diff(part, axis=1).reshape(-1, 2), np.zeros_like(standing)])
        owner = np.append(np.repeat(np.arange(robots), steps), np.arange(robots, len(finals)))
        one, other = _neighbours(begin + change / 2, robots, steps, gap + float(_length(change).max()))
        offset = begin[one] - begin[other]
        nearest = _closest_approach(offset, change[one] - change[other])
        at_the_end = np.maximum(_length(finals[owner[one]] - finals[owner[other]]), 2 * radius)
        required = np.minimum(np.minimum(_length(offset), at_the_end), gap)
        failing = np.flatnonzero(nearest < required - TOLERANCE)
        if len(failing):
            pair = failing[(one[failing] % steps).argmin()]
            second = owner[other[pair]]
            whom = f"robot {names[second]!r}" if second < robots else "a standing robot"
            return (
                f"robot {names[owner[one[pair]]]!r} comes within {nearest[pair]:.3f} m of {whom} on the way "
                f"to pose {first + one[pair] % steps + 1}; they must stay {required[pair]:.3f} m apart"
            )
    return None


def _neighbours(middles: Floats, robots: int, steps: int, reach: float) -> tuple[Ints, Ints]:
    """Pairs of moves of one step whose middles are within reach, and of a move and a standing robot."""
    moves, standing = middles[: robots * steps], middles[robots * steps :]
    # Steps lie side by side in one plane, too far apart to meet.
    shift = np.tile(np.arange(steps), robots) * (np.ptp(moves[:, 0]) + 2 * reach)
    tree = cKDTree(
        np.column_stack([moves[:, 0] + shift, moves[:, 1]]), balanced_tree=False, compact_nodes=False
    )
    one, other = tree.query_pairs(reach, output_type="ndarray").T
    if len(standing):
        tree = cKDTree(moves, balanced_tree=False)
        beside = tree.sparse_distance_matrix(cKDTree(standing), reach, output_type="ndarray")
        one, other = np.append(one, beside["i"]), np.append(other, beside["j"] + len(moves))
    return one, other


def _hits_obstacle(
    occupancy_map: OccupancyMap, blocked: Mask, places: Floats, names: Sequence[str], robot_radius: float
) -> str | None:
    resolution = occupancy_map.resolution
    radius, tolerance = robot_radius / resolution, TOLERANCE / resolution
    moved = (places[:, 1:, 0] != places[:, :-1, 0]) | (places[:, 1:, 1] != places[:, :-1, 1])
    robot, step = np.nonzero(moved)
    begin, end = (
        occupancy_map.to_pixels(places[robot, step]),
        occupancy_map.to_pixels(places[robot, step + 1]),
    )

    first = occupancy_map.to_pixels(places[:, 0])
    at_first = _obstacle_distances(blocked, first, first, radius)
    if (at_first <= 0).any():
        return f"robot {names[int(at_first.argmin())]!r} starts in an obstacle or off the map"

    # Many robots drive the same stretch. Equal stretches have equal sums, so sorting puts them side by side.
    order = np.argsort(begin[:, 0] + np.pi * end[:, 0] + 1e3 * (np.e * begin[:, 1] + end[:, 1]))
    stretches = np.concatenate([begin, end], axis=1)[order]
    new = np.ones(len(order), bool)
    new[1:] = (stretches[1:] != stretches[:-1]).any(axis=1)
    distances = np.empty(len(order))
    distances[order] = _obstacle_distances(blocked, stretches[new, :2], stretches[new, 2:], radius)[
        new.cumsum() - 1
    ]

    near = np.flatnonzero(distances < radius - tolerance)
    was_clear = _obstacle_distances(blocked, begin[near], begin[near], radius) >= radius - tolerance
    failing = near[was_clear | (distances[near] < at_first[robot[near]] - tolerance) | (distances[near] <= 0)]
    if not len(failing):
        return None
    move = failing[step[failing].argmin()]
    return (
        f"robot {names[robot[move]]!r} comes within {distances[move] * resolution:.3f} m of an obstacle on "
        f"the way to pose {step[move] + 1}; its radius is {robot_radius:g} m"
    )


def _obstacle_distances(blocked: Mask, begin: Floats, end: Floats, radius: float) -> Floats:
    """In pixels, from each segment to the nearest blocked square or the rim; at most `radius`."""
    size = np.array(blocked.shape[::-1])
    to_rim = np.minimum(np.minimum(begin, size - begin), np.minimum(end, size - end)).min(axis=1)
    distances = np.clip(to_rim, 0, radius)
    on_map = np.flatnonzero(distances > 0)
    # Long segments are cut up, so that the windows round them stay small.
    counts = np.maximum(np.ceil(_length(end - begin)[on_map] / (6 * radius + 8)), 1).astype(np.intp)
    owner = np.repeat(on_map, counts)
    change = (end - begin)[owner] / np.repeat(counts, counts)[:, None]
    piece = np.arange(len(owner)) - np.repeat(counts.cumsum() - counts, counts)
    origin = begin[owner] + piece[:, None] * change
    for segment, centres in _blocked_around(blocked, origin, origin + change, radius):
        offset, along = origin[segment] - centres, change[segment]
        close = _closest_approach(offset, along) < radius + _HALF_DIAGONAL
        np.minimum.at(distances, owner[segment[close]], _square_distances(offset[close], along[close]))
    return np.asarray(distances)


def _blocked_around(
    blocked: Mask, begin: Floats, end: Floats, radius: float
) -> Iterator[tuple[Ints, Floats]]:
    """In batches, the centre of every blocked pixel in the box round each segment, with the segment."""
    size = np.array(blocked.shape[::-1])
    low = np.floor(np.minimum(begin, end) - radius).astype(np.intp)
    extent = np.floor(np.maximum(begin, end) + radius).astype(np.intp) + 1 - low
    wide, tall = (extent > 2 * radius + 2).T
    for shape in range(4):
        segments = np.flatnonzero(wide + 2 * tall == shape)
        if not len(segments):
            continue
        window = np.minimum(extent[segments].max(axis=0), size)
        views = sliding_window_view(blocked, (int(window[1]), int(window[0])))
        batch = max(_PIXELS_AT_ONCE // int(window.prod()), 1)
        for first in range(0, len(segments), batch):
            part = segments[first : first + batch]
            corner = np.clip(low[part], 0, size - window)
            segment, pixel = np.divmod(np.flatnonzero(views[corner[:, 1], corner[:, 0]]), window.prod())
            y, x = np.divmod(pixel, window[0])
            yield part[segment], corner[segment] + np.column_stack([x, y]) + 0.5


def _square_distances(offset: Floats, change: Floats) -> Floats:
    """From segments to the unit square round the origin. Along a segment that distance is convex."""

    def outside(moment: Floats) -> Floats:
        point = offset + moment[:, None] * change
        return np.asarray(point - np.minimum(np.maximum(point, -0.5), 0.5))

    moment = np.full(len(offset), 0.5)
    for halving in range(2, 2 + _BISECTIONS * bool(change.any())):
        slope = outside(moment) * change
        moment -= np.sign(slope[:, 0] + slope[:, 1]) * 0.5**halving
    return _length(outside(moment))
