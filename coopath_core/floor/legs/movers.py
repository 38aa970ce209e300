"""The robots that will move, and whether each has a way past those that stand still and along the lanes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from coopath_core.floor.legs.doorsteps import doorsteps
from coopath_core.floor.legs.trips import Trips
from coopath_core.floor.map.barriers import Barriers
from coopath_core.floor.prepared import FleetFloors, Floor
from coopath_core.floor.roadmap.costs import Style
from coopath_core.geometry.arrays import Ints
from coopath_core.geometry.points import Point, Points
from coopath_core.problem.errors import ErrorCode, Fault

# In gaps, all round.
_SIDESTEPS = np.outer([0.25, 0.5, 1, 2], np.exp(2j * np.pi * np.arange(36) / 36)).ravel()

_AGAINST_A_LANE = "every way that was found from the {start} to the {goal} runs against a one-way lane"
_BLOCKED = "robots that stand still block every way from the {start} to the {goal}"
_NOT_PAST = (
    "no way was found from the {start} to the {goal} that passes the robots that stand still with a cell to "
    "spare; lower margin a little, or let them step aside"
)


class Movers(NamedTuple):
    """The robots that are not held, numbered from 0; `robots` are their numbers in the request.

    Their floors have the standing robots on them, and lead from each one's exit to its entry.
    """

    robots: Ints
    floors: FleetFloors
    exits: Points
    entries: Points


def find_movers(trips: Trips, floors: FleetFloors) -> tuple[Movers | None, list[Fault]]:
    """Neither movers nor faults, if a parked robot turned out to be shut in and is now held."""
    robots = np.flatnonzero(~trips.held)
    narrowed = floors.around(trips.standing, robots)
    exits, entries = trips.starts[robots], trips.goals[robots]
    parked, faults, sound = trips.parked, [], True
    for floor, movers in narrowed.classes():
        ends = zip(doorsteps(floor, exits[movers]), doorsteps(floor, entries[movers], arriving=True))
        barriers = Barriers(floor.space)
        for mover, (leaving, arriving) in zip(movers.tolist(), ends):
            robot = int(robots[mover])
            shared = [part for part in leaving if part in arriving]
            if shared:
                steps = leaving[shared[0]], arriving[shared[0]]
                lawful = _lawful_doorsteps(floor, (exits.item(mover), entries.item(mover)), steps)
                exits[mover], entries[mover] = lawful or steps
                if lawful:
                    continue
            sound = False
            if parked[robot]:
                trips.hold(robot)
            elif shared:
                problem = _AGAINST_A_LANE + _lane(floor, exits.item(mover), entries.item(mover))
                faults.append(trips.fault(robot, ErrorCode.BLOCKED_BY_SITE_RULE, problem))
            else:
                goals = np.array([*arriving.values()])
                proven = (
                    leaving
                    and arriving
                    and all(barriers.clearly_cut_off(each, goals) for each in leaving.values())
                )
                faults.append(
                    trips.fault(robot, ErrorCode.ROBOTS_BLOCK_EACH_OTHER, _BLOCKED if proven else _NOT_PAST)
                )
    return Movers(robots, narrowed, exits, entries) if sound else None, faults


def _lawful_doorsteps(
    floor: Floor, poses: tuple[Point, Point], steps: tuple[Point, Point]
) -> tuple[Point, Point] | None:
    """Doorsteps between which a route keeps to the lanes. A pose in a lane may have to step out sideways."""
    router = floor.router(Style())
    if not floor.traffic.has_one_way_lanes or router.leads(*steps):
        return steps
    for end in (0, 1):
        places = poses[end] + floor.gap * _SIDESTEPS
        moves = (places, poses[end]) if end else (poses[end], places)
        places = places[floor.space.is_clear(*moves) & ~floor.traffic.against_lanes(*moves)]
        if len(places) and (found := router.way_to_nearest(steps[1 - end], places, backwards=not end)):
            return (steps[0], places.item(found[0])) if end else (places.item(found[0]), steps[1])
    return None


def _lane(floor: Floor, start: Point, goal: Point) -> str:
    """Words for the first lane that the shortest way would run against."""
    route = floor.shortest_router.route(start, goal)
    corners = np.array([start, goal]) if route is None else route.corners
    edges = floor.traffic.opposed_lanes(corners[:-1], corners[1:])
    return "".join(
        f" (edge {floor.traffic.lane_ids[edge]} of the route graph)" for edge in edges[edges >= 0][:1]
    )
