"""The node `coopath_planner`: wires the map, the parameters and the outputs to the worker processes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from coopath_core.floor import RobotTask
from coopath_core.floor.map.reading import Reading, read_obstacles
from coopath_core.floor.map.site import NO_RULES
from coopath_core.pipeline import PlannerSettings
from coopath_ros.common.diagnostics import ERROR, OK, WARN, Diagnostics, Health
from coopath_ros.common.floor import Floor, FootprintSettings
from coopath_ros.common.floor_inputs import FloorInputs, LaneSettings
from coopath_ros.common.frames import Frames, Placed
from coopath_ros.common.markers import robot_markers, site_markers
from coopath_ros.common.parameters import Parameters, RobotSettings
from coopath_ros.common.qos import LATCHED, SERVICE
from coopath_ros.common.running import ClosingNode, Mailbox, Reply, run_node, steady_timer
from coopath_ros.common.subscriptions import Inputs
from coopath_ros.planner.outcome import PlanOutcome, Scene
from coopath_ros.planner.path_topics import PathTopics
from coopath_ros.planner.pool import TICK, WorkerPool
from coopath_ros.planner.settings import NodeSettings
from coopath_ros.planner.topic_planning import TopicPlanning

_DRAWING_PERIOD = 1.0
_NOTES_LOGGED = 5


class PlannerNode(ClosingNode):
    def __init__(self) -> None:
        super().__init__("coopath_planner")
        self._settings = Parameters(
            self,
            *(PlannerSettings, NodeSettings, FootprintSettings, LaneSettings, RobotSettings),
            on_change=self._on_parameters,
        )
        self._scene: Scene | None = None
        self._reading: Reading | None = None
        self._refusals: list[str] = []
        self._published: PlanOutcome | None = None
        self._radii: list[float] = []
        self._is_drawn = True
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
        self._floor = FloorInputs(self._inputs, self._on_floor)
        self._frames = Frames(self)
        self._topics = TopicPlanning(
            self,
            self._inputs,
            self._settings,
            self._pool,
            to_map=self._to_map,
            on_solve=self._serve_paths,
            publish=self._publish,
        )
        self._paths = PathTopics(self)
        self._markers = self.create_publisher(MarkerArray, "~/markers", LATCHED)
        self._diagnostics = Diagnostics(self, self._health, task="planning")
        self._typed = self._typed_interfaces()
        steady_timer(self, _DRAWING_PERIOD, self._draw)
        self._on_parameters()

    def close(self) -> None:
        self._pool.close()

    def _to_map(self, placed: Placed, robot: str) -> Placed:
        return self._frames.on_map(placed, self._floor.frame_id, robot)

    def _record(self, outcome: PlanOutcome, notes: Sequence[str] = ()) -> PlanOutcome:
        """Counts the outcome, and adds what only the node knows."""
        self._statuses[outcome.status] += 1
        notes = [*outcome.plan.notes, *notes]
        if self._scene:
            notes += [f"{refusal}; any earlier one stays in use" for refusal in self._refusals]
            outcome = outcome if outcome.map_id else outcome.on(self._scene.floor)
        return replace(outcome, plan=replace(outcome.plan, notes=tuple(notes)))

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
            self,
            self._inputs,
            self._settings,
            self._pool,
            self._topics.fleet,
            to_map=self._to_map,
            record=self._record,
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
        self._diagnostics.publish()

    def _on_parameters(self) -> None:
        settings = self._settings[NodeSettings]
        self._settings.declare_robots(settings.robots)
        self._topics.fleet.follow(settings.robots, settings.start_source)
        self._serve_paths()
        self._floor.set_lanes(self._settings[LaneSettings].graph)
        self._update_scene()
        self._topics.input_changed()

    def _on_floor(self) -> None:
        refusals = [str(refusal) for refusal in self._floor.refusals.values()]
        for refusal in refusals:
            if refusal not in self._refusals:
                self._error(refusal)
        self._refusals = refusals
        self._pool.no_map = self._floor.refusals.get("map", self._pool.no_map)
        before, floor = self._scene and self._scene.floor, self._floor.floor
        if floor and floor is not before:
            if before and before.site == floor.site:  # a live map changes all the time
                self.get_logger().info(f"map: {_describe(floor)}", throttle_duration_sec=10.0)
            else:
                self.get_logger().info(f"map: {_describe(floor)}")
            self._update_scene()
            if before and before.frame_id == floor.frame_id:
                self._topics.floor_changed()
            else:
                self._topics.input_changed()

    def _update_scene(self) -> None:
        floor, settings, before = self._floor.floor, self._settings[PlannerSettings], self._scene
        if floor is None:
            return
        scene = Scene(floor, settings, self._settings[FootprintSettings], self._settings.own_radii)
        if scene == before:
            return
        self._scene = scene
        self._pool.set_scene(scene)
        if floor.site != (before.floor.site if before else NO_RULES):
            self._is_drawn = False
        # For the warnings that it logs, which should not wait for the first plan.
        self._reading = read_obstacles(
            floor.map,
            occupied_threshold=settings.occupied_threshold,
            unknown_is_free=settings.unknown_is_free,
            map_type=settings.map_type,
            previous=self._reading,
        )

    async def _on_replan(self, _: Any, response: Any) -> Any:
        reply: Reply[PlanOutcome] = Reply(self)
        self._topics.replan(reply.give)
        outcome = await reply.get()
        response.success, response.message = outcome.plan.has_paths, outcome.message
        return response

    def _serve_paths(self) -> list[str]:
        """Hundreds of new publishers take a while to make and to be found, so do it during the solve."""
        return self._paths.serve(self._topics.fleet.names, self._settings[NodeSettings].max_path_topics)

    def _publish(self, outcome: PlanOutcome, began_at: float, tasks: Sequence[RobotTask]) -> None:
        self._published = outcome = self._record(outcome, self._serve_paths())
        stamp = self.get_clock().now().to_msg()
        self._paths.publish(outcome, stamp)
        if self._typed:
            self._typed.publish(outcome, stamp, began_at)
        if outcome.plan.has_paths:
            self.get_logger().info(outcome.message)
        else:
            self.get_logger().warning(f"no plan ({outcome.status.lower()}): {outcome.message}")
        logged = self._reading.notes if self._reading else ()
        for note in [note for note in outcome.plan.notes if note not in logged][:_NOTES_LOGGED]:
            self.get_logger().warning(note)
        self._radii = [task.radius or self._settings[PlannerSettings].robot_radius for task in tasks]
        self._is_drawn = False
        self._draw()
        self._diagnostics.publish()

    def _error(self, message: str) -> None:
        self.get_logger().error(message)

    def _draw(self) -> None:
        """Markers are slow to build, so they are drawn only once somebody looks."""
        if self._is_drawn:
            return
        self._is_drawn = bool(self._markers.get_subscription_count())
        plan = self._published.plan if self._published and self._is_drawn else None
        names, poses = (plan.names, plan.poses) if plan else ((), ())
        markers = robot_markers(names, poses, self._radii, self._floor.frame_id)
        if self._scene and self._is_drawn:
            markers.markers += site_markers(self._scene.floor, self._scene.settings.lane_width)
        self._markers.publish(markers)

    def _health(self) -> Health:
        values = {
            "map": _describe(self._scene.floor) if self._scene else "none",
            "robots": len(self._topics.fleet.names),
            "requests running": self._pool.running,
            "requests waiting": self._pool.waiting,
            "worker pids": " ".join(map(str, self._pool.pids)),
            "workers replaced": self._pool.replaced,
            **{f"outcomes {status.lower()}": count for status, count in sorted(self._statuses.items())},
        }
        if self._floor.problem:
            return Health(ERROR if self._refusals else WARN, self._floor.problem, values)
        if self._topics.outrun:
            return Health(WARN, "the input changes faster than plans are found", values)
        if self._published is None:
            return Health(OK, "ready", values)
        return Health(OK if self._published.plan.has_paths else ERROR, self._published.message, values)


def _describe(floor: Floor) -> str:
    grid = floor.map
    rules = [name for name, rule in vars(floor.site).items() if rule is not None]
    return (
        f"{grid.width} x {grid.height} cells of {grid.resolution:g} m in the frame {floor.frame_id!r}, "
        f"id {grid.digest}" + (f", with {' and '.join(rules)}" if rules else "")
    )


def main() -> int:
    return run_node(PlannerNode)
