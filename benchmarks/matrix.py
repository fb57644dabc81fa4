"""What each addition to the county job costs: `python -m benchmarks.matrix [JOB ...]`.

One thread, embedded, 96 counties, 1,000 draws and 30 years; the best of three warm runs, in
processor time. It uses only public names, so it can time another release too.
"""

import argparse
import time

import numpy as np
import pandas as pd
import pyarrow as pa

import cohortcast
from tests import peer
from tests.outside import SHARED
from tests.tables import SEXES, tidy

COUNT, START, YEARS, DRAWS, PEER_RUNS = 96, 2010, 30, 1000, 2000
AGES = range(0, 85, 5)
TITLES = {
    "plain": "National rates, intervals of the total",
    "own": "Each county's own rates and migration, and the tree",
    "flows": "… with intervals of births, deaths and migrants",
    "age-sex": "… with intervals by age and sex",
    "indicators": "… with intervals of TFR, e0, median age and dependency",
    "parent-control": "… controlled by the states' own projections",
    "trajectories": "… with your own TFR and e0 for each draw",
    "moves": "… with moves to 50 destinations",
    "chance": "… with whole-person births and deaths",
}


def inputs(random):
    """The first US counties and their nation's rates, or made-up ones."""
    folder = SHARED / "data/us_counties"
    if folder.exists():
        census = pd.read_parquet(folder / "census_2010.parquet")
        rates = (pd.read_csv(folder / name) for name in ("us_asfr.csv", "us_life_table.csv"))
        asfr, mx = (table.query("period == '2010-2015'") for table in rates)
        census = census[census.region.isin(census.region.unique()[:COUNT])]
        return (
            census[["region", "sex", "age", "population"]],
            asfr[["age", "asfr"]],
            mx[["sex", "age", "mx"]],
        )
    codes, ages = [f"{1000 * (n // 60) + n:05}" for n in range(COUNT)], np.array(AGES)
    people = random.lognormal(6.5, 1.4, (COUNT, 1, 1)) * (1 - ages / 100)
    tables = (
        tidy("population", people, region=codes, sex=SEXES, age=AGES),
        tidy("asfr", 0.055, age=range(15, 50, 5)),
        tidy("mx", 5e-4 + 5e-5 * np.exp(0.09 * ages), sex=SEXES, age=AGES),
    )
    return tuple(table.to_pandas() for table in tables)


def jobs():
    random = np.random.default_rng(1)
    census, asfr, mx = inputs(random)
    codes = census.region.unique().tolist()
    tree = pa.table({"region": codes, "parent": [code[:2] for code in codes]})
    places, years = (
        [*codes, *tree["parent"].unique().to_pylist()],
        range(START, START + YEARS + 1, 5),
    )
    by_draw = {"region": codes, "draw": range(DRAWS), "year": years}

    def varied(table, name):
        rows = pd.DataFrame({"region": places}).merge(table, how="cross")
        return rows.assign(
            **{name: rows[name] * random.uniform(0.8, 1.2, len(places)).repeat(len(table))}
        )

    def wandering(sigma):
        return random.normal(0, sigma, (COUNT, DRAWS, len(years))).cumsum(axis=-1)

    def job(*measures, chance=False, **sections):
        return {
            "start": START,
            "end": START + YEARS,
            "open_age": 80,
            "base": {"population": census},
            "fertility": {"asfr": asfr},
            "mortality": {"mx": mx},
            "uncertainty": {
                "draws": DRAWS,
                "measures": list(measures or ["population"]),
                "chance": chance,
            },
            "output": {"tables": ["intervals"]},
            **sections,
        }

    rates = random.normal(0, 0.01, (len(places), 2, len(AGES)))
    own = {
        "fertility": {"asfr": varied(asfr, "asfr")},
        "mortality": {"mx": varied(mx, "mx")},
        "migration": {"rate": tidy("rate", rates, region=places, sex=SEXES, age=AGES)},
        "regions": {"tree": tree},
    }
    e0 = 79 + wandering(0.5)[..., None] + [2.5, -2.5]
    trajectories = {
        "fertility": {"tfr": tidy("tfr", np.exp(0.6 + wandering(0.07)), **by_draw)},
        "mortality": {"e0": tidy("e0", e0, **by_draw, sex=SEXES)},
    }
    routes = [(a, b) for a in codes for b in random.choice([*{*codes} - {a}], 50, replace=False)]
    flows = pd.DataFrame(routes, columns=["origin", "destination"]).assign(rate=5e-4)
    return {
        "plain": job(),
        "own": job(**own),
        "flows": job("population", "births", "deaths", "net_migration", **own),
        "age-sex": job("age-sex", **own),
        "indicators": job(
            "population", "tfr", "e0_female", "median_age", "dependency_ratio", **own
        ),
        "parent-control": job(**own | {"regions": {"tree": tree, "control": "parent"}}),
        "trajectories": job(**own | trajectories),
        "moves": job(**own | {"migration": {"flows": flows}}),
        "chance": job(chance=True, **own),
    }


def _seconds(call):
    began = time.process_time()
    call()
    return time.process_time() - began


def measure(names=()):
    """Each job's name, its ns a trajectory-year, and its speed in times leapfrog-py's."""
    rival = peer.prepared(
        np.full((2, 81), 500.0), np.full((YEARS, 2, 82), 0.99), np.full((YEARS, 35), 0.055), 1.0
    )
    for name, settings in jobs().items():
        if name in (names or TITLES):
            calls = (
                lambda settings=settings: cohortcast.run(settings, threads=1),
                lambda: [rival() for _ in range(PEER_RUNS)],
            )
            ours, theirs = np.min(
                [[_seconds(call) for call in calls] for _ in range(4)][1:], axis=0
            )
            each = ours / (COUNT * DRAWS)
            yield name, 1e9 * each / YEARS, theirs / PEER_RUNS / each


def draw_chart(rows, file):
    from matplotlib.figure import Figure

    names, costs, _ = zip(*sorted(rows, key=lambda row: -row[1]), strict=True)
    figure = Figure((8, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(
        axes.barh([TITLES[name] for name in names], costs, color="#2a6f97"), fmt="%.0f", padding=3
    )
    axes.set_xlabel("Nanoseconds for one draw of one county in one year")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(file, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*")
    parser.add_argument("--chart")
    options, rows = parser.parse_args(), []
    for row in measure(options.jobs):
        rows.append(row)
        print("{:16}{:8.0f} ns{:8.1f} times leapfrog-py".format(*row), flush=True)
    if options.chart:
        draw_chart(rows, options.chart)
