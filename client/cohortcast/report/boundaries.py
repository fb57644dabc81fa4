"""The user's GeoJSON, matched to the regions of a result and laid flat on a grid."""

from __future__ import annotations

import collections
import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cohortcast.report.areas import Areas
from cohortcast.report.source import Numbers
from cohortcast_proto.errors import InputError, LimitError, listed, quoted, suggestion

_MOST_BYTES = 100 * 2**20
_GRID = 2000  # points along the longer side: finer than print shows
_MOST_NAMED = 200


class Shape(NamedTuple):
    area: int | None
    rings: list[NDArray[np.int32]]  # (point, x | y), y downwards; holes wind the other way


class Boundaries(NamedTuple):
    shapes: list[Shape]
    width: int
    height: int
    warnings: list[str]


class _Feature(NamedTuple):
    properties: dict[str, str]
    rings: list[Numbers]


def read_boundaries(path: Path, key: str | None, areas: Areas, chosen: Sequence[int]) -> Boundaries:
    """`key` is the property that holds a region's code or name; by default, the one that fits best.

    Only the `chosen` areas are drawn, and of a parent and its children only the children.
    """
    features, spellings = _features(path), _spellings(areas)

    def matches(name: str) -> list[int | None]:
        return [spellings.get(_folded(each.properties.get(name, ""))) for each in features]

    names = list(dict.fromkeys(name for each in features for name in each.properties))
    if not names:
        raise InputError(f"The shapes in {path} have no properties to tell which region each is.")
    if key is not None and key not in names:
        raise InputError(f"{path} has no property {quoted(key)}. {suggestion(key, names)}")
    key = key or max(names, key=lambda name: len({*matches(name)} - {None}))
    found, wanted = matches(key), set(chosen)
    labels = [each.properties.get(key, "") for each in features]
    matched = {area for area in found if area is not None} & wanted
    if not matched:
        raise InputError(
            f"No shape in {path} matches a region. Its property {quoted(key)} holds "
            f"{listed(labels[:3])}; the regions are "
            f"{listed(areas.labels[area] for area in chosen[-3:])}. "
            f"Give the property with their codes or names as the key: one of {listed(names)}."
        )
    above = _ancestors(areas, matched)
    covered = above | set(areas.within(matched).tolist())
    missing = [areas.with_code(area) for area in chosen if area not in covered]
    strangers = [label for label, area in zip(labels, found, strict=True) if area is None]
    warnings = []
    if missing:
        warnings.append(f"{path.name} has no shape for these regions: {_all_of(missing)}.")
    if strangers:
        warnings.append(
            f"These shapes of {path.name} match no region, or several, by {quoted(key)}: "
            f"{_all_of(strangers)}."
        )
    is_whole = len(wanted) == len(areas)
    drawn = [
        (area, each.rings)
        for area, each in zip(found, features, strict=True)
        if (area in matched and area not in above) or (area is None and is_whole)
    ]
    return _on_a_grid(drawn, warnings)


def _features(path: Path) -> list[_Feature]:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise LimitError(
                f"{path} is over the limit of {_MOST_BYTES // 2**20} MiB for boundaries. "
                "Simplify it: a printed map needs far less."
            )
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    try:
        try:
            whole = json.loads(raw)
        except UnicodeDecodeError:
            whole = json.loads(raw.decode("cp1252"))
        listing = [whole] if whole["type"] == "Feature" else whole["features"]
        features = [_Feature(_properties(each), [*_rings(each["geometry"])]) for each in listing]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is not a GeoJSON FeatureCollection, or is damaged. "
            "A GIS program saves a shapefile or TopoJSON as GeoJSON."
        ) from None
    if not (features := [each for each in features if each.rings]):
        raise InputError(f"{path} holds no polygons, so there is nothing to shade.")
    return features


def _properties(feature: dict[str, Any]) -> dict[str, str]:
    every = {"id": feature.get("id"), **(feature.get("properties") or {})}
    return {
        name: str(int(value) if isinstance(value, float) and value.is_integer() else value)
        for name, value in every.items()
        if isinstance(value, str | int | float)
    }


def _rings(geometry: dict[str, Any] | None) -> Iterator[Numbers]:
    """Closed, with outer rings anticlockwise and holes clockwise, however they were saved."""
    if not geometry:
        return
    for part in geometry.get("geometries", ()):
        yield from _rings(part)
    coordinates = geometry.get("coordinates")
    polygons: Any = {"Polygon": [coordinates], "MultiPolygon": coordinates}.get(
        geometry["type"], ()
    )
    for polygon in polygons:
        for place, points in enumerate(filter(None, polygon)):
            ring = np.array([*points, points[0]], float)[:, [0, 1]]
            if not np.isfinite(ring).all():
                raise ValueError("a coordinate is not a number")
            x, y = (ring - ring[0]).T
            is_anticlockwise = x[:-1] @ y[1:] > x[1:] @ y[:-1]
            yield ring if is_anticlockwise == (place == 0) else ring[::-1]


def _folded(text: str) -> str:
    """Without case, accents, spaces, punctuation, or the zeros that a code loses as a number."""
    letters = re.sub(r"[\s\u0300-\u036f'\u2019.,_-]", "", unicodedata.normalize("NFKD", text))
    return (letters.lstrip("0") or "0") if letters.isdecimal() else letters.casefold()


def _spellings(areas: Areas) -> dict[str, int | None]:
    """The area of each code, label and name, in that order of precedence; None if several."""
    spellings: dict[str, int | None] = {}
    for texts in (areas.names, areas.labels, areas.codes):
        alike = collections.defaultdict(list)
        for area, text in enumerate(texts):
            alike[_folded(text or "")].append(area)
        spellings |= {text: its[0] if len(its) == 1 else None for text, its in alike.items()}
    return spellings | {"": None}


def _ancestors(areas: Areas, of: set[int]) -> set[int]:
    above: set[int] = set()
    while of := set(areas.parents[list(of)].tolist()) - {-1}:
        above |= of
    return above


def _all_of(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(map(quoted, names[:_MOST_NAMED])) + more


def _on_a_grid(drawn: list[tuple[int | None, list[Numbers]]], warnings: list[str]) -> Boundaries:
    """Neighbours' shared points fall on the same grid points, so thinning leaves no gaps."""
    rings = [ring for _, its in drawn for ring in its]
    points = _flattened(np.concatenate(rings)) * [1, -1]
    points -= points.min(axis=0)
    grid = np.rint(points * (_GRID / (points.max() or 1))).astype(np.int32)
    parts = iter(np.split(grid, np.cumsum([len(ring) for ring in rings])))
    shapes = []
    for area, its in drawn:
        snapped = [next(parts) for _ in its]
        thin = [ring[np.diff(ring, axis=0, prepend=-1).any(axis=1)] for ring in snapped]
        shapes.append(Shape(area, [ring for ring in thin if len(ring) > 3] or snapped[:1]))
    width, height = grid.max(axis=0).tolist()
    return Boundaries(shapes, width, height, warnings)


def _flattened(points: Numbers) -> Numbers:
    """Degrees go to Albers' equal-area conic (Snyder 1987, Map Projections, ch. 14).

    Coordinates that cannot be degrees are already flat.
    """
    if (np.abs(points) > [360.001, 90.001]).any():
        return points
    longitude, latitude = np.radians(points).T
    if np.ptp(longitude % (2 * np.pi)) < np.ptp(longitude) - 0.1:  # across the date line
        longitude = longitude % (2 * np.pi)
    longitude = longitude - (longitude.min() + longitude.max()) / 2
    south, north = np.sin(latitude.min() + np.ptp(latitude) * np.array([1, 5]) / 6)
    cone = (south + north) / 2
    if abs(cone) < 0.01 or np.ptp(longitude) > np.pi:  # it has become a cylinder
        return np.stack([longitude * (1 - cone**2), np.sin(latitude)], axis=1)
    radius = np.sqrt(1 + south * north - 2 * cone * np.sin(latitude)) / cone
    return np.stack([radius * np.sin(cone * longitude), -radius * np.cos(cone * longitude)], axis=1)
