"""Random epidemics by CD4 stage, as a projection and as calls of leapfrog-py."""

import dataclasses
import functools

import numpy as np
from leapfrog_py import run_model

from tests import peer
from tests.engine.cases import Case
from tests.tables import SEXES, tidy

CD4, MONTHS, ADULT_AGES = (500, 350, 250, 200, 100, 50, 0), (0, 6, 12), range(15, 81)
START, FIRST_ON_ART = 2000, 4


@dataclasses.dataclass
class StageCase:
    """Yearly arrays start (region, year). The rates by stage are (sex, age, stage, ...)."""

    demography: Case
    incidence: np.ndarray
    female_to_male: np.ndarray
    age_pattern: np.ndarray  # (year, sex, age)
    initial_cd4: np.ndarray
    cd4_progression: np.ndarray
    cd4_mortality: np.ndarray
    art_mortality: np.ndarray
    trend: np.ndarray  # (year, months)
    first_eligible: np.ndarray  # (year,)
    dropout: np.ndarray
    treated: np.ndarray  # (region, year, sex): counts or shares
    is_share: np.ndarray  # (year,)
    sickest_first: float

    @classmethod
    def random(cls, seed, regions=2, years=60):
        """ART jumps about, and at times outruns the eligible.

        Counts come before shares and eligibility only widens, since leapfrog handles nothing else.
        """
        random, yearly, cells = np.random.default_rng(seed), (regions, years + 1), (2, 66, 7)
        demography = Case.random(seed, regions, years, migrants=1.5)
        demography.survival **= 0.2
        is_share = np.arange(years + 1) > random.integers(years // 3, years)
        treated = random.random((*yearly, 2)) * np.where(is_share, 1, 4000)[:, None]
        treated[:, :FIRST_ON_ART] = 0
        return cls(
            demography,
            random.uniform(0, 0.03, yearly) * np.minimum(np.arange(years + 1), 1),
            random.uniform(0.5, 2, yearly),
            random.uniform(0.1, 1, (years + 1, 2, 66)),
            random.dirichlet(np.ones(7), cells[:2]),
            random.uniform(0.1, 1, cells) * (np.array(CD4) > 0),
            random.uniform(0, 0.3, cells) * np.linspace(0.1, 3, 7),
            random.uniform(0, 0.2, (*cells, 3)),
            random.uniform(0.5, 2, (years + 1, 3)),
            np.sort(random.integers(0, 5, years + 1))[::-1],
            random.uniform(0, 0.2, yearly),
            treated,
            is_share,
            random.random(),
        )

    def settings(self, midyear=False):
        regions, years = self.incidence.shape
        names, years = [f"r{n:03}" for n in range(regions)], np.arange(START, START + years)
        keys = {"region": names, "year": years}
        by_stage = {"sex": SEXES, "age": ADULT_AGES, "cd4": CD4}
        tables = {
            "incidence": (self.incidence, keys),
            "female_to_male": (self.female_to_male, keys),
            "age_pattern": (self.age_pattern, {"year": years, "sex": SEXES, "age": ADULT_AGES}),
            "initial_cd4": (self.initial_cd4, by_stage),
            "cd4_progression": (self.cd4_progression, by_stage),
            "cd4_mortality": (self.cd4_mortality, by_stage),
            "art_mortality": (self.art_mortality, by_stage | {"months": MONTHS}),
            "art_mortality_trend": (self.trend, {"year": years, "months": MONTHS}),
            "art_threshold": (np.array([999, *CD4])[self.first_eligible], {"year": years}),
            "art_dropout": (self.dropout, keys),
        }
        for name, its in (("on_art", ~self.is_share), ("art_coverage", self.is_share)):
            tables[name] = (self.treated[:, its], keys | {"year": years[its], "sex": SEXES})
        hiv = {name: tidy(name, values, **keys) for name, (values, keys) in tables.items()}
        hiv |= {"model": "stages", "mother_to_child": 0, "art_sickest_first": self.sickest_first}
        timing = {"convention": "spectrum-midyear"} if midyear else {"reference_day": "12-31"}
        return self.demography.settings(hiv=hiv, **timing)

    def leapfrog(self, region, midyear=False):
        """The bare call. Its results, transposed, start (year, sex), with men first."""
        case, rows = self.demography, self.incidence.shape[1]
        rates = (
            case.survival[region, :-1],
            case.asfr[region, :-1, 15:50],
            case.migrants[region, :-1],
        )
        demography, _, years = peer.prepared(case.base[region], *rates, midyear=midyear).args

        def fixed(values, dtype=float):
            return np.array(values, dtype, order="C").T

        def of_steps(values, dtype=float):
            return fixed(np.concatenate([values[:1], values[:-1]]), dtype)

        def filled(value, *shape):
            return fixed(np.full(shape, value))

        falling = -10 * np.expm1(-self.cd4_progression[::-1, :, :-1] / 10)
        parameters = demography | {
            "incidinput": of_steps(self.incidence[region]),
            "incrr_sex": of_steps(self.female_to_male[region]),
            "incrr_age": of_steps(self.age_pattern[:, ::-1]),
            "cd4_initdist": fixed(self.initial_cd4[::-1]),
            "cd4_prog": fixed(falling),
            "cd4_mort": fixed(self.cd4_mortality[::-1]),
            "art_mort": fixed(self.art_mortality[::-1]),
            "artmx_timerr": of_steps(self.trend),
            "artcd4elig_idx": of_steps(self.first_eligible, np.int32),
            "art_dropout_rate": of_steps(-np.log1p(-self.dropout[region])),
            "art15plus_num": fixed(self.treated[region, :, ::-1]),
            "art15plus_isperc": fixed(np.stack([self.is_share] * 2, axis=1), np.int32),
            "art_alloc_mxweight": self.sickest_first,
            "t_ART_start": int(self.treated[region].any(axis=1).argmax()),
            "pIDX_INCIDPOP": 15,
            "pAG_INCIDPOP": 35,
            "scale_cd4_mort": 1,
            "art_dropout_recover_cd4": 1,
            "h_art_stage_dur": filled(0.5, 2),
            # The rest belongs to features that stay off.
            "fert_rat": filled(1, rows, 35),
            "cd4fert_rat": filled(1, 7),
            "frr_art6mos": filled(1, 35),
            "frr_scalar": 1.0,
            "incidence_model_choice": 0,
            "transmission_rate_hts": filled(0, 10 * rows),
            "initial_incidence": 0.0,
            "epidemic_start_hts": 10 * rows,
            "relative_infectiousness_art": 0.0,
            "art_entry_option": 0,
            "art_initiation_rate": filled(0, rows, 2),
            "cd4_nonaids_excess_mort": filled(0, 2, 66, 7),
            "art_nonaids_excess_mort": filled(0, 2, 66, 7, 3),
            "pwid_hivpos_nonaids_mortality": -1.0,
            "pwid_prop_hivpop": filled(0, rows),
            "pwid_sex_ratio": filled(-1, rows),
        }
        return functools.partial(run_model, parameters, "HivFullAgeStratification", years)
