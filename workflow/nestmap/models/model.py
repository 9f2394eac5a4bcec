"""A model of one data set: a list of terms, and a likelihood for each fitted level."""

from dataclasses import dataclass
from typing import TypeVar

from nestmap.aliases import moved_from
from nestmap.datasets.counts import Counts
from nestmap.models.correlation import Correlation, correlations
from nestmap.models.likelihood import Likelihood
from nestmap.models.priors import Parameter
from nestmap.models.spec import ModelSpec
from nestmap.models.terms.ages import over_ages
from nestmap.models.terms.areas import area_effects
from nestmap.models.terms.base import Term
from nestmap.models.terms.periods import over_periods
from nestmap.models.terms.regression import regression
from nestmap.models.terms.season import season

_Term = TypeVar("_Term", bound=Term)


@dataclass(frozen=True)
class Model:
    """The predictor of the level `likelihood.level` is the sum of the terms that list that level as `fitted`.

    With several `outcomes`, the terms and likelihoods are those that each of them has.
    """

    spec: ModelSpec
    terms: tuple[Term, ...]
    likelihoods: tuple[Likelihood, ...]
    outcomes: int = 1

    @property
    def correlations(self) -> tuple[Correlation, ...]:
        return tuple(correlations(self.terms, self.outcomes))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        parts: tuple[Term | Likelihood, ...] = (*self.terms, *self.likelihoods)
        return tuple(dict.fromkeys(parameter for part in parts for parameter in part.parameters))

    def terms_of(self, kind: type[_Term]) -> list[_Term]:
        return [term for term in self.terms if isinstance(term, kind)]


def build_model(spec: ModelSpec, counts: Counts) -> Model:
    """The terms that a specification has on these counts' axes and levels.

    >>> import numpy as np
    >>> from nestmap.geography.grid import nested_grid
    >>> from nestmap.models.catalog import named_model
    >>> counts = Counts(nested_grid(4, ("county", "district")), np.ones(16), np.ones(16))
    >>> [parameter.key for parameter in build_model(named_model("nested"), counts).parameters]
    ['intercept/0', 'sd/0', 'mixing/0', 'sd/1', 'mixing/1']
    """
    makers = (regression, area_effects, season, over_periods, over_ages, *spec.further_terms)
    fitted = spec.fitted_levels(len(counts.hierarchy.levels))
    return Model(
        spec,
        tuple(term for make in makers for term in make(spec, counts.by_outcome[0])),
        tuple(Likelihood.of(spec, level, len(counts.covariates)) for level in fitted),
        len(counts.by_outcome),
    )


__getattr__ = moved_from(__name__)
