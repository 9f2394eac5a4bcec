"""Sample a posterior, and sample it again with more effort until it converges or the efforts run out."""

import time
from dataclasses import dataclass, replace
from functools import partial

import jax
import numpy as np

from nestmap.inference.engine import Problem
from nestmap.inference.mcmc.chains import Sample, run_chains
from nestmap.inference.mcmc.checkpoints import resumable
from nestmap.inference.mcmc.coordinates.design import Design, design_of
from nestmap.inference.mcmc.efforts import NUTS, Effort, single_efforts
from nestmap.inference.mcmc.needs import check_memory
from nestmap.inference.posterior import Posterior
from nestmap.progress import Progress
from nestmap.seeds import derive_seed

# Chains that miss the rule by no more than this R-hat are doubled in length, up to this many times.
_PROMISING_RHAT, _MOST_DOUBLINGS = 1.2, 3
# Beyond this many cells, in one layer and in several, NUTS would take hours or days.
_MOST_CELLS_FOR_NUTS = 20_000, 5_000


@dataclass
class Attempts:
    """One problem on its way through the efforts."""

    problem: Problem
    attempts: int = 0
    seconds: float = 0.0
    latest: Sample | None = None

    def __post_init__(self) -> None:
        self.design: Design = design_of(self.problem.model, self.problem.counts)

    @property
    def program(self) -> tuple[object, ...]:
        """Fits can share a batch when this is equal."""
        arrays, structure = jax.tree.flatten(self.design.data)
        return self.design.layout, structure, *map(np.shape, arrays)

    @property
    def next_seed(self) -> int:
        return derive_seed(self.problem.seed, self.attempts)

    def _judged(self, sample: Sample) -> Posterior:
        return self.problem.posterior(sample.draws, sample.divergences)

    def record(self, posterior: Posterior, seconds: float, sampler: str = "hmc") -> Posterior:
        self.attempts, self.seconds = self.attempts + 1, self.seconds + seconds
        history = replace(posterior.convergence, sampler=sampler, attempts=self.attempts, seconds=self.seconds)
        return replace(posterior, convergence=history)

    def judge(self, sample: Sample, seconds: float, sampler: str = "hmc") -> Posterior:
        return self.record(self._judged(sample), seconds, sampler)

    def attempt(self, effort: Effort, progress: Progress | None) -> Posterior:
        task = self.problem.model.spec.name + (f" (attempt {self.attempts + 1})" if self.attempts else "")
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
        if posterior.convergence.converged and posterior.convergence.divergences <= self.problem.rule.divergences:
            return posterior
        # Its draws would double the memory that the next attempt needs.
        del posterior
        return self._last_resort(self.attempt(second, progress), progress)

    def _last_resort(self, posterior: Posterior, progress: Progress | None) -> Posterior:
        hopeless = self.design.cells > _MOST_CELLS_FOR_NUTS[self.design.layout.layers > 1]
        return posterior if posterior.convergence.converged or hopeless else self.attempt(NUTS, progress)


def sample_posterior(problem: Problem, progress: Progress | None = None) -> Posterior:
    """The MCMC engine."""
    check_memory(problem.counts)
    with resumable():
        return Attempts(problem).alone(progress)
