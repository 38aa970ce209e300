"""Exits with 0 for a plan, 1 for no plan and 2 for bad input."""

from __future__ import annotations

import argparse
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from coopath_core.cli import bench, check, plan, simulate
from coopath_core.problem.errors import InvalidInput

# Each has `add_parser(subparsers)`, which sets `run` to a function from the arguments to the exit code.
SUBCOMMANDS = (plan, check, simulate, bench)

_BAD_INPUT = 2
_INTERRUPTED = 130
_PIPE_CLOSED = 141
_FAULTS_LISTED = 20


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="coopath", description="Collision-free paths for fleets of robots.")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for subcommand in SUBCOMMANDS:
        subcommand.add_parser(subparsers)
    arguments = parser.parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # a robot's name may not exist in the terminal's code page
    try:
        with _warnings_shown():
            code = int(arguments.run(arguments))
        sys.stdout.flush()
    except InvalidInput as error:
        for fault in error.faults[:_FAULTS_LISTED]:
            print(f"coopath: {fault.message} [{fault.code.name}]", file=sys.stderr)
        if len(error.faults) > _FAULTS_LISTED:
            print(f"coopath: and {len(error.faults) - _FAULTS_LISTED} more", file=sys.stderr)
        return _BAD_INPUT
    except MemoryError:
        print("coopath: the input is too large for the memory at hand [TOO_LARGE]", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # Python flushes once more on exit, and would complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    return code


@contextmanager
def _warnings_shown() -> Iterator[None]:
    log, handler = logging.getLogger("coopath_core"), logging.StreamHandler()
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter("coopath: warning: %(message)s"))
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
