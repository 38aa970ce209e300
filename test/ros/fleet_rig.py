"""A planner and a dispatcher under test, on a small floor."""

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from coopath_core.floor import OccupancyMap, Pose
from coopath_msgs.msg import FleetStatus
from coopath_ros.common.conversions import map_to_message, pose_to_message

NORTH, SOUTH = 3.6, 0.8


def warehouse(*more_walls):
    """10 x 4 m: a one-lane aisle north of a rack, and a wide way round it."""
    values = np.zeros((40, 100), np.int8)
    for wall in (np.s_[20:32, 15:85], *more_walls):
        values[wall] = 100
    return map_to_message(OccupancyMap(values, 0.1))


def stamped(x, y, frame_id="map"):
    message = PoseStamped(pose=pose_to_message(Pose(x, y)))
    message.header.frame_id = frame_id
    return message


def xy(message):
    return message.pose.position.x, message.pose.position.y


class Fleet:
    def __init__(self, ros, starts, *, simulator=None, planner=None, **dispatcher):
        self.ros = ros
        names = f"[{','.join(starts)}]"
        self.map = ros.publish("map", warehouse())
        self.planner = ros.start("coopath_ros", worker_processes=1, **(planner or {}))
        self.dispatcher = ros.start(
            "coopath_ros.fleet.dispatcher", robots=names, **{"silence_timeout": 30, **dispatcher}
        )
        if simulator is not None:
            places = [value for start in starts.values() for value in start]
            ros.start("coopath_ros.fleet.simulator", robots=names, starts=places, max_speed=2.0, **simulator)
        self.statuses = ros.collect(FleetStatus, "coopath_dispatcher/status")
        self.diagnostics = ros.collect(DiagnosticArray, "/diagnostics", 100)
        self.released = {name: ros.collect(Path, f"{name}/released_path") for name in starts}
        self._goals = {}
        ros.wait_for(lambda: self.statuses and not self.statuses[-1].problem)

    def send(self, name, *goal):
        if name in self._goals:
            self._goals[name].publish(stamped(*goal))
        else:
            self._goals[name] = self.ros.publish(f"{name}/goal", stamped(*goal))

    def status(self, name):
        return next(robot for robot in self.statuses[-1].robots if robot.name == name)

    def wait_for_state(self, name, state):
        self.ros.wait_for(lambda: self.status(name).state == state)
        return self.status(name)

    def diagnosis(self, node):
        self.diagnostics.clear()
        found = self.ros.wait_for(lambda: [s for a in self.diagnostics for s in a.status if node in s.name])
        return found[0].message, {entry.key: entry.value for entry in found[0].values}
