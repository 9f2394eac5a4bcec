"""The intercept and the slopes of each level that has a likelihood: `α + xᵀβ`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.models.arrays import Array
from nestmap.models.covariates import Regressors, regressors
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
class Regression(Term):
    """Known columns times their coefficients. `arrays` has the columns on a last axis, after `AXES`."""

    coefficients: Parameter

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (self.coefficients,)

    def evaluate(self, values: Values, arrays: Array, standard: Array = None) -> Array:
        return (arrays * values[self.coefficients.key]).sum(axis=-1)

    def by_cell(self, counts: Counts) -> np.ndarray:
        """The columns with a row for each cell of the term's level."""
        columns = self.arrays(counts)
        shape = *counts.axes.shape(self.level), columns.shape[-1]
        return np.broadcast_to(columns, shape).reshape(-1, shape[-1])


@dataclass(frozen=True, kw_only=True)
class Slopes(Regression):
    """The covariates, centred and scaled, times their slopes. In a forecast, covariates stay as they were last."""

    by_level: bool = False

    def regressors(self, counts: Counts) -> Regressors:
        return regressors(counts, self.level, self.by_level)

    def arrays(self, counts: Counts) -> np.ndarray:
        return self.regressors(counts).values.reshape(*counts.axes.shape(self.level), -1)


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
            by_level = spec.slopes == "by-level"
            size = len(regressors(counts, level, by_level).names)
            slopes = Parameter("slope", level, Normal(priors.slope_sd), each, size)
            split = " (with a slope for the part that varies at each level, or over time)" if by_level else ""
            text = "linear terms in {covariates}" + split
            yield Slopes(coefficients=slopes, by_level=by_level, description=text, fitted=(level,))
