"""Life tables the textbook way, one age at a time, and made-up rates to feed them."""

import numpy as np

ABRIDGED = np.array([0, 1, *range(5, 101, 5)])
SINGLE = np.arange(101)


def siler(bounds, level=1.0):
    """Smooth death rates (sex, group), at the middle of each group."""
    ages = np.asarray(bounds) + np.append(np.diff(bounds), 5) / 2
    rates = 0.08 * np.exp(-1.5 * ages) + 0.001 + 1 / (1 + np.exp(10.0 - 0.095 * ages))
    return level * np.stack([rates, 1.2 * rates])


def years_lived_by_the_dying(mx, bounds, sex):
    """The UN's rules, with Coale and Demeny's for children."""
    low = mx[0] < 0.107
    infants = [0.053 + 2.8 * mx[0], 0.045 + 2.684 * mx[0]] if low else [0.35, 0.33]
    children = [1.522 - 1.518 * mx[0], 1.651 - 2.816 * mx[0]] if low else [1.361, 1.352]
    ax = np.diff(bounds) / 2
    ax[0] = infants[sex]
    if bounds[2] == 5:
        ax[1] = children[sex]
        for group in range(4, len(ax)):
            centre = min(group, len(ax) - 2)
            slope = np.log(mx[centre + 1] / mx[centre - 1]) / 10
            ax[group] = max(2.5 - 25 / 12 * (mx[group] - slope), 0.97)
    return ax


def table(mx, bounds, sex):
    """qx, lx and Lx."""
    ax, widths = years_lived_by_the_dying(mx, bounds, sex), np.diff(bounds)
    qx = np.append(widths * mx[:-1] / (1 + (widths - ax) * mx[:-1]), 1)
    lx = np.append(1, np.cumprod(1 - qx[:-1]))
    return qx, lx, np.append(widths * lx[1:] - ax * np.diff(lx), lx[-1] / mx[-1])


def person_years(mx, bounds, step, open_age):
    """Lx (sex, age), summed into the projection's groups."""
    starts = np.searchsorted(bounds, np.arange(0, open_age + 1, step))
    return np.array([np.add.reduceat(table(mx[sex], bounds, sex)[2], starts) for sex in (0, 1)])
