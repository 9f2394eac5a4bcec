"""A paper's claims as comparisons between models, each paired by replicate."""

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
    UNCLEAR,
    Finding,
    findings_table,
    overall,
    sign_verdict,
    verdict_lines,
)
from nestmap.studies.reporting.names import criterion_label, model_label
from nestmap.studies.reporting.runs import Run, Runs, page_for
from nestmap.studies.results import mean_and_error, paired_difference

ALIKE = 0.05
"""Two averages are alike when they differ by less than this share."""

_HIGHER_IS_BETTER = ("mpl", "mpl_integrated", "held_out_score")
_WORST_FIRST = (FAILS, UNCLEAR, HOLDS)


@dataclass(frozen=True)
class Judgement:
    """One comparison: where it was made, its verdict, and the figures that decided it."""

    place: str
    verdict: str
    figures: str

    def __str__(self) -> str:
        return f"{self.place}, {self.figures}"


@dataclass(frozen=True)
class Claim:
    text: str
    checks: Sequence[Judgement]

    @classmethod
    def of(cls, text: str, checks: Iterable[Judgement | None]) -> "Claim":
        """None stands for a comparison whose models were not run."""
        return cls(text, [check for check in checks if check])

    def score(self) -> str:
        return f"{sum(check.verdict == HOLDS for check in self.checks)} of {len(self.checks)} comparisons"

    def finding(self) -> Finding:
        verdicts = [check.verdict for check in self.checks]
        if len(verdicts) <= 2:
            evidence = ". ".join(map(str, self.checks)) or "The config leaves out its scenarios or models"
            return Finding(self.text, overall(verdicts), f"{evidence}.")
        tally = ", ".join(f"{kind} in {verdicts.count(kind)}" for kind in _WORST_FIRST[::-1] if kind in verdicts)
        examples = [
            f"{word}: {self.checks[verdicts.index(kind)]}."
            for word, kind in (("One for", HOLDS), ("One against", FAILS))
            if kind in verdicts
        ]
        shown = " ".join(examples) or f"{self.checks[0]}."
        return Finding(self.text, overall(verdicts), f"Of {len(verdicts)} comparisons: {tally}. {shown}")


def lower_is_better(criterion: str) -> bool:
    return criterion not in _HIGHER_IS_BETTER


def _losses(run: Run, model: str, level: str, criterion: str) -> np.ndarray:
    """Scores turned so that a lower mean is better. The mean of a turned bias is its size."""
    values = run.scores[model, level, criterion]
    if criterion.startswith("bias_"):
        return values * np.sign(mean_and_error(values)[0])
    return values if lower_is_better(criterion) else -values


def _place(run: Run, level: str, criterion: str) -> str:
    label = criterion_label(criterion) + (", in size" if criterion.startswith("bias_") else "")
    return f"{run.name}, {label}" + ("" if level == "all" else f" ({level})")


def best_model(run: Run, models: Sequence[str], level: str, criterion: str) -> str:
    return min(models, key=lambda model: mean_and_error(_losses(run, model, level, criterion))[0])


def beats(
    run: Run, winners: Sequence[str], losers: Sequence[str], level: str, criterion: str, *, either: bool = False
) -> Judgement | None:
    """Whether each winner (with `either`, the best of them) beats each loser. The least favourable pair decides."""
    if not all(run.has(model, level, criterion) for model in (*winners, *losers)):
        return None
    pairs = []
    for winner in [best_model(run, winners, level, criterion)] if either else winners:
        for loser in losers:
            first, second = _losses(run, winner, level, criterion), _losses(run, loser, level, criterion)
            gap, error = paired_difference(first, second)
            pairs.append((sign_verdict(gap, error), gap, error, winner, loser))
    verdict, gap, error, winner, loser = min(pairs, key=lambda pair: (_WORST_FIRST.index(pair[0]), -pair[1]))
    difference = with_error(gap if lower_is_better(criterion) else -gap, error)
    return Judgement(
        _place(run, level, criterion), verdict, f"{model_label(winner)} − {model_label(loser)} = {difference}"
    )


def _within(value: float, error: float, margin: float) -> str:
    """Whether a value is within a margin of zero, by over two Monte Carlo errors either way."""
    return sign_verdict(abs(value) - margin, error)


def alike(run: Run, models: Sequence[str], level: str, criterion: str) -> Judgement | None:
    """Whether every two of the models are within `ALIKE` of each other."""
    if not all(run.has(model, level, criterion) for model in models):
        return None
    size = abs(float(np.mean([run.average(model, level, criterion)[0] for model in models])))
    pairs = []
    for model, other in combinations(models, 2):
        gap, error = run.scores.difference(model, other, level, criterion)
        pairs.append((_within(gap, error, ALIKE * size), gap, error, model, other))
    verdict, gap, error, model, other = min(pairs, key=lambda pair: (_WORST_FIRST.index(pair[0]), -abs(pair[1])))
    figures = f"{model_label(model)} − {model_label(other)} = {with_error(gap, error)}, against ±{ALIKE * size:.2g}"
    return Judgement(_place(run, level, criterion), verdict, figures)


def unbiased(run: Run, model: str, level: str) -> Judgement | None:
    """Whether the bias of the risks is within `ALIKE` of the mean true risk."""
    if not run.has(model, level, "bias_risk"):
        return None
    bias, error = run.average(model, level, "bias_risk")
    margin = ALIKE * float(run.scores[model, level, "true_risk"].mean())
    figures = f"{model_label(model)} {with_error(bias, error)}, against ±{margin:.2g}"
    return Judgement(f"{run.name}, Bias of risk ({level})", _within(bias, error, margin), figures)


def show_findings(page: Page, runs: Runs, claims: Sequence[Claim]) -> None:
    findings = [claim.finding() for claim in claims]
    page.bullets(verdict_lines(findings))
    caption = "The paper's findings from simulation, in our words. Every comparison is listed at the end."
    page_for(page, *runs.values()).table("findings", findings_table(findings), caption)


def show_checks(page: Page, runs: Runs, claims: Sequence[Claim]) -> None:
    rows = [
        (number, check.place, check.figures, check.verdict)
        for number, claim in enumerate(claims, start=1)
        for check in claim.checks
    ]
    table = pd.DataFrame(rows, columns=["Finding", "Comparison", "Least favourable difference", "Verdict"])
    caption = "The comparisons behind the findings, which are numbered in the order of their table."
    page_for(page, *runs.values()).table("comparisons", table, caption)
