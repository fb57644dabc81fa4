"""Separation factors: a, the years lived in an age group by those who die in it."""

import math

import numpy as np

from cohortcast_kernel.arrays import Floats, Ints
from cohortcast_kernel.batches import as_rows
from cohortcast_kernel.jit import kernel, part

# Each rule is (sex, piece, 3): while m0 is below the first number, a = second + third * m0.
# Andreev and Kingkade (2015); Coale and Demeny's West rule as in Preston et al. (2001).
_ANDREEV_KINGKADE = [
    [(0.01724, 0.14903, -2.05527), (0.06891, 0.04667, 3.88089), (math.inf, 0.31411, 0.0)],
    [(0.0230, 0.14929, -1.99545), (0.08307, 0.02832, 3.26021), (math.inf, 0.29915, 0.0)],
]
_COALE_DEMENY = [
    [(0.107, 0.053, 2.8), (math.inf, 0.35, 0.0)],
    [(0.107, 0.045, 2.684), (math.inf, 0.33, 0.0)],
]
_AGES_1_TO_4 = np.array(
    [
        [(0.107, 1.522, -1.518), (math.inf, 1.361, 0.0)],
        [(0.107, 1.651, -2.816), (math.inf, 1.352, 0.0)],
    ]
)
INFANT_RULES = {
    "andreev-kingkade": np.array(_ANDREEV_KINGKADE),
    "coale-demeny": np.array(_COALE_DEMENY),
}
_GREVILLE_FROM_AGE = 15
_FLOOR_FROM_AGE, _FLOOR = 45, 0.97


def separation(mx: Floats, bounds: Ints, infant_rule: str) -> Floats:
    """a for each group of `mx` (..., sex, group). That of the open group is not used."""
    rows = as_rows(mx)
    out = np.empty_like(rows)
    _separate_rows(rows, bounds, INFANT_RULES[infant_rule], out)
    return out.reshape(mx.shape)


@part
def _by_infant_rate(pieces: Floats, m0: float) -> float:
    piece = 0
    while piece < len(pieces) - 1 and m0 >= pieces[piece, 0]:
        piece += 1
    return float(pieces[piece, 1] + pieces[piece, 2] * m0)


@part
def _at_constant_hazard(rate: float, width: int) -> float:
    exposure = rate * width
    if exposure < 1e-4:  # The exact form loses its digits here.
        return width * (0.5 - exposure / 12.0)
    return 1.0 / rate - width / math.expm1(exposure)


@part
def _greville(mx: Floats, bounds: Ints, group: int) -> float:
    """The last closed group takes the slope of the rates from the group before it."""
    centre = group
    if group + 2 >= len(bounds) or bounds[group + 2] - bounds[group + 1] != 5:
        centre -= 1
    if centre < 1 or bounds[centre] - bounds[centre - 1] != 5:
        return _at_constant_hazard(mx[group], 5)
    slope = 0.0
    if mx[centre - 1] > 0.0 and mx[centre + 1] > 0.0:
        slope = 0.1 * math.log(mx[centre + 1] / mx[centre - 1])
    years = 2.5 - 25.0 / 12.0 * (mx[group] - slope)
    return float(max(years, _FLOOR) if bounds[group] >= _FLOOR_FROM_AGE else years)


@part
def separate(mx: Floats, bounds: Ints, rule: Floats, sex: int, out: Floats) -> None:
    """Fill one table's a, by the UN's rules; a constant hazard serves where they cannot."""
    for group in range(len(bounds) - 1):
        age, width = bounds[group], bounds[group + 1] - bounds[group]
        if width == 1:
            years = 0.5 if age else _by_infant_rate(rule[sex], mx[0])
        elif age == 1 and width == 4:
            years = _by_infant_rate(_AGES_1_TO_4[sex], mx[0])
        elif age and width == 5:
            years = _greville(mx, bounds, group) if age >= _GREVILLE_FROM_AGE else 2.5
        else:
            years = 0.0
        if not 0.0 < years < width or years * mx[group] > 1.0:
            years = _at_constant_hazard(mx[group], width)
        out[group] = years
    out[len(bounds) - 1] = 0.0


@kernel
def _separate_rows(mx: Floats, bounds: Ints, rule: Floats, out: Floats) -> None:
    for row in range(len(mx)):
        separate(mx[row], bounds, rule, row % 2, out[row])
