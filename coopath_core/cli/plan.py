"""`coopath plan`: plan for a map and tasks from files."""

from __future__ import annotations

import argparse
import os
import sys

from coopath_core.cli.options import add_settings_arguments, count
from coopath_core.cli.planning import plan_problem
from coopath_core.cli.problems import SEARCH, SITE_FILES, add_problem_arguments, read_problem
from coopath_core.cli.reports import as_json, check_picture, plot, summary
from coopath_core.formats.files import atomic_output, check_writable, file_error
from coopath_core.formats.plans import plan_json
from coopath_core.problem import InvalidInput


def add_parser(subparsers: argparse._SubParsersAction[argparse.ArgumentParser]) -> None:
    parser = subparsers.add_parser(
        "plan",
        help="plan paths for a map and tasks",
        description="Plan collision-free paths. Exits with 0 for a plan, 1 for no plan and 2 for bad input.",
    )
    add_problem_arguments(parser)
    search = parser.add_argument_group("search")
    add_settings_arguments(search, SEARCH)
    search.add_argument(
        "--work-limit",
        type=count,
        metavar="N",
        help="stop after this much work, not at the deadline: reproducible",
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print the plan as JSON")
    output.add_argument("-o", "--output", metavar="FILE", help="save the plan as JSON, if there is one")
    output.add_argument(
        "--plot", metavar="FILE", help="draw the paths (.png, .svg, .pdf) or animate them (.gif)"
    )
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    try:
        _check_outputs(arguments)
        problem = read_problem(arguments)
        plan = plan_problem(problem, arguments.work_limit)
    except InvalidInput as error:
        if arguments.json:
            sys.stdout.write(plan_json(status="invalid_input", reason=str(error), faults=error.faults))
        raise

    document = as_json(problem, plan) if arguments.json or arguments.output else ""
    # Files first: a reader that closes the pipe early must not cost the plan.
    try:
        if plan.has_paths and arguments.output:
            with atomic_output(arguments.output) as file:
                file.write(document.encode())
    finally:
        sys.stdout.write(document if arguments.json else summary(problem, plan))
    if plan.has_paths and arguments.plot:
        plot(arguments.plot, problem, plan)
    return 0 if plan.has_paths else 1


def _check_outputs(arguments: argparse.Namespace) -> None:
    if arguments.plot:
        check_picture(arguments.plot)
    inputs = (getattr(arguments, name) for name in ("map", "tasks", *SITE_FILES))
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in filter(None, (arguments.output, arguments.plot)):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise file_error(path, "is also an input or another output of this command; choose another name")
        taken.add(os.path.realpath(path))
