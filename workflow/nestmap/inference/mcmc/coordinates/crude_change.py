"""A crude estimate of how areas change over time or with age. It only guides the sampler's coordinates."""

from collections.abc import Sequence

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.geography.hierarchy import Hierarchy
from nestmap.geography.spectrum import path_spectrum
from nestmap.inference.mcmc.coordinates.level_data import AgeGuide, EpidemicGuide, LevelData
from nestmap.models.structures import Contrasts

_SWEEPS = 6
# A series is an epidemic if its fullest periods have so many times the precision of its emptiest, at these quantiles.
_EPIDEMIC_RATIO, _EMPTIEST_AND_FULLEST = 10, (0.2, 0.95)
# Guesses for an epidemic: the noise's share of the course, and the error of the season's coefficients.
_COURSE_NOISE, _SEASON_STEP = 0.02, 0.3


def _shrunk(precision: np.ndarray, score: np.ndarray) -> np.ndarray:
    """Normal effects in periods by areas, given their information, with the variance from the method of moments."""
    seen = precision > 0
    excess = (score[seen] ** 2 / precision[seen]).sum() - seen.sum() + seen.any(axis=0).sum()
    variance = max(excess, 0) / precision.sum()
    return variance * score / (1 + variance * precision)


def guided(counts: Counts, data: LevelData, levels: set[int]) -> LevelData:
    """The data with the estimates for departures at these levels."""
    axes = counts.axes
    explained = sum((guide.columns @ guide.start for guide in data.regressions.values()), np.zeros(axes.shape()))
    beyond_slopes = data.score - data.precision * explained.ravel()
    precision, score, cases = (axes.shaped(each)[0] for each in (data.precision, beyond_slopes, counts.at(0).lower))
    if axes.length("period") > 1:
        data = data._replace(crude_change=_crude_change(axes.hierarchy, precision.sum(1), score.sum(1), levels))
    if axes.length("age") > 1:
        vectors, contrasts = path_spectrum(axes.length("age")).vectors, Contrasts("age").arrays(counts)
        guide = AgeGuide(
            crude=_crude_change(axes.hierarchy, precision.sum(0), score.sum(0), levels),
            rotation=np.linalg.eigh(vectors.T @ (precision.sum(axis=(0, 2))[:, None] * vectors))[1],
            contrasts=contrasts,
            stretch=6 / (1 + 6 * cases.sum(axis=(0, 2)) @ contrasts),
        )
        data = data._replace(ages=guide)
    return data


def _independent_basis(shapes: np.ndarray, variances: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """Mixtures of `shapes` with these prior variances that stay independent, given a precision for each period."""
    roots = np.sqrt(variances)
    return roots[:, None] * np.linalg.eigh((shapes * roots).T @ (precision[:, None] * shapes * roots))[1]


def guided_if_epidemic(counts: Counts, data: LevelData, seasons: Sequence[str]) -> LevelData:
    """The data with their `epidemic` guide, if they need one. `seasons` are the keys of those regressions."""
    if counts.period_count == 1 or counts.layers > counts.period_count:
        return data
    precision = data.precision.reshape(counts.period_count, -1)
    by_period = precision.sum(axis=1)
    emptiest, fullest = np.quantile(by_period[by_period > 0], _EMPTIEST_AND_FULLEST)
    if fullest < _EPIDEMIC_RATIO * emptiest:
        return data
    steps = np.diff(data.crude_change - data.crude_change.mean(axis=1, keepdims=True), axis=0)
    noise = np.average(steps**2, weights=precision[1:] + precision[:-1]) / 2
    path, weights = path_spectrum(counts.period_count), (precision / (1 + noise * precision)).sum(axis=1)
    centred = path.vectors - np.average(path.vectors, axis=0, weights=weights)
    guide = EpidemicGuide(
        course=_independent_basis(centred, _COURSE_NOISE + 1 / path.values, weights),
        walks=_independent_basis(path.vectors, 1 / path.values, weights),
    )
    wider = {
        key: own._replace(step=own.step + _SEASON_STEP * (key in seasons)) for key, own in data.regressions.items()
    }
    return data._replace(epidemic=guide, regressions=wider)


def _crude_change(hierarchy: Hierarchy, precision: np.ndarray, score: np.ndarray, levels: set[int]) -> np.ndarray:
    """The region's course plus these levels' departures, as periods or ages by finest areas, centred in each area."""
    change = np.zeros_like(score)
    # Coarsest first, so that each level takes only what the coarser ones leave.
    for level in (None, *sorted(levels, reverse=True)):
        settled = change
        for _ in range(_SWEEPS):
            main = (score - precision * change).sum(axis=0) / (precision.sum(axis=0) + 1e-6)
            information = precision, score - precision * (main + settled)
            if level is None:
                change = settled + _shrunk(*(values.sum(axis=1, keepdims=True) for values in information))
            else:
                own = _shrunk(*(hierarchy.aggregate(values, level) for values in information))
                change = settled + own[:, hierarchy.ancestors(level)]
    return change - change.mean(axis=0)
