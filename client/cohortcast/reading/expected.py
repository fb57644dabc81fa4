"""What each setting expects of its table."""

from __future__ import annotations

import enum
import re
from dataclasses import dataclass
from typing import Any

from cohortcast.reading.words import vocabulary

TEXT_KEYS = ("scenario", "region", "origin", "destination")
KEYS = (*TEXT_KEYS, "draw", "year", "sex", "age", "duration")


class Kind(enum.Enum):
    PEOPLE = "counts, which add up to totals"
    RATE = "numbers whose size matters, and which do not add up"
    SHAPE = "numbers that may be in any unit"
    TEXT = "text"


@dataclass(frozen=True)
class Expected:
    """The table of one setting.

    Attributes:
        value: The name of its value column on the wire.
        kind: What the values are.
        names: What files call that column, with no spaces.
        rivals: Names of columns that hold something else, and are easily taken for it.
        keys: The keys that it may have.
        required: The keys that it must have.
        regions_add_up: Whether a region that contains others would be counted twice.
    """

    value: str
    kind: Kind = Kind.RATE
    names: tuple[str, ...] = ()
    rivals: tuple[str, ...] = ()
    keys: tuple[str, ...] = ("scenario", "region", "draw", "year", "sex", "age")
    required: tuple[str, ...] = ()
    regions_add_up: bool = False


ANY_VALUE = vocabulary("value values obsvalue valeur valor wert")
COUNT = vocabulary("people count number n nombre numero anzahl")
RATE = vocabulary("rate rates taux tasa taxa")
_POPULATION = COUNT + vocabulary(
    "population pop popest popestimate persons inhabitants effectif effectifs habitants poblacion "
    "personas habitantes populacao pessoas bevolkerung bevoelkerung einwohner personen"
)
_MIGRANTS = COUNT + vocabulary(
    "net netmigration netmigrants migration migrants mig soldemigratoire saldomigratorio "
    "wanderungssaldo"
)
_MX = vocabulary("mx nmx deathrate mortalityrate")
_QX = vocabulary("qx nqx")
_SURVIVAL = vocabulary("survival survivalratio sx")
_SHARE = vocabulary("share shares percent proportion pasfr")
_BASE_KEYS = ("region", "year", "sex", "age")

# The first pattern that matches the end of a setting's name applies.
_EXPECTED: dict[str, dict[str, Any]] = {
    r"base\.population": {
        "kind": Kind.PEOPLE,
        "names": _POPULATION,
        "keys": _BASE_KEYS,
        "required": ("sex", "age"),
        "regions_add_up": True,
    },
    r"base\.earlier|backtest\.history": {
        "kind": Kind.PEOPLE,
        "names": _POPULATION,
        "keys": _BASE_KEYS,
        "required": ("sex", "age", "year"),
        "regions_add_up": True,
    },
    r"base\.held_out": {
        "kind": Kind.PEOPLE,
        "names": _POPULATION,
        "keys": _BASE_KEYS,
        "regions_add_up": True,
    },
    r"shares\.(population|seed|totals)|regions\.control|derive_sex\.total": {
        "kind": Kind.PEOPLE,
        "names": _POPULATION,
    },
    r"migration\.(net|internal)": {"kind": Kind.PEOPLE, "names": _MIGRANTS, "rivals": RATE},
    r"migration\.rate": {"names": (*RATE, "mig"), "rivals": ("net", "netmigrants", "people")},
    r"migration\.flows": {
        "kind": Kind.PEOPLE,
        "names": (*_MIGRANTS, *RATE, "flow", "moves", "movers"),
        "keys": ("scenario", "origin", "destination", "draw", "year", "sex", "age"),
        "required": ("origin", "destination"),
    },
    r"migration\.timing": {"kind": Kind.TEXT, "keys": ("scenario", "region")},
    r"regions\.tree": {"kind": Kind.TEXT, "keys": ("region",)},
    r"fertility\.tfr": {"names": vocabulary("tf totalfertilityrate isf icf tgf tft")},
    r"fertility\.asfr": {"names": (*RATE, "fx", "fertilityrate"), "rivals": _SHARE},
    r"fertility\.sex_ratio_at_birth": {"names": vocabulary("srb sexratio boyspergirl")},
    r"mortality\.(mx|pattern)": {"names": _MX + RATE, "rivals": _QX + _SURVIVAL},
    r"mortality\.qx": {"names": _QX, "rivals": _MX + _SURVIVAL},
    r"mortality\.survival": {"names": _SURVIVAL, "rivals": _MX + _QX},
    r"e0": {"names": vocabulary("lifeexpectancy esperancedevie esperanzadevida lebenserwartung")},
    r"progression": {"names": _SHARE, "keys": ("scenario", "region", "sex", "duration")},
    r"pattern|shares\.share|brass\.standard|urban_ages|rural_ages": {
        "kind": Kind.SHAPE,
        "names": _SHARE + _POPULATION,
    },
    r"": {"names": RATE},
}


def expected_of(setting: str) -> Expected:
    """What `setting` expects, in a scenario too: "scenarios.high.fertility.tfr"."""
    value = setting.rpartition(".")[2]
    traits = next(t for ending, t in _EXPECTED.items() if re.search(f"({ending})$", setting))
    return Expected(value, **traits)
