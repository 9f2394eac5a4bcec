import math

import numpy as np
import pytest
from hypothesis import given
from random_trees import children_of, random_tree, seeds
from scipy import stats

from nestmap.detection.evidence import SplitModel, factorised_log_likelihood
from nestmap.detection.tree import Tree
from nestmap.studies.detection.landscapes import Landscape, quadtree


def random_model(seed):
    random = np.random.default_rng(seed)
    tree = random_tree(random)
    expected = random.gamma(2, 3, tree.size - tree.nodes)
    counts = tree.totals(random.poisson(expected * random.gamma(2, 1, len(expected))) + 0.0)
    return SplitModel(tree, tree.totals(expected), random.uniform(0.5, 2), random.uniform(0.1, 5, tree.nodes)), counts


def one_split(counts, expected, concentration=1.0):
    tree = Tree.from_parents([np.zeros(len(counts))])
    counts, expected = (tree.totals(np.array(values, dtype=float)) for values in (counts, expected))
    return SplitModel.for_counts(tree, counts, expected, concentration), counts


@given(seeds)
def test_the_factorised_likelihood_is_the_poisson_one(seed):
    model, counts = random_model(seed)
    tree, means = model.tree, model.expected
    poisson = stats.poisson.logpmf(counts[tree.leaves], means[tree.leaves]).sum()
    assert factorised_log_likelihood(tree, counts, means[0], tree.shares(means)) == pytest.approx(poisson)


@given(seeds)
def test_spreading_inverts_the_factorisation(seed):
    model, counts = random_model(seed)
    both = np.stack([counts, model.expected])
    np.testing.assert_allclose(model.tree.spread(both[:, 0], model.tree.shares(both)), both)


def test_figure_2_of_the_paper():
    tree = Tree.from_hierarchy(quadtree())
    means = tree.totals(Landscape(size=2).means)
    shares = tree.shares(means)
    assert means[list(tree.starts[:-1])].tolist() == [1848, 504, 168, 84, 21]
    assert set(means[tree.at(3)][1:]) == {28}
    published = {0: ([0.27, 0.24, 0.24, 0.24], 2), 1: ([0.333, *[0.222] * 3], 3), 2: ([0.5, *[0.167] * 3], 3)}
    for scale, (values, digits) in published.items():
        assert shares[children_of(tree, tree.starts[scale])].round(digits).tolist() == values
    elsewhere = ~np.isin(tree.parent, tree.starts[:3])
    assert set(shares[elsewhere]) == {0.25}


@given(seeds)
def test_bayes_factors_agree_with_scipy(seed):
    model, counts = random_model(seed)
    for node, found in enumerate(model.log_bayes_factors(counts)):
        children = children_of(model.tree, node)
        cases, expected = counts[children].astype(int), model.expected[children]
        if len(children) == 1 or not cases.any():
            assert found == 0
            continue
        weights = model.concentration[node] * model.overall * expected
        uneven = stats.dirichlet_multinomial.logpmf(cases, weights, cases.sum())
        even = stats.multinomial.logpmf(cases, cases.sum(), expected / expected.sum())
        assert found == pytest.approx(uneven - even, abs=1e-9)


def test_a_batch_gives_what_its_rows_give():
    model, counts = random_model(3)
    batch = model.log_bayes_factors(np.stack([counts, 2 * counts]))
    np.testing.assert_allclose(batch[1], model.log_bayes_factors(2 * counts))


@pytest.mark.parametrize("counts", [(0, 0, 0), (0, 1, 0)])
def test_fewer_than_two_cases_are_no_evidence(counts):
    model, totals = one_split(counts, (1, 2, 3))
    assert model.log_bayes_factors(totals).tolist() == [0]


def test_a_child_with_no_expected_count_changes_nothing():
    (with_it, counts), (without, fewer) = one_split((9, 0, 1), (4, 0, 5)), one_split((9, 1), (4, 5))
    assert with_it.log_bayes_factors(counts) == pytest.approx(without.log_bayes_factors(fewer))
    assert np.isnan(with_it.empirical_bayes_risks(counts)).tolist() == [False, False, True, False]


@pytest.mark.parametrize("concentration", [1, 1e8])
def test_counts_of_ten_million_keep_their_precision(concentration):
    cases = (10_004_000, 9_996_000)
    model, counts = one_split(cases, (1e7, 1e7), concentration)
    # The normal limit, whose error here is of the order of one over the count.
    chi_square = 2 * 4000**2 / 1e7
    limit = chi_square / (2 * (1 + concentration)) - math.log1p(1 / concentration) / 2
    assert model.log_bayes_factors(counts)[0] == pytest.approx(limit, abs=1e-6 if concentration == 1 else 1e-8)


@pytest.mark.parametrize("concentration", [10, 399, 401, 1e6])
def test_both_sides_of_the_switch_to_stirling_agree_with_the_product(concentration):
    model, counts = one_split((40, 10), (1, 1), concentration)

    def rising(weight, count):
        return math.fsum(math.log1p(step / weight) for step in range(count))

    weight = 25 * concentration
    exact = rising(weight, 40) + rising(weight, 10) - rising(2 * weight, 50)
    assert model.log_bayes_factors(counts)[0] == pytest.approx(exact, abs=1e-10)


@given(seeds)
def test_with_one_concentration_empirical_bayes_is_a_weighted_mean_of_two_sirs(seed):
    drawn, counts = random_model(seed)
    model = SplitModel.for_counts(drawn.tree, counts, drawn.expected, 3.0)
    np.testing.assert_allclose(model.empirical_bayes_risks(counts), (3 * model.overall + counts / model.expected) / 4)


@given(seeds)
def test_empirical_bayes_risks_keep_every_parents_total(seed):
    model, counts = random_model(seed)
    means = model.empirical_bayes_risks(counts) * model.expected
    np.testing.assert_allclose(model.tree.totals(means[model.tree.leaves]), means)
    assert means[0] == pytest.approx(counts[0])


def test_a_tiny_area_without_cases_is_not_called_low():
    model, counts = one_split((0, 0, 40), (0.01, 15, 25))
    contrasts = model.contrasts(counts[None], np.array([1, 2, 3]))
    assert contrasts.probability_high[0] < 0.1
    assert contrasts.signs(0.9).tolist() == [0, -1, 1]


def test_contrasts_are_the_dirichlet_posteriors_margins():
    model, counts = one_split((20, 6, 4), (10, 10, 10))
    contrasts, beta = model.contrasts(counts[None], np.array([1])), stats.beta(30, 30)
    assert contrasts.mean == pytest.approx(1.5)
    assert [contrasts.lower[0], contrasts.upper[0]] == pytest.approx(3 * np.array(beta.interval(0.95)))
    assert contrasts.probability_high == pytest.approx(beta.sf(1 / 3))
