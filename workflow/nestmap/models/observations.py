"""A level's counts and covariates, as the arrays that a likelihood takes."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax

from nestmap.aliases import moved_from
from nestmap.datasets.counts import Counts, LevelCounts
from nestmap.models import many_ranges
from nestmap.models.arrays import Array
from nestmap.models.distributions import Binomial, Distribution, Poisson
from nestmap.models.hidden_sums import HiddenSums, lay_out
from nestmap.models.outliers import RiskGrid
from nestmap.models.trials import Trials, counted_strata, links


class Intervals(NamedTuple):
    """The positions of the suppressed counts, every value that each may have, and the constant of its log probability.

    `used` is 0 for a row that is only padding.
    """

    areas: Array
    counts: Array
    log_weights: Array
    used: Array = 1.0


class Observations(NamedTuple):
    """One level's data. With `trials` the counts are binomial, and have a row for each stratum.

    `exact` is 1 where a count is known; elsewhere `counts` is 0. `baseline` is a count's mean, or the probability of
    a trial, where the predictor is `origin`. `centring` is a constant that keeps each log likelihood small.
    `outlier_grid` is for a likelihood that allows for outliers, and `hidden_sums` come from published totals.
    """

    counts: Array
    exact: Array
    baseline: Array
    origin: Array
    centring: Array
    intervals: Intervals | None
    covariates: Array
    trials: Trials | None = None
    outlier_grid: RiskGrid | None = None
    hidden_sums: HiddenSums | many_ranges.ManySums | None = None


def standardised_covariates(counts: Counts, level: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A level's covariates by area, with the centres and scales taken off: those of the finest areas."""
    centres = np.array([values.mean() for values in counts.covariates.values()])
    scales = np.array([values.std(ddof=1) for values in counts.covariates.values()])
    columns = np.array([counts.covariate_at(name, level) for name in counts.covariates])
    return (columns.reshape(-1, counts.cells.levels[level].size).T - centres) / scales, centres, scales


def _intervals(
    cells: np.ndarray, lower: np.ndarray, upper: np.ndarray, distribution: Distribution, level: LevelCounts
) -> Intervals | None:
    """`distribution` has a row for each of the `cells`."""
    if not cells.size:
        return None
    if level.is_published:
        values, sizes = many_ranges.grid(lower[cells], upper[cells])
        values = np.minimum(values, upper[cells, None])
        with np.errstate(divide="ignore"):
            return Intervals(cells, values, distribution.constant(values) + np.log(sizes))
    values = lower[cells, None] + np.arange((upper - lower)[cells].max() + 1)
    log_weights = np.where(values <= upper[cells, None], distribution.constant(values), -np.inf)
    if splits := isinstance(distribution, Poisson) and level.splits and level.splits.among(cells):
        width = min(values.shape[1], splits.log_weights.shape[1])
        log_weights[splits.units, :width] += splits.log_weights[:, :width]
    return Intervals(cells, values, log_weights)


def suppressed_intervals(level: LevelCounts, baseline: np.ndarray | None = None) -> Intervals | None:
    """Those of Poisson or negative binomial counts. By default the baseline is 1."""
    cells = np.flatnonzero(level.suppressed & level.informative)
    distribution = Poisson(1.0 if baseline is None else baseline[cells, None])
    return _intervals(cells, level.lower, level.upper, distribution, level)


def _binomial_observations(counts: Counts, origin: np.ndarray, covariates: np.ndarray) -> Observations:
    (lower, upper, people), (offsets, weights) = counted_strata(counts), links(counts)
    signs, baseline = np.where(offsets + origin > 0, -1.0, 1.0), expit(-np.abs(offsets + origin))
    fewest, most = np.where(signs > 0, lower, people - upper), np.where(signs > 0, upper, people - lower)
    exact, cells = fewest == most, np.flatnonzero(fewest < most)
    distribution = Binomial(baseline.ravel()[cells, None], people.ravel()[cells, None])
    intervals = _intervals(cells, fewest.ravel(), most.ravel(), distribution, counts.at(0))
    trials = Trials(people, signs, offsets, weights)
    return Observations(fewest * exact, exact.astype(float), baseline, origin, 0.0, intervals, covariates, trials)


def observations(counts: Counts, level: int, family: str, origin: np.ndarray | None = None) -> Observations:
    """Any `origin` gives the same likelihood. One near the estimates keeps it accurate in single precision."""
    seen, covariates = counts.at(level), standardised_covariates(counts, level)[0]
    origin = np.zeros(len(seen.lower)) if origin is None else origin
    if family == "binomial":
        return _binomial_observations(counts, origin, covariates)
    exact, baseline = seen.informative & ~seen.suppressed, seen.exposure * np.exp(origin)
    cases, intervals = np.where(exact, seen.lower, 0), suppressed_intervals(seen, baseline)
    return Observations(cases, exact.astype(float), baseline, origin, baseline * (cases > 0), intervals, covariates)


def hidden_sums(counts: Counts, data: Observations) -> HiddenSums | many_ranges.ManySums | None:
    """What published totals say of the finest level's `data.intervals`."""
    known = [each for each in counts.hidden_sums() if len(each.parts)]
    if not known or (ranges := data.intervals) is None:
        return None
    if counts.is_published:
        finest, trials = counts.at(0), data.trials
        people = np.nan * finest.lower if trials is None else np.where(trials.signs < 0, trials.people, np.nan)[0]
        return many_ranges.lay_out(known, finest.lower, finest.upper, people)
    cells, widths = ranges.areas % len(counts.observed), np.isfinite(ranges.log_weights).cumsum(axis=1).argmax(axis=1)
    falling = np.zeros(len(cells), bool) if data.trials is None else data.trials.signs.ravel()[ranges.areas] < 0
    excess = np.array([each.cases - counts.observed[each.parts].sum() for each in known])
    return lay_out([np.flatnonzero(np.isin(cells, each.parts)) for each in known], excess, widths, falling)


def imputed(level: LevelCounts, intervals: Intervals | None, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each count's expectation given its range, and the share of an exact count's information that the range has."""
    cases, information = np.where(level.informative, level.lower, 0), np.ones(len(means))
    if intervals is not None:
        areas, values, log_weights, _ = intervals
        chances = softmax(log_weights + values * np.log(means[areas, None]), axis=1)
        cases[areas] = (chances * values).sum(axis=1)
        variances = (chances * (values - cases[areas, None]) ** 2).sum(axis=1)
        information[areas] = np.clip(1 - variances / means[areas], 0.01, 1)
    return cases, information


def range_trust(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """About the share of a count's information that is left when only its range is known."""
    return 1 / (1 + (upper - lower) ** 2 / (12 * np.maximum((lower + upper) / 2, 1)))


__getattr__ = moved_from(__name__)
