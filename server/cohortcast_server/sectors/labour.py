"""People of working age, and those of them in the labour force."""

from __future__ import annotations

from dataclasses import dataclass

from cohortcast_proto.errors import InputError
from cohortcast_server.domain.regional import Residents, Scope
from cohortcast_server.measures.formulas import change, count
from cohortcast_server.measures.outputs import Outputs, PerPerson
from cohortcast_server.measures.tables import of_cells
from cohortcast_server.sectors.rate import Rate, everyone_aged, read_rate

_FIRST_WORKING_AGE = 15


@dataclass(frozen=True)
class Labour:
    participation: Rate
    first: int
    last: int | None

    def outputs(self) -> Outputs:
        rate, ages = self.participation, (self.first, self.last)
        counts: dict[str, PerPerson] = {
            "working_age": lambda regions, _: everyone_aged(rate.lexis, *ages),
            "labour_force": lambda regions, people: rate.of(regions, people, *ages),
        }
        measures = {name: count(name) for name in counts}
        measures["new_jobs"] = lambda accounts: change(accounts["labour_force"])
        return Outputs(counts, measures, {"labour": of_cells(**{name: name for name in counts})})


def read_labour(scope: Scope, residents: Residents) -> Labour:
    participation = read_rate(scope, residents, "labour.participation")
    youngest = participation.given.grid.ages
    usual = _FIRST_WORKING_AGE
    if youngest is not None and participation.given.grid.values.any():
        active = participation.given.grid.values.any(axis=(0, 1, 2))
        usual = min(usual, int(youngest[active][0]))
    ages = scope.settings.value("labour.working_ages", (usual,))
    closed = scope.lexis.open_age + 1 - (len(ages) == 2)
    if len(ages) > 2 or not 0 <= ages[0] <= ages[-1] < closed:
        raise InputError(
            "labour.working_ages must be the first age, or the first and the last, under open_age:"
            " [15] or [15, 64]."
        )
    return Labour(participation, ages[0], ages[1] if len(ages) == 2 else None)
