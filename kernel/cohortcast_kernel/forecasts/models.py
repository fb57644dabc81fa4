"""The constants that a forecast takes, and what it gives."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cohortcast_kernel.arrays import Floats
from cohortcast_kernel.constants import labels, published


@dataclass(frozen=True)
class Model:
    """Parameters by name, and a curve that is linear between its `levels` and flat outside."""

    parameters: Mapping[str, float]
    levels: Floats
    curve: Floats

    def __getitem__(self, name: str) -> float:
        return self.parameters[name]

    def sigma(self, unrest: Floats) -> Floats:
        """The error's yearly spread, sigma (unrest / usual)^power: wider after a restless past."""
        return np.asarray(self["sigma"] * (unrest / self["usual"]) ** self["power"])


class Models(NamedTuple):
    tfr: Model
    e0: Model
    gap: Model
    migration: Model


class Forecast(NamedTuple):
    """A central path from the year after the history's last, T, and its error.

    The error is x(T) = initial z and x(t) = phi x(t - 1) + sigma z(t), with z standard normal.
    """

    path: Floats  # (row, year, sex or 1)
    initial: Floats  # (row,)
    sigma: Floats  # (row,)
    phi: float


@functools.cache
def shipped(column: str = "to_2023") -> Models:
    """The constants as fitted to all estimates, or with "to_2000" to those up to 2000."""

    def model(name: str) -> Model:
        names = labels("forecast_parameters", "name", model=name)
        (values,) = published("forecast_parameters", column, model=name)
        levels, curve = published("forecast_curves", "level", column, model=name)
        return Model(dict(zip(names, values.tolist(), strict=True)), levels, curve)

    return Models(*map(model, Models._fields))


def error_variance(
    initial: ArrayLike, sigma: ArrayLike, phi: ArrayLike, years: ArrayLike
) -> Floats:
    """Of an AR(1) error after t `years`: initial^2 phi^2t + sigma^2 (1 - phi^2t) / (1 - phi^2).

    >>> float(error_variance(0.0, 0.05, 1.0, 16) ** 0.5)
    0.2
    """
    kept = np.square(phi)
    left = kept**years
    shocks = np.where(kept < 1, (1 - left) / np.where(kept < 1, 1 - kept, 1.0), years)
    return np.asarray(np.square(initial) * left + np.square(sigma) * shocks)
