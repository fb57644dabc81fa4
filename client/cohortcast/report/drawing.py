"""Lines, pyramids and shaded maps on Matplotlib's axes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.patches import Patch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cohortcast.report.boundaries import Boundaries
from cohortcast.report.maps import NO_DATA, Map
from cohortcast.report.names import COLOURS, SEX_COLOURS
from cohortcast.report.source import Numbers
from cohortcast.report.table import MINUS, Lines

_DASHES = ("-", "--", ":", "-.")
_INK, _GRID = "#1c2630", "#e4e4e4"


def lines(
    axes: Axes, along: Sequence[int] | Sequence[str], series: Mapping[str, Numbers], chart: Lines
) -> None:
    """Those lines and bands of `chart` that `series` has, along years or other labels."""
    is_years = not isinstance(along[0], str)
    x = np.array(along) if is_years else np.arange(len(along))
    for place, (key, label) in enumerate(chart.lines.items()):
        if key in series:
            known = np.isfinite(series[key])
            axes.plot(
                x[known],
                series[key][known],
                color=SEX_COLOURS.get(key.rpartition("_")[2], COLOURS[place % len(COLOURS)]),
                linestyle=_DASHES[0 if chart.bands else place % len(_DASHES)],
                marker="o" if known.sum() < 3 else "",
                linewidth=1.7,
                # Matplotlib leaves out of the legend what starts with an underscore.
                label="\N{ZERO WIDTH SPACE}" * label.startswith("_") + label,
            )
    for depth, (label, low, high) in enumerate(chart.bands):
        if low in series and high in series:
            shade = 0.15 + 0.35 * depth / len(chart.bands)
            axes.fill_between(
                x, series[low], series[high], color=COLOURS[0], alpha=shade, lw=0, label=label
            )
    if is_years:
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    else:
        every = slice(None, None, len(x) // 7 + 1)
        axes.set_xticks(x[every], list(map(str, along))[every])
    axes.margins(x=0)
    axes.grid(axis="y", color=_GRID)
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    _plain(axes)


def pyramid(
    axes: Axes,
    ages: Sequence[str],
    people: Numbers,
    outline: tuple[str, Numbers] | None = None,
    interval: tuple[str, Numbers, Numbers] | None = None,
) -> None:
    """Every array is (age, males | females)."""
    y, sides = np.arange(len(ages)), np.array([-1, 1])
    for (sex, colour), widths in zip(SEX_COLOURS.items(), (people * sides).T, strict=True):
        axes.barh(y, widths, 0.9 if len(y) < 25 else 1, color=colour, label=f"{sex.title()}s")
    if outline:
        edges = np.arange(len(y) + 1) - 0.5
        for label, widths in zip([outline[0], ""], (outline[1] * sides).T, strict=True):
            axes.stairs(widths, edges, orientation="horizontal", color=_INK, lw=0.8, label=label)
    if interval:
        label, low, high = interval
        axes.hlines(
            np.repeat(y, 2), (low * sides).ravel(), (high * sides).ravel(), "#444444", label=label
        )
    every = slice(None, None, max(len(y) // 20, 1))
    axes.set_yticks(y[every], ages[every])
    axes.set_ylim(-0.6, len(y) - 0.4)
    widest = max(map(abs, axes.get_xlim()))
    axes.set_xlim(-widest, widest, auto=None)
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: _tick(abs(value))))
    axes.xaxis.set_major_locator(MaxNLocator("auto", symmetric=True, steps=[1, 2, 5, 10]))
    _plain(axes)


def shaded(axes: Axes, boundaries: Boundaries, shading: Map) -> list[Patch]:
    """Returns the key to its colours."""
    outlines = [
        Path.make_compound_path(*(Path(ring, closed=True) for ring in shape.rings))
        for shape in boundaries.shapes
    ]
    colours = [(*shading.colours, NO_DATA)[each] for each in shading.classes]
    width = 0.4 if len(outlines) < 500 else 0.08
    axes.add_collection(
        PathCollection(outlines, facecolors=colours, edgecolors="#55626e", linewidths=width)
    )
    axes.set(xlim=(-5, boundaries.width + 5), ylim=(boundaries.height + 5, -5), aspect="equal")
    axes.set_axis_off()
    return [Patch(fc=colour, ec="#55626e", lw=0.4, label=text) for text, colour in shading.key]


def _tick(value: float) -> str:
    return f"{round(value, 9):z,.12g}".replace("-", MINUS)


def _plain(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_axisbelow(True)
