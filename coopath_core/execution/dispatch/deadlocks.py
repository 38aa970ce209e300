"""Notices robots that would wait for ever."""

from __future__ import annotations

from collections.abc import Mapping

from coopath_core.execution.dispatch.robots.robot import Robot

_PATIENCE_SECONDS = 2.5


def find_deadlock(robots: Mapping[str, Robot], now: float) -> list[Robot]:
    """Robots at rest that wait for each other in a cycle, or for a wall or a robot that has no route.

    A plan's own order has no cycle. But robots rest beside their planned places, and so in each other's way.
    """
    stuck = {}
    for robot in robots.values():
        hold_up = robot.hold_up
        if not (robot.route and robot.stretch.is_done) or robot.stretch.ends_at_goal or hold_up.turn:
            hold_up.resting_since = None
        elif hold_up.resting_since is None:
            hold_up.resting_since = now
        elif now - hold_up.resting_since >= _PATIENCE_SECONDS:
            stuck[robot.name] = robot
    for robot in stuck.values():
        chain = [robot]
        while (awaited := stuck.get(chain[-1].hold_up.waits_for or "")) is not None:
            if awaited in chain:
                return chain[chain.index(awaited) :]
            chain.append(awaited)
        last = chain[-1]
        since, blocker = last.hold_up.obstructed_since, robots.get(last.hold_up.waits_for or "")
        if since is not None and now - since >= _PATIENCE_SECONDS:
            if blocker is None:
                return [last]
            if blocker.stretch.is_done and not blocker.route:
                return [last, blocker]
    return []
