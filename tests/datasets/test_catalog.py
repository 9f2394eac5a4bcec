import subprocess
import sys

import numpy as np
import pytest

from nestmap.errors import InputError
from nestmap.storage import read_arrays
from nestmap.studies.data.catalog import DATASETS, prepare
from nestmap.studies.data.sources import sources


def test_the_data_sets_use_exactly_the_listed_sources():
    assert {source for recipe in DATASETS.values() for source in recipe.sources} == set(sources())


@pytest.mark.parametrize("name", DATASETS)
def test_without_its_sources_a_data_set_is_a_labelled_placeholder(name, tmp_path):
    prepare(name, None, 1).save(tmp_path / "data.npz")
    origin = read_arrays(tmp_path / "data.npz")[1]["origin"]
    assert origin["placeholder"] == bool(DATASETS[name].sources) == (origin["caveat"] or "").startswith("SIMULATED")


@pytest.mark.parametrize("name", [name for name, recipe in DATASETS.items() if recipe.sources])
def test_with_its_sources_a_data_set_records_their_checksums(name, mirror):
    origin = prepare(name, {name: mirror / source.file for name, source in sources().items()}, 1).origin
    assert not origin.placeholder
    assert len(origin.checksums) == len(DATASETS[name].sources)


def test_some_of_the_sources_are_not_enough(tmp_path):
    assert prepare("georgia-lyme", {"lyme": tmp_path / "unread.csv"}).origin.placeholder


@pytest.mark.parametrize(("name", "sizes"), [("georgia-map", [159, 18]), ("grid", [256, 64, 16])])
def test_maps_have_no_counts(name, sizes):
    data = prepare(name)
    assert [level.size for level in data.hierarchy.levels] == sizes
    assert np.isnan(data.observed).all() and (data.expected == 1).all()


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'georgia-oral'"):
        prepare("georgia_oral")


def test_what_the_snakefile_imports_is_light():
    code = "import sys, nestmap.studies.data.store; print(*{'pandas', 'scipy', 'shapely', 'pooch'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
