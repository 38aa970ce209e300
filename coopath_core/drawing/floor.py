"""The floor under every picture: the map, and the site's masks and lanes."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.patches import Patch
from matplotlib.transforms import Affine2D
from numpy.typing import NDArray

from coopath_core.floor.map.occupancy import OCCUPIED, UNKNOWN, OccupancyMap
from coopath_core.floor.map.site import RouteGraph, SiteRules
from coopath_core.geometry.arrays import spread
from coopath_core.geometry.points import as_xy

_UNKNOWN_GREY, _WALL_GREY = 215, 60
_MOST_MAP_PIXELS_A_SIDE = 2400
_KEEPOUT, _SLOW, _LANE = "tab:red", "goldenrod", "tab:blue"
_ZONE_ALPHA, _BAND_ALPHA = 0.35, 0.12
_METRES_AN_ARROW, _MOST_ARROWS_AN_EDGE = 2.0, 50


def draw_map(axes: Axes, occupancy_map: OccupancyMap, *, on_grid: bool = False) -> None:
    """Draw in the map's frame, cropped to the cells that are known. A grid has its row 0 on top."""
    values = occupancy_map.values
    known = values != UNKNOWN
    if not known.any():
        known = ~known
    rows, columns = np.flatnonzero(known.any(axis=1)), np.flatnonzero(known.any(axis=0))
    left, right, bottom, top = int(columns[0]), int(columns[-1]) + 1, int(rows[0]), int(rows[-1]) + 1
    cells = _shrunk(values[bottom:top, left:right])
    shades = 255 - cells.astype(np.float32) * (255 - _WALL_GREY) / OCCUPIED
    walls = _shrunk(occupancy_map.blocked(unknown_is_free=True)[bottom:top, left:right])
    greys = np.select([walls, cells == UNKNOWN], [_WALL_GREY, _UNKNOWN_GREY], shades)
    _show(axes, occupancy_map, greys, (left, right, bottom, top), cmap="gray", vmin=0, vmax=255)
    corners = occupancy_map.to_metres([(left, bottom), (right, bottom), (left, top), (right, top)])
    (low_x, low_y), (high_x, high_y) = corners.min(axis=0), corners.max(axis=0)
    axes.set(xlim=(low_x, high_x), ylim=(high_y, low_y) if on_grid else (low_y, high_y), aspect="equal")
    axes.set_facecolor(str(_UNKNOWN_GREY / 255))


def draw_site(axes: Axes, site: SiteRules, lane_width: float) -> list[Patch]:
    """Draw over the map, without changing the view. Returns the entries for a legend."""
    view = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    legend = []
    if site.speed_mask is not None:
        cuts = _shrunk(np.where(site.speed_mask.values == OCCUPIED, 0, np.maximum(site.speed_mask.values, 0)))
        _tint(axes, site.speed_mask, _SLOW, _slow_alpha(cuts))
        levels = np.unique(cuts[cuts > 0]).tolist()
        for cut in sorted({*levels[:1], *levels[-1:]}) if len(levels) > 4 else levels:
            legend.append(Patch(color=to_rgba(_SLOW, float(_slow_alpha(cut))), label=f"{100 - cut}% speed"))
    if site.keepout is not None:
        _tint(axes, site.keepout, _KEEPOUT, _ZONE_ALPHA * _shrunk(site.keepout.values == OCCUPIED))
        legend.append(Patch(color=to_rgba(_KEEPOUT, _ZONE_ALPHA), label="keepout"))
    if site.lanes is not None:
        legend += _draw_lanes(axes, site.lanes, lane_width)
    axes.set(**view)
    return legend


def _slow_alpha(cuts: Any) -> NDArray[Any]:
    return np.where(cuts > 0, 0.1 + cuts / 200, 0.0)


def _draw_lanes(axes: Axes, lanes: RouteGraph, lane_width: float) -> list[Patch]:
    """Edges that set no rule are left out: robots do not follow them."""
    along = lanes.ends - lanes.starts
    side = 0.5j * lane_width * along / np.abs(along)
    bands = np.stack([lanes.starts + side, lanes.ends + side, lanes.ends - side, lanes.starts - side], axis=1)
    legend = []
    for chosen, colour, label in (
        (lanes.limited, _SLOW, "slow lane"),
        (lanes.one_way, _LANE, "one-way lane"),
    ):
        if chosen.any():
            tint = to_rgba(colour, _BAND_ALPHA)
            axes.add_collection(PolyCollection(list(as_xy(bands[chosen])), facecolors=tint, linewidths=0))
            legend.append(Patch(color=tint, label=label))
    counts = (
        np.clip(np.abs(along) // _METRES_AN_ARROW, 1, _MOST_ARROWS_AN_EDGE).astype(np.intp) * lanes.one_way
    )
    edge, number = spread(counts)
    middles = lanes.starts[edge] + along[edge] * (number + 0.5) / counts[edge]
    chevrons = middles[:, None] + side[edge, None] * np.array([0.5 + 0.25j, -0.25j, -0.5 + 0.25j])
    axes.add_collection(LineCollection(list(as_xy(chevrons)), colors=_LANE, linewidths=1.2, alpha=0.6))
    return legend


def _tint(axes: Axes, mask: OccupancyMap, colour: str, alpha: NDArray[Any]) -> None:
    pixels = np.empty((*alpha.shape, 4), np.uint8)
    pixels[...] = np.multiply(to_rgba(colour), 255)
    pixels[..., 3] = 255 * alpha
    _show(axes, mask, pixels, (0, mask.width, 0, mask.height))


def _show(
    axes: Axes, grid: OccupancyMap, pixels: NDArray[Any], extent: tuple[int, int, int, int], **style: Any
) -> None:
    """`extent` is in the grid's cells."""
    placement = Affine2D().scale(grid.resolution).rotate(grid.yaw).translate(grid.origin.x, grid.origin.y)
    axes.imshow(pixels, origin="lower", extent=extent, **style).set_transform(placement + axes.transData)


def _shrunk(cells: NDArray[Any]) -> NDArray[Any]:
    """Shrinking by the highest value keeps thin walls."""
    stride = math.ceil(max(cells.shape) / _MOST_MAP_PIXELS_A_SIDE)
    for axis in (0, 1):
        cells = np.maximum.reduceat(cells, np.arange(0, cells.shape[axis], stride), axis=axis)
    return cells
