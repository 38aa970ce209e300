"""Taking typed values out of a parsed file, with errors that name the file, the place and the cause.

YAML and JSON only supply the structure. What a scalar means is decided here, by the field that holds it, so
that a robot called `007` or `no` keeps its name and `"1e1"` is a number wherever a number belongs.
"""

from __future__ import annotations

import difflib
import logging
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from coopath_core.formats.files import FilePath, file_error
from coopath_core.problem.errors import ErrorCode, InvalidInput

FORMAT = 1

_LOG = logging.getLogger(__name__)
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|\.?nan|\.?inf(?:inity)?)", re.ASCII | re.I
)
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NOTHING = ("", "~", "null", "none")
_LIKENESS = 0.75


class Pairs(list[tuple[Any, Any]]):
    """A mapping's keys and values in the file's order, repeated keys included."""


@dataclass(frozen=True, slots=True)
class Located:
    """A value and its line, where the parser knows it."""

    value: Any
    line: int


def parse_number(text: str) -> float | None:
    text = text.strip().replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        return None
    return float(text.replace(".", "") if text[-1].isalpha() else text)


def shown(value: object) -> str:
    """A value for an error message: short, and on one line."""
    if isinstance(value, list):
        return "a mapping" if isinstance(value, Pairs) else f"a list of {len(value)}"
    text = "nothing" if value is None or value == "" else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


class Entry:
    """One value of a file. `label` says where it stands, such as "robot 'r1', goal"."""

    def __init__(self, path: FilePath, value: Any, label: str = "", robot: str | None = None) -> None:
        self.path, self.label, self.robot = path, label, robot
        self.value: Any = value.value if isinstance(value, Located) else value
        self.line = value.line if isinstance(value, Located) else None

    def error(self, problem: str, code: ErrorCode = ErrorCode.INVALID_FILE) -> InvalidInput:
        error = file_error(self.path, f"{self.label}: {problem}" if self.label else problem, self.line)
        return InvalidInput(str(error), code, self.robot)

    def warn(self, doubt: str) -> None:
        _LOG.warning("%s", self.error(doubt))

    @property
    def is_empty(self) -> bool:
        return self.value is None or (isinstance(self.value, str) and self.value.strip().lower() in _NOTHING)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, Pairs)

    def fields(
        self, required: Sequence[str], optional: Sequence[str] = (), *, ignore_others: bool = False
    ) -> dict[str, Entry]:
        """A mapping's values by their keys in lower case.

        `ignore_others` lets unknown keys pass, unless one looks like a misspelling of a key that is absent.
        """
        known = [*required, *optional]
        if not self.is_mapping:
            raise self.error(
                f"expected the keys {', '.join(required or known)}, but found {shown(self.value)}"
            )
        found: dict[str, Entry] = {}
        strangers = []
        for raw_key, value in self.value:
            key = self._child(raw_key)
            name = re.sub(r"[\s-]+", "_", key.text().strip().lower())
            if name in found:
                raise key.error(f"the key {name!r} is given twice")
            if name in known:
                found[name] = self._child(value, name)
            else:
                strangers.append((key, name))
        absent = [name for name in known if name not in found]
        for key, name in strangers:
            meant = _most_like(name, absent)
            if meant or not ignore_others:
                advice = f"did you mean {meant!r}?" if meant else f"the keys are {', '.join(known)}"
                raise key.error(f"unknown key {shown(key.value)}; {advice}")
        for name in required:
            if name not in found:
                raise self.error(f"the key {name!r} is missing")
        return found

    def items(self, noun: str = "item") -> list[Entry]:
        if not isinstance(self.value, list) or self.is_mapping:
            raise self.error(f"expected a list, but found {shown(self.value)}")
        return [self._child(value, f"{noun} {number}") for number, value in enumerate(self.value, 1)]

    def text(self) -> str:
        if isinstance(self.value, bool) or not isinstance(self.value, str | int):
            raise self.error(f"expected text, but found {shown(self.value)}")
        return str(self.value)

    def number(self) -> float:
        number = None
        if isinstance(self.value, str | int | float):
            number = parse_number(str(self.value))
        if number is None:
            comma = isinstance(self.value, str) and parse_number(self.value.replace(",", ".")) is not None
            advice = "; write decimals with a point" if comma else ""
            raise self.error(f"expected a number, but found {shown(self.value)}{advice}")
        if not math.isfinite(number):
            raise self.error(f"{shown(self.value)} is not a finite number", ErrorCode.NOT_FINITE)
        return number

    def whole_number(self) -> int:
        number = self.number()
        if not number.is_integer():
            raise self.error(f"expected a whole number, but found {shown(self.value)}")
        return int(number)

    def numbers(self, counts: Collection[int], form: str) -> list[float]:
        if not isinstance(self.value, list) or self.is_mapping or len(self.value) not in counts:
            raise self.error(f"expected {form}, but found {shown(self.value)}")
        return [self._child(value).number() for value in self.value]

    def switch(self) -> bool:
        word = "" if isinstance(self.value, list) else str(self.value).strip().lower()
        if word not in _SWITCHES and parse_number(word) not in (0, 1):
            raise self.error(f"expected 0, 1, true or false, but found {shown(self.value)}")
        return _SWITCHES.get(word, parse_number(word) == 1)

    def choice(self, choices: Sequence[str]) -> str:
        word = self.text().strip().lower()
        if word not in choices:
            raise self.error(f"expected one of {', '.join(choices)}, but found {shown(self.value)}")
        return word

    def check_format(self) -> None:
        if self.whole_number() != FORMAT:
            raise self.error(f"this version of Coopath reads format {FORMAT}, not {shown(self.value)}")

    def _child(self, value: Any, label: str = "") -> Entry:
        return Entry(self.path, value, ", ".join(filter(None, (self.label, label))), self.robot)


def _most_like(key: str, candidates: Sequence[str]) -> str | None:
    matches = difflib.get_close_matches(key[:60], candidates, 1, _LIKENESS)
    return matches[0] if matches else None
