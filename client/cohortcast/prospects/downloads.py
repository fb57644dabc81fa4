"""The UN's CSV and Excel files since 2022, as tables with our names for their columns."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from cohortcast.imported import SEXES
from cohortcast.reading.files import is_workbook, open_archive, read_bytes, read_member
from cohortcast.reading.workbooks import rows_of_sheet
from cohortcast_proto.errors import InputError, quoted

_TEXT, _WHOLE, _NUMBER = pa.dictionary(pa.int32(), pa.string()), pa.int32(), pa.float64()
# Our name: its type, its heading in a CSV file, and how its heading in a workbook starts.
_PLACE = {
    "code": (_WHOLE, "LocID", "Location code"),
    "name": (_TEXT, "Location", "Region, subregion, country or area"),
    "iso3": (_TEXT, "ISO3_code", "ISO3 Alpha-code"),
    "iso2": (_TEXT, "ISO2_code", "ISO2 Alpha-code"),
    "variant": (_TEXT, "Variant", "Variant"),
    "year": (_WHOLE, "Time", "Year"),
}
_INDICATORS = _PLACE | {
    "january": (_NUMBER, "TPopulation1Jan", "Total Population, as of 1 January"),
    "july": (_NUMBER, "TPopulation1July", "Total Population, as of 1 July"),
    "tfr": (_NUMBER, "TFR", "Total Fertility Rate"),
    "mean_age": (_NUMBER, "MAC", "Mean Age Childbearing"),
    "boys": (_NUMBER, "SRB", "Sex Ratio at Birth"),
    "male": (_NUMBER, "LExMale", "Male Life Expectancy at Birth"),
    "female": (_NUMBER, "LExFemale", "Female Life Expectancy at Birth"),
    "migration": (_NUMBER, "CNMR", "Net Migration Rate"),
}
_PEOPLE = {name: _PLACE[name] for name in ("code", "variant", "year")} | {
    "age": (_WHOLE, "AgeGrpStart", ""),
    "male": (_NUMBER, "PopMale", ""),
    "female": (_NUMBER, "PopFemale", ""),
}
_BLANKS = ["", "...", "…"]
_LONGEST_HEADER = 2**14


def read_download(file: Path) -> pa.Table | None:
    """Indicators, which have `tfr`; people, who have `age` and one sex or both; or else None."""
    try:
        data = read_bytes(file)
        return _of_workbook(data) if is_workbook(data) else _of_csv(data)
    except InputError as error:
        raise type(error)(f"{file}: {error}") from None
    except (ValueError, OSError, csv.Error, pa.ArrowException) as error:
        raise InputError(f"{file}: it is damaged ({quoted(error)}). Download it again.") from None


def _of_csv(data: bytes) -> pa.Table | None:
    if data.startswith(b"PK"):
        with open_archive(data) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".csv")]
            data = read_member(archive, names[0]) if names else b""

    def opened() -> pa.NativeFile:
        return pa.input_stream(pa.py_buffer(data), "gzip" if data[:2] == b"\x1f\x8b" else None)

    start = opened().read(_LONGEST_HEADER).decode("utf-8-sig", "replace")
    headings = set(next(csv.reader(io.StringIO(start, newline="")), ()))
    for layout in (_INDICATORS, _PEOPLE):
        types = {heading: kind for kind, heading, _ in layout.values()}
        if headings >= types.keys():
            options = pa.csv.ConvertOptions(
                include_columns=list(types), column_types=types, null_values=_BLANKS
            )
            # As a stream, since a file holds hundreds of megabytes of columns that are not needed.
            table = pa.csv.open_csv(opened(), convert_options=options).read_all()
            return table.rename_columns(list(layout))
    return None


def _of_workbook(data: bytes) -> pa.Table | None:
    """Its estimates. Under a title come the headings, with ages across if there are any."""
    rows = rows_of_sheet(data, "Estimates") or []
    top = next((n for n, row in enumerate(rows) if {"Location code", "Year"} <= {*row}), None)
    if top is None:
        return None
    headings, title = rows[top], " ".join(cell for row in rows[:top] for cell in row)
    body = [row for row in rows[top + 1 :] if row[headings.index("Year")] not in _BLANKS]

    def column(number: int, kind: pa.DataType) -> pa.Array:
        cells = pa.array([row[number] for row in body], pa.string())
        if kind == _TEXT:
            return cells.dictionary_encode()
        return pc.if_else(pc.is_in(cells, pa.array(_BLANKS)), None, cells).cast(kind)

    found = {
        name: column(number, kind)
        for name, (kind, _, start) in _INDICATORS.items()
        for number, heading in enumerate(headings)
        if heading.startswith(start)
    }
    if found.keys() == _INDICATORS.keys():
        return pa.table(found)
    ages = {n: re.fullmatch(r"(\d+)(-\d+|\+)?", heading) for n, heading in enumerate(headings)}
    sexes = [sex for sex in SEXES if re.search(rf"\b{sex} population by", title, re.IGNORECASE)]
    if len(sexes) != 1 or not any(ages.values()) or "variant" not in found:
        return None
    return pa.concat_tables(
        pa.table(
            {name: found[name] for name in ("code", "variant", "year")}
            | {"age": pa.repeat(pa.scalar(int(age[1]), _WHOLE), len(body))}
            | {sexes[0]: column(number, _NUMBER)}
        )
        for number, age in ages.items()
        if age
    )
