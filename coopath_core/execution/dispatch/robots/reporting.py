"""Puts a robot's condition into one state and a sentence."""

from __future__ import annotations

from coopath_core.execution.dispatch.robots.robot import Robot
from coopath_core.execution.dispatch.status import RobotState, RobotStatus
from coopath_core.problem.errors import ErrorCode

_TROUBLES = {
    RobotState.NO_POSE: "no pose has come yet",
    RobotState.SILENT: "sends no poses; its stretch is withdrawn, and kept free until it has heard that",
    RobotState.STRAYED: "has left its stretch; it is planned again once it stands still",
}


def status_of(robot: Robot, fleet_held_because: str) -> RobotStatus:
    state, message, code = _describe(robot, fleet_held_because)
    return RobotStatus(robot.name, state, robot.goal, robot.goals_reached, message, code)


def _describe(robot: Robot, fleet_held_because: str) -> tuple[RobotState, str, ErrorCode | None]:
    trip, stretch = robot.trip, robot.stretch
    if robot.trouble is not None:
        return robot.trouble, _TROUBLES[robot.trouble], None
    if trip and fleet_held_because:
        return RobotState.WAITING, fleet_held_because, None
    if robot.start_refusal.count:
        return RobotState.BLOCKED, robot.start_refusal.message, robot.start_refusal.code
    if robot.stops.count and (trip or not robot.can_move):
        return RobotState.STOPPED, f"{robot.stops.message}; it is planned again from where it stands", None
    if trip is None:
        return RobotState.ARRIVED if robot.goal else RobotState.IDLE, robot.note, None
    if trip.moves_left is not None and (stretch.ends_at_goal or not stretch.is_done or robot.hold_up.turn):
        return RobotState.DRIVING, "", None
    if trip.queued_behind is not None:
        return RobotState.QUEUED, f"{trip.queued_behind} has the goal's place first", None
    if trip.refusal.count:
        state = RobotState.PLANNING if trip.is_only_slow else RobotState.BLOCKED
        return state, trip.refusal.message, trip.refusal.code
    if trip.moves_left is None:
        return RobotState.PLANNING, "", None
    return RobotState.WAITING, f"for {robot.hold_up.waits_for}" if robot.hold_up.waits_for else "", None
