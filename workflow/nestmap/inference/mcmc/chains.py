"""Chains from start to finish: warm-up, sampling, lengthening and resuming."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter

import jax

from nestmap.inference.mcmc.checkpoints import Checkpoint
from nestmap.inference.mcmc.coordinates.design import Design
from nestmap.inference.mcmc.efforts import CHAINS, Effort
from nestmap.inference.mcmc.hmc import BLOCK, State, Tuning
from nestmap.inference.mcmc.kept import KeptDraws, joined
from nestmap.inference.mcmc.lockstep import Lockstep
from nestmap.inference.mcmc.needs import announce_time
from nestmap.inference.mcmc.programs import code_version
from nestmap.inference.mcmc.runtime import sampling_runtime
from nestmap.inference.posterior import Draws

__all__ = ["CHAINS", "Effort", "Sample", "run_chains"]

# By now the step size has settled, and with it the time that is left.
_FORECAST_ITERATION = 150


@dataclass(frozen=True)
class Sample:
    """`end` is what lockstep chains need to go on from where they stopped."""

    draws: Draws
    divergences: int
    end: tuple[State, Tuning] | None = None

    def followed_by(self, more: "Sample") -> "Sample":
        """Both samples as one. It may overwrite this sample's arrays."""
        return Sample(joined(self.draws, more.draws), self.divergences + more.divergences, more.end)


def _started(designs: Sequence[Design], seeds: Sequence[int], effort: Effort, earlier: Sequence[Sample]) -> Lockstep:
    chains = Lockstep(designs, seeds, effort)
    if not effort.warmup:
        chains.state, chains.tuning = chains.stacked([sample.end for sample in earlier])
        chains.latest = chains.stacked([{name: values[:, -1] for name, values in s.draws.items()} for s in earlier])
    return chains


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
    design, kept = designs[0], KeptDraws(effort, designs[0].cells, designs[0].effect_keys)
    with sampling_runtime(design.layout.double):
        chains = _started(designs, seeds, effort, earlier)
        given = jax.tree.leaves((design.geometry, chains.observations, chains.state))
        checkpoint = Checkpoint((code_version(design.layout), design.layout, list(seeds), effort), given)
        if stored := checkpoint.load(kept):
            chains.restore(*stored)
        while chains.iteration < effort.iterations:
            if chains.iteration < effort.warmup:
                chains.warm_up()
            else:
                kept.add(chains.iteration - effort.warmup, chains.sample())
            if effort.warmup and chains.iteration == _FORECAST_ITERATION and len(designs) == 1:
                announce_time(chains.seconds_left())
            if not chains.window and checkpoint.due(last=chains.iteration + BLOCK > effort.iterations):
                checkpoint.save(chains.iteration, chains.snapshot(), kept)
            if progress:
                progress(min(chains.iteration / effort.iterations, 1))
    samples = []
    for lane in range(len(designs)):
        own, ending = jax.tree.map(itemgetter(lane), (kept.draws, (chains.state, chains.tuning)))
        sample = Sample(own, int(chains.divergences[lane]), ending)
        samples.append(sample if effort.warmup else earlier[lane].followed_by(sample))
    return samples
