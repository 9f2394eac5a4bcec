"""Many data sets on one map, sampled several at a time. Only those that miss their rule are sampled again."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from nestmap.inference.engine import Problem
from nestmap.inference.mcmc.attempts import Attempts
from nestmap.inference.mcmc.chains import run_chains
from nestmap.inference.mcmc.efforts import BATCH_EFFORTS, batch_effort
from nestmap.inference.posterior import Posterior

LANES = 8
"""Data sets sampled in lockstep. A short batch is padded to this, so that no result depends on how work was split."""

# Replicates that miss wait for a batch's worth of others, but no longer than this many replicates.
_LONGEST_WAIT = 104


def _run_batch(fits: Sequence[Attempts], lanes: int) -> Iterator[Posterior]:
    padded = [*fits, *[fits[0]] * (lanes - len(fits))]
    began = time.process_time()
    designs, seeds = [fit.design for fit in padded], [fit.next_seed for fit in padded]
    earlier = [fit.latest for fit in padded if fit.latest]
    samples = run_chains(designs, seeds, batch_effort(designs[0], fits[0].attempts), earlier=earlier)
    seconds = (time.process_time() - began) / lanes
    for fit, sample in zip(fits, samples, strict=False):
        fit.latest = sample
        yield fit.judge(sample, seconds)


class _Queues:
    """Fits that wait for others with the same program and the same number of attempts behind them."""

    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.waiting: dict[tuple[Any, ...], dict[int, Attempts]] = {}

    def add(self, position: int, fit: Attempts) -> Iterator[tuple[int, Posterior]]:
        """Yield the fits that this one lets finish."""
        if fit.design.large or fit.attempts == len(BATCH_EFFORTS):
            yield position, fit.alone()
            return
        key = (fit.attempts, fit.program)
        self.waiting.setdefault(key, {})[position] = fit
        if len(self.waiting[key]) == self.lanes:
            yield from self._run(key)

    def flush(self) -> Iterator[tuple[int, Posterior]]:
        while self.waiting:
            yield from self._run(min(self.waiting, key=lambda key: key[0]))

    def _run(self, key: tuple[Any, ...]) -> Iterator[tuple[int, Posterior]]:
        fits = self.waiting.pop(key)
        posteriors = _run_batch(list(fits.values()), self.lanes)
        for (position, fit), posterior in zip(fits.items(), posteriors, strict=True):
            yield from [(position, posterior)] if posterior.convergence.converged else self.add(position, fit)


def sample_in_batches(
    problems: Sequence[Problem], assess: Callable[[int, Posterior], Any], lanes: int = LANES
) -> Iterator[Any]:
    """Yield, in order, what `assess` makes of each problem's position and posterior."""
    queues, following = _Queues(lanes), 0
    assessed: dict[int, Any] = {}
    for count, problem in enumerate(problems, start=1):
        finished = [queues.add(count - 1, Attempts(problem))]
        finished += [queues.flush()] if count % _LONGEST_WAIT == 0 or count == len(problems) else []
        assessed |= {position: assess(position, posterior) for part in finished for position, posterior in part}
        while following in assessed:
            yield assessed.pop(following)
            following += 1
