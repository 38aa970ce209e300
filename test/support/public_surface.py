"""What programs may rely on, as plain data. test/release/4263ee7/surface.json is what these gave there."""

import argparse
import ast
import dataclasses
import enum
import importlib
import inspect
import json
import re
import runpy
import sys
from pathlib import Path
from unittest import mock

RELEASE = Path(__file__).resolve().parents[1] / "release" / "4263ee7"
NODES = {
    "coopath_planner": ("coopath_ros", "planner.yaml"),
    "coopath_dispatcher": ("coopath_ros.fleet.dispatcher", "fleet.yaml"),
    "coopath_simulator": ("coopath_ros.fleet.simulator", "fleet.yaml"),
    "coopath_map_publisher": ("coopath_ros.demo.map_publisher", None),
}


def released(part):
    return json.loads((RELEASE / "surface.json").read_text())[part]


def arguments(function):
    """As in a signature: `*` comes before keyword-only ones, and `=` follows those that have a default."""
    found = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in found:
            found.append("*")
        if parameter.name != "self":
            found.append(parameter.name + "=" * (parameter.default is not parameter.empty))
    return " ".join(found)


def describe(thing):
    """By member: a function's arguments, an enum's value, or None for data. `()` is the call itself."""
    if isinstance(thing, enum.EnumMeta):
        return {member.name: member.value for member in thing}
    if not callable(thing) or not thing.__module__.startswith("coopath"):
        return {}
    members = {"()": arguments(thing)}
    if inspect.isclass(thing):
        for kind in (kind for kind in reversed(thing.__mro__) if kind.__module__.startswith("coopath")):
            names = [*vars(kind), *re.findall(r"self\.(\w+)(?=[:,].* = | = )", inspect.getsource(kind))]
            names += (
                [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
            )
            for name in (name for name in names if not name.startswith("_")):
                member = getattr(thing, name, None)
                members[name] = (
                    arguments(member) if inspect.isfunction(member) or inspect.ismethod(member) else None
                )
    return members


def python_names(package):
    module = importlib.import_module(package)
    return {name: describe(getattr(module, name)) for name in module.__all__}


def commands(module):
    """For `python -m module`, by subcommand: the positional arguments in order, and the flags."""
    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True) as parse:
        parse.side_effect = InterruptedError
        with mock.patch.object(argparse.ArgumentParser, "parse_known_args", parse):
            try:
                runpy.run_module(module, run_name="__main__")
            except InterruptedError:
                return dict(_commands("", parse.call_args.args[0]))


def _commands(name, parser):
    positional, flags = [], {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for word, subparser in action.choices.items():
                yield from _commands(f"{name} {word}".strip(), subparser)
        elif action.option_strings:
            takes = {
                "values": action.nargs,
                "choices": list(action.choices or ()),
                "required": action.required,
            }
            flags.update(dict.fromkeys(action.option_strings, takes))
        else:
            positional.append(action.dest)
    yield name, {"positional": positional, "flags": flags}


def messages(root):
    """By file, each section's fields and constants, in order."""
    return {
        str(path.relative_to(root / "coopath_msgs")): [
            [re.sub(r"\s*=\s*", "=", " ".join(line.split())) for line in section.splitlines() if line.strip()]
            for section in re.sub("#.*", "", path.read_text()).split("---")
        ]
        for kind in ("msg", "srv", "action")
        for path in sorted((root / "coopath_msgs" / kind).iterdir())
    }


def executables(root):
    return dict(re.findall(r'"(\w+) = ([\w.]+:\w+)"', (root / "setup.py").read_text()))


def launch_arguments(root):
    """Read from the source, since `launch` itself is not on PyPI."""
    found = {}
    for path in sorted((root / "launch").glob("*.launch.py")):
        names = re.findall(r'DeclareLaunchArgument\(\s*"(\w+)"', path.read_text())
        for node in ast.parse(path.read_text()).body:
            if isinstance(node, ast.Assign) and node.targets[0].id == "OVERRIDES":
                names += [key.value for key in node.value.keys]
        found[path.name] = sorted(names)
    return found


def start_nodes(ros):
    """Each with the parameter file that the release shipped."""
    for name, (module, file) in NODES.items():
        options = ["--params-file", str(RELEASE / file)] if file else []
        options += ["-p", "robots:=r1"] if name == "coopath_planner" else []
        ros.run([sys.executable, "-m", module, "--ros-args", *options])


def node_interfaces(ros, name):
    """Parameters, topics, services and actions."""
    from rcl_interfaces.srv import ListParameters

    node = ros.node
    found = {f"parameter {each}" for each in ros.call(ListParameters, f"{name}/list_parameters").result.names}
    for kind, listed in (
        ("in", node.get_subscriber_names_and_types_by_node),
        ("out", node.get_publisher_names_and_types_by_node),
        ("service", node.get_service_names_and_types_by_node),
    ):
        found |= {f"{kind} {topic} {types[0]}" for topic, types in listed(name, "/")}
    return {each for each in found if not re.search(r"rcl_interfaces|type_description|/r[2-8]/", each)}
