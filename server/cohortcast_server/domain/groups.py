"""The groups of the base, and each one's own settings."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

from cohortcast_proto.errors import InputError, listed, quoted
from cohortcast_server.domain.regional import Scope
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.parts import GROUP
from cohortcast_server.inputs.settings import Settings

MOST_GROUPS = 100


def group_names(settings: Settings) -> tuple[str, ...]:
    """None without [groups]."""
    if "groups" not in settings:
        return ()
    base, column = settings.grid("base.population"), settings.value("groups.name", GROUP)
    if base is None or not is_by_group(base):
        raise InputError(
            f"[groups] needs base.population with the column {quoted(column)}. Add it, or set"
            " groups.name to the column that holds the group."
        )
    if len(base.parts) > MOST_GROUPS:
        raise InputError(
            f"{base.setting} has {len(base.parts):,} groups; the limit is {MOST_GROUPS}."
        )
    return tuple(str(name) for (name,) in base.parts)


def is_by_group(grid: Grid) -> bool:
    return grid.part_keys == (GROUP,)


def require_known(setting: str, labels: Iterable[str | int], names: tuple[str, ...]) -> None:
    if strangers := sorted({str(label) for label in labels} - set(names)):
        raise InputError(
            f"{setting} has groups that the base does not: {listed(strangers)}. The base has"
            f" {listed(names)}. Mend the spelling, or add them to the base with zeros."
        )


def scopes_by_group(scope: Scope) -> list[Scope]:
    """Each has a group's own rows of the tables that are by group, and all of the others."""
    names, given = group_names(scope.settings), scope.settings.given
    tables = {name: it for name, it in given.items() if isinstance(it, Grid) and is_by_group(it)}
    for grid in tables.values():
        require_known(grid.setting, (label for (label,) in grid.parts), names)
        if lacking := [name for name in names if (name,) not in grid.parts]:
            raise InputError(
                f"{grid.setting} has no rows for the groups {listed(lacking)}. Add them, or remove"
                " its group column."
            )
    each = ({name: grid.parts[group,] for name, grid in tables.items()} for group in names)
    return [dataclasses.replace(scope, settings=Settings({**given, **own})) for own in each] or [
        scope
    ]


def with_setting(scope: Scope, name: str, value: object) -> Scope:
    return dataclasses.replace(scope, settings=Settings({**scope.settings.given, name: value}))


def parts_of(grid: Grid) -> list[tuple[slice, Grid]]:
    """A table's parts, each with its place on an axis of groups. Without groups it is for all."""
    if not is_by_group(grid):
        return [(slice(None), grid)]
    return [(slice(at, at + 1), part) for at, part in enumerate(grid.parts.values())]
