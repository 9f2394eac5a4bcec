"""Lets one formula serve NumPy's arrays and JAX's. JAX is imported only by those who bring its arrays."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
import scipy.special

Array = Any
"""An array of either library, or a number."""


def libraries(*arrays: Array) -> tuple[Any, Any]:
    """The `numpy` and `scipy.special` that suit these arrays."""
    if all(isinstance(array, np.ndarray | np.generic | float | int) for array in arrays):
        return np, scipy.special
    return import_module("jax.numpy"), import_module("jax.scipy.special")


def log_expit(logit: Array) -> Array:
    return -libraries(logit)[0].logaddexp(0, -logit)


def without_gradient(values: Array) -> Array:
    return values if isinstance(values, np.ndarray) else import_module("jax.lax").stop_gradient(values)


def repeated(step: Callable[[Array], tuple[Array, Array]], start: Array, most: int) -> Array:
    """Apply `step` until it says that its value has settled, but at most so often. JAX compiles the step once."""

    def goes_on(state: tuple[Array, Array, Array]) -> Array:
        return ~state[2] & (state[0] < most)

    def advanced(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        return state[0] + 1, *step(state[1])

    state = 0, start, np.False_
    if not isinstance(start, np.ndarray):
        return import_module("jax.lax").while_loop(goes_on, advanced, state)[1]
    while goes_on(state):
        state = advanced(state)
    return state[1]


def sums_by(positions: Array, values: Array, size: int) -> Array:
    """The sum of the values at each of `size` positions."""
    if isinstance(values, np.ndarray):
        return np.bincount(positions, values, size)
    return import_module("jax.ops").segment_sum(values, positions, size)
