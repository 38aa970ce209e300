"""A planner node under test, a small floor, and checks that owe nothing to the planner's own."""

from functools import cache
from itertools import combinations

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.action import ActionClient
from std_srvs.srv import Trigger

from coopath_core.floor import OccupancyMap, Pose, RobotTask
from coopath_core.pipeline import FleetPlanner
from coopath_msgs.action import PlanAnytime
from coopath_msgs.msg import FleetPlan, RobotTasks
from coopath_msgs.srv import PlanPaths
from coopath_ros.common.conversions import map_to_message, pose_to_message
from coopath_ros.common.messages import poses_from_message, task_to_message
from coopath_ros.common.qos import LATCHED, RELIABLE
from coopath_ros.demo.warehouse import warehouse_map

NODE = "coopath_planner"
AMPLE = 30.0  # a deadline that easy requests end long before
SWAP = [
    RobotTask("a", Pose(1.03, 2.01, 0.0), Pose(6.9, 1.1, 1.0)),
    RobotTask("b", Pose(6.1, 1.9, 3.0), Pose(1.2, 0.9, -2.0)),
]


def two_rooms(door=0.8):
    """8 x 4 m, with a door in the wall at x = 4 and a closed closet around (7.3, 3.4)."""
    values = np.full((80, 160), 100, np.int8)
    values[2:-2, 2:-2] = 0
    values[:, 78:82] = 100
    values[40 - round(door * 10) : 40 + round(door * 10), 78:82] = 0
    values[54:56, 130:] = values[54:, 130:132] = 100
    return values


def grid(values, frame_id="map"):
    return map_to_message(OccupancyMap(values, 0.05), frame_id)


def warehouse():
    return warehouse_map().values


@cache
def crowd():
    """So many robots in the warehouse that planning lasts until the deadline."""
    return FleetPlanner().random_tasks(warehouse_map(), 90, seed=1)


def stamped(pose, frame_id="map"):
    message = PoseStamped(pose=pose_to_message(pose))
    message.header.frame_id = frame_id
    return message


def request(tasks, kind=PlanPaths.Request, **fields):
    return kind(tasks=[task_to_message(task) for task in tasks], **fields)


def faults(plan):
    return {(fault.robot, fault.code) for fault in plan.faults}


def assert_safe(plan, tasks, values, radius=0.25):
    """Ends where asked, and no disc touches a wall or another at any of ten moments in each step."""
    assert plan.has_paths, plan.message
    assert [path.name for path in plan.paths] == [task.name for task in tasks]
    places = poses_from_message(plan)[..., :2]
    np.testing.assert_allclose(places[:, 0], [task.start[:2] for task in tasks], atol=1e-6)
    if not plan.notes:
        np.testing.assert_allclose(
            places[:, -1], [(task.goal or task.start)[:2] for task in tasks], atol=1e-6
        )
    moments = np.concatenate(
        [places, *(places[:, :-1] + t * np.diff(places, axis=1) for t in np.arange(10) / 10)], 1
    )
    for first, second in combinations(moments, 2):
        assert np.linalg.norm(first - second, axis=1).min() >= 2 * radius - 1e-6
    angles = np.linspace(0, 2 * np.pi, 24)
    rims = moments.reshape(-1, 1, 2) + (radius - 1e-3) * np.column_stack([np.cos(angles), np.sin(angles)])
    cells = np.floor(rims / 0.05).astype(int)
    assert (values[cells[..., 1], cells[..., 0]] < 100).all()


class Planner:
    def __init__(self, ros, values=None, **parameters):
        self.ros = ros
        self.process = ros.start("coopath_ros", **{"worker_processes": 1, "deadline": AMPLE, **parameters})
        self.outcomes = ros.collect(FleetPlan, f"{NODE}/fleet_plan")
        self._reports = ros.collect(DiagnosticArray, "/diagnostics", RELIABLE)
        self._publishers = {}
        self.service = ros.client(PlanPaths, f"{NODE}/plan")
        ros.wait_for(lambda: self._reports)
        if values is not None:
            self.set_map(grid(values))

    def send(self, topic, message):
        if topic not in self._publishers:
            qos = LATCHED if isinstance(message, OccupancyGrid) else RELIABLE
            self._publishers[topic] = self.ros.node.create_publisher(type(message), topic, qos)
            self.ros.wait_for(self._publishers[topic].get_subscription_count)
        self._publishers[topic].publish(message)
        self.ros.wait_for(self._publishers[topic].wait_for_all_acked)

    def set_map(self, message):
        """Returns once requests are planned on it."""
        self.send("map", message)
        self.ros.wait_for(lambda: self.plan([]).has_paths)

    def send_tasks(self, tasks, frame_id=""):
        message = request(tasks, RobotTasks)
        message.header.frame_id = frame_id
        self.send(f"{NODE}/tasks", message)

    def send_poses(self, tasks):
        for end in ("start", "goal"):
            for task in tasks:
                if pose := getattr(task, end):
                    self.send(f"{task.name}/{end}", stamped(pose))

    def ask(self, tasks, **fields):
        return self.service.call_async(request(tasks, **fields))

    def plan(self, tasks, **fields):
        return self.ros.result(self.ask(tasks, **fields)).plan

    def replan(self):
        return self.ros.call(Trigger, f"{NODE}/replan")

    def outcome(self, wanted=lambda plan: True):
        """The first outcome on the topic that is wanted; it and those before it are dropped."""
        plan = self.ros.wait_for(lambda: next(filter(wanted, self.outcomes), None))
        del self.outcomes[: self.outcomes.index(plan) + 1]
        return plan

    def set(self, name, value):
        result = self.ros.set_parameter(NODE, name, value)
        assert result.successful, result.reason

    @property
    def health(self):
        return self._reports[-1].status[0]

    @property
    def report(self):
        return {entry.key: entry.value for entry in self.health.values}

    @property
    def workers(self):
        return [int(pid) for pid in self.report["worker pids"].split()]

    def wait_until_running(self, requests=1):
        self._reports[:-1] = []
        seen = self._reports[-1]
        self.ros.wait_for(
            lambda: self._reports[-1] is not seen and self.report["requests running"] == str(requests)
        )


class Action:
    def __init__(self, planner):
        self.planner = planner
        self.ros = ros = planner.ros
        self.client = ActionClient(ros.node, PlanAnytime, f"{NODE}/plan_anytime")
        ros.wait_for(self.client.server_is_ready)

    def send(self, tasks, **fields):
        feedback = []
        goal = request(tasks, PlanAnytime.Goal, **fields)
        sent = self.client.send_goal_async(goal, lambda message: feedback.append(message.feedback))
        return self.ros.result(sent), feedback

    def finish(self, handle):
        answer = self.ros.result(handle.get_result_async())
        return answer.status, answer.result.plan
