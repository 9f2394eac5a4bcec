import numpy as np
import pandas as pd
import pytest
import shapely

import nestmap
from nestmap.datasets.bundled import counties
from nestmap.datasets.us_counties import every_county
from nestmap.errors import InputError
from nestmap.reporting.maps import flat_shapes

OF_2016 = every_county().query("years == ''")["id"].tolist()


def read(ids, **options):
    table = pd.DataFrame({"fips": ids, "n": 1, "e": 1.0}) if isinstance(ids, list) else ids
    return nestmap.fit(
        table, id="fips", observed="n", expected="e", boundaries="us-counties", dry_run=True, **options
    ).counts


def neighbours(counts, code):
    finest = counts.hierarchy.finest
    return set(finest.ids[finest.graph.adjacency[[finest.ids.tolist().index(code)]].indices])


@pytest.fixture(scope="module")
def nation():
    return read([int(code) for code in OF_2016], levels=["state"]).hierarchy


def test_the_nation_has_the_neighbours_of_the_detailed_outlines_and_its_states(nation):
    counties, states = nation.levels
    assert (counties.size, len(counties.graph.edges), states.size) == (3233, 9309, 56)
    names = dict(zip(counties.ids, counties.names, strict=True))
    assert [names[code] for code in ("35013", "24510", "24005")] == [
        "Doña Ana (NM)",
        "Baltimore city (MD)",
        "Baltimore (MD)",
    ]
    assert (states.ids[0], states.names[0]) == ("01", "Alabama")


def test_one_state_has_the_neighbours_of_its_own_map():
    georgia = counties("georgia").finest
    finest = read(georgia.ids.tolist()).hierarchy.finest
    assert finest.graph.edges.tolist() == georgia.graph.edges.tolist()
    assert finest.names.tolist() == georgia.names.tolist()


def test_the_national_map_keeps_areas_and_brings_the_outlying_parts_close(nation):
    states = dict(zip(nation.levels[1].names, flat_shapes(nation, 1), strict=True))
    # The Census Bureau's total areas in square kilometres.
    assert [states[name].area for name in ("Colorado", "Wyoming")] == pytest.approx([269_601, 253_335], rel=0.002)
    west, south, east, north = shapely.total_bounds(list(states.values()))
    assert east - west < 5500 and north - south < 3500
    outlying = ["Alaska", "Hawaii", "Puerto Rico", "Guam", "American Samoa"]
    for name in outlying:
        assert not any(states[name].intersects(shape) for other, shape in states.items() if other != name), name


def test_the_map_follows_the_tables_codes():
    old = read(["46113", "46103", "51515", "51019"])
    assert neighbours(old, "46113") == {"46103"} and neighbours(old, "51515") == {"51019"}
    assert shapely.intersection(*old.hierarchy.polygons[2:]).area < 1e-9
    assert "46113 Shannon (until 2015)" in " ".join(old.origin.notes) and not old.origin.warnings
    new = read(["09110", "09150", "44007", "02063", "02066"])
    assert neighbours(new, "09150") == {"09110", "44007"} and neighbours(new, "02063") == {"02066"}


def test_codes_of_two_years_for_one_place():
    table = pd.DataFrame(
        {"fips": ["46113", "46102", "46103", "51560"], "n": [np.nan, 3, 4, np.nan], "e": [np.nan, 2, 5, np.nan]}
    )
    assert read(table).hierarchy.finest.ids.tolist() == ["46102", "46103"]
    assert "46102 and 46113" in read(["46113", "46102", "46103"]).origin.warnings[0]


def test_what_is_no_county_is_named():
    with pytest.raises(InputError, match="five-digit FIPS code"):
        read(["Fulton", "Cobb"])
    with pytest.raises(InputError, match="no county 13998"):
        read(["13001", "13003", "13998"])
