"""A first guard on memory, before the plan's own arrays are made."""

from __future__ import annotations

from cohortcast_server.components.forecasts import forecast_numbers
from cohortcast_server.domain.geography import Geography
from cohortcast_server.domain.groups import group_names
from cohortcast_server.domain.lexis import LexisGrid
from cohortcast_server.inputs.settings import Settings

# Tables that are laid out for every region and year while planning, in several copies.
_BY_YEAR = ("regions.control", "shares.totals")
_COPIES = 6


def planning_bytes(lexis: LexisGrid, geography: Geography, scenarios: list[Settings]) -> int:
    groups = max(len(group_names(scenarios[0])), 1)
    regions, years, cells = len(geography.tree) * groups, len(lexis.years), 2 * len(lexis.ages)
    numbers = _COPIES * regions * cells
    for settings in scenarios:
        numbers += regions * (_COPIES + 3 * cells * ("base.earlier" in settings))
        numbers += forecast_numbers(settings, lexis, regions)
        for name in _BY_YEAR:
            if grid := settings.grid(name):
                width = cells if name == "shares.totals" else grid.values[0, 0].size
                numbers += _COPIES * len(grid.values) * years * width
        if "regions.control" in settings:
            numbers += regions * cells
            if (net := settings.grid("migration.net")) and settings.model("regions.control"):
                numbers += 3 * regions * (net.values if net.draws is None else net.draws)[0].size
    return 8 * numbers
