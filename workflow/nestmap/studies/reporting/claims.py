"""A paper's claims. Every study states each as a `Claim`, which is made of comparisons that are judged one by one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from nestmap.reporting.formatting import with_error
from nestmap.reporting.page import Page
from nestmap.studies.reporting.findings import (
    FAILS,
    HOLDS,
    PARTLY,
    RULE,
    UNCLEAR,
    VERDICTS,
    Finding,
    findings_table,
    overall,
    sign_verdict,
    verdict_lines,
)
from nestmap.studies.reporting.names import criterion_label
from nestmap.studies.reporting.runs import Run, Runs, page_for
from nestmap.studies.results import Average, average, mean_and_error, paired

ALIKE = 0.05
"""Two averages are alike when they differ by less than this share."""

TIE = 2.0
"""Two criteria on the scale of the deviance, such as DICs, are alike when they differ by less than this.

A share would not do for them, since a DIC's size is mostly a constant of the data.
"""

_ON_THE_DEVIANCE_SCALE = ("dic", "waic", "dic3", "dicr", "deviance")
_HIGHER_IS_BETTER = ("mpl", "mpl_integrated", "held_out_score")
_WORST_FIRST = (FAILS, UNCLEAR, HOLDS)


@dataclass(frozen=True)
class Judgement:
    """One comparison: where it was made, its verdict, and the figures that decided it."""

    place: str
    verdict: str
    figures: str

    @classmethod
    def of(cls, place: str, holds: bool | np.bool_, figures: str) -> "Judgement":
        """A comparison that has no Monte Carlo error, and so simply holds or does not."""
        return cls(place, HOLDS if holds else FAILS, figures)

    def __str__(self) -> str:
        return f"{self.place}, {self.figures}"


@dataclass(frozen=True)
class Claim:
    """A paper's claim in our words. `depends_on` names a choice of ours on which its comparisons turn, if any does."""

    text: str
    checks: Sequence[Judgement]
    depends_on: str = ""

    @classmethod
    def of(cls, text: str, checks: Iterable[Judgement | None]) -> "Claim":
        """None stands for a comparison whose models were not run."""
        return cls(text, [check for check in checks if check])

    def score(self) -> str:
        verdicts = [check.verdict for check in self.checks]
        unclear = f" ({verdicts.count(UNCLEAR)} too uncertain to tell)" if UNCLEAR in verdicts else ""
        return f"{verdicts.count(HOLDS)} of {len(verdicts)} comparisons{unclear}"

    def _evidence(self) -> str:
        verdicts = [check.verdict for check in self.checks]
        if len(verdicts) <= 2:
            return (". ".join(map(str, self.checks)) or "The config leaves out its scenarios or models") + "."
        tally = ", ".join(f"{kind} in {verdicts.count(kind)}" for kind in VERDICTS if kind in verdicts)
        examples = [
            f"{word}: {self.checks[verdicts.index(kind)]}."
            for word, kind in (("One for", HOLDS), ("One against", FAILS))
            if kind in verdicts
        ]
        return f"Of {len(verdicts)} comparisons: {tally}. {' '.join(examples) or f'{self.checks[0]}.'}"

    def finding(self) -> Finding:
        """A choice of ours cannot refute a paper, so a claim that turns on one holds in part."""
        if self.depends_on:
            return Finding(f"{self.text} This depends on {self.depends_on}.", PARTLY, self._evidence())
        return Finding(self.text, overall([check.verdict for check in self.checks]), self._evidence())


def lower_is_better(criterion: str) -> bool:
    return criterion not in _HIGHER_IS_BETTER


def smaller(first: np.ndarray, second: np.ndarray, surfaces: int = 1) -> tuple[str, Average]:
    """Whether one score is smaller than another on average, paired by replicate, and their mean difference."""
    gap = average(np.subtract(*paired(first, second)), surfaces)
    return sign_verdict(*gap), gap


def smaller_in_size(first: np.ndarray, second: np.ndarray, surfaces: int = 1) -> tuple[str, Average]:
    """The same for the sizes of two means, such as biases.

    |a| < |b| exactly when a - b and a + b have opposite signs, so both signs must be clear. Otherwise two biases near
    zero, whose difference is known very well, would be ranked by the side of zero on which chance put them both.
    """
    first, second = paired(first, second)
    signs = {sign_verdict(*average(values, surfaces)) for values in (first - second, first + second)}
    gap = average(_turned(first) - _turned(second), surfaces)
    return UNCLEAR if UNCLEAR in signs else HOLDS if len(signs) == 2 else FAILS, gap


def _turned(values: np.ndarray) -> np.ndarray:
    """Values whose mean is the size of these values' mean."""
    return values * np.sign(mean_and_error(values)[0])


def _losses(run: Run, model: str, level: str, criterion: str) -> np.ndarray:
    """Scores that are better when they are lower or, for a bias, nearer to zero."""
    values = run.scores[model, level, criterion]
    return values if lower_is_better(criterion) else -values


def _place(run: Run, level: str, criterion: str) -> str:
    label = criterion_label(criterion) + (", in size" if criterion.startswith("bias_") else "")
    return f"{run.name}, {label}" + ("" if level == "all" else f" ({level})")


def best_model(run: Run, models: Sequence[str], level: str, criterion: str) -> str:
    def loss(model: str) -> float:
        mean = mean_and_error(_losses(run, model, level, criterion))[0]
        return abs(mean) if criterion.startswith("bias_") else mean

    return min(models, key=loss)


def beats(
    run: Run, winners: Sequence[str], losers: Sequence[str], level: str, criterion: str, *, either: bool = False
) -> Judgement | None:
    """Whether each winner (with `either`, the best of them) beats each loser. The least favourable pair decides."""
    if not all(run.has(model, level, criterion) for model in (*winners, *losers)):
        return None
    pairs, compare = [], smaller_in_size if criterion.startswith("bias_") else smaller
    for winner in [best_model(run, winners, level, criterion)] if either else winners:
        for loser in losers:
            first, second = _losses(run, winner, level, criterion), _losses(run, loser, level, criterion)
            pairs.append((*compare(first, second, run.scores.surfaces), winner, loser))
    verdict, gap, winner, loser = min(pairs, key=lambda pair: (_WORST_FIRST.index(pair[0]), -pair[1].value))
    difference = with_error(gap.value if lower_is_better(criterion) else -gap.value, gap.error)
    return Judgement(_place(run, level, criterion), verdict, f"{run.label(winner)} − {run.label(loser)} = {difference}")


def _within(found: Average, margin: float) -> str:
    """Whether an average is clearly within a margin of zero."""
    return sign_verdict(abs(found.value) - margin, found.error, found.units)


def alike(run: Run, models: Sequence[str], level: str, criterion: str) -> Judgement | None:
    """Whether every two of the models are within `TIE` of each other on the deviance scale, or else within `ALIKE`."""
    if not all(run.has(model, level, criterion) for model in models):
        return None
    size = abs(float(np.mean([run.average(model, level, criterion)[0] for model in models])))
    margin, pairs = TIE if criterion in _ON_THE_DEVIANCE_SCALE else ALIKE * size, []
    for model, other in combinations(models, 2):
        _, gap = smaller(run.scores[model, level, criterion], run.scores[other, level, criterion], run.scores.surfaces)
        pairs.append((_within(gap, margin), gap, model, other))
    verdict, gap, model, other = min(pairs, key=lambda pair: (_WORST_FIRST.index(pair[0]), -abs(pair[1].value)))
    figures = f"{run.label(model)} − {run.label(other)} = {with_error(gap.value, gap.error)}, against ±{margin:.2g}"
    return Judgement(_place(run, level, criterion), verdict, figures)


def unbiased(run: Run, model: str, level: str) -> Judgement | None:
    """Whether the bias of the risks is within `ALIKE` of the mean true risk."""
    if not run.has(model, level, "bias_risk"):
        return None
    bias = average(run.scores[model, level, "bias_risk"], run.scores.surfaces)
    margin = ALIKE * float(run.scores[model, level, "true_risk"].mean())
    figures = f"{run.label(model)} {with_error(bias.value, bias.error)}, against ±{margin:.2g}"
    return Judgement(f"{run.name}, Bias of risk ({level})", _within(bias, margin), figures)


def show_findings(page: Page, runs: Runs, claims: Sequence[Claim], name: str = "findings") -> None:
    findings = [claim.finding() for claim in claims]
    page.text(RULE)
    page.bullets(verdict_lines(findings))
    caption = "The paper's findings from simulation, in our words. Every comparison is listed at the end."
    page_for(page, *runs.values()).table(name, findings_table(findings), caption)


def show_checks(page: Page, runs: Runs, claims: Sequence[Claim]) -> None:
    rows = [
        (number, check.place, check.figures, check.verdict)
        for number, claim in enumerate(claims, start=1)
        for check in claim.checks
    ]
    table = pd.DataFrame(rows, columns=["Finding", "Comparison", "Figures that decide it", "Verdict"])
    caption = "The comparisons behind the findings, which are numbered in the order of their table."
    page_for(page, *runs.values()).table("comparisons", table, caption)
