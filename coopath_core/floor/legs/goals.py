"""Settling where each robot will end: on its goal, beside it if the disc does not fit there, or nowhere."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from coopath_core.floor.legs.doorsteps import Doorsteps, doorsteps, likely_first
from coopath_core.floor.legs.refusals import Diagnosis
from coopath_core.floor.legs.trips import Trips
from coopath_core.floor.prepared import FleetFloors, Floor
from coopath_core.geometry.arrays import Mask
from coopath_core.geometry.points import Point, Points
from coopath_core.problem.errors import ErrorCode, Fault

_SNAP_STEPS = 32


class GoalFinder:
    """Judges each trip by the map and the site's rules alone, as if no other robot were in its way."""

    def __init__(self, trips: Trips, floors: FleetFloors, diagnosis: Diagnosis, snap_distance: float) -> None:
        self._trips, self._floors, self._diagnosis, self._snap_distance = (
            trips,
            floors,
            diagnosis,
            snap_distance,
        )
        self._unreachable: list[Fault] = []

    def settle(self) -> list[Fault]:
        """The faults of sound trips that cannot be made. Other faults, and moved goals, go in the trips."""
        trips = self._trips
        for floor, robots in self._floors.classes(trips.sound & ~trips.held):
            goals = trips.requested[robots]
            fitting = floor.space.is_clear(goals, goals)
            entries = dict(zip(robots[fitting].tolist(), doorsteps(floor, goals[fitting], arriving=True)))
            parked = trips.parked
            for robot, exits in zip(robots.tolist(), doorsteps(floor, trips.starts[robots])):
                if trips.trespassing[robot]:
                    self._drive_out(robot, floor, exits)
                    if not trips.sound[robot] or trips.requested[robot] == trips.starts[robot]:
                        continue
                if exits.keys().isdisjoint(entries.get(robot, ())):
                    self._move_goal(robot, floor, exits, parked=bool(parked[robot]))
        return self._unreachable

    def acceptable(self, robot: int, places: Points) -> Mask:
        """Which places are near enough to the requested goal, in sight of it, and clear of the others."""
        trips, floor = self._trips, self._floors[robot]
        wanted = trips.requested[robot]
        others = np.append(np.delete(trips.goals, robot), trips.obstacles.centres)
        touching = trips.radii[robot] + np.append(np.delete(trips.radii, robot), trips.obstacles.distances)
        gaps = touching + floor.footprint.margin
        near = np.abs(others - wanted) < self._snap_distance + gaps
        required = np.clip(np.abs(others[near] - wanted), touching[near], gaps[near])
        acceptable: Mask = (np.abs(places[:, None] - others[near]) >= required).all(axis=1)
        acceptable &= np.abs(places - wanted) <= self._snap_distance
        acceptable[acceptable] = floor.space.in_sight(wanted, places[acceptable])
        return acceptable

    def _drive_out(self, robot: int, floor: Floor, exits: Doorsteps) -> None:
        """For a start that is in an obstacle or a keepout."""
        trips, space = self._trips, floor.space
        start = trips.starts[robot : robot + 1]
        in_obstacle = bool(space.covers(start, keepout=False)[0])
        where = self._diagnosis.covering(complex(start[0])) if in_obstacle else "in a keepout zone"
        staying = trips.requested[robot] == start[0]
        exit_ = next(iter(exits.values()), None)
        if exit_ is None or (
            staying and abs(exit_ - start[0]) > self._snap_distance + in_obstacle * 2 * space.radius
        ):
            pass
        elif not in_obstacle or space.is_just_inside(complex(start[0]), exit_):
            trips.notes.append(
                trips.fault(
                    robot,
                    ErrorCode.START_IN_OBSTACLE,
                    f"the {{start}} is just {where}; the robot drives out by the shortest way",
                ).message
            )
            if staying:
                trips.goals[robot] = exit_
            return
        if in_obstacle:
            trips.refuse(robot, ErrorCode.START_IN_OBSTACLE, f"the {{start}} is {where}")
        elif staying:
            trips.hold(robot)
        else:
            trips.refuse(
                robot,
                ErrorCode.BLOCKED_BY_SITE_RULE,
                f"the {{start}} is {where}, too deep or with no lawful way out; move the robot, or the zone",
            )

    def _move_goal(self, robot: int, floor: Floor, exits: Doorsteps, *, parked: bool) -> None:
        trips = self._trips
        start, wanted = complex(trips.starts[robot]), complex(trips.requested[robot])
        forbidden = self._diagnosis.is_kept_out(wanted)
        if exits and not forbidden and (place := self._nearest_fit(robot, floor, exits)) is not None:
            trips.goals[robot] = place
        elif parked:
            trips.hold(robot)
        elif not exits:
            problem = "the {start} is wedged between obstacles, with no way out for {disc}"
            trips.refuse(robot, ErrorCode.START_IN_OBSTACLE, problem + self._diagnosis.crowding(floor, start))
        elif forbidden:
            problem = "the {goal} is in a keepout zone; move it, or change the keepout mask"
            self._unreachable.append(trips.fault(robot, ErrorCode.BLOCKED_BY_SITE_RULE, problem))
        else:
            exit_ = next(iter(exits.values()))
            near = np.append(floor.space.fitting_near(wanted, self._snap_distance)[:500], wanted)
            near = near[floor.space.is_clear(near, near) & floor.space.in_sight(wanted, near)]
            code, problem = self._diagnosis.no_way(floor, exit_, wanted, near)
            if code == ErrorCode.GOAL_IN_OBSTACLE:
                trips.refuse(robot, code, problem.replace("{snap}", f"{self._snap_distance:g}"))
            else:
                self._unreachable.append(trips.fault(robot, code, problem))

    def _nearest_fit(self, robot: int, floor: Floor, components: Collection[int]) -> Point | None:
        """A place that the robot can get to, no further from the goal than it takes to fit."""
        space, wanted = floor.space, complex(self._trips.requested[robot])
        beyond = 1.5 * space.image.pitch
        for count, samples in enumerate(
            likely_first(space.fitting_near(wanted, self._snap_distance + beyond))
        ):
            samples = samples[np.isin(floor.roadmap.components_at(samples), list(components))]
            # Between a sample that fits and one that does not lies the place where the disc just does.
            inwards = (wanted - samples) / np.maximum(np.abs(wanted - samples), beyond) * beyond
            shares = np.linspace(0, 1, 1 if count else _SNAP_STEPS)
            origins = np.repeat(samples, len(shares))
            places = (origins + np.outer(inwards, shares).ravel()).round(9)
            places = places[space.is_clear(origins, places)]
            places = places[self.acceptable(robot, places)]
            if len(places):
                return complex(places[np.abs(places - wanted).argmin()])
        return None
