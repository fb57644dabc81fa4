"""Births and deaths between censuses, had nobody moved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats
from cohortcast_kernel.mortality import U, V


class Vitals(NamedTuple):
    """One step's rates. Each has a row for every region, or one for all."""

    fertility: Floats  # (row, age): births to a woman in the whole step
    sexes: Floats  # (row, sex): shares of births
    survival: Floats  # (row, sex, age + 1): into each age, and then within the open one

    def births(self, women: Floats) -> Floats:
        """(region,), of `women` (region, age) who are there all through the step."""
        return np.asarray(np.einsum("...a,...a->...", self.fertility, women))

    def aged(self, people: Floats, births: Floats | None = None) -> Floats:
        """The survivors one step on. Unless `births` (region,) are given, they are those of the
        mean of the women at the step's two ends (Preston, Heuveline and Guillot 2001, ch. 6).
        """
        closing = np.zeros(people.shape)
        np.multiply(people[..., :-1], self.survival[..., 1:-1], out=closing[..., 1:])
        closing[..., -1] += people[..., -1] * self.survival[..., -1]
        if births is None:
            births = (self.births(people[:, FEMALE]) + self.births(closing[:, FEMALE])) / 2
        closing[..., 0] = births[:, None] * self.sexes * self.survival[..., 0]
        return closing


def survival_at(terms: Floats, factor: Floats) -> Floats:
    """(1 - k u) / (1 + k v) as (region, sex, age + 1), for the factor k (region or 1,).

    `terms` are (row, sex, 2, age + 3), as mortality/survival_terms.py defines them.
    """
    k = factor[:, None, None]
    alive: Floats = np.maximum(1 - k * terms[:, :, U, :-2], 0.0) / (1 + k * terms[:, :, V, :-2])
    return alive


def deaths_between(terms: Floats, opening: Floats, closing: Floats) -> Floats:
    """A step's deaths (region,) among the people at its two ends, at a factor of 1.

    A cohort loses k (u opening + v closing), so deaths are exactly linear in the factor k.
    """
    u, v = terms[:, :, U, :-2], terms[:, :, V, :-2]
    entering = np.minimum(opening[..., -2] * (1 - u[..., -2]) / (1 + v[..., -2]), closing[..., -1])
    oldest = (v[..., -1] - v[..., -2]) * (closing[..., -1] - entering)
    deaths = np.einsum("...sa,...sa->...", u[..., 1:], opening) + oldest.sum(axis=-1)
    return np.asarray(deaths + np.einsum("...sa,...sa->...", v[..., :-1], closing))


def by_age(earlier: Floats, later: Floats, part: float) -> Floats:
    """People `part` of the way between two censuses, each age on its own line."""
    return earlier + part * (later - earlier)


def along_cohorts(earlier: Floats, later: Floats, gone: int, span: int) -> Floats:
    """People (..., age) `gone` of `span` steps after `earlier`, each cohort on its own line.

    Cohorts born since, and those bound for the open group, have one end only.
    """
    age = np.arange(earlier.shape[-1])
    start, end = age - gone, age + span - gone
    late = np.where(start >= 0, np.where(end < age[-1], gone / span, 0.0), 1.0)
    before, after = earlier.take(start, axis=-1, mode="clip"), later.take(end, -1, mode="clip")
    people: Floats = before + late * (after - before)
    return people
