"""A Spectrum file's adult HIV inputs, as the settings of hiv.model = "stages"."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from cohortcast.imported import SEXES, Numbers, as_csv
from cohortcast.spectrum.blocks import Blocks
from cohortcast_proto.errors import InputError, listed

_BY_STAGE = {"sex": SEXES, "age": (15, 25, 35, 45), "cd4": (500, 350, 250, 200, 100, 50, 0)}
_MONTHS = {0: "0to6", 6: "7to12", 12: "Gt12"}
_SOURCES_OF_INCIDENCE = 6
_ADULT_AGES = range(15, 81)
# Beers' (1944) ordinary multipliers, in 10,000ths: the five ages of a group from five groups, of
# which it is the third, the fourth and the fifth.
_BEERS = np.array([
    [[-117, 804, 1570, -284, 27], [-20, 160, 2200, -400, 60], [50, -280, 2460, -280, 50],
     [60, -400, 2200, 160, -20], [27, -284, 1570, 804, -117]],
    [[-15, -84, 822, 1468, -191], [-38, 72, 172, 1992, -198], [-28, 112, -248, 2272, -108],
     [13, 28, -402, 2268, 93], [68, -128, -344, 2000, 404]],
    [[115, -284, -158, 1508, 819], [129, -356, 54, 844, 1329], [84, -256, 184, 64, 1924],
     [-45, 100, 130, -780, 2595], [-283, 796, -210, -1636, 3333]],
]) / 10_000  # fmt: skip
_CANNOT_FOLLOW = {
    "ARTCoverageSelection": "its ART is not given as numbers or shares by sex",
    "EPPPopulationAges": "its incidence is that of all adults, and ours is that of ages 15-49",
}
# For each block, the columns that hold its switches (None for all), and what it stands for.
_OPTIONS = {
    "AdultNonAIDSExcessMort": (None, "The excess mortality of the infected from other causes"),
    "PopsEligTreat": (1, "The groups who are eligible for ART at any CD4 count"),
    "EPPPrevAdj": (1, "The adjustment of incidence to meet EPP's prevalence"),
    "PopAdj": (None, "The adjustment of the population to given totals"),
}


@dataclass
class HivInputs:
    """`settings` are lines of TOML; there are none for a file without an epidemic."""

    settings: list[str] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)

    def add(self, name: str, values: Numbers, **keys: Iterable[object]) -> None:
        self.files[f"hiv_{name}.csv"] = as_csv(name, values, **keys)
        self.settings.append(f'{name} = "hiv_{name}.csv"')


def hiv_inputs(blocks: Blocks) -> HivInputs:
    """What cannot be read or followed is left out whole, so that the demography still comes."""
    try:
        return _converted(blocks)
    except InputError as why:
        everything = (
            f"Everything on HIV and AIDS, since {why} The survival ratios exclude AIDS deaths, so"
            " totals will be above Spectrum's where there is an epidemic; [hiv] adds one."
        )
        return HivInputs(left_out=[everything])


def _converted(blocks: Blocks) -> HivInputs:
    sources = blocks.by_step("IncidenceByFit", _SOURCES_OF_INCIDENCE)
    if (chosen := blocks.number("IncidenceOptions")) not in range(_SOURCES_OF_INCIDENCE):
        raise InputError(f"its <IncidenceOptions> is {chosen:g}, which we do not know.")
    incidence = sources[:, int(chosen)] / 100
    if not incidence.any():
        return HivInputs()
    for tag, why in _CANNOT_FOLLOW.items():
        if blocks.number(tag, 0):
            raise InputError(f"{why} (<{tag}>).")
    inputs = HivInputs(['model = "stages"', "mother_to_child = 0   # children are left out"])
    inputs.left_out.append(
        "Children with HIV, and their treatment. For untreated ones, set hiv.mother_to_child."
    )
    _add_infections(inputs, blocks, incidence)
    falling = _by_stage(blocks, "AdultAnnRateProgressLowerCD4")
    falling[..., -1] = 0
    inputs.add("initial_cd4", _by_stage(blocks, "AdultDistNewInfectionsCD4") / 100, **_BY_STAGE)
    inputs.add("cd4_progression", falling, **_BY_STAGE)
    inputs.add("cd4_mortality", _by_stage(blocks, "AdultMortByCD4NoART"), **_BY_STAGE)
    _add_treated(inputs, blocks)
    _add_treatment(inputs, blocks)
    inputs.left_out += [
        f"{what} (<{tag}>)."
        for tag, (columns, what) in _OPTIONS.items()
        if blocks.is_on(tag, columns)
    ]
    return inputs


def _by_stage(blocks: Blocks, tag: str) -> Numbers:
    sexes, ages, stages = map(len, _BY_STAGE.values())
    return blocks.values(tag, sexes, ages * stages).reshape(sexes, ages, stages)


def _add_infections(inputs: HivInputs, blocks: Blocks, incidence: Numbers) -> None:
    """The patterns of years without infections may be blank, and are not needed."""
    inputs.add("incidence", incidence, year=blocks.steps)
    needed = incidence > 0
    years = np.array(blocks.steps)[needed]
    inputs.add("female_to_male", blocks.by_step("HIVSexRatio")[needed], year=years)
    pattern = _single_ages(blocks.by_step("DistOfHIV", len(SEXES), 17)[needed])
    if (pattern == pattern[0]).all():
        inputs.add("age_pattern", pattern[0], sex=SEXES, age=_ADULT_AGES)
    else:
        inputs.add("age_pattern", pattern, year=years, sex=SEXES, age=_ADULT_AGES)


def _single_ages(groups: Numbers) -> Numbers:
    """Ages from 15 of (..., five-year group), split as if they were counts, as Spectrum does."""
    closed, (middle, *last_two) = groups[..., :-1], _BEERS
    fives = np.lib.stride_tricks.sliding_window_view(closed, 5, axis=-1)[..., None, :]
    inner = (fives[..., 1:, :, :] * middle).sum(axis=-1).reshape(*closed.shape[:-1], -1)
    oldest = [(fives[..., -1, :, :] * panel).sum(axis=-1) for panel in last_two]
    return np.asarray(np.concatenate([inner, *oldest, groups[..., -1:]], axis=-1).clip(0))


def _add_treated(inputs: HivInputs, blocks: Blocks) -> None:
    """The two ART inputs are those of 31 December, and so keep their years."""
    figures = blocks.by_year("HAARTBySex", len(SEXES))
    is_share = blocks.by_year("HAARTBySexPerNum", len(SEXES)) == 1
    counts, years = figures, np.array(blocks.years)
    if blocks.number("AdultARTAdjFactorFlag", 1):
        if "AdultPatsAllocToFromOtherRegion" in blocks:
            counts = counts + blocks.by_year("AdultPatsAllocToFromOtherRegion", len(SEXES))
        if "AdultARTAdjFactor" in blocks:
            counts = counts * blocks.by_year("AdultARTAdjFactor", len(SEXES))
    for name, values, rows in (
        ("on_art", counts, ~is_share.any(axis=1)),
        ("art_coverage", figures / 100, is_share.all(axis=1)),
    ):
        if rows.any():
            inputs.add(name, values[rows], year=years[rows], sex=SEXES)
    if (is_mixed := is_share[:, 0] != is_share[:, 1]).all():
        raise InputError("its ART is a number for one sex and a share for the other.")
    if is_mixed.any():
        inputs.left_out.append(
            f"Those on ART in {listed(years[is_mixed])}, given as a number for one sex and a share"
            " for the other. The years round them stand in."
        )


def _add_treatment(inputs: HivInputs, blocks: Blocks) -> None:
    steps, threshold = blocks.steps, blocks.by_step("CD4ThreshHoldAdults")
    # As in leapfrog, 250 stands in for those above 200 who were eligible by their symptoms.
    inputs.add("art_threshold", np.where(threshold == 200, 250, threshold), year=steps)
    inputs.add("art_dropout", blocks.by_step("PercLostFollowup") / 100, year=steps)
    dying = [_by_stage(blocks, f"AdultMortByCD4WithART{its}") for its in _MONTHS.values()]
    factor = blocks.number("MortalityRatesMultiplier", 1)
    inputs.add("art_mortality", factor * np.stack(dying, axis=-1), **_BY_STAGE, months=_MONTHS)
    # Older files have one row for all times on ART, or none.
    if rows := min(len(blocks.full_rows("MortalityRates", len(blocks.years))), 2):
        trend = blocks.by_step("MortalityRates", rows)[:, [0, 0, -1]]
        inputs.add("art_mortality_trend", trend, year=steps, months=_MONTHS)
    inputs.settings.append(f"art_sickest_first = {blocks.number('NewARTPatAlloc'):.12g}")
