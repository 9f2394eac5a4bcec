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


def test_numbered_areas_follow_the_map_or_a_sorted_table(read):
    drawn = gpd.GeoDataFrame({"id": list("dcba")}, geometry=shapely.box(range(4), 0, range(1, 5), 1))
    assert read(SAVED["INLA"], list("badc"), boundaries=drawn).graph.edges.tolist() == [[1, 2], [2, 3]]
    assert read(SAVED["INLA"], list("abcd")).graph.edges.tolist() == [[0, 1], [1, 2]]
    with pytest.raises(InputError, match="not sorted by id"):
        read(SAVED["INLA"], list("badc"))


REFUSED = {
    "no 04, which the table has. Only in n.txt: 40": "a,b\n01,02\n03,40\n",
    "'02.' for '02'": "a,b\n01,02.\n02,03\n03,04\n01,03\n",
    "no pair of the table's ids": "a,b\nx,y\n",
    "announces 4 areas but lists 2": "4\n1 1 2\n2 1 1\n",
    "line 3": "2\n1 1 2\n2 3 1\n",
    "neighbour 9, which has no entry": "2\n1 1 9\n2 0\n",
    "matrix|Cannot tell|has no 02": "0,1,0,0\n1,0,1,0\n0,1,0,1\n0,0,1,0\n",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_does_not_fit_is_refused(read, cause):
    with pytest.raises(InputError, match=cause):
        read(REFUSED[cause])


def test_unconnected_parts_are_noted():
    areas = read_areas(list("abcde"), neighbours=pd.DataFrame([("a", "b"), ("c", "d"), ("d", "e")]))
    assert areas.notes == ("The map falls into 2 unconnected parts, with these numbers of areas: 3, 2.",)
