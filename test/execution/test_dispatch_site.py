"""The dispatcher with a site's rules, and with robots of several sizes and speeds."""

from dataclasses import replace

import numpy as np
import pytest
from fleet_scenes import HALL, RING, Scene, at, floor
from floor_scenes import carve

from coopath_core import InvalidInput
from coopath_core.execution import Dependencies
from coopath_core.execution.dispatch import Dispatcher, RobotState
from coopath_core.execution.simulation import Disturbances, PursuitSettings, Shift, simulate
from coopath_core.floor import OccupancyMap, Pose, RouteGraph, SiteRules

KEEPOUT = OccupancyMap([[100], [100]], 1.0, Pose(4, 0))
SLOW_ZONE = OccupancyMap([[70], [70]], 2.0, Pose(3, 0))
# Against the way from left to right, along the first aisle of RING.
LANE = RouteGraph([7 + 0.35j], [5 + 0.35j])


@pytest.mark.parametrize(
    ("site", "heading", "corners"),
    [
        (SiteRules(keepout=KEEPOUT), 1.57, [3.97 + 0.5j, 3.97 + 2.03j, 6 + 2.03j]),
        (SiteRules(lanes=RouteGraph([2 + 1.5j], [7 + 1.5j])), 1.57, [6 + 0.5j, 6 + 2.01j, 3 + 2.01j]),
    ],
    ids=["keepout", "lane"],
)
def test_no_corner_is_cut_where_that_would_break_a_rule(site, heading, corners):
    scene = Scene(HALL, {"a": Pose(corners[0].real, corners[0].imag, heading)}, robots="pursuit", site=site)
    scene.script(a=corners)
    scene.run_until_arrived("a")
    assert not any(scene.meter.counts.values())


@pytest.mark.parametrize("heeds", [True, False])
def test_a_robot_is_told_of_a_speed_limit_in_time_and_only_near_it(scene_of, heeds):
    scene = scene_of(HALL, {"a": at(0, 2, 0.0)}, site=SiteRules(speed_mask=SLOW_ZONE))
    told, speed_limit = [], scene.dispatcher.speed_limit
    scene.dispatcher.speed_limit = lambda name: told.append(speed_limit(name)) or (told[-1] if heeds else 0.5)
    scene.send(a=at(9, 2))
    scene.run_until_arrived("a")
    assert [told[0], min(told), told[-1]] == pytest.approx([0.5, 0.15, 0.5])
    assert scene.meter.counts["speed"] == (not heeds)


@pytest.mark.parametrize(
    "site",
    [SiteRules(keepout=OccupancyMap([[100]], 1.0, Pose(5, 0))), SiteRules(lanes=LANE)],
    ids=["keepout", "lane"],
)
def test_a_new_rule_cuts_the_stretches_that_break_it(site):
    scene = Scene(RING, {"a": at(3, 0)}, horizon=100.0)
    scene.send(a=at(11, 0))
    scene.run(2)
    scene.set_map(floor(RING), site)
    scene.run_until_arrived("a")
    assert not any(scene.meter.counts.values())


@pytest.mark.parametrize(("radius", "gap"), [(0.15, 0.325), (0.45, 0.625)])
def test_each_pair_keeps_its_own_gap_whatever_the_plan_says(radius, gap):
    starts, builds = {"a": Pose(1, 1.5), "idle": Pose(5, 1.5)}, {"a": (0.15, 0.5), "idle": (radius, 0.5)}
    scene = Scene(HALL, starts, builds=builds)
    through = np.linspace([[1, 1.5, 0], [5, 1.5, 0]], [[7, 1.5, 0], [5, 1.5, 0]], 301).swapaxes(0, 1)
    scene.tamper = lambda _, plan: replace(
        plan, names=tuple(starts), poses=through, dependencies=Dependencies()
    )
    scene.send(a=Pose(7, 1.5))
    scene.run(15)
    assert gap - 1e-3 <= scene.fleet.min_distance <= gap + 0.021


def test_a_small_fast_robot_takes_the_near_door_at_its_own_pace_and_a_large_one_goes_round():
    two_doors = carve(
        8, 6, (0.1, 0.1, 3.9, 5.9), (4.1, 0.1, 7.9, 5.9), (3.9, 0.7, 4.1, 1.3), (3.9, 4, 4.1, 5.8)
    )
    starts, builds = (
        {"small": Pose(1, 1, 0.0), "large": Pose(2, 2.5, 0.0)},
        {"small": (0.15, 1.0), "large": (0.6, 0.4)},
    )
    scene = Scene(two_doors, starts, builds=builds, robots="pursuit")
    scene.send(small=Pose(7, 1), large=Pose(6, 2.5))
    scene.run_until(lambda: scene.state("small") is RobotState.ARRIVED, seconds=10)
    scene.run_until_arrived("large")
    assert max(pose.y for stretch in scene.stretches["large"] for pose in stretch) > 4.5


def test_a_robot_that_cannot_move_is_an_obstacle_of_its_own_size():
    scene = Scene(HALL, {"a": at(0, 2), "large": at(5, 2)}, builds={"large": (0.6, 0.5)})
    scene.tick()
    scene.muted.add("large")
    scene.run_until_state("large", RobotState.SILENT)
    scene.send(a=at(9, 2))
    scene.run_until_arrived("a")
    assert [request.obstacles for request in scene.requests] == [((*at(5, 2)[:2], 0.6),)]


@pytest.mark.parametrize("build", [{"radius": -0.1}, {"max_speed": float("nan")}])
def test_a_bad_radius_or_speed_names_the_robot_and_changes_nothing(build):
    dispatcher = Dispatcher(["a"])
    with pytest.raises(InvalidInput, match=f"'a': {next(iter(build))}"):
        dispatcher.set_robot("a", **build)
    with pytest.raises(InvalidInput, match="'b'"):
        dispatcher.add_robot("b", **build)
    assert (dispatcher.unlocated, dispatcher.speed_limit("a")) == (("a",), 0.5)


@pytest.mark.parametrize("pursuit", [None, PursuitSettings()], ids=["exact", "pursuit"])
def test_a_late_mixed_fleet_keeps_all_of_a_site_s_rules(pursuit):
    lane = RouteGraph([2 + 2.75j], [6 + 2.75j])
    result = simulate(
        carve(9, 5, (0.1, 0.1, 8.9, 4.9)),
        Shift(robots=3, tasks=9, work_limit=10_000),
        disturbances=Disturbances(delay=0.2),
        pursuit=pursuit,
        site=SiteRules(KEEPOUT, OccupancyMap([[50]], 2.0, Pose(6, 0)), lane),
        radii=(0.15, 0.25, 0.45),
        max_speeds=(1.0, 0.6, 0.4),
    )
    assert (result.tasks_done, result.collisions, result.wall_contacts) == (9, 0, 0)
    assert result.broken_rules == {"keepout": 0, "speed": 0, "lane": 0}
