"""What each setting that takes a number, a table or a model's name may hold."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from cohortcast_kernel.fertility import PATTERNS
from cohortcast_kernel.migration import SCHEDULES
from cohortcast_kernel.mortality import FAMILIES

_PER_1000 = "If these are per 1,000, divide by 1,000."
_PERCENT = "If these are percentages, divide by 100."
_MOST_PEOPLE = 1e12
# The part of a step's migrants who are there at its start.
TIMINGS = {"end": 0.0, "even": 0.5}


@dataclass(frozen=True)
class Rule:
    """`keys` are those that it may vary by; those that end in ! are required."""

    what: str
    keys: str
    lowest: float = 0.0
    highest: float = _MOST_PEOPLE
    if_too_high: str = ""
    models: tuple[str, ...] = ()
    words: Mapping[str, float] = field(default_factory=dict)  # if its values are text
    columns: tuple[str, ...] = ()  # names for its value column, besides the setting's own
    one_sex: bool = False  # whether a table may hold one sex only; the other is then NaN
    counts: bool = False  # whether its values are people or events, which add up
    gaps: bool = False  # whether cells may be blank or left out; they are then NaN

    @property
    def allowed(self) -> list[str]:
        return self.keys.replace("!", "").split()

    @property
    def required(self) -> list[str]:
        return [key[:-1] for key in self.keys.split() if key.endswith("!")]


def _people(keys: str, *, one_sex: bool = False) -> Rule:
    return Rule("a number of people", keys, columns=("population",), one_sex=one_sex, counts=True)


def _share(keys: str) -> Rule:
    return Rule("a share", keys, 0, 1, _PERCENT)


def _growth(keys: str) -> Rule:
    return Rule("a yearly change", keys, -0.5, 0.5, _PERCENT)


def _per_person(what: str, highest: float) -> Rule:
    return Rule(what, f"{_BY_CELL} group", 0, highest, _PERCENT)


def _e0(keys: str, models: tuple[str, ...] = ()) -> Rule:
    return Rule("life expectancy", keys, 20, 100, "Give it in years.", models)


def _noise(name: str, highest: float, history: Rule) -> dict[str, Rule]:
    spread = Rule("a standard deviation", "region", 0, highest, _PERCENT)
    return {
        f"uncertainty.{name}.sigma": spread,
        f"uncertainty.{name}.initial": spread,
        f"uncertainty.{name}.phi": Rule("a yearly persistence", "region", 0, 1),
        f"uncertainty.{name}.history": history,
    }


def _trend(section: str, highest: float) -> dict[str, Rule]:
    return {
        f"{section}.trend.change": _growth("scenario region sex age"),
        f"{section}.trend.target": Rule("a rate", "scenario region sex age", 0, highest, _PERCENT),
    }


_BY_YEAR = "scenario region year"
_BY_CELL = "scenario region year sex age"
_FORECAST = ("forecast",)
_BY_STAGE = "scenario region sex age cd4!"

# A * stands for a name of the user's.
RULES = {
    "base.population": _people("region group year sex! age!", one_sex=True),
    "base.earlier": _people("region group year! sex! age!"),
    "base.held_out": _people("region group sex! age!"),
    "base.undercount": Rule(
        "a factor", "region group sex age", 0.5, 2, "For 3% missed, give 1.03."
    ),
    "base.growth_rate": _growth("region sex"),
    "base.brass.standard": Rule("a share", "region sex age!", models=FAMILIES, one_sex=True),
    "base.brass.e0": _e0("region sex"),
    "base.derive_sex.sex_ratios": Rule(
        "males per female", "region age!", 0.01, 10, _PERCENT, FAMILIES
    ),
    "base.derive_sex.e0": _e0("region sex"),
    "base.derive_sex.total": _people("region"),
    "fertility.asfr": Rule("a birth rate", f"{_BY_YEAR} group draw age!", 0, 1, _PER_1000),
    "fertility.tfr": Rule("total fertility", f"{_BY_YEAR} group draw", 0, 20, _PER_1000, _FORECAST),
    "fertility.pattern": Rule(
        "a share", f"{_BY_YEAR} group age!", models=(*dict.fromkeys((*PATTERNS, "modern")),)
    ),
    "fertility.sex_ratio_at_birth": Rule(
        "boys per girl",
        f"{_BY_YEAR} group",
        0.5,
        2,
        "If these are boys per 100 girls, divide by 100.",
    ),
    "fertility.births": Rule("a number of births", "region group year!", counts=True),
    "fertility.history": Rule(
        "total fertility",
        f"{_BY_YEAR} group",
        0.1,
        12,
        "Give children per woman.",
        columns=("tfr",),
        gaps=True,
    ),
    "fertility.mean_age": Rule("the mean age of childbearing", f"{_BY_YEAR} group", 22, 38),
    "mortality.mx": Rule("a death rate", f"{_BY_CELL} group draw", 0, 10, _PER_1000),
    "mortality.qx": Rule("a probability", f"{_BY_CELL} group draw", 0, 1, _PER_1000),
    "mortality.survival": Rule("a probability", f"{_BY_CELL} group draw", 0, 1, _PERCENT),
    "mortality.e0": _e0(f"{_BY_YEAR} group sex draw", _FORECAST),
    "mortality.pattern": Rule(
        "a death rate",
        f"{_BY_YEAR} group sex age!",
        0,
        10,
        _PER_1000,
        (*dict.fromkeys((*FAMILIES, "modern")),),
        columns=("mx",),
    ),
    "mortality.deaths": Rule("a number of deaths", "region group year!", counts=True),
    "mortality.history": Rule(
        "life expectancy",
        f"{_BY_YEAR} group sex",
        1,
        100,
        "Give it in years.",
        columns=("e0",),
        gaps=True,
    ),
    "migration.net": Rule(
        "a number of migrants", f"{_BY_CELL} group draw", -_MOST_PEOPLE, counts=True
    ),
    "migration.rate": Rule(
        "a migration rate", f"{_BY_CELL} group draw", -1, 1, _PER_1000, _FORECAST
    ),
    "migration.pattern": Rule(
        "a share", f"{_BY_YEAR} group sex age!", -_MOST_PEOPLE, models=SCHEDULES
    ),
    "migration.timing": Rule("a timing", "scenario region", models=(*TIMINGS,), words=TIMINGS),
    "migration.flows": Rule(
        "a flow",
        "scenario origin! destination! group year sex age",
        columns=("people", "rate"),
        counts=True,
    ),
    "migration.internal": Rule(
        "a number of migrants", "scenario region! group year sex age", -1e12, counts=True
    ),
    "migration.history": Rule(
        "a migration rate", f"{_BY_YEAR} group", -1e12, columns=("rate",), gaps=True
    ),
    "migration.arrivals": Rule(
        "a number of migrants", f"{_BY_CELL} group", columns=("people",), counts=True
    ),
    "migration.departures": Rule(
        "a migration rate", f"{_BY_CELL} group", 0, 1, _PER_1000, columns=("rate",)
    ),
    "regions.control": Rule(
        "a number of people",
        "scenario region group year! sex age",
        models=("parent",),
        columns=("population",),
        counts=True,
    ),
    "shares.share": Rule("a share", "scenario region! year sex", 0, 100),
    "shares.population": _people("scenario region! year sex"),
    "shares.seed": _people("scenario region! sex! age!"),
    "shares.totals": _people("scenario region year! sex age"),
    "urban.share": _share("scenario region"),
    "urban.growth_difference": _growth(_BY_YEAR),
    "urban.urban_ages": _people("scenario region sex age!"),
    "urban.rural_ages": _people("scenario region sex age!"),
    **_noise("fertility", 1, Rule("total fertility", "region year!", 0.1, 20, columns=("tfr",))),
    **_noise(
        "mortality",
        1,
        Rule("a death rate", "region year! sex age!", 0, 10, _PER_1000, columns=("mx",)),
    ),
    **_noise(
        "migration",
        200,
        Rule("a migration rate", "region year!", -1, 1, _PER_1000, columns=("rate",)),
    ),
    **_noise("growth", 1, _people("region year!")),
    "uncertainty.base_sigma": Rule("a standard deviation", "region", 0, 1, _PERCENT),
    "uncertainty.shares_sigma": Rule("a standard deviation", "region", 0, 1, _PERCENT),
    "hiv.prevalence": _share(_BY_YEAR),
    "hiv.incidence": _share(_BY_YEAR),
    "hiv.female_to_male": Rule("a ratio", _BY_YEAR, 0.01, 20, _PERCENT),
    "hiv.age_pattern": Rule("a relative rate", f"{_BY_YEAR} sex age!"),
    "hiv.progression": Rule("a share", "scenario sex duration!", 0, 1, _PERCENT, ("slow", "fast")),
    "hiv.child_progression": _share("scenario sex duration!"),
    "hiv.art_coverage": _share(f"{_BY_YEAR} sex"),
    "hiv.art_survival": _share(_BY_YEAR),
    "hiv.fertility_ratio": Rule("a ratio", f"{_BY_YEAR} age", 0, 5, _PERCENT),
    "hiv.mother_to_child": _share(_BY_YEAR),
    "hiv.prevention": _share(_BY_YEAR),
    "hiv.initial_cd4": _share(_BY_STAGE),
    "hiv.cd4_progression": Rule("a yearly rate", _BY_STAGE, 0, 10, _PERCENT, columns=("rate",)),
    "hiv.cd4_mortality": Rule("a death rate", _BY_STAGE, 0, 10, _PERCENT, columns=("rate",)),
    "hiv.on_art": _people(f"{_BY_YEAR} sex"),
    "hiv.art_threshold": Rule("a CD4 count", _BY_YEAR, 0, 10_000),
    "hiv.art_dropout": _share(_BY_YEAR),
    "hiv.art_mortality": Rule(
        "a death rate", "scenario region sex age cd4 months", 0, 10, _PERCENT, columns=("rate",)
    ),
    "hiv.art_mortality_trend": Rule("a factor", f"{_BY_YEAR} months", 0, 100),
    "groups.transitions": Rule(
        "a yearly rate", f"from! to! {_BY_CELL}", 0, 1, _PERCENT, columns=("rate",)
    ),
    "groups.newborns": Rule(
        "a share", f"mother child! {_BY_YEAR}", 0, 1, _PERCENT, columns=("share",)
    ),
    "education.enrolment": _per_person("an enrolment rate", 5),
    "education.levels.*.pupils_per_teacher": Rule("a pupil-teacher ratio", _BY_YEAR, 1, 1000),
    "education.attrition": _share(_BY_YEAR),
    **_trend("education", 5),
    "households.headship": _per_person("a headship rate", 5),
    "households.vacancy": Rule("a share", _BY_YEAR, 0, 0.9, _PERCENT),
    "households.replacement": _share(_BY_YEAR),
    **_trend("households", 5),
    "labour.participation": _per_person("a participation rate", 5),
    **_trend("labour", 5),
    "rates.*.rate": _per_person("a rate", 1e9),
    **_trend("rates.*", 1e9),
    "backtest.history": _people("region group year! sex! age!"),
}
