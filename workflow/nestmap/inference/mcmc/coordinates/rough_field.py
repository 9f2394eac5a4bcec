"""The part of a large ICAR field that its few smoothest modes leave out, through the sparse precision Q.

Given the data, that part has about the precision Q + D, with D diagonal. Dividing each area by its own spread leaves
I - N, where N links neighbours. Broad patterns have eigenvalues of N near 1, and would move slowly, so the coordinates
are first multiplied by a polynomial p(N) that is near (I - N)^(-1/2). N is built from a fixed guess at D, so this
changes the density by a constant.
"""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates.algebra import (
    at,
    mean_over_areas,
    over_areas,
    settled,
    sums,
    times,
    to_children,
)
from nestmap.inference.mcmc.coordinates.geometry import Field, Rough
from nestmap.inference.mcmc.coordinates.sites import unconstrained

# Step lengths of Chebyshev's iteration for eigenvalues of 0.12 to 1.6: four for a main effect, one for the changes.
_RELAXATIONS = {
    axes: [1 / (0.86 + 0.74 * math.cos(math.pi * (step + 0.5) / steps)) for step in range(steps)]
    for axes, steps in ((1, 4), (2, 1))
}


def _inverse_root(degree: int) -> list[float]:
    """The coefficients of the polynomial that makes `p(x) sqrt(1 - x)` nearest to 1, highest power first."""
    points = 0.99 * np.cos(np.linspace(0, np.pi, 60)) - 0.01
    return np.linalg.lstsq(np.vander(points, degree + 1) * np.sqrt(1 - points)[:, None], np.ones(60))[0].tolist()


_POLYNOMIAL = _inverse_root(4)
# The sampler's patches add about this factor to the variance that it gives a lasting effect's broadest patterns.
_PATCH_GAIN = 30


def _apply_laplacian(values: Array, rough: Rough) -> Array:
    values, (areas, others) = settled(values.T, rough.neighbours[0]), rough.extra_pairs
    differences = len(rough.neighbours) * values - sum(at(values, positions) for positions in rough.neighbours)
    differences = settled(differences, rough.neighbours[0]) if not len(areas) else differences
    return rough.weights * differences.at[areas].add(at(values, areas) - at(values, others)).T


@jax.custom_vjp
def _roughness(values: Array, rough: Rough) -> Array:
    """`xᵀ Q x / 2`. Its gradient Q x is written out, because autodiff would scatter where this gathers."""
    return 0.5 * jnp.sum(values * _apply_laplacian(values, rough))


def _roughness_forward(values: Array, rough: Rough) -> tuple[Array, Array]:
    gradient = _apply_laplacian(values, rough)
    return 0.5 * jnp.sum(values * gradient), gradient


_roughness.defvjp(_roughness_forward, lambda gradient, weight: (weight * gradient, None))


@jax.custom_vjp
def _laplacian(values: Array, rough: Rough) -> Array:
    return _apply_laplacian(values, rough)


_laplacian.defvjp(
    lambda values, rough: (_apply_laplacian(values, rough), rough),
    lambda rough, weights: (_apply_laplacian(weights, rough), None),
)


def _widths(rough: Rough, weight: Array) -> Array:
    return rough.widths * jax.lax.rsqrt(1 + weight * rough.widths**2)


def _broadened(position: Array, rough: Rough, guess: Array) -> tuple[Array, Array]:
    """`p(N) position` by Horner's rule, and about how much that multiplies a broad pattern in each area."""
    widths, values, gain = _widths(rough, guess), _POLYNOMIAL[0] * position, _POLYNOMIAL[0]
    linked = rough.diagonal * widths**2
    for coefficient in _POLYNOMIAL[1:]:
        values = linked * values - widths * _laplacian(widths * values, rough) + coefficient * position
        gain = linked * gain + coefficient
    return values, jnp.asarray(gain)


def _posterior_mean(field: Field, rough: Rough, widths: Array, weight: Array, score: Array) -> Array:
    """A few steps of Chebyshev's iteration on `(Q + weight) mean = score`. A shift has no Jacobian, however found."""
    mean: Any = 0.0
    for count, length in enumerate(_RELAXATIONS[score.ndim]):
        mean += length * widths**2 * (score - weight * mean - _laplacian(mean, rough) if count else score)
    # What the caller replaces is left out, or its spare priors would tie the intercept to every area.
    mean -= mean_over_areas(mean)
    return mean - times(times(mean, field.vectors), field.vectors.T) if score.ndim == 1 else mean


def plain_values(name: str, rough: Rough) -> tuple[Array, Array]:
    """Values for `remainder`, and the variance that standard normal coordinates give a broad pattern of them."""
    return rough.widths * unconstrained(name, len(rough.widths)), _PATCH_GAIN * rough.widths**2


def centred_values(name: str, field: Field, weight: Array, score: Array, guess: Array | None) -> tuple[Array, Array]:
    """The same as departures from their posterior mean, in units of their spread. That costs more, and mixes better.

    The data add the precision `weight` and the `score` to the unit field, and `guess` is a constant near that weight.
    """
    rough = field.rough
    assert rough is not None
    position, gain = unconstrained(name, *score.shape), jnp.ones(())
    if guess is not None:
        position, gain = _broadened(position, rough, guess)
    widths, loose = _widths(rough, weight), _PATCH_GAIN if score.ndim == 1 else 1
    numpyro.factor(f"{name}:jacobian", jnp.log(widths).sum())
    return _posterior_mean(field, rough, widths, weight, score) + widths * position, loose * (widths * gain) ** 2


def remainder(name: str, values: Array, variances: Array, smooth: Array, field: Field) -> Array:
    """Make `values` a unit ICAR field, but for their coefficients `smooth` on the modes, which the caller replaces.

    The rest has the log density `-(xᵀ Q x - Σ eigenvalue smooth²) / 2`. Those coefficients and each component's
    mean are given spare normal priors, so that the density is proper. Their `variances` are such that they move as
    fast as everything else.
    """
    rough = field.rough
    assert rough is not None
    count, free = len(rough.component_shares), rough.component_shares == 0
    totals = sums(values, rough.components, count)
    of_means = jnp.where(free, 1, sums(variances, rough.components, count) * rough.component_shares)
    of_modes = mean_over_areas(variances)
    spare = jnp.sum(totals**2 * jnp.where(free, 1, rough.component_shares) / of_means + jnp.log(of_means))
    spare += jnp.sum(over_areas(smooth**2) / of_modes + len(field.values) * jnp.log(of_modes))
    numpyro.factor(f"{name}:prior", 0.5 * (jnp.sum(field.values * smooth**2) - spare) - _roughness(values, rough))
    return values - to_children(totals * rough.component_shares, rough.components)
