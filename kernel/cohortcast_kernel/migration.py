"""Model age schedules of migration (Rogers and Castro 1981; United Nations 1992)."""

import functools

import numpy as np

from cohortcast_kernel.arrays import SEXES, Floats
from cohortcast_kernel.constants import published

SCHEDULES = (
    "fundamental",
    "western-standard",
    "low-dependency",
    "high-dependency",
    "young-labour-entry",
    "old-labour-entry",
    "low-dependency-young-entry",
)


def rogers_castro(name: str, step: int, open_age: int) -> Floats:
    """Relative rates of moving, as (sex, age), summing to one for each sex.

    They are rates: multiply them by a population to get the ages of its migrants.
    """
    sexes = ("both", "both") if name == "fundamental" else SEXES
    rates = np.stack([np.add(*_curve(name, sex, step, open_age)) for sex in sexes])
    return np.asarray(rates / rates.sum(axis=1, keepdims=True))


def noise_curve(step: int, open_age: int) -> Floats:
    """The fundamental schedule without its constant, by age: where errors in migration fall."""
    return _curve("fundamental", "both", step, open_age)[0].copy()


@functools.lru_cache(maxsize=64)
def _curve(name: str, sex: str, step: int, open_age: int) -> tuple[Floats, float]:
    """The childhood and labour terms, averaged over each group's single ages; and the constant."""
    parameters = ("a1", "alpha1", "a2", "alpha2", "mu2", "lambda2", "c")
    row = published("rogers_castro", *parameters, schedule=name.replace("-", "_"), sex=sex)
    a1, alpha1, a2, alpha2, mu2, lambda2, constant = row[:, 0]
    age = np.arange(open_age + step).reshape(-1, step) + 0.5
    childhood = a1 * np.exp(-alpha1 * age)
    labour = a2 * np.exp(-alpha2 * (age - mu2) - np.exp(-lambda2 * (age - mu2)))
    return (childhood + labour).mean(axis=1), constant
