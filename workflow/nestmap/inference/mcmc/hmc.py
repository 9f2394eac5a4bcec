"""Hamiltonian Monte Carlo for many chains and data sets in lockstep.

All take the same number of leapfrog steps, so a batch of gradients is a few matrix products. The compiled program
runs one block of iterations; random numbers, tuning and thinning stay outside it, so it serves every level of effort.
"""

from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, export

from nestmap.inference.mcmc.coordinates.design import Layout
from nestmap.inference.mcmc.coordinates.geometry import Geometry
from nestmap.inference.mcmc.coordinates.level_data import LevelData
from nestmap.inference.mcmc.patches import Patched, patched_sites, with_patch_sums, with_patches_spread
from nestmap.inference.mcmc.programs import KeptProgram
from nestmap.inference.mcmc.splitting import THREE_STAGE
from nestmap.inference.mcmc.target import Position, potential, reported

BLOCK = 25
"""Iterations in one call of the compiled program."""

SCALARS = "scalars"
"""The entry of a packed position that holds all scalar sites."""

_DIVERGENCE = 1000.0


class Tuning(NamedTuple):
    """One data set's step size and the root of its inverse mass: a matrix for the scalars, elsewhere diagonals.

    On a large map, `variances` replace those of the finest observations.
    """

    log_step: Any
    root: Position
    variances: Any = None


class State(NamedTuple):
    position: Position
    energy: Any
    gradient: Position


class Noise(NamedTuple):
    """Standard normal momenta, and uniform numbers for accepting and for jittering the step."""

    momenta: Position
    accept: Any
    jitter: Any


class Schedule(NamedTuple):
    """For each iteration: the leapfrog steps, and how fast the step size moves towards the target acceptance."""

    steps: Any
    gain: Any
    target: Any


class Trace(NamedTuple):
    """Where each iteration ended, and the model's quantities at its proposal, whether accepted or not."""

    position: Position
    gradient: Position
    log_step: Any
    divergent: Any
    accepted: Any
    proposed: dict[str, Any]


export.register_namedtuple_serialization(State, serialized_name="nestmap.State")
export.register_namedtuple_serialization(Trace, serialized_name="nestmap.Trace")


def unpack(packed: Position, scalars: tuple[str, ...]) -> Position:
    vectors = {name: values for name, values in packed.items() if name != SCALARS}
    return vectors | dict(zip(scalars, jnp.unstack(packed[SCALARS], axis=-1), strict=True))


def _times(root: Position, vector: Position, transpose: bool = False) -> Position:
    matrix = root[SCALARS].T if transpose else root[SCALARS]
    return {
        name: (matrix * values).sum(-1) if name == SCALARS else root[name] * values for name, values in vector.items()
    }


def _moved(vector: Position, step: Array, direction: Position) -> Position:
    return jax.tree.map(lambda values, change: values + step * change, vector, direction)


def _kinetic(momentum: Position) -> Array:
    return 0.5 * jnp.stack([jnp.sum(values**2) for values in momentum.values()]).sum()


def _transition(
    evaluate: Any, patched: Patched, tuning: Tuning, steps: Array, state: State, noise: Noise
) -> tuple[State, Array, Any]:
    """One chain's move. Returns its new state, the energy error, and the quantities at the proposal."""
    step = jnp.exp(tuning.log_step) * (0.7 + 0.5 * noise.jitter)

    def kick(momentum: Position, gradient: Position, share: Array) -> Position:
        force = _times(tuning.root, with_patch_sums(gradient, patched, momentum), transpose=True)
        return _moved(momentum, -share * step, force)

    kicks, drifts = jnp.array(THREE_STAGE, dtype=step.dtype)

    def stage(count: Array, phase: Any) -> Any:
        position, momentum, gradient = phase
        momentum = kick(momentum, gradient, kicks[count % len(kicks)])
        velocity = with_patches_spread(_times(tuning.root, momentum), patched)
        position = _moved(position, step * drifts[count % len(drifts)], velocity)
        return position, momentum, jax.grad(evaluate, has_aux=True)(position)[0]

    # Half a kick back and half a kick forward close the ends of the trajectory, with one gradient to compile.
    start = state.position, kick(noise.momenta, state.gradient, -kicks[0] / 2), state.gradient
    position, momentum, gradient = jax.lax.fori_loop(0, steps, stage, start)
    energy, values = evaluate(position)
    error = (energy - state.energy) + (_kinetic(kick(momentum, gradient, kicks[0] / 2)) - _kinetic(noise.momenta))
    error = jnp.where(jnp.isnan(error), jnp.inf, error)
    accepted = jnp.log(noise.accept) < -error
    state = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), State(position, energy, gradient), state)
    return state, error, (accepted, values)


def _run_block(
    layout: Layout,
    scalars: tuple[str, ...],
    geometry: Geometry,
    schedule: Schedule,
    observations: tuple[LevelData, ...],
    state: State,
    tuning: Tuning,
    noise: Noise,
) -> tuple[State, Array, Trace]:
    """Advance every chain by a block. Returns the new state and log step sizes, and the trace.

    Arguments from `observations` on have data sets on their first axis. `noise` and the trace have iterations first,
    then data sets, then chains.
    """

    observations = (observations[0]._replace(variances=tuning.variances), *observations[1:])

    def advance(data: Any, state: State, tuning: Tuning, noise: Noise, plan: Schedule) -> tuple[Any, Trace]:
        def evaluate(position: Position) -> tuple[Array, dict[str, Array]]:
            energy, values = potential(layout, geometry, data, unpack(position, scalars))
            return energy, reported(values, layout, data)

        state, error, (accepted, values) = jax.vmap(
            partial(_transition, evaluate, patched_sites(geometry, layout.model.outcomes), tuning, plan.steps)
        )(state, noise)
        log_step = tuning.log_step + plan.gain * (jnp.exp(-jnp.maximum(error, 0)).mean() - plan.target)
        return (state, log_step), Trace(state.position, state.gradient, log_step, error > _DIVERGENCE, accepted, values)

    def iteration(carried: Any, inputs: tuple[Noise, Schedule]) -> tuple[Any, Trace]:
        state, log_step = carried
        return jax.vmap(advance, (0, 0, 0, 0, None))(observations, state, Tuning(log_step, tuning.root), *inputs)

    (state, log_step), trace = jax.lax.scan(iteration, (state, tuning.log_step), (noise, schedule))
    return state, log_step, trace


@cache
def block_program(brief: bool = False) -> KeptProgram:
    return KeptProgram(_run_block, static=2, brief=brief)
