"""Plans for a fleet with the real node, prints a summary and saves a picture."""

from __future__ import annotations

import argparse
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import remove_ros_args
from scipy.spatial.distance import pdist

from coopath_core import InvalidInput
from coopath_core.drawing.pictures import save_paths
from coopath_core.floor import OccupancyMap, RobotTask
from coopath_core.formats import read_map_server, read_tasks
from coopath_ros.demo.client import DemoClient, DemoFailed
from coopath_ros.demo.loopback import private_domain
from coopath_ros.demo.warehouse import warehouse_map, warehouse_tasks


def main() -> int:
    """Exits with 0 for a plan, 1 for no plan and 2 for bad input."""
    parser = argparse.ArgumentParser(prog="demo", description=__doc__)
    parser.add_argument("map", nargs="?", help="a map_server YAML file, in place of the demo warehouse")
    parser.add_argument("tasks", nargs="?", help="a task file for that map")
    parser.add_argument("--picture", type=Path, default=Path("demo.png"), help="default: demo.png")
    parser.add_argument(
        "--attach",
        action="store_true",
        help="use a planner that is running, and keep the topics up until Ctrl-C",
    )
    options = parser.parse_args(remove_ros_args()[1:])
    if options.map and not options.tasks:
        parser.error("a map needs a task file too")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        occupancy_map = read_map_server(options.map) if options.map else warehouse_map()
        tasks = read_tasks(options.tasks) if options.tasks else warehouse_tasks()
        if not any(task.goal for task in tasks):
            raise InvalidInput(f"{options.tasks}: no robot has a goal")
        with ExitStack() as stack:
            if not options.attach:
                stack.enter_context(own_planner())
            client = stack.enter_context(demo_client())
            _demonstrate(client, occupancy_map, tasks, options.picture)
            if options.attach:
                print("Ctrl-C ends the demo.", flush=True)
                while True:
                    rclpy.spin_once(client, timeout_sec=0.2)
    except (DemoFailed, InvalidInput) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1 if isinstance(error, DemoFailed) else 2
    except KeyboardInterrupt:
        return 0 if options.attach else 128 + signal.SIGINT
    return 0


@contextmanager
def own_planner() -> Iterator[None]:
    """A planner in a domain of its own, which this process joins."""
    with private_domain(), subprocess.Popen([sys.executable, "-m", "coopath_ros"]) as planner:
        try:
            yield
        finally:
            planner.terminate()


@contextmanager
def demo_client() -> Iterator[DemoClient]:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    client = DemoClient()
    try:
        yield client
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # `ros2 launch` repeats a Ctrl-C
        client.destroy_node()
        rclpy.try_shutdown()


def _demonstrate(
    client: DemoClient, occupancy_map: OccupancyMap, tasks: Sequence[RobotTask], picture: Path
) -> None:
    client.send_map(occupancy_map)
    poses, seconds = client.plan_over_topics(tasks)
    radius = client.robot_radius()
    driven = np.linalg.norm(np.diff(poses[..., :2], axis=1), axis=2).sum()
    summary = [
        f"Topics:  {len(tasks)} paths of {poses.shape[1]} poses; "
        f"the fleet drives {driven:.0f} m in {seconds:.0f} s"
    ]
    if len(tasks) > 1:
        closest = min(pdist(poses[:, step, :2]).min() for step in range(poses.shape[1]))
        summary.append(
            f"         robots {2 * radius:g} m wide are at least {closest:.2f} m apart at every step"
        )
    try:
        plan = client.plan_by_service(tasks)
        summary.append(f"Service: {plan.message}, in {plan.planning_time:.2f} s")
    except ImportError:
        summary.append("Service: left out, because coopath_msgs is not built")
    save_paths(picture, occupancy_map, poses, radius, names=[task.name for task in tasks])
    print(*summary, f"Picture: {picture.resolve()}", sep="\n", flush=True)
