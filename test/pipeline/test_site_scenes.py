"""Whole requests on sites with rules, with mixed fleets, and on maps that are easily misread."""

from dataclasses import replace

import numpy as np
import pytest
from map_kinds import WALLS, X, box, inflated

from coopath_core import ErrorCode, InvalidInput
from coopath_core.floor import OccupancyMap, Pose, RobotTask, RouteGraph, SiteRules
from coopath_core.pipeline import FleetPlanner, PlannerSettings, find_flaw

OPEN = OccupancyMap(np.zeros(X.shape), 0.05)
ROOMS = OccupancyMap(100 * WALLS, 0.05)
ACROSS = RobotTask("a", Pose(2, 4), Pose(10, 4))
BACK = RobotTask("b", Pose(10, 4), Pose(2, 4))


def mask(values):
    """Coarser than the maps, and from another origin."""
    return OccupancyMap(np.pad(values[::2, ::2], ((3, 0), (5, 0))), 0.1, Pose(-0.5, -0.3))


def plan_for(floor, tasks, site=None, **settings):
    site, settings = site or SiteRules(), PlannerSettings(**settings)
    plan = FleetPlanner().plan(floor, tasks, settings, site=site, work_limit=50_000)
    if plan.has_paths:
        assert find_flaw(floor, tasks, settings, plan.poses, plan.step_duration, site=site) is None
    return plan


def refusal(*request, **settings):
    try:
        plan = plan_for(*request, **settings)
    except InvalidInput as error:
        return error.faults[0]
    assert not plan.has_paths
    return plan.faults[0]


def y_at(plan, robot, x):
    poses = plan.poses[robot]
    return poses[np.abs(poses[:, 0] - x).argmin(), 1]


@pytest.mark.parametrize(
    ("site", "word"),
    [
        (SiteRules(keepout=mask(100 * box(5, 2.5, 7, 6))), "keepout"),
        (SiteRules(speed_mask=mask(80 * box(4, 2.5, 8, 6))), "speed"),
        (SiteRules(lanes=RouteGraph([8 + 4j], [4 + 4j])), "lane"),
        (SiteRules(lanes=RouteGraph([4 + 4j], [8 + 4j], abs_speed_limit=0.1)), "faster than"),
    ],
)
def test_a_robot_goes_round_a_rule_that_the_straight_way_breaks(site, word):
    straight, obedient = plan_for(OPEN, [ACROSS]), plan_for(OPEN, [ACROSS], site)
    assert word in find_flaw(
        OPEN, [ACROSS], PlannerSettings(), straight.poses, straight.step_duration, site=site
    )
    assert abs(y_at(obedient, 0, 6) - 4) >= 0.45
    assert obedient.distance[0] < 9.5 and obedient.arrival[0] < 21


def test_a_slow_zone_that_cannot_be_avoided_slows_each_robot_by_its_share():
    tasks = [RobotTask("a", Pose(2, 2), Pose(10, 2)), RobotTask("b", Pose(2, 6), Pose(10, 6), max_speed=1)]
    plan = plan_for(OPEN, tasks, SiteRules(speed_mask=mask(50 * box(4, 0, 8, 8))))
    assert (plan.arrival >= [24, 12]).all() and (plan.arrival <= [27, 14]).all()


def test_a_lane_is_followed_and_crossed_without_a_detour():
    tasks = [ACROSS, RobotTask("b", Pose(4, 7), Pose(4, 1))]
    plan = plan_for(OPEN, tasks, SiteRules(lanes=RouteGraph([1 + 4j], [11 + 4j])))
    assert (plan.distance <= [8.3, 6.3]).all()


def test_keepout_binds_the_centre_and_not_the_disc():
    slit = SiteRules(keepout=mask(100 * (box(5, 0, 7, 8) & ~box(5, 3.9, 7, 4.1))))
    assert plan_for(OPEN, [ACROSS], slit).distance[0] < 8.2


def test_a_robot_just_inside_a_keepout_zone_drives_out_with_a_note():
    plan = plan_for(OPEN, [ACROSS], SiteRules(keepout=mask(100 * box(1.9, 2, 4, 6))))
    assert plan.poses[0, :, 0].min() <= 1.9
    assert any("'a'" in note and "keepout" in note for note in plan.notes)


@pytest.mark.parametrize(
    ("site", "words"),
    [
        (SiteRules(keepout=mask(100 * box(5, 3, 7, 5))), "keepout"),
        (SiteRules(keepout=mask(100 * box(9, 3, 11, 5))), "keepout"),
        (SiteRules(lanes=RouteGraph([7 + 4j], [5 + 4j])), "one-way"),
    ],
)
def test_a_goal_that_a_rule_cuts_off_is_refused_in_the_rules_name(site, words):
    fault = refusal(ROOMS, [ACROSS], site)
    assert (fault.code, fault.robot) == (ErrorCode.BLOCKED_BY_SITE_RULE, "a")
    assert words in fault.message


def test_the_small_robot_takes_the_near_door_at_its_own_pace_and_the_large_one_goes_round():
    values = np.zeros((240, 320))
    values[:, 159:161] = 100
    values[34:46, 159:161] = values[190:226, 159:161] = 0
    tasks = [
        RobotTask("small", Pose(2, 2), Pose(14, 2), radius=0.15, max_speed=1.0),
        RobotTask("large", Pose(2, 4), Pose(14, 4), radius=0.6, max_speed=0.4),
    ]
    plan = plan_for(OccupancyMap(values, 0.05), tasks)
    assert plan.arrival[0] < 18 and abs(y_at(plan, 0, 8) - 2) < 0.3
    assert y_at(plan, 1, 8) > 9.5 and plan.arrival[1] >= plan.distance[1] / 0.4 - 1e-6


def test_two_small_robots_pass_in_a_corridor_though_the_fleet_has_a_large_one():
    corridor = OccupancyMap(100 * ~(box(1, 3.5, 11, 4.5) | box(1, 5, 11, 7.5)), 0.05)
    large = RobotTask("large", Pose(2, 6), Pose(10, 6), radius=0.6)
    plan = plan_for(corridor, [replace(ACROSS, radius=0.15), replace(BACK, radius=0.15), large])
    assert plan.has_paths, plan.reason
    assert plan.distance.max() < 10


@pytest.mark.parametrize(
    "trips",
    [[((5.02, 4.1), (5.12, 3.9))], [((1.4 + 0.56 * n, 4), (7.5 + 0.56 * n, 4)) for n in range(6)]],
    ids=["short hop", "tight queue"],
)
def test_robots_move_up_in_a_one_way_aisle(trips):
    aisle, site = (
        OccupancyMap(100 * ~box(1, 3.55, 11, 4.45), 0.05),
        SiteRules(lanes=RouteGraph([4j], [12 + 4j])),
    )
    plan = plan_for(aisle, [RobotTask(f"r{n}", Pose(*a), Pose(*b)) for n, (a, b) in enumerate(trips)], site)
    assert plan.has_paths, plan.reason
    assert plan.distance == pytest.approx([np.hypot(*np.subtract(*trip)) for trip in trips], rel=0.05)


def test_a_keepout_square_on_a_costmap_leaves_its_door_open():
    costmap = OccupancyMap(np.where(box(1, 5, 2, 6), 100, inflated(WALLS)), 0.05)
    plan = plan_for(costmap, [ACROSS], robot_radius=0.22)
    assert plan.has_paths and plan.notes == ()


def test_doubts_about_the_map_and_the_rules_are_in_the_notes():
    faint = OccupancyMap(np.where(WALLS, 60, 5), 0.05)
    notes = " ".join(plan_for(faint, [ACROSS], SiteRules(keepout=mask(50 * WALLS))).notes)
    assert "no obstacle at occupied_threshold" in notes and "keepout mask has no cell of 100" in notes


SPECKLE = box(4, 0, 8, 8) & (np.random.default_rng(0).random(X.shape) < 0.05)


@pytest.mark.parametrize(
    ("values", "settings", "remedy"),
    [
        (np.where(SPECKLE, -1, 0), {}, {"unknown_is_free": True}),
        (np.where(box(5, 0, 6, 8), -1, 0), {}, {"unknown_is_free": True}),
        (np.where(box(9, 3, 11, 5), -1, 0), {}, {"unknown_is_free": True}),
        (np.where(box(1, 3, 3, 5), -1, 0), {}, {"unknown_is_free": True}),
        (inflated(WALLS), {"map_type": "occupancy"}, {"map_type": "costmap"}),
    ],
    ids=["speckle", "band", "goal", "start", "inflation"],
)
def test_a_refusal_names_the_setting_that_mends_it(values, settings, remedy):
    floor = OccupancyMap(values, 0.05)
    assert all(name in refusal(floor, [ACROSS], **settings).message for name in remedy)
    assert plan_for(floor, [ACROSS], **remedy).has_paths


def test_unknown_cells_are_not_blamed_for_a_narrow_door():
    fault = refusal(
        OccupancyMap(np.where(box(1, 6, 2, 7), -1, 100 * WALLS), 0.05), [ACROSS], robot_radius=0.5
    )
    assert fault.code == ErrorCode.PASSAGE_TOO_NARROW and "unknown" not in fault.message
