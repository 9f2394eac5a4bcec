"""Whether counts vary more than a scan supposes even outside its clusters, which makes its p-values too small."""

from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from nestmap.scanning.baseline import Baseline
from nestmap.scanning.clusters import Cluster

_NOTABLE, _ERRORS = 1.1, 3
_FEWEST_CELLS = 5


def _pearson(cases: np.ndarray, expected: np.ndarray, variance: np.ndarray) -> float:
    """Pearson's statistic over its degrees of freedom if that is clearly above 1, and otherwise 1."""
    used = variance > 0
    if used.sum() < _FEWEST_CELLS or not cases[used].any():
        return 1.0
    scale, freedom = cases[used].sum() / expected[used].sum(), used.sum() - 1
    factor = ((cases - scale * expected)[used] ** 2 / (scale * variance[used])).sum() / freedom
    # Small expected counts widen the statistic's spread beyond the chi-squared one.
    error = np.sqrt(2 * freedom + (1 / (scale * variance[used])).sum()) / freedom
    return float(factor) if factor > max(_NOTABLE, 1 + _ERRORS * error) else 1.0


def extra_variation(baseline: Baseline, clusters: Sequence[Cluster]) -> float:
    """How many times the supposed variance the counts have outside the clusters, by cell or by whole area."""
    outside = np.ones(baseline.observed.shape, dtype=bool)
    for cluster in clusters:
        outside[cluster.areas, cluster.periods] = False
    rates = baseline.rates
    variance = (baseline.sizes * rates * (1 - rates * baseline.binomial)).sum(axis=0)
    cells = [values * outside for values in (baseline.observed, baseline.expected, variance)]
    return max(_pearson(*cells), _pearson(*(values.sum(axis=1) for values in cells)))


def has_trend(baseline: Baseline) -> bool:
    """Whether the region's cases differ between periods by more than the expected counts and chance explain."""
    cases, expected = baseline.observed.sum(axis=0), baseline.expected.sum(axis=0)
    used = expected > 0
    return bool(
        used.sum() > 1 and chdtrc(used.sum() - 1, ((cases - expected)[used] ** 2 / expected[used]).sum()) < 0.001
    )
