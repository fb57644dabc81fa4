"""Births and deaths, had nobody moved."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cohortcast_kernel.arrays import FEMALE, Floats
from cohortcast_kernel.mortality import U, V


class Vitals(NamedTuple):
    """One step's rates. Each has a row for every region, or one for all."""

    bearing: Floats  # (row, age): the step's births to a woman who has that age at its start
    sexes: Floats  # (row, sex): shares of births
    survival: Floats  # (row, sex, age + 1): into each age, and then within the open one

    def births(self, people: Floats) -> Floats:
        """(region,), to `people` at the step's start."""
        return np.asarray(np.einsum("...a,...a->...", self.bearing, people[:, FEMALE]))

    def aged(self, people: Floats, births: Floats | None = None) -> Floats:
        """The survivors one step on, with their own children unless `births` (region,) are set."""
        closing = np.empty(people.shape)
        np.multiply(people[..., :-1], self.survival[..., 1:-1], out=closing[..., 1:])
        closing[..., -1] += people[..., -1] * self.survival[..., -1]
        births = self.births(people) if births is None else births
        closing[..., 0] = births[:, None] * self.sexes * self.survival[..., 0]
        return closing


def bearing_of(fertility: Floats, survival: Floats) -> Floats:
    """(f(a) + S(a + 1) f(a + 1)) / 2 as (row, age), for a step's births per woman f (row, age).

    Mothers are the mean of the women at the step's two ends (Preston, Heuveline and Guillot 2001,
    ch. 6).
    """
    later = np.zeros((max(len(fertility), len(survival)), fertility.shape[1]))
    np.multiply(fertility[:, 1:], survival[:, FEMALE, 1:-1], out=later[:, :-1])
    return np.asarray((fertility + later) / 2)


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
