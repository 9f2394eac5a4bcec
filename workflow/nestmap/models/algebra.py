"""Products and sums over areas, written so that their gradients are as cheap as they are."""

import jax
import jax.numpy as jnp
from jax import Array

from nestmap.models.geometry import Matrix


# A tall matrix with few columns is read several times faster along its transpose.
_NARROW, _TALL = 16, 5000


def _product(values: Array, matrix: Matrix) -> Array:
    rows, columns = matrix.entries.shape
    if rows > _TALL and columns < _NARROW and values.ndim == 1:
        return matrix.transposed @ values
    return values @ matrix.entries


@jax.custom_vjp
def times(values: Array, matrix: Matrix) -> Array:
    return _product(values, matrix)


times.defvjp(
    lambda values, matrix: (_product(values, matrix), matrix),
    lambda matrix, weights: (_product(weights, matrix.T), None),
)


def over_areas(values: Array) -> Array:
    """The sum, in a shape that broadcasts against the values."""
    return values.sum(axis=-1, keepdims=values.ndim > 1)


def mean_over_areas(values: Array) -> Array:
    return values.mean(axis=-1, keepdims=values.ndim > 1)


def sums(values: Array, membership: Matrix | Array, size: int) -> Array:
    if isinstance(membership, Matrix):
        return times(values, membership)
    if size == 1:
        return values.sum(axis=-1, keepdims=True)
    return jax.ops.segment_sum(values.T, membership, size, mode="promise_in_bounds").T


def to_children(values: Array, membership: Matrix | Array) -> Array:
    if isinstance(membership, Matrix):
        return times(values, membership.T)
    if values.shape[-1] == 1:
        return jnp.broadcast_to(values, (*values.shape[:-1], len(membership)))
    return values.T[membership].T
