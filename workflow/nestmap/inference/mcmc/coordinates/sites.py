"""The scalar parameters and their priors, each sampled on the whole real line."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array
from jax.scipy.special import logsumexp

from nestmap.models.mixing_prior import LOGITS
from nestmap.models.spec import Priors

# A standard deviation moves linearly below this size and logarithmically above it.
_KNEE = 0.3
# u adds about this much more to an area's variance than its variance given the neighbours.
_SEEN = 1.4


def unconstrained(name: str, *shape: int) -> Array:
    """A sample site whose density is supplied by factors."""
    site: Any = numpyro.sample(name, dist.ImproperUniform(dist.constraints.real, (), shape))
    return site


def _signed_scale(name: str) -> Array:
    """A scale with an arbitrary sign and a flat density: `knee sinh(site)`, with the Jacobian `cosh(site)`.

    Effects are symmetric, so the sign changes nothing, and a chain passes through zero instead of crawling towards
    minus infinity on the log scale.
    """
    position = unconstrained(name)
    numpyro.factor(f"{name}:jacobian", jnp.logaddexp(position, -position))
    return _KNEE * jnp.sinh(position)


def _signed_pair(level: int | str, local_variance: Array) -> dict[Any, Array]:
    """Signed scales of u and v with a flat density, in polar form: u ∝ r sin(angle) and v = r cos(angle).

    Data fix the total variance better than its split, which leaves the pair on an arc. Its angle is the split.
    """
    position, angle = unconstrained(f"radius/{level}"), unconstrained(f"angle/{level}")
    stretched = jax.nn.softplus(2 * position) / 2
    radius = _KNEE * jnp.sinh(stretched)
    jacobian = jnp.log(radius) + jnp.logaddexp(stretched, -stretched) + jax.nn.log_sigmoid(2 * position)
    numpyro.factor(f"radius/{level}:jacobian", jacobian)
    return {"u": radius * jnp.sin(angle) * jax.lax.rsqrt(_SEEN * local_variance), "v": radius * jnp.cos(angle)}


def _bounded(name: str, scale: Array, most: float) -> Array:
    """Turn a scale with a flat density into one that is uniform up to `most`: `most tanh(scale / most)`."""
    ratio = scale / most
    numpyro.factor(f"{name}:prior", -2 * jnp.logaddexp(ratio, -ratio))
    return most * jnp.tanh(ratio)


def exponential_scale(name: str, limit: float, tail: float, stretch: Array | float = 1.0) -> Array:
    """A signed scale whose size exceeds `limit` with probability `tail`. `stretch` changes only its coordinate."""
    scale = stretch * _signed_scale(name)
    numpyro.factor(f"{name}:prior", np.log(tail) / limit * jnp.abs(scale) + jnp.log(stretch))
    return scale


def _gamma_precision_scale(name: str, shape: float, rate: float) -> Array:
    log_precision = np.log(shape / rate) + 1 - unconstrained(name)
    numpyro.factor(f"{name}:prior", shape * log_precision - rate * jnp.exp(log_precision))
    return jnp.exp(-log_precision / 2)


def _mixing_logit(name: str, log_density: Array) -> Array:
    logit = unconstrained(name)
    inside = jnp.clip(logit, LOGITS[0], LOGITS[-1])
    place = (inside - LOGITS[0]) / (LOGITS[1] - LOGITS[0])
    cell = jnp.clip(place.astype(int), 0, len(LOGITS) - 2)
    below, above = jnp.take(log_density, cell), jnp.take(log_density, cell + 1)
    tabulated = below + (place - cell) * (above - below)
    numpyro.factor(f"{name}:prior", tabulated - jnp.abs(logit - inside))
    return logit


def uniform_share(name: str, level: int | str) -> tuple[Array, Array]:
    """A Uniform(0, 1) share and what is left of 1."""
    logit = unconstrained(f"logit_{name}/{level}")
    numpyro.factor(f"{name}/{level}:prior", jax.nn.log_sigmoid(logit) + jax.nn.log_sigmoid(-logit))
    return numpyro.deterministic(f"{name}/{level}", jax.nn.sigmoid(logit)), jax.nn.sigmoid(-logit)


def _total(priors: Priors, level: int | str, stretch: Array | float = 1.0) -> Array:
    total = exponential_scale(f"scale/{level}", priors.sd_limit, priors.sd_tail, stretch)
    numpyro.deterministic(f"sd/{level}", jnp.abs(total))
    return total


def _total_and_mixing(priors: Priors, level: int | str, field: Any) -> dict[Any, Array]:
    """BYM2's `u = total sqrt(mixing)` and `v = total sqrt(1 - mixing)`.

    The site is not the total but the radius of `_signed_pair`, which data fix whatever the mixing is.
    """
    logit = _mixing_logit(f"logit_mixing/{level}", field.mixing_log_density)
    mixing = numpyro.deterministic(f"mixing/{level}", jax.nn.sigmoid(logit))
    total = _total(priors, level, jax.lax.rsqrt(1 - mixing + mixing * _SEEN * field.local_variance))
    return {kind: total * jnp.exp(jax.nn.log_sigmoid(sign * logit) / 2) for kind, sign in (("u", 1), ("v", -1))}


def effect_scales(priors: Priors, level: int | str, kinds: list[Any], field: Any) -> dict[Any, Array]:
    """The signed standard deviation of each kind of effect at a level. `field` is its `Field`, if it has u."""
    both = len(kinds) == 2
    if priors.effects == "pc":
        return _total_and_mixing(priors, level, field) if both else {kinds[0]: _total(priors, level)}
    names = {kind: f"scale_{kind}/{level}" for kind in kinds}
    if priors.effects == "gamma":
        shape, rate = priors.precision_shape, priors.precision_rate
        scales = {kind: _gamma_precision_scale(name, shape, rate) for kind, name in names.items()}
    else:
        flat = _signed_pair(level, field.local_variance) if both else {kinds[0]: _signed_scale(names[kinds[0]])}
        scales = {kind: _bounded(names[kind], scale, priors.sd_max) for kind, scale in flat.items()}
    for kind, scale in scales.items():
        numpyro.deterministic(f"sd_{kind}/{level}", jnp.abs(scale))
    return scales


def intercept_log_prior(priors: Priors, intercept: Array) -> Array:
    if priors.intercept == "flat":
        return jnp.zeros(())
    if priors.intercept == "normal":
        return -0.5 * (intercept / priors.intercept_sd) ** 2
    # The uniform sd is integrated out, by the midpoint rule in its logarithm, where its density cancels the normal's.
    sds = priors.sd_max * np.exp(-0.25 * (np.arange(46) + 0.5))
    return logsumexp(-0.5 * (intercept / sds) ** 2)


def zero_logits(priors: Priors, treatment: str, level: int, covariates: Array) -> Array:
    """The log odds that an area's count is a structural zero."""
    if treatment == "area":
        # Each area's own Beta(1, 1) probability integrates out to one half.
        return jnp.zeros(())
    logit = unconstrained(f"location_zero/{level}")
    if treatment == "common":
        numpyro.factor(f"zero/{level}:prior", jax.nn.log_sigmoid(logit) + jax.nn.log_sigmoid(-logit))
        numpyro.deterministic(f"zero_probability/{level}", jax.nn.sigmoid(logit))
        return logit
    slopes = jnp.array([unconstrained(f"location_zero/{level}/{column}") for column in range(covariates.shape[1])])
    numpyro.factor(f"zero/{level}:prior", -0.5 * (logit**2 + jnp.sum(slopes**2)) / priors.zero_logit_sd**2)
    numpyro.deterministic(f"zero_intercept/{level}", logit)
    numpyro.deterministic(f"zero_slope/{level}", slopes)
    return logit + covariates @ slopes
