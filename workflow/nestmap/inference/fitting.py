"""Fit a model, and fit it again with more effort until it converges or the efforts run out."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import numpy as np

from nestmap.aliases import moved_from
from nestmap.datasets.counts import AreaCounts
from nestmap.inference.convergence import FEW_DIVERGENCES, REAL_DATA, REPLICATE, Rule
from nestmap.inference.mcmc.chains import Sample, run_chains
from nestmap.inference.mcmc.checkpoints import resumable
from nestmap.inference.mcmc.coordinates.design import Design, build_design
from nestmap.inference.mcmc.efforts import BATCH_EFFORTS, NUTS, Effort, batch_effort, single_efforts
from nestmap.inference.mcmc.needs import check_memory
from nestmap.inference.posterior import Posterior, build_posterior
from nestmap.models.checks import check_fittable
from nestmap.models.spec import ModelSpec
from nestmap.progress import Progress
from nestmap.seeds import derive_seed

LANES = 8
"""Data sets sampled in lockstep. A short batch is padded to this, so that no result depends on how work was split."""

# Replicates that miss wait for a batch's worth of others, but no longer than this many replicates.
_LONGEST_WAIT = 104
# Chains that miss the rule by no more than this R-hat are doubled in length, up to this many times.
_PROMISING_RHAT, _MOST_DOUBLINGS = 1.2, 3
# Beyond this many cells, in one layer and in several, NUTS would take hours or days.
_MOST_CELLS_FOR_NUTS = 20_000, 5_000


@dataclass
class _Fit:
    """One data set on its way through the efforts."""

    spec: ModelSpec
    counts: AreaCounts
    seed: int
    rule: Rule
    attempts: int = 0
    seconds: float = 0.0
    latest: Sample | None = None

    def __post_init__(self) -> None:
        self.design: Design = build_design(self.spec, self.counts)

    @property
    def program(self) -> tuple[object, ...]:
        """Fits can share a batch when this is equal."""
        arrays, structure = jax.tree.flatten(self.design.observations)
        return self.design.layout, structure, *map(np.shape, arrays)

    @property
    def next_seed(self) -> int:
        return derive_seed(self.seed, self.attempts)

    def _judged(self, sample: Sample) -> Posterior:
        return build_posterior(self.spec, self.counts, sample.draws, sample.divergences, self.rule)

    def record(self, posterior: Posterior, seconds: float, sampler: str = "hmc") -> Posterior:
        self.attempts, self.seconds = self.attempts + 1, self.seconds + seconds
        history = replace(posterior.convergence, sampler=sampler, attempts=self.attempts, seconds=self.seconds)
        return replace(posterior, convergence=history)

    def judge(self, sample: Sample, seconds: float, sampler: str = "hmc") -> Posterior:
        return self.record(self._judged(sample), seconds, sampler)

    def attempt(self, effort: Effort, progress: Progress | None) -> Posterior:
        task = f"{self.spec.name} (attempt {self.attempts + 1})" if self.attempts else self.spec.name
        report, began = partial(progress, task) if progress else None, time.process_time()
        if effort is NUTS:
            from nestmap.inference.mcmc.nuts import run_nuts

            return self.judge(
                run_nuts(self.design, self.next_seed, effort, report), time.process_time() - began, "nuts"
            )
        samples = run_chains([self.design], [self.next_seed], effort, report)
        posterior = self._judged(samples[0])
        for doubling in range(1, _MOST_DOUBLINGS + 1):
            if posterior.convergence.converged or not posterior.convergence.rhat <= _PROMISING_RHAT:
                break
            del posterior
            effort, seed = effort.doubling, derive_seed(self.next_seed, doubling)
            report = partial(progress, f"{task}, {2**doubling} times as long") if progress else None
            samples = run_chains([self.design], [seed], effort, report, samples)
            posterior = self._judged(samples[0])
        return self.record(posterior, time.process_time() - began)

    def alone(self, progress: Progress | None = None) -> Posterior:
        """Go through the remaining efforts outside any batch."""
        first, second = single_efforts(self.design)
        posterior = self.attempt(first, progress)
        # Real data with many divergent transitions get smaller steps, even if the rule is met.
        diverged = self.rule is REAL_DATA and posterior.convergence.divergences > FEW_DIVERGENCES
        if posterior.convergence.converged and not diverged:
            return posterior
        # Its draws would double the memory that the next attempt needs.
        del posterior
        return self._last_resort(self.attempt(second, progress), progress)

    def _last_resort(self, posterior: Posterior, progress: Progress | None) -> Posterior:
        hopeless = self.design.cells > _MOST_CELLS_FOR_NUTS[self.counts.layers > 1]
        return posterior if posterior.convergence.converged or hopeless else self.attempt(NUTS, progress)


def fit_model(spec: ModelSpec, counts: AreaCounts, seed: int = 1, progress: Progress | None = None) -> Posterior:
    """Fit real data, to the rule `REAL_DATA`. A fit that never meets it is returned too: see its `convergence`."""
    check_fittable(spec, counts)
    check_memory(counts)
    with resumable():
        return _Fit(spec, counts, seed, REAL_DATA).alone(progress)


def _run_batch(fits: Sequence[_Fit]) -> Iterator[Posterior]:
    padded = [*fits, *[fits[0]] * (LANES - len(fits))]
    began = time.process_time()
    designs, seeds = [fit.design for fit in padded], [fit.next_seed for fit in padded]
    earlier = [fit.latest for fit in padded if fit.latest]
    samples = run_chains(designs, seeds, batch_effort(designs[0], fits[0].attempts), earlier=earlier)
    seconds = (time.process_time() - began) / LANES
    for fit, sample in zip(fits, samples, strict=False):
        fit.latest = sample
        yield fit.judge(sample, seconds)


class _Queues:
    """Fits that wait for others with the same program and the same number of attempts behind them."""

    def __init__(self) -> None:
        self.waiting: dict[tuple[Any, ...], dict[int, _Fit]] = {}

    def add(self, position: int, fit: _Fit) -> Iterator[tuple[int, Posterior]]:
        """Yield the fits that this one lets finish."""
        if fit.design.large or fit.attempts == len(BATCH_EFFORTS):
            yield position, fit.alone()
            return
        key = (fit.attempts, fit.program)
        self.waiting.setdefault(key, {})[position] = fit
        if len(self.waiting[key]) == LANES:
            yield from self._run(key)

    def flush(self) -> Iterator[tuple[int, Posterior]]:
        while self.waiting:
            yield from self._run(min(self.waiting, key=lambda key: key[0]))

    def _run(self, key: tuple[Any, ...]) -> Iterator[tuple[int, Posterior]]:
        fits = self.waiting.pop(key)
        for (position, fit), posterior in zip(fits.items(), _run_batch(list(fits.values())), strict=True):
            yield from [(position, posterior)] if posterior.convergence.converged else self.add(position, fit)


def fit_replicates(
    spec: ModelSpec,
    datasets: Sequence[AreaCounts],
    seeds: Sequence[int],
    assess: Callable[[int, Posterior], Any] = lambda position, posterior: posterior,
) -> Iterator[Any]:
    """Fit data sets on one hierarchy, to the rule `REPLICATE`. Only those that miss it are rerun.

    Yields, in order, what `assess` makes of each position and posterior. Draws are dropped as soon as it returns.
    """
    queues, following = _Queues(), 0
    assessed: dict[int, Any] = {}
    for count, (counts, seed) in enumerate(zip(datasets, seeds, strict=True), start=1):
        finished = [queues.add(count - 1, _Fit(spec, counts, seed, REPLICATE))]
        finished += [queues.flush()] if count % _LONGEST_WAIT == 0 or count == len(datasets) else []
        assessed |= {position: assess(position, posterior) for part in finished for position, posterior in part}
        while following in assessed:
            yield assessed.pop(following)
            following += 1


__getattr__ = moved_from(__name__)
