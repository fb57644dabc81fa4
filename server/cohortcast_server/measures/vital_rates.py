"""Birth and death rates by age: a region's own, or pooled from events and exposures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cohortcast_kernel.arrays import FEMALE, MALE
from cohortcast_kernel.lanes import Numbers
from cohortcast_kernel.mortality import EXTRA_ENTRIES, INFANT, UNDER_FIVE, U, V, person_years
from cohortcast_server.runtime.caching import cached

# Gives an empty cell a little weight, so that a parent of empty places still has their rates.
_HARDLY_ANYONE = 1e-12


@dataclass(frozen=True, eq=False)
class VitalRates:
    """Each starts (region or 1, year or 1), and then, for draws, (draw or 1)."""

    step: int
    asfr: Numbers  # (..., age)
    female_share: Numbers  # their share of births
    survival_terms: Numbers  # (..., sex, 2, age + 3); None if nothing reads them
    without_aids: Numbers | None = None  # survival terms, where `survival_terms` include AIDS

    @classmethod
    def unknown(cls, step: int, ages: int) -> VitalRates:
        shapes = (1, 1, ages), (1, 1), (1, 1, 2, 2, ages + EXTRA_ENTRIES)
        asfr, girls, survival_terms = (np.full(shape, np.nan) for shape in shapes)
        return cls(step, asfr, girls, survival_terms)

    @cached
    def lived(self) -> Numbers:
        """Years lived per birth: (..., sex, age)."""
        return person_years(self.survival_terms, self.step)

    def of_both_sexes(self, by_sex: Numbers) -> Numbers:
        """A figure per birth (..., sex), in the life table of both sexes together."""
        return self.female_share * by_sex[..., FEMALE] + (1 - self.female_share) * by_sex[..., MALE]


def with_aids(survival_terms: Numbers, surviving: Numbers, with_draws: bool = False) -> Numbers:
    """Hazards whose survival is also multiplied by `surviving` (region, year, sex, age)."""
    young = surviving[..., :1], surviving[..., :5].prod(axis=-1, keepdims=True)
    factors = np.concatenate([surviving, surviving[..., -1:], *young], axis=-1)
    factors = np.maximum(factors[:, :, None] if with_draws else factors, 1e-12)
    v = (1 + survival_terms[..., V, :]) / factors.astype(survival_terms.dtype) - 1
    return np.stack([np.broadcast_to(survival_terms[..., U, :], v.shape), v], axis=-2)


def events_and_exposures(
    vitals: VitalRates, people: Numbers, births: Numbers
) -> dict[str, Numbers]:
    """What `pooled` needs of each region. `people` is (region, year, [draw,] sex, age)."""
    women = people[..., FEMALE, :] + _HARDLY_ANYONE
    women[:, :-1] = (women[:, :-1] + women[:, 1:]) / 2
    births = np.concatenate([births[:, :-1], births[:, -2:-1]], axis=1) + _HARDLY_ANYONE
    girls = births * vitals.female_share
    counts = {"women": women, "born": women * vitals.asfr, "girls": girls, "children": births}
    for name, survival_terms in (
        ("survival_terms", vitals.survival_terms),
        ("without aids", vitals.without_aids),
    ):
        if survival_terms is not None:
            # With these weights the pooled survival is the survivors over those who entered.
            weight = (_entering(people, girls, births) / (1 + survival_terms[..., V, :]))[
                ..., None, :
            ]
            counts |= {f"{name}: weight": weight, f"{name}: weighted": weight * survival_terms}
    return {f"vitals: {name}": array for name, array in counts.items()}


def _entering(people: Numbers, girls: Numbers, births: Numbers) -> Numbers:
    """Those at risk of each entry of the survival terms."""
    entering = np.empty((*people.shape[:-1], people.shape[-1] + EXTRA_ENTRIES), people.dtype)
    entering[..., 1 : INFANT - EXTRA_ENTRIES] = people + _HARDLY_ANYONE
    for entry in (0, INFANT - EXTRA_ENTRIES, UNDER_FIVE - EXTRA_ENTRIES):
        entering[..., FEMALE, entry], entering[..., MALE, entry] = girls, births - girls
    return entering


def pooled(counts: Mapping[str, Numbers], step: int) -> VitalRates:
    def ratio(top: str, bottom: str) -> Numbers:
        is_kept = f"vitals: {top}" in counts
        return counts[f"vitals: {top}"] / counts[f"vitals: {bottom}"] if is_kept else None

    if "vitals: women" not in counts:
        unknown = VitalRates.unknown(step, 2)
        if counts["population"].ndim == 2:
            return unknown
        return VitalRates(
            step, unknown.asfr[None], unknown.female_share[None], unknown.survival_terms[None]
        )
    survival_terms = (
        ratio(f"{name}: weighted", f"{name}: weight") for name in ("survival_terms", "without aids")
    )
    return VitalRates(step, ratio("born", "women"), ratio("girls", "children"), *survival_terms)
