"""Rows that are not cells of the table: totals, unknowns, statistics and overlapping ages."""

from __future__ import annotations

import itertools

import numpy as np

from cohortcast.reading.ages import OPEN, Span, with_ends
from cohortcast.reading.coded import Mask
from cohortcast.reading.labels import Special
from cohortcast.reading.long import Long
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, listed


def keep_cells_only(table: Long, task: Task) -> None:
    for key in list(table.keys):
        if Special.STATISTIC in table.keys[key].labels:
            table.keep(table.keys[key].where(lambda sense: sense is not Special.STATISTIC))
    if has_gaps := bool(np.isnan(table.values.sum())):
        _drop_empty(table, "region", task)
        _drop_empty(table, "year", task)
    if "age" in table.keys:
        _tile_ages(table, has_gaps, task)
    _drop_totals(table, task)
    for key in list(table.keys):
        if Special.UNKNOWN in table.keys[key].labels:
            _share_out_unknowns(table, key, task)
    if "origin" in table.keys and "destination" in table.keys:
        stays = table.keys["origin"].pair(table.keys["destination"], lambda a, b: a == b)
        table.keep(~(stays.where(bool) & np.isnan(table.values)))
    if not len(table.values):
        raise InputError("it has no values.")


def _drop_empty(table: Long, key: str, task: Task) -> None:
    if (cells := table.keys.get(key)) is None:
        return
    has_values = np.bincount(cells.codes, np.isfinite(table.values), len(cells.labels)) > 0
    if has_values.any() and not has_values.all():
        empty = [label for label, has in zip(cells.labels, has_values, strict=True) if not has]
        task.warnings.append(f"it has no values for the {key} {listed(empty)}, which is left out.")
        table.keep(has_values[cells.codes])


def _tile_ages(table: Long, has_gaps: bool, task: Task) -> None:
    """Of groups that overlap, keep the finest set that covers each age once and has no gaps."""
    ends = with_ends(sense for sense in table.keys["age"].labels if isinstance(sense, Span))
    cells = table.keys["age"] = table.keys["age"].map(lambda sense: ends.get(sense, sense))
    spans = sorted(set(ends.values()))
    if all(one.end <= other.start for one, other in itertools.pairwise(spans)):
        return
    gaps = np.bincount(cells.codes, np.isnan(table.values), len(cells.labels)) if has_gaps else None
    rows = np.bincount(cells.codes, minlength=len(cells.labels))
    lacking = dict(
        zip(cells.labels, rows.max() - rows + (0 if gaps is None else gaps), strict=True)
    )
    # For each age at which a run of groups can end: its gaps, minus its length, and its groups.
    best: dict[int, tuple[float, int, list[Span]]] = {spans[0].start: (0, 0, [])}
    for span in spans:
        if span.start in best:
            missing, length, run = best[span.start]
            found = missing + lacking[span], length - 1, [*run, span]
            best[span.end] = min(best.get(span.end, found), found)
    if (last := max(span.end for span in spans)) not in best:
        raise task.ask(
            f"its age groups overlap, and no set of them covers each age once: {listed(spans)}."
            " Choose the groups to keep.",
            where={"age": {"except": [str(spans[-1])]}},
        )
    kept = set(best[last][2])
    dropped = [span for span in spans if span not in kept]
    task.notes.append(f"the ages {listed(dropped)} overlap others, and are left out.")
    table.keep(cells.where(lambda sense: sense in kept or not isinstance(sense, Span)))


def _drop_totals(table: Long, task: Task) -> None:
    """A key that has nothing but totals does not split the table, and goes itself."""
    for key, cells in list(table.keys.items()):
        if Special.TOTAL in cells.labels and all(isinstance(it, Special) for it in cells.labels):
            table.keep(table.keys.pop(key).where(lambda sense: sense is Special.TOTAL))
    marks = {
        key: cells.where(lambda sense: sense is Special.TOTAL)
        for key, cells in table.keys.items()
        if Special.TOTAL in cells.labels
    }
    if not marks:
        return
    totalled = np.sum(list(marks.values()), axis=0)
    chosen = {str(name).casefold() for name in task.source.where}
    checked = [key for key in marks if task.counts_people and key not in chosen]
    for size in range(1, len(checked) + 1):
        for over in itertools.combinations(checked, size):
            is_total = np.all([totalled == size, *(marks[key] for key in over)], axis=0)
            if is_total.any():
                _warn_if_unequal(table, over, is_total, totalled == 0, task)
    task.notes.append(f"its totals over {' and '.join(marks)} are left out.")
    table.keep(totalled == 0)


def _warn_if_unequal(
    table: Long, over: tuple[str, ...], is_total: Mask, is_part: Mask, task: Task
) -> None:
    groups, count = table.groups(over)
    values = np.nan_to_num(table.values)
    parts, members = (
        np.bincount(groups, its, count)[groups] for its in (values * is_part, is_part)
    )
    gap = np.where(is_total & (members > 0), np.abs(table.values - parts), 0.0)
    # Each part may have been rounded, but whole numbers should agree.
    is_exact = task.source.scale is None and not (values % 1).any()
    differs = gap > (0 if is_exact else 1e-6 * np.abs(values) + 0.01 * members)
    if differs.any():
        row = np.where(differs, gap, 0).argmax()
        place = f" ({place})" if (place := table.place(row, over)) else ""
        more = f" {count:,} more such totals differ." if (count := differs.sum() - 1) else ""
        task.warnings.append(
            f"its total over {' and '.join(over)} is {values[row]:,.10g}{place}, but the parts"
            f" add up to {parts[row]:,.10g}. The parts are used.{more}"
        )


def _share_out_unknowns(table: Long, key: str, task: Task) -> None:
    is_unknown = table.keys[key].where(lambda sense: sense is Special.UNKNOWN)
    values = np.nan_to_num(table.values)
    if task.counts_people and values[is_unknown].any():
        groups, count = table.groups([key])
        unknown, known = (
            np.bincount(groups, values * rows, count) for rows in (is_unknown, ~is_unknown)
        )
        if (stranded := (unknown != 0) & (known == 0)).any():
            place = table.place(stranded[groups].argmax(), [key])
            raise InputError(
                f"everyone's {key} is unknown at {place}, so they cannot be shared out."
            )
        table.values = table.values * (1 + unknown / np.where(known != 0, known, 1))[groups]
        task.warnings.append(
            f"{unknown.sum():,.0f} people of unknown {key} are shared out in proportion to"
            " the rest."
        )
    table.keep(~is_unknown)


def require_all_ages(table: Long, unused: list[str]) -> None:
    """A base's last group is taken as open, which cannot be right if it ends in youth."""
    last = max(table.keys["age"].labels) if "age" in table.keys else Span(0, OPEN)
    if last.width and last.end <= 60:
        hint = f" These columns name no ages: {listed(unused)}." if unused else ""
        raise InputError(
            "its ages are too coarse or incomplete: it has"
            f" {listed(sorted(table.keys['age'].labels))}"
            f" and nothing from age {last.end}.{hint} A projection needs all ages, best in single"
            " years or five-year groups."
        )
