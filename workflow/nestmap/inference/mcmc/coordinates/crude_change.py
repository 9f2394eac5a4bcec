"""A quick estimate of how areas change over time or with age. It only guides the sampler's coordinates."""

import numpy as np

from nestmap.datasets.counts import AreaCounts
from nestmap.geography.hierarchy import Hierarchy
from nestmap.geography.spectrum import path_spectrum
from nestmap.models.observations import AgeGuide, Observations

_SWEEPS = 6


def _shrunk(precision: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """Normal effects in periods by areas, given their evidence, with the variance from the method of moments."""
    seen = precision > 0
    excess = (pull[seen] ** 2 / precision[seen]).sum() - seen.sum() + seen.any(axis=0).sum()
    variance = max(excess, 0) / precision.sum()
    return variance * pull / (1 + variance * precision)


def _evidence(counts: AreaCounts, data: Observations, summed: int) -> tuple[np.ndarray, np.ndarray]:
    """The precisions and pulls by area and period, or by area and age: axis `summed` of periods and ages goes."""
    pull = data.pull - data.precision * (data.covariates @ data.slope_start)
    shape = counts.steps, -1, counts.hierarchy.finest.size
    return data.precision.reshape(shape).sum(axis=summed), pull.reshape(shape).sum(axis=summed)


def guided(counts: AreaCounts, data: Observations, levels: set[int]) -> Observations:
    """The data with the estimates for departures at these levels."""
    if counts.periods:
        data = data._replace(rough_change=_rough_change(counts.hierarchy, *_evidence(counts, data, 1), levels))
    if counts.ages:
        precision, pull = _evidence(counts, data, 0)
        by_age, modes = precision.sum(axis=1), path_spectrum(len(counts.ages)).vectors
        pinned = np.arange(len(by_age)) == by_age.argmax()
        certain = counts.at(0).lower.reshape(counts.steps, len(by_age), -1).sum(axis=(0, 2))
        guide = AgeGuide(
            rough=_rough_change(counts.hierarchy, precision, pull, levels),
            turn=np.linalg.eigh(modes.T @ (by_age[:, None] * modes))[1],
            pinned=pinned.astype(float),
            others=np.eye(len(by_age))[:, ~pinned],
            stretch=6 / (1 + 6 * certain[~pinned]),
        )
        data = data._replace(ages=guide)
    return data


def _rough_change(hierarchy: Hierarchy, precision: np.ndarray, pull: np.ndarray, levels: set[int]) -> np.ndarray:
    """The region's course plus the departures of these levels, as steps by finest areas with a mean of 0 in each."""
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
