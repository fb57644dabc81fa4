"""Finds a country among the UN's places."""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

import pyarrow as pa

from cohortcast_proto.errors import InputError, listed, quoted, suggestion


class Place(NamedTuple):
    code: int
    name: str
    iso3: str  # empty for a group of countries
    iso2: str


def find_place(indicators: list[pa.Table], wanted: str) -> Place:
    """By code or by whole name, with or without what it has in brackets. Countries come first."""
    keys = list(Place._fields)
    places = {
        row["code"]: Place(**row)
        for table in indicators
        for row in table.select(keys).unify_dictionaries().group_by(keys).aggregate([]).to_pylist()
    }.values()
    plain = _plain(wanted).lstrip("0")
    found = [place for place in places if plain and plain in _spellings(place)]
    found = [place for place in found if place.iso3] or found
    if len(found) == 1:
        return found[0]
    near = found or [place for place in places if plain and plain in _plain(place.name)]
    hint = (
        f"Give the code of one of {listed(f'{its.code}: {its.name}' for its in near)}."
        if near
        else suggestion(wanted.title(), [its.name for its in places]) + " An ISO code also works."
    )
    raise InputError(f"No single place in the files is called {quoted(wanted)}. {hint}")


def _spellings(place: Place) -> set[str]:
    return {_plain(str(text)) for text in (*place, place.name.partition("(")[0])}


def _plain(text: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKD", text).casefold())
