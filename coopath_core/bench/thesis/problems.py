"""The random problems of the thesis's sections 2.6 and 3.4."""

from __future__ import annotations

import random

import numpy as np
from scipy import ndimage

from coopath_core import Rules
from coopath_core.bench.measure import Problem

FLEET_SIZES = {"small": (2, 60), "large": (20, 250), "reference": (20, 100)}
_SIDE = 32
_OBSTACLE_CHANCE = 0.2


def generate(family: str, number: int, seed: int) -> Problem:
    """Problem `number` of a family, the same on every machine and whatever was generated before it.

    Starts and goals are drawn from the grid's largest connected region, so each robot alone can reach its
    goal. With diagonal moves that region is nearly always the whole floor.
    """
    # Of the generator's methods only `random` is promised to stay the same across Python versions.
    draw = random.Random(f"{family} {number} {seed}").random
    fewest, most = FLEET_SIZES[family]
    robots = fewest + int(draw() * (most - fewest + 1))
    free = [[draw() >= _OBSTACLE_CHANCE for _ in range(_SIDE)] for _ in range(_SIDE)]
    regions, _ = ndimage.label(free, structure=np.ones((3, 3)))
    largest = np.bincount(regions[regions > 0]).argmax()
    cells = [(x, y) for y, x in np.argwhere(regions == largest).tolist()]
    starts, goals = (sorted(cells, key=lambda _: draw())[:robots] for _ in range(2))
    return Problem(free, starts, goals, Rules.thesis())
