"""One group's step by survival ratios: the UN's two rules, Spectrum's, and that by age reached.

docs/methods.md gives each one's equations (Preston, Heuveline and Guillot 2001, ch. 6).
"""

from cohortcast_kernel.arrays import FEMALE, MALE
from cohortcast_kernel.jit import part
from cohortcast_kernel.lanes import Number, Numbers, row_of, span
from cohortcast_kernel.mortality.survival_terms import U, V
from cohortcast_kernel.projection.chance import bear_by_chance, die_by_chance
from cohortcast_kernel.projection.terms import (
    AGE_REACHED,
    BIRTHS,
    BORN_TO_MOTHERS,
    DEATHS,
    NET_MIGRATION,
    SPECTRUM,
    UN_2019,
    UNMET_EMIGRANTS,
    Cells,
    Method,
    Year,
    has_migrants,
    total,
)

_TINY = 1e-30


@part
def survive_and_bear(method: Method, year: Year, cells: Cells, bits: Number | None) -> None:
    """All ages but the youngest. With `bits` None, whole-person deaths are not even compiled."""
    entering = cells.opening
    if year.early:
        entering = cells.entering
        _join_early(method, year, cells)
    mothers = cells.entering if method.convention == AGE_REACHED else entering
    mothers = cells.opening if method.convention == UN_2019 else mothers
    born = births(method, year, year.asfr, mothers, cells)
    _survive(method, year, entering, cells)
    if bits is not None:
        die_by_chance(cells.closing, cells.dying, cells.spare, 1, method.ages, bits)
    if not _bears_first(method, year):
        _join_late(method, year, cells, 1, method.ages)
    cells.sums[BORN_TO_MOTHERS] = born + births(method, year, year.asfr, cells.closing, cells)


@part
def add_newborns(method: Method, year: Year, cells: Cells, bits: Number | None) -> None:
    born = cells.sums[BIRTHS]
    girls, boys = born * year.female_share, born * (1.0 - year.female_share)
    if bits is not None:
        girls, boys = bear_by_chance(girls, boys, bits)
        cells.sums[BIRTHS] = girls + boys
    for sex, infants in ((FEMALE, girls), (MALE, boys)):
        cells.closing[sex, 0] = infants * survival(year, sex, 0)
        cells.dying[sex, 0] = infants - cells.closing[sex, 0]
    if bits is not None:
        die_by_chance(cells.closing, cells.dying, cells.spare, 0, 1, bits)
    _join_late(method, year, cells, 0, method.ages if _bears_first(method, year) else 1)
    add_up_events(method, cells)


@part
def add_up_events(method: Method, cells: Cells) -> None:
    cells.sums[DEATHS] = total(cells.dying, method.ages)
    if has_migrants(method):
        cells.sums[NET_MIGRATION] += total(cells.migrants, method.ages)
        cells.sums[UNMET_EMIGRANTS] += total(cells.unmet, method.ages)


@part
def survival(year: Year, sex: int, age: int) -> Number:
    """S = (1 - k u) / (1 + k v) into `age`, for a factor k on death rates; never negative."""
    k, terms = year.mortality_factor, year.survival_terms
    return max(1.0 - k * terms[sex, U, age], 0.0) / (1.0 + k * terms[sex, V, age])


@part
def births(method: Method, year: Year, asfr: Numbers, people: Numbers, cells: Cells) -> Number:
    """n/2 sum f(x) women(x): the half of a step's births that the women at one of its ends have."""
    born, scale = 0.0, year.fertility_factor * (method.step / 2)
    for age in span(method.first_fertile, method.past_fertile):
        born += asfr[age] * people[FEMALE, age]
    for age in span(method.first_fertile, method.past_fertile if cells.keeps_detail else 0):
        cells.born[age] += scale * asfr[age] * people[FEMALE, age]
    return scale * born


@part
def _bears_first(method: Method, year: Year) -> bool:
    return method.bears_first and not year.early


@part
def _survive(method: Method, year: Year, entering: Numbers, cells: Cells) -> None:
    """G(x + 1) = A(x) S(x + 1). The open group also keeps its own survivors."""
    last = method.ages - 1
    for sex in range(2):
        cohorts, closing, dying = (
            row_of(entering, sex),
            row_of(cells.closing, sex),
            row_of(cells.dying, sex),
        )
        for age in range(last):
            cohort = cohorts[age]
            alive = cohort * survival(year, sex, age + 1)
            closing[age + 1], dying[age + 1] = alive, cohort - alive
        staying = cohorts[last] * survival(year, sex, last + 1)
        closing[last] += staying
        dying[last] += cohorts[last] - staying


@part
def _join_early(method: Method, year: Year, cells: Cells) -> None:
    """A = P + h M. Nobody leaves who is not there."""
    moved = cells.dying  # It is free until people die.
    for sex in range(2):
        for age in range(method.ages):
            there = cells.opening[sex, age]
            wanted = year.early * cells.migrants[sex, age]
            wanted += (year.multipliers[sex, age] - 1.0) * there
            moved[sex, age] = max(wanted, -there)
            cells.entering[sex, age] = there + moved[sex, age]
            cells.unmet[sex, age] = moved[sex, age] - wanted
    cells.sums[NET_MIGRATION] += total(moved, method.ages)
    cells.sums[UNMET_EMIGRANTS] += total(cells.unmet, method.ages)


@part
def _join_late(method: Method, year: Year, cells: Cells, first: int, stop: int) -> None:
    """P' = G + (1 - h) M, with the migrants that rates ask for among M."""
    if not has_migrants(method):
        return
    closing, migrants, late = cells.closing, cells.migrants, 1.0 - year.early
    at_mid_year = method.convention == SPECTRUM or method.convention == AGE_REACHED
    for sex in range(2):
        for age in span(first, stop if method.has_multipliers else 0):
            exposed = closing[sex, age]
            exposed += cells.dying[sex, age] if method.convention == AGE_REACHED else 0.0
            migrants[sex, age] += (year.multipliers[sex, age] - 1.0) * exposed / late
            cells.exposed[sex, age] = exposed
        if at_mid_year:
            _join_at_mid_year(method, year, cells, sex, first, stop)
            continue
        for age in span(first, stop):
            there, wanted = closing[sex, age], late * migrants[sex, age]
            moved = max(wanted, -there)
            migrants[sex, age], closing[sex, age] = moved, there + moved
            cells.unmet[sex, age] = moved - wanted


@part
def _join_at_mid_year(
    method: Method, year: Year, cells: Cells, sex: int, first: int, stop: int
) -> None:
    """Migrants run half a year's risk of death, and infants two thirds of theirs."""
    for age in span(first, stop):
        there, dying = cells.closing[sex, age], cells.dying[sex, age]
        wanted, risk = cells.migrants[sex, age], 1.0 - survival(year, sex, age)
        if age == method.ages - 1:
            risk = (dying + _TINY * risk) / (there + dying + _TINY)
        risk *= 1 / 2 if age else 2 / 3
        moved = max(wanted, -there / (1.0 - risk))
        cells.migrants[sex, age], cells.unmet[sex, age] = moved, moved - wanted
        cells.dying[sex, age] = dying + moved * risk
        cells.closing[sex, age] = max(there + moved * (1.0 - risk), 0.0)
