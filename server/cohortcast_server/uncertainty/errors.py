"""The errors that make each draw differ. docs/uncertainty.md says where the defaults come from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32, Ints
from cohortcast_kernel.noise import generator
from cohortcast_kernel.noise.errors import Process, Sources, errors
from cohortcast_proto.errors import InputError
from cohortcast_server.components.assumptions import Assumptions
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Scope
from cohortcast_server.domain.tree import Tree
from cohortcast_server.inputs.grid import Grid

DEFAULT_CORRELATION = 0.42
DEFAULT_SMALL_AREA = 1900.0
# (initial, sigma, phi). Fertility's depend on the TFR at the start, in classes from these breaks.
_TFR_BREAKS = (1.5, 2.1, 3.0, 4.0)
_FERTILITY = np.array(
    [
        (0.066, 0.042, 0.982),
        (0.089, 0.038, 0.983),
        (0.091, 0.054, 0.965),
        (0.078, 0.058, 0.973),
        (0.059, 0.066, 0.974),
    ]
)
_DEFAULTS = {"mortality": (0, 0.052, 1), "migration": (0, 2.0, 0.89), "growth": (0, 0.027, 1)}
_STREAMS = {
    "fertility": generator.FERTILITY,
    "mortality": generator.MORTALITY,
    "migration": generator.MIGRATION,
    "growth": generator.GROWTH,
    "base": generator.BASE,
}


@dataclass(frozen=True)
class ErrorModel:
    lexis: LexisGrid
    sources: Sources  # of every region
    parameters: dict[str, dict[str, Regional]]  # those that are set, of each component that is on
    smallness: Floats  # (region,): the factor on the default errors of migration and growth
    chance: bool

    @property
    def loading(self) -> Regional | None:
        """Lee-Carter's b by sex and age, where errors in mortality follow it."""
        return self.parameters.get("mortality", {}).get("loading")

    def errors(
        self, component: str, regions: Ints, draws: range, tfr: Floats | None = None
    ) -> Floats32:
        """(region, year, draw); empty if the component is off. `tfr` is (region or 1,)."""
        if component not in self.parameters:
            return np.empty((0, 0, 0), np.float32)
        usual = np.zeros((len(Process._fields), len(regions)))
        if tfr is not None and component == "fertility":
            # A TFR given as exactly 2.1 must not fall in the class below by round-off.
            usual[:3] = _FERTILITY[np.searchsorted(_TFR_BREAKS, tfr + 1e-9)].T
        else:
            usual[:3] = np.array(_DEFAULTS.get(component, (0, 0, 1)))[:, None]
            usual[1] *= self.smallness[regions] if component != "mortality" else 1.0
        for row, name in enumerate(Process._fields):
            if given := self.parameters[component].get(name):
                has_rows = True if given.rows is None else given.rows[regions] >= 0
                usual[row] = np.where(has_rows, given.each(regions), usual[row])
        sources = Sources(self.sources.keys[regions], self.sources.loadings[regions])
        years = self.lexis.span
        if component == "base":
            years = years[:1]
        elif component == "growth":  # An error in a stock, which is sampled and not averaged.
            years = range(self.lexis.start, self.lexis.end)
        return errors(Process(*usual), sources, _STREAMS[component], years, draws)


def read_error_model(
    scope: Scope, seed: int, people: Floats, assumptions: Assumptions | None
) -> ErrorModel:
    """`people` are (region,) at the start. With no `assumptions`, censuses alone are projected."""
    settings = scope.settings
    own_draws = _components_with_draws(assumptions)
    for component in {"fertility", "mortality", "migration", "growth"} - set(own_draws):
        if f"uncertainty.{component}" in settings:
            kind = "rates" if assumptions else "censuses alone"
            scope.findings.warn(f"uncertainty.{component} is not used in a projection from {kind}.")
    anywhere = scope.reaching(np.zeros(0, np.int64))
    parameters = {
        component: _parameters(component, scope, anywhere)
        for component, has_draws in own_draws.items()
        if settings.value(f"uncertainty.{component}.enabled", not has_draws)
    }
    if doubt := settings.grid("uncertainty.base_sigma"):
        parameters["base"] = {"initial": anywhere.regional(doubt)}
    small_area = settings.value("uncertainty.small_area", DEFAULT_SMALL_AREA)
    if not 0 <= small_area <= 1e9:
        raise InputError(f"uncertainty.small_area is {small_area:g}; give a number of people.")
    chance = settings.value("uncertainty.chance", False)
    if chance and (assumptions is None or scope.lexis.convention == "rup"):
        raise InputError(
            'uncertainty.chance needs births and deaths by cohort, which the convention "rup" and'
            " projections from censuses alone do not have. Remove one of them."
        )
    smallness = np.sqrt(1 + small_area / np.maximum(people, 1.0))
    sources = _sources(scope.geography.tree, seed, _read_weights(scope))
    return ErrorModel(scope.lexis, sources, parameters, smallness, chance)


def _components_with_draws(assumptions: Assumptions | None) -> dict[str, bool]:
    if assumptions is None:
        return {"growth": False}
    return {
        name: any(given.grid.draws is not None for given in getattr(assumptions, name).inputs)
        for name in ("fertility", "mortality", "migration")
    }


def _parameters(component: str, scope: Scope, anywhere: Scope) -> dict[str, Regional]:
    """A region that a parameter's table leaves out keeps the default. A history must cover all."""
    section = f"uncertainty.{component}"
    within = scope if f"{section}.history" in scope.settings else anywhere
    grids: dict[str, Grid | None] = {
        name: scope.settings.grid(f"{section}.{name}") for name in (*Process._fields, "loading")
    }
    if (sigma := grids["sigma"]) and not sigma.values.any() and not grids["initial"]:
        grids["initial"] = sigma  # Whoever sets sigma to 0 means no error at all.
    return {name: within.regional(grid) for name, grid in grids.items() if grid}


def _read_weights(scope: Scope) -> Callable[[int], Floats]:
    """For a region with so many ancestors: the part of its variance shared with each."""
    settings = scope.settings
    correlation = settings.value("uncertainty.correlation")
    weights = settings.value("uncertainty.ancestor_weights")
    if correlation is not None and weights is not None:
        raise InputError("Give uncertainty.correlation or uncertainty.ancestor_weights, not both.")
    if (correlation or weights) and not scope.geography.tree.level.any():
        scope.findings.warn(
            "Regions share shocks only through regions.tree, so uncertainty.correlation and"
            " ancestor_weights change nothing here."
        )
    if weights is not None:
        if not (all(weight >= 0 for weight in weights) and sum(weights) <= 1 + 1e-9):
            raise InputError(
                "uncertainty.ancestor_weights must be 0 or more, and sum to at most 1."
            )
        return lambda ancestors: np.append(weights, np.zeros(ancestors))[:ancestors]
    shared = DEFAULT_CORRELATION if correlation is None else correlation
    if not 0 <= shared <= 1:
        raise InputError(f"uncertainty.correlation is {shared:g}; it must lie in [0, 1].")
    return lambda ancestors: np.full(ancestors, shared / max(ancestors, 1))


def _sources(tree: Tree, seed: int, weights: Callable[[int], Floats]) -> Sources:
    """Source 0 is the region itself, 1 its parent, and so on."""
    depth, own_keys = int(tree.level.max()) + 1, generator.region_keys(seed, tree.codes)
    keys, source = np.empty((len(tree), depth), np.uint64), np.arange(len(tree))
    by_level = np.zeros((depth, depth))
    for level in range(depth):
        keys[:, level], source = own_keys[source], tree.parent[source]
        shared = weights(level)
        by_level[level, : level + 1] = max(1 - shared.sum(), 0.0), *shared[::-1]
    return Sources(keys, np.sqrt(by_level)[tree.level])
