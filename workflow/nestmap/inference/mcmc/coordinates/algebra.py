"""Products and sums over areas, written so that their gradients are as cheap as they are."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from nestmap.inference.mcmc.coordinates.geometry import Matrix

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


def settled(values: Array, positions: Array) -> Array:
    """The same values, worked out once and stored. `positions` are any on their first axis.

    XLA fuses a look-up with the arithmetic before and after it. That repeats the one for every reader, and keeps the
    other from being vectorised. It does not fuse across a scatter, even of zeros.
    """
    return values.at[positions[:2]].add(0, mode="promise_in_bounds", wrap_negative_indices=False)


def at(values: Array, positions: Array) -> Array:
    return values.at[positions].get(mode="promise_in_bounds", wrap_negative_indices=False)


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def _group_sums(values: Array, groups: Array, size: int) -> Array:
    return jax.ops.segment_sum(values.T, groups, size, mode="promise_in_bounds").T


@partial(jax.custom_vjp, nondiff_argnums=(2,))
def _group_values(values: Array, groups: Array, size: int) -> Array:
    return settled(at(settled(values.T, groups), groups), groups).T


_group_sums.defvjp(
    lambda values, groups, size: (_group_sums(values, groups, size), groups),
    lambda size, groups, weights: (_group_values(weights, groups, size), None),
)
_group_values.defvjp(
    lambda values, groups, size: (_group_values(values, groups, size), groups),
    lambda size, groups, weights: (_group_sums(weights, groups, size), None),
)


def sums(values: Array, membership: Matrix | Array, size: int) -> Array:
    if isinstance(membership, Matrix):
        return times(values, membership)
    return values.sum(axis=-1, keepdims=True) if size == 1 else _group_sums(values, membership, size)


def to_children(values: Array, membership: Matrix | Array) -> Array:
    if isinstance(membership, Matrix):
        return times(values, membership.T)
    if (size := values.shape[-1]) == 1:
        return jnp.broadcast_to(values, (*values.shape[:-1], len(membership)))
    return _group_values(values, membership, size)
