"""Warm-up and sampling with the lockstep HMC program."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from nestmap.inference.hmc import BLOCK, SCALARS, Noise, Schedule, State, Trace, Tuning, block_program
from nestmap.inference.mass import estimate_root, window_ends
from nestmap.inference.posterior import Draws
from nestmap.inference.runtime import sampling_runtime
from nestmap.inference.target import Position, site_shapes, starting_position
from nestmap.models.design import Design

CHAINS = 4
_MOST_STEPS = 256
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Effort:
    """How hard to sample. `warmup` and `draws * thin` are iterations a chain, in multiples of 25.

    A trajectory averages `steps` leapfrog steps. With a `length`, in posterior standard deviations, it takes as many
    more as that needs at the tuned step size; data sets then run alone, so that none affects another's draws.
    """

    warmup: int
    draws: int
    steps: int
    length: float | None = None
    thin: int = 1
    acceptance: float = 0.8


@dataclass(frozen=True)
class Sample:
    """`end` is what lockstep chains need to go on from where they stopped."""

    draws: Draws
    divergences: int
    end: tuple[State, Tuning] | None = None

    def followed_by(self, more: "Sample") -> "Sample":
        joined = {name: np.concatenate([values, more.draws[name]], axis=1) for name, values in self.draws.items()}
        return Sample(joined, self.divergences + more.divergences, more.end)


class _Lockstep:
    """The running chains of data sets that share a layout."""

    def __init__(self, designs: Sequence[Design], seeds: Sequence[int], effort: Effort) -> None:
        self.design, self.effort, self.iteration = designs[0], effort, 0
        self.dtype = np.float64 if self.design.layout.double else np.float32
        self.program = block_program(brief=len(designs) == 1 and not self.design.large)
        self.streams = [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]
        self.geometry = jax.device_put(self.design.geometry)
        self.observations = jax.device_put(self.stacked([design.observations for design in designs]))
        shapes = site_shapes(self.design)
        self.scalars = tuple(name for name, shape in shapes.items() if not shape)
        starts = [starting_position(shapes, CHAINS, stream) for stream in self.streams]
        position = self.stacked([self.packed(start) for start in starts])
        # With an infinite energy the first move is accepted, and fills in the true energy and gradient.
        energy = np.full((len(designs), CHAINS), np.inf, self.dtype)
        self.state = State(position, energy, jax.tree.map(np.zeros_like, position))
        self.latest: Draws = {}
        self.sizes = {name: values.shape[-1] for name, values in position.items()}
        root = {name: np.ones(size) for name, size in self.sizes.items()}
        root[SCALARS] = np.diag([0.7 if name.startswith("location") else 0.15 for name in self.scalars])
        self.tuning = self.stacked([Tuning(np.log(0.3 * sum(self.sizes.values()) ** -0.25), root)] * len(designs))

    def packed(self, position: Position) -> Position:
        vectors = {name: values for name, values in position.items() if name not in self.scalars}
        return vectors | {SCALARS: np.stack([position[name] for name in self.scalars], axis=-1)}

    def stacked(self, trees: Sequence[Any], axis: int = 0) -> Any:
        def stack(*leaves: np.ndarray) -> np.ndarray:
            return np.stack(leaves, axis, dtype=self.dtype if np.asarray(leaves[0]).dtype.kind == "f" else None)

        return jax.tree.map(stack, *trees)

    def noise(self, stream: np.random.Generator) -> Noise:
        momenta = {name: stream.standard_normal((BLOCK, CHAINS, size), np.float32) for name, size in self.sizes.items()}
        return Noise(momenta, *stream.random((2, BLOCK, CHAINS), np.float32))

    def advance(self, gain: np.ndarray | float) -> Trace:
        steps = float(self.effort.steps)
        if self.effort.length and self.iteration:
            steps = np.clip(self.effort.length / np.exp(self.tuning.log_step[0]), steps, _MOST_STEPS)
        # Lengths spread evenly around the mean, so that no mode's period is matched every time.
        spread = 0.5 + (self.iteration + np.arange(BLOCK)) * _GOLDEN % 1
        lengths = np.maximum(1, np.rint(steps * spread)).astype(np.int32)
        lengths[0] = lengths[0] if self.iteration else 1
        schedule = Schedule(
            lengths, np.full(BLOCK, gain, self.dtype), np.full(BLOCK, self.effort.acceptance, self.dtype)
        )
        noise = self.stacked([self.noise(stream) for stream in self.streams], axis=1)
        self.state, log_step, trace = self.program(
            self.design.layout, self.scalars, self.geometry, schedule, self.observations, self.state, self.tuning, noise
        )
        self.tuning = self.tuning._replace(log_step=np.asarray(log_step))
        self.iteration += BLOCK
        return jax.tree.map(np.asarray, trace)

    def visited(self, trace: Trace) -> Draws:
        """The quantities at each iteration of a block: those of the last proposal that was accepted."""
        last = np.maximum.accumulate(np.where(trace.accepted, np.arange(BLOCK)[:, None, None], -1), axis=0)
        rejected = np.nonzero(~trace.accepted)
        held = np.nonzero(last < 0)
        visited = {}
        for name, proposed in trace.proposed.items():
            visited[name] = values = proposed.copy()
            values[rejected] = proposed[last[rejected], *rejected[1:]]
            values[held] = self.latest[name][held[1:]] if name in self.latest else np.nan
            self.latest[name] = values[-1]
        return visited

    def resume(self, earlier: Sequence[Sample]) -> None:
        self.state, self.tuning = self.stacked([sample.end for sample in earlier])
        self.latest = self.stacked(
            [{name: values[:, -1] for name, values in sample.draws.items()} for sample in earlier]
        )
        self.iteration = BLOCK

    def warm_up(self, tick: Callable[[], None]) -> None:
        blocks = self.effort.warmup // BLOCK
        ends = window_ends(blocks)
        window: list[Trace] = []
        for block in range(1, blocks + 1):
            trace = self.advance(2.5 / (3 + np.arange(BLOCK) + BLOCK * len(window)) ** 0.75)
            self.visited(trace)
            window.append(trace._replace(proposed={}))
            if block in ends:
                roots = [estimate_root(window, lane, self.scalars) for lane in range(len(self.streams))]
                self.tuning, window = self.tuning._replace(root=self.stacked(roots)), []
            tick()
        settled = np.concatenate([trace.log_step for trace in window])[BLOCK // 3 :]
        self.tuning = self.tuning._replace(log_step=settled.mean(axis=0))

    def sample(self, tick: Callable[[], None]) -> tuple[Draws, np.ndarray]:
        """The kept draws and the number of divergences, each with data sets on the first axis."""
        effort, lanes = self.effort, len(self.streams)
        kept: Draws = {}
        divergences = np.zeros(lanes, dtype=int)
        for first in range(0, effort.draws * effort.thin, BLOCK):
            trace = self.advance(0.0)
            divergences += trace.divergent.sum(axis=(0, 2))
            skip, place = -first % effort.thin, -(-first // effort.thin)
            for name, values in self.visited(trace).items():
                chosen = np.moveaxis(values[skip :: effort.thin], 0, 2)
                if name not in kept:
                    kept[name] = np.empty((lanes, CHAINS, effort.draws, *values.shape[3:]), values.dtype)
                kept[name][:, :, place : place + chosen.shape[2]] = chosen
            tick()
        return kept, divergences


def run_chains(
    designs: Sequence[Design],
    seeds: Sequence[int],
    effort: Effort,
    progress: Callable[[float], None] | None = None,
    earlier: Sequence[Sample] = (),
) -> list[Sample]:
    """Sample data sets that share a layout and geometry. Each one's draws depend on its own data and seed alone.

    An effort without warm-up lengthens the `earlier` samples, which must not have been thinned.
    """
    total = effort.warmup + effort.draws * effort.thin
    with sampling_runtime(designs[0].layout.double):
        chains = _Lockstep(designs, seeds, effort)

        def tick() -> None:
            if progress:
                progress(min(chains.iteration / total, 1))

        if effort.warmup:
            chains.warm_up(tick)
        else:
            chains.resume(earlier)
        draws, divergences = chains.sample(tick)
        end = jax.device_get((chains.state, chains.tuning))
    samples = []
    for lane in range(len(designs)):
        own, ending = jax.tree.map(itemgetter(lane), (draws, end))
        sample = Sample(own, int(divergences[lane]), ending)
        samples.append(sample if effort.warmup else earlier[lane].followed_by(sample))
    return samples
