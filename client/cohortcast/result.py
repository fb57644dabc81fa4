"""The tables of a run, in memory or in a folder, with the record of how they were made."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from cohortcast.report import write_report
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
        """Some regions and columns of a table. The rest of a stored one is never held in memory."""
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
        """As `scan`, a part at a time."""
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
        """One table as a pandas data frame."""
        return self[name].to_pandas()

    def to_polars(self, name: str) -> pl.DataFrame:
        """One table as a polars data frame."""
        import polars as pl

        return pl.DataFrame(self[name])

    def pyramid(
        self, *, region: str | None = None, year: int | None = None, scenario: str | None = None
    ) -> Chart:
        """A chart of people by age and sex. It shows in a notebook, and saves as SVG or PNG."""
        from cohortcast.report.charts import pyramid

        return pyramid(self._source(), region, year, scenario)

    def fan_chart(
        self, measure: str = "population", *, region: str | None = None, scenario: str | None = None
    ) -> Chart:
        """A chart of one measure over the years, with its intervals."""
        from cohortcast.report.charts import fan_chart

        return fan_chart(self._source(), measure, region, scenario)

    def save(
        self, folder: str | os.PathLike[str], *, format: str = "csv", report: bool = True
    ) -> None:
        """Write what `cohortcast run --out` would: tables as "csv", "parquet" or "xlsx"."""
        with ResultFolder(Path(folder), format, write_report if report else None) as out:
            for name in self.tables:
                for batch in self._tables.batches(name, self._tables.schema(name).names):
                    out.write(name, batch)
            out.finish(self.record)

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
    """Open a folder of results in any format. A table is read when it is first asked for."""
    record = read_record(Path(folder))
    return Result(Stored(Path(folder).absolute(), record), record.copy)


def _require(name: str, choices: Sequence[str], complaint: str) -> None:
    if name not in choices:
        raise KeyError(f"{complaint} {quoted(name)}. {suggestion(str(name), choices)}")
