"""One measured run, and the CSV file that keeps runs so that a benchmark can stop and go on."""

from __future__ import annotations

import csv
import hashlib
import io
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import coopath_core
from coopath_core.formats.files import file_error, os_reason

FORMAT = 1

Curve = tuple[tuple[float, int], ...]
"""(seconds, cost) of each better plan."""


class Job(NamedTuple):
    """What to measure. A results file holds each job once."""

    suite: str
    """A family of generated problems, or a map."""
    problem: int
    """The problem's number in its family, or the scenario's number."""
    robots: int
    rules: str
    variant: str
    limit: float
    seed: int


@dataclass(frozen=True)
class Outcome:
    """What came of a job. None stands for a figure that the variant does not give."""

    status: str
    seconds: float
    distance_sum: int
    cost: int | None = None
    """Of a plan that passed the validator."""
    lower_bound: int | None = None
    first_plan_seconds: float | None = None
    nodes_expanded: int | None = None
    nodes_generated: int | None = None
    peak_mb: float | None = None
    largest_group_robots: tuple[int, ...] = ()
    curve: Curve = ()
    fault: str = ""
    """Why the answer cannot be trusted: an invalid plan, a wrong cost or a crash."""
    floor_explored: float | None = None
    """The share of the free cells that RRA* closed."""

    def cost_at(self, seconds: float) -> int | None:
        """The cost of the best plan that the curve shows by then."""
        return min((cost for found_at, cost in self.curve if found_at <= seconds), default=None)


class Run(NamedTuple):
    job: Job
    outcome: Outcome

    def __str__(self) -> str:
        job = self.job
        return f"{job.variant} on {job.suite} {job.problem} with {job.robots} robots"


class OutOfTime(Exception):
    """The time allowed for this sitting is over; the results file holds all that was measured."""


def _optional(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: convert(text) if text else None


def _read_curve(text: str) -> Curve:
    points = (point.split(":") for point in text.split())
    return tuple((float(seconds), int(cost)) for seconds, cost in points)


_READERS: dict[str, Callable[[str], Any]] = {
    "str": str,
    "int": int,
    "float": float,
    "int | None": _optional(int),
    "float | None": _optional(float),
    "tuple[int, ...]": lambda text: tuple(map(int, text.split())),
    "Curve": _read_curve,
}
_JOB_READERS = (str, int, int, str, str, float, int)
_COLUMNS = ["format", *Job._fields, *(field.name for field in fields(Outcome)), "source"]


def _cell(value: object) -> object:
    if not isinstance(value, tuple):
        return value
    return " ".join(":".join(map(str, item)) if isinstance(item, tuple) else str(item) for item in value)


def _source_digest() -> str:
    """Names the solvers' present source, so that rows of different versions are not mixed unawares."""
    package = Path(coopath_core.__file__).parent
    files = sorted(
        file for part in ("problem", "search", "solvers") for file in package.glob(f"{part}/**/*.py")
    )
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]


class RunLog:
    """Runs on disk. Each is appended as it ends, and a job that is already there is not run again."""

    def __init__(self, path: Path, *, stop_after: float | None = None) -> None:
        self._path = path
        self._stop_at = None if stop_after is None else time.monotonic() + stop_after
        self._source = _source_digest()
        self._outcomes: dict[Job, Outcome] = {}
        self._made_progress = False
        self.outdated = 0
        """How many rows were measured with other solver source than today's."""
        with self._file_errors():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._load()

    def runs(self) -> list[Run]:
        return [Run(*item) for item in self._outcomes.items()]

    def obtain(self, job: Job, measure: Callable[[], Outcome]) -> Outcome:
        """The job's outcome, measured now unless the file has it."""
        if job not in self._outcomes:
            if self._made_progress and self._stop_at is not None and time.monotonic() >= self._stop_at:
                raise OutOfTime
            outcome = measure()
            self._append([FORMAT, *job, *map(_cell, astuple(outcome)), self._source])
            self._outcomes[job] = outcome
            self._made_progress = True
        return self._outcomes[job]

    @contextmanager
    def _file_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise file_error(self._path, f"cannot hold the results: {os_reason(error)}") from error

    def _append(self, cells: list[Any]) -> None:
        with self._file_errors(), self._path.open("a", encoding="utf-8", newline="") as file:
            # One line a row is what lets `_load` tell a torn row from a whole one.
            one_line = (" ".join(cell.splitlines()) if isinstance(cell, str) else cell for cell in cells)
            csv.writer(file, lineterminator="\n").writerow(one_line)
            file.flush()
            os.fsync(file.fileno())

    def _load(self) -> None:
        content = self._path.read_bytes() if self._path.exists() else b""
        if not content:
            self._append(_COLUMNS)
            return
        whole_lines = content[: content.rfind(b"\n") + 1]
        reader = csv.reader(io.StringIO(whole_lines.decode("utf-8-sig", "replace"), newline=""))
        try:
            if next(reader, None) != _COLUMNS:
                raise ValueError("these are not the columns of a benchmark's results")
            for cells in filter(None, reader):
                self._load_row(cells)
        except (ValueError, csv.Error) as error:
            raise file_error(self._path, f"{error}; choose another --out", max(reader.line_num, 1)) from error
        if whole_lines != content:
            os.truncate(self._path, len(whole_lines))

    def _load_row(self, cells: list[str]) -> None:
        if len(cells) != len(_COLUMNS) or cells[0] != str(FORMAT):
            raise ValueError(f"expected {len(_COLUMNS)} columns in format {FORMAT}")
        readers = [*_JOB_READERS, *(_READERS[str(field.type)] for field in fields(Outcome))]
        values: list[Any] = [read(cell) for read, cell in zip(readers, cells[1:])]
        self._outcomes[Job(*values[: len(Job._fields)])] = Outcome(*values[len(Job._fields) :])
        self.outdated += cells[-1] != self._source
