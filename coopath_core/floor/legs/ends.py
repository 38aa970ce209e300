"""Checking a request's starts and goals against the floor, and moving goals that cannot be taken exactly."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from numbers import Real

import numpy as np
from scipy.spatial import cKDTree

from coopath_core.floor.lattice.graph import Lattice
from coopath_core.floor.limits import MAX_NAME_LENGTH, check_fleet_size
from coopath_core.floor.map.space import at
from coopath_core.floor.tasks import RobotTask, name_faults
from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import Points
from coopath_core.problem.errors import ErrorCode, Fault, InvalidInput

_LIKELY_PIXELS = 16
_MOST_PIXELS = 2000
_SNAP_SAMPLES = 32


def _as_row(pose: Sequence[object]) -> tuple[float, float, float] | None:
    """x, y and yaw, with NaN for a yaw left open; None unless all are finite numbers."""
    try:
        given = pose[:2] if len(pose) == 3 and pose[2] is None else pose
        numbers = [float(value) for value in given if isinstance(value, float | Real)]
    except (TypeError, OverflowError, KeyError):
        return None
    if len(numbers) != len(given) or len(numbers) not in (2, 3) or not all(map(math.isfinite, numbers)):
        return None
    return numbers[0], numbers[1], numbers[2] if len(numbers) == 3 else math.nan


class Ends:
    """The starts and goals of one request. Raises InvalidInput with every robot's fault.

    A robot without a goal has its start as `requested` goal. `goals` are where robots will really end, and
    `unreachable` holds the faults of well-formed tasks that the walls rule out.
    """

    def __init__(
        self,
        lattice: Lattice,
        tasks: Sequence[RobotTask],
        obstacles: Points,
        *,
        snap_distance: float,
        hold_idle: bool,
    ) -> None:
        check_fleet_size(len(tasks))
        self._lattice, self._space = lattice, lattice.space
        self.obstacles = obstacles
        self.snap_reach = snap_distance / self._space.map.resolution
        self.names = [task.name for task in tasks]
        self._faults = name_faults(self.names)
        self._sound: Mask = np.ones(len(tasks), bool)
        self.unreachable: list[Fault] = []

        idle = np.array([task.goal is None for task in tasks], bool)
        self.start_poses = self._rows([task.start for task in tasks], "start", np.ones_like(idle))
        self.goal_poses = self._rows(
            [task.start if task.goal is None else task.goal for task in tasks], "goal", ~idle
        )
        self.starts, self.requested = self._points(self.start_poses), self._points(self.goal_poses)
        self.goals, self.exits = self.requested.copy(), self.starts.copy()
        self.held: Mask = idle & hold_idle
        self._check_on_floor(idle)
        self._check_starts_apart()
        self._check_goals_apart()
        # The pixels from which each robot's start and goal are reached; they tell the region.
        self.start_pixels, self.goal_pixels = self.starts.copy(), self.goals.copy()
        self._anchor_starts()
        self._anchor_goals()
        if self._faults:
            raise InvalidInput.from_faults(dict.fromkeys(self._faults + self.unreachable))

    @property
    def parked(self) -> Mask:
        """The robots that are where they should be."""
        return np.asarray(np.abs(self.resting_places - self.starts) <= self._space.slack)

    @property
    def resting_places(self) -> Points:
        """Where each robot would best end: its goal, or its start if that was asked for, however tight."""
        return np.where(np.abs(self.requested - self.starts) <= self._space.slack, self.starts, self.goals)

    def hold(self, robot: int) -> None:
        self.held[robot], self.goals[robot] = True, self.starts[robot]

    def fault(self, robot: int, code: ErrorCode, problem: str) -> Fault:
        """`problem` may mention {start} and {goal}."""
        for end, poses in (("start", self.start_poses), ("goal", self.goal_poses)):
            problem = problem.replace(
                f"{{{end}}}", f"{end} ({poses[robot, 0]:.6g}, {poses[robot, 1]:.6g})", 1
            )
        return self._fault(robot, code, problem)

    def acceptable_goals(self, robot: int, candidates: Points) -> Mask:
        """Which places are near enough to the requested goal, in sight of it, and clear of the others."""
        wanted, gap = self.requested[robot], self._lattice.gap
        others = np.append(np.delete(self.goals, robot), self.obstacles)
        others = others[np.abs(others - wanted) < self.snap_reach + gap]
        required = np.clip(np.abs(others - wanted), 2 * self._space.radius, gap)
        acceptable: Mask = (np.abs(candidates[:, None] - others) >= required).all(axis=1)
        acceptable &= np.abs(candidates - wanted) <= self.snap_reach
        acceptable[acceptable] = self._space.clearance(wanted, candidates[acceptable]) > 0
        return acceptable

    def _fault(self, robot: int, code: ErrorCode, problem: str) -> Fault:
        name = str(self.names[robot])[:MAX_NAME_LENGTH]
        return Fault(code, f"robot {name!r}: {problem}", name)

    def _refuse(self, robot: int, code: ErrorCode, problem: str) -> None:
        self._faults.append(self.fault(robot, code, problem))
        self._sound[robot] = False

    def _rows(self, poses: Sequence[Sequence[object]], end: str, stated: Mask) -> Floats:
        rows = [_as_row(pose) for pose in poses]
        for robot, row in enumerate(rows):
            if row is None and stated[robot]:
                problem = (
                    f"the {end} must be finite numbers x, y and optionally yaw, not {poses[robot]!r:.80}"
                )
                self._faults.append(self._fault(robot, ErrorCode.NOT_FINITE, problem))
                self._sound[robot] = False
        return np.array([row or (math.nan,) * 3 for row in rows], float).reshape(-1, 3)

    def _points(self, poses: Floats) -> Points:
        # Anything this far out is off every map, and must not overflow on the way to being told so.
        return self._space.to_points(np.clip(poses[:, :2], -1e15, 1e15))

    def _check_on_floor(self, idle: Mask) -> None:
        space = self._space
        for end, points, stated, off_map, in_obstacle in (
            ("{start}", self.starts, True, ErrorCode.START_OFF_MAP, ErrorCode.START_IN_OBSTACLE),
            ("{goal}", self.requested, ~idle, ErrorCode.GOAL_OFF_MAP, ErrorCode.GOAL_IN_OBSTACLE),
        ):
            known, inside = np.isfinite(points) & stated, space.contains(points)
            for robot in np.flatnonzero(known & ~inside).tolist():
                self._refuse(robot, off_map, f"the {end} is off the map, which spans {self._extent()}")
            robots = np.flatnonzero(known & inside)
            touching = space.clearance(points[robots], points[robots]) <= min(
                100 * space.slack, space.radius / 2
            )
            for robot in robots[touching].tolist():
                unknown = at(space.map.values, points[robot]) < 0 and at(space.blocked, points[robot])
                where = "on an unknown cell (see unknown_is_free)" if unknown else "in an obstacle"
                self._refuse(robot, in_obstacle, f"the {end} is {where}")

    def _extent(self) -> str:
        height, width = self._space.blocked.shape
        corners = self._space.to_metres(np.array([0, width, 1j * height, width + 1j * height]))
        (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
        turned = " and is rotated" if self._space.map.yaw else ""
        return f"x {left:.6g} to {right:.6g}, y {bottom:.6g} to {top:.6g}{turned}"

    def _too_near(
        self, points: Points, among: Mask, others: Points, limit: float
    ) -> Iterator[tuple[int, int, str]]:
        """Each robot among these whose nearest neighbour, or one of `others`, is within the limit."""
        robots = np.flatnonzero(among)
        owners = np.append(robots, np.full(len(others), -1))
        if len(robots) and len(owners) > 1:
            everyone = np.append(points[robots], others)
            places = np.column_stack([everyone.real, everyone.imag])
            distances, nearest = cKDTree(places).query(places[: len(robots)], k=2)
            for index in np.flatnonzero(distances[:, 1] < limit - self._space.slack).tolist():
                other = owners[nearest[index, int(nearest[index, 0] == index)]]
                yield (
                    int(robots[index]),
                    int(other),
                    f"{distances[index, 1] * self._space.map.resolution:.3f} m",
                )

    def _check_starts_apart(self) -> None:
        """Discs may overlap a little, as poses are estimates; a centre inside another disc is a mistake."""
        on_map = self._space.contains(self.starts)
        for robot, other, distance in self._too_near(
            self.starts, on_map, self.obstacles[:0], self._space.radius
        ):
            problem = f"the {{start}} is {distance} from that of {self.names[other]!r}, inside that robot"
            self._refuse(robot, ErrorCode.STARTS_OVERLAP, problem)

    def _check_goals_apart(self) -> None:
        on_map, parked, diameter = self._space.contains(self.requested), self.parked, 2 * self._space.radius
        for robot, other, distance in self._too_near(self.requested, on_map, self.obstacles, diameter):
            if parked[robot]:
                # It could never come back to its place. If the other is on its way there, that is its fault.
                self.hold(robot)
                continue
            if other < 0:
                whose = "a robot that cannot move"
            else:
                whose = f"{'where' if parked[other] else 'that of'} {self.names[other]!r}"
                whose += " stands" if parked[other] else ""
            needed = diameter * self._space.map.resolution
            problem = f"the {{goal}} is {distance} from {whose}; the robots need {needed:g} m"
            self._refuse(robot, ErrorCode.GOALS_OVERLAP, problem)

    def _on_fitting_pixels(self, points: Points) -> tuple[Mask, Mask]:
        """Whether the disc fits on each point, and whether it also fits on the centre of that pixel."""
        clear, plain = self._sound.copy(), self._sound.copy()
        clear[self._sound] = self._space.is_clear(points[self._sound], points[self._sound])
        plain[self._sound] = at(self._space.fits, points[self._sound])
        return clear, plain & clear

    def _nearest_pixel(self, point: complex) -> complex | None:
        """The nearest pixel with room for the disc that a straight move from the point reaches."""
        pixels = self._space.fitting_pixels_near(point, 2 * self._lattice.gap + 2)
        rest = pixels[_LIKELY_PIXELS :: len(pixels) // _MOST_PIXELS + 1]
        for batch in (pixels[:_LIKELY_PIXELS], rest):
            reached = batch[self._space.can_leave(point, batch)]
            if len(reached):
                return complex(reached[0])
        return None

    def _anchor_starts(self) -> None:
        clear, plain = self._on_fitting_pixels(self.starts)
        parked = self.parked
        for robot in np.flatnonzero(self._sound & ~plain & ~self.held).tolist():
            pixel = self._nearest_pixel(complex(self.starts[robot]))
            if pixel is not None:
                self.start_pixels[robot] = pixel
                self.exits[robot] = self.starts[robot] if clear[robot] else pixel
            elif parked[robot]:
                self.hold(robot)
            else:
                problem = f"the {{start}} is wedged between obstacles, with no way out for {self._disc()}"
                self._refuse(robot, ErrorCode.START_IN_OBSTACLE, problem)

    def _anchor_goals(self) -> None:
        regions = self._space.regions
        clear, exact = self._on_fitting_pixels(self.requested)
        exact[exact] = at(regions, self.requested[exact]) == at(regions, self.start_pixels[exact])
        parked = self.parked
        for robot in np.flatnonzero(self._sound & ~exact & ~self.held).tolist():
            region = at(regions, self.start_pixels[robot])
            pixel = self._nearest_pixel(complex(self.requested[robot])) if clear[robot] else None
            if pixel is not None and at(regions, pixel) == region:
                self.goal_pixels[robot] = pixel
            elif not self._snap(robot, region):
                if parked[robot]:
                    self.hold(robot)
                else:
                    self._explain(robot, region, has_room=bool(clear[robot]))

    def _snap(self, robot: int, region: int) -> bool:
        """Move the goal towards a pixel of the robot's own region, no further than it takes to fit."""
        space, wanted = self._space, complex(self.requested[robot])
        pixels = space.fitting_pixels_near(wanted, self.snap_reach + 1.5)
        pixels = pixels[at(space.regions, pixels) == region]
        for batch in (pixels[:_LIKELY_PIXELS], pixels[_LIKELY_PIXELS :: len(pixels) // _MOST_PIXELS + 1]):
            # Between a pixel that fits and one that does not lies the place where the disc just does.
            inwards = (wanted - batch) / np.maximum(np.abs(wanted - batch), 1.5) * 1.5
            shares = np.linspace(0, 1, _SNAP_SAMPLES if len(batch) <= _LIKELY_PIXELS else 1)
            origins = np.repeat(batch, len(shares))
            places = origins + np.outer(inwards, shares).ravel()
            usable = space.is_clear(origins, places)
            usable[usable] = self.acceptable_goals(robot, places[usable])
            if usable.any():
                best = np.where(usable, np.abs(places - wanted), np.inf).argmin()
                self.goals[robot], self.goal_pixels[robot] = places[best], origins[best]
                return True
        return False

    def _explain(self, robot: int, region: int, *, has_room: bool) -> None:
        space, wanted = self._space, complex(self.requested[robot])
        near = space.fitting_pixels_near(wanted, self.snap_reach)[:_MOST_PIXELS]
        near = near[space.clearance(wanted, near) > 0]
        if at(space.rooms, wanted) != at(space.rooms, self.starts[robot]):
            problem = "the {goal} is walled off from the {start}"
            self.unreachable.append(self.fault(robot, ErrorCode.GOAL_UNREACHABLE, problem))
        elif (has_room or len(near)) and region not in at(space.regions, near):
            problem = f"every way from the {{start}} to the {{goal}} is too narrow for {self._disc()}"
            self.unreachable.append(self.fault(robot, ErrorCode.PASSAGE_TOO_NARROW, problem))
        else:
            problem = (
                f"the {{goal}} is too near an obstacle for {self._disc()}, and there is no vacant place "
                f"within snap_distance ({self.snap_reach * space.map.resolution:g} m)"
            )
            self._refuse(robot, ErrorCode.GOAL_IN_OBSTACLE, problem)

    def _disc(self) -> str:
        return f"a radius of {self._space.radius * self._space.map.resolution:g} m"
