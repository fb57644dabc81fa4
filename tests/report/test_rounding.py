import numpy as np
import pytest

from cohortcast.report import rounding


def assert_close(rounded, exact):
    assert (rounded == rounded.round()).all()
    assert np.abs(rounded - exact).max() < 1
    assert np.abs((rounded - exact).sum(axis=-1)).max() < 1


@pytest.mark.parametrize("sexes", [1, 2])
@pytest.mark.parametrize("scale", [0.7, 3, 1e7])
def test_parts_add_up_and_so_does_every_open_group(sexes, scale):
    random = np.random.default_rng(1)
    exact = scale * random.random((2000, 21, sexes)) * (random.random((2000, 21, 1)) < 0.8)
    whole = rounding.nearest(exact.sum(axis=1))
    rounded = rounding.in_turn(exact, whole)
    assert (rounded.sum(axis=1) == whole).all()
    assert not rounded[exact == 0].any()
    assert_close(rounded, exact)
    assert_close(rounded[:, ::-1].cumsum(axis=1), exact[:, ::-1].cumsum(axis=1))


@pytest.mark.parametrize("seed", range(4))
def test_children_add_up_to_their_parent_in_any_tree(seed):
    random, parents, depths = np.random.default_rng(seed), [-1], [0]

    def grow(parent):
        for _ in range(random.integers(1, 9) if depths[parent] < 3 else 0):
            parents.append(parent)
            depths.append(depths[parent] + 1)
            grow(len(parents) - 1)

    grow(0)
    parents, depths = np.array(parents), np.array(depths)
    exact = random.normal(2, 3, (len(parents), 200, 2))
    for parent in np.unique(parents[1:])[::-1]:
        exact[parent] = exact[parents == parent].sum(axis=0)
    rounded = rounding.down_the_tree(exact, parents, depths)
    assert_close(rounded, exact)
    for parent in np.unique(parents[1:]):
        assert (rounded[parents == parent].sum(axis=0) == rounded[parent]).all()
