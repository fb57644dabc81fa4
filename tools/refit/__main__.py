"""Fits the shipped constants again, and scores them beside those that are shipped.

    python -m tools.refit OUT [PART ...]

The parts are forecasts, patterns, errors and counties. The CSV files in OUT are laid out as those
of kernel/cohortcast_kernel/constants; the default errors go in *errors.csv.

It needs Parquet tables in long form under $COHORTCAST_SHARED/data, or ../shared/data.
wpp/wpp2024/ has World Population Prospects 2024, as in the UN's R package wpp2024, with the M49
code as `region`. Counts are persons, and the bounds are lo80, hi80, lo95 and hi95.

    regions               region, is_country
    tfr_annual            region, year, tfr, bounds
    e0_annual             region, year, sex, e0, bounds
    migration_annual      region, year, bounds of net migrants
    components_annual     region, year, net_migration_per_1000, population_jan1
    tfr_5y                region, year, tfr
    e0_5y                 region, year, sex, e0
    mortality_5y          region, year, sex, age (0, 1, 5, ..., 100), mx
    fertility_pattern_5y  region, year, age (15, ..., 45), percent

The part "counties" needs us_counties/panel.parquet: the US censuses of 1980 to 2010, as region,
state, year, sex, age (five-year groups) and population.
"""

import argparse
from pathlib import Path

import pytest

from tools.refit import errors, forecasts, patterns

PARTS = {
    "forecasts": forecasts.refit,
    "patterns": patterns.refit,
    "errors": errors.refit,
    "counties": errors.refit_counties,
}


def main(arguments=None):
    parser = argparse.ArgumentParser(
        "python -m tools.refit", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("out", type=Path)
    parser.add_argument("parts", nargs="*", metavar="PART")
    chosen = parser.parse_args(arguments)
    if unknown := set(chosen.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(PARTS)}")
    for part in chosen.parts or PARTS:
        try:
            tables = PARTS[part]()
        except pytest.skip.Exception as absent:
            parser.error(f"{absent}. --help lists what is needed")
        chosen.out.mkdir(parents=True, exist_ok=True)
        for name, table in tables.items():
            table.to_csv(chosen.out / f"{name}.csv", index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
