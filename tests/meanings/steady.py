"""A place whose right answers need no computer.

It has 400 people at each age and 2,000 aged 80 or more, 34,000 in all. Nobody dies before 80, and
each woman has one girl and one boy, so left alone it never changes.
"""

import numpy as np
import pyarrow as pa

import cohortcast
from tests.pairs.features import AGES, merged
from tests.tables import SEXES, tidy

ALONE = {"fertility": None, "mortality": None}


def people(each=2000, at=None, **keys):
    """`each` are in every five-year group, but for those `at` some ages. Half are women."""
    groups = np.ones(len(AGES)) * np.asarray(each, float)[..., None, None]
    for age, count in (at or {}).items():
        groups[..., AGES.index(age)] = count
    return tidy("population", groups / 2, **keys, sex=SEXES, age=AGES)


def ranges(name, values, **keys):
    """A table from {(first age, last age): value}."""
    table = tidy(name, list(values.values()), **keys, age=[first for first, _ in values])
    widths = [last + 1 - first for first, last in values]
    return table.append_column("age_width", pa.array(widths * (len(table) // len(widths))))


def steady(*changes, regions=None, **more):
    """`regions` may be their names, which are then alike, or the section."""
    named = {"region": regions} if isinstance(regions, str) else {}
    plain = {
        "start": 2020,
        "end": 2030,
        "base": {"population": people(**named)},
        "fertility": {"tfr": 2, "sex_ratio_at_birth": 1},
        "mortality": {"mx": tidy("mx", [0, 0.2], age=[0, 80])},
    }
    return merged(plain, *changes, more, {} if named or not regions else {"regions": regions})


def run(*changes, **more):
    return cohortcast.run(steady(*changes, **more))


def rows(result, table, **keys):
    frame = result.to_pandas(table)
    for key, label in ({"scenario": "main"} | keys).items():
        frame = frame[frame[key] == label]
    return frame


def total(result, year, column="population", table="totals", **keys):
    return rows(result, table, year=year, **keys)[column].item()


def derived(result, year, measure, **keys):
    return total(result, year, "value", "derived", measure=measure, **keys)


def aged(result, year, first, last, **keys):
    cells = rows(result, "population", year=year, **keys)
    return cells.population[cells.age.between(first, last)].sum()


def width(result, year, **keys):
    """Of the 80% interval, in people."""
    row = rows(result, "intervals", year=year, measure="population", **keys)
    return (row.hi80 - row.lo80).item()


def warns(result, *words):
    return any(all(word in text for word in words) for text in result.warnings)
