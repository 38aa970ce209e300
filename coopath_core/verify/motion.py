"""Whether a robot can drive timed poses as they stand: its speed, turning and acceleration."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from coopath_core.geometry.arrays import Floats, Mask
from coopath_core.geometry.points import Points, as_points
from coopath_core.verify.geometry import TOLERANCE, length

_HEADING_TOLERANCE = 1e-3  # radians
_MOST_OFF_HEADING = math.pi / 4


def find_motion_flaw(
    poses: Floats,
    step_duration: float,
    names: Sequence[str],
    *,
    max_speed: Floats,
    max_turn_speed: float = 0.0,
    max_acceleration: float = 0.0,
) -> str | None:
    """The first limit that `poses[robot, step]` breaks, or None. A limit of 0 is no limit."""
    moves = np.diff(as_points(poses), axis=1)
    lengths = length(moves)
    if at := _first(lengths > max_speed[:, None] * step_duration + TOLERANCE):
        return (
            f"robot {names[at[0]]!r} drives {lengths[at]:.3f} m in {step_duration:g} s to pose {at[1] + 1}, "
            f"faster than max_speed ({max_speed[at[0]]:g} m/s)"
        )
    if max_turn_speed and (
        flaw := _steering_flaw(poses[..., 2], moves, step_duration, names, max_turn_speed)
    ):
        return flaw
    if max_acceleration:
        # The turn speed bounds a differential drive's curves; any other robot must slow down for them.
        travel = lengths.astype(complex) if max_turn_speed else moves
        return _acceleration_flaw(travel, step_duration, names, max_acceleration)
    return None


def _first(failing: Mask) -> tuple[int, int] | None:
    """The robot and the step, earliest step first."""
    if not failing.any():
        return None
    step = int(failing.any(axis=0).argmax())
    return int(failing[:, step].argmax()), step


def _steering_flaw(
    yaws: Floats, moves: Points, step_duration: float, names: Sequence[str], limit: float
) -> str | None:
    headings = np.exp(1j * yaws)
    turns = np.angle(headings[:, 1:] * headings[:, :-1].conj())
    if at := _first(~(np.abs(turns) <= limit * step_duration + TOLERANCE)):
        return (
            f"robot {names[at[0]]!r} turns {abs(turns[at]):.3f} rad in {step_duration:g} s to pose "
            f"{at[1] + 1}, faster than max_turn_speed ({limit:g} rad/s)"
        )
    # The chord of a curve that bends one way lies between the headings at its ends.
    before, after = np.angle(moves * headings[:, :-1].conj()), np.angle(moves * headings[:, 1:].conj())
    off = np.maximum(np.abs(before), np.abs(after))
    outside = (before * after > 0) & (np.minimum(np.abs(before), np.abs(after)) > _HEADING_TOLERANCE)
    if at := _first((length(moves) > TOLERANCE) & (outside | (off > _MOST_OFF_HEADING + _HEADING_TOLERANCE))):
        how = "reverses" if off[at] > 3 * math.pi / 4 else "slides sideways"
        return (
            f"robot {names[at[0]]!r} {how} on the way to pose {at[1] + 1}, {off[at]:.3f} rad off its heading"
        )
    return None


def _acceleration_flaw(moves: Points, step_duration: float, names: Sequence[str], limit: float) -> str | None:
    most = limit * step_duration**2  # by which a step's travel can differ from the last's
    moves = np.pad(moves, ((0, 0), (1, 1)))
    lengths = length(moves)
    rests = lengths <= TOLERANCE
    # From rest a step covers half of that, and a quarter if it must also stop again.
    rests_beside = rests[:, :-2].astype(int) + rests[:, 2:]
    beside_rest = np.where(rests_beside > 0, lengths[:, 1:-1] * 2 * rests_beside, 0)
    needed = np.maximum(length(np.diff(moves[:, :-1], axis=1)), beside_rest)
    if at := _first(needed > most + 4 * TOLERANCE):
        return (
            f"robot {names[at[0]]!r} needs {needed[at] / step_duration**2:.3f} m/s2 on the way to pose "
            f"{at[1] + 1}, more than max_acceleration ({limit:g} m/s2)"
        )
    return None
