"""Argument checks whose errors name the field."""

from __future__ import annotations

import math
from collections.abc import Sequence
from numbers import Integral, Real

import numpy as np

from coopath_core.problem.errors import InvalidInput


def require_choice(field: str, value: object, choices: Sequence[object]) -> None:
    if not isinstance(value, str | Integral) or value not in choices:
        raise InvalidInput(f"{field} must be one of {', '.join(map(str, choices))}, not {value!r}")


def require_flag(field: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InvalidInput(f"{field} must be True or False, not {value!r}")


def require_integer(field: str, value: object, *, at_least: float = -math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InvalidInput(f"{field} must be an integer, not {value!r}")
    if int(value) < at_least:
        raise InvalidInput(f"{field} must be at least {at_least}, not {value}")


def require_number(field: str, value: object, *, at_least: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= at_least:
        raise InvalidInput(f"{field} must be a number of at least {at_least}, not {value!r}")
