from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from nestmap.analyses import rates
from nestmap.analyses.rates import STORED_FILES, RateSettings, RatesResult, compare_rates
from nestmap.errors import InputError
from nestmap.geography.hierarchy import Hierarchy
from nestmap.rates.checks import age_pattern_notes
from nestmap.rates.methods import CLASSICAL, METHODS
from nestmap.studies.rate_ratios import pennsylvania


@pytest.fixture(scope="module")
def counts():
    whole = pennsylvania.lung(None, 1)
    cases, population = whole.cases.copy(), whole.population.copy()
    cases[:2], population[1] = 0, 0
    return replace(whole, cases=cases, population=population)


@pytest.fixture(scope="module")
def result(counts):
    return compare_rates(counts)


def test_every_method_gives_every_area_with_people_an_interval(result):
    assert result.methods == list(METHODS) and result.rates["converged"].all()
    assert list(result.rates)[:8] == "id method rate rate_lower rate_upper ratio ratio_lower ratio_upper".split()  # noqa: SIM905
    for method in METHODS:
        numbers = result.of(method).loc[:, "rate":"ratio_upper"].to_numpy()
        assert np.isnan(numbers[1]).all() and np.isfinite(np.delete(numbers, 1, axis=0)).all()
    for method in CLASSICAL:
        assert result.of(method).iloc[0][["rate_lower", "ratio_lower"]].tolist() == [0, 0]
    assert "no rate for Allegheny" in " ".join(result.notes)


def test_the_model_follows_large_areas_and_predicts_with_twice_their_variance(result):
    largest = result.of("direct").query("observed < 0.1 * observed.sum()")["observed"].nlargest(5).index
    direct, credible = (result.of(method).loc[largest, "ratio"] for method in ("direct", "bcm-credible"))
    assert credible.to_numpy() == pytest.approx(direct.to_numpy(), rel=0.04)
    lengths = result.lengths.loc[largest].mean()
    assert lengths["bcm"] / lengths["bcm-credible"] == pytest.approx(np.sqrt(2), rel=0.06)


def test_results_survive_storage(result, tmp_path):
    result.save(tmp_path)
    loaded = RatesResult.load(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == set(STORED_FILES) - {
        "correlations.csv",
        "disparities.csv",
        "trends.csv",
        "leave_one_out.csv",
        *(f"{name}.csv" for name in ("turns", "excess", "baseline", "sirs")),
    }
    pd.testing.assert_frame_equal(loaded.rates, result.rates, check_dtype=False)
    assert (loaded.settings, loaded.semivariogram, loaded.notes) == (
        result.settings,
        result.semivariogram,
        result.notes,
    )
    mapped = gpd.read_file(tmp_path / "rates.gpkg", layer="bcm").set_index("id")
    assert mapped["ratio"].dropna().to_dict() == result.of("bcm")["ratio"].dropna().to_dict()


def test_a_fit_that_did_not_converge_is_flagged_on_its_rows(counts, result, monkeypatch):
    def fit(spec, *_):
        sound = result.posteriors[spec.name]
        return (
            replace(sound, convergence=replace(sound.convergence, converged=False, rhat=1.3))
            if spec.name == "bcm"
            else sound
        )

    monkeypatch.setattr(rates, "_fit", fit)
    failed = compare_rates(counts)
    assert failed.unconverged == ["bcm", "bcm-credible"] and "R-hat 1.300" in failed.warnings[0]
    assert failed.of("uh").equals(result.of("uh"))


def test_without_boundaries_the_methods_that_need_none_remain(counts):
    bare = replace(counts, hierarchy=Hierarchy.from_memberships({"county": counts.hierarchy.finest.ids}))
    result = compare_rates(bare)
    assert result.methods == ["direct", "overlap", "overlap-normal", "uh"]
    assert "left out: nested, spatial, bcm, bcm-credible" in result.notes[0]
    with pytest.raises(InputError, match="Give --boundaries"):
        compare_rates(bare, RateSettings(methods=("spatial",)))


def test_without_cases_there_are_only_rates(counts):
    result = compare_rates(replace(counts, cases=0 * counts.cases))
    assert not result.has_ratios and result.rates["rate_upper"].min() > 0 == result.rates["rate"].max()


def test_faults_are_named(counts):
    with pytest.raises(InputError, match=r"42003 aged 0-4.*cases but no population"):
        compare_rates(replace(counts, cases=counts.cases + 1))
    with pytest.raises(InputError, match="Did you mean 'overlap'"):
        RateSettings(methods=("overlab",))


def test_areas_with_other_age_patterns_get_a_note(counts):
    cases = counts.cases.copy()
    cases[::2, 14:] *= 3
    assert not list(age_pattern_notes(counts))
    assert "age patterns differ" in next(age_pattern_notes(replace(counts, cases=cases)))
