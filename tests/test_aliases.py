"""Names that a release had keep working."""

import pickle
from importlib import import_module
from pkgutil import iter_modules

import pytest

from nestmap.aliases import MOVED


@pytest.mark.parametrize("old", [old for old in MOVED if ":" not in old])
def test_every_old_place_still_has_its_names(old):
    module, home = import_module(f"nestmap.{old.removesuffix('.*')}"), MOVED[old]
    if old.endswith(".*"):
        names = [found.name for found in iter_modules(import_module(f"nestmap.{home}").__path__)]
        assert names and all(import_module(f"{module.__name__}.{name}") for name in names)
        with pytest.raises(ModuleNotFoundError):
            import_module(f"{module.__name__}.never_there")
    elif isinstance(home, str):
        assert module is import_module(f"nestmap.{home}")
    else:
        assert all(hasattr(module, name.split("=")[0]) for names in home for name in names.split() if name != "*")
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
