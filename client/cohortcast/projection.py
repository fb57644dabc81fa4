"""A projection's settings, as Python classes that mirror projection.proto name for name.

None means the default. `Section` makes each a dataclass, and documents its arguments.
"""

from __future__ import annotations

import datetime
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from cohortcast.settings.encoding import encode
from cohortcast.settings.file import read_projection_file
from cohortcast.settings.section import Input as Input
from cohortcast.settings.section import Plain, Section
from cohortcast.settings.shapes import Shape, fields_of
from cohortcast_proto.errors import InputError
from cohortcast_proto.v1 import projection_pb2 as pb


class Brass(Section):
    """The stable population that `smooth="brass"` fits.

    >>> brass = Brass(standard="coale-demeny-north", e0=50, growth_rate=0.02)
    """

    standard: Input | None = None
    e0: Input | None = None
    growth_rate: float | None = None
    repair_age: int | None = None


class DeriveSex(Section):
    """One sex's ages, made from the other's.

    >>> men = DeriveSex(sex="male", sex_ratios="coale-demeny-north", e0=50)
    """

    sex: str | None = None
    sex_ratios: Input | None = None
    e0: Input | None = None
    total: Input | None = None


class Base(Section):
    """The population at the start, and how to repair it.

    >>> base = Base(population="examples/lesotho/population.csv", undercount=1.03)
    """

    population: Input | None = None
    earlier: Input | None = None
    held_out: Input | None = None
    split: str | None = None
    smooth: str | None = None
    brass: Brass | Plain | None = None
    derive_sex: DeriveSex | Plain | None = None
    undercount: Input | None = None
    census_date: str | datetime.date | None = None
    growth_rate: Input | None = None
    earlier_undercount: Input | None = None
    earlier_held_out: Input | None = None


class Fertility(Section):
    """Either `asfr`, or `tfr` with `pattern`.

    >>> fertility = Fertility(tfr={2020: 3.1, 2050: 2.1}, pattern="un-sub-saharan")
    """

    asfr: Input | None = None
    tfr: Input | None = None
    pattern: Input | None = None
    sex_ratio_at_birth: Input | None = None
    births: Input | None = None
    history: Input | None = None
    mean_age: Input | None = None


class Mortality(Section):
    """One of `mx`, `qx`, `survival`, or `e0` with `pattern`.

    >>> mortality = Mortality(e0={2020: 55, 2050: 68}, pattern="un-general")
    """

    mx: Input | None = None
    qx: Input | None = None
    survival: Input | None = None
    e0: Input | None = None
    pattern: Input | None = None
    infant_rule: str | None = None
    deaths: Input | None = None
    history: Input | None = None


class Migration(Section):
    """Net migrants, and moves between regions.

    >>> migration = Migration(net=-5000, timing="even")
    """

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


class Regions(Section):
    """Which regions add up to which, and to how many.

    >>> regions = Regions(tree="districts.csv", control="parent")
    """

    tree: Input | None = None
    control: Input | None = None
    changes: Input | None = None
    control_variants: str | None = None
    control_parents: str | None = None


class Groups(Section):
    """One more classification of people, such as nationality, and moves between its groups.

    >>> groups = Groups(name="nationality", transitions="naturalisation.csv")
    """

    name: str | None = None
    transitions: Input | None = None
    newborns: Input | None = None


class Shares(Section):
    """Regions without rates of their own, made as shares of their parent.

    >>> shares = Shares(method="shift-share", population="districts.csv")
    """

    method: str | None = None
    share: Input | None = None
    population: Input | None = None
    seed: Input | None = None
    totals: Input | None = None
    fade_years: float | None = None
    rescale: bool | None = None


class Urban(Section):
    """A split of every region into urban and rural.

    >>> urban = Urban(share=0.25, growth_difference=0.02)
    """

    share: Input | None = None
    growth_difference: Input | None = None
    urban_ages: Input | None = None
    rural_ages: Input | None = None


class Noise(Section):
    """An error x(t) = phi x(t - 1) + sigma z(t), starting from x(0) = initial z(0).

    >>> noise = Noise(sigma=0.03, phi=0.9)
    """

    enabled: bool | None = None
    sigma: Input | None = None
    phi: Input | None = None
    initial: Input | None = None
    history: Input | None = None
    fit: str | None = None


class Threshold(Section):
    """Asks for the probability, in each year, that a measure is above a value.

    >>> threshold = Threshold(measure="population", above=2_000_000)
    """

    measure: str | None = None
    above: float | None = None


class Uncertainty(Section):
    """Monte Carlo draws, and the intervals to take from them.

    >>> uncertainty = Uncertainty(draws=2000, measures=["population", "median_age"])
    """

    draws: int | None = None
    seed: int | None = None
    levels: Sequence[float] | None = None
    measures: Sequence[str] | None = None
    correlation: float | None = None
    ancestor_weights: Sequence[float] | None = None
    fertility: Noise | Plain | None = None
    mortality: Noise | Plain | None = None
    migration: Noise | Plain | None = None
    base_sigma: Input | None = None
    chance: bool | None = None
    small_area: float | None = None
    growth: Noise | Plain | None = None
    thresholds: Sequence[Threshold | Plain] | None = None
    peak: bool | None = None
    baseline: str | None = None
    shares_sigma: Input | None = None


class Output(Section):
    """Which tables, ages and years to return.

    >>> output = Output(ages=[0, 15, 65], years=[2030, 2050])
    """

    tables: Sequence[str] | None = None
    ages: str | Sequence[int] | None = None
    years: Sequence[int] | None = None
    whole_persons: bool | None = None
    last_year_flows: bool | None = None


class Grid(Section):
    """One scenario for each combination of these changes to "main".

    >>> grid = Grid(tfr_shift=[-0.5, 0.5], e0_shift=[0, 2])
    """

    tfr_shift: Sequence[float] | None = None
    e0_shift: Sequence[float] | None = None
    migration_scale: Sequence[float] | None = None


class Hiv(Section):
    """An HIV epidemic. The mortality given is taken to exclude AIDS.

    >>> hiv = Hiv(prevalence=0.2, art_coverage={2020: 0.6, 2030: 0.9})
    """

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


class Trend(Section):
    """Moves a rate from its value at `start`: by `change` a year, or towards `target`.

    >>> trend = Trend(target=0.98, target_year=2035)
    """

    change: Input | None = None
    compound: bool | None = None
    target: Input | None = None
    target_year: int | None = None


class SchoolLevel(Section):
    """One level of school; `ages` are its first and last.

    >>> primary = SchoolLevel(name="primary", ages=[6, 11], pupils_per_teacher=40)
    """

    name: str | None = None
    ages: Sequence[int] | None = None
    pupils_per_teacher: Input | None = None


class Education(Section):
    """Pupils and teachers.

    >>> education = Education(enrolment=0.9, levels=[SchoolLevel(name="primary", ages=[6, 11])])
    """

    enrolment: Input | None = None
    trend: Trend | Plain | None = None
    levels: Sequence[SchoolLevel | Plain] | None = None
    attrition: Input | None = None
    held_out: bool | None = None


class Households(Section):
    """Households and dwellings.

    >>> households = Households(headship="headship.csv", vacancy=0.05)
    """

    headship: Input | None = None
    trend: Trend | Plain | None = None
    vacancy: Input | None = None
    replacement: Input | None = None
    held_out: bool | None = None


class Labour(Section):
    """The labour force.

    >>> labour = Labour(participation=0.6, working_ages=[15, 64])
    """

    participation: Input | None = None
    trend: Trend | Plain | None = None
    working_ages: Sequence[int] | None = None
    held_out: bool | None = None


class Rate(Section):
    """Any other rate times the population: patients, voters, pensioners.

    >>> patients = Rate(rate=0.04, trend=Trend(change=0.01))
    """

    rate: Input | None = None
    trend: Trend | Plain | None = None
    held_out: bool | None = None


class Scenario(Section):
    """Settings that replace those of "main".

    >>> low = Scenario(fertility=Fertility(tfr=1.8), migration={"net": 0})
    """

    fertility: Fertility | Plain | None = None
    mortality: Mortality | Plain | None = None
    migration: Migration | Plain | None = None
    regions: Regions | Plain | None = None
    shares: Shares | Plain | None = None
    urban: Urban | Plain | None = None
    hiv: Hiv | Plain | None = None
    education: Education | Plain | None = None
    households: Households | Plain | None = None
    labour: Labour | Plain | None = None
    rates: Mapping[str, Rate | Plain] | None = None
    groups: Groups | Plain | None = None


class Backtest(Section):
    """Projects from the censuses up to `start`, and scores against that of `end`.

    >>> backtest = Backtest(history="censuses.csv", earlier_year=2000)
    """

    history: Input | None = None
    earlier_year: int | None = None


class Projection(Section):
    """Everything that a run needs. Any section may also be a plain dict.

    `folder` is not a setting: it is where relative paths start, by default the working directory.

    >>> projection = Projection(start=2006, end=2030, base=Base(population="census.csv"))
    >>> projection.fertility, projection.mortality = Fertility(tfr=2.5), {"e0": 70}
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
    base: Base | Plain | None = None
    fertility: Fertility | Plain | None = None
    mortality: Mortality | Plain | None = None
    migration: Migration | Plain | None = None
    regions: Regions | Plain | None = None
    uncertainty: Uncertainty | Plain | None = None
    output: Output | Plain | None = None
    scenarios: Mapping[str, Scenario | Plain] | None = None
    grid: Grid | Plain | None = None
    shares: Shares | Plain | None = None
    urban: Urban | Plain | None = None
    hiv: Hiv | Plain | None = None
    education: Education | Plain | None = None
    households: Households | Plain | None = None
    labour: Labour | Plain | None = None
    rates: Mapping[str, Rate | Plain] | None = None
    backtest: Backtest | Plain | None = None
    groups: Groups | Plain | None = None
    folder: str | os.PathLike[str] | None = None

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> Projection:
        """Read a projection file, to change it before it is run. No table is opened.

        Args:
            path: A .toml file, or a folder that holds projection.toml.

        Returns:
            Its settings, with `folder` set to where the file lies.

        Raises:
            InputError: The file is missing or no TOML, or a setting is unknown or mistyped.

        Example:
            >>> projection = Projection.read("examples/lesotho")
            >>> projection.fertility.tfr = 2.1
        """
        file, settings = read_projection_file(Path(path))
        if faults := encode(settings).faults:
            raise InputError(*faults)
        projection: Projection = _section(pb.Projection.DESCRIPTOR, settings)
        projection.folder = file.parent.absolute()
        return projection


def _section(message: Any, settings: Plain) -> Any:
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
