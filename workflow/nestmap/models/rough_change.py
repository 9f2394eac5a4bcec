"""A quick estimate of how areas change over time. It only guides the sampler's coordinates."""

import numpy as np

from nestmap.geography.hierarchy import Hierarchy
from nestmap.models.observations import Observations

_SWEEPS = 6


def _shrunk(precision: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Normal effects in periods by areas, given their evidence, with the variance from the method of moments."""
    seen = precision > 0
    excess = (pull[seen] ** 2 / precision[seen]).sum() - seen.sum() + seen.any(axis=0).sum()
    variance = max(excess, 0) / precision.sum()
    return variance * pull / (1 + variance * precision)


def rough_change(hierarchy: Hierarchy, data: Observations, levels: set[int]) -> np.ndarray:
    """The region's course plus the departures of these levels, as periods by finest areas with a mean of 0 in each."""
    precision = data.precision.reshape(-1, hierarchy.finest.size)
    pull = (data.pull - data.precision * (data.covariates @ data.slope_start)).reshape(precision.shape)
    change = np.zeros_like(pull)
    # Coarsest first, so that each level takes only what the coarser ones leave.
    for level in (None, *sorted(levels, reverse=True)):
        settled = change
        for _ in range(_SWEEPS):
            main = (pull - precision * change).sum(axis=0) / (precision.sum(axis=0) + 1e-6)
            evidence = precision, pull - precision * (main + settled)
            if level is None:
                change = settled + _shrunk(*(values.sum(axis=1, keepdims=True) for values in evidence))
            else:
                own = _shrunk(*(hierarchy.aggregate(values, level) for values in evidence))
                change = settled + own[:, hierarchy.ancestors(level)]
    return change - change.mean(axis=0)
