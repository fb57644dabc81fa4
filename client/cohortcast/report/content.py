"""What the report shows, as plain data for its script. A large result is cut to fit."""

from __future__ import annotations

import collections
from typing import TYPE_CHECKING, Any

import numpy as np

from cohortcast.reading.coded import Numbers
from cohortcast.report.cubes import Axis, Cube, cube, value_columns
from cohortcast.report.names import age_labels, name_of

if TYPE_CHECKING:
    from cohortcast.result import Result

_MOST_SCENARIOS = 9
# At about seven bytes each, beside the 5 MB of the plotting library.
_NUMBERS_IN_BRIEF, _NUMBERS_IN_DETAIL = 1_700_000, 700_000
_BYTES_OF_NAMES = 3_000_000
_SEXES = ("female", "male")
_PLACED = ("totals", "intervals", "indicators", "population", "derived")


def content(result: Result) -> dict[str, Any]:
    settings = result.settings
    regions, scenarios, years, rows = _survey(result)
    left_out = []
    if len(scenarios) > _MOST_SCENARIOS:
        left_out.append(
            f"Only the first {_MOST_SCENARIOS} of {len(scenarios):,} scenarios are shown."
        )
    views = _Views(result, scenarios[:_MOST_SCENARIOS], years)
    brief = views.how_many(_NUMBERS_IN_BRIEF, 12 * len(years) + 2 * rows.get("population", 0))
    text = np.cumsum([60 + 6 * len(region["code"] + (region["name"] or "")) for region in regions])
    brief = min(brief, int(np.searchsorted(text, _BYTES_OF_NAMES)) or 1)
    a_year = 40 + rows.get("population", 0) + rows.get("derived", 0) + 6 * rows.get("intervals", 0)
    detailed = min(views.how_many(_NUMBERS_IN_DETAIL, a_year * len(years)), brief)
    codes = [region["code"] for region in regions]
    if len(codes) > brief:
        left_out.append(
            f"Only {brief:,} of {len(codes):,} regions are shown: the highest and largest."
        )
    if min(len(codes), brief) > detailed:
        left_out.append(
            f"The {detailed:,} highest and largest regions are shown in full. The others have their"
            " totals, the interval of their population, and their first and last pyramids."
        )
    views.add_brief(codes[:brief])
    views.add_detail(codes[:detailed])
    shown = [region | {"views": views.of[region["code"]]} for region in regions[:brief]]
    tops = [region for region in shown if region["level"] == 0]
    if len(tops) > 1 and len(codes) <= brief and "totals" in result.tables:
        shown.insert(
            0, {"code": None, "name": "All regions", "level": -1, "views": views.summed(tops)}
        )
    record = result.record
    return {
        "settings": settings,
        **{key: record.get(key) for key in ("version", "command", "seed", "inputs")},
        **{key: record.get(key, [])[:200] for key in ("warnings", "notes")},
        "left_out": left_out,
        "scenarios": views.scenarios,
        "years": years,
        "ages": age_labels(views.ages),
        "levels": [f"{level:g}" for level in settings.get("uncertainty", {}).get("levels", ())],
        "names": {name: name_of(name, settings.get("step", 1)) for name in views.measures},
        "indicators": value_columns(result, "indicators"),
        "regions": shown,
        "backtest": result["backtest"].to_pylist() if "backtest" in result.tables else [],
    }


def _survey(result: Result) -> tuple[list[dict[str, Any]], list[str], list[int], dict[str, int]]:
    """Regions from the top and the largest on, scenarios, years, and each table's rows a year."""
    table = next((name for name in (*_PLACED, *result.tables) if name in result.tables), "")
    axes = {key: Axis() for key in ("region", "scenario", "year")}
    levels: dict[int, int] = {}
    for batch in result.batches(table, columns=[*axes, "level"]):
        places = [axis.places(batch[key]) for key, axis in axes.items()]
        numbers, first = np.unique(places[0], return_index=True)
        levels |= {
            int(n): batch["level"][int(row)].as_py() for n, row in zip(numbers, first, strict=True)
        }
    codes, scenarios, years = (
        axes["region"].labels,
        axes["scenario"].labels,
        sorted(axes["year"].labels),
    )
    start = {"scenario": scenarios[:1], "year": years[:1], "region": codes}
    sizes = np.nan_to_num(
        cube(result, "totals", ["population"], **start).arrays["population"].ravel()
    )
    names: dict[str, str | None] = {}
    for batch in (
        result.batches("regions", columns=["region", "name"]) if "regions" in result.tables else ()
    ):
        names |= dict(zip(batch["region"].to_pylist(), batch["name"].to_pylist(), strict=True))
    order = sorted(range(len(codes)), key=lambda n: (levels[n], -sizes[n]))
    regions = [{"code": codes[n], "name": names.get(codes[n]), "level": levels[n]} for n in order]
    everything = len(codes) * len(scenarios) * len(years)
    return regions, scenarios, years, {name: -(-n // everything) for name, n in result.rows.items()}


def _listed(values: Numbers, decimals: int = 0) -> list[Any]:
    """Rounded for the page, with None for NaN."""
    known = np.isfinite(values)
    rounded = np.where(known, values, 0).round(decimals + 1 if decimals else 0)
    plain = (
        rounded if decimals or np.abs(rounded).max(initial=0) > 1e15 else rounded.astype(np.int64)
    )
    return list((plain if known.all() else np.where(known, plain, None)).tolist())  # type: ignore[call-overload]


class _Views:
    """`of[region][scenario]` holds what is shown of that region in that scenario."""

    def __init__(self, result: Result, scenarios: list[str], years: list[int]) -> None:
        self._result, self.scenarios, self._years = result, scenarios, years
        self.of: dict[str, list[dict[str, Any]]] = collections.defaultdict(
            lambda: [collections.defaultdict(dict) for _ in scenarios]
        )
        self.measures: dict[str, None] = {}
        self.ages: list[int] = []
        self._brief: list[Cube] = []

    def how_many(self, numbers: int, a_view: int) -> int:
        return max(numbers // (len(self.scenarios) * a_view), 1)

    def add_brief(self, codes: list[str]) -> None:
        totals = self._cube("totals", codes)
        self._add_series(totals)
        self._add_bands(codes, "intervals", "bands", measure=["population"])
        self._brief = [totals, self._add_pyramids(codes, sorted({self._years[0], self._years[-1]}))]

    def add_detail(self, codes: list[str]) -> None:
        self._add_series(self._cube("indicators", codes))
        derived = self._cube("derived", codes, measure=None)
        values = np.moveaxis(derived.arrays.get("value", np.empty((0,) * 4)), -1, 0)
        self._add_series(
            Cube(derived.labels, dict(zip(derived.labels["measure"], values, strict=True)))
        )
        self._add_bands(codes, "intervals", "bands", measure=None, sex=[None])
        self._add_bands(codes, "differences", "differences", measure=["population"])
        self._add_pyramids(codes, self._years)
        base = self._cube(
            "base", codes, year=[self._result.settings.get("start")], sex=_SEXES, age=None
        )
        self.ages = self.ages or base.labels["age"]
        for name, array in base.arrays.items():
            self._put(base, array[:, :, 0], "base", name)
        bounds = self._cube("intervals", codes, measure=["age-sex"], sex=_SEXES, age=None)
        for name in list(bounds.arrays)[2:4] if bounds.labels["age"] else ():
            self._put(bounds, bounds.arrays[name][:, :, :, 0], "pyramid_band", name[:2])
        for batch in (
            self._result.batches("probabilities", codes)
            if "probabilities" in self._result.tables
            else ()
        ):
            self._add_probabilities(batch.to_pylist())

    def summed(self, tops: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Central paths add up; intervals do not."""
        totals, people = self._brief
        place = {code: index for index, code in enumerate(totals.labels["region"])}
        rows = [place[top["code"]] for top in tops]
        whole = Cube(
            {"region": [None]}, {n: a[rows].sum(0, keepdims=True) for n, a in totals.arrays.items()}
        )
        self._add_series(whole)
        for index, year in enumerate(people.labels["year"] if people.arrays else ()):
            self._put(
                whole,
                people.arrays["population"][rows, :, index].sum(0, keepdims=True),
                "pyramids",
                year,
            )
        return self.of[None]  # type: ignore[index]

    def _cube(self, table: str, codes: list[str], **keys: Any) -> Cube:
        keys = {"region": codes, "scenario": self.scenarios, "year": self._years, **keys}
        return cube(self._result, table, value_columns(self._result, table), **keys)

    def _put(
        self, source: Cube, array: Numbers, part: str, name: object, decimals: int = 0
    ) -> None:
        """`array` is (region, scenario, ...)."""
        has_values: Any = np.isfinite(array).reshape(*array.shape[:2], -1).any(axis=-1).tolist()
        for code, lists, has in zip(
            source.labels["region"], _listed(array, decimals), has_values, strict=True
        ):
            for view, values, is_shown in zip(self.of[code], lists, has, strict=True):
                if is_shown:
                    view[part][name] = values

    def _add_series(self, source: Cube) -> None:
        for name, array in source.arrays.items():
            self.measures[name] = None
            self._put(source, array, "series", name, name_of(name, 1).decimals)

    def _add_bands(self, codes: list[str], table: str, part: str, **keys: Any) -> None:
        """By measure: the median, and then the lower and upper bound of each level."""
        found = self._cube(table, codes, **keys)
        for index, measure in enumerate(found.labels["measure"] if found.arrays else ()):
            arrays = [
                array[:, :, :, index].reshape(array.shape[:3]) for array in found.arrays.values()
            ]
            self.measures[measure] = None
            self._put(
                found, np.stack(arrays[1:], axis=2), part, measure, name_of(measure, 1).decimals
            )

    def _add_pyramids(self, codes: list[str], years: list[int]) -> Cube:
        found = self._cube("population", codes, year=years, sex=_SEXES, age=None)
        self.ages = found.labels["age"]
        for index, year in enumerate(years if found.arrays else ()):
            self._put(found, found.arrays["population"][:, :, index], "pyramids", year)
        return found

    def _add_probabilities(self, rows: list[dict[str, Any]]) -> None:
        for row in rows:
            if row["scenario"] in self.scenarios:
                event = (
                    "has peaked"
                    if row["threshold"] is None
                    else f"is above {row['threshold']:,.12g}"
                )
                chances = self.of[row["region"]][self.scenarios.index(row["scenario"])]["chances"]
                chances.setdefault(f"{name_of(row['measure'], 1).title} {event}", []).append(
                    row["probability"]
                )
