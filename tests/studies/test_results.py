import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from nestmap.errors import InputError
from nestmap.studies.results import ScenarioScores, average, mean_and_error


def test_undefined_replicates_are_left_out_of_a_mean():
    values = np.array([1.0, np.nan, 4.0, 9.0])
    assert mean_and_error(values) == pytest.approx((14 / 3, stats.sem(values, nan_policy="omit")))
    assert np.isnan(mean_and_error(np.array([np.nan]))).all()
    assert np.isnan(mean_and_error(np.array([2.0]))[1])


def test_differences_are_paired_over_the_replicates_that_both_have():
    random = np.random.default_rng(1)
    first = random.normal(0, 100, 30)
    second = first[:20] + random.normal(1, 1, 20)
    (row,) = ScenarioScores({("a", "x", "dic"): first, ("b", "x", "dic"): second}).differences().itertuples()
    assert (row.model, row.minus) == ("a", "b")
    assert row.value / row.mcse == pytest.approx(stats.ttest_rel(first[:20], second).statistic)


def test_unconverged_fits_are_counted_and_kept():
    scores = ScenarioScores.collect(
        {("a", "x", "dic"): dic, ("a", "all", "converged"): passed, ("a", "x", "risk"): np.ones(3)}
        for dic, passed in ((1, True), (2, True), (9, False))
    )
    rows = scores.averages().set_index("criterion")
    assert set(rows.index) == {"dic", "converged", "unconverged"}
    assert (rows.at["dic", "value"], rows.at["unconverged", "value"], rows.at["unconverged", "replicates"]) == (4, 1, 3)


def test_stored_batches_join_in_order(tmp_path):
    key = ("zip+logit", "a/b", "risk")
    for start in (0, 2):
        ScenarioScores.collect({key: np.full(2, start + row)} for row in (0, 1)).save(tmp_path / f"{start}.npz")
    joined = ScenarioScores.join(ScenarioScores.load(tmp_path / f"{start}.npz") for start in (0, 2))
    assert joined[key].tolist() == [[0, 0], [1, 1], [2, 2], [3, 3]]


@given(st.integers(2, 12), st.integers(1, 5), st.integers(0, 1000))
def test_the_error_across_surfaces_is_that_of_the_surfaces_means(surfaces, each, seed):
    values = np.random.default_rng(seed).normal(size=(each, surfaces))
    assert average(values.ravel(), surfaces) == pytest.approx((values.mean(), stats.sem(values.mean(axis=0)), surfaces))


def test_a_replicate_that_lacks_a_score_keeps_its_place(tmp_path):
    failed, error = ("a", "all", "failed"), ("a", "x", "mse")
    batches = [[{failed: 1}], [{failed: 0, error: 2}, {failed: 1}], [{("b", "x", "mse"): 5}]]
    joined = ScenarioScores.join(map(ScenarioScores.collect, batches))
    np.testing.assert_array_equal(joined[error], [np.nan, 2, np.nan])
    assert joined.without_result("a") == 2 and joined["b", "x", "mse"].tolist() == [5]


def test_batches_with_different_surfaces_are_not_averaged_together():
    with pytest.raises(InputError, match="--forcerun simulate_batch"):
        ScenarioScores.join(ScenarioScores({("a", "x", "dic"): np.ones(2)}, surfaces) for surfaces in (1, 20))
