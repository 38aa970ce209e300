"""`find_flaw` on turning, acceleration, mixed fleets and a site's rules."""

import math

import numpy as np
import pytest
from floor_scenes import hall, two_rooms

from coopath_core import InvalidInput
from coopath_core.execution import Dependencies
from coopath_core.floor import OccupancyMap, Pose, RobotTask, SiteRules
from coopath_core.floor.map.site import RouteGraph
from coopath_core.pipeline import PlannerSettings, find_flaw

QUARTER = math.pi / 2


def flaw(*paths, seconds=100.0, on=None, robots=({}, {}), obstacles=(), site=None, waits=None, **settings):
    poses = np.array([[(*pose, 0)[:3] for pose in path] for path in paths], float)
    tasks = [
        RobotTask(name, Pose(*path[0]), Pose(*path[-1]), **own)
        for name, path, own in zip("ab", poses, robots)
    ]
    options = {"obstacles": obstacles, "site": site, "dependencies": waits}
    return find_flaw(on or hall(8), tasks, PlannerSettings(**settings), poses, seconds, **options)


def assert_flaw(found, expected):
    assert found is None if expected is None else expected in (found or "")


def test_the_margin_is_kept():
    passing, standing = [(1, 2), (3, 2)], [(2, 2.54)] * 2
    assert "they must stay 0.550 m apart" in flaw(passing, standing)
    assert "they must stay 0.550 m apart" in flaw(passing, obstacles=standing)
    assert flaw(passing, standing, margin=0.04) is None


def test_the_settings_say_how_to_read_the_map():
    values = np.array(hall(8).values)
    values[:, 60], values[:, 100] = 50, -1
    floor = OccupancyMap(values, 0.05)
    assert flaw([(2, 2), (4, 2)], on=floor) is None
    assert "of an obstacle" in flaw([(2, 2), (4, 2)], on=floor, occupied_threshold=50)
    assert "of an obstacle" in flaw([(4, 2), (6, 2)], on=floor)
    assert flaw([(4, 2), (6, 2)], on=floor, unknown_is_free=True) is None


def test_dependencies_are_checked_at_the_whole_gap_if_given():
    paths = [(1, 1), (3, 1), (3, 1)], [(1, 3), (1, 3), (1, 1.54)]
    assert flaw(*paths) is None
    assert "no dependency orders" in flaw(*paths, waits=Dependencies())
    assert flaw(*paths, waits=Dependencies(), robots=[{}, {"radius": 0.24}]) is None


@pytest.mark.parametrize("seconds", [math.nan, math.inf, -1.0])
def test_a_step_duration_that_hides_the_speed_is_a_flaw(seconds):
    assert "step duration" in flaw([(1, 1), (3, 1)], seconds=seconds)


def test_a_yaw_that_is_not_a_number_is_a_flaw():
    assert "not finite" in flaw([(1, 1), (2, 1, math.nan), (3, 1)])


def test_each_robot_has_its_own_radius_and_speed():
    through_the_door = [(3, 2.05), (5, 2.05)]
    assert flaw(through_the_door, on=two_rooms(), robots=[{"radius": 0.4}]) is None
    assert "its radius is 0.41 m" in flaw(through_the_door, on=two_rooms(), robots=[{"radius": 0.41}])
    assert flaw(through_the_door, on=two_rooms(), robots=[{"radius": 0.3}], robot_radius=1.0) is None
    lanes = [(1, 1), (2, 1)], [(1, 3), (2, 3)]
    assert flaw(*lanes, seconds=1, robots=[{"max_speed": 1}] * 2) is None
    assert "'b' drives 1.000 m" in flaw(*lanes, seconds=1, robots=[{"max_speed": 1}, {}])
    assert "(0.2 m/s)" in flaw(*lanes, seconds=2, robots=[{}, {"max_speed": 0.2}])


@pytest.mark.parametrize(("apart", "expected"), [(0.65, None), (0.64, "they must stay 0.650 m apart")])
def test_each_pair_has_its_own_gap(apart, expected):
    passing, small, large = [(1, 2), (5, 2)], {"radius": 0.15}, {"radius": 0.45}
    assert_flaw(flaw(passing, [(3, 2 + apart)] * 2, robots=[small, large]), expected)
    assert_flaw(flaw(passing, robots=[small], obstacles=[(7, 3), (3, 2 + apart, 0.45)]), expected)
    assert_flaw(flaw(passing, robots=[large], obstacles=[(3, 2 + apart, 0)], robot_radius=0.15), expected)


@pytest.mark.parametrize("obstacles", [[(1, math.nan)], [(1, 2, -1)], [(1, 2, 3, 4)], "ab"])
def test_bad_obstacles_are_refused(obstacles):
    with pytest.raises(InvalidInput, match="obstacles must be"):
        flaw([(1, 1)], obstacles=obstacles)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ([(1, 1, 0), (1.5, 1, 0), (1.5, 1, 0.8), (1.5, 1, QUARTER), (1.5, 1.5, QUARTER)], None),
        ([(1, 1, 0), (1.3, 1.1, 0.6), (1.5, 1.35, 1.2)], None),
        ([(2, 1, 3.0), (1.5, 1, -3.0)], None),
        ([(1, 1, 1.01), (1, 1, 0), (1.5, 1, 0)], "turns 1.010 rad in 1 s to pose 1"),
        ([(1, 1, 0), (1.5, 1, 0), (1.5, 1, -1.01)], "turns 1.010 rad in 1 s to pose 2"),
        ([(1, 1, 0), (1.4, 1.01, 0)], "slides sideways"),
        ([(1, 1, 0), (1.3, 0.9, 0.3)], "slides sideways"),
        ([(1, 1, 0.9), (1.5, 1, 0)], "slides sideways"),
        ([(1, 1, 0), (0.7, 1, 0)], "reverses"),
        ([(1, 1, 0.1), (0.7, 1, -0.1)], "reverses"),
    ],
)
def test_turning(path, expected):
    assert_flaw(flaw(path, seconds=1, max_turn_speed=1.0), expected)
    assert flaw(path, seconds=1) is None


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([0.1, 0.3, 0.5, 0.3, 0.1, 0, 0.05], None),
        ([0.11, 0.1], "needs 0.220 m/s2 on the way to pose 1"),
        ([0.1, 0.11], "to pose 2"),
        ([0.1, 0.11, 0], "to pose 2"),
        ([0, 0.11, 0.1], "to pose 2"),
        ([0.1, 0.31, 0.2, 0.1], "to pose 2"),
        ([0.1, 0.3, 0.31, 0.1], "to pose 4"),
        ([0.06], "to pose 1"),
    ],
)
@pytest.mark.parametrize("max_turn_speed", [0.0, 1.0])
def test_acceleration(steps, expected, max_turn_speed):
    path = [(x, 1) for x in np.cumsum([1, *steps])]
    assert_flaw(flaw(path, seconds=1, max_acceleration=0.2, max_turn_speed=max_turn_speed), expected)
    assert flaw(path, seconds=1) is None


def test_a_robot_that_need_not_turn_must_slow_down_for_a_corner():
    fast = [(1, 1), (1.1, 1), (1.4, 1), (1.4, 1.3), (1.4, 1.4)]
    assert "to pose 3" in flaw(fast, seconds=1, max_acceleration=0.2)
    assert flaw([(1, 1), (1.1, 1), (1.2, 1), (1.2, 1.1), (1.2, 1.2)], seconds=1, max_acceleration=0.2) is None


def square_mask(value, turned=False):
    """x from 3 to 5 and y from 1 to 3, on a grid of its own that covers only a part of the floor."""
    values = np.pad(np.full((10, 10), value), ((0, 3), (2, 1)))
    return OccupancyMap(values, 0.2, Pose(5, 0.6, QUARTER) if turned else Pose(2.6, 1))


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        pytest.param([(1, 2), (3, 2), (3, 3), (6, 3)], None, id="along the edge"),
        pytest.param([(1, 2), (1, 2.1), (7, 2.1)], "enters a keepout zone on the way to pose 2", id="across"),
        pytest.param([(1, 2), (7, 2)], "enters", id="between two rows of cells"),
        pytest.param([(2.5, 2.49), (3.5, 3.49)], "enters", id="cuts a corner"),
        pytest.param([(3.1, 2)] * 2, None, id="stays"),
        pytest.param([(3.1, 2), (3.1, 2), (3.05, 2), (2, 2)], None, id="drives out"),
        pytest.param([(3.1, 2), (3, 2)], None, id="drives to the edge"),
        pytest.param([(3.1, 2), (2.9, 2), (3.05, 2), (2, 2)], "enters", id="goes back in"),
        pytest.param(
            [(3.1, 2), (6, 2)], "starts 0.100 m inside a keepout zone, but drives 1.900", id="through"
        ),
        pytest.param([(3.1, 2), (3.05, 2)], "does not leave it", id="moves inside"),
    ],
)
@pytest.mark.parametrize("turned", [False, True])
def test_keepout(path, expected, turned):
    assert_flaw(flaw(path, site=SiteRules(keepout=square_mask(100, turned))), expected)
    assert flaw(path, site=SiteRules(keepout=square_mask(99, turned))) is None


def test_one_move_may_not_leave_a_keepout_and_enter_the_next():
    stripes = SiteRules(keepout=OccupancyMap([[100, 0, 100]], 0.2, Pose(3, 2)))
    assert flaw([(3.1, 2.1), (3.3, 2.1)], site=stripes) is None
    assert "enters" in flaw([(3.1, 2.1), (4, 2.1)], site=stripes)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        pytest.param([(3.92, 1), (3.91, 1), (3.8, 1), (3, 1)], None, id="drives out"),
        pytest.param([(3.92, 1), (5, 1)], "deeper", id="through the wall"),
        pytest.param([(3.92, 1), (3.92, 0.3), (3, 0.3)], "but drives 0.720 m in it", id="along the wall"),
        pytest.param([(3.92, 1), (3.8, 1), (3.91, 1), (3, 1)], "of an obstacle", id="goes back in"),
        pytest.param([(3.92, 1), (3, 1), (3.8, 1)], "of an obstacle", id="comes near again"),
        pytest.param([(3.92, 1), (3, 0.05)], "of an obstacle", id="out and into another"),
        pytest.param([(3.92, 1)] * 2, "does not leave it", id="stays"),
        pytest.param([(-1, 1), (1, 1)], "starts off the map", id="off the map"),
    ],
)
def test_a_centre_that_starts_in_an_obstacle(path, expected):
    assert_flaw(flaw(path, on=two_rooms()), expected)


def test_a_start_deep_in_an_obstacle_is_a_flaw():
    out = [(3.99, 1), (3, 1)]
    assert "0.090 m deep" in flaw(out, on=two_rooms(), robot_radius=0.05, snap_distance=0.05)
    assert flaw(out, on=two_rooms(), robot_radius=0.05, snap_distance=0.1) is None


@pytest.mark.parametrize(
    ("path", "own", "expected"),
    [
        ([(3.5, 2), (3.7, 2)], {}, None),
        (
            [(3.5, 2), (3.71, 2)],
            {},
            "0.210 m/s on the way to pose 1, faster than the 0.200 m/s of the speed mask",
        ),
        ([(2.5, 2), (3, 2), (3, 2.5)], {}, None),
        ([(2.6, 2), (3.01, 2)], {}, "speed mask"),
        ([(2.9, 2.89), (3.1, 3.09)], {}, "speed mask"),
        ([(3.5, 2), (3.9, 2)], {"max_speed": 1.0}, None),
        ([(3.5, 2), (3.7, 2)], {"max_speed": 0.4}, "speed mask"),
    ],
)
def test_speed_mask(path, own, expected):
    assert_flaw(flaw(path, seconds=1, robots=[own], site=SiteRules(speed_mask=square_mask(60))), expected)
    for no_limit in (100, -1):
        assert flaw(path, seconds=1, robots=[own], site=SiteRules(speed_mask=square_mask(no_limit))) is None


def test_the_lowest_limit_on_a_step_holds():
    site = SiteRules(speed_mask=OccupancyMap([[10, 80, 10]], 0.1, Pose(3, 2)))
    assert "the 0.100 m/s" in flaw([(3.05, 2.05), (3.25, 2.05)], seconds=1, site=site)


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        pytest.param([(1, 2), (7, 2)], None, id="with it"),
        pytest.param([(4, 2), (3.9, 2)], "against the one-way lane of edge north on the way", id="against"),
        pytest.param([(7, 2.49), (1, 2.49)], "against", id="at its side"),
        pytest.param([(7, 2.5), (1, 2.5)], None, id="beside it"),
        pytest.param([(7, 2), (6, 2)], None, id="up to its end"),
        pytest.param([(6.2, 2.49), (5.99, 2.49)], "against", id="into its corner"),
        pytest.param([(4, 1), (3.81, 3)], None, id="across"),
        pytest.param([(4, 1), (3.79, 3)], "against", id="slanting back"),
    ],
)
def test_one_way_lanes(path, expected):
    assert_flaw(flaw(path, site=SiteRules(lanes=RouteGraph([2 + 2j], [6 + 2j], ids=["north"]))), expected)
    assert flaw(path, site=SiteRules(lanes=RouteGraph([2 + 2j, 6 + 2j], [6 + 2j, 2 + 2j]))) is None


def test_the_band_is_lane_width_wide():
    site, path = SiteRules(lanes=RouteGraph([1 + 1j], [3 + 3j])), [(2.5, 1.5), (2.4, 1.4)]
    assert flaw(path, site=site, lane_width=1.4) is None
    assert "against" in flaw(path, site=site, lane_width=1.42)


@pytest.mark.parametrize("limit", [{"speed_limit": [40, 0]}, {"abs_speed_limit": [0.2, 0]}])
def test_an_edges_speed_limit_binds_moves_in_its_direction(limit):
    site = SiteRules(lanes=RouteGraph([2 + 2j, 6 + 2j], [6 + 2j, 2 + 2j], **limit))
    assert "the 0.200 m/s of the lane of edge 0" in flaw([(3, 2), (3.21, 2)], seconds=1, site=site)
    for end in ((3.2, 2), (2.5, 2), (3, 2.5)):
        assert flaw([(3, 2), end], seconds=1, site=site) is None
