"""The errors that make each draw differ. docs/uncertainty.md says where the defaults come from."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import Floats, Floats32, Ints
from cohortcast_kernel.calibration import errors as fitted
from cohortcast_kernel.migration import noise_curve
from cohortcast_kernel.noise import generator
from cohortcast_kernel.noise.errors import Process, Sources, errors
from cohortcast_kernel.projection.draws import MigrationError
from cohortcast_proto.errors import InputError
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.domain.regional import Regional, Scope
from cohortcast_server.domain.tree import Tree
from cohortcast_server.inputs.grid import Grid

DEFAULT_CORRELATION = 0.42
DEFAULT_SMALL_AREA = 1900.0
NOT_APPLIED = np.empty((0, 0, 0), np.float32)

# (initial, sigma, phi). Fertility's depend on the TFR at the start, in classes from these breaks.
# Each class is reached over the last tenth of a child before its break.
_TFR_KNOTS = np.add.outer((1.5, 2.1, 3.0, 4.0), (-0.1, 0.0)).ravel()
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
_OF_RATES = ("fertility", "mortality", "migration")
_STREAMS = {
    "fertility": generator.FERTILITY,
    "mortality": generator.MORTALITY,
    "migration": generator.MIGRATION,
    "growth": generator.GROWTH,
    "base": generator.BASE,
}
_TEN_YEAR_SPREAD = _DEFAULTS["growth"][1] * 10**0.5


class Start(NamedTuple):
    """What the default errors depend on. Arrays are (region,)."""

    people: Floats
    tfr: Floats | None = None
    growth: fitted.GrowthError | None = None  # of regions that were fitted to their past


@dataclass(frozen=True)
class ErrorModel:
    lexis: LexisGrid
    sources: Sources  # of every region
    parameters: dict[str, dict[str, Regional]]  # those that are set, of each component that is on
    start: Start
    small_area: float
    chance: bool
    shares_sigma: Regional | None

    @property
    def loading(self) -> Regional | None:
        """Lee-Carter's b by sex and age, where errors in mortality follow it."""
        return self.parameters.get("mortality", {}).get("loading")

    @property
    def is_fitted(self) -> bool:
        """Whether the errors of migration and of cells are those of the county method."""
        return self.start.growth is not None and self.parameters.get("migration") == {}

    def errors(self, component: str, regions: Ints, draws: range) -> Floats32:
        """(region, year, draw); empty if the component is off."""
        if component not in self.parameters:
            return NOT_APPLIED
        usual = np.zeros((len(Process._fields), len(regions)))
        if component == "fertility" and self.start.tfr is not None:
            for row, classes in enumerate(_FERTILITY.T):
                usual[row] = np.interp(self.start.tfr[regions], _TFR_KNOTS, classes.repeat(2)[1:-1])
        else:
            usual[:3] = np.array(_DEFAULTS.get(component, (0, 0, 1)))[:, None]
            if component != "mortality":
                usual[1] *= self._smallness(self.start.people[regions])
        for row, name in enumerate(Process._fields):
            if given := self.parameters[component].get(name):
                usual[row] = _where_given(given, regions, usual[row])
        years = self.lexis.span
        if component == "base":
            years = years[:1]
        elif component == "growth":  # An error in a stock, which is sampled and not averaged.
            years = range(self.lexis.start, self.lexis.end)
        return errors(Process(*usual), self._shared(regions), _STREAMS[component], years, draws)

    def migration(self, regions: Ints, draws: range, central_totals: Floats) -> MigrationError:
        """`central_totals` are (region, year). It has no sizes if it is off."""
        lexis, growth = self.lexis, self.start.growth
        if not (growth and self.is_fitted):
            sizes = self.errors("migration", regions, draws)
            sizes *= np.float32(lexis.step / 1000)
            curve = _unit_curve(lexis.step, lexis.open_age)
            return MigrationError(sizes, central_totals.astype(np.float32), curve, 0.0)
        peak = growth.curve.max()
        process = _persistent(lexis.step * peak * growth.scale[regions])
        sizes = errors(process, self._shared(regions), generator.MIGRATION, lexis.span, draws)
        sizes *= np.exp(
            fitted.TAIL * self.normals(generator.TAILS, regions, 1, draws) - fitted.TAIL_SHIFT
        )
        return MigrationError(
            sizes, NOT_APPLIED.reshape(0, 0), (growth.curve / peak).astype(np.float32), 0.5
        )

    def of_totals(self, regions: Ints, draws: range) -> Floats32:
        """(region, year, draw): errors in the log total of a projection from censuses alone."""
        logs = np.zeros((len(regions), len(self.lexis.years), len(draws)), np.float32)
        if self.parameters.get("growth"):
            logs[:, 1:] = self.errors("growth", regions, draws)[
                :, self.lexis.step - 1 :: self.lexis.step
            ]
        elif "growth" in self.parameters:
            spread = _TEN_YEAR_SPREAD * self._smallness(self.start.people[regions])
            logs = self._drifting(spread, self._shared(regions), generator.GROWTH, draws)
        if len(base_error := self.errors("base", regions, draws)):
            logs += base_error
        return logs

    def of_shares(self, regions: Ints, people: Floats, draws: range) -> Floats32:
        """(region, year, draw): errors in the log shares of regions with so many `people`."""
        is_on = "migration" in self.parameters or "growth" in self.parameters
        spread = is_on * _TEN_YEAR_SPREAD * self._smallness(people)
        if self.shares_sigma:
            spread = _where_given(self.shares_sigma, regions, spread)
        return self._drifting(spread, self._own(regions), generator.SHARES, draws)

    def normals(self, stream: int, regions: Ints, count: int, draws: range) -> Floats32:
        """(region, count, draw): independent, and standard."""
        process = Process(*np.outer((0.0, 1, 0, 0, 0, 0), np.ones(len(regions))))
        return errors(process, self._own(regions), stream, range(count), draws)

    def _drifting(self, spread: Floats, sources: Sources, stream: int, draws: range) -> Floats32:
        """The sum of persistent errors in yearly growth, with this `spread` after ten years."""
        process = _persistent(self.lexis.step * spread / fitted.TEN_YEARS)
        growth = errors(process, sources, stream, self.lexis.span, draws)
        return np.asarray(growth.cumsum(axis=1) - growth)

    def _smallness(self, people: Floats) -> Floats:
        return np.sqrt(1 + self.small_area / np.maximum(people, 1.0))

    def _shared(self, regions: Ints) -> Sources:
        return Sources(self.sources.keys[regions], self.sources.loadings[regions])

    def _own(self, regions: Ints) -> Sources:
        return Sources(self.sources.keys[regions, :1], np.ones((len(regions), 1)))


def _persistent(spread: Floats) -> Process:
    """With that standard deviation in every year."""
    phi, none = fitted.PERSISTENCE, np.zeros(len(spread))
    return Process(spread, spread * (1 - phi**2) ** 0.5, none + phi, none, none, none)


def _where_given(given: Regional, regions: Ints, usual: Floats) -> Floats:
    return np.where(given.rows is None or given.rows[regions] >= 0, given.each(regions), usual)


@functools.lru_cache(maxsize=64)
def _unit_curve(step: int, open_age: int) -> Floats32:
    curve = noise_curve(step, open_age)
    return np.asarray(curve / curve.max(), np.float32)


def read_error_model(scope: Scope, seed: int, start: Start, has_rates: bool) -> ErrorModel:
    """Without rates, censuses alone are projected."""
    settings = scope.settings
    components = _OF_RATES if has_rates else ("growth",)
    for component in ("growth",) if has_rates else _OF_RATES:
        if f"uncertainty.{component}" in settings:
            kind = "rates" if has_rates else "censuses alone"
            scope.findings.warn(f"uncertainty.{component} is not used in a projection from {kind}.")
    with_own_draws = {
        name.partition(".")[0]
        for name, grid in settings.given.items()
        if isinstance(grid, Grid) and grid.draws is not None
    }
    anywhere = scope.reaching(np.zeros(0, np.int64))
    parameters = {
        component: _parameters(component, scope, anywhere)
        for component in components
        if settings.value(f"uncertainty.{component}.enabled", component not in with_own_draws)
    }
    if base_error := settings.grid("uncertainty.base_sigma"):
        parameters["base"] = {"initial": anywhere.regional(base_error)}
    shares_sigma = settings.grid("uncertainty.shares_sigma")
    if shares_sigma and "shares" not in settings:
        scope.findings.warn("uncertainty.shares_sigma is not used, since there is no [shares].")

    small_area = settings.value("uncertainty.small_area", DEFAULT_SMALL_AREA)
    if not 0 <= small_area <= 1e9:
        raise InputError(f"uncertainty.small_area is {small_area:g}; give a number of people.")
    chance = settings.value("uncertainty.chance", False)
    if chance and (not has_rates or scope.lexis.convention == "rup"):
        raise InputError(
            'uncertainty.chance needs births and deaths by cohort, which the convention "rup" and'
            " projections from censuses alone do not have. Remove one of them."
        )
    sources = _sources(scope.geography.tree, seed, _read_weights(scope))
    of_shares = anywhere.regional(shares_sigma) if shares_sigma else None
    return ErrorModel(scope.lexis, sources, parameters, start, small_area, chance, of_shares)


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
