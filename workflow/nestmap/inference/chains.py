"""Warm-up and sampling with the lockstep HMC program."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from nestmap.inference.hmc import BLOCK, SCALARS, Noise, Schedule, State, Trace, Tuning, block_program
from nestmap.inference.mass import estimate_root, window_ends
from nestmap.inference.posterior import Draws
from nestmap.inference.runtime import sampling_runtime
from nestmap.inference.splitting import THREE_STAGE
from nestmap.inference.target import Position, site_shapes, starting_position
from nestmap.models.design import VARIANCES, Design
from nestmap.threads import in_parallel

CHAINS = 4
KEPT = 1000
"""Draws that a chain keeps of a single fit, however long it runs."""

_MOST_STEPS = 256
_STAGES = len(THREE_STAGE.kicks)
_MOST_CELLS_IN_FULL = 20_000
# Beyond this many values, log risks are kept in half precision, which is within 0.05% of a risk between 0.14 and 7.
_MOST_SINGLE_VALUES = 300_000_000
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Effort:
    """How hard to sample. `warmup` and `draws * thin` are iterations a chain, in multiples of 25.

    A trajectory averages `steps` gradients. With a `length`, in posterior standard deviations, it takes as many
    more as that needs at the tuned step size; data sets then run alone, so that none affects another's draws.
    Trajectories are up to the share `spread` shorter or longer, so that no mode's period is matched every time.
    Every fourth is `far` times as long: short ones renew the risks, and long ones carry the slowest scales across.
    """

    warmup: int
    draws: int
    steps: int
    length: float | None = None
    thin: int = 1
    acceptance: float = 0.8
    spread: float = 0.5
    far: float = 1.0

    @property
    def doubling(self) -> "Effort":
        """What makes chains that ran with this effort twice as long, and leaves them with `KEPT` draws."""
        return replace(self, warmup=0, draws=KEPT // 2, thin=2 * self.thin)


@dataclass(frozen=True)
class Sample:
    """`end` is what lockstep chains need to go on from where they stopped."""

    draws: Draws
    divergences: int
    end: tuple[State, Tuning] | None = None

    def followed_by(self, more: "Sample") -> "Sample":
        """Past `KEPT` draws, every other one of these makes room, and this sample is spoilt: its arrays are reused."""
        joined = {}
        for name, values in self.draws.items():
            length, further = values.shape[1], more.draws[name]
            if length + further.shape[1] <= KEPT or length != 2 * further.shape[1]:
                joined[name] = np.concatenate([values, further], axis=1)
                continue
            for chain, following in zip(values, further, strict=True):
                for draw in range(length // 2):
                    chain[draw] = chain[2 * draw + 1]
                chain[length // 2 :] = following
            joined[name] = values
        return Sample(joined, self.divergences + more.divergences, more.end)


def _every_fifth(values: Any) -> np.ndarray:
    return np.asarray(values)[::5].copy() if values.ndim > 4 else np.asarray(values)


def _parts(designs: Sequence[Design]) -> int:
    """A lone fit of some size lets its chains go their own ways within a block, on several cores."""
    design = designs[0]
    if len(designs) > 1 or not (design.large or design.layout.layers > 1):
        return 1
    return CHAINS if design.cells > _MOST_CELLS_IN_FULL else 2


class _Lockstep:
    """The running chains of data sets that share a layout."""

    def __init__(self, designs: Sequence[Design], seeds: Sequence[int], effort: Effort) -> None:
        self.design, self.effort, self.iteration = designs[0], effort, 0
        self.dtype = np.float64 if self.design.layout.double else np.float32
        self.program = block_program(
            brief=self.design.layout.layers > 1 or (len(designs) == 1 and not self.design.large)
        )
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
        self.shapes = {name: values.shape[2:] for name, values in position.items()}
        root = {name: np.ones(shape) for name, shape in self.shapes.items()}
        root[SCALARS] = np.diag([0.7 if name.startswith("location") else 0.15 for name in self.scalars])
        dimension = sum(map(math.prod, self.shapes.values()))
        self.tuning = self.stacked(
            [Tuning(np.log(0.3 * dimension**-0.25), root, self.design.observations[0].variances)] * len(designs)
        )
        self.parts = _parts(designs)

    def packed(self, position: Position) -> Position:
        vectors = {name: values for name, values in position.items() if name not in self.scalars}
        return vectors | {SCALARS: np.stack([position[name] for name in self.scalars], axis=-1)}

    def stacked(self, trees: Sequence[Any], axis: int = 0) -> Any:
        def stack(*leaves: np.ndarray) -> np.ndarray:
            return np.stack(leaves, axis, dtype=self.dtype if np.asarray(leaves[0]).dtype.kind == "f" else None)

        return jax.tree.map(stack, *trees)

    def noise(self, stream: np.random.Generator, chains: int) -> Noise:
        momenta = {
            name: stream.standard_normal((BLOCK, chains, *shape), np.float32) for name, shape in self.shapes.items()
        }
        return Noise(momenta, *stream.random((2, BLOCK, chains), np.float32))

    def run(self, schedule: Schedule, state: State, streams: Sequence[np.random.Generator]) -> tuple[State, Any, Trace]:
        noise = self.stacked([self.noise(stream, state.energy.shape[1]) for stream in streams], axis=1)
        layout = self.design.layout
        with sampling_runtime(layout.double):
            state, log_step, trace = self.program(
                layout, self.scalars, self.geometry, schedule, self.observations, state, self.tuning, noise
            )
        if self.design.cells > _MOST_CELLS_IN_FULL:
            # The mass needs no more, and all of a block would take as much memory as the kept draws.
            few = {part: jax.tree.map(_every_fifth, getattr(trace, part)) for part in ("position", "gradient")}
            trace = trace._replace(**few)
        return state, np.asarray(log_step), jax.tree.map(np.asarray, trace)

    def run_in_parts(self, schedule: Schedule) -> tuple[State, Any, Trace]:
        """The parts have their own random streams, so the draws do not depend on the number of cores."""
        size = CHAINS // self.parts
        states = [
            jax.tree.map(itemgetter(np.s_[:, first : first + size]), self.state) for first in range(0, CHAINS, size)
        ]
        streams = [[stream] for stream in self.streams[0].spawn(self.parts)]
        runs = in_parallel(lambda part: self.run(schedule, *part), zip(states, streams, strict=True))
        ends, log_steps, traces = zip(*runs, strict=True)
        steps = np.mean([trace.log_step for trace in traces], axis=0)
        trace = jax.tree.map(
            lambda *parts: np.concatenate(parts, axis=2), *(trace._replace(log_step=None) for trace in traces)
        )
        state = jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *ends)
        return state, np.mean(log_steps, axis=0), trace._replace(log_step=steps)

    def advance(self, gain: np.ndarray | float) -> Trace:
        steps, settling = float(self.effort.steps), self.iteration < self.effort.warmup / 2
        far = 1.0 if settling else self.effort.far
        if self.effort.length and self.iteration:
            # Steps are tiny until the chains reach the posterior's bulk, which short trajectories do as soon.
            most = 2 * steps if settling else _MOST_STEPS
            steps = np.clip(self.effort.length / np.exp(self.tuning.log_step[0]), steps, most)
        spread = 1 + self.effort.spread * (2 * ((self.iteration + np.arange(BLOCK)) * _GOLDEN % 1) - 1)
        spread *= np.where((self.iteration + np.arange(BLOCK)) % 4 == 3, far, 1)
        lengths = _STAGES * np.maximum(1, np.rint(steps * spread / _STAGES)).astype(np.int32)
        # A move from an infinite energy is accepted whatever its error, so it is kept short.
        lengths[0] = lengths[0] if np.isfinite(self.state.energy).all() else _STAGES
        schedule = Schedule(
            lengths, np.full(BLOCK, gain, self.dtype), np.full(BLOCK, self.effort.acceptance, self.dtype)
        )
        ran = self.run(schedule, self.state, self.streams) if self.parts == 1 else self.run_in_parts(schedule)
        self.state, log_step, trace = ran
        self.tuning = self.tuning._replace(log_step=log_step)
        self.iteration += BLOCK
        return trace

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

    def guess_again(self, variances: np.ndarray) -> None:
        """New variances change the coordinates' meaning, and so the energy of the present position."""
        self.tuning = self.tuning._replace(variances=np.median(variances[BLOCK // 2 :], axis=(0, 2)))
        self.state = self.state._replace(energy=np.full_like(self.state.energy, np.inf))

    def warm_up(self, tick: Callable[[], None]) -> None:
        blocks = self.effort.warmup // BLOCK
        ends = window_ends(blocks)
        window: list[Trace] = []
        for block in range(1, blocks + 1):
            trace = self.advance(2.5 / (3 + np.arange(BLOCK) + BLOCK * len(window)) ** 0.75)
            visited = self.visited(trace)
            window.append(trace._replace(proposed={}))
            if block in ends:
                roots = [estimate_root(window, lane, self.scalars) for lane in range(len(self.streams))]
                self.tuning, window = self.tuning._replace(root=self.stacked(roots)), []
                if VARIANCES in visited and block < max(ends):
                    self.guess_again(visited[VARIANCES])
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
            # The last iteration is among those kept, so that chains can be lengthened from it.
            skip, place = (-first - 1) % effort.thin, first // effort.thin
            for name, values in self.visited(trace).items():
                chosen = np.moveaxis(values[skip :: effort.thin], 0, 2)
                if name not in kept:
                    shape = (lanes, CHAINS, effort.draws, *values.shape[3:])
                    kept[name] = np.empty(shape, np.float16 if math.prod(shape) > _MOST_SINGLE_VALUES else values.dtype)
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

    An effort without warm-up lengthens the `earlier` samples.
    """
    total = effort.warmup + effort.draws * effort.thin
    with sampling_runtime(designs[0].layout.double, threaded=_parts(designs) > 1):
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
