"""Where a controller that aims some way ahead on its path will really drive."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

# Such controllers turn on the spot until their aim is no further than this to one side, in radians.
_WIDEST_AIM = math.pi / 4
# They may have turned on to this by the time that they have stopped turning and picked up speed.
_NARROWEST_AIM = 0.45
# A robot that has to turn further than this before it sets off may turn either way round.
_ABOUT_TURN = 1.9
_STEPS_A_LOOKAHEAD = 6
_SHORTEST_STEP = 0.03


def predict_track(
    position: complex,
    heading: float | None,
    path: Sequence[complex],
    lookahead: float,
    widest_aim: float = _WIDEST_AIM,
) -> list[complex]:
    """Places that pure pursuit passes after `position`, up to the path's end. `path` begins beside the robot.

    The robot drives on the arc to the carrot: the first place of the path that is `lookahead` away, or its
    end. So it cuts corners, and swings out if it sets off askew. Without a heading it faces the carrot.
    """
    track: list[complex] = []
    if not lookahead or len(path) < 2:
        return track
    step = max(lookahead / _STEPS_A_LOOKAHEAD, _SHORTEST_STEP)
    ahead, last = 1, len(path) - 1
    longest = abs(position - path[0]) + sum(abs(path[k + 1] - path[k]) for k in range(last))
    for _ in range(int(2 * longest / step) + 2):
        while ahead < last and abs(path[ahead] - position) < lookahead:
            ahead += 1
        aim = _carrot(position, path[ahead - 1], path[ahead], lookahead) - position
        distance = abs(aim)
        if (distance < step and ahead == last) or not distance:
            break
        bearing = cmath.phase(aim)
        askew = 0.0 if heading is None else math.remainder(bearing - heading, math.tau)
        askew = max(-widest_aim, min(askew, widest_aim))
        half_turn = step * math.sin(askew) / distance
        position += cmath.rect(step, bearing - askew + half_turn)
        heading = bearing - askew + 2 * half_turn
        track.append(position)
    track.append(path[-1])
    return track


def predict_tracks_from_rest(
    position: complex, headings: Sequence[float | None], path: Sequence[complex], lookahead: float
) -> list[list[complex]]:
    """How a robot sets off is less certain than how it drives on. The likeliest track comes first."""
    tracks = [predict_track(position, heading, path, lookahead) for heading in headings]
    if headings[0] is None or not tracks[0]:
        return tracks
    for heading, track in list(zip(headings, tracks)):
        turn = math.remainder(cmath.phase(track[0] - position) - (heading or 0.0), math.tau)
        if abs(turn) > _ABOUT_TURN:
            tracks.append(predict_track(position, (heading or 0.0) - turn / 2, path, lookahead))
            break
    return [*tracks, predict_track(position, headings[0], path, lookahead, _NARROWEST_AIM)]


def _carrot(position: complex, start: complex, end: complex, lookahead: float) -> complex:
    length = abs(end - start)
    if abs(end - position) <= lookahead or not length:
        return end
    direction = (end - start) / length
    offset = (position - start) / direction
    along = offset.real + math.sqrt(max(lookahead**2 - offset.imag**2, 0.0))
    return start + direction * max(0.0, min(along, length))
