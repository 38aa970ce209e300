"""Matching a fleet to the lattice: distinct nodes for starts and goals, and the legs to and from them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coopath_core.floor.lattice.graph import NO_COMPONENT, Lattice
from coopath_core.floor.legs.boarding import Boarding, Move
from coopath_core.floor.legs.ends import Ends
from coopath_core.floor.map.space import at
from coopath_core.geometry.arrays import Ints
from coopath_core.geometry.points import Points
from coopath_core.problem.errors import ErrorCode, Fault


@dataclass(frozen=True)
class Legs:
    """For the robots that are not held. `robots` are their numbers in the request; moves count from 0."""

    lattice: Lattice
    robots: Ints
    starts: Points
    start_nodes: list[int]
    goal_nodes: list[int]
    on: list[Move]
    off: list[Move]


def find_legs(
    ends: Ends, lattice_around: Callable[[Points], Lattice], check_time: Callable[[], None]
) -> Legs | list[Fault]:
    """The legs, or the faults of the robots that have none.

    Where it helps, a parked robot is held after all, or a goal moves to a node; both are noted in `ends`.
    """
    moved_to_nodes: set[int] = set()
    while True:
        robots = np.flatnonzero(~ends.held)
        lattice = lattice_around(np.append(ends.starts[ends.held], ends.obstacles))
        on = Boarding(lattice, ends.starts[robots], ends.exits[robots])
        off = Boarding(lattice, ends.goals[robots], ends.goals[robots])
        components, faults = [], []
        for index, robot in enumerate(robots.tolist()):
            component = _component(lattice, ends, robot, on.nodes_at_hand(index), off.nodes_at_hand(index))
            components.append(component)
            if component is None:
                problem = "robots that stand still block every way from the {start} to the {goal}"
                faults.append(ends.fault(robot, ErrorCode.ROBOTS_BLOCK_EACH_OTHER, problem))
        if faults:
            return faults
        # No node is in a component numbered like this, so a robot with no nodes in its region finds no leg.
        targets = [NO_COMPONENT - 1 if c is None or c == NO_COMPONENT else c for c in components]
        stuck_at_start, stuck_at_goal = on.run(targets, check_time), off.run(targets, check_time)
        if not stuck_at_start and not stuck_at_goal:
            numbers = range(len(robots))
            legs_off = [Move(robot, end, start) for robot, start, end in reversed(off.moves)]
            start_nodes, goal_nodes = [on.nodes[i] for i in numbers], [off.nodes[i] for i in numbers]
            return Legs(lattice, robots, on.places, start_nodes, goal_nodes, on.moves, legs_off)

        parked, try_again = ends.parked, False
        for index in {*stuck_at_start, *stuck_at_goal}:
            robot = int(robots[index])
            if parked[robot]:
                ends.hold(robot)
                try_again = True
            elif index not in stuck_at_start and robot not in moved_to_nodes:
                moved_to_nodes.add(robot)
                try_again |= _move_goal_to_node(lattice, ends, robot, targets[index])
        if not try_again:
            return [
                ends.fault(int(robots[index]), ErrorCode.NO_WAY_ONTO_LATTICE, f"no way was found {way}")
                for stuck, way in (
                    (stuck_at_start, "from the {start} onto the lattice, past the walls and other robots"),
                    (stuck_at_goal, "from the lattice to the {goal}, past the walls and other robots"),
                )
                for index in sorted(stuck)
            ]


def _component(
    lattice: Lattice, ends: Ends, robot: int, start_nodes: list[int], goal_nodes: list[int]
) -> int | None:
    """The part of the lattice for the robot's trip; None if standing robots cut its goal off."""
    components = lattice.components
    shared = {components[node] for node in start_nodes} & {components[node] for node in goal_nodes}
    if shared:
        return int(min(shared))
    # A place within the gap of a standing robot is in no region; the nodes that it reaches are.
    start_regions, goal_regions = (
        {int(region) for region in at(lattice.regions, np.append(lattice.points[nodes], pixel))} - {0}
        for nodes, pixel in ((start_nodes, ends.start_pixels[robot]), (goal_nodes, ends.goal_pixels[robot]))
    )
    regions = start_regions & goal_regions if start_regions and goal_regions else start_regions | goal_regions
    if not regions and start_regions:
        return None
    found = {lattice.largest_component_in(lattice.regions, region) for region in regions} - {NO_COMPONENT}
    return (
        min(found)
        if found
        else lattice.largest_component_in(
            lattice.space.regions, at(lattice.space.regions, ends.start_pixels[robot])
        )
    )


def _move_goal_to_node(lattice: Lattice, ends: Ends, robot: int, component: int) -> bool:
    places = lattice.points[lattice.components == component]
    places = places[np.abs(places - ends.requested[robot]) <= ends.snap_reach]
    places = places[ends.acceptable_goals(robot, places)]
    if len(places):
        ends.goals[robot] = ends.goal_pixels[robot] = places[np.abs(places - ends.requested[robot]).argmin()]
    return bool(len(places))
