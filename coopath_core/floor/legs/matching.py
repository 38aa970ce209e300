"""Matching a fleet to the lattice: distinct nodes for starts and goals, and the legs to and from them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from coopath_core.floor.lattice.graph import NO_COMPONENT, Lattice
from coopath_core.floor.legs.boarding import Boarding, Move
from coopath_core.floor.legs.goals import GoalFinder
from coopath_core.floor.legs.movers import Movers, find_movers
from coopath_core.floor.legs.trips import Trips
from coopath_core.floor.map.obstacles import Discs
from coopath_core.floor.prepared import FleetFloors
from coopath_core.problem.errors import ErrorCode, Fault

_NODES_ASKED = 200


@dataclass(frozen=True)
class Legs:
    """Moves come in an order that is safe one at a time."""

    lattice: Lattice
    start_nodes: list[int]
    goal_nodes: list[int]
    on: list[Move]
    off: list[Move]


class Matching(NamedTuple):
    """Without legs there are faults. With `movers` too, each could make its trip alone."""

    movers: Movers | None
    legs: Legs | None
    faults: list[Fault]


def match_to_lattice(
    trips: Trips, floors: FleetFloors, goals: GoalFinder, check_time: Callable[[], None]
) -> Matching:
    """Where it helps, a parked robot is held after all, or a goal moves to a node, in `trips`."""
    moved_to_nodes: set[int] = set()
    while True:
        movers, faults = find_movers(trips, floors)
        if movers is None:
            if faults:
                return Matching(None, None, faults)
            continue
        robots, lattice = movers.robots, movers.floors.largest.lattice
        check_time()
        radii = trips.radii[robots]
        on = Boarding(lattice, movers.floors, Discs(trips.starts[robots], radii), movers.exits)
        off = Boarding(
            lattice, movers.floors, Discs(trips.goals[robots], radii), movers.entries, backwards=True
        )
        parts = [
            _component(lattice, movers, mover, on.nodes_at_hand(mover), off.nodes_at_hand(mover))
            for mover in range(len(robots))
        ]
        stuck_at_start, stuck_at_goal = on.run(parts, check_time), off.run(parts, check_time)
        if not stuck_at_start and not stuck_at_goal:
            start_nodes, goal_nodes = (
                [each.nodes[mover] for mover in range(len(robots))] for each in (on, off)
            )
            legs_off = [Move(mover, end, start) for mover, start, end in reversed(off.moves)]
            return Matching(movers, Legs(lattice, start_nodes, goal_nodes, on.moves, legs_off), [])

        parked, try_again = trips.parked, False
        for mover in sorted({*stuck_at_start, *stuck_at_goal}):
            robot = int(robots[mover])
            if parked[robot]:
                trips.hold(robot)
                try_again = True
            elif mover not in stuck_at_start and robot not in moved_to_nodes:
                moved_to_nodes.add(robot)
                places = lattice.points[lattice.components == parts[mover]]
                places = places[np.argsort(np.abs(places - trips.requested[robot]))[:4]]
                if len(places := places[goals.acceptable(robot, places)]):
                    trips.goals[robot], try_again = places[0], True
        if not try_again:
            faults = [
                trips.fault(
                    int(robots[mover]),
                    ErrorCode.NO_WAY_ONTO_LATTICE,
                    f"no way was found {way}, past the walls and other robots; lower margin, or "
                    "spread the robots out",
                )
                for stuck, way in (
                    (stuck_at_start, "from the {start} onto the lattice"),
                    (stuck_at_goal, "from the lattice to the {goal}"),
                )
                for mover in sorted(stuck)
            ]
            return Matching(movers, None, faults)


def _component(
    lattice: Lattice, movers: Movers, mover: int, start_nodes: list[int], goal_nodes: list[int]
) -> int:
    """The largest part of the lattice that the robot can get to and from."""
    components = lattice.components
    shared = {components.item(node) for node in start_nodes} & {components.item(node) for node in goal_nodes}
    # One-way lanes can leave small parts that a longer leg does better to drive through.
    if 0 in shared or (shared and not movers.floors[mover].traffic.has_one_way_lanes):
        return int(min(shared))
    roadmap, ends = movers.floors[mover].roadmap, np.array([movers.exits[mover], movers.entries[mover]])
    nodes = np.unique(lattice.nearest_nodes(ends, _NODES_ASKED))
    nodes = nodes[roadmap.components_at(lattice.points[nodes]) == roadmap.components_at(ends[:1])[0]]
    # No node is in a component numbered below NO_COMPONENT, so a robot with none on its floor finds no leg.
    return int(components[nodes].min()) if len(nodes) else NO_COMPONENT - 1
