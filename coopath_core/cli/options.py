"""Flags made from a dataclass of `setting`s, so that each is named, described and checked in one place."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Collection
from dataclasses import fields, replace
from typing import Any

from coopath_core.pipeline.settings import PlannerSettings
from coopath_core.problem.settings import Allowed, at_least


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_settings_arguments(
    parser: argparse._ActionsContainer, names: Collection[str] | None = None, defaults: Any = PlannerSettings
) -> None:
    """A flag for each field of `defaults` (a dataclass or an instance of one), or for those named."""
    for declared in fields(defaults):
        if names is not None and declared.name not in names:
            continue
        default, choices = getattr(defaults, declared.name), declared.metadata.get("choices")
        shown = ("on" if default else "off") if isinstance(default, bool) else default
        description = f"{declared.metadata['description']} (default: {shown})".replace("%", "%%")
        options: dict[str, Any] = {"type": type(default), "choices": choices}
        if isinstance(default, bool):
            options = {"action": argparse.BooleanOptionalAction}
        elif choices is None:
            options["metavar"] = "N" if isinstance(default, int) else "X"
        parser.add_argument(flag(declared.name), default=None, help=description, **options)


def given_settings(arguments: argparse.Namespace, kind: Any = PlannerSettings) -> dict[str, Any]:
    """The fields whose flags are on the command line."""
    values = {declared.name: getattr(arguments, declared.name, None) for declared in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def settings_from(arguments: argparse.Namespace, defaults: Any = PlannerSettings) -> Any:
    """`defaults` with the flags applied. Raises InvalidInput for a value out of range."""
    given = given_settings(arguments, defaults)
    return defaults(**given) if isinstance(defaults, type) else replace(defaults, **given)


def argument_type(values: Allowed) -> Callable[[str], Any]:
    """The `type` of an argument that is no setting."""

    def parse(text: str) -> Any:
        try:
            return values.checked("it", values.kind(text))
        except ValueError:
            raise argparse.ArgumentTypeError(f"expected {values}, not {text!r}") from None

    return parse


count = argument_type(at_least(0))
positive_count = argument_type(Allowed(int, positive=True))
seconds = argument_type(Allowed(float, positive=True))
