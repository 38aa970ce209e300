"""Settings, each declared once: its check, its flag and its ROS parameter all come from the declaration."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

from coopath_core.problem.errors import InvalidInput

_KINDS: dict[type, tuple[Any, str]] = {
    bool: (bool | np.bool_, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
}


@dataclass(frozen=True)
class Allowed:
    """The values of one type that a setting or an argument may take."""

    kind: type
    range: tuple[float, float] | None = None
    choices: Sequence[object] | None = None
    positive: bool = False
    """Finite and above 0."""

    def __str__(self) -> str:
        if self.choices is not None:
            return "one of " + ", ".join(map(str, self.choices))
        noun = _KINDS[self.kind][1]
        if self.range is None:
            return f"{noun} above 0" if self.positive else noun
        lowest, highest = self.range
        return f"{noun} of at least {lowest}" if highest == math.inf else f"{noun} from {lowest} to {highest}"

    def __contains__(self, value: Any) -> bool:
        return (
            isinstance(value, _KINDS[self.kind][0])
            and (self.kind is bool or not isinstance(value, bool))
            and (self.range is None or self.range[0] <= value <= self.range[1])
            and (self.choices is None or value in self.choices)
            and (not self.positive or 0 < value < math.inf)
        )

    def checked(self, name: str, value: object) -> Any:
        """The value as a plain bool, int, float or str. Raises InvalidInput, naming it, if not allowed."""
        if value not in self:
            raise InvalidInput(f"{name} must be {self}, not {value!r}")
        return self.kind(value)


def at_least(lowest: float) -> Allowed:
    """Whole numbers from `lowest` up if it is an int, and any numbers if it is a float."""
    return Allowed(type(lowest), range=(lowest, math.inf))


def setting(default: Any, description: str, **limits: Any) -> Any:
    """A dataclass field with these keywords as metadata.

    `range=(lowest, highest)` or `choices=(...)` limits it; `read_only=True` fixes a ROS parameter.
    """
    return field(default=default, metadata={"description": description, **limits})


def same_setting(settings: Any, name: str, **changes: Any) -> Any:
    """The setting of that name in another dataclass, perhaps with another `default` or other metadata."""
    declared = settings.__dataclass_fields__[name]
    return setting(**{"default": declared.default, **declared.metadata, **changes})


def allowed(declared: Field[Any]) -> Allowed | None:
    """What a setting may be; None for a list, which its dataclass checks itself."""
    limits: Mapping[str, Any] = declared.metadata
    kind = type(declared.default)
    return Allowed(kind, limits.get("range"), limits.get("choices")) if kind in _KINDS else None


def check_settings(settings: Any) -> None:
    """Check each scalar field of a frozen dataclass made of `setting`s, and give it its default's type."""
    for declared in fields(settings):
        if values := allowed(declared):
            name = declared.name
            object.__setattr__(settings, name, values.checked(name, getattr(settings, name)))
