"""The order of one unit's step: want migrants, survive, bear, add the newborn, change group."""

from cohortcast_kernel.arrays import FEMALE, MALE, Ints
from cohortcast_kernel.jit import chosen_by_class, part
from cohortcast_kernel.lanes import Number, Numbers, row_of, span
from cohortcast_kernel.projection import one_pass, rup, survival
from cohortcast_kernel.projection.migrants import want_migrants
from cohortcast_kernel.projection.terms import (
    AGE_REACHED,
    BIRTHS,
    BORN_TO_MOTHERS,
    NET_MIGRATION,
    UNMET_EMIGRANTS,
    ByEvents,
    Cells,
    InOnePass,
    Method,
    Year,
    cells_of_group,
    clear,
    has_migrants,
    rates_of_group,
)

_BEFORE_BIRTHS, _AT_BIRTH, _AT_THE_END = range(3)
_RULES = {Method: survival, ByEvents: rup, InOnePass: one_pass}
_survive_and_bear = chosen_by_class({kind: its.survive_and_bear for kind, its in _RULES.items()})
_add_newborns = chosen_by_class({kind: its.add_newborns for kind, its in _RULES.items()})


@part
def take_step(method: Method, year: Year, cells: Cells, of_draws: Number | None) -> None:
    """Fill `cells` from their opening people. `of_draws` is what the method's class asks for."""
    sums, is_age_reached = cells.sums, method.convention == AGE_REACHED
    for group in range(method.groups):
        sums[group, NET_MIGRATION] = sums[group, UNMET_EMIGRANTS] = 0.0
    if len(method.streams):
        want_migrants(method, year, cells)
    elif has_migrants(method):
        _want_nobody(method, cells)
    if is_age_reached:
        _reach_next_age(method, cells)
    _change_group(method, method.pairs, year, cells, _BEFORE_BIRTHS)

    for group in range(method.groups):
        rates, own = rates_of_group(year, group), cells_of_group(cells, group)
        _survive_and_bear(method, rates, own, of_draws)
    for child in range(method.groups):
        born = 0.0
        for mother in range(method.groups):
            born += year.newborns[mother, child] * sums[mother, BORN_TO_MOTHERS]
        sums[child, BIRTHS] = born
        cells.entering[child, FEMALE, 0] = born * year.female_share[child]
        cells.entering[child, MALE, 0] = born * (1.0 - year.female_share[child])
    _change_group(method, method.pairs, year, cells, _AT_BIRTH)
    for group in range(method.groups):
        _add_newborns(method, rates_of_group(year, group), cells_of_group(cells, group), of_draws)
    _change_group(method, method.pairs, year, cells, _AT_THE_END)


@part
def _clear_migrants(method: Method, cells: Cells) -> None:
    for group in range(method.groups):
        clear(row_of(cells.migrants, group), method.ages)


@part
def _leave_migrants(method: Method, cells: Cells) -> None:
    """The one pass neither reads nor writes them unless there are streams."""


_want_nobody = chosen_by_class({Method: _clear_migrants, InOnePass: _leave_migrants})


@part
def _reach_next_age(method: Method, cells: Cells) -> None:
    """A(x) = P(x - 1), and A(w) = P(w - 1) + P(w)."""
    last = method.ages - 1
    for group in range(method.groups):
        for sex in range(2):
            for age in range(last):
                cells.entering[group, sex, age + 1] = cells.opening[group, sex, age]
            cells.entering[group, sex, last] += cells.opening[group, sex, last]


@part
def _change_group(method: Method, pairs: Ints | None, year: Year, cells: Cells, when: int) -> None:
    """By age reached, those who change are migrants of a kind. Otherwise they change last."""
    if pairs is None:
        return
    is_age_reached, last = method.convention == AGE_REACHED, when == _AT_THE_END
    people = cells.entering if is_age_reached else cells.closing
    out = cells.migrants if is_age_reached else cells.closing
    first, stop = (0, 1) if when == _AT_BIRTH else (int(is_age_reached), method.ages)
    for pair in range(len(pairs)):
        if when == _BEFORE_BIRTHS:
            cells.changed[pair] = 0.0
        if is_age_reached and last:
            cells.sums[pairs[pair, 0], NET_MIGRATION] += cells.changed[pair]
            cells.sums[pairs[pair, 1], NET_MIGRATION] -= cells.changed[pair]
    for _ in range(method.step if is_age_reached != last else 0):
        _transfer(pairs, year, cells, people, out, first, stop)


@part
def _transfer(
    pairs: Ints, year: Year, cells: Cells, people: Numbers, out: Numbers, first: int, stop: int
) -> None:
    """t(g, h) people(g) go from out(g) to out(h). All act at once, so nobody changes twice."""
    for pair in range(len(pairs)):
        origin, movers = row_of(people, pairs[pair, 0]), row_of(cells.spare, pair)
        changed = 0.0
        for sex in range(2):
            for age in span(first, stop):
                movers[sex, age] = origin[sex, age] * year.transitions[pair, sex, age]
                changed += movers[sex, age]
        cells.changed[pair] += changed
    for pair in range(len(pairs)):
        origin, destination = row_of(out, pairs[pair, 0]), row_of(out, pairs[pair, 1])
        movers = row_of(cells.spare, pair)
        for sex in range(2):
            for age in span(first, stop):
                origin[sex, age] -= movers[sex, age]
                destination[sex, age] += movers[sex, age]
