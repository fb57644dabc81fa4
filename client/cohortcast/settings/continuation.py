"""One run's population as the base of the next."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from cohortcast.result import Result
from cohortcast_proto.errors import InputError, listed


def base_from(result: Result, year: int) -> pa.Table:
    """The people of the scenario "main" in `year`, for the regions that have no children."""
    if "population" not in result.tables:
        raise InputError(
            'base.population is a result with no population table. Add "population" to '
            "output.tables of the run that made it."
        )
    years: set[int] = set()
    parts = []
    for batch in result.batches("population"):
        years.update(batch["year"].unique().to_pylist())
        parts.append(batch.filter(pc.equal(batch["year"], year)))
    if year not in years:
        raise InputError(
            f"base.population is a result with no population for {year}, the year of `start`. "
            f"It holds {len(years)} years, from {min(years)} to {max(years)}."
        )
    people = pa.Table.from_batches(parts)
    scenarios = people["scenario"].unique().to_pylist()
    if len(scenarios) > 1:
        if "main" not in scenarios:
            raise InputError(
                f"base.population is a result with the scenarios {listed(scenarios)}. "
                'Choose one: { file = "FOLDER/population.csv", where = { scenario = "NAME", '
                f"year = {year} }} }}."
            )
        people = people.filter(pc.equal(people["scenario"], "main"))
    if "regions" in result.tables:
        parents = result["regions"]["parent"].unique().drop_null()
        people = people.filter(pc.invert(pc.is_in(people["region"], parents)))
    elif len(people["level"].unique()) > 1:
        raise InputError(
            "base.population is a result that holds regions and their parents, but no regions "
            'table to tell them apart. Add "regions" to output.tables of the run that made it.'
        )
    return people.select(["region", "sex", "age", "population"])
