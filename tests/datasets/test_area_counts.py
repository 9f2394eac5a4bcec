from dataclasses import replace

import numpy as np
import shapely
from numpy.testing import assert_array_equal

from nestmap.datasets.counts import Counts
from nestmap.datasets.origin import Origin
from nestmap.geography.grid import nested_grid
from nestmap.geography.hierarchy import Hierarchy

NAN = np.nan
COUNTS = Counts(
    Hierarchy.from_memberships({"county": list("abcdef"), "district": list("NNSSTU")}),
    observed=np.array([0, 2, 3, NAN, NAN, 0]),
    expected=np.array([1.0, 2, 4, 8, 16, 0]),
    upper=np.array([4, 2, 3, NAN, NAN, 0]),
    covariates={"x": np.arange(6.0)},
)


def test_zero_missing_and_suppressed_stay_apart_in_parents():
    districts = COUNTS.at(1)
    assert_array_equal([districts.lower, districts.upper], [[2, 3, 0, 0], [6, 3, 0, 0]])
    assert_array_equal(districts.observed, [NAN, 3, NAN, 0])
    assert_array_equal(districts.informative, [True, True, False, False])


def test_a_parents_ratio_leaves_out_what_was_expected_of_missing_children():
    assert (COUNTS.at(1).expected[1], COUNTS.at(1).sir[1]) == (12, 3 / 4)


def test_withholding_hides_a_suppressed_count_wholly():
    counties = COUNTS.withholding(np.arange(6) == 0).at(0)
    assert (counties.missing[0], counties.suppressed[0], counties.upper[0]) == (True, False, 0)


def test_a_parents_covariate_is_its_childrens_mean():
    assert_array_equal(COUNTS.covariate_at("x", 1), [0.5, 2.5, 4, 5])


def test_everything_returns_from_storage(tmp_path):
    grid, values = replace(nested_grid(4), crs="EPSG:3857"), np.arange(16.0)
    origin = Origin("Título", notes=("a",), checksums={"f": "0"})
    Counts(grid, values, values + 1, values + 2, {"a/b": -values}, origin).save(tmp_path / "c.npz")
    loaded = Counts.load(tmp_path / "c.npz")
    assert_array_equal(
        [loaded.observed, loaded.expected - 1, loaded.upper - 2, -loaded.covariates["a/b"]], [values] * 4
    )
    assert (loaded.origin, loaded.hierarchy.crs) == (origin, "EPSG:3857")
    assert shapely.equals(loaded.hierarchy.polygons, grid.polygons).all()
    for ours, theirs in zip(loaded.hierarchy.levels, grid.levels, strict=True):
        np.testing.assert_equal(
            [ours.ids, ours.parents, ours.graph.edges], [theirs.ids, theirs.parents, theirs.graph.edges]
        )
