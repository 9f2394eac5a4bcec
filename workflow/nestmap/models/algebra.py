"""Products and sums over areas, written so that their gradients are as cheap as they are."""

import jax
from jax import Array

from nestmap.models.geometry import Matrix


@jax.custom_vjp
def times(values: Array, matrix: Matrix) -> Array:
    return values @ matrix.entries


times.defvjp(
    lambda values, matrix: (values @ matrix.entries, matrix),
    lambda matrix, weights: (weights @ matrix.transposed, None),
)


def over_areas(values: Array) -> Array:
    """The sum, in a shape that broadcasts against the values."""
    return values.sum(axis=-1, keepdims=values.ndim > 1)


def mean_over_areas(values: Array) -> Array:
    return values.mean(axis=-1, keepdims=values.ndim > 1)


def sums(values: Array, membership: Matrix | Array, size: int) -> Array:
    if isinstance(membership, Matrix):
        return times(values, membership)
    return jax.ops.segment_sum(values.T, membership, size, mode="promise_in_bounds").T


def to_children(values: Array, membership: Matrix | Array) -> Array:
    return times(values, membership.T) if isinstance(membership, Matrix) else values.T[membership].T
