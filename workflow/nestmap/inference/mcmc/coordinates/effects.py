"""Random effects and intercepts, in coordinates where the posterior is nearly standard normal.

Each is sampled as its departure from a normal approximation to its posterior given the coarser effects and the scales.
The change of variables is exact, Jacobian included; a poor approximation costs speed, never accuracy. With few cases
it is the non-centred form, and with many the centred one.

Areas lie on the last axis. Changes over time have a further axis before it, with a field for each mode of the periods.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpyro
from jax import Array

from nestmap.inference.mcmc.coordinates.algebra import mean_over_areas, over_areas, sums, times
from nestmap.inference.mcmc.coordinates.algebra import to_children as to_children
from nestmap.inference.mcmc.coordinates.geometry import Field, Matrix
from nestmap.inference.mcmc.coordinates.rough_field import centred_values, plain_values, remainder
from nestmap.inference.mcmc.coordinates.sites import unconstrained
from nestmap.models.spec import Priors


class Evidence(NamedTuple):
    """What the data say about a value in each area: a normal likelihood with mean `pull / precision`."""

    precision: Array
    pull: Array

    def blurred(self, variance: Array | float) -> "Evidence":
        """The evidence once independent noise comes between the value and the data: 1 / precision grows by it."""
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


def to_parents(evidence: Evidence, membership: Matrix | Array, size: int) -> Evidence:
    return Evidence(*(sums(values, membership, size) for values in evidence))


def _normal(name: str, scale: Array, evidence: Evidence) -> Array:
    """Independent normal values with standard deviation `scale`.

    With w² = 1 / (1 + scale² precision), the evidence makes `value / scale` normal with mean `w² scale pull` and sd w.
    The site is the departure from that mean in units of w.
    """
    width = jax.lax.rsqrt(1 + scale**2 * evidence.precision)
    standard = width * (unconstrained(name, *evidence.pull.shape) + width * scale * evidence.pull)
    numpyro.factor(f"{name}:prior", jnp.sum(jnp.log(width) - 0.5 * standard**2))
    return scale * standard


def independent_effect(level: int | str, scale: Array, evidence: Evidence) -> Array:
    return _normal(f"areas/{level}", scale, evidence)


def independent_effect_in_haze(level: int | str, scale: Array, evidence: Evidence, field: Field, haze: Array) -> Array:
    """`independent_effect` where the evidence has the further variance `haze` on each of a field's modes.

    A mode keeps the share k = 1 / (1 + precision haze) of its evidence. So its spread is wider by the factor
    r = sqrt((1 + scale² precision) / (1 + scale² precision k)), and its mean is multiplied by k r².
    """
    name, width = f"areas/{level}", jax.lax.rsqrt(1 + scale**2 * evidence.precision)
    noise, mean = width * unconstrained(name, *evidence.pull.shape), width**2 * scale * evidence.pull
    precision = mean_over_areas(evidence.precision * width**2) / mean_over_areas(width**2)
    kept = 1 / (1 + precision * haze)
    wider = jnp.sqrt((1 + scale**2 * precision) / (1 + scale**2 * precision * kept))
    corrections = (wider - 1) * times(noise, field.vectors) + (kept * wider**2 - 1) * times(mean, field.vectors)
    standard = noise + mean + times(corrections, field.vectors.T)
    numpyro.factor(f"{name}:prior", jnp.sum(jnp.log(width) - 0.5 * standard**2) + jnp.log(wider).sum())
    return scale * standard


def rough_effect(level: int, scale: Array, field: Field) -> Array:
    """What a sparse field's modes leave out, in the non-centred form, so that it depends on no other effect."""
    assert field.rough is not None
    values, variances = plain_values(f"rough/{level}", field.rough)
    smooth = times(values, field.vectors)
    return scale * (remainder(f"rough/{level}", values, variances, smooth, field) - times(smooth, field.vectors.T))


def spatial_effect(
    level: int | str,
    scale: Array,
    field: Field,
    evidence: Evidence,
    plentiful: bool = False,
    haze: Array | None = None,
    guess: Array | None = None,
) -> Array:
    """An ICAR field: `scale Σ c[k] vectors[k] / sqrt(values[k])` for standard normal c, plus any sparse remainder.

    `haze` is further variance between each mode and the data. `guess` is that of `centred_values`.
    """
    # Modes need one precision for all areas. Capping each at what its neighbours allow keeps a city from dominating.
    local = scale**2 * field.local_variance
    cap = 1 / (1 + evidence.precision * local)
    if plentiful:
        # One area without a count would dominate the plain mean and leave the modes far too loose.
        log_gain = mean_over_areas(jnp.log1p(evidence.precision * local))
        weights, precision = cap * jnp.exp(log_gain), jnp.expm1(log_gain) / (local + 1e-12)
    else:
        weights = cap / mean_over_areas(cap)
        precision = mean_over_areas(evidence.precision * weights)
    seen = Evidence(precision, times(evidence.pull * weights, field.vectors))
    modes = _normal(f"modes/{level}", scale * jax.lax.rsqrt(field.values), seen if haze is None else seen.blurred(haze))
    if field.rough is None:
        return times(modes, field.vectors.T)
    name, pull = f"rough/{level}", scale * evidence.beyond(times(modes, field.vectors.T)).pull
    values, variances = centred_values(name, field, scale**2 * evidence.precision, pull, guess)
    smooth = times(values, field.vectors)
    return scale * remainder(name, values, variances, smooth, field) + times(modes - scale * smooth, field.vectors.T)


def intercept(priors: Priors, level: int, evidence: Evidence) -> Array:
    """`Σ pull / p + site / sqrt(p)`, with p the total precision. The caller adds the prior, once the value is final."""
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
    than that noise suggests. The shift is `(1 - k) mean`, where k² is the parents' precision over the level's own.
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
