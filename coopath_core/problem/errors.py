"""Why a request failed: one code for each cause, shared by the library, the command line and the node."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum

_FAULTS_SPELLED_OUT = 5


class ErrorCode(IntEnum):
    """The numbers travel in ROS messages, so they never change."""

    INVALID_VALUE = 1
    INVALID_FILE = 2
    INVALID_MAP = 3
    NO_MAP = 4
    WRONG_FRAME = 5
    TOO_LARGE = 6
    INVALID_NAME = 7
    DUPLICATE_NAME = 8
    NOT_FINITE = 9
    START_OFF_MAP = 10
    GOAL_OFF_MAP = 11
    START_IN_OBSTACLE = 12
    GOAL_IN_OBSTACLE = 13
    STARTS_OVERLAP = 14
    GOALS_OVERLAP = 15
    GOAL_UNREACHABLE = 16
    PASSAGE_TOO_NARROW = 17
    ROBOTS_BLOCK_EACH_OTHER = 18
    NO_START = 19
    NO_WAY_ONTO_LATTICE = 20
    PLAN_FAILED_CHECK = 21
    BLOCKED_BY_SITE_RULE = 22


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong, and the robot at fault if there is one."""

    code: ErrorCode
    message: str
    robot: str | None = None


def summarise(faults: Iterable[Fault]) -> str:
    """One line for people, however many robots are at fault."""
    messages = list(dict.fromkeys(fault.message for fault in faults))
    if len(messages) > _FAULTS_SPELLED_OUT:
        messages[_FAULTS_SPELLED_OUT:] = [f"and {len(messages) - _FAULTS_SPELLED_OUT} more"]
    return "; ".join(messages)


class InvalidInput(ValueError):
    """The request cannot be planned as it stands. `faults` lists every cause found."""

    def __init__(
        self, message: str, code: ErrorCode = ErrorCode.INVALID_VALUE, robot: str | None = None
    ) -> None:
        super().__init__(message)
        self.faults: tuple[Fault, ...] = (Fault(code, message, robot),)

    @classmethod
    def from_faults(cls, faults: Iterable[Fault]) -> InvalidInput:
        faults = tuple(faults)
        error = cls(summarise(faults))
        error.faults = faults
        return error
