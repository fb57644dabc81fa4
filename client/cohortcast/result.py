"""The tables of a run, in memory or in a folder, with the record of how they were made."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from cohortcast.report import can_draw, write_report
from cohortcast.storage.folder import ResultFolder, Stored
from cohortcast.storage.memory import Tables, plain, plain_schema
from cohortcast.storage.record import read_record
from cohortcast_proto.errors import quoted, suggestion

if TYPE_CHECKING:
    import pandas as pd
    import polars as pl

    from cohortcast.report.charts import Chart
    from cohortcast.report.source import Source


class Result:
    """What `run` and `load` return. `result["totals"]` is a pyarrow.Table."""

    def __init__(self, tables: Tables, record: Callable[[], dict[str, Any]]) -> None:
        self._tables = tables
        self._record = record
        self._whole: dict[str, pa.Table] = {}

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables."""
        return tuple(self._tables.rows())

    @property
    def rows(self) -> dict[str, int]:
        """How many rows each table has."""
        return self._tables.rows()

    @functools.cached_property
    def record(self) -> dict[str, Any]:
        """What run.json holds: version, settings, the inputs' hashes, seed, warnings, files."""
        return self._record()

    @property
    def settings(self) -> dict[str, Any]:
        """The settings as in a projection file, with the defaults filled in."""
        return dict(self.record["settings"])

    @property
    def warnings(self) -> list[str]:
        """What was odd, but did not stop the run; and any file read so far that has been edited."""
        return [*self.record["warnings"], *self._tables.warnings]

    def __getitem__(self, name: str) -> pa.Table:
        if name not in self._whole:
            self._whole[name] = self.scan(name)
        return self._whole[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def scan(
        self, name: str, regions: Sequence[str] | None = None, columns: Sequence[str] | None = None
    ) -> pa.Table:
        """Some regions and columns of a table. The rest of a stored one is never held in memory.

        Args:
            name: One of `tables`.
            regions: Their codes. By default all.
            columns: In the order wanted. By default all.

        Returns:
            The rows. Counts are persons, and flows total the step that starts in `year`.

        Example:
            cohortcast.load("results").scan("totals", columns=["year", "population"])
        """
        batches = self.batches(name, regions, columns)
        whole = plain_schema(self._tables.schema(name))
        schema = whole if columns is None else pa.schema([whole.field(each) for each in columns])
        known = len(self._tables.warnings)
        table = pa.Table.from_batches(batches, schema)
        for warning in self._tables.warnings[known:]:
            warnings.warn(warning, stacklevel=2)
        return table

    def batches(
        self, name: str, regions: Sequence[str] | None = None, columns: Sequence[str] | None = None
    ) -> Iterator[pa.RecordBatch]:
        """The rows that `scan` gives for the same arguments, a part at a time.

        Example:
            sum(len(rows) for rows in cohortcast.load("results").batches("population"))
        """
        _require(name, self.tables, "This result has no table")
        every = self._tables.schema(name).names
        wanted = every if columns is None else list(columns)
        for column in wanted:
            _require(column, every, f"The table {name} has no column")
        if regions is None:
            return map(plain, self._tables.batches(name, wanted))
        import pyarrow.compute as pc

        chosen = pa.array([regions] if isinstance(regions, str) else regions, pa.string())
        return (
            plain(batch.filter(pc.is_in(batch["region"], chosen)).select(wanted))
            for batch in self._tables.batches(name, list(dict.fromkeys([*wanted, "region"])))
        )

    def to_pandas(self, name: str) -> pd.DataFrame:
        """The table of that `name`, as a pandas data frame.

        Example:
            cohortcast.load("results").to_pandas("totals").set_index("year").population
        """
        return self[name].to_pandas()

    def to_polars(self, name: str) -> pl.DataFrame:
        """The table of that `name`, as a polars data frame.

        Example:
            cohortcast.load("results").to_polars("totals").select("year", "births")
        """
        import polars as pl

        return pl.DataFrame(self[name])

    def pyramid(
        self, *, region: str | None = None, year: int | None = None, scenario: str | None = None
    ) -> Chart:
        """Draw the people by age and sex.

        Args:
            region: Its code or name. By default the top one.
            year: By default the last.
            scenario: By default "main".

        Returns:
            A chart that shows in a notebook, and saves as SVG or PNG.

        Example:
            cohortcast.load("results").pyramid(year=2016).save("pyramid.svg")
        """
        from cohortcast.report.charts import pyramid

        return pyramid(self._source(), region, year, scenario)

    def fan_chart(
        self, measure: str = "population", *, region: str | None = None, scenario: str | None = None
    ) -> Chart:
        """Draw one measure over the years, with its intervals.

        Args:
            measure: A column of the totals or the indicators, or a measure that has intervals.
            region: Its code or name. By default the top one.
            scenario: By default "main".

        Returns:
            A chart, as `pyramid` does.

        Example:
            cohortcast.load("results").fan_chart("births").save("births.svg")
        """
        from cohortcast.report.charts import fan_chart

        return fan_chart(self._source(), measure, region, scenario)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        format: str = "csv",
        report: bool = True,
        boundaries: str | os.PathLike[str] | None = None,
        key: str | None = None,
    ) -> None:
        """Write what `cohortcast run --out` would.

        Args:
            folder: Earlier results in it are replaced, and other files are left alone.
            format: Of the tables: "csv", "parquet" or "xlsx".
            report: Whether to write report.html too.
            boundaries: A GeoJSON file of the regions, for shaded maps in the report.
            key: Its property with each region's code or name. By default the one that fits best.

        Example:
            cohortcast.load("results").save("as-parquet", format="parquet", report=False)
        """
        outlines = Path(boundaries) if boundaries else None
        page = functools.partial(write_report, boundaries=outlines, key=key)
        with ResultFolder(Path(folder), format, page if report and can_draw() else None) as out:
            for name in self.tables:
                for batch in self._tables.batches(name, self._tables.schema(name).names):
                    out.write(name, batch)
            out.finish({**self.record, "warnings": self.warnings})
        for warning in out.warnings:
            warnings.warn(warning, stacklevel=2)

    def publish(
        self,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        regions: Sequence[str] | None = None,
        level: int | None = None,
        years: Iterable[int] | None = None,
        scenario: str | None = None,
        open_age: int | None = None,
        round_to: int = 1,
        boundaries: str | os.PathLike[str] | None = None,
        key: str | None = None,
        maps: Sequence[str] | None = None,
        publisher: str | None = None,
        template: str | os.PathLike[str] | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Path:
        """Write a volume with key findings, method, charts and numbered tables that add up.

        Args:
            path: A file, or a folder for CSV. An earlier volume is replaced unless it was edited.
            format: "docx" or "pdf" for the volume, "xlsx" or "csv" for its tables alone. By
                default that of the path's ending.
            regions: Codes or names to print, each with the regions within it. By default all.
            level: The lowest level of regions to print; 0 is the top.
            years: Those to print. By default all, or of a long projection evenly spaced ones.
            scenario: The one to print in full, by default "main". The others are in brief.
            open_age: The age in years at which to close tables, as in 80+.
            round_to: Counts are rounded to multiples of this many people.
            boundaries: A GeoJSON file of the regions, for shaded maps.
            key: Its property with each region's code or name. By default the one that fits best.
            maps: The measures to shade. By default "growth" and "percent_65_plus".
            publisher: The office, for the title page and the source lines.
            template: A Word document whose styles, page and footer to use.
            progress: Called with the parts done and their total.

        Returns:
            The path. Regions that match no shape are named in a warning.

        Example:
            cohortcast.load("results").publish("volume.pdf", open_age=80, round_to=10)
        """
        from cohortcast.volume.choices import Choices
        from cohortcast.volume.files import publish

        choices = Choices(
            regions=regions,
            level=level,
            years=None if years is None else list(years),
            scenario=scenario,
            open_age=open_age,
            round_to=round_to,
            boundaries=boundaries,
            key=key,
            maps=maps,
            publisher=publisher,
            template=template,
        )
        found = publish(self._source(), Path(path), format, choices, progress or (lambda *_: None))
        for warning in [*self._tables.warnings, *found]:
            warnings.warn(warning, stacklevel=2)
        return Path(path)

    def _source(self) -> Source:
        from cohortcast.report.source import Source

        return Source(self._tables, self.record)

    def _repr_html_(self) -> str:
        from cohortcast.report.notebook import summary

        return summary(self._source())

    def __repr__(self) -> str:
        settings = self.settings
        title = f" {quoted(settings['title'])}" if "title" in settings else ""
        lines = [f"<Result{title}, {settings.get('start')} to {settings.get('end')}>"]
        lines += [f"  {name:<14}{rows:>12,} rows" for name, rows in self._tables.rows().items()]
        if self.warnings:
            lines.append(f"  .warnings holds {len(self.warnings):,}")
        return "\n".join(lines)


def load(folder: str | os.PathLike[str]) -> Result:
    """Open a folder of results in any format. A table is read when it is first asked for.

    Args:
        folder: What `cohortcast run --out` or `Result.save` wrote.

    Returns:
        The result, as `run` gave it.

    Example:
        cohortcast.load("results")["totals"]
    """
    record = read_record(Path(folder))
    return Result(Stored(Path(folder).absolute(), record), record.copy)


def _require(name: str, choices: Sequence[str], complaint: str) -> None:
    if name not in choices:
        raise KeyError(f"{complaint} {quoted(name)}. {suggestion(str(name), choices)}")
