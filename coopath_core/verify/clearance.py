"""The proof that timed trajectories are safe, in continuous time.

It knows nothing of lattices, legs or solvers and shares no geometry with them, so that a fault in those
cannot hide here too. Robots drive straight, at a steady speed, from each pose to the next.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.geometry.arrays import Floats, Ints, Mask
from coopath_core.geometry.points import Points, as_points
from coopath_core.verify.cells import Cells
from coopath_core.verify.geometry import TOLERANCE, closest_approach, length, near_pairs
from coopath_core.verify.obstacles import find_obstacle_hit

__all__ = ["TOLERANCE", "find_collision"]

_POSES_AT_ONCE = 100_000
_STEPS_A_BOX = 4


def find_collision(
    occupancy_map: OccupancyMap,
    blocked: Mask,
    poses: Floats,
    names: Sequence[str],
    *,
    robot_radius: float | Floats,
    margin: float = 0.0,
    obstacles: ArrayLike = (),
    obstacle_radius: float | Floats | None = None,
    deepest_start: float = 0.0,
) -> str | None:
    """What is unsafe about `poses[robot, step]`, or None. `obstacles` are the x and y of standing robots.

    No disc touches a blocked cell or the map's rim, and discs keep `margin` apart. A robot that starts nearer
    than that may stay or move away, and two that end nearer, without overlapping, may close in that far.
    A centre that starts in a blocked cell, no deeper than its radius or `deepest_start`, must drive out.
    A radius is one for all, or one for each; standing robots are as large as the largest unless told.
    """
    if not poses.size:
        return None
    if not np.isfinite(poses[..., :2]).all():
        robot = int(np.nonzero(~np.isfinite(poses[..., :2]))[0][0])
        return f"robot {names[robot]!r} has a pose that is not finite"
    places = as_points(poses)
    standing = as_points(np.reshape(np.asarray(obstacles, dtype=float), (-1, 2)))
    radii = np.broadcast_to(robot_radius, len(places))
    standing_radii = np.broadcast_to(
        radii.max() if obstacle_radius is None else obstacle_radius, len(standing)
    )
    return find_obstacle_hit(
        Cells(occupancy_map, blocked), places, names, radii, deepest_start
    ) or _hits_robot(places, standing, names, np.append(radii, standing_radii), margin)


def _hits_robot(
    places: Points, standing: Points, names: Sequence[str], radii: Floats, margin: float
) -> str | None:
    finals = np.append(places[:, -1], standing)
    batch = max(_POSES_AT_ONCE // (len(finals) * _STEPS_A_BOX), 1) * _STEPS_A_BOX
    for first in range(0, places.shape[1] - 1, batch):
        # By step and then robot. The last pose repeats, to fill the last box.
        own = places[:, first : first + batch + 1].T
        part = np.tile(finals, (len(own) + (1 - len(own)) % _STEPS_A_BOX, 1))
        part[: len(own), : len(places)] = own
        hits = []
        for step, one, other in _meetings(part, radii + margin / 2):
            steps = step + np.arange(_STEPS_A_BOX + 1)[:, None]
            offsets = part[steps, one] - part[steps, other]
            nearest = closest_approach(offsets[:-1], np.diff(offsets, axis=0))
            touching = radii[one] + radii[other]
            at_the_end = np.clip(length(finals[one] - finals[other]), touching, touching + margin)
            required = np.minimum(length(offsets[:-1]), at_the_end)
            hits += [
                (first + steps[at] + 1, *sorted((one[at[1]], other[at[1]])), nearest[at], required[at])
                for at in zip(*np.nonzero(nearest < required - TOLERANCE))
            ]
        if hits:
            pose, robot, second, distance, needed = min(hits)
            whom = f"robot {names[second]!r}" if second < len(places) else "a standing robot"
            return (
                f"robot {names[robot]!r} comes within {distance:.3f} m of {whom} on the way to pose {pose}; "
                f"they must stay {needed:.3f} m apart"
            )
    return None


def _meetings(places: Points, reaches: Floats) -> Iterator[tuple[Ints, Ints, Ints]]:
    """A first step and two robots, wherever the boxes round their next few moves come within reach."""
    robots = places.shape[1]
    middles, halves = [], []
    for coordinate in (places.real, places.imag):
        low = high = coordinate[_STEPS_A_BOX::_STEPS_A_BOX]
        for step in range(_STEPS_A_BOX):
            poses = coordinate[step:-1:_STEPS_A_BOX]
            low, high = np.minimum(low, poses), np.maximum(high, poses)
        middles.append(((low + high) / 2).ravel())
        halves.append(((high - low) / 2).ravel())
    (x, y), (wide, tall) = middles, halves
    period, robot = np.divmod(np.arange(len(x)), robots)
    reach, diagonal = reaches[robot], np.sqrt(wide**2 + tall**2)
    for one, other in near_pairs(x + 1j * y, 2 * float((diagonal + reach).max()), period):
        across = np.maximum(np.abs(x[one] - x[other]) - wide[one] - wide[other], 0)
        along = np.maximum(np.abs(y[one] - y[other]) - tall[one] - tall[other], 0)
        near = across**2 + along**2 < (reach[one] + reach[other] - TOLERANCE / 2) ** 2
        yield period[one[near]] * _STEPS_A_BOX, robot[one[near]], robot[other[near]]
