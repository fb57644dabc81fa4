"""Walks a request, and reads every setting in it."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from google.protobuf.message import Message

from cohortcast_proto.errors import InputError, listed, quoted, suggestion
from cohortcast_proto.settings import RULES, TEXT_TABLES
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.inputs import sense, spellings, tables
from cohortcast_server.inputs.columns import LONGEST_LABEL, WIDTHS
from cohortcast_server.inputs.grid import Grid
from cohortcast_server.inputs.parts import GROUP, PART_KEYS
from cohortcast_server.inputs.request import Request
from cohortcast_server.inputs.rules import MODELS
from cohortcast_server.inputs.settings import MAIN, Settings
from cohortcast_server.runtime.findings import Findings
from cohortcast_server.runtime.limits import Limits

_TREE = "regions.tree"
_Given = dict[str, Any]


@dataclass(frozen=True)
class Inputs:
    scenarios: dict[str, Settings]  # "main" or those of the scenario columns, then [scenarios]
    tree: pa.Table | None
    tables: list[tuple[pa.Table, tables.Grids]]


def read_inputs(request: Request, limits: Limits, findings: Findings) -> Inputs:
    limits.require("scenarios", len(request.projection.scenarios))
    reader = _Reader(request.tables, _group_name(request.projection))
    main, overrides = reader.read_all(request.projection)
    if respelt := spellings.evened_out(reader.named, findings):
        reader = _Reader(request.tables, _group_name(request.projection), respelt)
        main, overrides = reader.read_all(request.projection)
    findings.take(reader.findings)
    for name, given in [("", main), *overrides.items()]:
        with findings.collecting():
            Settings(given).require_no_rivals(f"scenarios.{name}." if name else "")
    findings.stop_if_faulty()

    names = _scenarios_by_column(main)
    limits.require("scenarios", len(names) + len(overrides))
    scenarios = {name: _for_scenario(main, name) for name in names}
    for name, given in overrides.items():
        if shared := next((setting for setting in TEXT_TABLES if setting in given), None):
            raise InputError(f"scenarios.{name}.{shared}: all scenarios share one tree. Move it.")
        warn = functools.partial(_warn_of_scenario, findings, name)
        changed = main_of(scenarios).overridden(_for_scenario(given, name), warn)
        add_scenario(scenarios, name, changed)
    sense.judge(scenarios, main.get(_TREE), findings)
    findings.stop_if_faulty()
    return Inputs(scenarios, main.get(_TREE), reader.tables)


def _warn_of_scenario(findings: Findings, name: str, told: str) -> None:
    findings.warn(f"The scenario {quoted(name)} {told}")


def _group_name(projection: pb.Projection) -> str | None:
    """The column that holds the group, if the projection has groups."""
    name = (projection.groups.name or GROUP) if projection.HasField("groups") else None
    if name in (*tables.KEYS, *WIDTHS, *PART_KEYS[1:]):
        raise InputError(f"groups.name is {quoted(name)}, which is another key. Rename the column.")
    for scenario in projection.scenarios:
        if scenario.HasField("groups") and (not name or scenario.groups.name not in ("", name)):
            raise InputError(
                f"scenarios.{scenario.name}.groups: all scenarios share the groups of the base."
                " Name them in [groups]."
            )
    return name


def main_of(scenarios: Mapping[str, Settings]) -> Settings:
    """The scenario that variants, grids and [scenarios] start from."""
    if MAIN not in scenarios:
        raise InputError(
            f'variants, [grid] and [scenarios] change the scenario "{MAIN}", but the tables have'
            f' only {listed(scenarios)}. Name one of those "{MAIN}".'
        )
    return scenarios[MAIN]


def add_scenario(scenarios: dict[str, Any], name: str, scenario: object) -> None:
    if name in scenarios:
        raise InputError(f"The scenario name {quoted(name)} is used twice. Rename or remove one.")
    scenarios[name] = scenario


class _Reader:
    """`respelt` tables, by setting, take the place of those that the request names."""

    def __init__(
        self,
        available: Mapping[str, pa.Table],
        group_name: str | None,
        respelt: Mapping[str, pa.Table] | None = None,
    ) -> None:
        self._available, self._group_name, self._respelt = available, group_name, respelt or {}
        self.findings = Findings()
        self.tables: list[tuple[pa.Table, tables.Grids]] = []
        self.named: dict[str, spellings.Named] = {}

    def read_all(self, projection: pb.Projection) -> tuple[_Given, dict[str, _Given]]:
        """The main settings, and those of each of [scenarios]."""
        return self.read(projection, where=""), {
            scenario.name: self.read(scenario, where=f"scenarios.{scenario.name}.")
            for scenario in projection.scenarios
        }

    def read(self, message: Message, where: str, path: str = "", kind: str = "") -> _Given:
        """`path` is the dotted name so far, and `kind` the same with * for the user's names."""
        given: _Given = {}
        for field, value in message.ListFields():
            name, its_kind = path + field.name, kind + field.name
            if isinstance(value, pb.Input):
                with self.findings.collecting():
                    given[name] = self._input(where + name, its_kind, value)
            elif isinstance(value, Message):
                given |= {name: True} | self.read(value, where, f"{name}.", f"{its_kind}.")
            elif field.message_type and "name" in field.message_type.fields_by_name:
                given[name] = self._names(where + name, [item.name for item in value])
                for item in value if name != "scenarios" else ():
                    given |= self.read(item, where, f"{name}.{item.name}.", f"{its_kind}.*.")
            else:
                given[name] = tuple(value) if field.default_value == [] else value
        return given

    def _names(self, setting: str, names: list[str]) -> tuple[str, ...]:
        if not all(0 < len(name) <= LONGEST_LABEL and name.isprintable() for name in names):
            raise InputError(
                f"Each of {setting} needs a name of 1 to {LONGEST_LABEL} printable characters."
            )
        if len(set(names)) < len(names):
            self.findings.fault(f"A name is used twice in {setting}: {listed(names)}.")
        return tuple(names)

    def _input(self, setting: str, kind: str, given: pb.Input) -> Any:
        form = given.WhichOneof("kind")
        if form is None:
            raise InputError(f"{setting} is empty. Give it a value, or leave it out.")
        if form == "table" and given.table not in self._available:
            raise InputError(
                f"{setting} names the table {quoted(given.table)}, which was not sent."
            )
        if kind not in RULES and kind not in TEXT_TABLES:
            raise InputError(f"{setting} is not used: this error cannot be fitted. Remove it.")
        if form == "table":
            return self._table(
                setting, kind, self._respelt.get(setting, self._available[given.table])
            )
        if kind in TEXT_TABLES:
            raise InputError(f"{setting} must be a table of {' and '.join(TEXT_TABLES[kind][:2])}.")
        rule, models = RULES[kind], MODELS.get(kind, ())
        if form == "model":
            if given.model in models:
                return given.model
            hint = suggestion(given.model, models) if models else "It takes no model."
            raise InputError(f"{setting} is {quoted(given.model)}, an unknown name. {hint}")
        return tables.from_numbers(setting, given, rule)

    def _table(self, setting: str, kind: str, table: pa.Table) -> pa.Table | Grid | tables.Grids:
        if not len(table):
            raise InputError(f"{setting} has no rows.")
        self.named[setting] = spellings.Named(table, self._group_name)
        if known := TEXT_TABLES.get(kind):
            tables.refuse_misspelt_columns(setting, table, known)
            self._warn_of(setting, [name for name in table.schema.names if name not in known])
            return table
        grids = tables.from_table(setting, table, RULES[kind], self._group_name)
        self.named[setting] = spellings.Named(table, self._group_name, list(grids.values()))
        self.tables.append((table, grids))
        first = next(iter(grids.values()))
        self._warn_of(setting, tables.unused_columns(table, first, self._group_name))
        return grids.get(None, grids)

    def _warn_of(self, setting: str, unused: list[str]) -> None:
        if unused:
            self.findings.warn(f"{setting} has columns that are not used: {listed(unused)}.")


def _scenarios_by_column(given: Mapping[str, Any]) -> list[str]:
    """Every name in a scenario column, with "main" first."""
    names = {name for grids in given.values() if isinstance(grids, dict) for name in grids}
    return sorted(names, key=lambda name: (name != MAIN, name)) or [MAIN]


def _for_scenario(given: Mapping[str, Any], scenario: str) -> Settings:
    by_scenario = {name: grids for name, grids in given.items() if isinstance(grids, dict)}
    faults = [
        f"{next(iter(grids.values())).setting} has no rows for the scenario {quoted(scenario)},"
        f" only for {listed(grids)}. Add them, or remove its scenario column."
        for grids in by_scenario.values()
        if scenario not in grids
    ]
    if faults:
        raise InputError(*faults)
    return Settings({**given, **{name: grids[scenario] for name, grids in by_scenario.items()}})
