"""Pictures of paths and animations of runs, drawn on the real map."""

from __future__ import annotations

import colorsys
import math
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageDraw

from coopath_core.drawing.floor import draw_map, draw_site
from coopath_core.floor.map.occupancy import OccupancyMap
from coopath_core.floor.map.site import NO_RULES, SiteRules
from coopath_core.formats.files import FilePath, atomic_output
from coopath_core.geometry.arrays import Floats

_PICTURE_INCHES, _PICTURE_DPI = 11.0, 150
_MOST_NAMES, _LONGEST_NAME = 60, 24
_LABEL_BOX = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
_FRAME_MILLISECONDS, _LAST_FRAME_MILLISECONDS = 60, 1200
_FRAMES_A_STEP = 3
# A GIF's palette: the floor's shades, of which the last is white, then the robots' hues, then paler hues.
_SHADES, _HUES = 64, 96


def robot_colours(count: int) -> list[tuple[float, float, float]]:
    """Hues a golden angle apart, so that robots near in number differ most. They repeat after `_HUES`."""
    numbers = [robot % _HUES for robot in range(count)]
    return [colorsys.hsv_to_rgb((0.58 + 0.381966 * n) % 1, 0.85, 0.88 - 0.14 * (n % 3)) for n in numbers]


def save_paths(
    path: FilePath,
    occupancy_map: OccupancyMap,
    poses: Floats,
    radius: ArrayLike,
    *,
    names: Sequence[str] = (),
    title: str = "",
    site: SiteRules = NO_RULES,
    lane_width: float = 1.0,
    on_grid: bool = False,
) -> None:
    """Each robot's path from a disc at its start to a ring at its goal. The suffix chooses the format.

    `radius` is one for all, or one for each robot.
    """
    figure, axes = _figure_of(occupancy_map, on_grid)
    radii = np.broadcast_to(np.asarray(radius, float), len(poses))
    if legend := draw_site(axes, site, lane_width):
        axes.legend(handles=legend, loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
    unit = "cells" if on_grid else "m"
    axes.set(title=_literal(title), xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    if len(poses):
        colours = robot_colours(len(poses))
        # Robots share a grid's lines; a small offset for each keeps their paths apart to the eye.
        offsets = (np.arange(len(poses)) * 0.618034 % 1 - 0.5) * 0.7 * radii * (on_grid and len(poses) > 1)
        lines = poses[..., :2] + offsets[:, None, None]
        axes.add_collection(LineCollection(list(lines), colors=colours, linewidths=1.0, alpha=0.75))
        for step, faces in ((-1, "white"), (0, colours)):
            discs = [Circle((x, y), size) for (x, y), size in zip(poses[:, step, :2], radii)]
            axes.add_collection(PatchCollection(discs, facecolors=faces, edgecolors=colours, zorder=3))
            if poses.shape[2] > 2:
                ticks = np.stack([poses[:, step, :2], _noses(poses[:, step], radii)], axis=1)
                axes.add_collection(LineCollection(list(ticks), colors="black", linewidths=0.7, zorder=4))
    for name, size, (x, y) in zip(names, radii, poses[:, 0, :2] if 0 < len(names) <= _MOST_NAMES else ()):
        label = name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"
        above = y - size if on_grid else y + size
        axes.text(x, above, _literal(label), fontsize=7, ha="center", va="bottom", zorder=5, bbox=_LABEL_BOX)
    with atomic_output(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        figure.savefig(
            file, format=Path(path).suffix[1:].lower() or "png", dpi=_PICTURE_DPI, bbox_inches="tight"
        )


def save_animation(
    path: FilePath,
    occupancy_map: OccupancyMap,
    poses: Floats,
    radius: ArrayLike,
    *,
    goals: Floats | None = None,
    size: int = 720,
    max_frames: int = 240,
    frames_a_step: int = _FRAMES_A_STEP,
    site: SiteRules = NO_RULES,
    lane_width: float = 1.0,
    on_grid: bool = False,
) -> None:
    """A looping GIF of `poses[robot, step]`, `size` pixels on its longer side.

    Rings mark `goals`, given as [robot] or [robot, step] with NaN for none; by default the last poses.
    """
    figure, axes = _figure_of(occupancy_map, on_grid)
    radii = np.broadcast_to(np.asarray(radius, float), len(poses))
    draw_site(axes, site, lane_width)
    axes.set_position((0, 0, 1, 1))
    axes.set_xticks([])
    axes.set_yticks([])
    figure.set_dpi(size / _PICTURE_INCHES)
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    background = _with_robot_palette(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))

    def to_screen(points: NDArray[Any]) -> list[list[float]]:
        x, y = axes.transData.transform(points[:, :2]).T
        return list(np.column_stack([x, background.height - y]).tolist())

    def frames() -> Iterator[Image.Image]:
        reaches = np.maximum(radii * axes.bbox.width / float(np.ptp(axes.get_xlim())), 2.0).tolist()
        for now, targets in _moments(poses, goals, max_frames, frames_a_step):
            frame = background.copy()
            draw = ImageDraw.Draw(frame)
            for robot, ((x, y), reach) in enumerate(zip(to_screen(targets), reaches)):
                if math.isfinite(x + y):
                    draw.ellipse(
                        (x - reach, y - reach, x + reach, y + reach),
                        outline=_SHADES + _HUES + robot % _HUES,
                        width=2,
                    )
            centres = to_screen(now)
            for robot, ((x, y), reach) in enumerate(zip(centres, reaches)):
                draw.ellipse((x - reach, y - reach, x + reach, y + reach), fill=_SHADES + robot % _HUES)
            for centre, nose in zip(centres, to_screen(_noses(now, radii)) if now.shape[1] > 2 else ()):
                draw.line((*centre, *nose), fill=_SHADES - 1)
            yield frame

    first, *rest = list(frames()) or [background]
    durations = [_FRAME_MILLISECONDS] * len(rest) + [_LAST_FRAME_MILLISECONDS]
    with atomic_output(path) as file:
        first.save(file, "GIF", save_all=True, append_images=rest, duration=durations if rest else 0, loop=0)


def _with_robot_palette(floor: Image.Image) -> Image.Image:
    """One palette for all frames, so that the file stores only what moves."""
    background = floor.quantize(_SHADES - 1)
    shades = np.full(3 * _SHADES, 255)
    used = (background.getpalette() or [])[: 3 * (_SHADES - 1)]
    shades[: len(used)] = used
    hues = 255 * np.ravel(robot_colours(_HUES))
    background.putpalette(np.concatenate([shades, hues, 115 + 0.55 * hues]).astype(np.uint8).tobytes())
    return background


def _moments(
    poses: Floats, goals: Floats | None, max_frames: int, frames_a_step: int
) -> Iterator[tuple[Floats, Floats]]:
    """For each frame, the robots' poses and their goals."""
    if not poses.size:
        return
    last = poses.shape[1] - 1
    targets = poses[:, -1] if goals is None else np.asarray(goals, float)
    for time in np.linspace(0, last, min(last * frames_a_step + 1, max_frames)).tolist():
        before, after = int(time), math.ceil(time)
        now = poses[:, after].copy()
        now[:, :2] += (after - time) * (poses[:, before, :2] - now[:, :2])
        yield now, targets[:, before] if targets.ndim == 3 else targets


def _figure_of(occupancy_map: OccupancyMap, on_grid: bool) -> tuple[Figure, Axes]:
    figure = Figure()
    axes = figure.add_subplot()
    draw_map(axes, occupancy_map, on_grid=on_grid)
    spans = np.array([np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())])
    figure.set_size_inches(*np.maximum(_PICTURE_INCHES * spans / spans.max(), 0.5))
    return figure, axes


def _noses(poses: Floats, radii: Floats) -> Floats:
    return np.asarray(
        poses[:, :2] + radii[:, None] * np.column_stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])])
    )


def _literal(text: str) -> str:
    """Matplotlib would read text between dollar signs as mathematics."""
    return "".join(letter if letter.isprintable() else " " for letter in text).replace("$", r"\$")
