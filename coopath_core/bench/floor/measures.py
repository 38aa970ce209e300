"""The measures of a plan on the floor. Each is a sum over the fleet divided by a sum.

judge = FloorJudge(occupancy_map, settings)  # keep it: it caches the map's shortest ways
measures = judge.measure(plan)
print(measures.length, measures.planned_time, measures.drive_time, measures.grazing)
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coopath_core.floor import OccupancyMap, Pose, RobotTask
from coopath_core.floor.tasks import radii_and_speeds
from coopath_core.geometry.arrays import Floats, spread
from coopath_core.geometry.points import Point, Points, as_points
from coopath_core.pipeline import FleetPlan, PlannerSettings
from coopath_core.pipeline.checks import blocked_cells
from coopath_core.problem import InvalidInput
from coopath_core.verify.shortest_ways import ShortestWays
from coopath_core.verify.walls import Walls

# The model robot, a differential drive, where the settings give no limits.
_ACCELERATION = 0.5
_TURN_SPEED = 1.0
_BEND_WITHOUT_STOP = math.radians(15)
_GRAZING_DISTANCE = 0.1
_SAMPLE_SPACING = 0.02
_DRAWS_A_TRIP = 200


@dataclass(frozen=True, eq=False)
class Measures:
    """Metres and seconds for each robot, and the fleet's ratios."""

    distance: Floats
    least_distance: Floats
    """The disc's shortest way between the path's ends, alone on the floor."""
    stated_least_distance: Floats
    """What the plan says that is; NaN where it does not say."""
    arrival: Floats
    least_arrival: Floats
    driving: Floats
    least_driving: Floats
    grazed: Floats

    @property
    def length(self) -> float:
        """Metres driven, over the least distance."""
        return _ratio(self.distance, self.least_distance)

    @property
    def planned_time(self) -> float:
        """Seconds until each robot's last move ends, over the least distance at top speed."""
        return _ratio(self.arrival, self.least_arrival)

    @property
    def drive_time(self) -> float:
        """Seconds to drive alone, stopping to turn at bends, over the least with one start and stop."""
        return _ratio(self.driving, self.least_driving)

    @property
    def grazing(self) -> float:
        """The share of the way on which the disc is within 10 cm of an obstacle."""
        return _ratio(self.grazed, self.distance)

    @property
    def stated_over_least(self) -> Floats:
        """For each robot that goes somewhere and whose plan states a least distance, that over the truth."""
        stated = np.isfinite(self.stated_least_distance) & (self.least_distance > 0)
        return np.asarray(self.stated_least_distance[stated] / self.least_distance[stated])


class FloorJudge:
    """Measures plans on one map, with geometry that shares nothing with the planner's."""

    def __init__(self, occupancy_map: OccupancyMap, settings: PlannerSettings) -> None:
        self._settings = settings
        self._walls = Walls(occupancy_map, blocked_cells(occupancy_map, settings))
        self._ways: dict[float, ShortestWays] = {}

    def least_distance(self, start: Point, goal: Point, radius: float = 0.0) -> float:
        """The shortest way of a disc, by default of `robot_radius`. Infinite if there is none."""
        radius = radius or self._settings.robot_radius
        if radius not in self._ways:
            self._ways[radius] = ShortestWays(self._walls, radius)
        return self._ways[radius].length(start, goal)

    def measure(self, plan: FleetPlan, tasks: Sequence[RobotTask] = ()) -> Measures:
        """`tasks` are needed only if robots have their own radius or top speed."""
        if not plan.has_paths:
            raise InvalidInput(f"a plan without paths cannot be measured: {plan.reason}")
        settings, robots = self._settings, len(plan.poses)
        radii, speeds = np.full(robots, settings.robot_radius), np.full(robots, settings.max_speed)
        if tasks:
            radii, speeds = radii_and_speeds(tasks, settings.robot_radius, settings.max_speed)
        acceleration = settings.max_acceleration or _ACCELERATION
        turn_speed = settings.max_turn_speed or _TURN_SPEED
        paths = as_points(plan.poses)
        moves = np.diff(paths, axis=1)
        moving = np.abs(moves) > 1e-9
        least = np.array([self.least_distance(path[0], path[-1], r) for path, r in zip(paths, radii)])
        # A path through a passage that the disc fits exactly is shorter than any that the judge knows.
        distance = np.abs(moves).sum(axis=1)
        least = np.minimum(least, distance)
        stated = plan.least_distance
        return Measures(
            distance=distance,
            least_distance=least,
            stated_least_distance=stated if len(stated) else np.full(robots, math.nan),
            arrival=(moving * np.arange(1, paths.shape[1])).max(axis=1, initial=0) * plan.step_duration,
            least_arrival=least / speeds,
            driving=np.array(
                [
                    _drive_seconds(own[is_move], speed, acceleration, turn_speed)
                    for own, is_move, speed in zip(moves, moving, speeds)
                ]
            ),
            least_driving=_straight_seconds(least, speeds, acceleration),
            grazed=np.array([self._grazed(path, radius) for path, radius in zip(paths, radii)]),
        )

    def lone_trips(self, count: int, spare: float, seed: int) -> list[RobotTask]:
        """Random trips with a way whose every passage is `spare` metres wider than the disc."""
        radius = self._settings.robot_radius + spare / 2
        places = self._walls.random_places(2 * _DRAWS_A_TRIP * count, radius, np.random.default_rng(seed))
        trips: list[RobotTask] = []
        for start, goal in zip(places[::2].tolist(), places[1::2].tolist()):
            if len(trips) < count and self.least_distance(start, goal, radius) < math.inf:
                trips.append(RobotTask("r1", Pose(start.real, start.imag), Pose(goal.real, goal.imag)))
        if len(trips) < count:
            raise InvalidInput(f"the map has too little connected floor for a disc of radius {radius:g} m")
        return trips

    def _grazed(self, path: Points, radius: float) -> float:
        moves = np.diff(path)
        samples = np.ceil(np.abs(moves) / _SAMPLE_SPACING).astype(np.intp)
        move, sample = spread(samples)
        pieces = moves[move] / samples[move]
        near = radius + _GRAZING_DISTANCE - 1e-9
        grazing = self._walls.clearance(path[move] + (sample + 0.5) * pieces, near) < near
        return float(np.abs(pieces[grazing]).sum())


def _ratio(parts: Floats, wholes: Floats) -> float:
    return float(parts.sum() / wholes.sum()) if wholes.sum() else math.nan


def _straight_seconds(lengths: Floats, speed: Floats | float, acceleration: float) -> Floats:
    """From rest to rest."""
    reaches_speed = lengths >= speed**2 / acceleration
    return np.where(
        reaches_speed, lengths / speed + speed / acceleration, 2 * np.sqrt(lengths / acceleration)
    )


def _drive_seconds(moves: Points, speed: float, acceleration: float, turn_speed: float) -> float:
    if not len(moves):
        return 0.0
    bends = np.abs(np.angle(moves[1:] / moves[:-1]))
    stops = bends > _BEND_WITHOUT_STOP
    between_stops = np.bincount(np.append(0, stops.cumsum()), np.abs(moves)).astype(float)
    return float(
        _straight_seconds(between_stops, speed, acceleration).sum() + bends[stops].sum() / turn_speed
    )
