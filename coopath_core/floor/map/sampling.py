"""Random tasks on a map, for demos, simulations and benchmarks."""

from __future__ import annotations

import math

import numpy as np

from coopath_core.floor.map.space import Space
from coopath_core.floor.tasks import Pose, RobotTask
from coopath_core.geometry.arrays import Ints
from coopath_core.geometry.points import Points, as_xy
from coopath_core.problem.errors import InvalidInput

_DRAWS_A_ROBOT = 100


def draw_tasks(space: Space, count: int, separation: float, seed: int) -> list[RobotTask]:
    """Poses anywhere on the largest drivable floor, with starts `separation` metres apart, and goals too."""
    rng = np.random.default_rng(seed)
    floor = np.flatnonzero((space.regions == space.region_areas.argmax()) & space.fits)
    starts, goals = (
        [Pose(x, y, rng.uniform(-math.pi, math.pi)) for x, y in as_xy(points.round(9)).tolist()]
        for points in [_scatter(space, floor, count, separation, rng) for _ in range(2)]
    )
    return [
        RobotTask(f"r{number}", start, goal) for number, (start, goal) in enumerate(zip(starts, goals), 1)
    ]


def _scatter(space: Space, floor: Ints, count: int, separation: float, rng: np.random.Generator) -> Points:
    chosen, found = np.zeros(count, complex), 0
    for _ in range(_DRAWS_A_ROBOT if len(floor) else 0):
        y, x = np.divmod(rng.choice(floor, count + 16), space.fits.shape[1])
        centres = space.frame.centres(y, x)
        points = (
            centres
            + (rng.uniform(-0.5, 0.5, len(x)) + 1j * rng.uniform(-0.5, 0.5, len(x))) * space.frame.step
        )
        for point in points[space.is_clear(centres, points)]:
            if found == count:
                return chosen
            if np.abs(chosen[:found] - point).min(initial=np.inf) >= separation:
                chosen[found] = point
                found += 1
    if found < count:
        raise InvalidInput(f"the map has room for about {found} robots {separation:g} m apart, not {count}")
    return chosen
