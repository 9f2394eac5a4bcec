"""Age-adjusted rates: their change, their ranks, several groups, and regions that do not nest."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from synthetic_fits import without_sampling

import nestmap
from nestmap.rates.annual_change import percent_change

OPTIONS = {"id": "id", "age": "age", "observed": "cases", "population": "people"}


def counts(seed=0, **axes):
    cells = {"id": [f"A{at:02}" for at in range(12)], "age": ["0-64", "65+"], **axes}
    table = pd.MultiIndex.from_product(cells.values(), names=list(cells)).to_frame(index=False)
    place = table["id"].str[1:].astype(int)
    mean = np.where(table["age"] == "65+", 120, 40) * np.exp(0.05 * place) * np.where(table.get("sex") == "M", 2, 1)
    cases = np.random.default_rng(seed).poisson(mean * 1.05 ** (table.get("year", 2020) - 2020))
    return table.assign(zone="Z" + (place // 4).astype(str), x=place % 4, y=place // 4, people=50_000, cases=cases)


def test_with_equal_weights_the_change_is_that_of_ordinary_least_squares():
    years, rates = np.arange(7), np.array([100, 104, 101, 110, 115, 113, 124.0])
    line = stats.linregress(years, np.log(rates))
    slopes = line.slope + stats.t.ppf([0.5, 0.025, 0.975], 5) * line.stderr
    found = percent_change(years, rates[:, None], rates[:, None] ** 2 / 9)
    np.testing.assert_allclose(found.ravel(), 100 * np.expm1(slopes), atol=1e-6)


def test_the_limits_of_changes_and_of_ranks_cover_the_truth():
    changes, ranks = [], []
    for seed in range(15):
        result = nestmap.rates(counts(seed, year=range(2018, 2024)), time="year", methods=["direct"], **OPTIONS)
        trends, rates = result.trends.query("level == 'id'"), result.series("direct")
        changes += list((trends["trend_lower"] < 5) & (trends["trend_upper"] > 5))
        ranks += list((12 - rates["id"].str[1:].astype(int)).between(rates["rank_lower"], rates["rank_upper"]))
    assert np.mean(changes) == pytest.approx(0.95, abs=0.05) and np.mean(ranks) > 0.93
    assert (rates["rank_upper"] - rates["rank_lower"]).mean() < 7


@pytest.fixture(scope="module")
def joint():
    table = counts(sex=["F", "M"])
    walk = table[["id", "zone"]].drop_duplicates().rename(columns={"zone": "ward"})
    options = {"outcome": "sex", "reference_outcome": "F", "levels": ["zone"], "crosswalk": walk, "x": "x", "y": "y"}
    return nestmap.rates(table, methods=["nested", "direct"], **options, **OPTIONS)


def test_groups_have_their_own_rates_and_a_disparity_in_each_area(joint):
    alone = nestmap.rates(counts(sex=["F", "M"]), where=["sex=M"], methods=["direct"], **OPTIONS)
    np.testing.assert_allclose(joint.of_outcome("M").of("direct")["rate"], alone.of("direct")["rate"])
    ratios = joint.disparities.query("model == 'nested' and level == 'id'")
    assert joint.converged and len(ratios) == 12 and ratios["ratio"].between(1.7, 2.3).all()
    assert joint.correlations["lower"].iloc[0] > 0.3


def test_a_crosswalk_that_repeats_a_level_gives_that_level_s_rates(joint):
    zones, wards = (joint.rates.query(f"method == 'nested' and level == '{level}'") for level in ("zone", "ward"))
    columns = ["rate", "rate_lower", "ratio", "ratio_upper"]
    assert len(zones) == 6
    np.testing.assert_allclose(wards[columns], zones[columns], rtol=1e-4)


def test_they_are_stored_reported_and_published(joint, tmp_path, monkeypatch):
    without_sampling(monkeypatch)
    page = nestmap.report(joint, tmp_path / "results").read_text()
    assert "times that for F" in page and "over that for F" in page
    loaded = nestmap.load(tmp_path / "results")
    np.testing.assert_allclose(loaded.disparities["ratio"], joint.disparities["ratio"], rtol=1e-4)
    nestmap.publish(loaded, 10, tmp_path / "copy")
    assert set(pd.read_csv(tmp_path / "copy/estimates.csv")["level"]) == {"id", "zone", "ward", "all"}
