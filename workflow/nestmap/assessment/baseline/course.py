"""What a regression leaves uncertain about further periods: its coefficients, and the scatter about them.

The scatter of the log rate is a first-order autoregression. Its size and its correlation lie on a grid, whose points
are weighted by the restricted likelihood of the regression's working residuals.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.special import softmax

from nestmap.assessment.baseline.regression import SeriesFit
from nestmap.assessment.scatter import CORRELATIONS

_SIZES = np.geomspace(0.001, 4, 56)
_CORRELATION_PRIOR = np.array([0.34, 0.22, 0.17, 0.12, 0.08, 0.05, 0.02])
_SERIES_FOR_CORRELATION, _SERIES_AT_ONCE = 40, 200
_POOLING_ROUNDS, _PRIOR_SERIES = 6, 2


@dataclass(frozen=True, eq=False)
class FittedCourse:
    """Each series' `weights` of the grid's points, with the mean and covariance of its coefficients at each point.

    A point is a `variance` of the log rate's scatter and a `correlation` between one period and the next. The last
    coefficient is the scatter in the first further period. The methods take the `columns` of consecutive periods.
    """

    weights: np.ndarray
    coefficients: np.ndarray
    covariances: np.ndarray
    variance: np.ndarray
    correlation: np.ndarray

    def of(self, series: slice) -> "FittedCourse":
        own = self.weights[series], self.coefficients[series], self.covariances[series]
        return FittedCourse(*own, self.variance, self.correlation)

    def forgetting(self) -> "FittedCourse":
        """The same course with its scatter starting afresh, wherever the last periods were."""
        coefficients, covariances = self.coefficients.copy(), self.covariances.copy()
        coefficients[..., -1] = covariances[..., -1, :] = covariances[..., -1] = 0
        covariances[..., -1, -1] = self.variance
        return replace(self, coefficients=coefficients, covariances=covariances)

    def _at_each_point(self, columns: np.ndarray) -> np.ndarray:
        fading = self.correlation[:, None, None] ** np.arange(len(columns))[:, None]
        return np.concatenate([np.broadcast_to(columns, (len(fading), *columns.shape)), fading], axis=2)

    def log_ratios(self, columns: np.ndarray) -> np.ndarray:
        """The log of the mean count over its offset, by period and series."""
        weighted = self.weights[..., None] * self.coefficients
        return np.tensordot(self._at_each_point(columns), weighted, ([0, 2], [1, 2]))

    def spreads(self, columns: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Quantiles over the grid of the variance of the `errors`, and the variances of the scatter that go with them.

        Both have the `shares` on their first axis, and then periods and series.
        """
        own = self._at_each_point(columns)
        moved = (own @ self.coefficients[..., None])[..., 0] - self.log_ratios(columns).T[:, None]
        fresh = self.variance[:, None] * (1 - own[..., -1] ** 2)
        variances = ((own @ self.covariances) * own).sum(axis=3) + moved**2 + fresh
        order = variances.argsort(axis=1)
        reached = np.take_along_axis(self.weights[..., None], order, 1).cumsum(axis=1)
        places = np.stack([np.minimum((reached < share).sum(axis=1), order.shape[1] - 1) for share in shares], axis=1)
        points = np.take_along_axis(order, places, 1)
        return np.take_along_axis(variances, points, 1).transpose(1, 2, 0), self.variance[points].transpose(1, 2, 0)

    def errors(self, columns: np.ndarray, draws: int, random: np.random.Generator) -> np.ndarray:
        """Draws by periods by series of how far the log rate will be from the `log_ratios`."""
        series, bounds = np.arange(len(self.weights)), self.weights.cumsum(axis=1)[:, :-1]
        points = np.column_stack([np.searchsorted(own, random.random(draws)) for own in bounds])
        roots = np.linalg.cholesky(self.covariances)[series, points]
        drawn = self.coefficients[series, points] + (roots @ random.normal(size=(*roots.shape[:3], 1)))[..., 0]
        variance, correlation = self.variance[points], self.correlation[points]
        scatter = np.sqrt(variance * (1 - correlation**2)) * random.normal(size=(len(columns), *points.shape))
        scatter[0] = drawn[..., -1]
        for step in range(1, len(columns)):
            scatter[step] += correlation * scatter[step - 1]
        logs = columns @ drawn[..., :-1].swapaxes(1, 2) + (scatter - variance / 2).swapaxes(0, 1)
        return np.asarray(logs - self.log_ratios(columns))


def _weighed(fit: SeriesFit, series: np.ndarray, sizes: np.ndarray, correlations: np.ndarray) -> list[np.ndarray]:
    """By series and point, the log likelihood and the coefficients' mean and covariance, from Kalman's filter."""
    means, columns = fit.means[:, series], fit.design.columns
    working = columns @ fit.coefficients[series].T + fit.cases[:, series] / means - 1
    precisions = (fit.used[:, series] * means / fit.counting[:, series])[..., None]
    shape, width = (len(series), len(sizes)), columns.shape[1] + 1
    state, variance = np.zeros((*shape, width)), np.broadcast_to(sizes**2, shape)
    innovations, log_determinant = np.empty((*shape, len(columns), width)), np.zeros(shape)
    for step, precision in enumerate(precisions):
        errors = np.column_stack([np.tile(columns[step], (len(series), 1)), working[step]])[:, None] - state
        weight = precision / (1 + precision * variance)
        innovations[:, :, step] = errors * np.sqrt(weight)[..., None]
        log_determinant += np.log1p(precision * variance)
        state = correlations[:, None] * (state + (variance * weight)[..., None] * errors)
        variance = correlations**2 * variance / (1 + precision * variance) + (1 - correlations**2) * sizes**2
    products = innovations.swapaxes(2, 3) @ innovations
    covariances = np.linalg.inv(products[..., :-1, :-1] + np.diag(fit.prior_sds**-2.0))
    coefficients = (covariances @ products[..., :-1, -1:])[..., 0]
    squares = products[..., -1, -1] - (coefficients * products[..., :-1, -1]).sum(axis=2)
    log_likelihood = (np.linalg.slogdet(covariances)[1] - log_determinant - squares) / 2
    # Small counts have heavy tails, and so say less about their variance than normal values would.
    kurtosis = (precisions.sum(axis=0) + 1e-9) / ((precisions**2).sum(axis=0) + 1e-9)
    # The next period's scatter is what the filter carries on of the residuals, and so depends on the coefficients.
    identity = np.broadcast_to(np.eye(width - 1), (*shape, width - 1, width - 1))
    extension = np.concatenate([identity, -state[..., None, :-1]], axis=2)
    coefficients = (extension @ coefficients[..., None])[..., 0]
    covariances = extension @ covariances @ extension.swapaxes(2, 3)
    coefficients[..., -1] += state[..., -1]
    covariances[..., -1, -1] += variance
    return [log_likelihood / (1 + kurtosis / 2), coefficients, covariances]


def _on_the_grid(fit: SeriesFit, series: np.ndarray, sizes: np.ndarray, correlations: np.ndarray) -> list[np.ndarray]:
    at_once = max(1, _SERIES_AT_ONCE * 10_000 // (len(sizes) * len(fit.cases)))
    parts = [_weighed(fit, series[at : at + at_once], sizes, correlations) for at in range(0, len(series), at_once)]
    return [np.concatenate(each) for each in zip(*parts, strict=True)]


def _size_prior(fit: SeriesFit, sizes: np.ndarray) -> np.ndarray:
    """This is flat in the log of the counts' whole variance, until the scatter is as large as the mean."""
    counting = max(fit.used.sum(), 1) / max((fit.used * fit.means / fit.counting).sum(), 1e-9)
    prior = sizes**2 / (sizes**2 + counting) * np.exp(-sizes)
    return np.asarray(prior / prior.sum())


def _pooled(log_likelihood: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The series' weights of the sizes, under a prior that has moved towards what all the series show."""
    learnt = prior
    for _ in range(_POOLING_ROUNDS):
        weights = softmax(log_likelihood + np.log(learnt), axis=-1)
        learnt = (weights.sum(axis=0) + _PRIOR_SERIES * prior) / (len(weights) + _PRIOR_SERIES)
    return np.asarray(softmax(log_likelihood + np.log(learnt), axis=-1))


def course_of_one(fit: SeriesFit) -> FittedCourse:
    """For the whole region's series, which has the grid of correlations to itself."""
    sizes, correlations = np.array(list(product(_SIZES, CORRELATIONS))).T
    log_likelihood, coefficients, covariances = _on_the_grid(fit, np.arange(1), sizes, correlations)
    weights = softmax(log_likelihood + np.log(np.outer(_size_prior(fit, _SIZES), _CORRELATION_PRIOR).ravel()), axis=1)
    return FittedCourse(weights, coefficients, covariances, np.log1p(sizes**2), correlations)


def course_of_many(fit: SeriesFit) -> FittedCourse:
    """For the areas of a level, which share one correlation. That is estimated from those with the most cases."""
    sizes, count = _SIZES[::2], fit.cases.shape[1]
    prior, largest = _size_prior(fit, sizes), np.argsort(-fit.cases.sum(axis=0))[:_SERIES_FOR_CORRELATION]
    evidence = []
    for correlation in CORRELATIONS:
        log_likelihood = _on_the_grid(fit, largest, sizes, np.full(len(sizes), correlation))[0]
        learnt = _pooled(log_likelihood, prior).mean(axis=0)
        evidence.append(np.logaddexp.reduce(log_likelihood + np.log(learnt + 1e-300), axis=1).sum())
    correlations = np.full(len(sizes), softmax(evidence + np.log(_CORRELATION_PRIOR)) @ CORRELATIONS)
    log_likelihood, coefficients, covariances = _on_the_grid(fit, np.arange(count), sizes, correlations)
    return FittedCourse(_pooled(log_likelihood, prior), coefficients, covariances, np.log1p(sizes**2), correlations)
