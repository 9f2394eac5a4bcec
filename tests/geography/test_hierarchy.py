import numpy as np
import pytest
import shapely

from nestmap.errors import InputError
from nestmap.geography.grid import nested_grid
from nestmap.geography.hierarchy import Hierarchy


def test_sums_run_over_the_last_axis_to_any_level():
    values = np.random.default_rng(0).integers(0, 9, (3, 64))
    blocks = values.reshape(3, 2, 4, 2, 4).sum(axis=(2, 4)).reshape(3, 4)
    np.testing.assert_array_equal(nested_grid(8).aggregate(values, 2), blocks)


def test_flags_are_counted_rather_than_combined():
    assert nested_grid(4).aggregate(np.ones(16, dtype=bool), 1).tolist() == [4] * 4


def test_a_child_with_two_parents_is_named():
    with pytest.raises(InputError, match="district N: in more than one state"):
        Hierarchy.from_memberships({"county": list("abc"), "district": list("NNS"), "state": list("XYY")})


def test_an_unknown_level_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'medium'"):
        nested_grid(4).position("medum")


def test_every_level_of_the_grid_has_rook_neighbours_that_its_squares_confirm():
    grid = nested_grid(16)
    for position, side in enumerate((16, 8, 4)):
        squares, edges = grid.shapes(position).geometry.to_numpy(), grid.levels[position].graph.edges
        assert len(edges) == 2 * side * (side - 1)
        assert set(shapely.length(shapely.intersection(*squares[edges.T]))) == {16 / side}


def test_the_finest_level_can_stand_alone():
    (level,) = nested_grid(4).finest_only().levels
    assert (level.size, level.parents) == (16, None)


def test_a_queen_grid_links_the_squares_that_touch_at_all():
    grid = nested_grid(8, queen=True)
    for position, level in enumerate(grid.levels):
        shapes = grid.shapes(position).geometry.to_numpy()
        touching = np.argwhere(np.triu(shapely.touches(shapes[:, None], shapes)))
        np.testing.assert_array_equal(level.graph.edges, touching)
