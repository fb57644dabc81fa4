"""A plain demographic step, and the AIDS model in head counts, one region at a time."""

import dataclasses

import numpy as np

from cohortcast_kernel.hiv import curves
from cohortcast_kernel.hiv.durations.epidemic import DurationEpidemic
from cohortcast_kernel.hiv.durations.state import DurationAssumptions
from cohortcast_kernel.hiv.terms import Demography

AGES = 81
AGE = np.arange(AGES)
ADULTS = slice(15, 50)
BASE = np.stack([1e5 * np.exp(-0.03 * AGE), 0.97e5 * np.exp(-0.032 * AGE)])
SURVIVAL = np.exp(
    -np.stack([0.003 + 1e-4 * np.exp(0.085 * AGE), 0.005 + 1e-4 * np.exp(0.09 * AGE)])
)
FERTILITY = np.where((AGE >= 15) & (AGE < 50), 0.22 * np.exp(-(((AGE - 27) / 11) ** 2)), 0)


def aged(people, survival=SURVIVAL):
    """`people` (..., sex, age) a year later, with nobody aged 0."""
    older = np.zeros_like(people)
    older[..., 1:] = people[..., :-1]
    older[..., -1] += people[..., -1]
    return older * survival


def plain_step(opening):
    closing = aged(opening)
    births = (opening + closing)[..., 0, :] @ FERTILITY / 2
    closing[..., 0] = np.multiply.outer(births, [0.49, 0.51]) * SURVIVAL[:, 0]
    return closing, births


def assumptions(**given):
    """The defaults, with the given settings: numbers, or values by year, or whole arrays."""
    of_incidence = given.pop("patterns_of_incidence", False)
    pattern = curves.incidence_pattern if of_incidence else curves.prevalence_pattern
    shares = {"prevalence": 0.0, "female_to_male": 1.3, "art_coverage": 0.0}
    shares |= {"art_survival": 0.8, "transmission": 0.32}
    for name in [*shares, "incidence"]:
        if name in given:
            shares[name] = given.pop(name)
    defaults = DurationAssumptions(
        **{"incidence": None} | {name: np.atleast_2d(v) * 1.0 for name, v in shares.items()},
        age_pattern=pattern(AGES)[None, None],
        patterns_of_incidence=of_incidence,
        fertility_ratio=curves.fertility_ratio(AGES)[None, None],
        progression=curves.adult_progression("slow"),
        child_progression=curves.child_progression(),
        years_before=15,
    )
    return dataclasses.replace(defaults, **given)


def run(assumed, years, base=BASE[None], step=plain_step):
    """The compiled epidemic's people, counts and summary, each (unit, year, ...)."""
    epidemic = DurationEpidemic(assumed, base, years)
    people, counts, summary = [base], [epidemic.counts.copy()], [epidemic.summary.copy()]
    for _ in range(years):
        closing, births = step(people[-1])
        ratios = np.append(SURVIVAL, SURVIVAL[:, -1:], axis=1)[None]
        epidemic.step(Demography(people[-1], closing, 0 * closing, births, FERTILITY[None], ratios))
        people.append(closing)
        counts.append(epidemic.counts.copy())
        summary.append(epidemic.summary.copy())
    return tuple(np.stack(series, axis=1) for series in (people, counts, summary))


def plain_epidemic(assumed, years):
    """People and counts of one region that starts with nobody infected, each (year, ...)."""

    def at(values, year):
        return values[0, min(year, values.shape[1] - 1)]

    def hazard(curve):
        return 1 - np.divide(curve[:, 1:], curve[:, :-1], np.zeros((2, 59)), where=curve[:, 1:] > 0)

    adult_hazard = hazard(assumed.progression).T[..., None]
    child_hazard = np.pad(hazard(assumed.child_progression), ((0, 0), (0, AGES - 59)), "edge")
    people, well = BASE, np.zeros((59, 2, AGES))
    children, untreated, treated = np.zeros((3, 2, AGES))
    all_people, all_counts = [people], [np.zeros((5, 2, AGES))]
    for year in range(years):
        people, births = plain_step(people)
        well, children, untreated, treated = map(aged, (well, children, untreated, treated))
        deaths = untreated + (1 - at(assumed.art_survival, year)) * treated
        people, treated = people - deaths, treated * at(assumed.art_survival, year)

        cases, child_cases = (well * adult_hazard).sum(axis=0), children * child_hazard
        well, children = np.roll(well * (1 - adult_hazard), 1, axis=0), children - child_cases
        well[0] = 0
        starting = at(assumed.art_coverage, year) * (cases + treated).sum() - treated.sum()
        starters = cases * np.clip(starting / max(cases.sum(), 1e-300), 0, 1)
        treated, untreated = treated + starters, cases - starters + child_cases

        living = well.sum(axis=0) + children + untreated + treated
        adults, sick = people[:, ADULTS].sum(axis=1), living[:, ADULTS].sum(axis=1)
        if assumed.incidence is None:
            total = at(assumed.prevalence, year + 1) * adults.sum() - sick.sum()
        else:
            total = at(assumed.incidence, year) * (adults - sick).sum()
        if assumed.patterns_of_incidence:
            weights = (adults - sick) * [at(assumed.female_to_male, year), 1]
            wanted = total * weights / weights.sum()
            new = at(assumed.age_pattern, year) * (people - living)
        else:
            weights = adults * [at(assumed.female_to_male, year + 1), 1]
            wanted = (sick.sum() + total) * weights / weights.sum()
            shape = at(assumed.age_pattern, year + 1) * people
            shape *= (wanted / shape[:, ADULTS].sum(axis=1))[:, None]
            new, wanted = np.maximum(shape - living, 0) * (AGE >= 15), wanted - sick
        new *= (wanted / new[:, ADULTS].sum(axis=1))[:, None]
        well[0], living = new, living + new

        share, ratio = living[0] / people[0], at(assumed.fertility_ratio, year)
        mothers = share * ratio / (share * ratio + 1 - share)
        born = at(assumed.transmission, year) * np.average(mothers, weights=FERTILITY * people[0])
        infants, cases = born * people[:, 0], cases + child_cases
        new[:, 0] = born * births * people[:, 0] / people[:, 0].sum()
        cases[:, 0] = infants * child_hazard[:, 0]
        deaths[:, 0], untreated[:, 0] = 0.75 * cases[:, 0], 0.25 * cases[:, 0]
        children[:, 0], living[:, 0] = infants - cases[:, 0], infants - deaths[:, 0]
        people[:, 0] -= deaths[:, 0]
        all_people.append(people)
        all_counts.append(np.stack([living, new, cases, deaths, treated]))
    return np.array(all_people), np.array(all_counts)
