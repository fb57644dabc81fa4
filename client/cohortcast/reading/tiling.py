"""Chooses age groups that cover each age once, and proves that the others hold nobody else."""

from __future__ import annotations

import itertools

import numpy as np

from cohortcast.reading.ages import OPEN, THE_REST, Span, age_of, with_ends
from cohortcast.reading.coded import Coded, Indices, Numbers
from cohortcast.reading.labels import Special
from cohortcast.reading.melting import Long
from cohortcast.reading.task import Task
from cohortcast.reading.totals import discrepancy, rounding
from cohortcast_proto.errors import InputError, listed, quoted

# Sums of rounded or perturbed counts are allowed to be this far out.
_SLACK = 0.01
# A population's last group is taken as open, which cannot be right if it ends this young.
_YOUNGEST_END = 60
_MOST_GROUPS = 400


def tile_ages(table: Long, task: Task) -> None:
    table.relabel("age", with_ends(it for it in table.ages if it != THE_REST))
    if THE_REST in table.keys["age"].labels:
        _start_the_rest(table)
    if task.counts_people and sum(span.end == OPEN for span in table.ages) > 1:
        _fold_to_one_open_group(table, task)
    spans = table.ages
    if any(one.end > other.start for one, other in itertools.pairwise(spans)):
        if len(spans) > _MOST_GROUPS:
            raise InputError(f"it has {len(spans):,} age groups, which overlap. Keep one set.")
        grid = dict(zip(table.keys["age"].labels, table.grid("age", cells_only=True), strict=True))
        rows = {span: grid[span] for span in spans}
        kept = _finest_cover(rows, task)
        fault = _contradiction(rows, kept, rounding(table.values), task)
        table.keep(table.keys["age"].where(lambda it: it in kept or it not in rows))
        if fault and not (task.counts_people and _adds_up(table)):
            raise task.ask(
                f"{fault} Mend its label, or leave it out.", where={"age": {"except": ...}}
            )
        task.warnings += [f"{fault} The groups that add up to the total are used."] * bool(fault)
        dropped = listed(span for span in spans if span not in kept)
        task.notes.append(f"the ages {dropped} overlap others, and are left out.")
    spans = table.ages
    if task.is_for(r"fertility\.(asfr|pattern)") and spans[1:] and spans[0].start == 0:
        # Offices divide the births to mothers "under 20" by the women of 15-19.
        first = Span(spans[0].end - min(spans[1].width or 5, 5), spans[0].end)
        if 10 < first.end <= 20 and table.values[table.keys["age"].among(spans[0])].any():
            table.relabel("age", {spans[0]: first})
            task.notes.append(f"the mothers under {first.end} are taken as those of {first}.")


def _adds_up(table: Long) -> bool:
    return Special.TOTAL in table.keys["age"].labels and discrepancy(table, ["age"]) < 1e-4


def _bounds(ages: Coded) -> Indices:
    """Each cell's first age and its end; -1 and 0 for totals."""
    spans = [it if isinstance(it, Span) else Span(-1) for it in ages.labels]
    return np.array([(it.start, max(it.end, it.start + 1)) for it in spans]).T[:, ages.codes]


def _start_the_rest(table: Long) -> None:
    """Y_OPEN starts after the last age that has a value, which differs by year and region."""
    cells, (groups, count) = table.keys["age"], table.groups(["age"])
    starts, ends = _bounds(cells)
    is_rest, is_blank, first = cells.among(THE_REST), np.isnan(table.values), np.zeros(count, int)
    np.maximum.at(first, groups, np.where(is_blank | (ends == OPEN), 0, ends))
    codes = np.where(is_rest, len(cells.labels) + first[groups], cells.codes)
    opened = [Span(start, OPEN) for start in range(first.max() + 1)]
    table.keys["age"] = Coded(codes, [*cells.labels, *opened]).compacted()
    table.keep(~(is_blank & (ends > 0) & (starts >= first[groups])))
    table.relabel("age", with_ends(table.ages))


def _fold_to_one_open_group(table: Long, task: Task) -> None:
    """Where one census ends at 85+ and another at 95+, both end at 85+."""
    cells, (groups, count) = table.keys["age"], table.groups(["age"])
    starts, ends = _bounds(cells)
    is_open, oldest = (ends == OPEN) & ~np.isnan(table.values), np.zeros(count, int)
    np.maximum.at(oldest, groups[is_open], starts[is_open])
    last = Span(int(oldest.min()), OPEN)
    if np.bincount(groups[is_open]).max(initial=0) > 1 or last.start in (0, oldest.max()):
        return
    is_older = (starts >= last.start) & ((starts < oldest[groups]) | is_open)
    sums = np.bincount(groups[is_older], table.values[is_older], count)
    table.values = np.where(is_open, sums[groups], table.values)
    table.keep(is_open | (starts < last.start))
    table.relabel("age", {span: last for span in table.ages if span.end == OPEN})
    task.notes.append(
        f"its last age group differs within the table, and is made {last} throughout."
    )


def _finest_cover(rows: dict[Span, Numbers], task: Task) -> list[Span]:
    # For each age at which a run of groups can end: its gaps, minus its length, and its groups.
    best: dict[int, tuple[int, int, list[Span]]] = {min(rows).start: (0, 0, [])}
    for span, row in rows.items():
        if span.start in best:
            missing, length, run = best[span.start]
            found = missing + int(np.isnan(row).sum()), length - 1, [*run, span]
            best[span.end] = min(best.get(span.end, found), found)
    if (last := max(span.end for span in rows)) not in best:
        raise task.ask(
            f"its age groups overlap, and no set of them covers each age once: {listed(rows)}."
            " Choose those to leave out.",
            where={"age": {"except": ...}},
        )
    return best[last][2]


def _contradiction(rows: dict[Span, Numbers], kept: list[Span], step: float, task: Task) -> str:
    """Why the groups that are left out are not shown to be within those that are kept."""
    for span, row in rows.items():
        inside = [it for it in rows if it != span and span.start <= it.start and it.end <= span.end]
        inside = [it for it in inside if (it in kept) != (span in kept)]
        inside = [it for n, it in enumerate(inside) if not n or it.start >= inside[n - 1].end]
        around = [it for it in kept if it.start < span.end and span.start < it.end]
        # Nothing can prove a finer group in the middle of a kept one, as in 45-59 and 50-54.
        if span in kept and any(
            it.start > span.start and not np.isnan(rows[it]).any() for it in inside
        ):
            told = f"the age group {quoted(span)} overlaps {listed(inside)}"
            if not task.counts_people:
                return f"{told}."
            task.warnings.append(f"{told}, and is taken to contain them.")
        if task.expected.regions_add_up:
            least, most = (sum((rows[it] for it in its), 0 * row) for its in (inside, around))
            excess = np.fmax(least - row, row - most) - step * (len(inside) + len(around))
            if np.nansum(excess.clip(0)) > _SLACK * np.nansum(row):
                others = inside if np.nansum(least) > np.nansum(row) else around
                return (
                    f"the age group {quoted(span)} has {np.nansum(row):,.0f} people, but"
                    f" {listed(others)} have {np.nansum([rows[it] for it in others]):,.0f}."
                )
    return ""


def require_all_ages(table: Long, task: Task) -> None:
    """Columns that were passed over may hold the ages that a population lacks."""
    spans = table.ages
    if not spans:
        return
    starts = {span.start for span in spans if span == Span(span.start)}
    for age in sorted({start + 1 for start in starts} - starts):
        if {age - 3, age - 2, age + 1, age + 2} <= starts:
            task.warnings.append(f"it has no age {age}, so {age - 1} is taken to hold both ages.")
    numbers = [column.number for column in table.roles.values]
    is_guessed = "age" in table.roles.across and "value" not in task.source.columns
    near = [
        c for c in table.unused if is_guessed and c.number >= min(numbers) - 1 and c.figures.any()
    ]
    near = [c for c in near if task.expected.fit(c.name) >= 0 and not any(map(age_of, c.heading))]
    near = [] if near and _adds_up(table) else near
    hint = f" These columns name no ages: {listed(c.name for c in near)}." if near else ""
    ends = [0, *(span.end for span in spans)]
    lacking = [end for end, span in zip(ends, spans, strict=False) if 0 <= end < span.start]
    lacking += [ends[-1]] * bool(spans[-1].width)
    is_young = spans[-1].width and ends[-1] <= _YOUNGEST_END and not task.is_for("held_out")
    if is_young or (near and lacking):
        raise InputError(
            f"its ages are too coarse or incomplete: it has {listed(spans)}, and no group from age"
            f" {lacking[0]}.{hint} A projection needs all ages, best in single years or five-year"
            " groups. `labels` can say which age a heading means."
        )
    if ends[-1] != OPEN and any(column.number == max(numbers) + 1 for column in near):
        task.warnings.append(
            f"its last age, {spans[-1]}, is taken to hold all who are older.{hint}"
        )
