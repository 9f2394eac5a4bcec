"""NUTS on any NumPyro model, for many data sets in turn, with one compilation where the model allows.

A model is an ordinary function that may use NumPy on its data, so it is traced afresh for each data set. The arrays in
the trace become arguments of the compiled sampler, which then serves every data set whose trace has the same steps.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro.infer import NUTS
from numpyro.infer.util import initialize_model

from nestmap.inference.convergence import REPLICATE, Convergence
from nestmap.inference.diagnostics import diagnose
from nestmap.inference.mcmc.efforts import CHAINS
from nestmap.studies.custom.failures import OutOfTimeError

SITE = "log_risk"
WARMUP, DRAWS, MOST_DOUBLINGS = 500, 500, 3
ACCEPTANCE = 0.9
# The time limit is looked at after this many iterations of a chain.
_BLOCK = 50


@dataclass(frozen=True)
class TracedModel:
    """A model on one data set, as a program from an unconstrained point to its potential energy and its log risks."""

    program: Any
    start: np.ndarray

    @classmethod
    def of(cls, model: Callable[[], Any], key: Any) -> "TracedModel":
        found, potential, sites, _ = initialize_model(key, model, validate_grad=False)
        start, unflattened = ravel_pytree(found.z)
        program = jax.make_jaxpr(lambda point: (potential(unflattened(point)), sites(unflattened(point))[SITE]))(start)
        return cls(program, np.asarray(start))


def _evaluated(steps: Any, arrays: list[Any], point: Any) -> list[Any]:
    return list(jax.core.eval_jaxpr(steps, arrays, point))


def _kernel(steps: Any, arrays: list[Any], key: Any, point: Any) -> tuple[NUTS, Any]:
    kernel = NUTS(potential_fn=lambda at: _evaluated(steps, arrays, at)[0], target_accept_prob=ACCEPTANCE)
    return kernel, kernel.init(key, WARMUP, point, (), {})


def _first_state(steps: Any, arrays: list[Any], key: Any, point: Any) -> Any:
    return _kernel(steps, arrays, key, point)[1]


def _block(steps: Any, arrays: list[Any], state: Any) -> Any:
    kernel, _ = _kernel(steps, arrays, state.rng_key, state.z)

    def iterate(current: Any, _: None) -> Any:
        following = kernel.sample(current, (), {})
        return following, (following.z, _evaluated(steps, arrays, following.z)[1], following.diverging)

    return jax.lax.scan(iterate, state, length=_BLOCK)


def _strongly_typed(state: Any) -> Any:
    """JAX would compile again for a state in which a Python number has become an array."""
    return jax.tree.map(
        lambda leaf: leaf if jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key) else np.asarray(leaf), state
    )


@dataclass
class _Compiled:
    """The sampler for all the traces that have these `steps`."""

    steps: Any

    def __post_init__(self) -> None:
        self.text = str(self.steps)
        self.evaluated = jax.jit(partial(_evaluated, self.steps))
        self.first_state = jax.jit(partial(_first_state, self.steps))
        self.block = jax.jit(partial(_block, self.steps))

    def serves(self, trace: TracedModel) -> bool:
        """A trace's text omits the arrays inside a function that the user compiled, so its values are tried too."""
        if str(trace.program.jaxpr) != self.text:
            return False
        ours = self.evaluated(trace.program.consts, trace.start)
        theirs = _evaluated(trace.program.jaxpr, trace.program.consts, trace.start)
        return all(np.allclose(one, other, rtol=1e-11, atol=1e-11) for one, other in zip(ours, theirs, strict=True))


def _judged(points: np.ndarray, log_risk: np.ndarray, divergences: int) -> Convergence:
    """A log risk that the model fixes has no R-hat. A stuck chain still fails, on the points."""
    varying = log_risk[..., np.ptp(log_risk, axis=(0, 1)) != 0]
    return Convergence.judge([diagnose(np.concatenate([points, varying], axis=2), tail=False)], REPLICATE, divergences)


@dataclass
class Sampler:
    """Samples one trace after another. `time_limit` is in seconds for each, and leaves out compiling."""

    time_limit: float | None = None
    _compiled: _Compiled | None = field(default=None, init=False)

    def _first_states(self, trace: TracedModel, key: Any) -> list[Any]:
        """Each chain starts at a point of its own, or at the trace's if the density there is zero."""
        assert self._compiled is not None
        states = []
        for chain in jax.random.split(key, CHAINS):
            for_start, for_chain = jax.random.split(chain)
            point = np.asarray(jax.random.uniform(for_start, trace.start.shape, minval=-2, maxval=2))
            usable = np.isfinite(self._compiled.evaluated(trace.program.consts, point)[0])
            state = self._compiled.first_state(trace.program.consts, for_chain, point if usable else trace.start)
            states.append(_strongly_typed(state))
        return states

    def sample(self, trace: TracedModel, key: Any) -> tuple[np.ndarray, Convergence]:
        """The log risks as chains by draws by areas. Chains that miss the replicates' rule are doubled in length."""
        if self._compiled is None or not self._compiled.serves(trace):
            self._compiled = _Compiled(trace.program.jaxpr)
        block, states = partial(self._compiled.block, trace.program.consts), self._first_states(trace, key)
        jax.block_until_ready(block(states[0]))
        began = time.monotonic()
        blocks: list[list[Any]] = [[] for _ in states]
        for attempt in range(1, MOST_DOUBLINGS + 2):
            for chain, kept in enumerate(blocks):
                while len(kept) * _BLOCK < WARMUP + DRAWS * 2 ** (attempt - 1):
                    state, drawn = block(states[chain])
                    states[chain] = _strongly_typed(state)
                    kept.append(drawn)
                    if self.time_limit and time.monotonic() - began > self.time_limit:
                        raise OutOfTimeError(self.time_limit)
            points, log_risk, diverging = (
                np.array([np.concatenate([drawn[part] for drawn in kept])[WARMUP:] for kept in blocks])
                for part in range(3)
            )
            convergence = _judged(points, log_risk, int(diverging.sum()))
            if convergence.converged:
                break
        return log_risk, replace(convergence, sampler="nuts", attempts=attempt, seconds=time.monotonic() - began)
