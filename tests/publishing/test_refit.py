"""Everything in a release copy follows from the counts that it shows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outsider import another_table, possible_counts, released_counts
from registries import AREAS, DIRECT, MEMBERS, as_in_the_file, registry
from scipy import stats
from synthetic_fits import synthetic_posterior, without_sampling

import nestmap
from nestmap.publishing import contents
from nestmap.publishing.count_table import count_table
from nestmap.publishing.published_counts import PublishedCounts
from nestmap.publishing.release import released_estimates
from nestmap.publishing.rules import Rules
from nestmap.reporting.estimates.record import UNSMOOTHED, combined
from nestmap.scanning.clusters import p_values

PLACES = pd.DataFrame({"area": list(AREAS), "x": [0, 1, 2, 0, 1, 2], "y": [0, 0, 0, 1, 1, 1]})
MAP = {"id": "area", "observed": "cases", "population": "people", "levels": ["zone"], "x": "x", "y": "y"}
NESTED = {"age": "age", "methods": ["nested", "direct"]}
WALK = pd.DataFrame({"area": list("aabcdef"), "ward": list("WXWXXYY"), "weight": [0.5, 0.5, 1, 1, 1, 1, 1]})
WARDS = {("ward", "Y"): ["e", "f"]}
YEARS, SEXES = {"year": [2020, 2021, 2022]}, {"sex": ["F", "M"]}
DECADE, OUTSIDE = {"year": range(2014, 2023)}, pd.DataFrame({"age": ["0-64", "65+"], "rate": [15, 25]})
COLUMNS = {"year": "period", "age": "age", "sex": "outcome", "site": "group"}

DESIGNS = {
    "levels": ("fit", {}, {}),
    "periods": ("fit", YEARS, {"time": "year"}),
    "ages": ("rates", YEARS, NESTED | {"time": "year"}),
    "unsmoothed": ("rates", YEARS, {"age": "age", "methods": ["overlap"], "time": "year"}),
    "the paper's model": ("rates", {}, {"age": "age", "methods": ["bcm"]}),
    "outcomes": ("fit", SEXES, {"outcome": "sex", "reference_outcome": "F"}),
    "outcomes by age": ("rates", SEXES, NESTED | {"outcome": "sex", "reference_outcome": "F"}),
    "crosswalk": ("rates", {}, NESTED | {"crosswalk": WALK}),
    "atlas": ("rates", {"site": ["lung", "colon"]}, NESTED | {"by": "site"}),
    "scan": ("scan", YEARS, {"time": "year", "replicates": 99}),
    "detect": ("detect", {}, {}),
    "a fit's baseline": ("fit", DECADE, {"time": "year", "baseline_until": 2020}),
    "a baseline by age": ("rates", DECADE, NESTED | {"time": "year", "baseline_until": 2020}),
    "reference rates": ("rates", {}, {"age": "age", "reference_rates": OUTSIDE}),
}


def table_for(command, axes, seed=0):
    table = registry(seed, 6, **axes).merge(PLACES)
    return table if command == "rates" else table[table["age"] == "65+"].drop(columns="age").reset_index(drop=True)


def twin_of(table, counts):
    """A table with other hidden counts that agrees with everything in a copy's `counts.csv`."""
    other = another_table(counts, MEMBERS | WARDS, table.rename(columns=COLUMNS | {"area": "id"}))
    assert (other != table["cases"]).any()
    return table.assign(cases=other)


def files_of(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


@pytest.fixture
def quickly(monkeypatch):
    without_sampling(monkeypatch, draws=100)
    monkeypatch.setattr("nestmap.reporting.page.Page._figure", lambda *_: "")


@pytest.mark.parametrize("design", DESIGNS)
def test_two_data_sets_with_the_same_published_counts_give_the_same_copy(design, quickly, monkeypatch, tmp_path):
    command, axes, options = DESIGNS[design]
    table, analyse = table_for(command, axes), getattr(nestmap, command)
    result = analyse(table, **MAP, **options)
    nestmap.publish(result, 10, tmp_path / "one")
    # The twin is as far away as can be, so by itself it might have other counts chosen to cover for the small ones.
    hiding = contents.choose_hidden(count_table(contents.groups_of(result)), 10)
    monkeypatch.setattr(contents, "choose_hidden", lambda *_: hiding)
    twin = twin_of(table, released_counts(tmp_path / "one"))
    nestmap.publish(analyse(twin, **MAP, **options), 10, tmp_path / "other")
    assert files_of(tmp_path / "one") == files_of(tmp_path / "other")
    assert pd.read_csv(tmp_path / "one" / "estimates.csv")["ratio"].notna().any() or design in (
        "unsmoothed",
        "reference rates",
    )


def test_that_holds_for_the_sampler_and_the_figures_too_and_the_analyst_alone_learns_the_cost(tmp_path):
    said, tasks = [], []
    for name, hidden in {"one": [2, 9, 4], "other": [8, 1, 6]}.items():
        table = PLACES.assign(zone=list(AREAS.values()), cases=[*hidden, 30, 45, 60], people=[1e4] * 3 + [7e4] * 3)
        release = nestmap.publish(
            nestmap.fit(table, **MAP), 10, tmp_path / name, progress=lambda *told: tasks.append(told)
        )
        said.append(release.statements[-1])
        assert ("published counts, nested", 1) in tasks and "internal" not in release.page.read_text()
    assert files_of(tmp_path / "one") == files_of(tmp_path / "other")
    assert said[0] != said[1] and all("of the internal ones" in text for text in said)
    # The zone's count is shown, so its rate is known about as well as 15 cases allow.
    zone = pd.read_csv(tmp_path / "one" / "estimates.csv").set_index("id").loc["N"]
    assert (
        zone["cases"] == 15
        and zone["rate_upper"] - zone["rate_lower"] < np.ptp(stats.gamma.ppf([0.025, 0.975], 15)) / 0.3
    )


def test_expected_counts_that_rest_on_strata_are_listed_and_the_copy_follows_from_the_list(quickly, tmp_path):
    table = registry(0, 20).merge(PLACES)
    table.loc[table["area"] == "a", "cases"] = [1, 3]
    result = nestmap.fit(table, strata=["age"], **MAP)
    release = nestmap.publish(result, 10, tmp_path)
    listed = released_counts(tmp_path).query("level == 'area'")["expected"].astype(float)
    assert (np.abs(listed - result.counts.expected) <= 0.05 * np.sqrt(result.counts.expected)).all()
    assert list(listed) == list(listed.round(1)) and any("lists them" in line for line in release.statements)
    nestmap.publish(nestmap.fit(table, where=["age=65+"], **MAP), 10, tmp_path)
    assert "expected" not in released_counts(tmp_path)


@settings(max_examples=6)
@given(st.integers(0, 10_000), st.sampled_from([3, 10, 30]))
def test_the_ranges_hold_the_true_counts_and_the_even_counts_have_every_total_that_is_shown(seed, mean):
    result = nestmap.rates(registry(seed, mean, year=[2020, 2021]), time="year", levels=["zone"], **DIRECT)
    table, cells = count_table({"": result}, Rules(10)), released_estimates(result, 10)[1]
    assert ((cells["lower"] <= table.cases) & (table.cases <= cells["upper"])).all()
    least, most = possible_counts(as_in_the_file(cells), "area", MEMBERS).T
    hidden = cells[cells["count_status"] == "hidden"]
    assert (hidden["lower"] <= least).all() and (most <= hidden["upper"]).all() and (least < most).all()
    published = PublishedCounts(cells, table.members[""])
    sums = published.members @ published.filled_in(table.cells["people"][cells["finest"]].to_numpy())
    assert sums[cells["cases"].notna()] == pytest.approx(cells["cases"].dropna(), abs=1e-3)


def test_the_unsmoothed_rates_that_a_copy_shows_are_the_internal_ones():
    result = nestmap.rates(registry(3, 30), levels=["zone"], **DIRECT)
    rows = combined(released_estimates(result, 10)[0], "estimates").merge(result.rates, on=["level", "id"])
    shown = rows.dropna(subset="rate_x")
    assert 0 < len(shown) < len(rows) and list(shown["rate_x"]) == list(shown["rate_y"].round(1))


def test_a_range_from_the_source_is_widened_so_that_its_ends_give_no_count_away(quickly):
    table = registry(0, 60).merge(PLACES).astype({"cases": str})
    table.loc[[0, 1, 2, 3], "cases"] = ["<5", "3", "<5", "41"]
    cells = released_estimates(nestmap.fit(table, suppressed="1-4", strata=["age"], **MAP), 10)[1]
    assert list(cells["range"][:2]) == ["1 to 9", "40 to 49"]


@pytest.mark.parametrize("command", ["scan", "detect"])
def test_an_excess_that_only_a_total_shows_is_found_and_one_that_is_hidden_is_not(command):
    table = pd.DataFrame({"area": range(24), "x": range(24), "y": 0, "e": [2.0] * 6 + [15.0] * 18})
    table = table.assign(zone=table["area"] // 6, cases=15)
    options = {"id": "area", "observed": "cases", "expected": "e", "levels": ["zone"], "x": "x", "y": "y"}
    for cases, in_copy in (([7] * 6, True), ([9, 1, 1, 1, 1, 1], False)):
        table.loc[:5, "cases"] = cases
        [own] = released_estimates(getattr(nestmap, command)(table, **options), 10)[0]
        assert (own.rows["verdict"] == "high").any() == in_copy


def test_a_refit_that_does_not_converge_is_not_published(quickly, monkeypatch, tmp_path):
    atlas = nestmap.fit(table_for("fit", {"site": ["lung", "colon"]}), by="site", **MAP)
    stuck = iter([True, True, False])
    monkeypatch.setattr(
        "nestmap.analyses.fit.fit_model",
        lambda spec, counts, *_, **__: synthetic_posterior(spec, counts, np.random.default_rng(0), next(stuck)),
    )
    with pytest.raises(nestmap.InputError, match="did not converge, so no copy was written"):
        nestmap.publish(atlas["lung"], 10, tmp_path / "copy")
    assert not list(tmp_path.iterdir())
    release = nestmap.publish(atlas, 10, tmp_path / "copy")
    rows = pd.read_csv(tmp_path / "copy" / "estimates.csv")
    assert list(rows["ratio"].isna()) == list(rows["group"] == "lung") and "lung: The fit to" in release.warnings[0]


def test_without_ages_the_smoothed_rates_of_large_areas_are_their_adjusted_ones(quickly):
    people = np.array([[9, 1], [1, 9], [5, 5], [7, 3], [2, 8], [0.0002, 0.0008]]).ravel() * 1e6
    table = registry(0).merge(PLACES).assign(people=people, cases=(people * np.tile([1e-4, 5e-3], 6)).round())
    result = nestmap.rates(table, **MAP, **NESTED)
    rows = combined(released_estimates(result, 10, without_ages=True)[0], "estimates").set_index("id")
    # Every area has the same rates by age, and crude rates that differ eightfold. The draws are of 5,900 cases or more.
    assert rows["rate"][list("abcde")].to_numpy() == pytest.approx(result.region.estimate, rel=0.005)
    assert rows["rate_lower"]["f"] < result.region.estimate < rows["rate_upper"]["f"]


def six_areas(cases, people=1e4):
    return PLACES.assign(zone=list(AREAS.values()), cases=cases, people=people)


@pytest.mark.parametrize(
    ("source", "below", "zeros", "one", "other"),
    [
        ("1-9", 11, False, ["*", "10", "15", "10", "14", "30"], ["10", "*", "15", "*", "14", "30"]),
        ("1-4", 10, False, ["*", "20", "15", "5", "5", "30"], ["7", "20", "15", "*", "9", "30"]),
        ("1-9", 10, True, ["*", "0", "15", "0", "14", "30"], ["0", "*", "15", "*", "14", "30"]),
    ],
)
def test_a_hidden_count_cannot_be_told_from_one_that_the_source_suppressed(source, below, zeros, one, other, tmp_path):
    for name, cases in {"one": one, "other": other}.items():
        result = nestmap.detect(six_areas(cases), suppressed=source, **MAP)
        release = nestmap.publish(result, below, tmp_path / name, hide_zeros=zeros)
        assert "more are treated in the same way" in str(release)
    assert files_of(tmp_path / "one") == files_of(tmp_path / "other")


@pytest.mark.parametrize("seed", range(5))
def test_a_cluster_in_a_copy_has_no_more_support_than_the_true_counts_give_it(seed):
    random = np.random.default_rng(seed)
    table = pd.DataFrame({"area": [f"a{at:02}" for at in range(24)], "x": range(24), "y": 0, "people": 1e3})
    table["cases"] = random.poisson(np.where(table["x"].isin([4, 6]), 17, np.where(table["x"] == 5, 1, 4)))
    result = nestmap.scan(table, id="area", observed="cases", population="people", x="x", y="y")
    clusters = released_estimates(result, 10)[0][0].tables["clusters"]
    total, null = table["cases"].sum(), result.replicates["log_likelihood_ratio"].to_numpy()
    for areas, p_value in zip(clusters["areas"].str.split(", "), clusters["p_value"], strict=True):
        cases, due = table.loc[table["area"].isin(areas), "cases"].sum(), total * len(areas) / 24
        ratio = cases * np.log(cases / due) + (total - cases) * np.log((total - cases) / (total - due))
        assert p_value >= p_values(ratio, null)[2] * (1 - 1e-6)


def test_a_proportion_keeps_its_binomial_limits(quickly):
    result = nestmap.fit(six_areas([155, 148, 150, 157, 140, 145], 160), likelihood="binomial", **MAP)
    region = released_estimates(result, 10)[0][0].areas("all").iloc[0]
    exact = stats.binomtest(895, 960).proportion_ci()
    assert [region[side] for side in UNSMOOTHED[1:]] == pytest.approx([100 * exact.low, 100 * exact.high])


def test_an_area_whose_count_is_hidden_is_not_said_to_be_ordinary(tmp_path):
    result = nestmap.detect(six_areas([9, 2, 3, 30, 32, 31], [500, 1e3, 1e3, 1e4, 1e4, 1e4]), **MAP)
    page = nestmap.publish(result, 10, tmp_path).page.read_text()
    assert "3 of the 6 areas have no ratio here" in page and page.count(">not compared<") >= 3
