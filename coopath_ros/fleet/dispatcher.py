"""The dispatcher node: poses and goals in, on each `<robot>/released_path` the stretch to drive now."""

from __future__ import annotations

import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from std_srvs.srv import SetBool

from coopath_core import InvalidInput
from coopath_core.execution.dispatch import Dispatcher, DispatchSettings, Feedback
from coopath_core.floor import Pose
from coopath_msgs.msg import DriveReport
from coopath_ros.common.floor_inputs import FloorInputs, LaneSettings
from coopath_ros.common.frames import Frames, NotHeardYet, Placed, wrong_frame
from coopath_ros.common.parameters import Parameters, RobotSettings
from coopath_ros.common.qos import SERVICE
from coopath_ros.common.running import ClosingNode, run_node, steady_timer
from coopath_ros.common.subscriptions import Inputs
from coopath_ros.fleet.link import Releases, RobotInputs
from coopath_ros.fleet.plan_client import PlanClient
from coopath_ros.fleet.planner_parameters import PlannerParameters
from coopath_ros.fleet.reporting import Reporter
from coopath_ros.fleet.settings import DispatcherNodeSettings, Roster

_PERIOD = 0.05
_LEASE_PERIOD = 0.25
# Seconds. A longer gap between two ticks is this node's own stall, which must not count against the robots.
_LONGEST_TICK = 0.5
# Seconds for which the last stops may hold up the node's end.
_FAREWELL = 1.5
_MOST_RETIRED = 100
_FEEDBACK = {
    DriveReport.FOLLOWING: Feedback.HEARD,
    DriveReport.STOPPED: Feedback.HEARD,
    DriveReport.FINISHED: Feedback.FINISHED,
    DriveReport.ABORTED: Feedback.FAILED,
}


class DispatcherNode(ClosingNode):
    def __init__(self) -> None:
        super().__init__("coopath_dispatcher")
        self._settings = Parameters(
            self,
            *(Roster, DispatcherNodeSettings, DispatchSettings, LaneSettings, RobotSettings),
            on_change=self._configure,
        )
        self._dispatcher = Dispatcher()
        self._robots: dict[str, RobotInputs] = {}
        # A removed robot's publisher stays, or its stop might never be delivered.
        self._releases: dict[str, Releases] = {}
        self._sizes: dict[str, RobotSettings] = {}
        self._places: dict[str, complex] = {}
        self._is_floor_stale = False
        self._now = 0.0
        self._last_tick = self.get_clock().now()
        self._is_sound = True

        self._inputs = Inputs(self)
        self._floor = FloorInputs(self._inputs, self._floor_changed)
        self._frames = Frames(self)
        planner = self._settings[DispatcherNodeSettings].planner
        self._planner = PlannerParameters(self, planner, on_change=self._configure)
        self._client = PlanClient(self, planner, self._dispatcher, lambda: self._now)
        self._reporter = Reporter(self, self._dispatcher)
        self._configure()
        self.create_service(SetBool, "~/pause", self._on_pause, qos_profile=SERVICE)
        self.create_timer(_PERIOD, self._tick)
        steady_timer(self, _LEASE_PERIOD, self._renew_leases)

    def close(self) -> None:
        self._release(self._dispatcher.shutdown())
        self._reporter.report(self._robots, "the dispatcher has shut down", self._floor.frame_id)
        end = time.monotonic() + _FAREWELL
        for releases in self._releases.values():
            releases.wait_until_heard(end)
        self._reporter.wait_until_heard(end)

    def _configure(self) -> None:
        names, source = self._settings[Roster].robots, self._settings[DispatcherNodeSettings].pose_source
        settings = self._settings[DispatchSettings]
        # AMCL says nothing while its robot stands.
        self._dispatcher.settings = (
            replace(settings, silence_timeout=0) if source == "amcl_pose" else settings
        )
        if self._planner.settings != self._dispatcher.planner_settings:
            self._dispatcher.planner_settings = self._planner.settings
        lanes = self._settings[LaneSettings]
        self._floor.set_lanes((lanes if lanes.lanes else self._planner.lanes).graph)
        self._settings.declare_robots(names)
        for name in set(self._robots) - set(names):
            self._remove(name)
        usual = RobotSettings(
            radius=self._planner.settings.robot_radius, max_speed=self._planner.settings.max_speed
        )
        for name in names:
            if name not in self._robots:
                self._add(name, source)
            self._robots[name].take_poses_from(source)
            size = self._settings.robot(name).or_else(self._planner.robot(name))
            self._dispatcher.set_robot(name, radius=size.radius, max_speed=size.max_speed)
            self._sizes[name] = size.or_else(usual)
        self._is_floor_stale = True

    def _add(self, name: str, source: str) -> None:
        self._dispatcher.add_robot(name)
        self._robots[name] = RobotInputs(
            self._inputs,
            name,
            source,
            on_cancel=partial(self._cancel, name),
            on_report=partial(self._take_report, name),
        )
        if name not in self._releases:
            self._releases[name] = Releases(self, name)
        self._release({name: ()})  # an earlier dispatcher may have left it a stretch

    def _remove(self, name: str) -> None:
        self._robots.pop(name).close()
        self._dispatcher.remove_robot(name)
        del self._sizes[name]
        self._places.pop(name, None)
        self._reporter.forget(name)
        self._releases[name] = self._releases.pop(name)
        self._release({name: ()})
        for retired in [name for name in self._releases if name not in self._robots][:-_MOST_RETIRED]:
            self._releases.pop(retired).destroy()

    def _floor_changed(self) -> None:
        self._is_floor_stale = True

    def _cancel(self, name: str) -> None:
        self._dispatcher.cancel(name)
        self._reporter.accept(name, "goal")

    def _on_pause(self, request: Any, response: Any) -> Any:
        self._dispatcher.paused = request.data
        self._tick()  # so that the stops are out before the answer is
        response.success, response.message = True, f"the fleet {'is paused' if request.data else 'runs'}"
        self.get_logger().info(response.message)
        return response

    def _take_report(self, name: str, report: DriveReport) -> None:
        if self._releases[name].is_latest(report) and report.state in _FEEDBACK:
            if self._floor.floor:
                self._read_messages(name)  # a report is judged by the pose that was sent before it
            serial = self._dispatcher.serial(name)
            self._dispatcher.report(name, serial, _FEEDBACK[report.state], self._now, report.message)

    def _tick(self) -> None:
        self._is_sound = False
        tick = self.get_clock().now()
        elapsed = (tick - self._last_tick).nanoseconds / 1e9
        if elapsed > 2 * _LONGEST_TICK and self._now:
            self.get_logger().warning(
                f"this node stood still for {elapsed:.1f} s; is its machine overloaded?"
            )
        self._now += min(max(elapsed, 0.0), _LONGEST_TICK)
        self._last_tick = tick
        if self._floor.floor:
            for name in self._robots:
                self._read_messages(name)
            self._take_floor()
            self._release(self._dispatcher.update(self._now))
            for name in self._robots:
                self._releases[name].limit_speed(
                    self._dispatcher.speed_limit(name), self._sizes[name].max_speed
                )
            if not self._planner.problem:
                self._client.ask_if_due(self._floor.frame_id, self._settings[DispatcherNodeSettings])
        self._report()
        self._is_sound = True

    def _renew_leases(self) -> None:
        """Robots drive only on a lease, and get one only while the ticks come and end well."""
        if self._reporter.diagnostics.clock_problem():
            self._report()
        elif self._is_sound:
            for name in self._robots:
                self._releases[name].renew(self._floor.frame_id)

    def _report(self) -> None:
        problem = (
            self._reporter.diagnostics.clock_problem()
            or self._floor.problem
            or self._planner.problem
            or self._client.problem
            or self._dispatcher.problem
        )
        self._reporter.report(self._robots, problem, self._floor.frame_id)

    def _take_floor(self) -> None:
        """A live costmap shows the robots where they were when it came, so that is where they are cleared."""
        floor = self._floor.floor
        if floor and self._is_floor_stale:
            self._is_floor_stale = False
            radii = [self._sizes[name].radius for name in self._places]
            cleared = self._planner.footprints.cleared(
                floor.map, list(self._places.values()), radii, self._planner.settings
            )
            self._client.seen_at = {} if cleared is floor.map else dict(self._places)
            self._dispatcher.set_map(cleared, site=floor.site)

    def _read_messages(self, name: str) -> None:
        unread = self._robots[name].unread
        for what, placed in list(unread.items()):
            try:
                self._take(name, what, self._frames.on_map(placed, self._floor.frame_id, name))
            except NotHeardYet:
                continue
            except InvalidInput as error:
                self._reporter.refuse(name, what, error.faults[0])
            else:
                self._reporter.accept(name, what)
            del unread[what]

    def _take(self, name: str, what: str, placed: Placed) -> None:
        if placed.frame_id not in ("", self._floor.frame_id):
            fault = wrong_frame(f"the {what} of {name}", placed.frame_id, self._floor.frame_id, name)
            raise InvalidInput.from_faults([fault])
        if what == "goal":
            self._dispatcher.set_goal(name, placed.pose)
            return
        self._dispatcher.set_pose(name, placed.pose, self._now, age=self._age(name, placed.stamp))
        self._is_floor_stale |= name not in self._places
        self._places[name] = complex(placed.pose.x, placed.pose.y)

    def _age(self, name: str, stamp: int) -> float:
        settings = self._settings[DispatcherNodeSettings]
        if not (stamp and settings.max_pose_age):
            return 0.0
        age = max(float(self._last_tick.nanoseconds - stamp) / 1e9, 0.0)
        if age > settings.max_pose_age and settings.pose_source != "amcl_pose":
            raise InvalidInput(
                f"the pose of {name} is stamped more than max_pose_age ({settings.max_pose_age:g} s) ago; "
                "check that the clocks agree, and use_sim_time",
                robot=name,
            )
        return age

    def _release(self, stretches: Mapping[str, Sequence[Pose]]) -> None:
        spacing = self._settings[DispatcherNodeSettings].path_spacing
        for name, stretch in stretches.items():
            serial = self._dispatcher.serial(name) if name in self._robots else None
            self._releases[name].release(stretch, serial, self._floor.frame_id, spacing)


def main(args: list[str] | None = None) -> int:
    return run_node(DispatcherNode, args)


if __name__ == "__main__":
    sys.exit(main())
