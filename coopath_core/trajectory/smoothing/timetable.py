"""Where every robot is at every step, and the earliest way to drive a given line of places among them.

In a step, the segment that a robot sweeps keeps the gap from every segment that another sweeps. That is what
makes the dependencies safe under any delay.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coopath_core.floor.map.room import SLACK
from coopath_core.geometry.arrays import Floats, Ints, Mask, spread
from coopath_core.geometry.neighbours import pairs_within
from coopath_core.geometry.points import Points
from coopath_core.geometry.segments import point_gaps, segment_gaps

# Squares of the floor are hashed to this many numbers. One more stands for no square at all.
_SQUARES = 1 << 16
_ROW = 257
_NEVER = 2**30
# Encounters that the robot only just misses are listed too, for detours to allow for.
_SLACK_STEPS = 2
_LATE = np.array([0, 4, 8])  # steps
_AHEAD = 3.0  # squares
_HEAD_ON = 0.75  # cosine
_AROUND = np.array([row * _ROW + column for row in (-1, 0, 1) for column in (-1, 0, 1)])


class Encounters(NamedTuple):
    """The move from each `place` of a line to the next comes too near the move of `robot` in `step`.

    That move has this `middle`, and lasts `for_good` if the robot has arrived. With `standing`, a wait on the
    place comes too near as well.
    """

    place: Ints
    robot: Ints
    step: Ints
    middle: Points
    for_good: Mask
    standing: Mask

    def if_unhindered(self, last_place: int, within: int = 0) -> Mask:
        """Those that a robot has which never waits, or would have if it were `within` steps early or late."""
        late = self.place - self.step
        return np.asarray(
            (np.abs(late) <= within)
            | (self.for_good & (late > 0))
            | ((self.place == last_place) & (late < 0))
        )


class Timetable:
    """A track ends when its robot arrives for good. No step is longer than `stride`."""

    def __init__(self, tracks: Points, goals: Points, radii: Floats, margin: float, stride: float) -> None:
        self.radii, self.margin, self.stride, self._goals = radii, margin, stride, goals
        self._side = 2 * float(radii.max()) + margin + 2 * stride
        moved = np.diff(tracks, axis=1, prepend=tracks[:, :1]) != 0
        self.arrivals: Ints = (moved * np.arange(tracks.shape[1])).max(axis=1)
        self._places = np.pad(tracks, ((0, 0), (0, 1)), mode="edge")
        self._squares = np.full(self._places.shape, _SQUARES, np.int32)
        driving = np.arange(self._places.shape[1]) <= self.arrivals[:, None]
        self._squares[driving] = self._square(self._places[driving])
        self._stays = np.ones(len(tracks), bool)
        # While encounters are looked for: the first and the last place that is near each square.
        self._first_place, self._last_place = np.full((2, _SQUARES + 1), _NEVER, np.int32)

    @property
    def tracks(self) -> Points:
        """All of one length."""
        return self._places[:, : self.arrivals.max() + 1]

    def track(self, robot: int) -> Points:
        return self._places[robot, : self.arrivals[robot] + 1].copy()

    def enter(self, robot: int, track: Points, *, stays: bool = True) -> None:
        """Unless the robot `stays`, the track is only its claim to the first few steps."""
        if (missing := len(track) + 1 - self._places.shape[1]) > 0:
            more = (0, 0), (0, missing + 16)
            self._places = np.pad(self._places, more, mode="edge")
            self._squares = np.pad(self._squares, more, constant_values=_SQUARES)
        self._places[robot, : len(track)], self._places[robot, len(track) :] = track, track[-1]
        self._squares[robot, : len(track)], self._squares[robot, len(track) :] = self._square(track), _SQUARES
        self.arrivals[robot], self._stays[robot] = len(track) - 1, stays

    def meets_anyone(self, robot: int, starts: Points, ends: Points, steps: Ints) -> Mask:
        """Whether each move, made in its step, comes within the gap of another robot."""
        met, last = np.zeros(len(steps), bool), self._places.shape[1] - 2
        if not len(steps):
            return met
        # The others that are anywhere near this robot's own track at the time are few.
        steps, columns = np.minimum(steps, last), min(int(steps.max()), last) + 1
        astray = np.zeros(columns)
        np.maximum.at(astray, steps, np.abs(starts - self._places[robot, steps]))
        near = np.abs(self._places[:, :columns] - self._places[robot, :columns]) < astray + self._side
        near[robot] = False
        step, other = np.nonzero(near.T)
        counts = np.bincount(step, minlength=columns)
        move, offset = spread(counts[steps])
        other = other[(counts.cumsum() - counts)[steps[move]] + offset]
        before = self._places[other, steps[move]]
        close = np.flatnonzero(np.abs(before - starts[move]) < self._side)
        move, other = move[close], other[close]
        gaps = segment_gaps(starts[move], ends[move], before[close], self._places[other, steps[move] + 1])
        met[move[gaps < self.radii[robot] + self.radii[other] + self.margin - SLACK]] = True
        return met

    def unyielding(self, robot: int, places: Points) -> tuple[Ints, Points]:
        """The others near these places that have arrived or come the other way, and where they then are.

        Waiting gets a robot past neither. It is taken to be on time or a little late.
        """
        steps = np.arange(0, len(places) - 1, 2)
        here, headings = places[steps], places[steps + 1] - places[steps]
        last = self._places.shape[1] - 2
        others = np.flatnonzero(self._stays)
        others = others[others != robot]
        index, sample = np.nonzero(
            np.abs(self._places[others[:, None], np.minimum(steps, last)] - here) < _AHEAD * self._side
        )
        other, sample = others[index].repeat(len(_LATE)), sample.repeat(len(_LATE))
        step = np.minimum(steps[sample] + np.tile(_LATE, len(index)), self.arrivals[other])
        there = self._places[other, step]
        travel = (self._places[other, step + 1] - there) * headings[sample].conj()
        chosen = (travel.real <= -_HEAD_ON * np.abs(travel)) & (
            (travel != 0) | (step == self.arrivals[other])
        )
        chosen &= (
            np.abs(((there - here[sample]) * headings[sample].conj()).real)
            <= 2 * np.abs(headings[sample]) ** 2
        )
        return other[chosen], there[chosen]

    def encounters(self, robot: int, places: Points, patience: int) -> Encounters:
        """Those that it can have if it waits for at most `patience` steps. Its last move has no length."""
        squares = ((self._square(places)[:, None] + _AROUND) % _SQUARES).ravel()
        order = np.arange(len(places), dtype=np.int32).repeat(len(_AROUND))
        first, last = self._first_place, self._last_place
        first[squares[::-1].copy()], last[squares] = order[::-1].copy(), order  # the last value given stays
        last[squares[-len(_AROUND) :]] = _NEVER
        passed = np.flatnonzero(first.take(self._squares) < _NEVER)
        other, step = np.divmod(passed, self._places.shape[1])
        square = self._squares.take(passed)
        timely = (step + _SLACK_STEPS >= first[square]) | (step == self.arrivals[other])
        timely &= (step - patience <= last[square]) & (other != robot)
        first[squares] = _NEVER
        other, step = other[timely], step[timely]
        before, after = self._places[other, step], self._places[other, step + 1]
        middles, onward = (before + after) / 2, np.append(places[1:], places[-1])
        place, move = pairs_within((places + onward) / 2, middles, self._side - self.stride)
        late = step[move] - place
        timely = (late >= -_SLACK_STEPS) | (step == self.arrivals[other])[move]
        timely &= (late <= patience) | (place == len(places) - 1)
        place, move = place[timely], move[timely]
        here, other, step, before, after = places[place], other[move], step[move], before[move], after[move]

        # Two that start too near each other may move apart. Places that near can only be reached by starting
        # there, or by a move that is an encounter itself.
        touching = self.radii[robot] + self.radii[other]
        gaps = np.minimum(touching + self.margin, np.abs(here - before)) - SLACK
        # Two whose goals are too near each other may close in, one at a time.
        at_the_end = np.maximum(np.abs(self._goals[other] - self._goals[robot]), touching) - SLACK
        at_rest = np.where(
            np.abs(here - self._goals[robot]) < 2 * touching, np.minimum(at_the_end, gaps), gaps
        )
        needed = np.where((before == after) | (here == onward[place]), at_rest, gaps)
        hit = np.flatnonzero(segment_gaps(here, onward[place], before, after) < needed)
        standing = point_gaps(here[hit], before[hit], after[hit]) < at_rest[hit]
        other, step = other[hit], step[hit]
        for_good = self._stays[other] & (step == self.arrivals[other])
        return Encounters(place[hit], other, step, middles[move[hit]], for_good, standing)

    def earliest(
        self, places: Points, may_wait: Mask, encounters: Encounters, patience: int
    ) -> Points | None:
        """The track along the places that arrives first, or None. It waits as late as it can.

        The steps at which the robot can be on one place are the bits of an integer.
        """
        last = len(places) - 1
        if not encounters.if_unhindered(last).any():
            return places
        horizon = int(encounters.step.max()) + last + 3
        patience = min(patience, horizon)
        moving, waiting = _blocked_steps(encounters, len(places), horizon)
        always, steps, reachable = (1 << horizon) - 1, 1, []
        for place, can_wait in enumerate(may_wait.tolist()):
            free = always & ~waiting[place] if can_wait else 0
            # The carry runs from each step at which it can be here through the free steps that follow.
            steps |= (free + (steps & free)) ^ free
            steps &= (2 << place + patience) - 1
            reachable.append(steps & free)
            if place < last and not (steps := (steps & always & ~moving[place]) << 1):
                return None
        settled = waiting[last].bit_length()
        if settled == horizon or not (steps := steps >> settled):
            return None
        place, order = last, [last]
        for step in range(settled + (steps & -steps).bit_length() - 2, -1, -1):
            place -= not reachable[place] >> step & 1
            order.append(place)
        return np.asarray(places[order[::-1]])

    def _square(self, places: Points) -> Ints:
        rows, columns = np.floor(places.imag / self._side), np.floor(places.real / self._side)
        return np.asarray((rows * _ROW + columns).astype(np.intp) % _SQUARES)


def _blocked_steps(encounters: Encounters, places: int, horizon: int) -> tuple[list[int], list[int]]:
    """For each place, as bits, the steps in which the robot cannot move on from it, and cannot wait on it."""
    waits = np.flatnonzero(encounters.standing)
    row = np.append(encounters.place, places + encounters.place[waits])
    step = np.append(encounters.step, encounters.step[waits])
    for_good = np.append(encounters.for_good, encounters.for_good[waits])
    used = np.zeros(2 * places, bool)
    used[row] = True
    rows, size = np.flatnonzero(used).tolist(), horizon // 8 + 1
    taken = np.zeros((len(rows), 8 * size), bool)
    taken[(used.cumsum() - 1)[row], step] = True
    packed, blocked = np.packbits(taken, bitorder="little").tobytes(), [0] * (2 * places)
    for index, each in enumerate(rows):
        blocked[each] = int.from_bytes(packed[index * size : (index + 1) * size], "little")
    for each, first in zip(row[for_good].tolist(), step[for_good].tolist()):
        blocked[each] |= (1 << horizon) - (1 << first)
    return blocked[:places], blocked[places:]
