"""One level's log likelihood for the sampler, up to a constant."""

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln, logsumexp

from nestmap.models.observations import Observations, Trials


def _count_kernel(counts: Array, shift: Array, reference: Array, size: Array | None) -> Array:
    """log p(counts) + log(counts!) - counts log(reference), at a mean of `reference * exp(shift)`."""
    mean = reference * jnp.exp(shift)
    if size is None:
        return counts * shift - mean
    spread = gammaln(counts + size) - gammaln(size) - counts * jnp.log(size)
    return counts * shift + spread - (counts + size) * jnp.log1p(mean / size)


def _inflated(log_probability: Array, may_be_zero: Array, logit: Array) -> Array:
    return jax.nn.log_sigmoid(-logit) + jnp.where(may_be_zero, jnp.logaddexp(logit, log_probability), log_probability)


def log_likelihood(data: Observations, log_risk: Array, size: Array | None, zero_logit: Array | None) -> Array:
    """Poisson, or negative binomial with `size`; zero-inflated if there is a `zero_logit`."""
    shift = jnp.where(data.reference > 0, log_risk - data.log_reference, 0)
    terms = _count_kernel(data.counts, shift, data.reference, size)
    if zero_logit is not None:
        terms = _inflated(terms, data.counts == 0, zero_logit)
    # Adding the reference back keeps the sum small, and so precise.
    total = jnp.sum(data.exact * (terms + jnp.where(data.counts > 0, data.reference, 0)))
    if data.intervals is not None:
        areas, counts, log_weights, used = data.intervals
        reference = data.reference[areas, None]
        kernel = _count_kernel(counts, shift[areas, None], reference, size)
        terms = logsumexp(kernel + counts * jnp.log(reference) + log_weights, axis=1)
        if zero_logit is not None:
            terms = _inflated(terms, counts[:, 0] == 0, jnp.broadcast_to(zero_logit, shift.shape)[areas])
        total += jnp.sum(used * terms)
    return total


def binomial_log_likelihood(data: Trials, shift: Array) -> Array:
    """`Σ y s - n log(1 + p (exp(s) - 1))`, where `shift` s moves a cell's log odds from those of its reference p."""
    shifts = data.signs * shift
    spread = data.people * jnp.log1p(data.shares * jnp.expm1(shifts))
    total = jnp.sum(data.counts * shifts - spread)
    if data.intervals is not None:
        cells, counts, log_weights, _ = data.intervals
        total += logsumexp(counts * shifts.ravel()[cells, None] + log_weights, axis=1).sum()
    return total


def binomial_log_risk(data: Trials, predictor: Array) -> Array:
    """The log of each cell's fitted cases over its expected ones."""
    return jnp.log(jnp.sum(data.weights * jax.nn.sigmoid(data.offsets + predictor), axis=0))
