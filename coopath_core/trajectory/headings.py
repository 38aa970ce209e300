"""From places to poses."""

from __future__ import annotations

import numpy as np

from coopath_core.geometry.arrays import Floats
from coopath_core.geometry.points import Points
from coopath_core.trajectory.kinematics import Kinematics, wrapped


def with_headings(tracks: Points, start_yaws: Floats, goal_yaws: Floats, kinematics: Kinematics) -> Floats:
    """`poses[robot, step]`, which face the way they were reached. A yaw of NaN is left to the travel.

    Under a limit on turning, a robot turns towards its next move or its goal's yaw as soon as it stands.
    """
    robots, steps = np.arange(len(tracks)), np.arange(tracks.shape[1], dtype=np.int32)
    travel = np.diff(tracks, axis=1, prepend=tracks[:, :1])
    moved = travel != 0
    directions = np.zeros(tracks.shape)
    directions[moved] = np.angle(travel[moved])
    unstated = np.where(moved.any(axis=1), directions[robots, moved.argmax(axis=1)], np.nan_to_num(goal_yaws))
    directions[:, 0] = np.where(np.isnan(start_yaws), unstated, start_yaws)
    last_move = np.maximum.accumulate(moved * steps, axis=1)
    arrivals = last_move[:, -1]
    last_headings = directions[robots, arrivals]
    final_yaws = np.where(np.isnan(goal_yaws), last_headings, goal_yaws)

    # Even without a limit, a robot that only turns needs a step for it.
    turned = np.maximum(
        arrivals + kinematics.turn_steps(last_headings, final_yaws), final_yaws != last_headings
    )
    if (missing := int(turned.max(initial=0)) + 1 - len(steps)) > 0:
        return with_headings(
            np.pad(tracks, ((0, 0), (0, missing)), mode="edge"), start_yaws, goal_yaws, kinematics
        )
    yaws = np.take_along_axis(directions, last_move, axis=1)
    if kinematics.max_turn_speed:
        next_move = np.minimum.accumulate(np.where(moved, steps, len(steps))[:, ::-1], axis=1)[:, ::-1]
        wanted = np.take_along_axis(np.column_stack([directions, final_yaws]), next_move, axis=1)
        turn, most = (
            wrapped(wanted - yaws),
            (steps - last_move) * kinematics.max_turn_speed * kinematics.step_duration,
        )
        yaws = np.where(
            most == 0, yaws, np.where(np.abs(turn) <= most, wanted, wrapped(yaws + np.sign(turn) * most))
        )
    poses = np.empty((*tracks.shape, 3))
    poses[..., 0], poses[..., 1] = tracks.real, tracks.imag
    poses[..., 2] = np.where(steps >= turned[:, None], final_yaws[:, None], yaws)
    return poses
