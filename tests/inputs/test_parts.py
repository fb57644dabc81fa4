import numpy as np
import pyarrow as pa
import pytest

from cohortcast_proto.errors import InputError
from cohortcast_server.inputs.rules import RULES
from cohortcast_server.inputs.tables import from_table


def grid_of(setting, names, rows, group_name="group"):
    table = pa.table(dict(zip(names.split(), zip(*rows, strict=True), strict=True)))
    return from_table(setting, table, RULES[setting], group_name)[None]


def test_counts_of_groups_add_up_though_their_regions_years_and_ages_differ():
    rows = [("a", "N", year, age, year - 2000) for year in (2010, 2020) for age in (0, 5, 10)]
    rows += [("b", region, 2015, age, 100) for region in "NS" for age in (0, 10)]
    grid = grid_of("migration.net", "nat region year age net", rows, "nat")
    assert (grid.part_keys, list(grid.parts)) == (("group",), [("a",), ("b",)])
    assert (grid.regions, grid.ages.tolist()) == (("N", "S"), [0, 10])
    assert grid.at(np.array([2012]))[:, 0, 0].tolist() == [[124, 112], [100, 100]]
    assert grid.parts["a",].place() == ' at group="a", region="N", year=2010, age=0'


def test_pairs_may_be_sparse_and_rates_are_not_added():
    grid = grid_of("groups.transitions", "from to rate", [("b", "a", 0.2), ("a", "c", 0.1)])
    rates = {pair: part.values.item() for pair, part in grid.parts.items()}
    assert rates == {("a", "c"): 0.1, ("b", "a"): 0.2}
    assert grid.values.item() == 0.1


def test_stages_are_whole_numbers():
    grid = grid_of("hiv.art_mortality", "cd4 months rate", [(500, 0, 0.1), (50, 6, 0.2)], None)
    assert list(grid.parts) == [(50, 6), (500, 0)]


@pytest.mark.parametrize(
    ("setting", "group_name", "message"),
    [
        ("fertility.tfr", "group", r'fertility.tfr \(group="b"\) is -1'),
        ("fertility.tfr", None, "fertility.tfr has 2 rows, but none of the key columns"),
        ("urban.share", "group", "cannot vary by group"),
    ],
)
def test_a_fault_names_the_group(setting, group_name, message):
    with pytest.raises(InputError, match=message):
        grid_of(setting, "group value", [("a", 1), ("b", -1)], group_name)


def test_a_history_may_have_gaps():
    grid = grid_of("fertility.history", "region year tfr", [("N", 2000, 2), ("S", 2001, 3)], None)
    np.testing.assert_equal(grid.values[:, :, 0, 0], [[2, np.nan], [np.nan, 3]])
