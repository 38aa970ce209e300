"""Maps as Nav2's map_server reads them: a YAML file that names an image."""

from __future__ import annotations

import math
import os
import warnings
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from coopath_core.floor.limits import MAX_MAP_PIXELS, check_map_size
from coopath_core.floor.map.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap
from coopath_core.floor.tasks import Pose
from coopath_core.formats.entries import Entry, parse_number
from coopath_core.formats.files import FilePath, file_error, os_reason
from coopath_core.formats.pgm import read_pgm
from coopath_core.formats.syntax import read_yaml
from coopath_core.geometry.arrays import Mask
from coopath_core.problem.errors import ErrorCode, InvalidInput

_REQUIRED = ("image", "resolution", "origin", "occupied_thresh", "free_thresh")
_MODES = ("trinary", "scale", "raw")
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")
_WHITE, _WHITE_16 = 255, 65535
_IMAGE_SUFFIXES = (".pgm", ".png", ".bmp", ".jpg", ".jpeg", ".tif", ".tiff", ".gif")
_UNMAPPED_GREY = 205
# Smoothed edges pass through every grey, but leave less than this share of an image at any one.
_NOTABLE_SHARE = 0.002
_ROWS_AT_ONCE = 256


class _Shades(NamedTuple):
    levels: NDArray[Any]
    white: int
    transparent: Mask | None


def read_map_server(path: FilePath) -> OccupancyMap:
    """Raises InvalidInput, naming the file and the line, if the YAML or its image cannot be used."""
    return read_grid(path, "map")


def read_grid(path: FilePath, kind: Literal["map", "keepout mask", "speed mask"]) -> OccupancyMap:
    """Masks are read as maps are. The kind decides only what deserves a warning."""
    if Path(path).suffix.lower() in _IMAGE_SUFFIXES:
        raise file_error(
            path, f"is an image: give the {kind}'s .yaml file, which has its resolution and origin"
        )
    keys = read_yaml(path).fields(_REQUIRED, ("negate", "mode"), ignore_others=True)
    resolution, origin = keys["resolution"].number(), _origin(keys["origin"])
    free, occupied = (_threshold(keys[name]) for name in ("free_thresh", "occupied_thresh"))
    if free > occupied:
        raise keys["free_thresh"].error(f"{free:g} is above occupied_thresh ({occupied:g})")
    negate = "negate" in keys and keys["negate"].switch()
    mode = keys["mode"].choice(_MODES) if "mode" in keys and not keys["mode"].is_empty else "trinary"

    levels, white, transparent = _read_image(keys["image"])
    table = _occupancy_of_levels(white, mode, negate, free, occupied)
    if kind == "speed mask" and mode == "trinary":
        keys.get("mode", keys["image"]).warn("a trinary speed mask holds no limits; set mode to scale")
    if kind == "map" and mode != "raw" and not negate:
        _warn_of_free_grey(keys["free_thresh"], levels, table)
    values = np.empty(levels.shape, np.int8)
    for top in range(0, len(levels), _ROWS_AT_ONCE):  # indexing widens each level to eight bytes
        values[top : top + _ROWS_AT_ONCE] = table[levels[top : top + _ROWS_AT_ONCE]]
    if transparent is not None and mode != "raw":
        values[transparent] = UNKNOWN
    try:
        return OccupancyMap(values[::-1], resolution, origin)
    except InvalidInput as error:
        raise file_error(path, str(error), code=error.faults[0].code) from error


def _origin(entry: Entry) -> Pose:
    """map_saver writes a yaw of NaN if the mapper left the orientation unset."""
    parts = entry.items() if isinstance(entry.value, list) and not entry.is_mapping else []
    yaw = parse_number(str(parts[2].value)) if len(parts) == 3 else None
    if yaw is not None and math.isnan(yaw):
        entry.warn(f"the yaw is {parts[2].value}, and was read as 0")
        return Pose(parts[0].number(), parts[1].number(), 0.0)
    return Pose(*entry.numbers((2, 3), "[x, y, yaw]"))


def _warn_of_free_grey(free_thresh: Entry, levels: NDArray[Any], table: NDArray[np.int8]) -> None:
    grey = round(_UNMAPPED_GREY * (len(table) - 1) / _WHITE)
    if table[grey] == FREE and (share := np.count_nonzero(levels == grey) / levels.size) >= _NOTABLE_SHARE:
        free_thresh.warn(
            f"at {free_thresh.number():g}, the grey {_UNMAPPED_GREY} of unmapped space is read as free floor "
            f"({share:.1%} of the image); 0.196 keeps it unknown"
        )


def _threshold(entry: Entry) -> float:
    if not 0 <= entry.number() <= 1:
        raise entry.error(f"expected a number from 0 to 1, but found {entry.number():g}")
    return entry.number()


def _occupancy_of_levels(
    white: int, mode: str, negate: bool, free: float, occupied: float
) -> NDArray[np.int8]:
    levels = np.arange(white + 1)
    if mode == "raw":
        grey = np.rint(levels * _WHITE / white)
        return np.where(grey <= OCCUPIED, grey, UNKNOWN).astype(np.int8)
    chance = (levels if negate else white - levels) / white
    between = np.rint((chance - free) / max(occupied - free, 1e-9) * OCCUPIED) if mode == "scale" else UNKNOWN
    return np.select([chance >= occupied, chance <= free], [OCCUPIED, FREE], between).astype(np.int8)


def _read_image(entry: Entry) -> _Shades:
    folder, name = Path(entry.path).parent, entry.text().strip()
    path = folder / name
    if not os.path.exists(path):
        path = folder / name.replace("\\", "/")
    if not os.path.isfile(path):
        raise entry.error(f"there is no image file {os.fspath(path)!r}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of sizes that are within the limit here
            if grey := read_pgm(path):
                return _Shades(*grey, None)
            with Image.open(path, formats=_IMAGE_FORMATS) as image:
                check_map_size(*image.size)
                return _shades(image)
    except InvalidInput as error:
        raise entry.error(str(error), error.faults[0].code) from error
    except Image.DecompressionBombError as error:
        problem = (
            f"{name} has more than {MAX_MAP_PIXELS:,} pixels, the limit: crop it or use a coarser resolution"
        )
        raise entry.error(problem, ErrorCode.TOO_LARGE) from error
    except MemoryError:
        raise
    except Exception as error:  # Pillow's decoders raise many kinds of error for a damaged file
        problem = f"{name} is not a readable PGM, PNG, BMP, JPEG, TIFF or GIF image: {os_reason(error)}"
        raise entry.error(problem) from error


def _shades(image: Image.Image) -> _Shades:
    """Brightness is luma by ITU-R 601, as in Nav2 from Jazzy on."""
    if image.mode == "F" or image.mode.startswith("I"):
        levels = np.asarray(image)
        if image.mode == "F" or levels.min() < 0 or levels.max() > _WHITE_16:
            raise InvalidInput("the image must have 1, 8 or 16 bits a channel", ErrorCode.INVALID_FILE)
        key = image.info.get("transparency")
        return _Shades(levels, _WHITE_16, None if key is None else levels == key)
    has_alpha = "transparency" in image.info or image.mode in ("LA", "PA", "RGBA")
    if not has_alpha:
        return _Shades(np.asarray(image.convert("L")), _WHITE, None)
    colour = image.convert("RGBA")
    return _Shades(np.asarray(colour.convert("L")), _WHITE, np.asarray(colour.getchannel("A")) < _WHITE)
