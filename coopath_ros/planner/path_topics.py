"""The latched `<robot>/path` topics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Time
from nav_msgs.msg import Path
from rclpy.node import Node

from coopath_ros.common.conversions import pack_path
from coopath_ros.common.names import topic_name_problem
from coopath_ros.common.qos import LATCHED, NO_PUBLISHER_EVENTS
from coopath_ros.planner.outcome import PlanOutcome


class PathTopics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publishers: dict[str, Any] = {}
        self._wanted: set[str] = set()
        self._emptied: set[str] = set()

    def serve(self, names: Sequence[str], most: int) -> list[str]:
        """Have topics for these robots, ahead of their paths. Returns a note for those that get none."""
        self._wanted = set()
        if len(names) > most:
            return [f"no path topics for {len(names)} robots, since max_path_topics is {most}"]
        notes = []
        owners: dict[str, str] = {}
        for name in names:
            if problem := topic_name_problem(name):
                notes.append(f"{problem}; its path is in fleet_plan only")
            elif (owner := owners.setdefault(self._node.resolve_topic_name(f"{name}/path"), name)) != name:
                notes.append(f"{name!r} would share the topic of {owner!r}; its path is in fleet_plan only")
            else:
                self._wanted.add(name)
                if name not in self._publishers:
                    self._publishers[name] = self._node.create_publisher(
                        Path, f"{name}/path", LATCHED, event_callbacks=NO_PUBLISHER_EVENTS
                    )
        return notes

    def publish(self, outcome: PlanOutcome, stamp: Time) -> None:
        """A robot without a path in this outcome gets an empty one, so that nothing stale stays latched."""
        # A departed robot's topic outlives it by one outcome, which lets its empty path get through.
        for name in self._emptied - self._wanted:
            self._node.destroy_publisher(self._publishers.pop(name))
        self._emptied = self._publishers.keys() - self._wanted
        plan = outcome.plan
        paths = {name: poses for name, poses in zip(plan.names, plan.poses) if name in self._wanted}
        for name in sorted(self._publishers, key=lambda name: name in paths):
            packed = pack_path(paths.get(name, ()), outcome.frame_id, stamp, plan.step_duration)
            self._publishers[name].publish(packed)
