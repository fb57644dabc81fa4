"""Birth and death rates by age: a region's own, or pooled from events and exposures."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cohortcast_kernel import mortality
from cohortcast_kernel.arrays import FEMALE, MALE, Floats, Floats32, Reals
from cohortcast_kernel.mortality import EXTRA_ENTRIES, INFANT, UNDER_FIVE, U, V, person_years
from cohortcast_kernel.projection import summaries as rows
from cohortcast_server.runtime.caching import cached

# Gives an empty cell a little weight, so that a parent of empty places still has their rates.
_HARDLY_ANYONE = 1e-12


class Summaries(NamedTuple):
    """What formulas read of `VitalRates`, for draws. Those of mortality start with the sex."""

    tfr: Reals
    mean_age: Reals
    female_share: Reals
    nrr: Reals
    infant_mortality: Reals
    under_five_mortality: Reals
    e0: Reals
    e0_without_aids: Reals

    @classmethod
    def of(cls, found: Floats32, has_aids: bool) -> Summaries:
        """From the kernel's rows."""
        e0_without_aids = rows.E0_WITHOUT_AIDS if has_aids else rows.E0
        by_sex = rows.INFANT_MORTALITY, rows.UNDER_FIVE_MORTALITY, rows.E0, e0_without_aids
        single = rows.TFR, rows.MEAN_AGE, rows.FEMALE_SHARE, rows.NRR
        return cls(*(found[row] for row in single), *(found[row : row + 2] for row in by_sex))


@dataclass(frozen=True, eq=False)
class VitalRates:
    """Of central paths. Each starts (region or 1, year or 1); the rest is as in `Summaries`."""

    step: int
    asfr: Floats  # (..., age)
    female_share: Floats  # their share of births
    survival_terms: Floats  # (..., sex, 2, age + 3)
    without_aids: Floats | None = None  # survival terms, where `survival_terms` include AIDS

    @classmethod
    def unknown(cls, step: int, ages: int) -> VitalRates:
        shapes = (1, 1, ages), (1, 1), (1, 1, 2, 2, ages + EXTRA_ENTRIES)
        asfr, female_share, survival_terms = (np.full(shape, np.nan) for shape in shapes)
        return cls(step, asfr, female_share, survival_terms)

    @cached
    def tfr(self) -> Floats:
        return np.asarray(self.step * self.asfr.sum(axis=-1))

    @property
    def mean_age(self) -> Floats:
        """Of childbearing, with each group of ages taken at its start."""
        starts = self.step * np.arange(self.asfr.shape[-1])
        return np.asarray((self.asfr * starts).sum(axis=-1) / self.asfr.sum(axis=-1))

    @property
    def nrr(self) -> Floats:
        children = (self.asfr[..., :-1] * self._lived[..., FEMALE, :-1]).sum(axis=-1)
        return np.asarray(children * self.female_share)

    @property
    def infant_mortality(self) -> Floats:
        return mortality.infant_mortality(self.survival_terms).transpose(2, 0, 1)

    @property
    def under_five_mortality(self) -> Floats:
        return mortality.under_five_mortality(self.survival_terms).transpose(2, 0, 1)

    @cached
    def e0(self) -> Floats:
        return np.asarray(self._lived.sum(axis=-1).transpose(2, 0, 1))

    @cached
    def e0_without_aids(self) -> Floats:
        if self.without_aids is None:
            return self.e0
        return np.asarray(
            person_years(self.without_aids, self.step).sum(axis=-1).transpose(2, 0, 1)
        )

    @cached
    def _lived(self) -> Floats:
        """Years lived per birth: (..., sex, age)."""
        return person_years(self.survival_terms, self.step)


def of_both_sexes(vitals: VitalRates | Summaries, by_sex: Reals) -> Reals:
    """A figure per birth (sex, ...), in the life table of both sexes together."""
    share = vitals.female_share
    return np.asarray(share * by_sex[FEMALE] + (1 - share) * by_sex[MALE])


def spared_by_entry(surviving: Floats) -> Floats:
    """From shares by closing age (..., age) to those for each entry of the survival terms."""
    young = surviving[..., :1], surviving[..., :5].prod(axis=-1, keepdims=True)
    return np.concatenate([surviving, surviving[..., -1:], *young], axis=-1).clip(1e-12)


def with_aids(survival_terms: Floats, surviving: Floats) -> Floats:
    """Terms whose survival is also multiplied by `surviving` (region, year, sex, age)."""
    v = (1 + survival_terms[..., V, :]) / spared_by_entry(surviving) - 1
    return np.stack([np.broadcast_to(survival_terms[..., U, :], v.shape), v], axis=-2)


def events_and_exposures(vitals: VitalRates, people: Floats, births: Floats) -> dict[str, Floats]:
    """What `pooled` needs of each region. `people` is (region, year, sex, age)."""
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


def _entering(people: Floats, girls: Floats, births: Floats) -> Floats:
    """Those at risk of each entry of the survival terms."""
    entering = np.empty((*people.shape[:-1], people.shape[-1] + EXTRA_ENTRIES), people.dtype)
    entering[..., 1 : INFANT - EXTRA_ENTRIES] = people + _HARDLY_ANYONE
    for entry in (0, INFANT - EXTRA_ENTRIES, UNDER_FIVE - EXTRA_ENTRIES):
        entering[..., FEMALE, entry], entering[..., MALE, entry] = girls, births - girls
    return entering


def pooled(counts: Mapping[str, Reals], step: int) -> VitalRates:
    if "vitals: women" not in counts:
        return VitalRates.unknown(step, 2)

    def ratio(top: str, bottom: str) -> Floats:
        return np.asarray(counts[f"vitals: {top}"] / counts[f"vitals: {bottom}"])

    kinds = (
        name for name in ("survival_terms", "without aids") if f"vitals: {name}: weight" in counts
    )
    survival_terms = (ratio(f"{name}: weighted", f"{name}: weight") for name in kinds)
    return VitalRates(step, ratio("born", "women"), ratio("girls", "children"), *survival_terms)
