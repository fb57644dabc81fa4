"""Walks a request, and reads every setting in it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
from google.protobuf.message import Message

from cohortcast_proto.errors import InputError, listed, quoted, suggestion
from cohortcast_proto.settings import RULES, TEXT_TABLES
from cohortcast_proto.v1 import projection_pb2 as pb
from cohortcast_server.inputs import tables
from cohortcast_server.inputs.columns import LONGEST_LABEL, WIDTHS
from cohortcast_server.inputs.parts import GROUP, PART_KEYS
from cohortcast_server.inputs.request import Request
from cohortcast_server.inputs.rules import MODELS
from cohortcast_server.inputs.settings import MAIN, Settings
from cohortcast_server.runtime.findings import Findings
from cohortcast_server.runtime.limits import Limits

_TREE = "regions.tree"


@dataclass(frozen=True)
class Inputs:
    scenarios: dict[str, Settings]  # "main" or those of the scenario columns, then [scenarios]
    tree: pa.Table | None
    tables: list[tuple[pa.Table, tables.Grids]]


def read_inputs(request: Request, limits: Limits, findings: Findings) -> Inputs:
    limits.require("scenarios", len(request.projection.scenarios))
    reader = _Reader(request.tables, findings, _group_name(request.projection))
    main = reader.read(request.projection, where="")
    overrides = {
        scenario.name: reader.read(scenario, where=f"scenarios.{scenario.name}.")
        for scenario in request.projection.scenarios
    }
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
        add_scenario(scenarios, name, main_of(scenarios).overridden(_for_scenario(given, name)))
    return Inputs(scenarios, main.get(_TREE), reader.tables)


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
    def __init__(
        self, available: Mapping[str, pa.Table], findings: Findings, group_name: str | None
    ) -> None:
        self._available, self._findings, self._group_name = available, findings, group_name
        self.tables: list[tuple[pa.Table, tables.Grids]] = []

    def read(self, message: Message, where: str, path: str = "", kind: str = "") -> dict[str, Any]:
        """`path` is the dotted name so far, and `kind` the same with * for the user's names."""
        given: dict[str, Any] = {}
        for field, value in message.ListFields():
            name, its_kind = path + field.name, kind + field.name
            if isinstance(value, pb.Input):
                with self._findings.collecting():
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
            self._findings.fault(f"A name is used twice in {setting}: {listed(names)}.")
        return tuple(names)

    def _input(self, setting: str, kind: str, given: pb.Input) -> Any:
        form = given.WhichOneof("kind")
        if form is None:
            raise InputError(f"{setting} is empty. Give it a value, or leave it out.")
        if form == "table" and given.table not in self._available:
            raise InputError(
                f"{setting} names the table {quoted(given.table)}, which was not sent."
            )
        if kind in TEXT_TABLES:
            if form != "table":
                raise InputError(
                    f"{setting} must be a table of {' and '.join(TEXT_TABLES[kind][:2])}."
                )
            return self._available[given.table]
        if kind not in RULES:
            raise InputError(f"{setting} is not used: this error cannot be fitted. Remove it.")
        rule, models = RULES[kind], MODELS.get(kind, ())
        if form == "model":
            if given.model in models:
                return given.model
            hint = suggestion(given.model, models) if models else "It takes no model."
            raise InputError(f"{setting} is {quoted(given.model)}, an unknown name. {hint}")
        if form != "table":
            return tables.from_numbers(setting, given, rule)
        grids = tables.from_table(setting, self._available[given.table], rule, self._group_name)
        self.tables.append((self._available[given.table], grids))
        return grids.get(None, grids)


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
