from itertools import pairwise

import geopandas as gpd
import pandas as pd
import pytest
import shapely
from libpysal import io, weights

from nestmap.errors import InputError
from nestmap.geography.grid import nested_grid
from nestmap.reading.places.areas import read_areas

IDS = ["01", "02", "03", "04"]
SAVED = {
    "header": "a,b\n01,02\n02,03\n",
    "no header, lost zeros": "1 2\n3 2\n",
    "both ways with weights": "focal;neighbor;weight\n1;2;1\n2;1;1\n2;3;1\n3;2;1\n4;4;0\n1;3;0\n",
    "row numbers": ",a,b\n0,1.0,2.0\n1,2.0,3.0\n",
    "title and footer": "Neighbours\n\nfrom\tto\n01\t02\n02\t03\nSource: atlas\n",
    "larger map": "a,b\n01,02\n02,03\n04,77\n77,78\n",
    "island alone": "a,b\n01,02\n02,03\n04,\n",
    "GAL": "0 4 map id\n02 2\n01 03\n04 0\n\n01 1\n02\n03 1\n02\n",
    "GAL, one way": "4\n01 1\n02\n02 1\n03\n03 0\n\n04 0\n\n",
    "INLA": "4\n1 1 2\n2 2 1 3\n3 1 2\n4 0\n",
    "WinBUGS": "# the map\nlist(num = c(1, 2,\n1, 0),\nadj = c(\n2,\n1, 3,\n2),\nsumNumNeigh = 4)",
    "NIMBLE": "adj.area <- c(2L, 1L, 3L, 2L)\nnum.area <- c(1L, 2L, 1L, 0L)\n",
    "matrix": "0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n",
    "matrix from R": '"","V1","V2","V3","V4"\n"1",0,1,0,0\n"2",0.5,0,0.5,0\n"3",0,1,0,0\n"4",0,0,0,0\n',
    "labelled matrix": "id;04;02;01;03\n04;1;0;0;0\n02;0;1;1;1\n01;0;1;1;0\n03;0;1;0;1\n",
    "titled matrix": "Weights\n\nid,02,01,03,04,\n01,1,0,0,0,\n02,0,1,1,0,\n03,1,0,0,0,\n04,0,0,0,0,\nSource: atlas\n",
    "matrix with a header": "03,02,01,04\n0,1,0,0\n1,0,1,0\n0,1,0,0\n0,0,0,0\n",
    "INLA from zero": "4\n0 1 1\n1 2 0 2\n2 1 1\n3 0\n",
}


@pytest.fixture
def read(tmp_path):
    def read_content(content, ids=IDS, **options):
        (tmp_path / "n.txt").write_text(content)
        return read_areas(ids, neighbours=tmp_path / "n.txt", **options)

    return read_content


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_every_format_gives_the_same_graph(read, content):
    areas = read(content)
    assert (areas.ids.tolist(), areas.graph.edges.tolist()) == (IDS, [[0, 1], [1, 2]])
    assert "no neighbours: 04" in areas.notes[-1]


def test_files_and_frames_from_libpysal_give_its_lattice(tmp_path):
    lattice = weights.lat2W(4, 4)
    file = io.open(str(tmp_path / "w.gal"), "w")
    file.write(lattice)
    file.close()
    for source in (tmp_path / "w.gal", lattice.to_adjlist(drop_islands=False)):
        areas = read_areas([str(cell) for cell in range(16)], neighbours=source)
        edges = sorted(sorted(pair) for pair in areas.order[areas.graph.edges].tolist())
        assert edges == nested_grid(4).finest.graph.edges.tolist()


def chain(ids):
    return gpd.GeoDataFrame({"id": list(ids)}, geometry=shapely.box(range(len(ids)), 0, range(1, len(ids) + 1), 1))


def links(areas):
    return {"".join(pair) for pair in areas.ids[areas.graph.edges]}


CHAIN = "6\n1 1 2\n2 2 1 3\n3 2 2 4\n4 2 3 5\n5 2 4 6\n6 1 5\n"
NUMBERED = {
    "INLA": CHAIN,
    "pairs": "node1,node2\n1,2\n2,3\n3,4\n4,5\n5,6\n",
    "pairs from zero": "0 1\n1 2\n2 3\n3 4\n4 5\n",
}


@pytest.mark.parametrize("content", NUMBERED.values(), ids=NUMBERED)
@pytest.mark.parametrize(
    ("table", "ground", "features", "reading"),
    [
        ("123456", "416253", "416253", "order of the boundary file"),
        ("dafbec", "dafbec", "abcdef", "order of the table"),
        ("dafbec", "abcdef", "cebfad", "order of the sorted ids"),
    ],
)
def test_numbers_are_read_in_the_way_that_agrees_with_the_polygons(read, content, table, ground, features, reading):
    areas = read(content, list(table), boundaries=chain(ground).set_index("id").loc[list(features)])
    assert links(areas) == {"".join(sorted(pair)) for pair in pairwise(ground)}
    assert reading in areas.notes[-1] and not areas.warnings


def test_numbers_that_agree_in_no_reading_draw_a_warning(read):
    areas = read(CHAIN, list("abcdef"), boundaries=chain("dafbec").sort_values("id"))
    assert "only 0 of its 5 links" in areas.warnings[0]


def test_without_polygons_an_order_is_stated_or_else_a_guess(read):
    assert "nothing confirms the guess" in read(CHAIN, list("abcdef")).warnings[0]
    with pytest.raises(InputError, match="not sorted by id"):
        read(CHAIN, list("dafbec"))
    for order, ground in [("table", "dafbec"), ("sorted", "abcdef"), (list("214365"), "adbfce")]:
        areas = read(CHAIN, list("dafbec"), neighbour_order=order)
        assert links(areas) == {"".join(sorted(pair)) for pair in pairwise(ground)} and not areas.warnings
    with pytest.raises(InputError, match="cannot be read as the ids"):
        read(CHAIN, list("dafbec"), neighbour_order="id")


def test_an_island_is_told_with_its_distance_and_can_be_linked():
    # A degree of the equator is 111.3 km.
    drawn = gpd.GeoDataFrame({"id": list("abc")}, geometry=shapely.box([0, 1, 4], 0, [1, 2, 5], 0.1), crs=4326)
    assert "c is 222.6 km from b" in read_areas(list("abc"), drawn).notes[-1]
    assert links(read_areas(list("abc"), drawn, extra_links=pd.DataFrame([["c", "A"]]))) == {"ab", "ac"}
    with pytest.raises(InputError, match="links z, which the table lacks"):
        read_areas(list("abc"), drawn, extra_links=pd.DataFrame([["c", "a"], ["c", "z"], ["b", "c"]]))


def test_a_data_frame_may_be_a_matrix():
    matrix = pd.DataFrame([[0, 0, 1], [0, 0, 1], [1, 1, 0]], index=list("cab"), columns=list("cab"))
    assert links(read_areas(list("abc"), neighbours=matrix)) == {"ab", "bc"}


REFUSED = {
    "no 04, which the table has. Only in n.txt: 40": "a,b\n01,02\n03,40\n",
    "'02.' for '02'": "a,b\n01,02.\n02,03\n03,04\n01,03\n",
    "no pair of the table's ids": "a,b\nx,y\n",
    "announces 4 areas but lists 2": "4\n1 1 2\n2 1 1\n",
    "line 3": "2\n1 1 2\n2 3 1\n",
    "neighbour 9, which has no entry": "2\n1 1 9\n2 0\n",
    "like distances": "0,1,2,3\n1,0,1,2\n2,1,0,1\n3,2,1,0\n",
    "num has 4 areas with 4 neighbours in all, but adj has 3": "list(num=c(1,2,1,0), adj=c(2,1,3))",
    "needs one adj": "list(adj=c(2,1,3,2))",
    "numbers its 3 areas": "0,1,0\n1,0,1\n0,1,0\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_does_not_fit_is_refused(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


def test_unconnected_parts_are_noted():
    areas = read_areas(list("abcde"), neighbours=pd.DataFrame([("a", "b"), ("c", "d"), ("d", "e")]))
    assert areas.notes == ("The map falls into 2 unconnected parts, with these numbers of areas: 3, 2.",)
