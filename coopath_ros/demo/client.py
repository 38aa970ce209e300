"""A small client of the planner: the topics first, then the service."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import OccupancyGrid, Path
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from coopath_core.floor import OccupancyMap, RobotTask
from coopath_core.geometry.arrays import Floats
from coopath_ros.common.conversions import map_to_message, pose_from_message, pose_to_message
from coopath_ros.common.qos import LATCHED

PLANNER = "coopath_planner"
FRAME = "map"
_PATIENCE = 60.0


class DemoFailed(Exception):
    """The planner refused, or did not answer."""


class DemoClient(Node):
    def __init__(self) -> None:
        super().__init__("coopath_demo")
        self._paths: dict[str, Path] = {}
        self._planner_clients: dict[str, Any] = {}

    def send_map(self, occupancy_map: OccupancyMap) -> None:
        self.create_publisher(OccupancyGrid, "map", LATCHED).publish(map_to_message(occupancy_map, FRAME))

    def robot_radius(self) -> float:
        value = self.call(GetParameters, "get_parameters", names=["robot_radius"]).values[0]
        return float(value.double_value or value.integer_value)

    def plan_over_topics(self, tasks: Sequence[RobotTask]) -> tuple[Floats, float]:
        """The poses, indexed [robot, step, (x, y, yaw)], and the seconds that they take."""
        robots = Parameter("robots", Parameter.Type.STRING_ARRAY, [task.name for task in tasks])
        result = self.call(SetParameters, "set_parameters", parameters=[robots.to_parameter_msg()]).results[0]
        if not result.successful:
            raise DemoFailed(result.reason)

        messages = []
        for task in tasks:
            self.create_subscription(
                Path, f"{task.name}/path", partial(self._paths.__setitem__, task.name), LATCHED
            )
            for topic, pose in (("start", task.start), ("goal", task.goal)):
                if pose:
                    message = PoseStamped(pose=pose_to_message(pose))
                    message.header.frame_id = FRAME
                    messages.append(
                        (self.create_publisher(PoseStamped, f"{task.name}/{topic}", LATCHED), message)
                    )
        self._wait(
            "the planner's subscriptions", lambda: all(to.get_subscription_count() for to, _ in messages)
        )
        for publisher, message in messages:
            publisher.publish(message)

        def one_outcome() -> bool:
            stamps = [path.header.stamp for path in self._paths.values()]
            return len(stamps) == len(tasks) and all(stamp == stamps[0] for stamp in stamps)

        def one_plan() -> bool:
            return one_outcome() and all(path.poses for path in self._paths.values())

        self._wait("the paths", one_outcome)
        if not one_plan():  # empty paths mean failure; the replan service says why
            answer = self.call(Trigger, "replan")
            if not answer.success:
                raise DemoFailed(answer.message)
            self._wait("the paths", one_plan)
        paths = [self._paths[task.name].poses for task in tasks]
        first, last = paths[0][0].header.stamp, paths[0][-1].header.stamp
        poses = np.array([[pose_from_message(stamped.pose) for stamped in path] for path in paths])
        return poses, last.sec - first.sec + (last.nanosec - first.nanosec) * 1e-9

    def plan_by_service(self, tasks: Sequence[RobotTask]) -> Any:
        """A coopath_msgs/FleetPlan. Raises ImportError if coopath_msgs is not built."""
        from coopath_msgs.srv import PlanPaths
        from coopath_ros.common.messages import task_to_message

        plan = self.call(PlanPaths, "plan", tasks=[task_to_message(task) for task in tasks]).plan
        if not plan.has_paths:
            raise DemoFailed(plan.message)
        return plan

    def call(self, service_type: Any, name: str, **fields: Any) -> Any:
        return self.send(service_type, name, service_type.Request(**fields))

    def send(self, service_type: Any, name: str, request: Any) -> Any:
        if name not in self._planner_clients:
            self._planner_clients[name] = self.create_client(service_type, f"{PLANNER}/{name}")
        client = self._planner_clients[name]
        self._wait(f"the service {client.srv_name}", client.service_is_ready)
        future = client.call_async(request)
        self._wait(f"an answer from {client.srv_name}", future.done)
        return future.result()

    def _wait(self, what: str, arrived: Callable[[], bool]) -> None:
        end = time.monotonic() + _PATIENCE
        while not arrived():
            if time.monotonic() > end:
                raise DemoFailed(f"waited {_PATIENCE:g} s for {what}")
            rclpy.spin_once(self, timeout_sec=0.05)
