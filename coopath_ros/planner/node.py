"""The node `coopath_planner`: wires the map, the parameters and the outputs to the worker processes."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nav_msgs.msg import OccupancyGrid
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from coopath_core import InvalidInput
from coopath_core.pipeline import PlannerSettings
from coopath_ros.common.conversions import map_frame, map_from_message
from coopath_ros.common.markers import robot_markers
from coopath_ros.common.parameters import Parameters
from coopath_ros.common.qos import LATCHED, RELIABLE, SERVICE
from coopath_ros.common.running import Mailbox, Reply, run_node, steady_timer
from coopath_ros.common.subscriptions import Inputs
from coopath_ros.planner.outcome import PlanOutcome, Scene
from coopath_ros.planner.path_topics import PathTopics
from coopath_ros.planner.pool import TICK, WorkerPool
from coopath_ros.planner.settings import NodeSettings
from coopath_ros.planner.topic_planning import TopicPlanning

_REPORT_PERIOD = 1.0
_NOTES_LOGGED = 5


class PlannerNode(Node):
    def __init__(self) -> None:
        super().__init__("coopath_planner")
        self._settings = Parameters(self, PlannerSettings, NodeSettings, on_change=self._on_parameters)
        self._scene: Scene | None = None
        self._map_problem = ""
        self._published: PlanOutcome | None = None
        self._undrawn: PlanOutcome | None = None
        self._statuses: Counter[str] = Counter()
        self._serving = False

        self._ticker = steady_timer(self, TICK, self._tick)
        self._pool = WorkerPool(
            self._settings[NodeSettings].worker_processes,
            post=Mailbox(self).post,
            on_active=self._keep_ticking,
            on_failure=self._error,
        )
        self._inputs = Inputs(self)
        self._inputs.subscribe(OccupancyGrid, "map", self._on_map, expected=(LATCHED, RELIABLE))
        self._topics = TopicPlanning(
            self,
            self._inputs,
            self._settings,
            self._pool,
            on_solve=self._serve_paths,
            publish=self._publish,
        )
        self._paths = PathTopics(self)
        self._markers = self.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._typed = self._typed_interfaces()
        steady_timer(self, _REPORT_PERIOD, self._report)
        self._on_parameters()

    def destroy_node(self) -> None:
        self._pool.close()
        super().destroy_node()

    def _record(self, outcome: PlanOutcome, notes: list[str] | None = None) -> PlanOutcome:
        """Counts the outcome, and adds what only the node knows."""
        self._statuses[outcome.status] += 1
        notes = [*outcome.plan.notes, *(notes or ())]
        if self._map_problem and self._scene:
            notes.append(f"an earlier map was used: {self._map_problem}")
        return replace(
            outcome,
            plan=replace(outcome.plan, notes=tuple(notes)),
            frame_id=outcome.frame_id or (self._scene.frame_id if self._scene else ""),
        )

    def _typed_interfaces(self) -> Any:
        try:
            from coopath_msgs.msg import FleetPlan  # noqa: F401
        except ImportError:
            self.get_logger().warning(
                "coopath_msgs is not built, so there is no ~/plan, ~/plan_anytime, ~/tasks or ~/fleet_plan. "
                "Build it with `colcon build --base-paths src src/coopath/coopath_msgs`, or run the node "
                "through scripts/with-ros in a checkout."
            )
            return None
        from coopath_ros.planner.typed_interfaces import TypedInterfaces

        return TypedInterfaces(
            self, self._inputs, self._settings, self._pool, self._topics.fleet, record=self._record
        )

    def _keep_ticking(self) -> None:
        if self._ticker.is_canceled():
            self._ticker.reset()

    def _tick(self) -> None:
        self._pool.tick()
        if not self._serving and self._pool.started:
            self._serve()
        if not self._pool.active:
            self._ticker.cancel()

    def _serve(self) -> None:
        """The services appear once a worker is up, so that start-up is no part of the first deadline."""
        self._serving = True
        self.create_service(
            Trigger, "~/replan", self._on_replan, qos_profile=SERVICE, callback_group=ReentrantCallbackGroup()
        )
        if self._typed:
            self._typed.serve()
        self.get_logger().info("ready")
        self._report()

    def _on_parameters(self) -> None:
        settings = self._settings[NodeSettings]
        self._topics.fleet.follow(settings.robots, settings.start_source)
        self._serve_paths()
        if self._scene:
            self._set_scene(replace(self._scene, settings=self._settings[PlannerSettings]))
        self._topics.input_changed()

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            scene = Scene(map_from_message(message), map_frame(message), self._settings[PlannerSettings])
        except InvalidInput as error:
            problem = f"the latest map was refused: {error}"
            if problem != self._map_problem:
                self._error(problem)
            self._map_problem = problem
            self._pool.no_map = InvalidInput(problem, error.faults[0].code)
            return
        self._map_problem = ""
        if scene != self._scene:
            self.get_logger().info(f"map: {_describe(scene)}", throttle_duration_sec=10.0)
            self._set_scene(scene)
            self._topics.input_changed()

    def _set_scene(self, scene: Scene) -> None:
        self._scene = scene
        self._pool.set_scene(scene)

    async def _on_replan(self, _: Any, response: Any) -> Any:
        reply: Reply[PlanOutcome] = Reply(self)
        self._topics.replan(reply.give)
        outcome = await reply.get()
        response.success, response.message = outcome.plan.has_paths, outcome.message
        return response

    def _serve_paths(self) -> list[str]:
        """Hundreds of new publishers take a while to make and to be found, so do it during the solve."""
        return self._paths.serve(self._topics.fleet.names, self._settings[NodeSettings].max_path_topics)

    def _publish(self, outcome: PlanOutcome, began_at: float) -> None:
        self._published = self._undrawn = outcome = self._record(outcome, self._serve_paths())
        stamp = self.get_clock().now().to_msg()
        self._paths.publish(outcome, stamp)
        if self._typed:
            self._typed.publish(outcome, stamp, began_at)
        if outcome.plan.has_paths:
            self.get_logger().info(outcome.message)
        else:
            self.get_logger().warning(f"no plan ({outcome.status.lower()}): {outcome.message}")
        for note in outcome.plan.notes[:_NOTES_LOGGED]:
            self.get_logger().warning(note)
        self._report()

    def _error(self, message: str) -> None:
        self.get_logger().error(message)

    def _draw(self) -> None:
        """Markers are slow to build, so a plan is drawn only once somebody looks."""
        if self._undrawn is None:
            return
        outcome = self._undrawn
        names: tuple[str, ...] = ()
        if self._markers.get_subscription_count():
            self._undrawn, names = None, outcome.plan.names
        radius = self._settings[PlannerSettings].robot_radius
        self._markers.publish(robot_markers(names, outcome.plan.poses, radius, outcome.frame_id))

    def _report(self) -> None:
        self._draw()
        level, message = self._health()
        values = {
            "map": _describe(self._scene) if self._scene else "none",
            "robots": len(self._topics.fleet.names),
            "requests running": self._pool.running,
            "requests waiting": self._pool.waiting,
            "worker pids": " ".join(map(str, self._pool.pids)),
            "workers replaced": self._pool.replaced,
            **{f"outcomes {status.lower()}": count for status, count in sorted(self._statuses.items())},
        }
        status = DiagnosticStatus(
            level=level,
            name=f"{self.get_fully_qualified_name()}: planning",
            message=message,
            hardware_id="none",
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)

    def _health(self) -> tuple[bytes, str]:
        if self._map_problem:
            return DiagnosticStatus.ERROR, self._map_problem
        if self._scene is None:
            return DiagnosticStatus.WARN, f"waiting for a map on {self.resolve_topic_name('map')}"
        if self._topics.outrun:
            return DiagnosticStatus.WARN, "the input changes faster than plans are found"
        if self._published is None:
            return DiagnosticStatus.OK, "ready"
        level = DiagnosticStatus.OK if self._published.plan.has_paths else DiagnosticStatus.ERROR
        return level, self._published.message


def _describe(scene: Scene) -> str:
    grid = scene.occupancy_map
    return f"{grid.width} x {grid.height} cells of {grid.resolution:g} m in the frame {scene.frame_id!r}"


def main() -> int:
    return run_node(PlannerNode)
