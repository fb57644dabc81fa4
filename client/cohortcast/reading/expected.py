"""What each setting expects of its table."""

from __future__ import annotations

import enum
import re
from dataclasses import dataclass, replace
from typing import Any

from cohortcast.reading.words import plain, squeezed, vocabulary, without
from cohortcast_proto.settings import KEYS, RULES, TEXT_TABLES, kind_of

# The server drops such a key where it has one label and the setting cannot vary by it.
_IN_ANY_TABLE = ("region", "year", "sex", "age")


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
        varies_by: Those of them that may have more than one label.
        required: The keys that it must have.
        gaps: Whether cells may be blank or left out.
        regions_add_up: Whether a region that contains others would be counted twice.
    """

    value: str
    kind: Kind = Kind.RATE
    names: tuple[str, ...] = ()
    rivals: tuple[str, ...] = ()
    keys: tuple[str, ...] = ()
    varies_by: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    gaps: bool = False
    regions_add_up: bool = False

    @property
    def all_names(self) -> tuple[str, ...]:
        return (squeezed(self.value), *self.names, *ANY_VALUE)

    def fit(self, text: str) -> int:
        """How surely a heading or a label names these values: 1 to 4; 0 if it does not say.

        It is -1 if it names something else.
        """
        tokens, own = plain(text).split(), squeezed(self.value)
        rest = without(tokens, self.all_names)
        if self.rivals and without(rest, self.rivals) != rest:
            return -1
        if "".join(tokens) in self.all_names:
            return 4 if "".join(tokens) == own else 1 + ("".join(tokens) in self.names)
        is_own = self.kind is Kind.RATE and without(tokens, (own, f"n{own}", f"{own}n")) != tokens
        return 3 if is_own else int(rest != tokens)


ANY_VALUE = vocabulary("value values obsvalue valeur valor wert")
COUNT = vocabulary("people count number n nombre numero anzahl")
RATE = vocabulary("rate rates taux tasa taxa")
_POPULATION = COUNT + vocabulary(
    "population pop popest popestimate persons inhabitants effectif effectifs habitants poblacion "
    "personas habitantes populacao pessoas bevolkerung bevoelkerung einwohner personen"
)
_MIGRANTS = COUNT + vocabulary(
    "net netmig netmigration netmigrations netmigrants migration migrants mig soldemigratoire "
    "saldomigratorio wanderungssaldo saldo solde netimmigration netarrivals netinflow"
)
_ARRIVALS = vocabulary("immigration immigrants arrivals inflow entrees inmigrantes zuzuge")
_DEPARTURES = vocabulary("emigration emigrants departures outflow sorties emigrantes fortzuge")
_BIRTHS = vocabulary("births livebirths naissances nacimientos nascimentos geburten lebendgeborene")
_DEATHS = vocabulary("deaths ndx dx deces defunciones obitos gestorbene sterbefalle")
_MX = vocabulary("mx nmx mxn asdr deathrate deathrates mortalityrate")
_QX = vocabulary(
    "qx nqx qxn probability probabilite probabilidad probabilidade sterbewahrscheinlichkeit"
)
_SURVIVAL = vocabulary("survival survivalratio sx sxn")
_E0 = vocabulary(
    "ex lex lifeexpectancy lifeexpectancyatbirth expectationoflife esperancedevie esperanzadevida "
    "esperancedeviealanaissance esperanzadevidaalnacer lebenserwartung atbirth"
)
_NOT_AT_BIRTH = tuple(f"{symbol}{age}" for symbol in ("e", "le") for age in range(1, 101))
_OF_LIFE_TABLES = (
    vocabulary("lx nlx lxn ndx dx dxn tx ax nax axn px pxn survivors personyears") + _E0
)
_SHARE = vocabulary("share shares percent proportion pasfr")
_NO_COUNT = RATE + vocabulary("% percent percentage pct ratio density median per1000 cbr cdr cnmr")
_NO_PEOPLE = _NO_COUNT + _BIRTHS + _DEATHS + vocabulary("households dwellings menages hogares")
_PEOPLE = {"names": _POPULATION, "rivals": _NO_PEOPLE}

# What files call the values. The first pattern that matches the end of a setting's name applies.
_EXPECTED: dict[str, dict[str, Any]] = {
    r"base\.(population|earlier|held_out|earlier_held_out)|backtest\.history": _PEOPLE
    | {"regions_add_up": True},
    r"shares\.(population|seed|totals)|regions\.control|derive_sex\.total": _PEOPLE,
    r"migration\.(net|internal)": {
        "names": _MIGRANTS,
        "rivals": _NO_PEOPLE + _ARRIVALS + _DEPARTURES,
    },
    r"migration\.arrivals": {"names": _MIGRANTS + _ARRIVALS, "rivals": _NO_PEOPLE + _DEPARTURES},
    r"migration\.flows": {"names": (*_MIGRANTS, *RATE, "flow", "moves", "movers")},
    r"migration\.rate": {
        "names": RATE + vocabulary("mig netmigration netmigrationrate netrate cnmr"),
        "rivals": vocabulary("net netmigrants people"),
    },
    r"fertility\.births": {"names": _BIRTHS + COUNT, "rivals": _NO_COUNT + _DEATHS},
    r"mortality\.deaths": {"names": _DEATHS + COUNT, "rivals": _NO_COUNT + _BIRTHS},
    r"fertility\.(tfr|history)": {
        "names": vocabulary(
            "tfr tf totalfertilityrate birthsperwoman childrenperwoman isf icf tgf tft "
            "indicateurconjonctureldefecondite indicesynthetiquedefecondite tasaglobaldefecundidad "
            "taxadefecundidadetotal zusammengefasstegeburtenziffer"
        ),
        "rivals": vocabulary("crude cbr gfr grr nrr wanted adolescent"),
    },
    r"fertility\.asfr": {"names": (*RATE, "fx", "fertilityrate"), "rivals": ("share", "pasfr")},
    r"fertility\.sex_ratio_at_birth": {"names": vocabulary("srb sexratio boyspergirl")},
    r"mortality\.(mx|pattern)": {"names": _MX + RATE, "rivals": _QX + _SURVIVAL + _OF_LIFE_TABLES},
    r"mortality\.qx": {"names": _QX, "rivals": _MX + _SURVIVAL + _OF_LIFE_TABLES},
    r"mortality\.survival": {
        "names": (*_SURVIVAL, "px", "probability"),
        "rivals": _MX + _QX + _OF_LIFE_TABLES,
    },
    r"e0|^mortality\.history": {
        "names": ("e0", *_E0),
        "rivals": (*_MX, *_QX, *_NOT_AT_BIRTH, "healthy"),
    },
    r"progression": {"names": _SHARE},
    r"pattern|shares\.share|brass\.standard|urban_ages|rural_ages": {
        "kind": Kind.SHAPE,
        "names": _SHARE + _POPULATION,
    },
    r"": {"names": RATE},
}


def expected_of(setting: str, *, grouped: bool = False) -> Expected:
    """What `setting` expects, in a scenario too. `group` is a key only if there are groups."""
    kind = kind_of(setting)
    value = kind.rpartition(".")[2]
    if kind not in RULES:
        return Expected(value, Kind.TEXT, keys=TEXT_TABLES.get(kind, ()))
    rule = RULES[kind]
    varies_by = tuple(key for key in KEYS if key in rule.allowed and (grouped or key != "group"))
    is_plain = {"origin", "duration"}.isdisjoint(varies_by) and not rule.words
    expected = Expected(
        value,
        Kind.TEXT if rule.words else Kind.PEOPLE if rule.counts else Kind.RATE,
        keys=tuple(key for key in KEYS if key in varies_by or (is_plain and key in _IN_ANY_TABLE)),
        varies_by=varies_by,
        required=tuple(rule.required),
        gaps=rule.gaps,
    )
    traits = next(t for ending, t in _EXPECTED.items() if re.search(f"({ending})$", kind))
    return replace(expected, **traits)
