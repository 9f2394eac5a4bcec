"""A level's counts and covariates, as the arrays that the model function takes."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln, softmax

from nestmap.aliases import moved_from
from nestmap.datasets.counts import AreaCounts, LevelCounts
from nestmap.models.spec import ModelSpec

_IMPUTATIONS = 4
_MOST_PADDING = 512


class Intervals(NamedTuple):
    """The areas with suppressed counts, every count each may have, and its log weight less its log factorial.

    `used` is 0 for a row that is only padding.
    """

    areas: Any
    counts: Any
    log_weights: Any
    used: Any = 1.0


class Trials(NamedTuple):
    """Binomial counts, with a row for each stratum and a column for each cell.

    Each counts the rarer outcome, for precision: the cases where `signs` is 1 and the others where it is -1. `shares`
    is that outcome's probability at the cell's reference. A suppressed count is 0 in `counts` and among `intervals`,
    and a missing one has no `people`. `offsets` are the strata's regional log odds, and `weights` turn their
    probabilities into the cell's relative risk.
    """

    counts: Any
    people: Any
    shares: Any
    signs: Any
    offsets: Any
    weights: Any
    intervals: Intervals | None


class AgeGuide(NamedTuple):
    """What guides the coordinates of the terms in age.

    `rough` estimates each area's departure at each age. `turn` rotates the modes to the directions in which the data
    are independent. `pinned` marks the age with most cases, `others` places the rest, and `stretch` is larger the less
    their cases bound their rates from below.
    """

    rough: Any
    turn: Any
    pinned: Any
    others: Any
    stretch: Any


class Observations(NamedTuple):
    """One fitted level's data.

    `exact` marks the areas whose count is known. Their mean is `reference * exp(log risk - log_reference)`, measured
    from a rough estimate to keep precision. Near there the likelihood is like a normal one with `precision` and
    precision-weighted mean `pull`; that only guides the parameterisation, as does `rough_change`, an estimate for each
    period and area. With `trials`, the counts are binomial, and these are on the scale of the log odds ratio.
    `variances` are a guess at those of the finest u and v of a large map in layers. A sampler may improve it.
    """

    counts: Any
    exact: Any
    reference: Any
    log_reference: Any
    precision: Any
    pull: Any
    covariates: Any
    slope_start: Any
    slope_step: Any
    intervals: Intervals | None
    rough_change: Any = None
    trials: Trials | None = None
    ages: AgeGuide | None = None
    variances: Any = None


def standardised_covariates(counts: AreaCounts, level: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A level's covariates by area, with the centres and scales taken off: those of the finest areas."""
    centres = np.array([values.mean() for values in counts.covariates.values()])
    scales = np.array([values.std(ddof=1) for values in counts.covariates.values()])
    columns = np.array([counts.covariate_at(name, level) for name in counts.covariates])
    return (columns.reshape(-1, counts.cells.levels[level].size).T - centres) / scales, centres, scales


def suppressed_intervals(level: LevelCounts) -> Intervals | None:
    areas = np.flatnonzero(level.suppressed & level.informative)
    if not areas.size:
        return None
    values = level.lower[areas, None] + np.arange((level.upper - level.lower)[areas].max() + 1)
    log_weights = np.where(values <= level.upper[areas, None], -gammaln(values + 1), -np.inf)
    if splits := level.splits and level.splits.among(areas):
        width = min(values.shape[1], splits.log_weights.shape[1])
        log_weights[splits.units, :width] += splits.log_weights[:, :width]
    return Intervals(areas, values, log_weights)


def _padded(intervals: Intervals) -> Intervals:
    """Repeat rows, unused, up to a round number, so that data sets with nearly as many share a program."""
    rows = len(intervals.areas)
    unit = min(2 ** int(np.log2(rows)), _MOST_PADDING)
    order = np.arange(-(-rows // unit) * unit)
    return Intervals(*(values[order % rows] for values in intervals[:3]))._replace(used=(order < rows).astype(float))


def imputed(level: LevelCounts, intervals: Intervals | None, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each count's expectation given its range, and the share of an exact count's information that the range has."""
    cases, trust = np.where(level.informative, level.lower, 0), np.ones(len(means))
    if intervals is not None:
        areas, values, log_weights, _ = intervals
        chances = softmax(log_weights + values * np.log(means[areas, None]), axis=1)
        cases[areas] = (chances * values).sum(axis=1)
        trust[areas] = np.clip(1 - (chances * (values - cases[areas, None]) ** 2).sum(axis=1) / means[areas], 0.01, 1)
    return cases, trust


def _shrunk(cases: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """Cases over their baseline, by gamma-Poisson shrinkage with the shape from the method of moments."""
    shape = 1 / np.clip(((cases - baseline) ** 2 - baseline).sum() / (baseline**2).sum(), 0.2, 1)
    return (cases + shape) / (baseline + shape)


def poisson_observations(spec: ModelSpec, counts: AreaCounts, position: int) -> Observations:
    level = counts.at(position)
    seen, exposure, intervals = level.informative, level.exposure, suppressed_intervals(level)
    means = (
        exposure * ((level.lower + level.upper)[seen].sum() / 2 + 0.5) / exposure.sum() if not counts.ages else exposure
    )
    for _ in range(1 if intervals is None else _IMPUTATIONS):
        cases, trust = imputed(level, intervals, means)
        overall = (cases.sum() + 0.5) / exposure.sum()
        if counts.layers > 1:
            # Each layer's factor times each area's, so that an area's precision changes little between periods.
            by_layer, baseline = cases.reshape(counts.layers, -1), overall * exposure.reshape(counts.layers, -1)
            layers = _shrunk(by_layer.sum(axis=1), baseline.sum(axis=1))
            overall = overall * np.outer(layers, _shrunk(by_layer.sum(axis=0), layers @ baseline)).ravel()
        baseline = overall * exposure
        risk = overall * _shrunk(cases, baseline)
        means = risk * exposure
    believed = np.ones(len(cases))
    if position in spec.zero_inflated:
        # A zero may be structural, and the more cases were expected the less it says about the risk.
        risk = np.where(level.lower == 0, overall, risk)
        believed = np.where(level.lower == 0, np.exp(-baseline) / (1 + np.exp(-baseline)), 1)
    reference = risk * exposure
    precision = believed * trust * reference
    return Observations(
        counts=np.where(level.suppressed, 0, cases),
        exact=(seen & ~level.suppressed).astype(float),
        reference=reference,
        log_reference=np.log(risk),
        precision=precision,
        pull=precision * np.log(risk) + believed * (cases - reference),
        covariates=None,
        slope_start=None,
        slope_step=None,
        intervals=intervals and _padded(intervals),
    )


def range_trust(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The share of a count's information that is left when only its range is known."""
    return 1 / (1 + (upper - lower) ** 2 / (12 * np.maximum((lower + upper) / 2, 1)))


__getattr__ = moved_from(__name__)
