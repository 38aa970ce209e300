"""Matplotlib figures without a screen or global state, saved whole or not at all."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from coopath_core.formats import atomic_output


@contextmanager
def panels(path: Path, count: int = 1, size: tuple[float, float] = (7.0, 4.4)) -> Iterator[list[Axes]]:
    """Axes to draw on, in rows of three. The picture is saved on leaving."""
    columns, rows = min(count, 3), -(-count // 3)
    picture = Figure(figsize=(size[0] * columns, size[1] * rows), constrained_layout=True)
    all_axes = [picture.add_subplot(rows, columns, place + 1) for place in range(count)]
    yield all_axes
    for axes in all_axes:
        axes.grid(alpha=0.3)
        axes.set_axisbelow(True)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(NullFormatter())
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    with atomic_output(path) as file:
        picture.savefig(file, format="png", dpi=100)
