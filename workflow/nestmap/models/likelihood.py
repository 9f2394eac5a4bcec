"""The likelihood of a level's counts, which may be suppressed, missing or structural zeros."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from nestmap.aliases import moved_from
from nestmap.datasets.counts import Counts
from nestmap.models import many_ranges, outliers
from nestmap.models.arrays import Array, libraries, log_expit, sums_by
from nestmap.models.distributions import Binomial, Derivatives, Distribution, NegativeBinomial, Poisson
from nestmap.models.hidden_sums import log_probabilities
from nestmap.models.observations import Observations, hidden_sums, observations
from nestmap.models.priors import Exponential, Normal, Parameter, UniformShare, Values
from nestmap.models.spec import ModelSpec
from nestmap.models.trials import binomial_log_risk


@dataclass(frozen=True)
class StructuralZeros:
    """A count is 0 with a probability π, whatever the risk.

    π is one `probability` for all areas, or its logit is a regression on the covariates. Otherwise each area has its
    `own` uniform π, which integrates out to one half since the likelihood is linear in it.
    """

    description: str
    probability: Parameter | None = None
    regression: tuple[Parameter, Parameter] | None = None
    own: Parameter | None = None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.probability,) if self.probability else self.regression or ()

    def logit(self, values: Values, covariates: Array) -> Array:
        """That of π, with the cells on the last axis or with the length one there."""
        if self.probability:
            probability = values[self.probability.key]
            xp, special = libraries(probability)
            return special.logit(xp.clip(probability, 1e-30, 1 - 1e-7))[..., None]
        if self.regression:
            intercept, slopes = (values[parameter.key] for parameter in self.regression)
            return intercept[..., None] + slopes @ covariates.T
        return np.zeros(1)


def _structural_zeros(spec: ModelSpec, level: int, covariates: int) -> StructuralZeros:
    if spec.zero_probability == "area":
        own = Parameter("zero_probability", level, UniformShare(), "each area's zero probability")
        return StructuralZeros("each area has its own probability of being one", own=own)
    if spec.zero_probability == "common":
        probability = Parameter("zero_probability", level, UniformShare(), "the zero probability")
        return StructuralZeros("all areas share one probability of being one", probability)
    prior, each = Normal(spec.priors.zero_logit_sd), "each coefficient of the zero probability"
    regression = (
        Parameter("zero_intercept", level, prior, each),
        Parameter("zero_slope", level, prior, each, covariates),
    )
    return StructuralZeros("the log odds of being one are linear in the covariates", regression=regression)


def negative_binomial_size(dispersion: Array) -> Array:
    """`1 / dispersion²`, up to a limit within which differences of log gamma functions are still accurate."""
    return 1 / (dispersion**2 + 1e-8)


def zero_inflated(log_probability: Array, may_be_zero: Array, logit: Array | None) -> Array:
    """`log(π [0 is possible] + (1 - π) probability)`, from the logit of π if there is one."""
    if logit is None:
        return log_probability
    xp = libraries(log_probability, logit)[0]
    return log_expit(-logit) + xp.where(may_be_zero, xp.logaddexp(logit, log_probability), log_probability)


@dataclass(frozen=True)
class Likelihood:
    """A suppressed count enters as the probability of its range, and a missing one not at all.

    A published total multiplies that by the probability of its suppressed counts' sum.
    """

    level: int
    family: Literal["poisson", "negative-binomial", "binomial"] = "poisson"
    dispersion: Parameter | None = None
    zeros: StructuralZeros | None = None
    allows_outliers: bool = False

    @classmethod
    def of(cls, spec: ModelSpec, level: int, covariates: int) -> "Likelihood":
        prior = Exponential(spec.priors.dispersion_limit, spec.priors.dispersion_tail, "dispersion")
        dispersion = Parameter("dispersion", level, prior, "the dispersion, 1 / sqrt(size)")
        return cls(
            level,
            spec.likelihood,
            dispersion if spec.likelihood == "negative-binomial" else None,
            _structural_zeros(spec, level, covariates) if level in spec.zero_inflated else None,
            spec.outliers,
        )

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*filter(None, [self.dispersion]), *(self.zeros.parameters if self.zeros else ()))

    def observations(self, counts: Counts, origin: np.ndarray | None = None) -> Observations:
        data = observations(counts, self.level, self.family, origin)
        if not self.allows_outliers:
            return data._replace(hidden_sums=None if self.level else hidden_sums(counts, data))
        grid = outliers.grid(counts.at(self.level), partial(self.by_cell, data), outliers.COARSE)
        return data._replace(outlier_grid=grid)

    def log_risk(self, data: Observations, predictor: Array) -> Array:
        """The log of each cell's fitted cases over its expected ones."""
        return predictor if data.trials is None else binomial_log_risk(data.trials, predictor)

    def _given(
        self, data: Observations, predictor: Array, values: Values, cells: Array = None
    ) -> tuple[Distribution, Array, Array | None]:
        """The distribution, its shift and the logit of π: for all counts, or in columns for those at `cells`."""
        xp = libraries(predictor)[0]

        def chosen(array: Array) -> Array:
            return array if cells is None else xp.broadcast_to(array, data.counts.shape).ravel()[cells, None]

        # Where nothing is expected, the prior alone sets the predictor, whose exponential might overflow.
        shift = xp.where(data.baseline > 0, predictor - data.origin, 0)
        logit = chosen(self.zeros.logit(values, data.covariates)) if self.zeros else None
        if data.trials is not None:
            return Binomial(chosen(data.baseline), chosen(data.trials.people)), chosen(data.trials.signs * shift), logit
        if self.dispersion:
            size = negative_binomial_size(values[self.dispersion.key])
            return NegativeBinomial(chosen(data.baseline), size), chosen(shift), logit
        return Poisson(chosen(data.baseline)), chosen(shift), logit

    def _log_terms(self, data: Observations, predictor: Array, values: Values) -> tuple[Array, Array]:
        """Those of the exact counts, and those of the rows of `data.intervals` if there are any."""
        distribution, shift, logit = self._given(data, predictor, values)
        terms = zero_inflated(distribution.kernel(data.counts, shift), data.counts == 0, logit)
        exact = data.exact * (terms + data.centring)
        if (ranges := data.intervals) is None:
            return exact, 0.0
        distribution, shift, logit = self._given(data, predictor, values, ranges.areas)
        terms = libraries(predictor)[1].logsumexp(
            distribution.kernel(ranges.counts, shift) + ranges.log_weights, axis=1
        )
        return exact, ranges.used * zero_inflated(terms[:, None], ranges.counts[:, :1] == 0, logit)[:, 0]

    def by_cell(self, data: Observations, predictor: Array) -> Array:
        """Each Poisson count's log likelihood up to a constant, were it no outlier."""
        exact, of_ranges = self._log_terms(data, predictor, {})
        return exact if data.intervals is None else exact + sums_by(data.intervals.areas, of_ranges, len(exact))

    def log_density(self, data: Observations, predictor: Array, values: Values) -> Array:
        """The log likelihood up to a constant, given each cell's predictor and the values of the parameters."""
        xp = libraries(predictor)[0]
        if data.outlier_grid is not None:
            return xp.sum(
                xp.logaddexp(*outliers.log_parts(self.by_cell(data, predictor), data.outlier_grid, predictor))
            )
        total = sum(map(xp.sum, self._log_terms(data, predictor, values)))
        if data.hidden_sums is None or (ranges := data.intervals) is None:
            return total
        distribution, shift, logit = self._given(data, predictor, values, ranges.areas)
        terms = zero_inflated(distribution.kernel(ranges.counts, shift) + ranges.log_weights, ranges.counts == 0, logit)
        if isinstance(sums := data.hidden_sums, many_ranges.ManySums):
            return total + xp.sum(many_ranges.log_probabilities(sums, ranges.areas, ranges.counts, terms, ranges.used))
        return total + xp.sum(log_probabilities(sums, terms))

    def derivatives(self, data: Observations, predictor: np.ndarray, values: Values) -> np.ndarray:
        """The first three of `log_density` in each cell's predictor, one to a row."""
        distribution, shift, logit = self._given(data, predictor, values)
        found = distribution.derivatives(data.counts, shift)
        if logit is not None:
            structural = np.where(data.counts == 0, logit, -np.inf)[:, None]
            columns = found[0][:, None], found[1][:, None], found[2][:, None]
            found = _of_mixture(distribution.kernel(data.counts, shift)[:, None], columns, structural)
        derivatives = data.exact * np.array(found)
        if (ranges := data.intervals) is not None:
            distribution, shift, logit = self._given(data, predictor, values, ranges.areas)
            structural = np.where(ranges.counts[:, :1] == 0, -np.inf if logit is None else logit, -np.inf)
            log_terms = distribution.kernel(ranges.counts, shift) + ranges.log_weights
            mixed = _of_mixture(log_terms, distribution.derivatives(ranges.counts, shift), structural)
            for row, added in zip(derivatives.reshape(3, -1), mixed, strict=True):
                np.add.at(row, ranges.areas, ranges.used * added)
        if data.trials is None:
            return derivatives
        derivatives[::2] *= data.trials.signs
        return derivatives.sum(axis=1)


def _of_mixture(log_terms: np.ndarray, derivatives: Derivatives, log_constant: np.ndarray) -> Derivatives:
    """The derivatives of `log(exp(log_constant) + Σ exp(log_terms))` in each row, from those of the log terms."""
    weights = np.exp(log_terms - np.logaddexp(np.logaddexp.reduce(log_terms, axis=1, keepdims=True), log_constant))
    first, second, third = derivatives
    # The sum's own derivatives over the sum, which become the log's as moments become cumulants.
    one, two, three = (
        (weights * each).sum(axis=1) for each in (first, second + first**2, third + 3 * first * second + first**3)
    )
    return one, two - one**2, three - 3 * one * two + 2 * one**3


__getattr__ = moved_from(__name__)
