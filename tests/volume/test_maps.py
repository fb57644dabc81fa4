import docx
import numpy as np
import pytest

import cohortcast
from cohortcast.report import maps
from cohortcast.report.boundaries import read_boundaries
from cohortcast.report.figures import Figures
from tests.report.outlines import write_squares
from tests.tables import country, dense

CODES = ["01001", "01003", "01005", "Côte-d'Or"]


@pytest.fixture(scope="module")
def result():
    return cohortcast.run(country(CODES, end=2022))


def test_shapes_are_shaded_by_their_own_regions_across_the_date_line(result, tmp_path):
    figures = Figures.of(result._source(), ["main"])
    path = write_squares(tmp_path / "b.json", ["COTE D OR", 1005, "1003", 1001.0], west=178)
    outlines = read_boundaries(path, None, figures.areas, figures.chosen.tolist())
    assert not outlines.warnings
    assert outlines.width / outlines.height == pytest.approx(4, rel=0.02)
    growth, ageing = maps.maps(figures, outlines)
    first, _, last = dense(result["totals"], "population", "year", "region")[:, ::-1]
    np.testing.assert_allclose(growth.values, 50 * np.log(last / first), atol=0.005)
    old = dense(result["indicators"], "percent_65_plus", "region", year=2022)[::-1]
    np.testing.assert_allclose(ageing.values, old.round(1))
    assert np.sign(np.diff(ageing.classes)).tolist() == np.sign(np.diff(old.round(1))).tolist()


def test_a_volume_has_its_maps_and_names_what_did_not_match(result, tmp_path):
    path = write_squares(tmp_path / "b.json", [*CODES[1:], "Atlantis"])
    with pytest.warns(UserWarning, match="shape") as caught:
        volume = result.publish(
            tmp_path / "v.docx", boundaries=path, maps=["median_age"], years=[2022]
        )
    missing, stranger = (str(each.message) for each in caught)
    assert "01001" in missing
    assert "Atlantis" in stranger
    described = docx.Document(volume).element.xpath("//wp:docPr/@descr")
    assert "Median age by region, 2022" in described


@pytest.mark.parametrize(
    ("labels", "choices", "message"),
    [
        (["x", "y"], {}, "No shape .* matches"),
        (CODES, {"key": "GEOD"}, 'mean "GEOID"'),
        (CODES, {"maps": ["tfrr"]}, 'mean "tfr"'),
        ([], {}, "no polygons"),
        (None, {}, "not a GeoJSON"),
    ],
)
def test_boundaries_that_cannot_be_used_are_explained(result, tmp_path, labels, choices, message):
    path = __file__ if labels is None else write_squares(tmp_path / "b.json", labels)
    with pytest.raises(cohortcast.InputError, match=message):
        result.publish(tmp_path / "v.pdf", boundaries=path, **choices)
