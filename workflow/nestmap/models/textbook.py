"""A model as a plain NumPyro program, with every random term non-centred. The tests hold each engine to it."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from numpyro.primitives import Messenger

from nestmap.datasets.counts import Counts
from nestmap.models.arrays import Array
from nestmap.models.correlation import SEPARATOR
from nestmap.models.model import Model
from nestmap.models.priors import Parameter, Values
from nestmap.models.terms.base import RandomTerm, Term


def _sample_parameter(parameter: Parameter, counts: Counts) -> Array:
    (least, most), limits = parameter.prior.support, dist.constraints
    support = limits.real if least == -math.inf else limits.positive if most == math.inf else limits.interval(0, most)
    shape = () if parameter.size is None else (parameter.size,)
    value = numpyro.sample(parameter.key, dist.ImproperUniform(support, (), shape))
    numpyro.factor(f"{parameter.key}:prior", parameter.prior.log_density(value, parameter.prior.table(counts.axes)))
    return value


class OfOutcome(Messenger):
    """Ends the name of each site with the position of an outcome."""

    def __init__(self, position: int) -> None:
        super().__init__()
        self.ending = f"{SEPARATOR}{position}"

    def process_message(self, msg: dict[str, Any]) -> None:
        if msg["type"] in ("sample", "deterministic"):
            msg["name"] += self.ending


def sample_term(term: Term, values: Values, arrays: Array, mix: Callable[[Array], Array] = lambda own: own) -> Array:
    """A term's values, from independent standard normal ones if it is random. `mix` correlates those with others."""
    if not isinstance(term, RandomTerm):
        return term.evaluate(values, arrays)
    shape = term.standard_shape(values, arrays)
    standard = numpyro.sample(f"{term.key}:standard", dist.Normal().expand(shape).to_event())
    return numpyro.deterministic(term.key, term.evaluate(values, arrays, mix(standard)))


def textbook_model(model: Model, counts: Counts) -> None:
    if model.outcomes == 1:
        return _one_outcome(model, counts, {})
    mixes: dict[Any, Callable[[Array], Array]] = {}
    for correlation in model.correlations:
        root = correlation.root({each.key: _sample_parameter(each, counts) for each in correlation.parameters})
        mixes |= {term: partial(_mixed, root, []) for term in correlation.terms}
    for position, own in enumerate(counts.by_outcome):
        with OfOutcome(position):
            _one_outcome(model, own, mixes)


def _mixed(root: Array, earlier: list[Array], own: Array) -> Array:
    earlier.append(own)
    return sum(weight * each for weight, each in zip(root[len(earlier) - 1], earlier, strict=False))


def _one_outcome(model: Model, counts: Counts, mixes: Mapping[Any, Callable[[Array], Array]]) -> None:
    values = {parameter.key: _sample_parameter(parameter, counts) for parameter in model.parameters}
    terms = {
        term: sample_term(term, values, term.arrays(counts), mixes.get(term, lambda own: own)) for term in model.terms
    }
    for likelihood in model.likelihoods:
        level, predictor = likelihood.level, jnp.zeros(counts.axes.shape(likelihood.level))
        for term, added in terms.items():
            if level in term.fitted:
                predictor += (
                    added if added.shape[-1] == 1 else added[..., counts.hierarchy.ancestors(term.level, level)]
                )
        data = likelihood.observations(counts)
        numpyro.deterministic(f"log_risk/{level}", likelihood.log_risk(data, predictor.ravel()))
        numpyro.factor(f"counts/{level}", likelihood.log_density(data, predictor.ravel(), values))
