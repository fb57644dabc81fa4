"""What a central path's steps tell besides their sums: events by age, and gross flows."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats
from cohortcast_kernel.mortality import U, V
from cohortcast_kernel.projection.central import Paths
from cohortcast_kernel.projection.terms import FIRST_STREAM, Rates
from cohortcast_server.components.assumptions import Components, by_group
from cohortcast_server.components.migration import ARRIVALS, DEPARTURES
from cohortcast_server.domain.regional import Units
from cohortcast_server.measures.accounts import RequiredCounts


def needs_detail(required: RequiredCounts) -> bool:
    return bool({"births", "deaths"} & required.cells) or "arrivals" in required.by_group


def by_age(
    components: Components,
    rates: Rates,
    paths: Paths,
    required: RequiredCounts,
    counted: Mapping[str, Floats],
) -> dict[str, Floats]:
    """Births by the mother's age and deaths by age at death: (unit, year, sex, age)."""
    if not {"births", "deaths"} & required.cells:
        return {}
    # A cohort lives in two age groups during a step. Ratios alone put half its deaths in each.
    u, v = (rates.survival_terms[..., row, 1 : paths.dying.shape[-1]] for row in (U, V))
    risk = v / (1 + v) / 2 if components.groups[0].mortality.is_by_ratios else u
    younger = np.minimum(risk * paths.people[..., :-1], paths.dying[..., 1:]).sum(axis=2)
    deaths = paths.dying.sum(axis=2) + counted.get("aids_deaths", 0.0)
    deaths[..., 1:] -= younger
    deaths[..., :-1] += younger
    births = np.zeros(deaths.shape)
    births[:, :, FEMALE] = paths.born.sum(axis=2)
    births[:, -1] = deaths[:, -1] = np.nan
    return {"births": births, "deaths": deaths}


def further_flows(
    components: Components, units: Units, rates: Rates, paths: Paths, required: RequiredCounts
) -> dict[str, Floats]:
    """(unit, year, group), but "transitions" has every pair of groups in place of the group."""
    flows, groups, pairs = {}, len(components.groups), components.changes.pairs
    if {"transitions", "net_transitions"} & required.by_group:
        changed = np.zeros((*paths.changed.shape[:2], groups, groups))
        changed[:, :, pairs[:, 0], pairs[:, 1]], changed[:, -1] = paths.changed, np.nan
        flows["net_transitions"] = changed.sum(axis=2) - changed.sum(axis=3)
        flows["transitions"] = changed.reshape(*changed.shape[:2], -1)
    if "arrivals" not in required.by_group:
        return flows
    migration = components.groups[0].migration
    wanted = np.diff(paths.sums[..., FIRST_STREAM:], axis=-1, prepend=0.0)
    of_stream = {stream.name: wanted[..., at] for at, stream in enumerate(migration.streams)}
    nobody = 0 * paths.sums[..., 0]
    departures = nobody - of_stream.get(DEPARTURES, 0.0)
    if migration.departures:
        leaving = by_group([group.migration.leaving(units) for group in components.groups])
        exposed = paths.exposed + (rates.early > 0)[..., None, None, None] * paths.people
        departures = nobody + (leaving * exposed).sum(axis=(3, 4))
    return flows | {"arrivals": nobody + of_stream.get(ARRIVALS, 0.0), "departures": departures}
