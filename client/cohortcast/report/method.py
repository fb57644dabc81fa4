"""The assumptions and the method in words, from the settings as they were run."""

from __future__ import annotations

import calendar
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from cohortcast.report.names import in_quotes, joined
from cohortcast.report.table import MINUS

Settings = Mapping[str, Any]

_CONVENTIONS = {
    "un-2024": "The order of events in a step is that of the UN's World Population Prospects 2024.",
    "un-2019": "The order of events in a step is that of the UN's World Population Prospects 2019.",
    "spectrum-midyear": "The step is that of Spectrum's DemProj before version 6.2.",
    "age-reached": "Rates are those of the age that a cohort reaches in the year.",
    "rup": "Events are counted by calendar year around mid-year populations, after the US Census"
    " Bureau's program RUP.",
}
# What is said of each setting that was given, under its heading. {} is its value in words.
_SAID = {
    "Base population": {
        "base.population": "The population at the start is {}.",
        "base.smooth": "Its ages were smoothed by {name}.",
        "base.derive_sex.sex": "The {plain} population by age was derived from the other sex's.",
        "base.undercount": "The factor that corrects the count for undercount is {}.",
        "base.census_date": "The count was moved from {plain} to the start.",
        "base.split": "Age groups were split by {name}.",
        "base.earlier": "Earlier censuses are {}.",
        "base.earlier_undercount": "The factor for their undercount is {}.",
        "base.held_out": "People who do not age in place, such as students, are {}.",
    },
    "Fertility": {
        "fertility.tfr": "Total fertility, in children per woman, is {}.",
        "fertility.history": "Its history is {}.",
        "fertility.asfr": "Birth rates by age of mother are {}.",
        "fertility.pattern": "The age pattern is {}.",
        "fertility.mean_age": "The mean age of childbearing is {}.",
        "fertility.births": "Each region's level is fitted to its births, {}.",
        "fertility.sex_ratio_at_birth": "The number of boys born per girl is {}.",
    },
    "Mortality": {
        "mortality.e0": "Life expectancy at birth, in years, is {}.",
        "mortality.history": "Its history is {}.",
        "mortality.mx": "Death rates by age and sex are {}.",
        "mortality.qx": "Probabilities of dying by age and sex are {}.",
        "mortality.survival": "Survival ratios by age and sex are {}.",
        "mortality.pattern": "The age pattern is {}.",
        "mortality.deaths": "Each region's level is fitted to its deaths, {}.",
    },
    "Migration": {
        "migration.net": "The number of net migrants a year is {}.",
        "migration.rate": "Net migration per person a year is {}.",
        "migration.history": "Its history is {}.",
        "migration.arrivals": "The number of arrivals a year is {}.",
        "migration.departures": "The yearly rate of departures is {}.",
        "migration.flows": "Moves between regions are {}.",
        "migration.internal": "Net gains from other regions are {}.",
        "migration.trend": "The part of each region's past growth that goes on is {}.",
        "migration.pattern": "The age pattern of migrants is {}.",
    },
    "Regions": {
        "regions.tree": "Regions add up to those above them; their hierarchy is {}.",
        "regions.control": "They are scaled to control totals, which are {}.",
        "regions.changes": "Changes of borders between the censuses are {}.",
        "shares.method": "Regions without rates of their own are shares of the region above, by"
        " {name}.",
        "shares.share": "The shares are {}.",
        "shares.population": "The shares follow from populations {}.",
        "shares.totals": "The totals that are shared out are {}.",
        "shares.seed": "Their ages are fitted proportionally, starting from those {}.",
        "urban.share": "The urban share at the start, as a fraction, is {}.",
        "urban.growth_difference": "Urban minus rural growth a year is {}.",
    },
    "Groups": {
        "groups.transitions": "Rates of change between groups are {}.",
        "groups.newborns": "The groups of newborns, by that of the mother, are {}.",
    },
    "HIV and AIDS": {
        "hiv.prevalence": "Prevalence at ages 15 to 49, as a fraction, is {}.",
        "hiv.incidence": "Yearly incidence, as a fraction, is {}.",
        "hiv.model": "The course of infection follows {name}.",
        "hiv.art_coverage": "The fraction of those in need who get treatment is {}.",
        "hiv.on_art": "The number of adults on treatment is {}.",
        "hiv.mother_to_child": "The fraction of infected mothers' children who are infected is {}.",
    },
    "Schools, households and work": {
        "education.enrolment": "Pupils are people times the enrolment rate, which is {}.",
        "households.headship": "Households are people times the headship rate, which is {}.",
        "labour.participation": "Workers are people times the participation rate, which is {}.",
    },
}
# The names that an input may have in place of a number or a file.
_MODELS = {
    "forecast": "forecast from its own history",
    "parent": "each parent's own projection",
    **{
        f"coale-demeny-{family.lower()}": f"that of Coale and Demeny's {family} model life tables"
        for family in ("West", "North", "East", "South")
    },
    **{
        f"un-{family.lower().replace(' ', '-')}": f"that of the UN's {family} model life tables"
        for family in ("General", "Latin American", "Chilean", "South Asian", "Far Eastern")
    },
    **{
        f"un-{model.lower()}": f"that of the UN's {model} model of fertility"
        for model in ("sub-Saharan", "Arab", "Asian", "average")
    },
}
# The names that a choice of method may have. {name} is one of these.
_METHODS = {
    "brass": "Brass's logit method",
    "arriaga": "Arriaga's method",
    "carrier-farrag": "Carrier and Farrag's method",
    "karup-king-newton": "the Karup-King-Newton formula",
    "strong": "averaging over decades",
    "monotone": "a monotone spline",
    "sprague": "Sprague's multipliers",
    "beers": "Beers's multipliers",
    "pclm": "a penalised composite link model",
    "constant": "the method of constant shares",
    "shift-share": "the shift-share method",
    "share-of-growth": "the share-of-growth method",
    "fading-trend": "a fading trend in each share",
    "durations": "the time since infection",
    "stages": "CD4 stages and the time on treatment",
}
_VARIANTS = {
    "low": "has total fertility lower by 0.25 children in the first five years, 0.4 in the next"
    " five, and then 0.5",
    "high": "has total fertility higher by 0.25 children in the first five years, 0.4 in the next"
    " five, and then 0.5",
    "constant-fertility": "holds fertility constant",
    "instant-replacement": "has fertility at replacement level",
    "zero-migration": "has no migration",
    "constant-mortality": "holds mortality constant",
    "no-change": "holds fertility and mortality constant",
    "momentum": "has fertility at replacement level, constant mortality and no migration",
}
_SHIFTS = {
    "tfr_shift": "total fertility shifted by",
    "e0_shift": "life expectancy shifted by",
    "migration_scale": "migration multiplied by",
}
_MOST_SCENARIOS = 12
_LIKE_A_FILE = re.compile(r"[/\\]|\.\w+$")


def statement(settings: Settings) -> list[tuple[str, list[str]]]:
    """Headings, each with its paragraphs."""
    has_rates = any(section in settings for section in ("fertility", "mortality"))
    said = {heading: _sentences(settings, its) for heading, its in _SAID.items()}
    if has_rates and not _moves(settings):
        by_censuses = "earlier" in settings.get("base", ()) or "backtest" in settings
        said["Migration"].insert(
            0,
            "Net migration is estimated from what births and deaths leave unexplained between the"
            " censuses."
            if by_censuses
            else "There is no net migration from outside.",
        )
    if said["HIV and AIDS"]:
        said["HIV and AIDS"].append("Deaths from AIDS are added to the mortality described above.")
    if levels := _at(settings, "education.levels"):
        told = f"The levels of school are {joined([*map(_school_level, levels)])}."
        said["Schools, households and work"].insert(1, told)
    parts = {
        "Method": [" ".join(_method(settings, has_rates))],
        **{heading: [" ".join(its)] for heading, its in said.items() if its},
        "Scenarios": list(_scenarios(settings)),
        "Uncertainty": list(_uncertainty(settings)),
    }
    return [(heading, paragraphs) for heading, paragraphs in parts.items() if paragraphs]


def reference_day(settings: Settings) -> str:
    """1 July."""
    month, day = map(int, settings.get("reference_day", "07-01").split("-"))
    return f"{day} {calendar.month_name[month]}"


def flattened(settings: Settings, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Every setting, by its name in a projection file."""
    for name, value in settings.items():
        if isinstance(value, Mapping) and value and not _is_by_year(value):
            yield from flattened(value, f"{prefix}{name}.")
        elif _is_by_year(value):
            yield prefix + name, ", ".join(f"{year}: {its:.10g}" for year, its in value.items())
        else:
            plain = isinstance(value, str)
            yield (
                prefix + name,
                value if plain else json.dumps(value, ensure_ascii=False, default=str),
            )


def _moves(settings: Settings) -> bool:
    fitted = _at(settings, "uncertainty.migration.history")
    return bool(
        fitted or {"net", "rate", "arrivals", "departures"} & {*settings.get("migration", ())}
    )


def _method(settings: Settings, has_rates: bool) -> Iterator[str]:
    yield (
        f"The projection runs from {settings.get('start')} to {settings.get('end')}, and its"
        f" populations are those of {reference_day(settings)}."
    )
    if has_rates:
        step = "one year" if settings.get("step", 1) == 1 else "five years"
        last = (
            f", up to an open group of {age} and over" if (age := settings.get("open_age")) else ""
        )
        yield (
            f"It uses the cohort-component method, by sex, in steps and age groups of {step}{last}."
            " In each step every cohort ages, loses its deaths and gains its net migrants, and"
            " births start a new cohort."
        )
        convention = settings.get("convention", "un-2024")
        yield _CONVENTIONS.get(
            convention, f"The step follows the convention {in_quotes(convention)}."
        )
    elif "totals" in settings.get("shares", ()):
        yield "It uses the ratio method: totals projected elsewhere are shared among regions."
    else:
        yield (
            "It is made from censuses alone: each cohort changes as the cohort of its age did"
            " between them (Hamilton and Perry's method)."
        )
    yield "A projection shows what follows from its assumptions, and is no better than they are."


def _school_level(level: Settings) -> str:
    first, last = level["ages"]
    ratio = level.get("pupils_per_teacher")
    staffing = f", {ratio:g} pupils to a teacher" if isinstance(ratio, int | float) else ""
    return f"{level['name']} (ages {first} to {last}{staffing})"


def _at(settings: Any, name: str) -> Any:
    for part in name.split("."):
        settings = settings.get(part) if isinstance(settings, Mapping) else None
    return settings


def _sentences(settings: Settings, said: Mapping[str, str]) -> list[str]:
    return [
        sentence.format(
            _in_words(value), name=_METHODS.get(str(value), in_quotes(value)), plain=value
        )
        for name, sentence in said.items()
        if (value := _at(settings, name)) is not None
    ]


def _is_by_year(value: object) -> bool:
    return isinstance(value, Mapping) and bool(value) and all(str(key).isdecimal() for key in value)


def _in_words(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:,.10g}".replace("-", MINUS)
    if _is_by_year(value):
        points = [f"{_in_words(its)} in {year}" for year, its in sorted(value.items())]
        if len(points) > 6:
            return f"given for {len(points)} years, from {points[0]} to {points[-1]}"
        return joined(points) + (
            ", in a straight line between" if len(points) > 1 else " and stays so"
        )
    if isinstance(value, str) and not _LIKE_A_FILE.search(value):
        return _MODELS.get(value, f"that of {in_quotes(value)}")
    sources = value if isinstance(value, list) else [value]
    files = [each.get("file") if isinstance(each, Mapping) else each for each in sources]
    names = [in_quotes(re.split(r"[/\\]", file.rstrip("/\\"))[-1]) for file in files if file]
    return f"given in {joined(names) if names else 'a table'}"


def _scenarios(settings: Settings) -> Iterator[str]:
    for name in settings.get("variants", ()):
        yield f"The variant {in_quotes(name)} {_VARIANTS.get(name, 'is as the UN defines it')}."
    for name, own in list(settings.get("scenarios", {}).items())[:_MOST_SCENARIOS]:
        changes = "; ".join(f"{key} = {value}" for key, value in flattened(own))
        yield f"The scenario {in_quotes(name)} has these changes: {changes or 'none'}."
    shifts = [
        f"{text} {', '.join(f'{each:g}' for each in values)}"
        for name, text in _SHIFTS.items()
        if (values := _at(settings, f"grid.{name}"))
    ]
    if shifts:
        yield f"There is a scenario for each combination of: {'; '.join(shifts)}."


def _uncertainty(settings: Settings) -> Iterator[str]:
    if draws := _at(settings, "uncertainty.draws"):
        levels = [f"{level:g}%" for level in _at(settings, "uncertainty.levels") or (80, 95)]
        yield (
            f"The projection was repeated {draws:,} times with random errors in its assumptions."
            f" Intervals hold the middle {joined(levels)} of the outcomes, one year at a time."
            " They do not cover a wrong central assumption or a catastrophe, and the bounds of"
            " regions or ages do not add up."
        )
