"""Maps, where the disc fits, and the lattice."""

import itertools
import math

import numpy as np
import pytest
from floor_scenes import carve, cluttered, hall, two_rooms, wall_distances
from scipy import ndimage

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor import OccupancyMap, Pose
from coopath_core.formats import read_map_server
from coopath_core.geometry.points import as_xy
from coopath_core.pipeline import FleetPlanner, PlannerSettings


def floor_of(occupancy_map, **settings):
    return FleetPlanner().prepare(occupancy_map, PlannerSettings(**settings))


def reached_share(floor):
    """Of the largest drivable floor, the part within 1.5 spacings' drive of its connected lattice."""
    space = floor.space
    x, y = space.frame.to_pixels(floor.drivable_nodes() @ (1, 1j))
    drivable, seeds = space.regions == space.region_areas.argmax(), np.zeros_like(space.fits)
    seeds[y.astype(int), x.astype(int)] = True
    cells = int(1.5 * floor.lattice.spacing / space.frame.resolution + 1e-9)
    return ndimage.binary_dilation(seeds, iterations=cells, mask=drivable).sum() / drivable.sum()


def test_origin_is_the_outer_corner_and_turns_the_map():
    turned = OccupancyMap(np.zeros((4, 6)), 0.5, Pose(10, 20, math.pi / 2))
    assert turned.to_metres([(0, 0), (2, 0), (0, 2)]) == pytest.approx(
        np.array([(10, 20), (10, 21), (9, 20)])
    )
    assert turned.to_pixels([9, 21]) == pytest.approx([2, 2])


def test_float32_resolution_is_the_decimal_that_was_meant():
    sent = OccupancyMap(hall().values, float(np.float32(0.05)))
    assert sent.resolution == 0.05
    assert sent == hall()


@pytest.mark.parametrize(
    ("values", "resolution", "origin"),
    [
        ([], 0.05, (0, 0)),
        ([[0, 0], [0]], 0.05, (0, 0)),
        ([[0, 101]], 0.05, (0, 0)),
        ([[0.5]], 0.05, (0, 0)),
        ([[math.nan]], 0.05, (0, 0)),
        ([["0"]], 0.05, (0, 0)),
        ([[0]], 0, (0, 0)),
        ([[0]], math.nan, (0, 0)),
        ([[0]], 0.05, (math.inf, 0)),
        ([[0]], 0.05, (0, 0, math.nan)),
    ],
)
def test_malformed_map_is_refused(values, resolution, origin):
    with pytest.raises(InvalidInput) as raised:
        OccupancyMap(values, resolution, origin)
    assert raised.value.faults[0].code == ErrorCode.INVALID_MAP


@pytest.mark.parametrize(
    ("values", "options", "blocked"),
    [
        ([0, 64, 65, 100, -1], {}, [0, 0, 1, 1, 1]),
        ([0, 64, 65, 100, -1], {"occupied_threshold": 50, "unknown_is_free": True}, [0, 1, 1, 1, 0]),
        ([0, 1, -1], {}, [0, 1, 1]),
        ([0, 1, -1], {"map_type": "occupancy"}, [0, 0, 1]),
        ([0, 70, 99, 100, 99, 70], {}, [0, 0, 0, 1, 0, 0]),
        ([0, 70, 99, 100, 99, 70], {"map_type": "occupancy"}, [0, 1, 1, 1, 1, 1]),
        ([0, 100, 99, 70], {}, [0, 1, 1, 1]),
        ([0, 70, 100], {"map_type": "costmap"}, [0, 0, 1]),
    ],
)
def test_which_values_are_obstacles(values, options, blocked):
    assert OccupancyMap([values], 0.05).blocked(**options)[0].tolist() == list(map(bool, blocked))


@pytest.mark.parametrize("seed", range(6))
def test_disc_fits_exactly_where_the_walls_are_a_radius_away(seed):
    occupancy_map, radius = cluttered(seed), 0.113 + 0.071 * seed
    space = floor_of(occupancy_map, robot_radius=radius).space
    y, x = np.nonzero(~space.blocked)
    distances = wall_distances(occupancy_map, as_xy(space.frame.centres(y, x)))
    assert np.array_equal(space.fits[y, x], distances >= radius)
    assert not space.fits[space.blocked].any()


@pytest.mark.parametrize(("connectivity", "following"), list(itertools.product((4, 8), (False, True))))
def test_lines_are_between_one_and_two_spacings_apart(connectivity, following):
    factor = {(4, False): 1, (4, True): 2, (8, False): 2, (8, True): 5}[connectivity, following] ** 0.5
    lattice = floor_of(two_rooms(), connectivity=connectivity, following=following).lattice.regular
    gaps = np.append(np.diff(lattice.columns), np.diff(lattice.rows)) * 0.05
    assert factor * 0.55 - 1e-9 <= gaps.min() <= gaps.max() <= 2 * (factor * 0.55 + 0.05)


def test_open_floor_gets_the_closest_even_lines():
    lattice = floor_of(hall(12, 9)).lattice.regular
    assert set(np.diff(lattice.columns)) == set(np.diff(lattice.rows)) == {11}


def test_lines_follow_one_lane_aisles_at_uneven_intervals():
    lanes = [(x, 0.1, x + 0.55, 7.9) for x in (0.3, 1.6, 3.35, 4.15, 6.2, 7.05)]
    assert reached_share(floor_of(carve(8, 8, (0.1, 3.5, 7.9, 4.05), *lanes))) == 1


@pytest.mark.parametrize("height", [3.0, 3.2, 3.35])
def test_room_behind_a_tight_door_is_reached_although_long_aisles_want_other_lines(height):
    # Lanes between y = 0.4 and 5.9 pull towards even rows, and the door in the wall at x = 20 is off them.
    lanes = [(1, y, 18.5, y + 0.55) for y in np.arange(0.4, 6, 1.1)]
    rooms = (
        (0.1, 0.1, 1.5, 6.9),
        (18, 0.1, 20, 6.9),
        (20.1, 0.1, 25.9, 6.9),
        (20, height, 20.1, height + 0.55),
    )
    lattice = floor_of(carve(26, 7, *lanes, *rooms))
    assert lattice.drivable_nodes()[:, 0].max() > 24


def test_lattice_is_kept_until_the_map_or_its_shape_changes():
    planner = FleetPlanner()
    lattice = planner.prepare(hall())
    assert (
        planner.prepare(hall(), PlannerSettings(deadline=5, max_speed=2, objective="sum_of_loss")) is lattice
    )
    for change in ({"robot_radius": 0.3}, {"margin": 0}, {"following": True}, {"wall_clearance": 0}):
        before = planner.prepare(hall())
        assert planner.prepare(hall(), PlannerSettings(**change)) is not before
    assert planner.prepare(hall()) is not planner.prepare(two_rooms())


def test_radius_in_millimetres_is_refused():
    with pytest.raises(InvalidInput, match="check the units") as raised:
        floor_of(hall(), robot_radius=25)
    assert raised.value.faults[0].code == ErrorCode.TOO_LARGE


@pytest.mark.parametrize(
    "name", ["aws_small_warehouse", "nav2_depot", "tuw_warehouse032", "nav2_warehouse_as_png"]
)
def test_lattice_reaches_the_floor_of_real_maps(shared_data, name):
    occupancy_map = read_map_server(next((shared_data / "ros_maps" / name).glob("*.yaml")))
    assert reached_share(floor_of(occupancy_map)) >= 0.99
