"""The running chains of data sets that share a layout, advanced a block at a time."""

import math
import time
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from nestmap.inference.mcmc.coordinates.design import VARIANCES, Design
from nestmap.inference.mcmc.efforts import CHAINS, Effort
from nestmap.inference.mcmc.hmc import BLOCK, SCALARS, Noise, Schedule, State, Trace, Tuning, block_program
from nestmap.inference.mcmc.kept import MOST_CELLS_IN_FULL
from nestmap.inference.mcmc.mass import estimate_root, window_ends
from nestmap.inference.mcmc.patches import patch_shapes, patched_sites
from nestmap.inference.mcmc.roles import SiteRole
from nestmap.inference.mcmc.runtime import sampling_runtime
from nestmap.inference.mcmc.splitting import THREE_STAGE
from nestmap.inference.mcmc.target import Position, sites_of, starting_position
from nestmap.inference.posterior import Draws
from nestmap.threads import in_parallel

_MOST_STEPS = 256
# Below this, calls take longer than their arithmetic, and a second core gains nothing.
_FEWEST_CELLS_IN_PARTS = 400
_STAGES = len(THREE_STAGE.kicks)
_GOLDEN = (5**0.5 - 1) / 2


def parts_of(designs: Sequence[Design]) -> int:
    """The number of groups into which the chains are divided, so that a single fit can use several cores.

    Two chains in one call cost much less than two calls, unless the map is large.
    """
    design = designs[0]
    if len(designs) > 1 or design.cells < _FEWEST_CELLS_IN_PARTS:
        return 1
    return CHAINS if design.cells > MOST_CELLS_IN_FULL else 2


def _every_fifth(values: Any) -> np.ndarray:
    return np.asarray(values)[::5].copy() if values.ndim > 4 or values.shape[-1] > 1000 else np.asarray(values)


class Lockstep:
    """Random numbers follow from the seed, the iteration and the part, so the rest of the state is in `snapshot`."""

    def __init__(self, designs: Sequence[Design], seeds: Sequence[int], effort: Effort) -> None:
        self.design, self.seeds, self.effort, self.iteration = designs[0], seeds, effort, 0
        self.dtype = np.float64 if self.design.layout.double else np.float32
        self.program = block_program(
            brief=not self.design.large and (len(designs) == 1 or self.design.layout.layers > 1)
        )
        self.geometry = jax.device_put(self.design.geometry)
        self.observations = jax.device_put(self.stacked([design.data for design in designs]))
        sites = sites_of(self.design)
        self.scalars = tuple(name for name, site in sites.items() if not site.shape)
        self.roles = tuple(sites[name].role for name in self.scalars)
        starts = [starting_position(sites, CHAINS, np.random.Generator(np.random.SFC64(seed))) for seed in seeds]
        position = self.stacked([self.packed(start) for start in starts])
        # With an infinite energy the first move is accepted, and fills in the true energy and gradient.
        energy = np.full((len(designs), CHAINS), np.inf, self.dtype)
        self.state = State(position, energy, jax.tree.map(np.zeros_like, position))
        self.latest: Draws = {}
        self.window: list[Trace] = []
        self.divergences = np.zeros(len(designs), dtype=int)
        self.patched = patched_sites(self.design.geometry, self.design.layout.model.outcomes)
        root = {name: np.ones(values.shape[2:]) for name, values in position.items()}
        dimension = sum(values.size for values in root.values())
        root |= {name: np.zeros(shape) for name, shape in patch_shapes(self.patched).items()}
        self.shapes = {name: values.shape for name, values in root.items()}
        root[SCALARS] = np.diag([0.7 if role is SiteRole.LOCATION else 0.15 for role in self.roles])
        self.tuning = self.stacked(
            [Tuning(np.log(0.3 * dimension**-0.25), root, self.design.data[0].variances)] * len(designs)
        )
        self.parts, self.seconds_a_step = parts_of(designs), math.nan

    def packed(self, position: Position) -> Position:
        vectors = {name: values for name, values in position.items() if name not in self.scalars}
        return vectors | {SCALARS: np.stack([position[name] for name in self.scalars], axis=-1)}

    def stacked(self, trees: Sequence[Any], axis: int = 0) -> Any:
        def stack(*leaves: np.ndarray) -> np.ndarray:
            return np.stack(leaves, axis, dtype=self.dtype if np.asarray(leaves[0]).dtype.kind == "f" else None)

        return jax.tree.map(stack, *trees)

    def snapshot(self) -> Draws:
        """All that `restore` needs, while no `window` of warm-up is open."""
        leaves = jax.tree.leaves((self.state, self.tuning, self.divergences))
        return self.latest | {str(position): np.asarray(leaf) for position, leaf in enumerate(leaves)}

    def restore(self, iteration: int, snapshot: Draws) -> None:
        mine, self.latest = (self.state, self.tuning, self.divergences), dict(snapshot)
        leaves = [self.latest.pop(str(position)) for position in range(len(jax.tree.leaves(mine)))]
        self.iteration, (self.state, self.tuning, self.divergences) = (
            iteration,
            jax.tree.unflatten(jax.tree.structure(mine), leaves),
        )

    def _noise(self, seed: int, part: int) -> Noise:
        stream, chains = np.random.Generator(np.random.SFC64([seed, self.iteration, part + 1])), CHAINS // self.parts
        momenta = {
            name: stream.standard_normal((BLOCK, chains, *shape), np.float32) for name, shape in self.shapes.items()
        }
        return Noise(momenta, *stream.random((2, BLOCK, chains), np.float32))

    def _run_part(self, schedule: Schedule, part: int) -> tuple[State, Any, Trace]:
        size, layout = CHAINS // self.parts, self.design.layout
        state = jax.tree.map(itemgetter(np.s_[:, part * size : (part + 1) * size]), self.state)
        noise = self.stacked([self._noise(seed, part) for seed in self.seeds], axis=1)
        with sampling_runtime(layout.double):
            state, log_step, trace = self.program(
                layout, self.scalars, self.geometry, schedule, self.observations, state, self.tuning, noise
            )
        if self.iteration >= self.effort.warmup:
            trace = trace._replace(position={}, gradient={})
        elif self.design.cells > MOST_CELLS_IN_FULL:
            # The mass needs no more, and all of a block would take as much memory as the kept draws.
            trace = trace._replace(
                position=jax.tree.map(_every_fifth, trace.position), gradient=jax.tree.map(_every_fifth, trace.gradient)
            )
        return jax.tree.map(np.asarray, (state, log_step, trace))

    def _run(self, schedule: Schedule) -> tuple[State, Any, Trace]:
        """The parts have their own random streams, so the draws do not depend on the number of cores."""
        if self.parts == 1:
            return self._run_part(schedule, 0)
        runs = in_parallel(lambda part: self._run_part(schedule, part), range(self.parts))
        ends, log_steps, traces = zip(*runs, strict=True)
        steps = np.mean([trace.log_step for trace in traces], axis=0)
        trace = jax.tree.map(
            lambda *parts: np.concatenate(parts, axis=2), *(trace._replace(log_step=None) for trace in traces)
        )
        state = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *ends)
        return state, np.mean(log_steps, axis=0), trace._replace(log_step=steps)

    def _lengths(self, log_step: float, settling: bool) -> np.ndarray:
        """The gradients of each trajectory in the next block."""
        steps, iterations = float(self.effort.steps), self.iteration + np.arange(BLOCK)
        if self.effort.length and (self.iteration or not self.effort.warmup):
            # Steps are tiny until the chains reach the posterior's bulk, which short trajectories do as soon.
            most = 2 * steps if settling else _MOST_STEPS
            steps = np.clip(self.effort.length / np.exp(log_step), steps, most)
        spread = 1 + self.effort.spread * (2 * (iterations * _GOLDEN % 1) - 1)
        spread *= np.where(iterations % 4 == 3, 1 if settling else self.effort.far, 1)
        return _STAGES * np.maximum(1, np.rint(steps * spread / _STAGES)).astype(np.int32)

    def seconds_left(self) -> float:
        """At the last block's speed and, in warm-up, its mean step size: the latest one is noisy."""
        log_step = (self.window[-1] if self.window else self.tuning).log_step.mean()
        blocks = (self.effort.iterations - self.iteration) / BLOCK
        return float(blocks * self._lengths(log_step, settling=False).sum() * self.seconds_a_step)

    def advance(self, gain: np.ndarray | float) -> Trace:
        began = time.monotonic()
        lengths = self._lengths(self.tuning.log_step[0], settling=self.iteration < self.effort.warmup / 2)
        # A move from an infinite energy is accepted whatever its error, so it is kept short.
        lengths[0] = lengths[0] if np.isfinite(self.state.energy).all() else _STAGES
        schedule = Schedule(
            lengths, np.full(BLOCK, gain, self.dtype), np.full(BLOCK, self.effort.acceptance, self.dtype)
        )
        self.state, log_step, trace = self._run(schedule)
        self.tuning = self.tuning._replace(log_step=log_step)
        self.iteration, self.seconds_a_step = self.iteration + BLOCK, (time.monotonic() - began) / lengths.sum()
        return trace

    def _visited(self, trace: Trace) -> Draws:
        """The quantities at each iteration of a block: those of the last proposal that was accepted."""
        last = np.maximum.accumulate(np.where(trace.accepted, np.arange(BLOCK)[:, None, None], -1), axis=0)
        rejected = np.nonzero(~trace.accepted)
        held = np.nonzero(last < 0)
        visited = {}
        for name, proposed in trace.proposed.items():
            visited[name] = values = np.require(proposed, requirements="W")
            values[rejected] = values[last[rejected], *rejected[1:]]
            values[held] = self.latest[name][held[1:]] if name in self.latest else np.nan
            self.latest[name] = values[-1].copy()
        return visited

    def _guess_again(self, variances: np.ndarray) -> None:
        """New variances change the coordinates' meaning, and so the energy of the present position."""
        self.tuning = self.tuning._replace(variances=np.median(variances[BLOCK // 2 :], axis=(0, 2)))
        self.state = self.state._replace(energy=np.full_like(self.state.energy, np.inf))

    def warm_up(self) -> None:
        """One block, which may end a window and so give a new mass, or end the warm-up and fix the step size."""
        trace = self.advance(2.5 / (3 + np.arange(BLOCK) + BLOCK * len(self.window)) ** 0.75)
        visited, ends = self._visited(trace), window_ends(self.effort.warmup // BLOCK)
        self.window.append(trace._replace(proposed={}))
        if self.iteration // BLOCK in ends:
            roots = [estimate_root(self.window, lane, self.roles, self.patched) for lane in range(len(self.seeds))]
            self.tuning, self.window = self.tuning._replace(root=self.stacked(roots)), []
            if VARIANCES in visited and self.iteration // BLOCK < max(ends):
                self._guess_again(visited[VARIANCES])
        if self.iteration == self.effort.warmup:
            settled = np.concatenate([trace.log_step for trace in self.window])[BLOCK // 3 :]
            self.tuning, self.window = self.tuning._replace(log_step=settled.mean(axis=0)), []

    def sample(self) -> Draws:
        """One block's quantities, by iteration, data set and chain."""
        trace = self.advance(0.0)
        self.divergences = self.divergences + trace.divergent.sum(axis=(0, 2))
        return self._visited(trace)
