"""How many steps a move or a turn takes, and where the robot is after each.

With a limit on acceleration, every straight move runs from rest to rest. With one on turning, the robot turns
on the spot between two moves.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from coopath_core.floor.map.space import cut
from coopath_core.floor.map.traffic import TrafficRules
from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.points import Points

# Radians that rounding may put between two moves along one line.
_STRAIGHT_ON = 1e-5
_DAWDLING = 0.2
_LIMIT_PRECISION = 0.06  # metres by which a robot may slow down early


@dataclass(frozen=True)
class Kinematics:
    """A limit of 0 is none."""

    step_duration: float
    max_acceleration: float
    max_turn_speed: float
    traffic: TrafficRules

    def move_steps(self, starts: Points, ends: Points, top_speeds: Any) -> tuple[Ints, Floats]:
        """The steps that each move takes, and the share of them spent in speeding up, as in slowing down."""
        lengths = np.abs(ends - starts)
        speeds = (
            self.traffic.lowest_speed(starts, ends, top_speeds)
            if self.traffic.has_speed_limits
            else top_speeds
        )
        seconds, ramps = lengths / speeds, np.zeros(len(starts))
        if self.max_acceleration:
            peaks = np.minimum(speeds, np.sqrt(lengths * self.max_acceleration))
            seconds = lengths / peaks + peaks / self.max_acceleration
            ramps = peaks / self.max_acceleration / seconds
        return np.maximum(np.ceil(seconds / self.step_duration - 1e-7), 1).astype(np.intp), ramps

    def turn_steps(self, headings: Floats, next_headings: Floats) -> Ints:
        """No step is needed where either heading is NaN."""
        if not self.max_turn_speed:
            return np.zeros(len(headings), np.intp)
        angles = np.abs(wrapped(np.nan_to_num(next_headings - headings)))
        steps = np.ceil(angles / (self.max_turn_speed * self.step_duration))
        return np.where(angles > _STRAIGHT_ON, steps, 0).astype(np.intp)

    def along(self, corners: Points, top_speed: float, heading: float) -> tuple[Points, Mask]:
        """The place at each step of an unhindered drive, and whether the robot could wait there."""
        if len(corners) == 1:
            return corners, np.ones(1, bool)
        if self.traffic.has_speed_limits:
            corners = self._split_at_limits(corners, top_speed)
        starts, ends = corners[:-1], corners[1:]
        steps, ramps = self.move_steps(starts, ends, top_speed)
        places = np.append(corners[0], places_on_moves(starts, ends, steps, ramps)[2])
        at_corners = np.cumsum(steps) - steps
        at_rest = np.full(len(places), not self.max_acceleration)
        at_rest[at_corners] = at_rest[-1] = True
        if self.max_turn_speed:
            directions, repeats = np.angle(ends - starts), np.ones(len(places), np.intp)
            repeats[at_corners] += self.turn_steps(np.append(heading, directions[:-1]), directions)
            places, at_rest = np.repeat(places, repeats), np.repeat(at_rest, repeats)
        return places, at_rest

    def steps_to_set_off(self, top_speed: float) -> int:
        turning = np.pi / self.max_turn_speed if self.max_turn_speed else 0.0
        speeding_up = top_speed / self.max_acceleration if self.max_acceleration else 0.0
        return int(np.ceil((turning + speeding_up) / self.step_duration))

    def suits(self, track: Points, top_speed: float, heading: float) -> bool:
        """Whether a track that was made elsewhere keeps the limits as those made here do, and uses them."""
        travel = np.diff(track)
        speeds = np.abs(travel) / self.step_duration
        spare = self.traffic.lowest_speed(track[:-1], track[1:], top_speed) - speeds
        # One that was made for shorter steps or a slower robot would dawdle.
        long_enough = (
            np.abs(travel).sum() > (4 + 2 * self.steps_to_set_off(top_speed)) * top_speed * self.step_duration
        )
        if spare.min() < -1e-7 or (long_enough and spare.min() > _DAWDLING * top_speed):
            return False
        moves = np.flatnonzero(travel)
        directions = np.angle(travel[moves])
        if (
            self.turn_steps(np.append(heading, directions[:-1]), directions) >= np.diff(moves, prepend=-1)
        ).any():
            return False
        if not self.max_acceleration:
            return True
        velocities, most = np.pad(travel, 1) / self.step_duration, self.max_acceleration * self.step_duration
        beside_rest = (velocities[1:] == 0) | (velocities[:-1] == 0)
        return bool((np.abs(np.diff(velocities)) <= np.where(beside_rest, most / 2, most) + 1e-7).all())

    def _split_at_limits(self, corners: Points, top_speed: float) -> Points:
        """With a further corner wherever the speed limit changes along a side."""
        side, middles, pieces = cut(corners[:-1], np.diff(corners), _LIMIT_PRECISION)
        starts = middles - pieces / 2
        limits = self.traffic.lowest_speed(starts, starts + pieces, top_speed)
        first = np.diff(side, prepend=-1) > 0
        starts = np.where(first, corners[side], starts.round(9))
        return np.append(starts[first | (np.diff(limits, prepend=0) != 0)], corners[-1])


def places_on_moves(starts: Points, ends: Points, steps: Ints, ramps: Floats) -> tuple[Ints, Ints, Points]:
    """For each step of each move: the move, the steps of it that are then done, and the place."""
    move, done = spread(steps)
    done += 1
    inner = np.flatnonzero(done < steps[move])
    places, within = ends[move], move[inner]
    shares = done[inner] / steps[within]
    if ramps.any():
        ramp, to_end = ramps[within], np.minimum(shares, 1 - shares)
        covered = np.where(to_end < ramp, to_end**2 / (2 * ramp), to_end - ramp / 2) / (1 - ramp)
        shares = np.where(shares <= 0.5, covered, 1 - covered)
    # To the nanometre, so that robots on one edge share its places exactly, and print them briefly.
    places[inner] = (starts[within] + shares * (ends - starts)[within]).round(9)
    return move, done, places


def wrapped(angles: Floats) -> Floats:
    return np.asarray((angles + np.pi) % (2 * np.pi) - np.pi)
