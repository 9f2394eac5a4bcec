"""Hamiltonian Monte Carlo for many chains and data sets in lockstep.

All take the same number of leapfrog steps, so a batch of gradients is a few matrix products. The compiled program
runs one block of iterations; random numbers, tuning and thinning stay outside it, so it serves every level of effort.
"""

from collections.abc import Callable
from dataclasses import dataclass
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


class _Phase(NamedTuple):
    position: Position
    momentum: Position
    gradient: Position


@dataclass(frozen=True)
class _Trajectory:
    """One chain's move, in three parts. `evaluate` gives the energy and the quantities at a position."""

    evaluate: Callable[[Position], tuple[Array, dict[str, Array]]]
    patched: Patched
    root: Position
    step: Array

    def _kick(self, phase: _Phase, share: Array | float) -> Position:
        force = _times(self.root, with_patch_sums(phase.gradient, self.patched, phase.momentum), transpose=True)
        return _moved(phase.momentum, -share * self.step, force)

    def start(self, state: State, noise: Noise) -> _Phase:
        """Half a kick back here and half a kick forward at the end leave only one gradient to compile."""
        phase = _Phase(state.position, noise.momenta, state.gradient)
        return phase._replace(momentum=self._kick(phase, -THREE_STAGE.kicks[0] / 2))

    def stage(self, phase: _Phase, count: Array) -> _Phase:
        kicks, drifts = jnp.array(THREE_STAGE, dtype=self.step.dtype)
        momentum = self._kick(phase, kicks[count % len(kicks)])
        velocity = with_patches_spread(_times(self.root, momentum), self.patched)
        position = _moved(phase.position, self.step * drifts[count % len(drifts)], velocity)
        return _Phase(position, momentum, jax.grad(self.evaluate, has_aux=True)(position)[0])

    def finish(self, phase: _Phase, state: State, noise: Noise) -> tuple[State, Array, Array, dict[str, Array]]:
        """The new state, the energy error, whether the proposal was accepted, and the quantities at the proposal."""
        energy, values = self.evaluate(phase.position)
        momentum = self._kick(phase, THREE_STAGE.kicks[0] / 2)
        error = (energy - state.energy) + (_kinetic(momentum) - _kinetic(noise.momenta))
        error = jnp.where(jnp.isnan(error), jnp.inf, error)
        accepted = jnp.log(noise.accept) < -error
        proposal = State(phase.position, energy, phase.gradient)
        return jax.tree.map(lambda new, old: jnp.where(accepted, new, old), proposal, state), error, accepted, values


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
    patched = patched_sites(geometry, layout.model.outcomes)

    def in_every_chain(part: Callable[..., Any], step_sizes: Array, *arguments: Any) -> Any:
        """Each part is mapped over the chains by itself, since JAX traces a mapped loop several times over."""

        def in_one_chain(data: Any, root: Position, step: Array, own: tuple[Any, ...]) -> Any:
            def evaluate(position: Position) -> tuple[Array, dict[str, Array]]:
                energy, values = potential(layout, geometry, data, unpack(position, scalars))
                return energy, reported(values, layout, data)

            return part(_Trajectory(evaluate, patched, root, step), *own)

        return jax.vmap(jax.vmap(in_one_chain, (None, None, 0, 0)))(observations, tuning.root, step_sizes, arguments)

    def iteration(carried: tuple[State, Array], inputs: tuple[Noise, Schedule]) -> tuple[Any, Trace]:
        (state, log_step), (noise, plan) = carried, inputs
        step_sizes = jnp.exp(log_step)[:, None] * (0.7 + 0.5 * noise.jitter)

        def stage(count: Array, phase: _Phase) -> Any:
            return in_every_chain(partial(_Trajectory.stage, count=count), step_sizes, phase)

        phase = jax.lax.fori_loop(0, plan.steps, stage, in_every_chain(_Trajectory.start, step_sizes, state, noise))
        state, error, accepted, values = in_every_chain(_Trajectory.finish, step_sizes, phase, state, noise)
        log_step = log_step + plan.gain * (jnp.exp(-jnp.maximum(error, 0)).mean(axis=1) - plan.target)
        return (state, log_step), Trace(state.position, state.gradient, log_step, error > _DIVERGENCE, accepted, values)

    (state, log_step), trace = jax.lax.scan(iteration, (state, tuning.log_step), (noise, schedule))
    return state, log_step, trace


@cache
def block_program(brief: bool = False) -> KeptProgram:
    return KeptProgram(_run_block, static=2, brief=brief)
