"""The process that plans, so that the node stays responsive. It keeps the lattice and distance tables warm.

It answers each command but Cancel with Prepared or an PlanOutcome, and ends when the node does.
"""

from __future__ import annotations

import ctypes
import logging
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from queue import SimpleQueue

import numpy as np

from coopath_core import InvalidInput, Plan
from coopath_core.floor import OccupancyMap, Pose, RobotTask
from coopath_core.floor.tasks import radii_and_speeds
from coopath_core.pipeline import FleetPlan, FleetPlanner, PlannerSettings, find_flaw
from coopath_ros.common.floor import Floor, FootprintSettings
from coopath_ros.planner.outcome import BetterPlan, PlanOutcome, Request

_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Prepare:
    """Without a floor, the last one stays."""

    floor: Floor | None
    settings: PlannerSettings
    footprints: FootprintSettings
    radii: frozenset[float]


@dataclass(frozen=True)
class Solve:
    request: Request
    started_at: float
    is_patient: bool
    """The time for preparing floors of new sizes is then added to the deadline."""


class Cancel:
    """Ends the Solve under way, if there is one."""


class Prepared:
    """The worker has started, or has done a Prepare."""


class _Worker:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._commands: SimpleQueue[Prepare | Solve] = SimpleQueue()
        self._cancelled = threading.Event()
        self._planner = FleetPlanner()
        self._floor = Floor(OccupancyMap(np.zeros((30, 30), np.int8), 0.1), "")
        self._last_request = Request(tasks=(), deadline=1.0, solver="")
        self._settings, self._footprints = PlannerSettings(), FootprintSettings()

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        # The first plan pays for imports; this one keeps that out of a client's deadline.
        corners = Pose(0.5, 0.5), Pose(2.5, 2.5)
        self._planner.plan(
            self._floor.map, [RobotTask("a", *corners), RobotTask("b", *corners[::-1])], self._settings
        )
        self._connection.send(Prepared())
        while True:
            command = self._commands.get()
            self._connection.send(
                self._prepare(command) if isinstance(command, Prepare) else self._solve(command)
            )

    def _listen(self) -> None:
        try:
            while True:
                command = self._connection.recv()
                if isinstance(command, Cancel):
                    self._cancelled.set()
                else:
                    self._cancelled.clear()
                    self._commands.put(command)
        except (EOFError, OSError):
            os._exit(0)

    def _prepare(self, command: Prepare) -> Prepared:
        self._floor, self._settings = command.floor or self._floor, command.settings
        self._footprints = command.footprints
        # The next request is most likely like the last, or takes the parameters as they are.
        last = self._last_request
        tasks = last.tasks or [
            RobotTask("", Pose(0.0, 0.0), radius=radius) for radius in (0.0, *command.radii)
        ]
        with suppress(InvalidInput):  # each request will meet the same error, and report it
            occupancy_map = self._map_for(last)
            for settings in dict.fromkeys((self._settings, replace(self._settings, **last.floor_settings))):
                self._planner.prepare(occupancy_map, settings, site=self._floor.site, tasks=tasks)
        return Prepared()

    def _solve(self, command: Solve) -> PlanOutcome:
        request = command.request
        try:
            settings = replace(
                self._settings, deadline=request.deadline, solver=request.solver, **request.floor_settings
            )
            occupancy_map = self._map_for(request)
            self._last_request = request
            if request.keep:
                tasks, plan = request.keep
                if not find_flaw(
                    occupancy_map, tasks, settings, plan.poses, plan.step_duration, site=self._floor.site
                ):
                    return PlanOutcome(plan.status.name, FleetPlan(status=plan.status), is_kept=True)
            started_at = command.started_at
            if command.is_patient:
                began_at = time.monotonic()
                self._planner.prepare(occupancy_map, settings, site=self._floor.site, tasks=request.tasks)
                started_at += time.monotonic() - began_at
            plan = self._planner.plan(
                occupancy_map,
                request.tasks,
                settings,
                started_at=started_at,
                on_plan=self._report,
                cancel=self._cancelled.is_set,
                obstacles=request.obstacles,
                warm_start=request.warm_start,
                site=self._floor.site,
            )
        except InvalidInput as error:
            return PlanOutcome.invalid(error)
        return PlanOutcome(plan.status.name, plan)

    def _map_for(self, request: Request) -> OccupancyMap:
        """The map without the request's own robots, which a live costmap shows as obstacles."""
        settings = self._settings
        radii, _ = radii_and_speeds(request.tasks, settings.robot_radius, settings.max_speed)
        places = request.seen_at or [complex(task.start.x, task.start.y) for task in request.tasks]
        return self._footprints.cleared(self._floor.map, places, radii, settings)

    def _report(self, plan: Plan) -> None:
        self._connection.send(BetterPlan(plan.cost or 0, plan.lower_bound))


def main() -> None:
    if sys.platform == "linux":
        # A stuck worker would never notice the end of its connection; the kernel ends it with the node.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    logging.getLogger("coopath_core").addHandler(logging.NullHandler())  # the node logs the same warnings
    _Worker(Connection(int(sys.argv[1]))).serve()
