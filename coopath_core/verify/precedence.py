"""Which moves a plan's dependencies put before which, and whether they can all be made."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from coopath_core.geometry.arrays import Ints, Mask
from coopath_core.trajectory.dependencies import Dependencies

_CLOCKS_AT_ONCE = 16_000_000


class Precedence:
    """A robot waits for another's pose if it cannot set out for a pose of its own before that is reached."""

    def __init__(self, dependencies: Dependencies, robots: int, poses: int) -> None:
        self._robots, self._poses, self._rotations = robots, poses, dependencies.rotations
        columns = dependencies.robot, dependencies.step, dependencies.after_robot, dependencies.after_step
        self._entries = np.array(columns, np.intp)
        robot, step, other, other_step = self._entries
        pairs = (robot * robots + other) * poses
        order = np.argsort(pairs + step)
        self._from_step = np.append(-1, (pairs + step)[order])
        self._most_asked = np.append(-1, np.maximum.accumulate((pairs + other_step)[order]))

    def find_flaw(self, names: Sequence[str]) -> str | None:
        """An entry that the plan itself does not keep, or a cycle that is not a listed rotation."""
        robot, step, other, other_step = self._entries
        sizes = np.array([[self._robots], [self._poses]] * 2)
        if (outside := ((self._entries < 0) | (self._entries >= sizes)).any(axis=0) | (step == 0)).any():
            return f"dependency {outside.argmax() + 1} names a robot or a step that the plan does not have"
        if (ahead := (other_step > step) | ((other_step == step) & (other == robot))).any():
            at = ahead.argmax()
            return (
                f"robot {names[robot[at]]!r} is to wait before pose {step[at]} until robot "
                f"{names[other[at]]!r} has reached pose {other_step[at]}, which the plan has later"
            )
        listed = {(rotation.step, tuple(sorted(rotation.robots))) for rotation in self._rotations}
        cycles = self._cycles()
        for cycle_step, members in sorted(cycles - listed):
            return (
                f"robots {', '.join(names[member] for member in members)} wait for each other in step "
                f"{cycle_step}, which is not a listed rotation"
            )
        for cycle_step, _ in sorted(listed - cycles):
            return f"the dependencies have no cycle for a rotation that is listed in step {cycle_step}"
        return None

    def waits_directly(self, robot: Ints, step: Ints, other: Ints, other_step: Ints) -> Mask:
        """By one entry, at this step or an earlier one."""
        pairs = (robot * self._robots + other) * self._poses
        order, entry = np.argsort(pairs + step), np.empty(len(pairs), np.intp)  # in order is much quicker
        entry[order] = np.searchsorted(self._from_step, (pairs + step)[order], "right") - 1
        return np.asarray(self._most_asked[entry] >= pairs + other_step)

    def waits(self, robot: Ints, step: Ints, other: Ints, other_step: Ints) -> Mask:
        """By any chain of entries. Each pose gets a vector clock: how far the others have come by then."""
        waits = np.zeros(len(robot), bool)
        possible = other_step <= step
        awaited = np.unique(other[possible])
        if not len(awaited):
            return waits
        poses = int(step[possible].max()) + 1
        entries = self._entries[:, np.argsort(self._entries[1] * self._robots + self._entries[0])]
        by_step = np.split(entries, np.searchsorted(entries[1], np.arange(1, poses + 1)), axis=1)
        batch = max(_CLOCKS_AT_ONCE // (poses * self._robots), 1)
        for first in range(0, len(awaited), batch):
            watched = awaited[first : first + batch]
            clocks = np.zeros((poses, self._robots, len(watched)), np.min_scalar_type(poses))
            for pose in range(1, poses):
                clocks[pose] = clocks[pose - 1]
                clocks[pose, watched, np.arange(len(watched))] = pose
                _catch_up(clocks, pose, by_step[pose])
            asked = np.flatnonzero(possible & np.isin(other, watched))
            reached = clocks[step[asked], robot[asked], np.searchsorted(watched, other[asked])]
            waits[asked] = reached >= other_step[asked]
        return waits

    def _cycles(self) -> set[tuple[int, tuple[int, ...]]]:
        """No entry looks ahead, so a cycle lies within one step."""
        robot, step, other, _ = self._entries[:, self._entries[1] == self._entries[3]]
        if not len(robot):
            return set()
        moves, ends = np.unique(np.append(robot, other) * self._poses + np.tile(step, 2), return_inverse=True)
        graph = coo_matrix((np.ones(len(robot)), tuple(ends.reshape(2, -1))), shape=(len(moves),) * 2)
        _, component = connected_components(graph, connection="strong")
        cycles = (moves[component == label] for label in np.flatnonzero(np.bincount(component) > 1))
        return {(int(cycle[0] % self._poses), tuple((cycle // self._poses).tolist())) for cycle in cycles}


def _catch_up(clocks: Ints, pose: int, entries: Ints) -> None:
    """Apply one step's entries, which are sorted by robot, until those within the step change no more."""
    while entries.shape[1]:
        robot, _, other, other_step = entries
        firsts = np.flatnonzero(np.diff(robot, prepend=-1))
        before = clocks[pose, robot[firsts]]
        after = np.maximum(before, np.maximum.reduceat(clocks[other_step, other], firsts))
        if (after == before).all():
            return
        clocks[pose, robot[firsts]] = after
        entries = entries[:, other_step == pose]
