"""What each setting of the type `Input` accepts: its keys, its range and its value column.

The client reads files by this table, the server checks requests by it, and the manual's reference
is made from it. What a setting means is said in projection.proto.
"""

from __future__ import annotations

import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

TEXT_KEYS = (
    "scenario",
    "region",
    "origin",
    "destination",
    "group",
    "from",
    "to",
    "mother",
    "child",
)
KEYS = (*TEXT_KEYS, "draw", "year", "sex", "age", "duration", "cd4", "months")
# The part of a step's migrants who are there at its start.
TIMINGS = {"end": 0.0, "even": 0.5}
# Tables of text that all scenarios share, and their columns. The last may be left out.
TEXT_TABLES = {
    "regions.tree": ("region", "parent", "name"),
    "regions.changes": ("old", "new", "share"),
}
MOST = 1e12

_PER_1000 = "If these are per 1,000, divide by 1,000."
_PERCENT = "If these are percentages, divide by 100."
_IN_YEARS = "Give it in years."
# A user's name may hold dots.
_TREND = re.compile(r"\.trend\.(change|target)$")
_NAMED = re.compile(
    r"(scenarios\..*\.)?(?P<section>rates|education\.levels)\..*"
    r"\.(?P<name>rate|trend\.change|trend\.target|pupils_per_teacher)",
    re.DOTALL,
)


@dataclass(frozen=True)
class Rule:
    """What one setting accepts.

    Attributes:
        what: What one value is, in words for a message.
        keys: The keys that it may vary by. Those that end in ! are required.
        lowest, highest: The range of its values.
        if_too_high: The likely cause of a value outside the range.
        columns: Names for its value column, besides the setting's own.
        words: The number that each word stands for, if its values are text.
        counts: Whether its values are people or events, which add up.
        one_sex: Whether a table may hold one sex only. The other is then NaN.
        gaps: Whether cells may be blank or left out. They are then NaN.
        absent_years: Whether a region may lack a whole year. It is then NaN in that year.
    """

    what: str
    keys: str
    lowest: float = 0.0
    highest: float = MOST
    if_too_high: str = ""
    columns: tuple[str, ...] = ()
    words: Mapping[str, float] = field(default_factory=dict)
    counts: bool = False
    one_sex: bool = False
    gaps: bool = False
    absent_years: bool = False

    @functools.cached_property
    def allowed(self) -> list[str]:
        return self.keys.replace("!", "").split()

    @functools.cached_property
    def required(self) -> list[str]:
        return [key[:-1] for key in self.keys.split() if key.endswith("!")]

    @property
    def zero_advice(self) -> str:
        """How a request to fill in a cell ends. Only for a count is 0 a likely value."""
        return ", with 0 if that is meant" if self.counts else ""


def kind_of(setting: str) -> str:
    """A setting's name without its scenario, and with * for a name of the user's.

    >>> kind_of("scenarios.high.rates.voters.trend.change")
    'rates.*.trend.change'
    """
    if named := _NAMED.fullmatch(setting):
        return f"{named['section']}.*.{named['name']}"
    if setting.startswith("scenarios."):
        return ".".join(setting.split(".")[-3 if _TREND.search(setting) else -2 :])
    return setting


def _people(keys: str, *, one_sex: bool = False) -> Rule:
    return Rule("a number of people", keys, columns=("population",), counts=True, one_sex=one_sex)


def _migrants(keys: str, lowest: float = -MOST) -> Rule:
    return Rule("a number of migrants", keys, lowest, columns=("people",), counts=True)


def _events(what: str) -> Rule:
    return Rule(f"a number of {what}", "region group year!", counts=True, gaps=True)


def _share(keys: str, *columns: str) -> Rule:
    return Rule("a share", keys, 0, 1, _PERCENT, columns)


def _growth(keys: str) -> Rule:
    return Rule("a yearly change", keys, -0.5, 0.5, _PERCENT)


def _undercount(keys: str) -> Rule:
    return Rule("a factor", keys, 0.5, 2, "For 3% missed, give 1.03.")


def _e0(keys: str) -> Rule:
    return Rule("life expectancy", keys, 20, 100, _IN_YEARS)


def _mx(keys: str) -> Rule:
    return Rule("a death rate", keys, 0, 10, _PER_1000, ("mx",))


def _stage_rate(keys: str) -> Rule:
    return Rule("a yearly rate", keys, 0, 10, _PERCENT, ("rate",))


def _spread(highest: float = 1) -> Rule:
    return Rule("a standard deviation", "region", 0, highest, _PERCENT)


def _noise(name: str, highest: float = 1) -> dict[str, Rule]:
    return {
        f"uncertainty.{name}.sigma": _spread(highest),
        f"uncertainty.{name}.initial": _spread(highest),
        f"uncertainty.{name}.phi": Rule("a yearly persistence", "region", 0, 1),
    }


def _sector(section: str, name: str, what: str, highest: float) -> dict[str, Rule]:
    return {
        f"{section}.{name}": Rule(what, _BY_CELL, 0, highest, _PERCENT),
        f"{section}.trend.change": _growth("scenario region sex age"),
        f"{section}.trend.target": Rule("a rate", "scenario region sex age", 0, highest, _PERCENT),
    }


_BY_YEAR = "scenario region year"
_BY_GROUP = "scenario region group year"
_BY_CELL = "scenario region group year sex age"
_BY_STAGE = "scenario region sex age cd4!"
_CENSUSES = replace(_people("region group year! sex! age!"), absent_years=True)

# A * stands for a name of the user's.
RULES = {
    "base.population": _people("region group year sex! age!", one_sex=True),
    "base.earlier": _CENSUSES,
    "base.held_out": _people("region group sex! age!"),
    "base.earlier_held_out": _people("region group year sex! age!"),
    "base.undercount": _undercount("region group sex age"),
    "base.earlier_undercount": _undercount("region group year sex age"),
    "base.growth_rate": _growth("region sex"),
    "base.brass.standard": Rule("a share", "region sex age!", one_sex=True),
    "base.brass.e0": _e0("region sex"),
    "base.derive_sex.sex_ratios": Rule("males per female", "region age!", 0.01, 10, _PERCENT),
    "base.derive_sex.e0": _e0("region sex"),
    "base.derive_sex.total": _people("region"),
    "fertility.asfr": Rule("a birth rate", f"{_BY_GROUP} draw age!", 0, 1, _PER_1000),
    "fertility.tfr": Rule("total fertility", f"{_BY_GROUP} draw", 0, 20, _PER_1000),
    "fertility.pattern": Rule("a share", f"{_BY_GROUP} age!"),
    "fertility.sex_ratio_at_birth": Rule(
        "boys per girl", _BY_GROUP, 0.5, 2, "If these are boys per 100 girls, divide by 100."
    ),
    "fertility.births": _events("births"),
    "fertility.history": Rule(
        "total fertility", _BY_GROUP, 0.1, 12, "Give children per woman.", ("tfr",), gaps=True
    ),
    "fertility.mean_age": Rule("the mean age of childbearing", _BY_GROUP, 22, 38),
    "mortality.mx": _mx(f"{_BY_CELL} draw"),
    "mortality.qx": Rule("a probability", f"{_BY_CELL} draw", 0, 1, _PER_1000),
    "mortality.survival": Rule("a probability", f"{_BY_CELL} draw", 0, 1, _PERCENT),
    "mortality.e0": _e0(f"{_BY_GROUP} sex draw"),
    "mortality.pattern": _mx(f"{_BY_GROUP} sex age!"),
    "mortality.deaths": _events("deaths"),
    "mortality.history": Rule(
        "life expectancy", f"{_BY_GROUP} sex", 1, 100, _IN_YEARS, ("e0",), gaps=True
    ),
    "migration.net": _migrants(f"{_BY_CELL} draw"),
    "migration.rate": Rule("a migration rate", f"{_BY_CELL} draw", -1, 1, _PER_1000),
    "migration.pattern": Rule("a share", f"{_BY_GROUP} sex age!", -MOST),
    "migration.timing": Rule("a timing", "scenario region", words=TIMINGS),
    "migration.flows": Rule(
        "a flow",
        "scenario origin! destination! group year sex age",
        columns=("people", "rate"),
        counts=True,
    ),
    "migration.internal": _migrants("scenario region! group year sex age"),
    "migration.history": Rule("a migration rate", _BY_GROUP, -MOST, columns=("rate",), gaps=True),
    "migration.arrivals": _migrants(_BY_CELL, 0),
    "migration.departures": Rule("a migration rate", _BY_CELL, 0, 1, _PER_1000, ("rate",)),
    "regions.control": _people("scenario region group year! sex age"),
    "groups.transitions": Rule(
        "a yearly rate", f"from! to! {_BY_YEAR} sex age", 0, 1, _PERCENT, ("rate",)
    ),
    "groups.newborns": _share(f"mother child! {_BY_YEAR}", "share"),
    "shares.share": Rule("a share", "scenario region! year sex", 0, 100),
    "shares.population": _people("scenario region! year sex"),
    "shares.seed": _people("scenario region! sex! age!"),
    "shares.totals": _people("scenario region year! sex age"),
    "urban.share": _share("scenario region"),
    "urban.growth_difference": _growth(_BY_YEAR),
    "urban.urban_ages": _people("scenario region sex age!"),
    "urban.rural_ages": _people("scenario region sex age!"),
    **_noise("fertility"),
    **_noise("mortality"),
    **_noise("migration", 200),
    **_noise("growth"),
    "uncertainty.fertility.history": Rule(
        "total fertility", "region year!", 0.1, 20, columns=("tfr",)
    ),
    "uncertainty.mortality.history": _mx("region year! sex age!"),
    "uncertainty.migration.history": Rule(
        "a migration rate", "region year!", -1, 1, _PER_1000, ("rate",)
    ),
    "uncertainty.base_sigma": _spread(),
    "uncertainty.shares_sigma": _spread(),
    "hiv.prevalence": _share(_BY_YEAR),
    "hiv.incidence": _share(_BY_YEAR),
    "hiv.female_to_male": Rule("a ratio", _BY_YEAR, 0.01, 20, _PERCENT),
    "hiv.age_pattern": Rule("a relative rate", f"{_BY_YEAR} sex age!"),
    "hiv.progression": _share("scenario sex duration!"),
    "hiv.child_progression": _share("scenario sex duration!"),
    "hiv.art_coverage": _share(f"{_BY_YEAR} sex"),
    "hiv.art_survival": _share(_BY_YEAR),
    "hiv.fertility_ratio": Rule("a ratio", f"{_BY_YEAR} age", 0, 5, _PERCENT),
    "hiv.mother_to_child": _share(_BY_YEAR),
    "hiv.prevention": _share(_BY_YEAR),
    "hiv.initial_cd4": _share(_BY_STAGE, "share"),
    "hiv.cd4_progression": _stage_rate(_BY_STAGE),
    "hiv.cd4_mortality": _stage_rate(_BY_STAGE),
    "hiv.on_art": _people(f"{_BY_YEAR} sex"),
    "hiv.art_threshold": Rule("a CD4 count", _BY_YEAR, 0, 10_000),
    "hiv.art_dropout": _share(_BY_YEAR),
    "hiv.art_mortality": _stage_rate("scenario region sex age cd4 months"),
    "hiv.art_mortality_trend": Rule("a factor", f"{_BY_YEAR} months", 0, 100),
    **_sector("education", "enrolment", "an enrolment rate", 5),
    "education.levels.*.pupils_per_teacher": Rule("a pupil-teacher ratio", _BY_YEAR, 1, 1000),
    "education.attrition": _share(_BY_YEAR),
    **_sector("households", "headship", "a headship rate", 5),
    "households.vacancy": Rule("a share", _BY_YEAR, 0, 0.9, _PERCENT),
    "households.replacement": _share(_BY_YEAR),
    **_sector("labour", "participation", "a participation rate", 5),
    **_sector("rates.*", "rate", "a rate", 1e9),
    "backtest.history": _CENSUSES,
}
