"""A count made of suppressed cells has the likelihood of those cells."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from nestmap.assessment.law import CountLaw
from nestmap.datasets.counts import Counts
from nestmap.datasets.ranges import Parts, split_weights
from nestmap.models.likelihood import Likelihood
from nestmap.reading.counts import CountsRequest, read_counts


def of_the_cells(parts, risk):
    """The exact cells count only by their sum."""
    hidden, means = parts.lower < parts.upper, parts.expected * risk
    ranges = stats.poisson.cdf(parts.upper, means) - stats.poisson.cdf(parts.lower - 1, means)
    return ranges[hidden].prod() * stats.poisson.pmf(parts.lower[~hidden].sum(), means[~hidden].sum())


def log_probability(parts, risk, size=None):
    law = CountLaw(np.log([[risk]]), parts.expected.sum(keepdims=True), size, splits=split_weights(parts, 1))
    return law.log_probability(parts.lower.sum(keepdims=True), parts.upper.sum(keepdims=True)).item()


@settings(deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 25), st.floats(0.3, 8)), min_size=1, max_size=7),
    st.floats(0.3, 3),
)
def test_the_weighted_sum_is_the_product_over_the_cells(cells, risk):
    lower, widths, expected = np.array(cells).T
    parts = Parts(np.zeros(len(cells), dtype=int), lower, lower + widths, expected)
    assert log_probability(parts, risk) == pytest.approx(np.log(of_the_cells(parts, risk)), abs=1e-4)


def test_it_holds_for_the_negative_binomial_too():
    parts = Parts(np.zeros(3, dtype=int), np.array([1.0, 1, 14]), np.array([9.0, 9, 14]), np.array([0.5, 12, 9]))
    mixed = integrate.quad(
        lambda frailty: of_the_cells(parts, 1.2 * frailty) * stats.gamma(4, scale=0.25).pdf(frailty), 0, 9
    )
    assert log_probability(parts, 1.2, np.array([[4.0]])) == pytest.approx(np.log(mixed[0]))


def test_the_sampler_uses_each_cell_s_range_and_results_keep_them(tmp_path):
    table = pd.DataFrame({"id": list("aaabbb"), "age": list("xyz") * 2, "n": ["1-9", "1-9", "30", "4", "20", "25"]})
    table["e"] = [0.4, 15, 22, 3, 18, 25]
    request = CountsRequest(table, "id", "n", "e", strata=["age"], neighbours=pd.DataFrame({"a": ["a"], "b": ["b"]}))
    read_counts(request).save(tmp_path / "counts.npz")
    data = Likelihood(0).observations(Counts.load(tmp_path / "counts.npz"))
    parts = Parts(np.zeros(3), np.array([1, 1, 30]), np.array([9, 9, 30]), table["e"].to_numpy()[:3])
    gaps = [
        Likelihood(0).log_density(data, np.log([risk, 1]), {}) - np.log(of_the_cells(parts, risk))
        for risk in (0.5, 1, 2)
    ]
    assert np.ptp(gaps) < 1e-8
