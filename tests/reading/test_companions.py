import pandas as pd
import pytest

from nestmap.reading.request import CountsRequest, RatesRequest
from nestmap.studies.applications import user_files


@pytest.mark.parametrize("spell", [str.lower, str.upper])
def test_a_run_depends_on_and_records_the_same_files(tmp_path, spell):
    table, shapes = tmp_path / "cases.txt.gz", tmp_path / f"map{spell('.shp')}"
    beside = [tmp_path / f"cases{spell('.dic')}", *(shapes.with_suffix(spell(part)) for part in (".shx", ".dbf"))]
    for path in (table, shapes, *beside, tmp_path / "other.prj"):
        path.touch()
    options = {
        "cases": str(table),
        "id": "a",
        "age": "b",
        "observed": "c",
        "population": "d",
        "boundaries": str(shapes),
    }
    assert set(RatesRequest(**options).files) == {table, shapes, *beside}
    assert set(user_files(options)) == set(map(str, RatesRequest(**options).files))


def test_a_data_frame_has_no_files():
    assert CountsRequest(pd.DataFrame(), "a", "b", expected="c").files == []
    assert RatesRequest(pd.DataFrame(), "a", "b", "c", "d").files == []
