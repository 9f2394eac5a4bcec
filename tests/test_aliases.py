"""Names that a release had keep working."""

import pickle
from importlib import import_module

import pytest

from nestmap.aliases import MOVED


@pytest.mark.parametrize("old", MOVED)
def test_every_old_place_still_has_its_names(old):
    module, home = import_module(f"nestmap.{old}"), MOVED[old]
    if isinstance(home, str):
        assert module is import_module(f"nestmap.{home}")
    else:
        assert all(getattr(module, name) for names in home for name in names.split())
        assert not hasattr(module, "never_there")


def test_records_are_built_by_position_and_found_by_their_old_paths():
    from nestmap.datasets.reading.counts import CountsRequest
    from nestmap.datasets.reading_rates.counts import RatesRequest

    from nestmap.analyses.fit import FitSettings
    from nestmap.analyses.rates import RateSettings

    request = CountsRequest("t.csv", "a", "b", None, "c", ["d"], ["e"], ["f"], "m.shp")
    assert (request.observed, request.strata, request.covariates, request.boundaries) == ("b", ("d",), ("f",), "m.shp")
    assert RatesRequest("t.csv", "a", "b", "c", "d").age == "b"
    assert (RateSettings(3, "segi").standard, FitSettings("poisson", (), None, None, None, {}, ["bym"], 4).seed) == (
        "segi",
        4,
    )
    assert pickle.loads(b"cnestmap.datasets.reading.request\nCountsRequest\n.") is CountsRequest
