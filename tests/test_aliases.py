"""Names that a release had keep working."""

import pickle
from importlib import import_module
from pkgutil import iter_modules

import pytest
from small_maps import counts_over_time, two_levels
from synthetic_fits import shown, synthetic_fit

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


def test_a_section_that_now_reads_estimates_still_takes_a_result_and_a_model(tmp_path):
    from nestmap.reporting.fit import areas, changes, over_time

    result = synthetic_fit(counts_over_time(two_levels()), stuck=["uh"], models=["nested", "uh"], forecast=1)
    by_position, by_name = changes.region_statement(result, "uh"), changes.region_statement(result=result, model="uh")
    assert by_position == by_name != changes.region_statement(result)
    assert changes.departure_statement(result, "district", None, 2).startswith(("None of 9", "1 of 9"))
    assert "uh DID NOT CONVERGE" in shown(tmp_path, over_time.forecasts, result, "uh")
    assert list(areas.area_table(result, areas=result.areas()[:2], low=True)["Area"]) == ["r0c0", "r0c1"]
