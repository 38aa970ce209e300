"""Measures the real node from a client's side: its latency at the deadline, or its memory under load."""

from __future__ import annotations

import argparse
import math
import random
import statistics
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray

from coopath_core.floor import Pose, RobotTask
from coopath_core.pipeline import FleetPlanner
from coopath_msgs.msg import FleetPlan
from coopath_msgs.srv import PlanPaths
from coopath_ros.common.messages import task_to_message
from coopath_ros.demo.client import PLANNER, DemoClient
from coopath_ros.demo.main import demo_client, own_planner
from coopath_ros.demo.warehouse import warehouse_map
from coopath_ros.planner.outcome import STATUSES

_STATUS_NAMES = {getattr(FleetPlan, name): name.lower() for name in STATUSES}
_LATE_SHARE = 1.1
_MEMORY_READINGS = 5


def _request(tasks: list[RobotTask], **fields: Any) -> Any:
    return PlanPaths.Request(tasks=[task_to_message(task) for task in tasks], **fields)


def _wait_for_map(client: DemoClient) -> None:
    while not client.call(PlanPaths, "plan", deadline=30.0).plan.has_paths:
        time.sleep(0.1)


def latency(client: DemoClient, options: argparse.Namespace) -> bool:
    """New random poses for each call, so no distance table is ready. True if all plans came in time."""
    occupancy_map, planner = warehouse_map(60.0, 30.0), FleetPlanner()
    requests = [
        _request(planner.random_tasks(occupancy_map, options.robots, seed=seed), deadline=options.deadline)
        for seed in range(options.calls)
    ]
    client.send_map(occupancy_map)
    _wait_for_map(client)
    seconds, ratios = [], []
    for request in requests:
        began = time.monotonic()
        plan = client.send(PlanPaths, "plan", request).plan
        seconds.append(time.monotonic() - began)
        if plan.has_paths:
            ratios.append(plan.cost / max(plan.lower_bound, 1))
    in_time = sum(taken <= _LATE_SHARE * options.deadline for taken in seconds)
    print(
        f"{options.robots} robots on 60 x 30 m, deadline {options.deadline:g} s: {len(ratios)} of "
        f"{options.calls} calls gave a plan, {in_time} came within {_LATE_SHARE * options.deadline:g} s\n"
        f"seconds at the client: least {min(seconds):.3f}, median {statistics.median(seconds):.3f}, "
        f"most {max(seconds):.3f}\nmean cost over lower bound: {statistics.mean(ratios or [math.nan]):.3f}"
    )
    return in_time == len(ratios) == options.calls


_SPOILERS: list[Callable[[list[RobotTask]], Any]] = [
    lambda tasks: _request(tasks, frame_id="odom"),
    lambda tasks: _request(tasks, solver="fastest"),
    lambda tasks: _request(tasks, deadline=-1.0),
    lambda tasks: _request([*tasks, tasks[0]]),
    lambda tasks: _request([replace(tasks[0], goal=Pose(math.nan, 1.0)), *tasks[1:]]),
    lambda tasks: _request([replace(tasks[0], goal=Pose(500.0, 1.0)), *tasks[1:]]),
    lambda tasks: _request([replace(tasks[0], start=Pose(2.7, 7.0)), *tasks[1:]]),
]


def soak(client: DemoClient, options: argparse.Namespace) -> bool:
    """Every other request is bad. True if each bad one was refused and no good one was."""
    occupancy_map, planner, chance = warehouse_map(), FleetPlanner(), random.Random(0)
    reports: list[Any] = []
    client.create_subscription(DiagnosticArray, "/diagnostics", reports.append, 1)
    client.send_map(occupancy_map)
    _wait_for_map(client)
    while not reports:
        rclpy.spin_once(client, timeout_sec=0.1)
    workers = next(
        entry.value for entry in reports[-1].status[0].values if entry.key == "worker pids"
    ).split()
    node = _process_status(workers[0])["PPid"]

    statuses: Counter[tuple[str, str]] = Counter()
    for number in range(options.requests + 1):
        if number % max(options.requests // _MEMORY_READINGS, 1) == 0:
            megabytes = [f"{int(_process_status(pid)['VmRSS']) / 1024:.1f}" for pid in (node, *workers)]
            print(
                f"after {number} requests: {PLANNER} {megabytes[0]} MB, workers {', '.join(megabytes[1:])} MB"
            )
        if number < options.requests:
            tasks = planner.random_tasks(occupancy_map, chance.randint(1, 12), seed=number)
            request = chance.choice(_SPOILERS)(tasks) if number % 2 else _request(tasks, deadline=0.2)
            status = _STATUS_NAMES[client.send(PlanPaths, "plan", request).plan.status]
            statuses["bad" if number % 2 else "good", status] += 1
    for (kind, status), count in sorted(statuses.items()):
        print(f"{kind} requests answered {status}: {count}")
    return all((kind == "bad") == (status == "invalid_input") for kind, status in statuses)


def _process_status(pid: str) -> dict[str, str]:
    rows = (line.split() for line in Path(f"/proc/{pid}/status").read_text().splitlines())
    return {row[0].rstrip(":"): row[1] for row in rows if len(row) > 1}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m coopath_ros.demo.measure", description=__doc__)
    commands = parser.add_subparsers(required=True, dest="command")
    timed = commands.add_parser("latency", help="time the service's replies for a large fleet")
    timed.add_argument("--robots", type=int, default=200)
    timed.add_argument("--deadline", type=float, default=1.0)
    timed.add_argument("--calls", type=int, default=50)
    timed.set_defaults(measure=latency)
    soaked = commands.add_parser("soak", help="watch memory over many good and bad requests")
    soaked.add_argument("--requests", type=int, default=2000)
    soaked.set_defaults(measure=soak)
    options = parser.parse_args()
    with own_planner(), demo_client() as client:
        return 0 if options.measure(client, options) else 1


if __name__ == "__main__":
    raise SystemExit(main())
