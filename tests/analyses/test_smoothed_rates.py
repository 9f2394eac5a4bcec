"""Rates at every level and in every period, from tables with withheld cells."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nestmap
from nestmap.geography.grid import nested_grid
from nestmap.rates.bounds import bounded_rate, bounded_ratio
from nestmap.rates.ratios import Comparison, direct, overlap

MICHIGAN = Path(os.environ.get("NESTMAP_MIRROR") or ".").resolve().parent / "examples" / "michigan"
COLUMNS = {"id": "county", "age": "age", "observed": "deaths", "population": "population"}
GRID = nested_grid(4, ("county", "district"))


def table(years=1):
    random, ids = np.random.default_rng(0), GRID.finest.ids
    rows = pd.MultiIndex.from_product(
        [range(2000, 2000 + years), ids, ["0-44", "45-64", "65+"]], names=["year", "county", "age"]
    )
    rows = rows.to_frame(index=False).assign(population=random.integers(3000, 30_000, len(rows)))
    rows["district"] = rows["county"].map(dict(zip(ids, GRID.levels[1].ids[GRID.finest.parents], strict=True)))
    risk = np.where(rows["county"] == ids[5], 2.5, 1) * 0.8 ** (rows["year"] - 2000)
    return rows.assign(
        deaths=random.poisson(rows["population"] * risk * rows["age"].map({"0-44": 1e-4, "45-64": 6e-4, "65+": 3e-3}))
    )


def hidden(rows):
    return rows.assign(deaths=rows["deaths"].astype(object).mask(rows["deaths"].between(1, 9), "Suppressed"))


@pytest.fixture(scope="module")
def smoothed():
    shapes = GRID.shapes().rename(columns={"id": "county"})
    options = {
        "time": "year",
        "levels": ["district"],
        "suppressed": "1-9",
        "boundaries": shapes,
        "title": "Deaths & ages",
    }
    return nestmap.adjusted_rates(hidden(table(3)), **COLUMNS, **options)


def test_the_model_leads_and_its_tables_agree_with_each_other(smoothed):
    assert (smoothed.leading, smoothed.methods, smoothed.warnings) == ("nested", ["direct", "overlap", "nested"], [])
    assert smoothed.of("nested")["ratio"].idxmax() == GRID.finest.ids[5]
    ages, rates = smoothed.age_rates, smoothed.rates.query("method == 'nested'").set_index(["level", "period", "id"])
    weights = ages["age"].map(dict(zip(map(str, smoothed.counts.ages), smoothed.weights, strict=True)))
    adjusted = (ages["rate"] * weights).groupby([ages["level"], ages["period"], ages["id"]]).sum()
    np.testing.assert_allclose(adjusted[rates.index], rates["rate"], rtol=1e-5)
    cases = (
        (ages["rate"] * ages["population"]).groupby([ages["level"], ages["period"], ages["age"]]).sum().unstack("level")
    )
    np.testing.assert_allclose(cases, cases[["county"] * 3], rtol=1e-5)
    full = nestmap.adjusted_rates(table(3), time="year", methods=["direct"], **COLUMNS).region_rates
    error = (full["rate_upper"] - full["rate_lower"]) / (2 * 1.96)
    assert ((smoothed.region_series["rate"].to_numpy() - full["rate"]).abs() < 4 * error).all()


def test_many_divergences_are_a_warning(smoothed):
    assert "30 divergent" in replace(smoothed, fits=smoothed.fits.assign(divergences=30)).warnings[0]


def test_results_load_again_and_their_report_opens_with_places_and_rates(smoothed, tmp_path):
    smoothed.save(tmp_path)
    loaded = nestmap.load(tmp_path)
    for name in ("rates", "age_rates", "region_rates"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(smoothed, name), check_dtype=False)
    first_screen = nestmap.report(tmp_path).read_text().split("<body>")[1].split("<nav")[0]
    highest = smoothed.of("nested").iloc[5]
    assert "<h1>Deaths &amp; ages</h1>" in first_screen and "<img" in first_screen
    assert f"{highest['name']} ({highest['rate']:.1f} per 100,000 a year, {highest['ratio']:.2f} times" in first_screen


@settings(max_examples=40, deadline=None)
@given(st.integers(0, 10_000))
def test_closed_form_limits_hold_those_of_any_counts_in_the_ranges(seed):
    random = np.random.default_rng(seed)
    people, weights = random.integers(500, 3000, (5, 3)) * 1.0, np.array([0.5, 0.3, 0.2])
    cases = random.poisson(people * 0.006) * 1.0
    fewest, most = (np.where((cases >= 1) & (cases <= 9), bound, cases) for bound in (1, 9))
    truth = Comparison.of(cases, people, weights)
    pairs = [(bounded_rate(fewest, most, people, weights, "tiwari"), truth.area.interval())]
    pairs += [(bounded_ratio(f.__name__, fewest, most, people, weights, "tiwari"), f(truth)) for f in (direct, overlap)]
    for bounds, exact in pairs:
        assert (bounds.lower <= exact.lower + 1e-9).all() and (exact.upper <= bounds.upper + 1e-9).all()
        assert not (abs(bounds.estimate / exact.estimate - 1) > 0.0051).any()


def test_each_level_and_period_is_as_if_it_were_the_whole_table():
    whole = nestmap.adjusted_rates(table(2), time="year", levels=["district"], methods=["overlap"], **COLUMNS)
    summed = table(2).query("year == 2000").groupby(["district", "age"], as_index=False)[["deaths", "population"]].sum()
    alone = nestmap.adjusted_rates(summed, methods=["overlap"], **COLUMNS | {"id": "district"})
    columns = ["rate", "rate_upper", "ratio", "ratio_lower", "observed", "reliable"]
    pd.testing.assert_frame_equal(whole.of("overlap", "district", 2000)[columns], alone.of("overlap")[columns])


def test_a_missing_cell_leaves_its_area_and_its_parent_without_an_unsmoothed_rate():
    rows = table().astype({"deaths": object})
    rows.loc[0, "deaths"] = None
    result = nestmap.adjusted_rates(rows, levels=["district"], methods=["overlap"], **COLUMNS)
    assert list(result.rates.loc[result.rates["rate_upper"].isna(), "id"]) == list(rows.loc[0, ["county", "district"]])
    without = nestmap.adjusted_rates(table()[3:], methods=["overlap"], **COLUMNS)
    assert result.region == without.region and result.ledger.used == without.ledger.used


def test_a_range_must_be_stated_and_the_papers_models_take_none():
    with pytest.raises(nestmap.InputError, match="--suppressed 1-9"):
        nestmap.adjusted_rates(hidden(table()), **COLUMNS)
    with pytest.raises(nestmap.InputError, match="uh: not possible with withheld counts"):
        nestmap.adjusted_rates(hidden(table()), suppressed="1-9", methods=["uh"], **COLUMNS)


def test_an_age_whose_counts_may_all_be_zero_is_fitted_and_warned_of():
    rows = table().astype({"deaths": object})
    rows.loc[rows["age"] == "0-44", "deaths"] = "<10"
    result = nestmap.adjusted_rates(rows, methods=["nested"], boundaries=GRID.shapes(), boundary_id="id", **COLUMNS)
    assert result.unconverged == [] and "At ages 0-44 every count may be zero" in result.warnings[0]


@pytest.mark.skipif(not MICHIGAN.is_dir(), reason="needs examples/michigan beside the mirror")
@pytest.mark.long
def test_michigan_s_hidden_deaths_are_recovered():
    rows = pd.read_csv(MICHIGAN / "counts.csv").query("year == 1988").drop(columns="year")
    options = {"neighbours": MICHIGAN / "neighbours.csv", "methods": ["nested"], "suppressed": "1-9", **COLUMNS}
    full, partial = (nestmap.adjusted_rates(given, **options).of("nested")["rate"] for given in (rows, hidden(rows)))
    # An independent NUTS fit gave a mean ratio of 1.002 and a median gap of 2.6%.
    assert (partial / full).mean() == pytest.approx(1.002, abs=0.005)
    assert (partial / full - 1).abs().median() == pytest.approx(0.026, abs=0.006)
