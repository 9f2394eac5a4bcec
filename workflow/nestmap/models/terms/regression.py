"""The intercept and the slopes of each level that has a likelihood: `α + xᵀβ`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.models.arrays import Array
from nestmap.models.observations import standardised_covariates
from nestmap.models.priors import Flat, HierarchicalNormal, Normal, Parameter, Prior, Values
from nestmap.models.spec import ModelSpec
from nestmap.models.terms.base import Term


@dataclass(frozen=True, kw_only=True)
class Intercept(Term):
    """The predictor where the covariates are at their means and every random term is 0."""

    coefficient: Parameter

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.coefficient,)

    def evaluate(self, values: Values, arrays: Array, standard: Array = None) -> Array:
        return values[self.coefficient.key] * np.ones((1, 1, 1, 1))


@dataclass(frozen=True, kw_only=True)
class Slopes(Term):
    """The covariates, centred and scaled, times their slopes. In a forecast, covariates stay as they were last."""

    coefficients: Parameter

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.coefficients,)

    def arrays(self, counts: Counts) -> np.ndarray:
        return standardised_covariates(counts, self.level)[0].reshape(*counts.axes.shape(self.level), -1)

    def evaluate(self, values: Values, arrays: Array, standard: Array = None) -> Array:
        return (arrays * values[self.coefficients.key]).sum(axis=-1)


def regression(spec: ModelSpec, counts: Counts) -> Iterator[Term]:
    priors = spec.priors
    of_intercept: dict[str, Prior] = {
        "flat": Flat(),
        "normal": Normal(priors.intercept_sd),
        "hierarchical": HierarchicalNormal(priors.sd_max),
    }
    for level in spec.fitted_levels(len(counts.hierarchy.levels)):
        intercept = Parameter("intercept", level, of_intercept[priors.intercept], "each intercept")
        yield Intercept(coefficient=intercept, description="an intercept", fitted=(level,))
        if counts.covariates:
            each = "each slope, per standard deviation of its covariate"
            slopes = Parameter("slope", level, Normal(priors.slope_sd), each, size=len(counts.covariates))
            yield Slopes(coefficients=slopes, description="linear terms in {covariates}", fitted=(level,))
