import re

import pytest
from numpy.testing import assert_allclose

import cohortcast
from tests.tables import country, dense


@pytest.fixture(scope="module")
def result():
    return cohortcast.run(
        country(["$a^", "b"], uncertainty={"measures": ["population", "age-sex"]})
    )


def test_a_pyramid_draws_the_table_and_saves(result, tmp_path):
    chart = result.pyramid(region="$a^", year=2025)
    men, women = ([bar.get_width() for bar in bars] for bars in chart.figure.axes[0].containers)
    expected = dense(result["population"], "population", "sex", "age", region="$a^", year=2025)
    assert_allclose([women, men], expected * [[1], [-1]])
    chart.save(tmp_path / "pyramid.png")
    assert (tmp_path / "pyramid.png").read_bytes().startswith(b"\x89PNG")
    assert "<svg" in chart._repr_svg_()


@pytest.mark.parametrize(
    ("measure", "table", "bands"), [("population", "totals", 2), ("tfr", "indicators", 0)]
)
def test_a_fan_chart_draws_the_central_path_and_any_intervals(result, measure, table, bands):
    axes = result.fan_chart(measure, region="b").figure.axes[0]
    assert_allclose(axes.lines[0].get_ydata(), dense(result[table], measure, "year", region="b"))
    assert len(axes.collections) == bands


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({}, "Choose one"),
        ({"region": "c"}, 'no region "c"'),
        ({"region": "b", "measure": "tfrr"}, 'mean "tfr"'),
    ],
)
def test_what_cannot_be_drawn_is_named(result, choices, message):
    with pytest.raises(cohortcast.InputError, match=message):
        result.fan_chart(**choices)


def test_a_result_shows_itself_in_a_notebook_as_a_table():
    result = cohortcast.run(country(["<b>a"], title="<i>", end=2050))
    html = result._repr_html_()
    for year in (2020, 2035, 2050):
        (people,) = dense(result["totals"], "population", "year", year=year)
        assert re.search(f"<th>{year}</th>(<td>[^<]*</td>){{2}}<td>{people:,.0f}</td>", html)
    assert not re.search("<[bi]>", html)
