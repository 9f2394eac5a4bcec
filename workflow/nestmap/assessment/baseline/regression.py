"""A log-linear regression of many series of counts at once, which leaves out their outbreaks and their gaps.

Arrays have a row for each period and a column for each series. A count's variance is its mean times `counting`, plus
its squared mean times the series' `scatter`, which is a squared coefficient of variation.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import digamma, polygamma, stdtrit, xlogy

_ROUNDS, _MOST_READMISSIONS = 12, 8
# Huber's residuals are clipped here, and a clipped normal one then has this mean square.
_CLIP, _CLIPPED_SQUARE = 1.5, 0.7785
# A count is a suspect beyond the first of these residuals, and part of a neighbouring outbreak beyond the second.
_SUSPECT, _ADJOINING = 2.5, 2.0
_FALSE_OUTBREAKS = 0.02
# Beyond this residual a count is left out, however few the others are.
_CERTAIN = 12
# From these lengths on, a series can spare its last period, and its last two.
_LENGTHS_FOR_LAST = (5, 7)
_PRIOR_SERIES = 2


class SeriesDesign(NamedTuple):
    """The `columns`, with the standard deviations of their coefficients' normal priors.

    The priors of the columns that are `learnt` follow how much the series differ, but stay at least half as wide.
    """

    columns: np.ndarray
    prior_sds: np.ndarray
    learnt: np.ndarray


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """A fit to the counts that are `used`. Under the null regression, the counts would have the means `offsets`."""

    cases: np.ndarray
    offsets: np.ndarray
    counting: np.ndarray
    design: SeriesDesign
    used: np.ndarray
    coefficients: np.ndarray
    scatter: np.ndarray
    prior_sds: np.ndarray

    @property
    def means(self) -> np.ndarray:
        return np.asarray(self.offsets * np.exp(np.clip(self.design.columns @ self.coefficients.T, -30, 30)))

    def _precision(self, weights: np.ndarray) -> np.ndarray:
        columns = self.design.columns
        products = (columns[:, :, None] * columns[:, None]).reshape(len(columns), -1)
        return np.asarray((weights.T @ products).reshape(-1, *2 * columns.shape[1:]) + np.diag(self.prior_sds**-2.0))

    def improved(self, robust: bool) -> "SeriesFit":
        """One step of Fisher's scoring, for the coefficients and then for the scatter and the priors."""
        means = self.means
        variances = self.counting / means + self.scatter
        weights, residuals = self.used / variances, (self.cases / means - 1) / np.sqrt(variances)
        if robust:
            # A count of 1 is ordinary, however small its mean.
            reach = np.maximum(_CLIP, 1 / (means * np.sqrt(variances)))
            residuals = np.clip(residuals, -_CLIP, reach)
        covariance = np.linalg.inv(self._precision(weights))
        gradient = (weights * residuals * np.sqrt(variances)).T @ self.design.columns
        step = (covariance @ (gradient - self.coefficients / self.prior_sds**2)[..., None])[..., 0]
        step /= np.maximum(np.abs(self.design.columns @ step.T).max(axis=0), 1)[:, None]

        determined = 1 - np.diagonal(covariance, axis1=1, axis2=2) / self.prior_sds**2
        count = self.used.sum(axis=0)
        scale = count / np.maximum(count - determined.sum(axis=1), 1) / (_CLIPPED_SQUARE if robust else 1)
        change = (weights * (scale * residuals**2 - 1)).sum(axis=0) / np.maximum((weights**2).sum(axis=0), 1e-300)
        scatter = np.clip(self.scatter + change, 0, 100)

        coefficients, stated = self.coefficients + step, self.design.prior_sds
        spread = ((coefficients**2).sum(axis=0) + _PRIOR_SERIES * stated**2) / (determined.sum(axis=0) + _PRIOR_SERIES)
        prior_sds = np.where(self.design.learnt, np.maximum(np.sqrt(spread), stated / 2), stated)
        return replace(self, coefficients=coefficients, scatter=scatter, prior_sds=prior_sds)

    def settled(self, robust: bool = False, rounds: int = _ROUNDS) -> "SeriesFit":
        fit = self
        for _ in range(rounds):
            fit = fit.improved(robust)
        return fit

    def surprises(self) -> np.ndarray:
        """How many standard deviations each count is from the fit, were it not part of that.

        Of a negative binomial and a lognormal reckoning, the less surprised one is taken.
        """
        means, columns = self.means, self.design.columns
        covariance = np.linalg.inv(self._precision(self.used / (self.counting / means + self.scatter)))
        scatter = np.maximum(
            self.scatter + np.einsum("tp,spq,tq->ts", columns, covariance, columns, optimize=True), 1e-9
        )
        above = self.cases > means
        cases = np.where(above, np.maximum(self.cases - 0.5, means), np.minimum(self.cases + 0.5, means))
        size = 1 / scatter
        deviance = 2 * (xlogy(cases, cases / means) - (cases + size) * np.log1p((cases - means) / (means + size)))
        spread, reached = np.log1p(scatter), np.maximum(self.cases + ~above, 1e-3)
        lognormal = (digamma(reached) - np.log(means) + spread / 2) / np.sqrt(spread + polygamma(1, reached))
        side = np.where(above, 1, -1)
        return np.asarray(side * np.clip(side * lognormal, 0, np.sqrt(np.maximum(deviance, 0))))


def _with_adjoining(outlying: np.ndarray, surprises: np.ndarray) -> np.ndarray:
    """Add the runs of high counts that lead up to an outbreak and away from it."""
    high = surprises > _ADJOINING
    runs = np.cumsum(~high, axis=0) * high.shape[1] + np.arange(high.shape[1])
    return np.asarray(outlying | (high & np.isin(runs, runs[outlying & high])))


def without_outbreaks(
    cases: np.ndarray, offsets: np.ndarray, design: SeriesDesign, counting: np.ndarray | float = 1.0
) -> tuple[SeriesFit, np.ndarray]:
    """Fit the counts that are not NaN, and return the fit with the mask of those that are far out of line.

    A robust fit names the suspects. Each is taken back unless the fit to the other counts makes it very improbable.
    """
    known = ~np.isnan(cases) & (offsets > 0)
    cases, offsets = np.where(known, cases, 0), np.where(known, offsets, 1)
    start = np.zeros((cases.shape[1], design.columns.shape[1]))
    start[:, 0] = np.log((cases.sum(axis=0) + 0.5) / ((offsets * known).sum(axis=0) + 0.5))
    noise, no_scatter = np.broadcast_to(counting, cases.shape), np.zeros(len(start))
    whole = SeriesFit(cases, offsets, noise, design, known, start, no_scatter, design.prior_sds).settled()
    outlying = known & (np.abs(whole.settled(True, 2 * _ROUNDS).surprises()) > _SUSPECT)
    # An outbreak in the last periods draws even a robust line towards itself, so those are always suspects.
    outlying[len(cases) - np.searchsorted(_LENGTHS_FOR_LAST, len(cases), "right") :] = True
    left_out, fit = (outlying := outlying & known), whole
    for _ in range(_MOST_READMISSIONS):
        fit = replace(fit, used=known & ~left_out).settled(rounds=_ROUNDS // 2)
        freedom, surprises = np.maximum(fit.used.sum(axis=0) - start.shape[1], 1), fit.surprises()
        limit = -stdtrit(freedom, _FALSE_OUTBREAKS / 2 / np.maximum(known.sum(axis=0), 1))
        outlying = outlying & (np.abs(surprises) > np.minimum(limit, _CERTAIN))
        left_out, before = known & _with_adjoining(outlying, surprises), left_out
        if (left_out == before).all():
            break
    return replace(fit, used=known & ~left_out).settled(rounds=_ROUNDS // 2), outlying
