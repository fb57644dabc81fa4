"""Cells that are sums of other cells. They prove a reading, and are then left out."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator

import numpy as np

from cohortcast.reading.ages import Span
from cohortcast.reading.coded import Mask, Numbers
from cohortcast.reading.labels import Special, Unreadable
from cohortcast.reading.melting import Long
from cohortcast.reading.task import Task
from cohortcast_proto.errors import InputError, quoted

# Totals that are further out than this show a misreading, and not a slip of the publisher's.
_MOST_ASTRAY = 0.2
# The sum of fewer rows may equal another row by chance.
_FEWEST_AGES = 5


def rounding(values: Numbers) -> float:
    """How far a figure may lie from what it was rounded from."""
    sample = values[:5000][np.isfinite(values[:5000])]
    for step in (1000, 100, 10, 1, 0.1, 0.01, 0.001):
        if np.allclose(sample / step, (sample / step).round(), rtol=0, atol=1e-6):
            return 0 if step == 1 or (step > 1 and len(sample) < 20) else step / 2
    return 1e-6 * float(np.abs(sample).max())


def is_sum(whole: Numbers, parts: Numbers, slack: float) -> bool:
    """`parts` has a row for each part. Cells where the whole is missing do not count."""
    gap = np.abs(whole - np.nansum(parts, axis=0))[~np.isnan(whole)]
    return bool(np.nansum(np.abs(whole)) and (gap <= (slack + 1e-9) * (len(parts) + 1)).all())


def find_unnamed_totals(table: Long, task: Task) -> None:
    """A code such as age 99, or an unknown word, is a total if its figures are the others' sum."""
    for key in {"sex", "age"} & {*table.keys} if task.counts_people else ():
        labels = table.keys[key].labels
        bare = sorted(it for it in labels if isinstance(it, Span) and it == Span(it.start))
        strange = [it for it in labels if isinstance(it, Unreadable)]
        doubted = strange[:5] + (bare[-1:] + bare[:1] if len(labels) > _FEWEST_AGES else [])
        if not doubted or len(labels) < 3 or Special.TOTAL in labels:
            continue
        sizes = np.bincount(table.keys[key].codes, np.nan_to_num(table.values, posinf=0))
        for label in (
            it for it in doubted if abs(sizes[labels.index(it)]) > 0.4 * abs(sizes.sum())
        ):
            grid, parts = table.grid(key), [it != label for it in labels]
            if is_sum(grid[labels.index(label)], grid[parts], rounding(table.values)):
                task.notes.append(f"the {key} {quoted(label)} is the sum of the others.")
                table.relabel(key, {label: Special.TOTAL})
                break


def _sums(
    table: Long, keys: Collection[str]
) -> Iterator[tuple[tuple[str, ...], Mask, Numbers, Numbers]]:
    """Each set of keys with totals, their cells, and for each cell its parts' sum and number."""
    marks = {key: its.among(Special.TOTAL) for key, its in table.keys.items()}
    totalled = np.sum([*marks.values()], axis=0, dtype=np.int8)
    is_number = np.isfinite(table.values)
    is_part, checked = (totalled == 0) & is_number, [key for key in keys if marks[key].any()]
    for size in range(1, len(checked) + 1):
        for over in itertools.combinations(checked, size):
            is_total = np.all([totalled == size, is_number, *(marks[key] for key in over)], axis=0)
            if is_total.any():
                groups, count = table.groups(over)
                sums = np.bincount(groups, np.where(is_part, table.values, 0), count)[groups]
                members = np.bincount(groups, is_part, count)[groups]
                if (is_total := is_total & (members > 0)).any():
                    yield over, is_total, sums.astype(float), members.astype(float)


def discrepancy(table: Long, keys: Collection[str] = ()) -> float:
    """The most that a kind of total differs from its parts, as a share. 0 if there is none."""
    gaps = [0.0]
    for _, is_total, sums, _ in _sums(table, keys or table.keys):
        both = np.array([table.values[is_total], sums[is_total]])
        gaps.append(np.abs(both[0] - both[1]).sum() / max(np.abs(both).max(axis=0).sum(), 1e-9))
    return max(gaps)


def prove_totals(table: Long, task: Task) -> None:
    """A key goes itself if it has nothing but totals, or if the setting wants only those."""
    for key, cells in list(table.keys.items()):
        is_split = not all(isinstance(it, Special) for it in cells.labels)
        if Special.TOTAL in cells.labels and not (is_split and key in task.expected.varies_by):
            task.notes += [f"only its totals over {key} are needed."] * is_split
            table.keep(table.keys.pop(key).among(Special.TOTAL))
    keys = [key for key, cells in table.keys.items() if Special.TOTAL in cells.labels]
    if not keys:
        return
    for found in _sums(table, _unfiltered(table, keys, task)) if task.counts_people else ():
        _compare(table, *found, task)
    task.notes.append(f"its totals over {' and '.join(keys)} are left out.")
    table.keep(~table.marked(Special.TOTAL))


def _unfiltered(table: Long, keys: Collection[str], task: Task) -> list[str]:
    """The keys that no `where` has cut down, so that their totals must still hold."""
    names = {*task.source.where, *task.layout.where}
    chosen = {column for name in names for column in table.sheet.find(name)}
    whole = (key for key in keys if chosen.isdisjoint(table.roles.keys.get(key, [])))
    return [key for key in whole if key not in task.source.where]


def check_subtotals(table: Long, is_subtotal: Mask, task: Task) -> None:
    """Several totals for the same cells, as of provinces, hold the parts once for each level."""
    task.notes.append("its subtotals are left out.")
    for over, is_total, sums, _ in _sums(table, _unfiltered(table, table.keys, task)):
        rows = is_total & is_subtotal
        stated = table.values[rows].sum()
        parts = sums[rows][np.unique(table.groups(over)[0][rows], return_index=True)[1]].sum()
        if (
            task.counts_people
            and parts > 0
            and abs(stated / parts - np.round(stated / parts)) > 1e-3
        ):
            task.warnings.append(
                f"its subtotals over {' and '.join(over)} add up to {stated:,.0f}, but their parts,"
                f" which are used, to {parts:,.0f}. Give rows of its own to any that has no parts."
            )
            return


def _compare(
    table: Long, over: tuple[str, ...], is_total: Mask, sums: Numbers, members: Numbers, task: Task
) -> None:
    values, groups = table.values, table.groups(over)[0]
    gap = np.where(is_total, np.abs(values - sums), 0.0)
    differs = gap > (rounding(values) + 1e-9) * (members + 1)
    is_nil = np.isnan(values) & np.isin(groups, groups[is_total & (gap == 0)])
    if is_nil.any() and not (values < 0).any():
        table.values = np.where(is_nil, 0.0, values)
        task.notes.append(f"its totals show that {is_nil.sum():,} cells without a number are 0.")
    # A total says nothing against parts of which some are missing.
    differs &= (sums > values) | ~np.isin(groups, groups[~np.isfinite(values)])
    if not differs.any():
        return
    row = np.where(differs, gap, 0).argmax()
    place = f" ({place})" if (place := table.place(row, over)) else ""
    told = (
        f"its total over {' and '.join(over)} is {values[row]:,.10g}{place}, but the parts add up"
        f" to {sums[row]:,.10g}."
    )
    # A table may hold some of a country's regions, or one sex, beside the total of all.
    is_share = "region" in over or len(table.keys[over[0]].labels) == 2
    is_share &= "region" not in {*over} & {*table.roles.across}  # Those are only a guess.
    astray = differs & (gap > _MOST_ASTRAY * np.abs(values)) & ((sums > values) | (not is_share))
    if 2 * astray.sum() > is_total.sum():
        names = [column.name for key in over for column in table.roles.keys.get(key, [])]
        raise InputError(
            f"{told} Either cells are missing or counted twice, or the labels"
            f"{''.join(f' under {quoted(name)}' for name in names[:1])} mean something else: say"
            " what in `labels`. If the parts are right, leave the totals out with `where`."
        )
    more = f" {count:,} more such totals differ." if (count := differs.sum() - 1) else ""
    task.warnings.append(f"{told} The parts are used.{more}")


def share_out_unknowns(table: Long, task: Task) -> None:
    for key in [key for key, cells in table.keys.items() if Special.UNKNOWN in cells.labels]:
        is_unknown = table.keys[key].among(Special.UNKNOWN)
        values = np.nan_to_num(table.values, posinf=0)
        if task.counts_people and values[is_unknown].any():
            groups, count = table.groups([key])
            unknown, known = (
                np.bincount(groups, values * it, count) for it in (is_unknown, ~is_unknown)
            )
            if (stranded := (unknown != 0) & (known == 0)).any():
                place = table.place(stranded[groups].argmax(), [key])
                raise InputError(
                    f"everyone's {key} is unknown at {place}, so none can be shared out."
                )
            table.values = table.values * (1 + unknown / np.where(known != 0, known, 1))[groups]
            task.warnings.append(
                f"{unknown.sum():,.0f} people of unknown {key} are shared out in proportion to"
                " the rest."
            )
        table.keep(~is_unknown)
