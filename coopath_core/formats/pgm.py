"""Grey PGM images, binary or ASCII.

Pillow before 9.2, which is what ROS 2 Humble comes with, cannot open the ASCII kind and takes white to be
255 whatever the file says.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopath_core.floor.limits import check_map_size
from coopath_core.formats.files import FilePath

_LONGEST_HEADER = 1 << 16
_BYTES_A_NUMBER = 8
_FIELD = rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,12})"
_HEADER = re.compile(rb"P([25])" + 3 * _FIELD + rb"\s")


def read_pgm(path: FilePath) -> tuple[NDArray[Any], int] | None:
    """The rows of levels and the level of white; None for any other format. Raises ValueError if damaged."""
    with open(path, "rb") as file:
        head = file.read(_LONGEST_HEADER)
        if not head.startswith((b"P2", b"P5")):
            return None
        header = _HEADER.match(head)
        if header is None:
            raise ValueError("its header lacks the width, the height or the highest grey")
        kind, width, height, white = map(int, header.groups())
        check_map_size(width, height)
        if not (width and height and 0 < white < 1 << 16):
            raise ValueError(f"its header says {width} x {height} pixels with greys up to {white}")
        count, depth = width * height, 1 if white < 1 << 8 else 2
        file.seek(header.end())
        if kind == 2:
            text = re.sub(rb"#[^\r\n]*", b"", file.read(_BYTES_A_NUMBER * count + _LONGEST_HEADER)).strip()
            if re.search(rb"[^\d\s]|\d{9}", text):
                raise ValueError("its pixels are not all whole numbers")
            levels: NDArray[Any] = np.fromstring(text.decode(), np.int32, sep=" ")[:count]
        else:
            data = file.read(count * depth + 1)
            # One byte too many after a carriage return is the rest of a Windows line end.
            skipped = int(len(data) > count * depth and header[0].endswith(b"\r") and data.startswith(b"\n"))
            levels = np.frombuffer(data, f">u{depth}", min(count, len(data) // depth), skipped)
    if len(levels) < count:
        raise ValueError(f"it ends after {len(levels):,} of {count:,} pixels")
    if levels.max() > white:
        raise ValueError(f"it has a grey above its highest, {white}")
    return levels.reshape(height, width), white
