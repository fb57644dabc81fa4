"""A projection's settings, as Python classes that mirror projection.proto name for name.

A setting left as None takes its default. docs/projection-file.md explains each one.
"""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self, TypeAlias

from cohortcast.settings.encoding import encode, unknown_settings
from cohortcast.settings.file import read_projection_file
from cohortcast.settings.shapes import Shape, fields_of
from cohortcast_proto.errors import InputError
from cohortcast_proto.v1 import projection_pb2 as pb

if TYPE_CHECKING:
    from cohortcast.reading import Source
    from cohortcast.result import Result


class _Table(Protocol):
    """A table of pyarrow, pandas or polars."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


_Plain: TypeAlias = Mapping[str, Any]
_File: TypeAlias = "str | os.PathLike[str] | Source | _Plain"
Input: TypeAlias = "float | Mapping[int, float] | _File | Sequence[_File] | _Table | Result"


@dataclass(repr=False)
class _Section:
    def __new__(cls, *_: object, **settings: object) -> Self:
        known = cls.__dataclass_fields__
        if faults := unknown_settings(cls.__name__, settings, known):
            raise InputError(*faults)
        return super().__new__(cls)

    def __repr__(self) -> str:
        given = (f"{name}={value!r}" for name, value in vars(self).items() if value is not None)
        return f"{type(self).__name__}({', '.join(given)})"


@dataclass(kw_only=True, repr=False)
class Brass(_Section):
    """The stable population that `smooth="brass"` fits."""

    standard: Input | None = None
    e0: Input | None = None
    growth_rate: float | None = None
    repair_age: int | None = None


@dataclass(kw_only=True, repr=False)
class DeriveSex(_Section):
    """One sex's ages, made from the other's."""

    sex: str | None = None
    sex_ratios: Input | None = None
    e0: Input | None = None
    total: Input | None = None


@dataclass(kw_only=True, repr=False)
class Base(_Section):
    """The population at the start, and how to repair it."""

    population: Input | None = None
    earlier: Input | None = None
    held_out: Input | None = None
    split: str | None = None
    smooth: str | None = None
    brass: Brass | _Plain | None = None
    derive_sex: DeriveSex | _Plain | None = None
    undercount: Input | None = None
    census_date: str | datetime.date | None = None
    growth_rate: Input | None = None
    earlier_undercount: Input | None = None
    earlier_held_out: Input | None = None


@dataclass(kw_only=True, repr=False)
class Fertility(_Section):
    """Either `asfr`, or `tfr` with `pattern`."""

    asfr: Input | None = None
    tfr: Input | None = None
    pattern: Input | None = None
    sex_ratio_at_birth: Input | None = None
    births: Input | None = None
    history: Input | None = None
    mean_age: Input | None = None


@dataclass(kw_only=True, repr=False)
class Mortality(_Section):
    """One of `mx`, `qx`, `survival`, or `e0` with `pattern`."""

    mx: Input | None = None
    qx: Input | None = None
    survival: Input | None = None
    e0: Input | None = None
    pattern: Input | None = None
    infant_rule: str | None = None
    deaths: Input | None = None
    history: Input | None = None


@dataclass(kw_only=True, repr=False)
class Migration(_Section):
    """Net migrants, and moves between regions."""

    net: Input | None = None
    rate: Input | None = None
    pattern: Input | None = None
    timing: Input | None = None
    flows: Input | None = None
    internal: Input | None = None
    history: Input | None = None
    arrivals: Input | None = None
    departures: Input | None = None
    residual: str | None = None
    trend: float | None = None
    rate_of: str | None = None


@dataclass(kw_only=True, repr=False)
class Regions(_Section):
    """Which regions add up to which, and to how many."""

    tree: Input | None = None
    control: Input | None = None
    changes: Input | None = None
    control_variants: str | None = None
    control_parents: str | None = None


@dataclass(kw_only=True, repr=False)
class Groups(_Section):
    """One more classification of people, such as nationality, and moves between its groups."""

    name: str | None = None
    transitions: Input | None = None
    newborns: Input | None = None


@dataclass(kw_only=True, repr=False)
class Shares(_Section):
    """Regions without rates of their own, made as shares of their parent."""

    method: str | None = None
    share: Input | None = None
    population: Input | None = None
    seed: Input | None = None
    totals: Input | None = None
    fade_years: float | None = None
    rescale: bool | None = None


@dataclass(kw_only=True, repr=False)
class Urban(_Section):
    """A split of every region into urban and rural."""

    share: Input | None = None
    growth_difference: Input | None = None
    urban_ages: Input | None = None
    rural_ages: Input | None = None


@dataclass(kw_only=True, repr=False)
class Noise(_Section):
    """An error x(t) = phi x(t - 1) + sigma z(t), starting from x(0) = initial z(0)."""

    enabled: bool | None = None
    sigma: Input | None = None
    phi: Input | None = None
    initial: Input | None = None
    history: Input | None = None
    fit: str | None = None


@dataclass(kw_only=True, repr=False)
class Threshold(_Section):
    """Asks for the probability, in each year, that a measure is above a value."""

    measure: str | None = None
    above: float | None = None


@dataclass(kw_only=True, repr=False)
class Uncertainty(_Section):
    """Monte Carlo draws, and the intervals to take from them."""

    draws: int | None = None
    seed: int | None = None
    levels: Sequence[float] | None = None
    measures: Sequence[str] | None = None
    correlation: float | None = None
    ancestor_weights: Sequence[float] | None = None
    fertility: Noise | _Plain | None = None
    mortality: Noise | _Plain | None = None
    migration: Noise | _Plain | None = None
    base_sigma: Input | None = None
    chance: bool | None = None
    small_area: float | None = None
    growth: Noise | _Plain | None = None
    thresholds: Sequence[Threshold | _Plain] | None = None
    peak: bool | None = None
    baseline: str | None = None
    shares_sigma: Input | None = None


@dataclass(kw_only=True, repr=False)
class Output(_Section):
    """Which tables, ages and years to return."""

    tables: Sequence[str] | None = None
    ages: str | Sequence[int] | None = None
    years: Sequence[int] | None = None
    whole_persons: bool | None = None
    last_year_flows: bool | None = None


@dataclass(kw_only=True, repr=False)
class Grid(_Section):
    """One scenario for each combination of these changes to "main"."""

    tfr_shift: Sequence[float] | None = None
    e0_shift: Sequence[float] | None = None
    migration_scale: Sequence[float] | None = None


@dataclass(kw_only=True, repr=False)
class Hiv(_Section):
    """An HIV epidemic. The mortality given is taken to exclude AIDS."""

    prevalence: Input | None = None
    incidence: Input | None = None
    first_year: int | None = None
    female_to_male: Input | None = None
    age_pattern: Input | None = None
    progression: Input | None = None
    art_coverage: Input | None = None
    art_survival: Input | None = None
    fertility_ratio: Input | None = None
    mother_to_child: Input | None = None
    prevention: Input | None = None
    child_progression: Input | None = None
    patterns_of: str | None = None
    model: str | None = None
    initial_cd4: Input | None = None
    cd4_progression: Input | None = None
    cd4_mortality: Input | None = None
    on_art: Input | None = None
    art_threshold: Input | None = None
    art_dropout: Input | None = None
    art_mortality: Input | None = None
    art_mortality_trend: Input | None = None
    art_sickest_first: float | None = None
    father_older_by: int | None = None


@dataclass(kw_only=True, repr=False)
class Trend(_Section):
    """Moves a rate from its value at `start`: by `change` a year, or towards `target`."""

    change: Input | None = None
    compound: bool | None = None
    target: Input | None = None
    target_year: int | None = None


@dataclass(kw_only=True, repr=False)
class SchoolLevel(_Section):
    """One level of school; `ages` are its first and last."""

    name: str | None = None
    ages: Sequence[int] | None = None
    pupils_per_teacher: Input | None = None


@dataclass(kw_only=True, repr=False)
class Education(_Section):
    """Pupils and teachers."""

    enrolment: Input | None = None
    trend: Trend | _Plain | None = None
    levels: Sequence[SchoolLevel | _Plain] | None = None
    attrition: Input | None = None
    held_out: bool | None = None


@dataclass(kw_only=True, repr=False)
class Households(_Section):
    """Households and dwellings."""

    headship: Input | None = None
    trend: Trend | _Plain | None = None
    vacancy: Input | None = None
    replacement: Input | None = None
    held_out: bool | None = None


@dataclass(kw_only=True, repr=False)
class Labour(_Section):
    """The labour force."""

    participation: Input | None = None
    trend: Trend | _Plain | None = None
    working_ages: Sequence[int] | None = None
    held_out: bool | None = None


@dataclass(kw_only=True, repr=False)
class Rate(_Section):
    """Any other rate times the population: patients, voters, pensioners."""

    rate: Input | None = None
    trend: Trend | _Plain | None = None
    held_out: bool | None = None


@dataclass(kw_only=True, repr=False)
class Scenario(_Section):
    """Settings that replace those of "main"."""

    fertility: Fertility | _Plain | None = None
    mortality: Mortality | _Plain | None = None
    migration: Migration | _Plain | None = None
    regions: Regions | _Plain | None = None
    shares: Shares | _Plain | None = None
    urban: Urban | _Plain | None = None
    hiv: Hiv | _Plain | None = None
    education: Education | _Plain | None = None
    households: Households | _Plain | None = None
    labour: Labour | _Plain | None = None
    rates: Mapping[str, Rate | _Plain] | None = None
    groups: Groups | _Plain | None = None


@dataclass(kw_only=True, repr=False)
class Backtest(_Section):
    """Projects from the censuses up to `start`, and scores against that of `end`."""

    history: Input | None = None
    earlier_year: int | None = None


@dataclass(kw_only=True, repr=False)
class Projection(_Section):
    """Everything that a run needs. Any section may also be a plain dict.

    `folder` is not a setting: it is where relative paths start, by default the working directory.
    """

    format: int | None = None
    title: str | None = None
    start: int | None = None
    end: int | None = None
    reference_day: str | None = None
    step: int | None = None
    open_age: int | None = None
    convention: str | None = None
    variants: Sequence[str] | None = None
    base: Base | _Plain | None = None
    fertility: Fertility | _Plain | None = None
    mortality: Mortality | _Plain | None = None
    migration: Migration | _Plain | None = None
    regions: Regions | _Plain | None = None
    uncertainty: Uncertainty | _Plain | None = None
    output: Output | _Plain | None = None
    scenarios: Mapping[str, Scenario | _Plain] | None = None
    grid: Grid | _Plain | None = None
    shares: Shares | _Plain | None = None
    urban: Urban | _Plain | None = None
    hiv: Hiv | _Plain | None = None
    education: Education | _Plain | None = None
    households: Households | _Plain | None = None
    labour: Labour | _Plain | None = None
    rates: Mapping[str, Rate | _Plain] | None = None
    backtest: Backtest | _Plain | None = None
    groups: Groups | _Plain | None = None
    folder: str | os.PathLike[str] | None = None

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Projection:
        """The settings of a projection file, or of a folder's projection.toml, ready to change."""
        file, settings = read_projection_file(Path(path))
        if faults := encode(settings).faults:
            raise InputError(*faults)
        projection: Projection = _section(pb.Projection.DESCRIPTOR, settings)
        projection.folder = file.parent.absolute()
        return projection


def _section(message: Any, settings: _Plain) -> Any:
    """The class named like `message`, with its own sections made into classes too."""
    fields, values = fields_of(message), dict(settings)
    for name, value in settings.items():
        shape, inner = fields[name].shape, fields[name].message
        if shape is Shape.SECTION:
            values[name] = _section(inner, value)
        elif shape is Shape.SECTION_LIST:
            values[name] = [_section(inner, each) for each in value]
        elif shape is Shape.NAMED_SECTIONS:
            values[name] = {key: _section(inner, each) for key, each in value.items()}
    return globals()[message.name](**values)
