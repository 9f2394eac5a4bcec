"""A design's prior, worked out exactly from the density that the sampler sees.

Given the scales, the other coordinates are normal under the prior and the effects are linear in them. So the effects'
mean and covariance, and the density's integral over those coordinates, follow from gradients.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from quick_programs import quick_jit
from scipy import special, stats

from nestmap.inference.mcmc.runtime import sampling_runtime
from nestmap.inference.mcmc.target import potential, site_shapes
from nestmap.models.mixing_prior import LOGITS

HYPERPARAMETERS = ("sd/", "mixing/", "sd_change/", "across/", "along/")


class Prior(NamedTuple):
    hyperparameters: dict
    mean: np.ndarray
    covariance: np.ndarray
    log_density: float
    """Of the hyperparameters, up to a constant."""


def priors_at_random_scales(design, counts, quantities=("log_risk/0",)):
    """The prior of the quantities, end to end, at three sets of hyperparameters."""
    with sampling_runtime(double=True):
        sites = {name: np.zeros(shape) for name, shape in site_shapes(design).items()}
        latent = {name: zero for name, zero in sites.items() if zero.ndim or name.startswith("location")}
        origin, unravel = ravel_pytree(latent)
        scalars = [name for name in sites if name not in latent]

        def prior_energy(point, scales):
            position = unravel(point) | dict(zip(scalars, scales, strict=True))
            energy, values = potential(design.layout, *jax.device_put((design.geometry, design.data)), position)
            log_risk = values["log_risk/0"]
            chosen = {name: value for name, value in values.items() if name.startswith(HYPERPARAMETERS)}
            likelihood = jnp.sum(counts.observed * log_risk - counts.expected * jnp.exp(log_risk))
            return energy + likelihood, (jnp.concatenate([values[name].ravel() for name in quantities]), chosen)

        program = quick_jit(jax.value_and_grad(prior_energy, has_aux=True))

        def at(point, scales):
            (energy, (effects, values)), gradient = jax.device_get(program(point, scales))
            return energy, effects, gradient, np.array(list(values.values())), values

        def prior(scales):
            energy, effects, gradient, _, values = at(origin, scales)
            moved = [at(origin + step, scales) for step in np.eye(len(origin))]
            linear, hessian = np.array([m[1] - effects for m in moved]).T, np.array([m[2] - gradient for m in moved])
            shift, covariance = np.linalg.solve(hessian, gradient), linear @ np.linalg.solve(hessian, linear.T)
            steps = 1e-6 * np.eye(len(scalars))
            jacobian = np.array([at(origin, scales + step)[3] - at(origin, scales - step)[3] for step in steps]) / 2e-6
            integral = gradient @ shift / 2 - energy - np.linalg.slogdet(hessian)[1] / 2
            return Prior(values, effects - linear @ shift, covariance, integral - np.linalg.slogdet(jacobian)[1])

        return [prior(scales) for scales in np.random.default_rng(0).uniform(0.2, 1.2, (3, len(scalars)))]


def textbook_hyperprior(tables, values):
    """The log density of the sds and of each mixing that has a table."""
    density = sum(stats.expon(scale=1 / np.log(100)).logpdf(v) for name, v in values.items() if name.startswith("sd"))
    for name, table in tables.items():
        share = values[name]
        density += np.interp(special.logit(share), LOGITS, table) - np.log(share * (1 - share))
    return density
