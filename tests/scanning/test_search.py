"""The scan against trying every window, and against chance."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from nestmap.datasets.counts import Counts, Strata
from nestmap.geography.hierarchy import Hierarchy
from nestmap.scanning.baseline import baseline_of
from nestmap.scanning.clusters import find_clusters, null_ratios, p_values
from nestmap.scanning.dispersion import extra_variation
from nestmap.scanning.search import best_windows, greatest_ratios
from nestmap.scanning.statistic import Statistic
from nestmap.scanning.windows import Windows


def log_likelihood_ratio(cases, sizes, inside, binomial, sides):
    c, n, total, everyone = cases[inside].sum(), sizes[inside].sum(), cases.sum(), sizes.sum()
    if not 0 < n < everyone or np.sign(c * everyone - total * n) not in sides:
        return 0.0

    def fit(count, size, rate):
        return stats.binom.logpmf(count, size, rate) if binomial else stats.poisson.logpmf(count, size * rate)

    parts = (c, n), (total - c, everyone - n)
    return sum(fit(count, size, count / size) - fit(count, size, total / everyone) for count, size in parts)


def every_window(windows):
    """Each centre with a mask of areas by periods."""
    for centre, point in enumerate(windows.points):
        distances = np.sqrt(((windows.points - point) ** 2).sum(axis=1))
        for radius, first, length in product(np.unique(distances), range(windows.steps), windows.lengths):
            areas, end = distances <= radius, first + length
            small = windows.sizes[areas].sum() <= windows.max_share * windows.sizes.sum()
            small &= areas.sum() <= (windows.max_areas or np.inf) and radius <= (windows.max_radius or np.inf)
            if small and (end == windows.steps if windows.prospective else end <= windows.steps):
                yield centre, np.outer(areas, np.isin(np.arange(windows.steps), range(first, end)))


@settings(max_examples=40, deadline=None)
@given(
    seed=st.integers(0, 10_000),
    steps=st.sampled_from([1, 2, 4]),
    binomial=st.booleans(),
    sides=st.sampled_from([(1,), (-1,), (1, -1)]),
    prospective=st.booleans(),
    max_areas=st.sampled_from([None, 1, 3]),
    max_radius=st.sampled_from([None, 1.0, 2.0]),
)
def test_the_search_finds_what_brute_force_does(seed, steps, binomial, sides, prospective, max_areas, max_radius):
    random = np.random.default_rng(seed)
    # On so small a lattice many distances tie, and some areas share a place.
    points = random.integers(0, 4, (7, 2)).astype(float)
    sizes = random.integers(1, 30, (7, steps)) * (random.random((7, steps)) > 0.1) * 1.0
    data_sets = random.multivariate_hypergeometric(sizes.astype(int).ravel(), int(sizes.sum() * 0.4), 3)
    data_sets = data_sets.T.reshape(7, steps, -1)
    limits = 0.5, max_radius, max_areas, steps, max(steps // 2, 1), prospective
    windows = Windows(points, False, sizes.sum(axis=1), *limits)
    statistic, expected = Statistic(data_sets[..., 0].sum(), sizes.sum(), binomial, sides), np.zeros((7, 3))
    for centre, inside in every_window(windows):
        ratios = [log_likelihood_ratio(data_sets[..., k], sizes, inside, binomial, sides) for k in range(3)]
        expected[centre] = np.maximum(expected[centre], ratios)
    np.testing.assert_allclose(
        best_windows(windows, statistic, data_sets[..., 0] * 1.0, sizes)[:, 0], expected[:, 0], atol=1e-8
    )
    found = greatest_ratios(windows, statistic, data_sets, sizes, lambda done: None)
    np.testing.assert_allclose(found, expected.max(axis=0), atol=1e-8)


@pytest.mark.parametrize(("binomial", "sides", "mean"), [(False, (1,), 0.2), (True, (1, -1), 8), (False, (-1,), 2000)])
def test_passing_over_windows_changes_no_replicate(binomial, sides, mean):
    random = np.random.default_rng(0)
    sizes = np.rint(random.uniform(1, 5, (60, 3)) * (mean + 5))
    replicates = random.multivariate_hypergeometric(sizes.astype(int).ravel(), int(180 * mean), 30).T.reshape(60, 3, -1)
    windows = Windows(random.random((60, 2)), False, sizes.sum(axis=1), steps=3, max_steps=2)
    statistic = Statistic(int(180 * mean), sizes.sum(), binomial, sides)
    each = [best_windows(windows, statistic, replicates[..., k] * 1.0, sizes)[:, 0].max() for k in range(30)]
    np.testing.assert_allclose(greatest_ratios(windows, statistic, replicates, sizes, lambda done: None), each)


@settings(max_examples=25, deadline=None)
@given(seed=st.integers(0, 10_000), sides=st.sampled_from([(1,), (-1,), (1, -1)]), mean=st.sampled_from([0.5, 40]))
def test_windows_against_their_own_periods_match_brute_force(seed, sides, mean):
    random = np.random.default_rng(seed)
    shares = random.dirichlet(np.full(7, 3), 4).T
    totals = random.poisson(7 * mean * np.array([0.1, 1, 3, 1]))
    data_sets = np.stack([random.multinomial(total, own, 5).T for total, own in zip(totals, shares.T, strict=True)], 1)
    sizes = shares * totals
    windows = Windows(random.random((7, 2)), False, shares.sum(axis=1), steps=4, max_steps=2)
    statistic, expected = Statistic(totals * 1.0, totals * 1.0, False, sides), np.zeros(5)
    for _, inside in every_window(windows):
        own = inside.any(axis=0)
        ratios = [
            log_likelihood_ratio(data_sets[:, own, k], sizes[:, own], inside[:, own], False, sides) for k in range(5)
        ]
        expected = np.maximum(expected, ratios)
    best = best_windows(windows, statistic, data_sets[..., 0] * 1.0, sizes)[:, 0].max()
    assert best == pytest.approx(expected[0], abs=1e-8)
    np.testing.assert_allclose(
        greatest_ratios(windows, statistic, data_sets, sizes, lambda done: None), expected, atol=1e-8
    )


def test_distances_on_the_globe_cross_the_date_line():
    windows = Windows(np.array([[179.5, 0], [-179.5, 0], [177, 0], [0, 0]]), True, np.ones(4), 0.8)
    circles = windows.circles(np.array([0]))
    assert circles.areas.tolist() == [[0, 1, 2]]
    assert circles.distances[0] == pytest.approx([0, 111.19, 277.99], abs=0.01)


def flat_counts(random, kind):
    """Twelve areas over four periods with no cluster, but with what `kind` must be adjusted for."""
    hierarchy = Hierarchy.from_memberships({"area": [f"a{area:02}" for area in range(12)]})
    people = np.random.default_rng(1).integers(20, 200, (2, 48)) * 1.0
    rates = np.array([[0.05], [0.4]]) * (np.repeat([0.5, 0.8, 1.3, 2], 12) if kind == "trend" else 1)
    cases = (
        random.binomial(people.astype(int), rates) * 1.0 if kind == "strata" else random.poisson(people * rates) * 1.0
    )
    expected = (people * np.array([[0.05], [0.4]])).sum(axis=0)
    strata = Strata(cases, cases, people) if kind == "strata" else None
    return Counts(
        hierarchy, cases.sum(axis=0), expected, periods=tuple("1234"), population=people.sum(axis=0), strata=strata
    )


@pytest.mark.parametrize("kind", ["plain", "strata", "trend"])
def test_p_values_are_uniform_without_a_cluster(kind):
    random, found, warned = np.random.default_rng(0), [], 0
    points = random.random((12, 2))
    for _ in range(150):
        baseline = baseline_of(flat_counts(random, kind), kind == "strata", "periods" if kind == "trend" else None)
        windows = Windows(points, False, baseline.expected.sum(axis=1), steps=4, max_steps=2)
        clusters = find_clusters(
            windows, baseline, (1,), null_ratios(windows, baseline, (1,), 19, random, lambda done: None)
        )
        found.append(round(20 * clusters[0].p_monte_carlo))
        warned += extra_variation(baseline, []) > 1
    assert stats.chisquare(np.bincount((np.array(found) - 1) // 4, minlength=5)).pvalue > 0.001
    assert warned <= 8


def test_gumbel_p_values_go_beyond_the_replicates():
    null = stats.gumbel_r(5, 1.2).rvs(99_999, random_state=np.random.default_rng(0))
    by_rank, gumbel, reported = p_values(25.0, null)
    assert (by_rank, reported) == (1e-5, gumbel)
    assert np.log(gumbel) == pytest.approx(stats.gumbel_r(5, 1.2).logsf(25), rel=0.02)
    assert p_values(8.0, null)[2] == (1 + (null >= 8).sum()) / 100_000


def test_a_linear_trend_is_the_likeliest_one():
    baseline = baseline_of(flat_counts(np.random.default_rng(0), "trend"), trend="linear")
    observed, expected = baseline.observed.sum(axis=0), baseline.expected.sum(axis=0)
    assert np.vander(np.arange(4), 2).T @ (observed - expected) == pytest.approx(0, abs=1e-6)
