"""The projection written plainly, in float64, from the formulas in docs/methods.md."""

import numpy as np


def survival_ratios(mx, a0):
    """From single-age death rates (age,): into each age, with the open group's last."""
    lived_by_dying = np.array([a0] + [0.5] * (len(mx) - 2))
    qx = mx[:-1] / (1 + (1 - lived_by_dying) * mx[:-1])
    lx = np.cumprod([1, *(1 - qx)])
    lived = np.append(lx[1:] + lived_by_dying * lx[:-1] * qx, lx[-1] / mx[-1])
    ratios = np.append(lived[0], lived[1:] / lived[:-1])
    ratios[-1] = lived[-1] / (lived[-2] + lived[-1])
    return np.append(ratios, ratios[-1])


def un_step(people, survival, asfr, migrants, sex_ratio=1.05, early=0.0, revision=2024, width=1):
    """Returns people and births. All are (sex, age), and `survival` has one more age."""
    entering = np.maximum(people + early * migrants, 0)
    alive = np.zeros_like(people)
    for age in range(1, people.shape[1]):
        alive[:, age] = entering[:, age - 1] * survival[:, age]
    alive[:, -1] += entering[:, -1] * survival[:, -1]
    before, late = (entering, early) if revision == 2024 else (people, 1 - early)
    births = width * np.sum(asfr * (before[0] + np.maximum(alive + late * migrants, 0)[0]) / 2)
    alive[:, 0] = births * np.array([1, sex_ratio]) / (1 + sex_ratio) * survival[:, 0]
    return np.maximum(alive + (1 - early) * migrants, 0), births


def rup_step(people, mx, next_mx, asfr, next_asfr, migrants, a0, next_a0, sex_ratio=1.05):
    """`migrants` are the mean of the two calendar years, by age at moving."""
    deaths, after = mx * people, np.zeros_like(people)
    for age in range(2, people.shape[1] - 1):
        joined = (migrants[:, age - 1] + migrants[:, age]) / 2
        after[:, age] = (people[:, age - 1] - deaths[:, age - 1] / 2 + joined) / (
            1 + next_mx[:, age] / 2
        )
    oldest = (people - deaths / 2)[:, -2:].sum(axis=1) + migrants[:, -2] / 2 + migrants[:, -1]
    after[:, -1] = oldest / (1 + next_mx[:, -1] / 2)
    born = (
        (asfr @ people[0] + next_asfr @ after[0]) / 2 * np.array([1, sex_ratio]) / (1 + sex_ratio)
    )
    infants = born - (1 - a0) * deaths[:, 0] / 2 + migrants[:, 0] / 2
    after[:, 0] = infants / (1 + (1 - next_a0) * next_mx[:, 0] / 2)
    dying = (a0 * deaths[:, 0] + next_a0 * next_mx[:, 0] * after[:, 0]) / 2
    after[:, 1] = (people[:, 0] - dying + migrants[:, :2].mean(axis=1)) / (1 + next_mx[:, 1] / 2)
    return after


def coale_demeny_a0(m0):
    """(sex,)."""
    return np.where(
        m0 < 0.107, np.array([0.053, 0.045]) + np.array([2.8, 2.684]) * m0, [0.35, 0.33]
    )


def stray(people, extra):
    """Add an error in migration."""
    age = np.arange(people.shape[1]) + 0.5
    curve = 0.02 * np.exp(-0.1 * age) + 0.06 * np.exp(-0.1 * (age - 20) - np.exp(-0.4 * (age - 20)))
    return np.maximum(people + extra * people * curve / (people * curve).sum(), 0)
