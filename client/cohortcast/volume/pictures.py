"""The volume's charts, drawn from its tables. Typst sets their text, so any script is shaped."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from cohortcast.report.boundaries import Boundaries
from cohortcast.report.figures import SEXES
from cohortcast.report.maps import Map
from cohortcast.report.names import capital
from cohortcast.report.table import Lines, Table
from cohortcast.volume.blocks import Picture, one_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 6.5  # inches
_STYLE = {
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "",
    "text.parse_math": False,
}


def svg(picture: Picture, fonts: Sequence[str]) -> str:
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        picture.draw().savefig(text := io.StringIO(), format="svg", metadata={"Date": None})
    families = ", ".join(f"'{font}'" for font in fonts)
    return re.sub(r"'DejaVu Sans'[^;\"<>]*(?=[^<>]*>)", families, text.getvalue())


def drawable(table: Table) -> list[Lines]:
    """Those of its charts that have a line that is not all zero."""

    def has_a_line(chart: Lines) -> bool:
        found = filter(None, map(table.series, chart.lines))
        return any((np.abs(values) > 0).any() for _, values in found)

    return [chart for chart in table.charts if has_a_line(chart)]


def _figure(height: float, layout: Literal["constrained"] | None = "constrained") -> Figure:
    from matplotlib.figure import Figure

    return Figure((_WIDTH, height), layout=layout)


def lines(table: Table, charts: Sequence[Lines]) -> Figure:
    from cohortcast.report import drawing

    columns = min(len(charts), 2)
    rows = math.ceil(len(charts) / columns)
    figure = _figure(2.6 if rows == 1 else 2.1 * rows)
    for place, chart in enumerate(charts, start=1):
        cells = place, rows * columns if place == len(charts) else place  # the last fills its row
        axes = figure.add_subplot(rows, columns, cells, ylabel=capital(chart.unit))
        if len(charts) > 1:
            axes.set_title(one_line(chart.title))
        keys = [*chart.lines, *(key for _, *ends in chart.bands for key in ends)]
        found = {key: its for key in keys if (its := table.series(key))}
        along = next(iter(found.values()))[0]
        years = [heading.year for heading in along if heading.year is not None]
        labels = {key: one_line(label) for key, label in chart.lines.items()}
        series = {key: values for key, (_, values) in found.items()}
        drawing.lines(
            axes, years or [each.text for each in along], series, chart._replace(lines=labels)
        )
        axes.set_xlabel("" if years else table.stub)
        if len(found) > 1 or table.scenario is None:
            beside = (
                {"loc": "center left", "bbox_to_anchor": (1.01, 0.5)} if len(charts) == 1 else {}
            )
            axes.legend(**beside)
    return figure


def pyramids(table: Table) -> Figure:
    """Of the first, the middle and the last year of a table by age and sex."""
    from cohortcast.report import drawing

    years = sorted({column.year or 0 for column in table.columns})
    shown = sorted({years[0], years[len(years) // 2], years[-1]})
    keys = [column.key for column in table.columns]
    people = [table.values[0, :-1][:, [keys.index(f"{y} {sex}") for sex in SEXES]] for y in shown]
    unit, scale = next(
        (unit, scale)
        for unit, scale in (("Millions", 1e6), ("Thousands", 1e3), ("People", 1))
        if np.max(people) >= 3 * scale or scale == 1
    )
    # Every region may have one, and a fixed layout takes half the time.
    figure = _figure(3.3, layout=None)
    margins = {"left": 0.1, "right": 0.98, "bottom": 0.2, "top": 0.92, "wspace": 0.12}
    every = figure.subplots(1, len(shown), squeeze=False, gridspec_kw=margins)[0]
    widest = 1.05 * np.max(people) / scale or 1
    for axes, year, counts in zip(every, shown, people, strict=True):
        drawing.pyramid(axes, [row.text for row in table.rows[:-1]], counts / scale)
        axes.set_title(str(year), loc="center", y=1)
        axes.set(xlabel=unit, xlim=(-widest, widest))
        if axes is not every[0]:
            axes.set_yticks([])
    every[0].set_ylabel("Age")
    every[0].tick_params("y", labelsize=7.5)
    figure.legend(*every[0].get_legend_handles_labels(), loc="lower center", ncols=2)
    return figure


def shaded(boundaries: Boundaries, shading: Map) -> Figure:
    from cohortcast.report import drawing

    figure = _figure(float(np.clip(5 * boundaries.height / (boundaries.width or 1), 2, 3.9)))
    key = drawing.shaded(figure.add_subplot(), boundaries, shading)
    title = capital(shading.unit)
    figure.legend(handles=key, loc="outside right center", title=title, alignment="left")
    return figure
