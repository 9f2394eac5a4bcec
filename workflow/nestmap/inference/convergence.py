"""When a fit's draws can be trusted."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from nestmap.inference.diagnostics import Diagnostics


@dataclass(frozen=True)
class Rule:
    """What every parameter, risk and published quantity must reach.

    A run with more `divergences` is repeated with smaller steps, even if it meets the rest.
    """

    rhat: float
    ess_bulk: float
    ess_tail: float | None = None
    divergences: float = math.inf

    def __str__(self) -> str:
        kinds = "bulk" if self.ess_tail is None else "bulk and tail"
        return f"R-hat ≤ {self.rhat} and {kinds} effective sample size ≥ {self.ess_bulk:g}"


LAPLACE = "laplace"
"""The `sampler` of a fit by the Laplace engine."""

FEW_DIVERGENCES = 4
"""One in a thousand of the draws that a fit to real data keeps. More can bias the tails of the posterior."""

REAL_DATA = Rule(rhat=1.01, ess_bulk=400, ess_tail=400, divergences=FEW_DIVERGENCES)
REPLICATE = Rule(rhat=1.03, ess_bulk=200)


def divergence_warnings(names: Iterable[str], divergences: Iterable[int], converged: Iterable[bool]) -> list[str]:
    """For the fits that converged in spite of many divergent transitions. The others have a warning already."""
    return [
        f"{name} had {count:,} divergent transitions, so the limits of its intervals may be biased. Compare it with a "
        "simpler model, or with tighter priors."
        for name, count, passed in zip(names, divergences, converged, strict=True)
        if passed and count > FEW_DIVERGENCES
    ]


@dataclass(frozen=True)
class Convergence:
    """The worst diagnostics over all that the rule covers, in the last of `attempts`. `seconds` is CPU time in all.

    The Laplace engine has no R-hat. It gives the `pareto_k` of its weights, the mean `skewness` of the log risks, and
    any `laplace_fault` that it found. A fit by MCMC keeps the fault for which it took that engine's place.
    """

    converged: bool
    rhat: float
    ess_bulk: float
    ess_tail: float
    divergences: int
    sampler: str = "hmc"
    attempts: int = 1
    seconds: float = 0.0
    pareto_k: float | None = None
    skewness: float | None = None
    laplace_fault: str = ""

    @classmethod
    def judge(cls, diagnostics: Iterable[Diagnostics], rule: Rule, divergences: int) -> "Convergence":
        # NaN, from a stuck chain, spreads to the extremes and fails every comparison.
        rhats, bulks, tails = (np.concatenate(values) for values in zip(*diagnostics, strict=True))
        rhat, bulk, tail = float(rhats.max()), float(bulks.min()), float(tails.min())
        passed = rhat <= rule.rhat and bulk >= rule.ess_bulk and (rule.ess_tail is None or tail >= rule.ess_tail)
        return cls(passed, rhat, bulk, tail, divergences)

    def __str__(self) -> str:
        if self.sampler == LAPLACE:
            return f"FAILED ITS CHECKS: {self.laplace_fault}" if self.laplace_fault else "passed its checks"
        tail = "" if np.isnan(self.ess_tail) else f" (tail {self.ess_tail:,.0f})"
        return (
            f"{'converged' if self.converged else 'DID NOT CONVERGE'}: largest R-hat {self.rhat:.3f}, smallest "
            f"effective sample size {self.ess_bulk:,.0f}{tail}, divergent transitions {self.divergences:,}"
        )
