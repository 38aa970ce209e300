"""The process that plans, so that the node stays responsive. It keeps the lattice and distance tables warm.

It answers each command but Cancel with Prepared or an PlanOutcome, and ends when the node does.
"""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from queue import SimpleQueue

import numpy as np

from coopath_core import InvalidInput, Plan
from coopath_core.floor import OccupancyMap, Pose, RobotTask
from coopath_core.pipeline import FleetPlanner, PlannerSettings
from coopath_ros.planner.outcome import BetterPlan, PlanOutcome, Request

_PR_SET_PDEATHSIG = 1


@dataclass(frozen=True)
class Prepare:
    """Without a map, the last one stays."""

    occupancy_map: OccupancyMap | None
    settings: PlannerSettings


@dataclass(frozen=True)
class Solve:
    request: Request
    started_at: float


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
        self._map = OccupancyMap(np.zeros((30, 30), np.int8), 0.1)
        self._settings = PlannerSettings()

    def serve(self) -> None:
        threading.Thread(target=self._listen, daemon=True).start()
        # The first plan pays for imports; this one keeps that out of a client's deadline.
        corners = Pose(0.5, 0.5), Pose(2.5, 2.5)
        self._planner.plan(
            self._map, [RobotTask("a", *corners), RobotTask("b", *corners[::-1])], self._settings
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
        self._map, self._settings = command.occupancy_map or self._map, command.settings
        with suppress(InvalidInput):  # each request will meet the same error, and report it
            self._planner.prepare(self._map, self._settings)
        return Prepared()

    def _solve(self, command: Solve) -> PlanOutcome:
        request = command.request
        try:
            plan = self._planner.plan(
                self._map,
                request.tasks,
                replace(self._settings, deadline=request.deadline, solver=request.solver),
                started_at=command.started_at,
                on_plan=self._report,
                cancel=self._cancelled.is_set,
                obstacles=request.obstacles,
                warm_start=request.warm_start,
            )
        except InvalidInput as error:
            return PlanOutcome.invalid(error)
        return PlanOutcome(plan.status.name, plan)

    def _report(self, plan: Plan) -> None:
        self._connection.send(BetterPlan(plan.cost or 0, plan.lower_bound))


def main() -> None:
    if sys.platform == "linux":
        # A stuck worker would never notice the end of its connection; the kernel ends it with the node.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    _Worker(Connection(int(sys.argv[1]))).serve()
