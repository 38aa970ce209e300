"""Robots are taken out of a live map, and walls are not."""

import numpy as np
import pytest
from map_kinds import WALLS, X, Y, box, disc, inflated

from coopath_core.floor import OccupancyMap, Pose
from coopath_core.floor.map.footprints import clear_footprints

KINDS = {"costmap": inflated, "plain": lambda solid: 100 * solid, "ones": lambda solid: 1 * solid}
SHAPES = {
    "disc": lambda place, radius: disc(place, radius),
    "ring": lambda place, radius: disc(place, radius + 0.03) & ~disc(place, radius - 0.04),
    "arc": lambda place, radius: SHAPES["ring"](place, radius) & (place.imag < Y),
}


def cleared(values, places, radii):
    return clear_footprints(OccupancyMap(values, 0.05), places, radii)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", SHAPES)
def test_robots_and_their_inflation_go_though_their_poses_are_a_little_off(kind, shape):
    places, radii = np.array([2 + 2j, 2.72 + 2j, 5.55 + 6j, 9.01 + 0.62j]), [0.25, 0.45, 0.25, 0.15]
    marks = np.any([SHAPES[shape](*robot) for robot in zip(places, radii)], axis=0)
    result = cleared(KINDS[kind](WALLS | marks), places + 0.04 - 0.03j, radii)
    assert np.array_equal(result.blocked(), WALLS)
    assert np.abs(result.values - KINDS[kind](WALLS)).max() <= 3


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", ["disc", "ring"])
@pytest.mark.parametrize("place", [5.74 + 2j, 5.8 + 2j, 5.72 + 0.33j, 6.05 + 3.87j, 3.2 + 5.18j])
def test_a_robot_that_touches_a_wall_goes_and_the_wall_stays(kind, shape, place):
    walls = WALLS | box(2, 4, 3, 5)
    blocked = cleared(KINDS[kind](walls | SHAPES[shape](place, 0.25)), place, 0.25).blocked()
    assert blocked[walls].all()
    assert not blocked[disc(place, 0.19) & ~walls].any()


@pytest.mark.parametrize("seed", range(3))
def test_without_marks_nothing_is_cleared_wherever_the_robots_claim_to_be(seed):
    rng = np.random.default_rng(seed)
    walls = WALLS | box(2, 4, 3, 5) | (np.abs(X - 0.6 * Y - 7) < 0.05) | disc(4 + 2j, 0.6)
    occupancy_map = OccupancyMap(inflated(walls), 0.05)
    near = (X + 1j * Y)[(occupancy_map.values > 60) & ~walls]
    for place in rng.choice(near, 60):
        assert clear_footprints(occupancy_map, place, rng.choice([0.15, 0.25, 0.45])) is occupancy_map, place


def test_a_post_beside_a_robot_and_a_robot_without_a_pose_stay():
    others = WALLS | disc(2.38 + 2.02j, 0.03) | disc(4 + 4j, 0.25)
    result = cleared(inflated(others | disc(2 + 2j, 0.25)), [2 + 2j, np.nan, 1e7], 0.25)
    assert np.array_equal(result.blocked(), others)


def test_a_ragged_wall_keeps_its_teeth_beside_a_robot_that_touches_it():
    walls = WALLS | (box(5.85, 0, 6, 3) & (Y % 0.2 < 0.05))
    blocked = cleared(inflated(walls | disc(5.62 + 2j, 0.25)), 5.62 + 2j, 0.25).blocked()
    assert blocked[walls].all() and not blocked[disc(5.62 + 2j, 0.19)].any()


def test_places_are_in_the_maps_frame():
    occupancy_map = OccupancyMap(100 * (WALLS | disc(2 + 3j, 0.25)), 0.05, Pose(10, 20, np.pi / 2))
    assert np.array_equal(clear_footprints(occupancy_map, 7 + 22j, 0.25).blocked(), WALLS)
    assert clear_footprints(occupancy_map, [], []) is occupancy_map
