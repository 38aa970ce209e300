"""The maps and scenarios of the Moving AI benchmarks."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from coopath_core.floor.limits import MAX_ROBOTS, check_map_size
from coopath_core.formats.entries import parse_number, shown
from coopath_core.formats.files import MEGABYTE, FilePath, file_error, read_text
from coopath_core.problem.errors import ErrorCode, InvalidInput
from coopath_core.problem.grid import Grid

Cell = tuple[int, int]

MAX_GRID_BYTES = 256 * MEGABYTE
MAX_SCENARIO_BYTES = 16 * MEGABYTE
MAX_LINES = 200_000

_FREE_TERRAIN = ".GSEgse"
_OTHER_TERRAIN = re.compile(r"[^.GSE@OTWgseotw]")
_LINE = re.compile(r"\S[^\n]*")
_COMMENT = re.compile(r"(?:^|\s)(?:#|//)")
_COLUMNS = ("map width", "map height", "start x", "start y", "goal x", "goal y")


def read_movingai_map(path: FilePath) -> Grid:
    """`.`, `G`, `S` and `E` are free; `@`, `O`, `T` and `W` are not. Row 0 is the file's first."""
    lines = _lines(path, MAX_GRID_BYTES)
    width, height = _read_header(path, lines)
    free = np.zeros((height, width), bool)
    is_free = np.isin(np.arange(256), list(_FREE_TERRAIN.encode()))
    rows = 0
    for number, line in lines:
        if rows == height:
            raise file_error(path, f"the map has more rows than its height of {height}", number)
        if other := _OTHER_TERRAIN.search(line):
            problem = (
                f"{other[0]!r} in column {other.start() + 1} is not terrain: use . for free and @ for blocked"
            )
            raise file_error(path, problem, number)
        if len(line) != width:
            raise file_error(path, f"the row has {len(line)} cells, but the width is {width}", number)
        free[rows] = is_free[np.frombuffer(line.encode(), np.uint8)]
        rows += 1
    if rows < height:
        problem = (
            f"the map has {rows} rows, but its height is {height} (a line that begins with # is a comment)"
        )
        raise file_error(path, problem)
    try:
        return Grid(free)
    except InvalidInput as error:
        raise file_error(path, str(error), code=error.faults[0].code) from error


def read_movingai_scenario(
    path: FilePath, robots: int | None = None, *, grid: Grid | None = None
) -> tuple[list[Cell], list[Cell]]:
    """The starts and goals of the first `robots` rows, or of all. With `grid`, its size must be the rows'."""
    starts, goals = list[Cell](), list[Cell]()
    for number, line in _lines(path, MAX_SCENARIO_BYTES):
        if len(starts) == robots:
            break
        if not starts and line.lstrip("\"'").lower().startswith("version"):
            continue
        if len(starts) == MAX_ROBOTS:
            raise file_error(path, f"more than {MAX_ROBOTS:,} robots, the limit", number, ErrorCode.TOO_LARGE)
        # Counted from the right, since a map's name may hold spaces.
        fields = _fields(line)
        if len(fields) < 9:
            problem = (
                f"expected 9 columns (bucket, map, {', '.join(_COLUMNS)}, distance), but found {len(fields)}"
            )
            raise file_error(path, problem, number)
        width, height, *ends = (
            _whole(path, number, name, text) for name, text in zip(_COLUMNS, fields[-7:-1])
        )
        if grid is not None and (width, height) != (grid.width, grid.height):
            problem = f"the row is for a map of {width} x {height}, not {grid.width} x {grid.height}"
            raise file_error(path, problem, number)
        starts.append((ends[0], ends[1]))
        goals.append((ends[2], ends[3]))
    if robots is not None and len(starts) != robots:
        raise file_error(path, f"has {len(starts)} robots, not the {robots} asked for")
    return starts, goals


def _lines(path: FilePath, max_bytes: int) -> Iterator[tuple[int, str]]:
    """Each line that has content, trimmed and without its comment, and its number."""
    text, number, position = read_text(path, max_bytes), 1, 0
    if not _LINE.search(text):
        raise file_error(path, "is empty")
    for count, match in enumerate(_LINE.finditer(text)):
        number, position = number + text.count("\n", position, match.start()), match.start()
        if count == MAX_LINES:
            raise file_error(path, f"has more than {MAX_LINES:,} lines", code=ErrorCode.TOO_LARGE)
        line = match[0]
        if "#" in line or "/" in line:
            line = _COMMENT.split(line, maxsplit=1)[0]
        if line := line.rstrip():
            yield number, line


def _fields(line: str) -> list[str]:
    """The last fields of a line, which blanks separate or, from a spreadsheet, semicolons or commas."""
    fields = line.rsplit(None, 9)
    for separator in ";,":
        if len(fields) < 9 and line.count(separator) >= 8:
            fields = line.rstrip(separator).rsplit(separator, 9)
    return fields


def _read_header(path: FilePath, lines: Iterator[tuple[int, str]]) -> tuple[int, int]:
    size: dict[str, int] = {}
    for number, line in lines:
        key, *value = re.split(r"[\s:=]+", line.lower(), maxsplit=1)
        if key == "map":
            break
        if key in size:
            raise file_error(path, f"the {key} is given twice", number)
        if key in ("width", "height"):
            size[key] = _whole(path, number, key, "".join(value))
            if size[key] < 1:
                raise file_error(path, f"the {key} must be at least 1", number)
        elif key != "type":
            raise file_error(path, f"expected type, height, width or map, but found {shown(key)}", number)
    for key in ("height", "width"):
        if key not in size:
            raise file_error(path, f"the {key} is missing from the lines before 'map'")
    try:
        check_map_size(size["width"], size["height"])
    except InvalidInput as error:
        raise file_error(path, str(error), code=ErrorCode.TOO_LARGE) from error
    return size["width"], size["height"]


def _whole(path: FilePath, line: int, name: str, text: str) -> int:
    number = parse_number(text.strip().strip("\"'"))
    if number is None or not number.is_integer():
        raise file_error(path, f"the {name} must be a whole number, not {shown(text)}", line)
    return int(number)
