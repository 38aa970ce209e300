"""The course of every benchmark command: pin to one core, measure, then check and report."""

from __future__ import annotations

import os
import sys
from argparse import Namespace
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol, TypeVar

from tqdm import tqdm

from coopath_core import InvalidInput
from coopath_core.bench.report import ProblemKey, find_faults
from coopath_core.bench.runs import OutOfTime, Run, RunLog
from coopath_core.formats import atomic_output

EXIT_FAULTS = 1
EXIT_UNFINISHED = 3
EXIT_INTERRUPTED = 130

Item = TypeVar("Item")


class Benchmark(Protocol):
    name: str
    known_optima: Mapping[ProblemKey, int]

    def measure(self, log: RunLog) -> None:
        """Obtain every job from the log."""

    def select(self, runs: list[Run]) -> list[Run]:
        """The runs of a results file that this benchmark's settings ask about."""

    def summarise(self, runs: list[Run]) -> list[str]:
        """Markdown sections."""

    def draw(self, runs: list[Run], folder: Path) -> None:
        """Save the figures that these runs allow."""


def progress(items: Iterable[Item], title: str, unit: str = "problem") -> Iterator[Item]:
    # Redrawing seldom keeps a redirected log short.
    with tqdm(items, desc=title, unit=unit, mininterval=0.5 if sys.stderr.isatty() else 20) as bar:
        yield from bar


def conduct(benchmark: Benchmark, arguments: Namespace) -> int:
    """Returns the command's exit code."""
    results = arguments.out / f"{benchmark.name}.csv"
    if arguments.report_only and not results.is_file():
        raise InvalidInput(f"nothing to report: {results} does not exist")
    log = RunLog(results, stop_after=arguments.stop_after)
    try:
        if not arguments.report_only:
            with _pinned(arguments.core):
                benchmark.measure(log)
    except (OutOfTime, KeyboardInterrupt) as stop:
        print(
            f"\nStopped with {len(log.runs())} runs in {results}; the same command goes on.", file=sys.stderr
        )
        return EXIT_UNFINISHED if isinstance(stop, OutOfTime) else EXIT_INTERRUPTED

    runs = benchmark.select(log.runs())
    faults = find_faults(runs, benchmark.known_optima)
    plans = sum(run.outcome.cost is not None for run in runs)
    checks = [
        f"## Checks\n\n{len(runs)} runs, {plans} valid plans, {len(faults)} faults. "
        "Each bound and each claim of a proof was compared with the cheapest plan known for its problem.",
        "\n".join(f"- {fault}" for fault in faults),
    ]
    if log.outdated:
        checks.append(f"{log.outdated} rows of {results.name} come from another version of the solvers.")
    summary = "\n\n".join(filter(None, [*benchmark.summarise(runs), *checks])) + "\n"
    print(summary, end="")
    with atomic_output(results.with_suffix(".md")) as file:
        file.write(summary.encode())
    benchmark.draw(runs, arguments.out)
    print(f"Results, summary and figures are in {arguments.out}", file=sys.stderr)
    return EXIT_FAULTS if faults else 0


@contextmanager
def _pinned(core: int | None) -> Iterator[None]:
    """Keep this process and its children, threads included, on one core."""
    if not hasattr(os, "sched_setaffinity"):
        print("This system cannot pin a process: threaded solvers may use several cores.", file=sys.stderr)
        yield
        return
    allowed = os.sched_getaffinity(0)
    if core is not None and core not in allowed:
        raise InvalidInput(f"--core must be one of {sorted(allowed)}, not {core}")
    os.sched_setaffinity(0, {max(allowed) if core is None else core})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
