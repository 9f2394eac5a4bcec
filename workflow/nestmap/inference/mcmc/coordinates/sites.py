"""The coordinates of a model's parameters, each on the whole real line. The priors are the model's own."""

from collections.abc import Mapping, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from nestmap.inference.mcmc.coordinates.geometry import Field
from nestmap.inference.mcmc.roles import SiteRole
from nestmap.models.priors import GammaPrecision, Parameter, ScalePrior, SharePrior, Uniform
from nestmap.models.terms.base import RandomTerm

Drawn = dict[str, Array]
"""Values by their parameters' keys. A standard deviation may have either sign."""

# A standard deviation moves linearly below this size and logarithmically above it.
_KNEE = 0.3
# u adds about this much more to an area's variance than its variance given the neighbours.
_SPATIAL_GAIN = 1.4


def unconstrained(name: str, *shape: int, role: SiteRole = SiteRole.OTHER) -> Array:
    """A sample site whose density is supplied by factors."""
    site: Any = numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), shape), infer={"role": role})
    return site


def coordinate(parameter: Parameter, role: SiteRole) -> Array:
    """A site for a parameter. A vector gets a scalar site for each entry, so that they can share a dense mass."""
    name = f"{role.value}_{parameter.key}"
    if parameter.size is None:
        return unconstrained(name, role=role)
    return jnp.array([unconstrained(f"{name}/{entry}", role=role) for entry in range(parameter.size)])


def with_prior(parameter: Parameter, value: Array) -> Array:
    """Record a parameter's final value, and add its prior."""
    recorded = numpyro.deterministic(
        parameter.key, jnp.abs(value) if isinstance(parameter.prior, ScalePrior) else value
    )
    numpyro.factor(f"{parameter.key}:prior", jnp.sum(parameter.prior.log_density(recorded)))
    return value


def _signed_scale(parameter: Parameter) -> Array:
    """A scale with an arbitrary sign and a flat density: `knee sinh(site)`, with the Jacobian `cosh(site)`.

    Effects are symmetric, so the sign changes nothing, and a chain passes through zero instead of crawling towards
    minus infinity on the log scale.
    """
    position = coordinate(parameter, SiteRole.SCALE)
    numpyro.factor(f"{parameter.key}:jacobian", jnp.logaddexp(position, -position))
    return _KNEE * jnp.sinh(position)


def _within_support(parameter: Parameter, scale: Array) -> Array:
    """A scale with a flat density as the parameter's value. One with an upper limit is `limit tanh(scale / limit)`."""
    if np.isfinite(limit := parameter.prior.support[1]):
        numpyro.factor(f"{parameter.key}:limit", -2 * jnp.logaddexp(scale / limit, -scale / limit))
        scale = limit * jnp.tanh(scale / limit)
    return with_prior(parameter, scale)


def plain(parameter: Parameter, table: Array | None = None, share_role: SiteRole = SiteRole.OTHER) -> Array:
    """A parameter in the coordinate that suits its prior."""
    prior = parameter.prior
    if isinstance(prior, SharePrior):
        logit = coordinate(parameter, share_role)
        numpyro.factor(f"{parameter.key}:prior", prior.log_density_of_logit(logit, table))
        return jnp.asarray(numpyro.deterministic(parameter.key, jax.nn.sigmoid(logit)))
    if isinstance(prior, GammaPrecision):
        # This prior keeps a standard deviation away from 0, so its logarithm serves.
        log_sd = (coordinate(parameter, SiteRole.SCALE) - np.log(prior.shape / prior.rate) - 1) / 2
        numpyro.factor(f"{parameter.key}:jacobian", log_sd)
        return with_prior(parameter, jnp.exp(log_sd))
    if isinstance(prior, ScalePrior):
        return _within_support(parameter, _signed_scale(parameter))
    return with_prior(parameter, coordinate(parameter, SiteRole.LOCATION))


def _polar_scales(spatial: Parameter, independent: Parameter, field: Field) -> Drawn:
    """The scales of u and v in polar form: u ∝ r sin(angle) and v = r cos(angle).

    Data fix the total variance better than its split, which leaves the pair on an arc. Its angle is the split.
    """
    position, angle = coordinate(spatial, SiteRole.RADIUS), coordinate(spatial, SiteRole.ANGLE)
    stretched = jax.nn.softplus(2 * position) / 2
    radius = _KNEE * jnp.sinh(stretched)
    jacobian = jnp.log(radius) + jnp.logaddexp(stretched, -stretched) + jax.nn.log_sigmoid(2 * position)
    numpyro.factor(f"{spatial.key}:jacobian", jacobian)
    of_spatial = radius * jnp.sin(angle) * jax.lax.rsqrt(_SPATIAL_GAIN * field.local_variance)
    return {
        spatial.key: _within_support(spatial, of_spatial),
        independent.key: _within_support(independent, radius * jnp.cos(angle)),
    }


def sd_and_mixing(sd: Parameter, mixing: Parameter, field: Field, tables: Mapping[str, Array]) -> Drawn:
    """BYM2's two parameters. The site is not the sd but the radius of `_polar_scales`, which data fix at any mixing."""
    share = plain(mixing, tables.get(mixing.key))
    stretch = jax.lax.rsqrt(1 - share + share * _SPATIAL_GAIN * field.local_variance)
    numpyro.factor(f"{sd.key}:stretch", jnp.log(stretch))
    return {mixing.key: share, sd.key: _within_support(sd, stretch * _signed_scale(sd))}


def paired_scales(terms: Sequence[RandomTerm], field: Field, tables: Mapping[str, Array]) -> Drawn:
    """The two parameters of a level's u and v, where they move better together than `plain` ones would."""
    first, *others = dict.fromkeys(parameter for term in terms for parameter in term.parameters)
    if terms[0].share:
        return sd_and_mixing(first, terms[0].share.parameter, field, tables)
    return _polar_scales(first, others[0], field) if others and isinstance(first.prior, Uniform) else {}
