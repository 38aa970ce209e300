"""From tracks to a checked plan with its dependencies. No plan leaves the pipeline by another way."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from coopath_core.floor.legs.trips import Trips
from coopath_core.geometry.arrays import Floats, Ints
from coopath_core.geometry.points import Points
from coopath_core.pipeline import deadline
from coopath_core.pipeline.checks import find_flaw
from coopath_core.pipeline.drives import Drives
from coopath_core.pipeline.fleet_plan import FleetPlan, failed_check
from coopath_core.pipeline.floors import Scene, lattice_rules
from coopath_core.pipeline.request import Request
from coopath_core.trajectory.dependencies import derive_dependencies
from coopath_core.trajectory.headings import with_headings
from coopath_core.verify.clearance import TOLERANCE
from coopath_core.verify.dependencies import find_unsafe_order

# Checking dependencies takes up to this many times as long as deriving them. It is skipped if that would make
# the answer late by more than a moment.
_DEPENDENCY_CHECK_COST = 2.0
_QUICK_CHECK_SECONDS = 0.02
_NO_FOLLOWING = "following is off, since robots with max_turn_speed or max_acceleration cannot keep lockstep"


class Finishing:
    """`movers` are the robots that have tracks. `usual` is how long finishing is expected to take."""

    def __init__(
        self, request: Request, scene: Scene, trips: Trips, movers: Ints, pace: deadline.Pace
    ) -> None:
        self._request, self._scene, self._trips, self._movers, self._pace = (
            request,
            scene,
            trips,
            movers,
            pace,
        )
        self.usual = 0.0

    def usual_seconds(self, tracks: Points) -> float:
        return deadline.finish_seconds(
            int(np.count_nonzero(np.diff(tracks))), len(self._trips.names) * tracks.shape[1]
        )

    def finished(self, outcome: FleetPlan, tracks: Points, drives: Drives) -> FleetPlan:
        request, scene, trips, settings = self._request, self._scene, self._trips, self._request.settings
        began = time.monotonic()
        everyone = np.repeat(trips.starts[:, None], tracks.shape[1], axis=1)
        everyone[self._movers] = tracks
        poses = with_headings(everyone, trips.start_poses[:, 2], trips.goal_poses[:, 2], drives.kinematics)
        step_duration = drives.kinematics.step_duration
        flaw = find_flaw(
            scene.reading.map,
            request.tasks,
            settings,
            poses,
            step_duration,
            obstacles=request.obstacles,
            site=scene.site,
            blocked=scene.reading.blocked,
        )
        if flaw:
            return failed_check(flaw)
        gaps, checked_at = 2 * trips.radii + settings.margin, time.monotonic()
        dependencies = derive_dependencies(poses, gaps if len(gaps) else settings.robot_gap)
        now = time.monotonic()
        self._pace.record(now - began, self.usual)
        fits = now + _DEPENDENCY_CHECK_COST * (now - checked_at) < request.due + _QUICK_CHECK_SECONDS
        if fits and (flaw := find_unsafe_order(poses, dependencies, gaps, trips.names)):
            return failed_check(flaw)
        notes = [*outcome.notes, *trips.notes, *self._moved_goals(poses), *dependencies.warnings(trips.names)]
        notes += [_NO_FOLLOWING] * (settings.following != lattice_rules(settings).following)
        return replace(
            outcome,
            notes=tuple(notes),
            step_duration=step_duration,
            names=tuple(trips.names),
            poses=poses,
            dependencies=dependencies,
            least_distance=drives.least_distances,
        )

    def _moved_goals(self, poses: Floats) -> list[str]:
        """A sentence for each robot that does not end exactly where it was asked to."""
        misses = np.hypot(*(poses[:, -1, :2] - self._trips.goal_poses[:, :2]).T)
        return [
            f"robot {self._trips.names[robot]!r}: the goal cannot be taken exactly and was moved by "
            f"{misses[robot]:.3f} m to ({poses[robot, -1, 0]:.3f}, {poses[robot, -1, 1]:.3f})"
            for robot in np.flatnonzero(misses > TOLERANCE)
        ]
