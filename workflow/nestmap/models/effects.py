"""Random effects and intercepts, in coordinates where the posterior is nearly standard normal.

Each is sampled as its departure from a normal approximation to its posterior given the coarser effects and the scales.
The change of variables is exact, Jacobian included; a poor approximation costs speed, never accuracy. With few cases
it is the non-centred form, and with many the centred one.

Areas lie on the last axis. Changes over time have a further axis before it, with a field for each mode of the periods.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.models.geometry import Field, Matrix, Rough
from nestmap.models.sites import unconstrained
from nestmap.models.spec import Priors

# Step lengths of Chebyshev's iteration for eigenvalues of 0.12 to 1.6: four for a main effect, one for the changes.
_RELAXATIONS = {
    axes: [1 / (0.86 + 0.74 * math.cos(math.pi * (step + 0.5) / steps)) for step in range(steps)]
    for axes, steps in ((1, 4), (2, 1))
}


@jax.custom_vjp
def _times(values: Array, matrix: Matrix) -> Array:
    return values @ matrix.entries


_times.defvjp(
    lambda values, matrix: (values @ matrix.entries, matrix),
    lambda matrix, weights: (weights @ matrix.transposed, None),
)


def over_areas(values: Array) -> Array:
    """The sum, in a shape that broadcasts against the values."""
    return values.sum(axis=-1, keepdims=values.ndim > 1)


def _mean(values: Array) -> Array:
    return values.mean(axis=-1, keepdims=values.ndim > 1)


class Evidence(NamedTuple):
    """What the data say about a value in each area: a normal likelihood with mean `pull / precision`."""

    precision: Array
    pull: Array

    def blurred(self, variance: Array | float) -> "Evidence":
        """The evidence once independent noise comes between the value and the data."""
        kept = 1 / (1 + self.precision * variance)
        return Evidence(self.precision * kept, self.pull * kept)

    def beyond(self, explained: Array | float) -> "Evidence":
        return Evidence(self.precision, self.pull - self.precision * explained)

    def summed(self, axis: int | tuple[int, ...]) -> "Evidence":
        return Evidence(self.precision.sum(axis=axis), self.pull.sum(axis=axis))

    def centred(self) -> "Evidence":
        return self.beyond(over_areas(self.pull) / over_areas(self.precision))


def pooled(parts: list[Evidence]) -> Evidence:
    return jax.tree.map(lambda *values: sum(values[1:], values[0]), *parts)


def _sums(values: Array, membership: Matrix | Array, size: int) -> Array:
    if isinstance(membership, Matrix):
        return _times(values, membership)
    return jax.ops.segment_sum(values.T, membership, size, mode="promise_in_bounds").T


def to_parents(evidence: Evidence, membership: Matrix | Array, size: int) -> Evidence:
    return Evidence(*(_sums(values, membership, size) for values in evidence))


def to_children(values: Array, membership: Matrix | Array) -> Array:
    return _times(values, membership.T) if isinstance(membership, Matrix) else values.T[membership].T


def _normal(name: str, scale: Array, evidence: Evidence) -> Array:
    """Independent normal values with standard deviation `scale`."""
    width = jax.lax.rsqrt(1 + scale**2 * evidence.precision)
    standard = width * (unconstrained(name, *evidence.pull.shape) + width * scale * evidence.pull)
    numpyro.factor(f"{name}:prior", jnp.sum(jnp.log(width) - 0.5 * standard**2))
    return scale * standard


def independent_effect(level: int | str, scale: Array, evidence: Evidence) -> Array:
    return _normal(f"areas/{level}", scale, evidence)


def independent_effect_in_haze(level: int | str, scale: Array, evidence: Evidence, field: Field, haze: Array) -> Array:
    """`independent_effect` where the evidence has the further variance `haze` on each of a field's modes.

    Along each mode, the spread is then wider and the mean weaker than the areas' own evidence makes them.
    """
    name, width = f"areas/{level}", jax.lax.rsqrt(1 + scale**2 * evidence.precision)
    noise, mean = width * unconstrained(name, *evidence.pull.shape), width**2 * scale * evidence.pull
    precision = _mean(evidence.precision * width**2) / _mean(width**2)
    kept = 1 / (1 + precision * haze)
    wider = jnp.sqrt((1 + scale**2 * precision) / (1 + scale**2 * precision * kept))
    corrections = (wider - 1) * _times(noise, field.vectors) + (kept * wider**2 - 1) * _times(mean, field.vectors)
    standard = noise + mean + _times(corrections, field.vectors.T)
    numpyro.factor(f"{name}:prior", jnp.sum(jnp.log(width) - 0.5 * standard**2) + jnp.log(wider).sum())
    return scale * standard


def _apply_laplacian(values: Array, rough: Rough) -> Array:
    # Without the barrier XLA works each value out again for every neighbour that reads it.
    values = jax.lax.optimization_barrier(values.T)

    def at(positions: Array) -> Array:
        return values.at[positions].get(mode="promise_in_bounds", wrap_negative_indices=False)

    areas, others = rough.extra_pairs
    differences = len(rough.neighbours) * values - sum(map(at, rough.neighbours))
    return rough.weights * differences.at[areas].add(at(areas) - at(others)).T


@jax.custom_vjp
def _roughness(values: Array, rough: Rough) -> Array:
    """Half the ICAR quadratic form. Its gradient is written out, because autodiff would scatter where this gathers."""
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


def _rough_values(name: str, scale: Array, field: Field, rough: Rough, evidence: Evidence) -> Array:
    """A unit field, as its departure from a rough solution for its posterior mean, in units of each area's spread.

    The solution is a few steps of Chebyshev's iteration. A shift has no Jacobian, however it was found.
    """
    weight, pull = scale**2 * evidence.precision, scale * evidence.pull
    widths = rough.widths * jax.lax.rsqrt(1 + weight * rough.widths**2)
    numpyro.factor(f"{name}:jacobian", jnp.log(widths).sum())
    mean: Any = 0.0
    for count, length in enumerate(_RELAXATIONS[pull.ndim]):
        mean += length * widths**2 * (pull - weight * mean - _laplacian(mean, rough) if count else pull)
    # What the caller replaces is left out, or its spare priors would tie the intercept to every area.
    mean -= _mean(mean)
    if pull.ndim == 1:
        mean -= _times(_times(mean, field.vectors), field.vectors.T)
    return mean + widths * unconstrained(name, *pull.shape)


def _rough_remainder(name: str, values: Array, smooth: Array, field: Field, rough: Rough) -> Array:
    """Make `values` a unit ICAR field, but for their coefficients `smooth` on the modes, which the caller replaces.

    Those coefficients and each component's mean are given spare normal priors, so that the density is proper.
    """
    sums = _sums(values, rough.components, len(rough.component_shares))
    means = sums * rough.component_shares
    islands = jnp.where(rough.component_shares == 0, sums, 0)
    spare = jnp.sum(smooth**2) + jnp.sum(means * sums)
    log_density = 0.5 * (jnp.sum(field.values * smooth**2) - spare / field.local_variance - jnp.sum(islands**2))
    numpyro.factor(f"{name}:prior", log_density - _roughness(values, rough))
    return values - to_children(means, rough.components)


def spatial_effect(
    level: int | str,
    scale: Array,
    field: Field,
    evidence: Evidence,
    plentiful: bool = False,
    relaxed: bool = False,
    haze: Array | None = None,
) -> Array:
    """`relaxed` centres a sparse field on its posterior. That pays over time, where other gradients cost far more.

    `haze` is further variance between each mode and the data.
    """
    # Modes need one precision for all areas. Capping each at what its neighbours allow keeps a city from dominating.
    local = scale**2 * field.local_variance
    cap = 1 / (1 + evidence.precision * local)
    if plentiful:
        # One area without a count would dominate the plain mean and leave the modes far too loose.
        log_gain = _mean(jnp.log1p(evidence.precision * local))
        weights, precision = cap * jnp.exp(log_gain), jnp.expm1(log_gain) / (local + 1e-12)
    else:
        weights = cap / _mean(cap)
        precision = _mean(evidence.precision * weights)

    def coefficients(pull: Array) -> Array:
        seen = Evidence(precision, pull)
        return _normal(
            f"modes/{level}", scale * jax.lax.rsqrt(field.values), seen if haze is None else seen.blurred(haze)
        )

    if field.rough is None:
        return _times(coefficients(_times(evidence.pull * weights, field.vectors)), field.vectors.T)
    name = f"rough/{level}"
    if relaxed:
        modes = coefficients(_times(evidence.pull * weights, field.vectors))
        values = _rough_values(name, scale, field, field.rough, evidence.beyond(_times(modes, field.vectors.T)))
        smooth = _times(values, field.vectors)
    else:
        values = unconstrained(name, len(cap)) * field.rough.widths
        pull, smooth = _times(jnp.stack([evidence.pull * weights, values]), field.vectors)
        modes = coefficients(pull)
    remainder = _rough_remainder(name, values, smooth, field, field.rough)
    return scale * remainder + _times(modes - scale * smooth, field.vectors.T)


def intercept(priors: Priors, level: int, evidence: Evidence) -> Array:
    """The caller adds the prior, once the value is final."""
    precision = evidence.precision.sum() + (priors.intercept_sd**-2 if priors.intercept == "normal" else 0)
    numpyro.factor(f"intercept/{level}:jacobian", -0.5 * jnp.log(precision))
    return evidence.pull.sum() / precision + unconstrained(f"location_intercept/{level}") * jax.lax.rsqrt(precision)


def common_course(scales: Array, evidence: Evidence) -> Array:
    """What all areas share on each mode of the periods, in units of its prior scale. The caller adds the prior."""
    width = jax.lax.rsqrt(1 + scales**2 * over_areas(evidence.precision))
    numpyro.factor("course:jacobian", jnp.log(width).sum())
    return width * (unconstrained("course", *scales.shape) + width * scales * over_areas(evidence.pull))


def recentring(level: int, from_parents: Evidence, left: Evidence) -> Array:
    """A shift of the intercept that shrinks the mean of what is `left` to explain.

    Coarser effects see a level's u as noise. But u sums to zero, so many cases fix the level's mean far more tightly
    than that noise suggests.
    """
    kept = jnp.sqrt(from_parents.precision.sum() / left.precision.sum())
    numpyro.factor(f"recentring/{level}:jacobian", jnp.log(kept))
    return (1 - kept) * left.pull.sum() / left.precision.sum()


def course_recentring(course: Array, scales: Array, from_parents: Evidence, left: Evidence) -> Array:
    """`recentring` for the common course, whose prior may be tighter than the data."""
    loose, tight = (1 + scales**2 * over_areas(evidence.precision) for evidence in (from_parents, left))
    kept = jnp.sqrt(loose / tight)
    numpyro.factor("course:recentring", jnp.log(kept).sum())
    return (1 - kept) * (scales * over_areas(left.pull) - course) / tight
