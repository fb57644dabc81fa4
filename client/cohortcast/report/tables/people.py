"""An area's people: in all, by age and sex, urban and rural, and how their number changes."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cohortcast.report.figures import Figures
from cohortcast.report.source import Numbers
from cohortcast.report.table import Heading, Lines, Table
from cohortcast.report.tables import layouts
from cohortcast_proto.results import FLOWS

ROUNDING_NOTE = "Rounding is what the other columns, once rounded, leave of the change."


def growth(before: Numbers, after: Numbers, years: Numbers | float) -> Numbers:
    """The constant rate that leads from one population to the other, in percent a year."""
    with np.errstate(all="ignore"):
        rate = 100 * np.log(after / before) / years
    return np.where(np.isfinite(rate), rate, np.nan)


def _latest_growth(figures: Figures, exact: Numbers) -> Numbers:
    """(area, year): since the year before it in the result."""
    years = np.array(figures.years, float)
    return growth(np.roll(exact, 1, axis=1), exact, np.diff(years, prepend=np.nan))


def totals(figures: Figures) -> Iterator[Table]:
    exact, years = figures.exact_people()[..., 2], np.array(figures.years, float)
    latest = _latest_growth(figures, exact)
    mean = growth(exact[:, :1], exact, years - years[0])
    over, first = "Growth, % a year", figures.years[0]
    is_yearly = (np.diff(years) == 1).all()
    columns = [
        *layouts.sex_columns(figures.people()),
        (Heading("Latest year" if is_yearly else "Latest period", over, decimals=2), latest),
        (Heading(f"Mean since {first}", over, "growth", decimals=2), mean),
    ]
    chart = Lines("Population", "people", {"both": "Population"})
    yield figures.by_year("totals", "Population by sex, and growth", "people", columns, [chart])


def by_age_and_sex(figures: Figures) -> Iterator[Table]:
    title = "Population by age and sex"
    yield layouts.age_table(figures, "age-sex", title, "population", "population", figures.people())


def balance(opening: Numbers, closing: Numbers, flows: dict[str, Numbers]) -> Numbers:
    """What rounded flows leave of the change between two rounded populations."""
    return closing - opening - sum(-its if name == "deaths" else its for name, its in flows.items())


def flows_of(figures: Figures) -> dict[str, Numbers]:
    """Births, deaths and net migration; and the adjustment, if the run made any."""
    flows = {name: figures.measure(name) for name in FLOWS}
    everywhere = figures.exact("totals", adds_up=True, everywhere=True).arrays
    if not (np.abs(everywhere.get("adjustment", 0)) > 1e-6).any():
        del flows["adjustment"]
    return flows


def components(figures: Figures) -> Iterator[Table]:
    flows = flows_of(figures)
    moves = ["net_migration"] * bool((np.abs(flows["net_migration"]) > 0).any())
    title = "Births, deaths and migrants" if moves else "Births and deaths"
    chart = figures.chart("births", "deaths", *moves, title=title)
    people = figures.people()[..., 2]
    yield components_table(figures, "components", "Components of change", people, flows, chart)


def components_table(
    figures: Figures,
    kind: str,
    title: str,
    people: Numbers,
    flows: dict[str, Numbers],
    *charts: Lines,
) -> Table:
    """Each row balances: from one rounded population, by rounded flows, to the next."""
    has_flows = np.isfinite(flows["births"])
    follows = np.diff(figures.years, append=0) == figures.source.step
    opening = np.where(has_flows, people, np.nan)
    closing = np.where(has_flows & follows, np.roll(people, -1, axis=1), np.nan)
    titles = {name: figures.name(name).title for name in FLOWS}
    columns = [
        (Heading("Opening population"), opening),
        *(
            (Heading(titles.get(name, "Net changes of group"), key=name), its)
            for name, its in flows.items()
        ),
        (Heading("Rounding"), balance(opening, closing, flows)),
        (Heading("Closing population", is_total=True), closing),
    ]
    notes = [layouts.flow_note(figures, "Births, deaths and migrants"), ROUNDING_NOTE]
    return figures.by_year(kind, title, "people", columns, charts, notes=notes)


def base_totals(figures: Figures) -> dict[str, Numbers]:
    """The rounded (area, 1, males | females | both) of the table `base`, by its column."""
    if not figures.has("base") or figures.years[0] != figures.source.settings.get("start"):
        return {}
    return {"before": figures.by_sex("base", "before")[:, :1], "after": figures.people()[:, :1]}


def base_by_age(figures: Figures) -> Iterator[Table]:
    years, sides = figures.years[:1], base_totals(figures)
    if sides:
        (rows, before), (_, after) = (
            layouts.by_age(figures, "base", name, whole, years) for name, whole in sides.items()
        )
        # A region made by shares was never counted by age.
        after = np.where(np.isfinite(before).any(axis=(2, 3), keepdims=True), after, np.nan)
        columns = [*layouts.sexes("As counted", "before"), *layouts.sexes("As adjusted", "after")]
        values = np.concatenate([before[:, 0], after[:, 0]], axis=-1)
        title = "Base population by age and sex, as counted and as adjusted"
        yield figures.table(
            "base", title, "people", "Age", rows, columns, values, period=str(*years)
        )


def urban_and_rural(figures: Figures) -> Iterator[Table]:
    if not figures.has("urban_rural"):
        return
    kinds = dict(zip(("urban", "rural"), np.moveaxis(figures.urban_and_rural(), 2, 0), strict=True))
    exact = figures.exact("urban_rural", adds_up=True).arrays
    difference = _latest_growth(figures, exact["urban"]) - _latest_growth(figures, exact["rural"])
    columns = [
        *(
            each
            for name, its in kinds.items()
            for each in layouts.sex_columns(its, name.title(), name)
        ),
        (Heading("All", is_total=True), figures.people()[..., 2]),
        figures.column("percent_urban"),
        (Heading("Urban less rural growth", unit="% a year", decimals=2), difference),
    ]
    charts = [
        Lines(
            "Urban and rural population", "people", {"urban both": "Urban", "rural both": "Rural"}
        ),
        figures.chart("percent_urban"),
    ]
    yield figures.by_year(
        "urban-rural", "Urban and rural population by sex", "people", columns, charts
    )
    for name, whole in kinds.items():
        title = f"{name.title()} population by age and sex"
        yield layouts.age_table(figures, "urban-rural", title, "urban_rural", name, whole)
