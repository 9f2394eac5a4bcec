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

from nestmap.aliases import with_old_attributes
from nestmap.inference.mcmc.coordinates.algebra import mean_over_areas, over_areas, sums, times
from nestmap.inference.mcmc.coordinates.algebra import to_children as to_children
from nestmap.inference.mcmc.coordinates.geometry import Field, Matrix
from nestmap.inference.mcmc.coordinates.rough_field import centred_values, plain_values, remainder
from nestmap.inference.mcmc.coordinates.sites import coordinate, unconstrained
from nestmap.inference.mcmc.roles import SiteRole
from nestmap.models.priors import Normal, Parameter


@with_old_attributes
class Information(NamedTuple):
    """What the data say about a value x in each area: the normal log likelihood `score x - precision x² / 2`."""

    precision: Array
    score: Array

    def with_noise(self, variance: Array | float) -> "Information":
        """The information once independent noise comes between the value and the data: 1 / precision grows by it."""
        kept = 1 / (1 + self.precision * variance)
        return Information(self.precision * kept, self.score * kept)

    def given(self, explained: Array | float) -> "Information":
        """The information on the rest of the value, once a part of it is known."""
        return Information(self.precision, self.score - self.precision * explained)

    def summed(self, axis: int | tuple[int, ...]) -> "Information":
        return Information(self.precision.sum(axis=axis), self.score.sum(axis=axis))

    def with_one_precision(self, crude: Array) -> "Information":
        """For the eigenvectors of a walk along the first axis. Only what the `crude` estimates left is averaged."""
        precision = self.precision.mean(axis=0, keepdims=True)
        return Information(precision, self.score + precision * crude)

    def row_means(self) -> Array:
        """What the areas of each period or age have in common, shrunk where they say little."""
        return self.score.sum(1, keepdims=True) / (self.precision.sum(1, keepdims=True) + 1)

    def centred(self) -> "Information":
        return self.given(over_areas(self.score) / over_areas(self.precision))


def pooled(parts: list[Information]) -> Information:
    return jax.tree.map(lambda *values: sum(values[1:], values[0]), *parts)


def to_parents(information: Information, membership: Matrix | Array, size: int) -> Information:
    return Information(*(sums(values, membership, size) for values in information))


def _normal(name: str, scale: Array, information: Information) -> Array:
    """Independent normal values with standard deviation `scale`.

    With w² = 1 / (1 + scale² precision), the data make `value / scale` normal with mean `w² scale score` and sd w.
    The site is the departure from that mean in units of w.
    """
    width = jax.lax.rsqrt(1 + scale**2 * information.precision)
    standard = width * (unconstrained(name, *information.score.shape) + width * scale * information.score)
    numpyro.factor(f"{name}:prior", jnp.sum(jnp.log(width) - 0.5 * standard**2))
    return scale * standard


def independent_effect(level: int | str, scale: Array, information: Information) -> Array:
    return _normal(f"areas/{level}", scale, information)


def coarse_independent_effect(
    level: int | str, scale: Array, information: Information, field: Field, finer_variance: Array
) -> Array:
    """`independent_effect` where finer spatial effects add the variance h to the data on each of a field's modes.

    A mode keeps the share k = 1 / (1 + precision h) of its information. So its spread is wider by the factor
    r = sqrt((1 + scale² precision) / (1 + scale² precision k)), and its mean is multiplied by k r².
    """
    name, width = f"areas/{level}", jax.lax.rsqrt(1 + scale**2 * information.precision)
    noise, mean = width * unconstrained(name, *information.score.shape), width**2 * scale * information.score
    precision = mean_over_areas(information.precision * width**2) / mean_over_areas(width**2)
    kept = 1 / (1 + precision * finer_variance)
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
    information: Information,
    many_cases: bool = False,
    finer_variance: Array | None = None,
    guess: Array | None = None,
) -> Array:
    """An ICAR field: `scale Σ c[k] vectors[k] / sqrt(values[k])` for standard normal c, plus any sparse remainder.

    `finer_variance` is further variance between each mode and the data. `guess` is that of `centred_values`.
    """
    # Modes need one precision for all areas. Capping each at what its neighbours allow keeps a city from dominating.
    local = scale**2 * field.local_variance
    cap = 1 / (1 + information.precision * local)
    if many_cases:
        # One area without a count would dominate the plain mean and leave the modes far too loose.
        log_gain = mean_over_areas(jnp.log1p(information.precision * local))
        weights, precision = cap * jnp.exp(log_gain), jnp.expm1(log_gain) / (local + 1e-12)
    else:
        weights = cap / mean_over_areas(cap)
        precision = mean_over_areas(information.precision * weights)
    seen = Information(precision, times(information.score * weights, field.vectors))
    modes = _normal(
        f"modes/{level}",
        scale * jax.lax.rsqrt(field.values),
        seen if finer_variance is None else seen.with_noise(finer_variance),
    )
    if field.rough is None:
        return times(modes, field.vectors.T)
    name, score = f"rough/{level}", scale * information.given(times(modes, field.vectors.T)).score
    values, variances = centred_values(name, field, scale**2 * information.precision, score, guess)
    smooth = times(values, field.vectors)
    return scale * remainder(name, values, variances, smooth, field) + times(modes - scale * smooth, field.vectors.T)


def intercept(parameter: Parameter, information: Information) -> Array:
    """`Σ score / p + site / sqrt(p)`, with p the total precision. The caller adds the prior, once it is final."""
    precision = information.precision.sum() + (parameter.prior.sd**-2 if isinstance(parameter.prior, Normal) else 0)
    numpyro.factor(f"{parameter.key}:jacobian", -0.5 * jnp.log(precision))
    return information.score.sum() / precision + coordinate(parameter, SiteRole.LOCATION) * jax.lax.rsqrt(precision)


def common_course(scales: Array, information: Information) -> Array:
    """What all areas share on each mode of the periods, in units of its prior scale. The caller adds the prior."""
    width = jax.lax.rsqrt(1 + scales**2 * over_areas(information.precision))
    numpyro.factor("course:jacobian", jnp.log(width).sum())
    return width * (unconstrained("common_course", *scales.shape) + width * scales * over_areas(information.score))


def recentring(level: int, from_parents: Information, left: Information) -> Array:
    """A shift of the intercept that shrinks the mean of what is `left` to explain.

    Coarser effects see a level's u as noise. But u sums to zero, so many cases fix the level's mean far more tightly
    than that noise suggests. The shift is `(1 - k) mean`, where k² is the parents' precision over the level's own.
    """
    kept = jnp.sqrt(from_parents.precision.sum() / left.precision.sum())
    numpyro.factor(f"recentring/{level}:jacobian", jnp.log(kept))
    return (1 - kept) * left.score.sum() / left.precision.sum()


def course_recentring(course: Array, scales: Array, from_parents: Information, left: Information) -> Array:
    """`recentring` for the common course, whose prior may be tighter than the data."""
    loose, tight = (1 + scales**2 * over_areas(information.precision) for information in (from_parents, left))
    kept = jnp.sqrt(loose / tight)
    numpyro.factor("course:recentring", jnp.log(kept).sum())
    return (1 - kept) * (scales * over_areas(left.score) - course) / tight
