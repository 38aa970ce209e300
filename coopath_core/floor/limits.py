"""How large an input may be. Past these sizes it is refused before memory is spent on it."""

from __future__ import annotations

from coopath_core.problem.errors import ErrorCode, InvalidInput

MAX_MAP_PIXELS = 150_000_000
MAX_MAP_SIDE = 50_000
MAX_LATTICE_NODES = 4_000_000
MAX_GAP_PIXELS = 500
MAX_ROBOTS = 10_000
MAX_NAME_LENGTH = 256
MAX_LANE_PIECES = 100_000
# Metres from the frame's origin. UTM coordinates fit, and doubles still resolve far below a micrometre.
MAX_COORDINATE = 1e8


def check_map_size(width: int, height: int) -> None:
    if width * height > MAX_MAP_PIXELS or max(width, height) > MAX_MAP_SIDE:
        raise InvalidInput(
            f"the map has {width} x {height} cells; the limit is {MAX_MAP_PIXELS:,} in all and "
            f"{MAX_MAP_SIDE:,} a side: crop it or use a coarser resolution",
            ErrorCode.TOO_LARGE,
        )


def check_fleet_size(robots: int) -> None:
    if robots > MAX_ROBOTS:
        raise InvalidInput(f"there are {robots:,} robots; the limit is {MAX_ROBOTS:,}", ErrorCode.TOO_LARGE)
