"""Site rules, mixed fleets and maps that change, on one node."""

import json
from array import array
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Point
from planner_rig import NODE, Planner, assert_safe, faults, grid, two_rooms
from scipy.ndimage import distance_transform_edt
from visualization_msgs.msg import MarkerArray

from coopath_core.floor import OccupancyMap, Pose, RobotTask
from coopath_msgs.msg import Fault, FleetPlan
from coopath_ros.common.conversions import map_to_message
from coopath_ros.common.qos import RELIABLE

THROUGH = RobotTask("a", Pose(1.0, 2.0), Pose(7.0, 2.0))
BACK = RobotTask("a", THROUGH.goal, THROUGH.start)
QUIET = 0.8  # long enough for a plan that should not come


def rooms(*pallets):
    values = two_rooms(door=1.2)
    for pallet in pallets:
        values[pallet] = 100
    return values


def mask(value=0, where=np.s_[:], frame_id="map"):
    """Of 0.5 m cells from (-1, -1), unlike the map."""
    values = np.zeros((12, 20), np.int8)
    values[where] = value
    return map_to_message(OccupancyMap(values, 0.5, Pose(-1.0, -1.0)), frame_id)


@pytest.fixture(scope="module")
def node(module_ros):
    return Planner(module_ros, settle_time=0.01, **{"small.radius": 0.1})


@pytest.fixture
def planner(node):
    node.set_map(grid(rooms()))
    return node


def eventually(planner, tasks, is_right):
    """A request may overtake a message on a topic."""
    return planner.ros.wait_for(lambda: is_right(plan := planner.plan(tasks)) and plan)


def test_a_reply_has_each_robot_s_measures_and_names_its_map(planner):
    message = grid(rooms(np.s_[4:8, 4:8]))
    message.header.stamp.sec = 77
    before = planner.plan([THROUGH])
    planner.send("map", message)
    plan = eventually(planner, [THROUGH], lambda plan: plan.map_stamp.sec == 77)
    assert before.map_id == OccupancyMap(rooms(), 0.05).digest != plan.map_id
    assert planner.plan([THROUGH] * 2).map_id == plan.map_id
    [path] = plan.paths
    assert path.distance == pytest.approx(np.hypot(np.diff(path.x), np.diff(path.y)).sum())
    assert 12 - 1e-6 <= path.arrival <= plan.step_duration * len(path.x)
    assert path.least_distance == pytest.approx(6.0, rel=0.02)


def test_a_harmless_map_change_publishes_nothing_and_a_harmful_one_a_new_plan(planner):
    planner.send_tasks([THROUGH])
    planner.outcome(lambda plan: plan.has_paths and plan.map_id == OccupancyMap(rooms(), 0.05).digest)
    planner.set_map(grid(rooms(np.s_[70:76, 4:10])))
    planner.ros.spin(QUIET)
    assert not planner.outcomes
    assert planner.replan().success and planner.outcome().has_paths
    blocked = rooms(np.s_[36:44, 40:48])
    planner.send("map", grid(blocked))
    assert_safe(planner.outcome(), [THROUGH], blocked)
    planner.send_tasks([])
    planner.outcome(lambda plan: not plan.paths)


def test_map_updates_add_up_and_a_broken_one_is_refused(planner):
    update = pytest.importorskip(
        "map_msgs.msg", reason="needs map_msgs, which PyPI lacks"
    ).OccupancyGridUpdate
    publisher = planner.ros.node.create_publisher(update, "map_updates", 10)
    planner.ros.wait_for(publisher.get_subscription_count)
    for y in range(36, 44):
        publisher.publish(update(x=40, y=y, width=8, height=1, data=array("b", [100] * 8)))
    blocked = rooms(np.s_[36:44, 40:48])
    plan = eventually(planner, [THROUGH], lambda plan: plan.map_id == OccupancyMap(blocked, 0.05).digest)
    assert_safe(plan, [THROUGH], blocked)
    publisher.publish(update(x=159, y=0, width=2, height=1, data=array("b", [0, 0])))
    refused = eventually(planner, [THROUGH], lambda plan: "map update was refused" in str(plan.notes))
    assert refused.map_id == plan.map_id


def test_a_robot_s_own_mark_is_cleared_from_a_costmap_but_not_from_a_plain_map(planner):
    y, x = (np.indices((80, 160)) + 0.5) * 0.05
    marked = rooms(np.hypot(x - 1.0, y - 2.0) < 0.24)
    planner.set_map(grid(marked))
    assert not planner.plan([replace(THROUGH, goal=THROUGH.start), replace(BACK, name="b")]).has_paths
    metres = distance_transform_edt(marked == 0) * 0.05
    costs = np.select([metres == 0, metres <= 0.25], [100, 99], 98 * np.exp(-3 * (metres - 0.25)))
    planner.send("map", grid(costs.astype(np.int8)))
    assert_safe(eventually(planner, [THROUGH], lambda plan: plan.has_paths), [THROUGH], rooms())
    assert faults(planner.plan([BACK])) == {("a", Fault.GOAL_IN_OBSTACLE)}
    assert planner.plan([BACK], seen_at=[Point(x=1.0, y=2.0)]).has_paths


def test_a_doubtful_reading_of_the_map_is_logged_before_any_plan(planner):
    planner.send("map", grid(rooms() // 2))
    planner.ros.wait_for(lambda: "occupied_threshold" in planner.process.log)


def test_a_request_may_bring_its_own_margin_and_the_radii_of_its_obstacles(planner):
    beside = [Point(x=2.5, y=2.2)]

    def gap(**fields):
        [path] = planner.plan([THROUGH], obstacles=beside, **fields).paths
        return np.hypot(np.array(path.x) - 2.5, np.array(path.y) - 2.2).min()

    assert gap(margin=0.5) >= 1.0 - 1e-6
    assert gap(obstacle_radii=[0.6]) >= 0.9 - 1e-6
    for fields in ({"margin": -1.0}, {"obstacle_radii": [0.1, 0.1]}, {"seen_at": beside * 2}):
        plan = planner.plan([THROUGH], obstacles=beside, **fields)
        assert plan.status == FleetPlan.INVALID_INPUT and next(iter(fields)) in plan.message


def test_sizes_and_speeds_come_from_the_task_or_from_the_robot_s_parameters(planner):
    planner.set_map(grid(two_rooms(door=0.4)))
    assert not planner.plan([THROUGH]).has_paths
    [fast] = planner.plan([replace(THROUGH, radius=0.1, max_speed=2.0)]).paths
    assert fast.arrival < 5
    small = replace(THROUGH, name="small")
    planner.set("small.max_speed", 0.1)
    assert planner.plan([small]).paths[0].arrival >= 60 - 1e-6
    refused = planner.ros.set_parameter(NODE, "small.radius", 0.0001)
    assert not refused.successful and "small.radius" in refused.reason
    assert faults(planner.plan([replace(THROUGH, radius=-1.0)])) == {("a", Fault.INVALID_VALUE)}

    markers = planner.ros.collect(MarkerArray, f"{NODE}/markers")
    planner.send_tasks([small, RobotTask("large", Pose(1.0, 0.8), radius=0.4)])

    def widths():
        return [marker.scale.x for marker in markers[-1].markers if marker.ns == "starts"]

    planner.ros.wait_for(lambda: markers and widths() == pytest.approx([0.2, 0.8]))
    planner.send_tasks([])
    planner.outcome(lambda plan: plan.has_paths and not plan.paths)


def test_masks_bind_plans_and_a_broken_one_leaves_the_last_in_force(planner):
    def cut_off(plan):
        return faults(plan) == {("a", Fault.BLOCKED_BY_SITE_RULE)}

    markers = planner.ros.collect(MarkerArray, f"{NODE}/markers", RELIABLE)
    planner.send("keepout_filter_mask", mask(100, np.s_[:, 8]))
    assert "keepout" in eventually(planner, [THROUGH], cut_off).message
    short = mask()
    short.data = short.data[:-1]
    for broken, words in ((short, "239"), (mask(frame_id="annex"), "annex")):
        planner.send("keepout_filter_mask", broken)
        assert cut_off(eventually(planner, [THROUGH], lambda plan, words=words: words in str(plan.notes)))
        assert words in planner.process.log
    outline = planner.ros.wait_for(
        lambda: [marker for each in markers for marker in each.markers if marker.ns == "keepout"]
    )[0]
    assert {(point.x, point.y) for point in outline.points} == {
        (x, y) for x in (3.0, 3.5) for y in (-1.0, 5.0)
    }

    planner.send("keepout_filter_mask", mask())
    planner.send("speed_filter_mask", mask(75))
    slow = eventually(planner, [THROUGH], lambda plan: plan.has_paths and plan.paths[0].arrival >= 48 - 1e-6)
    assert "refused" not in str(slow.notes)
    planner.send("speed_filter_mask", mask())
    eventually(planner, [THROUGH], lambda plan: plan.paths[0].arrival < 24)


def test_the_parameter_lanes_makes_a_door_one_way_and_refuses_a_broken_file(planner, tmp_path):
    ends = [[3.0, 2.0], [5.0, 2.0]]
    nodes = [({"id": number}, {"type": "Point", "coordinates": end}) for number, end in enumerate(ends)]
    edge = ({"id": 7, "startid": 0, "endid": 1}, {"type": "LineString", "coordinates": ends})
    features = [{"type": "Feature", "properties": one, "geometry": other} for one, other in (*nodes, edge)]
    lanes = tmp_path / "lanes.geojson"
    lanes.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    planner.set("lanes", str(lanes))
    lanes.write_text('{"type": "FeatureCollection",\n "features": [}')
    refused = planner.ros.set_parameter(NODE, "lanes", str(lanes))
    assert not refused.successful and "lanes.geojson" in refused.reason
    planner.set("lane_width", 1.2)  # other parameters can still be set
    assert planner.plan([THROUGH]).has_paths
    assert faults(planner.plan([BACK])) == {("a", Fault.BLOCKED_BY_SITE_RULE)}
    planner.set("lanes", "")
    assert planner.plan([BACK]).has_paths
