"""A model as a plain NumPyro program, with every random term non-centred. The tests hold each engine to it."""

import math

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from nestmap.datasets.counts import Counts
from nestmap.models.arrays import Array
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


def sample_term(term: Term, values: Values, arrays: Array) -> Array:
    """A term's values, from independent standard normal ones if it is random."""
    if not isinstance(term, RandomTerm):
        return term.evaluate(values, arrays)
    shape = term.standard_shape(values, arrays)
    standard = numpyro.sample(f"{term.key}:standard", dist.Normal().expand(shape).to_event())
    return numpyro.deterministic(term.key, term.evaluate(values, arrays, standard))


def textbook_model(model: Model, counts: Counts) -> None:
    values = {parameter.key: _sample_parameter(parameter, counts) for parameter in model.parameters}
    terms = {term: sample_term(term, values, term.arrays(counts)) for term in model.terms}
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
