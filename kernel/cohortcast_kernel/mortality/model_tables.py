"""Model life tables in abridged groups. Each system has one parameter, here called its index.

The two published systems give cumulative hazards -ln(1 - q), (..., sex, group), and are carried on
to age 130 by their own rules.
"""

import numpy as np

from cohortcast_kernel.arrays import SEXES, Floats
from cohortcast_kernel.constants import published
from cohortcast_kernel.mortality.old_age import LAST_AGE

ABRIDGED = np.array([0, 1, *range(5, LAST_AGE + 1, 5)])
MODERN_AGES = ABRIDGED[ABRIDGED <= 100]
_HAZARD_AT_105 = np.array([0.613, 0.551])
_GOLDEN = (5**0.5 - 1) / 2


def coale_demeny(region: str, index: Floats) -> Floats:
    """Coale, Demeny and Vaughan (1983). `index` (..., sex) is close to life expectancy at 10."""
    columns = ("lin_a", "lin_b", "log_a", "log_b")
    lin_a, lin_b, log_a, log_b = _by_sex("coale_demeny_coefficients", *columns, family=region)
    linear = lin_a + lin_b * index[..., None]
    logarithmic = 10 ** (log_a + log_b * index[..., None]) / 10_000
    # The two regressions cross twice: the linear holds below, their mean between, the other above.
    below = lin_b > log_b * np.log(10) * logarithmic
    outside = np.where(below, linear, logarithmic)
    qx = np.where(linear > logarithmic, (linear + logarithmic) / 2, outside)

    q75 = qx[..., -1:]
    at_77 = q75 / (5 - 2.5 * q75)
    slope = np.log((_HAZARD_AT_105[:, None] + 1.75 * q75) / at_77) / 27.5
    gompertz = at_77 / slope * np.exp(slope * (ABRIDGED[qx.shape[-1] :] - 77.5))
    return np.concatenate([-np.log1p(-qx), np.diff(gompertz, axis=-1)], axis=-1)


def united_nations(pattern: str, index: Floats) -> Floats:
    """United Nations (1982). `index` (..., sex) is minus the loading of the first component."""
    (half_logits,) = _by_sex("un1982_patterns", "half_logit_q", family=pattern)
    odds = np.exp(2 * (half_logits - index[..., None] * first_component()))
    tail = _makeham(odds[..., -6:], len(ABRIDGED) - 1 - odds.shape[-1])
    return np.asarray(np.log1p(np.concatenate([odds, tail], axis=-1)))


def modern(index: Floats) -> Floats:
    """Death rates (..., sex, group) at `index` (..., sex), which is close to life expectancy.

    ln m is linear between the rows of a table fitted to World Population Prospects 2024.

    >>> (1000 * modern(np.array([85.0, 80.0]))[:, 0]).round(1).tolist()
    [2.7, 3.7]
    """
    rows = _by_sex("mortality_modern", "e0", *map(str, MODERN_AGES))
    log = [
        [np.interp(index[..., sex], rows[0, sex], np.log(group)) for group in rows[1:, sex]]
        for sex in range(len(SEXES))
    ]
    return np.ascontiguousarray(np.moveaxis(np.exp(log), (0, 1), (-2, -1)))


def first_component() -> Floats:
    """How half the logit of q changes with the level of mortality, as (sex, abridged group)."""
    return np.asarray(_by_sex("un1982_components", "u1")[0])


def _by_sex(name: str, *columns: str, **where: str) -> Floats:
    return np.stack([published(name, *columns, sex=sex, **where) for sex in SEXES], axis=1)


def _makeham(odds: Floats, more: int) -> Floats:
    """Continue (..., group) by least squares on A + B exp(C i), with a golden search for C."""
    known = odds.shape[-1]
    centred = np.moveaxis(odds - odds.mean(axis=-1, keepdims=True), -1, 0).copy()

    def curve(rate: Floats, groups: int) -> Floats:
        values = np.exp(np.multiply.outer(np.arange(groups), rate))
        return np.asarray(values - values[:known].mean(axis=0))

    def explained(rate: Floats) -> Floats:
        x = curve(rate, known)
        return np.asarray((x * centred).sum(axis=0) ** 2 / (x * x).sum(axis=0))

    low, span = np.full(odds.shape[:-1], 0.05), 1.5
    for _ in range(30):
        left, right = low + (1 - _GOLDEN) * span, low + _GOLDEN * span
        low, span = np.where(explained(left) < explained(right), left, low), span * _GOLDEN
    x = curve(low + span / 2, known + more)
    scale = (x[:known] * centred).sum(axis=0) / (x[:known] ** 2).sum(axis=0)
    return np.asarray(np.moveaxis(odds.mean(axis=-1) + scale * x[known:], 0, -1))
