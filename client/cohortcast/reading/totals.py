"""Rows that are not cells of the table: totals, unknowns, statistics and overlapping ages."""

from __future__ import annotations

import itertools

import numpy as np

from cohortcast.reading.ages import OPEN, Span, with_ends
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
    for key in ("age", "sex", "region", "year"):
        if key in table.keys and Special.TOTAL in table.keys[key].labels:
            _drop_totals(table, key, task)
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


def _drop_totals(table: Long, key: str, task: Task) -> None:
    cells = table.keys[key]
    if all(isinstance(sense, Special) for sense in cells.labels):
        table.keep(cells.where(lambda sense: sense is Special.TOTAL))
        del table.keys[key]
        return
    is_total = cells.where(lambda sense: sense is Special.TOTAL)
    if task.counts_people and not {key, key.upper()} & {*task.source.where}:
        groups, count = table.groups([key])
        parts = np.bincount(groups, np.where(is_total, 0, np.nan_to_num(table.values)), count)
        members = np.bincount(groups, ~is_total, count)[groups]
        gap = np.where(is_total & (members > 0), np.abs(table.values - parts[groups]), 0.0)
        # Each part may have been rounded, but whole numbers should agree.
        is_exact = task.source.scale is None and not (np.nan_to_num(table.values) % 1).any()
        differs = gap > (0 if is_exact else 1e-6 * np.abs(table.values) + 0.01 * members)
        if differs.any():
            row = np.where(differs, gap, 0).argmax()
            task.warnings.append(
                f"its total over {key} is {table.values[row]:,.10g}"
                f" ({table.place(row, [key])}), but"
                f" the parts add up to {parts[groups[row]]:,.10g}; {differs.sum():,} such totals"
                " differ. The parts are used."
            )
    task.notes.append(f"its totals over {key} are left out.")
    table.keep(~is_total)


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
