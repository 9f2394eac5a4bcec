"""What an engine is given, and what it must give back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.inference.convergence import Convergence, Rule
from nestmap.inference.diagnostics import diagnose
from nestmap.inference.joint import joint_posterior
from nestmap.inference.posterior import Draws, Posterior, build_posterior, pooled
from nestmap.models.model import Model
from nestmap.models.outliers import draw_effects
from nestmap.progress import Progress
from nestmap.seeds import random_stream

Published = Callable[[Posterior], Iterable[np.ndarray]]
"""Gives draws, as chains by draws by quantities, of what an analysis derives and reports, such as trends."""


@dataclass(frozen=True)
class Problem:
    """A model and its counts. The `rule` holds for every parameter, every risk and whatever is `published`."""

    model: Model
    counts: Counts
    seed: int
    rule: Rule
    published: Published | None = None

    def posterior(self, draws: Draws, divergences: int = 0) -> Posterior:
        """Name and diagnose an engine's draws, which have chains and draws on their first two axes.

        They are keyed as the model's parameters and its `AreaEffect` terms are, with `log_risk/<level>` for each fitted
        level. Over time there are also `outlook`, the sum of the terms' own, the `course` and
        `variance_shares`. Under a likelihood that allows for outliers, the log risks lack their effects. Several
        outcomes have these keys with their `endings`, in the `sampling_order`, and the matrices of their correlations.
        """
        if self.model.outcomes > 1:
            one = replace(self, model=replace(self.model, outcomes=1))

            def alone(counts: Counts, own: Draws) -> Posterior:
                return replace(one, counts=counts).posterior(own, divergences)

            return joint_posterior(self.model, self.counts, draws, self.rule, alone)
        draws = self._with_outliers(draws) if self.model.spec.outliers else draws
        posterior = build_posterior(self.model.spec, self.counts, draws, divergences, self.rule)
        derived = self.published(posterior) if self.published else ()
        further = (diagnose(values, tail=self.rule.ess_tail is not None) for values in derived)
        verdict = Convergence.judge((*posterior.diagnostics, *further), self.rule, divergences)
        return replace(posterior, convergence=verdict)

    def _with_outliers(self, draws: Draws) -> Draws:
        [likelihood], smooth = self.model.likelihoods, draws["log_risk/0"]
        densities = partial(likelihood.by_cell, likelihood.observations(self.counts))
        effects = draw_effects(self.counts.at(0), densities, pooled(smooth), random_stream(self.seed, "outliers"))
        return draws | {"log_risk/0": smooth + effects.reshape(smooth.shape), "outliers": effects.reshape(smooth.shape)}


class Engine(Protocol):
    """Draws from a problem's posterior. A fit that misses the rule is returned too, and its `convergence` says so."""

    def __call__(self, problem: Problem, progress: Progress | None = None) -> Posterior: ...
