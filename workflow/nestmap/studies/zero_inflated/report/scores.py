"""The study's scores, with those that follow from the stored ones."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from nestmap.studies.reporting.runs import Run, Runs, load_runs

ZERO_SHARE_SCENARIOS = ("zip-0", "zip-10", "zip-25", "zip-50")
PATCH_SCENARIOS = {name: f"{name}-large" for name in ("zeros-shared", "zeros-independent", "zeros-fixed")}
"""The scenarios with small patches of zero risk, and the same with large ones."""

RISK_LABEL = "Relative risk (under zero inflation, given at risk)"
HIGH_QUANTILE = 0.8


def part_errors(risk: np.ndarray, truth: np.ndarray) -> dict[str, np.ndarray]:
    """Errors by replicate over the highest fifth of true risks and over the zero risks, from replicates by areas."""
    parts = {"high_risk": truth >= np.quantile(truth, HIGH_QUANTILE, axis=1, keepdims=True), "zero_risk": truth == 0}
    return {
        f"{measure}_{part}": np.mean((risk - truth) ** power, axis=1, where=areas)
        for part, areas in parts.items()
        if areas.any(axis=1).all()
        for measure, power in (("bias", 1), ("mse", 2))
    }


def with_derived_scores(run: Run) -> Run:
    scores, finest = dict(run.scores.scores), run.levels[0]
    for (model, level, criterion), values in run.scores.scores.items():
        if criterion in ("dic3", "dicr", "mpl"):
            # Without a zero probability for each area there is nothing to integrate out.
            scores.setdefault((model, level, f"{criterion}_integrated"), values)
        elif (level, criterion) == (finest, "risk"):
            errors = part_errors(values, scores[model, level, "true_risk"])
            scores |= {(model, level, name): error for name, error in errors.items()}
    return replace(run, scores=replace(run.scores, scores=scores))


def load_study(results: str | Path) -> dict[str, Run]:
    return {name: with_derived_scores(run) for name, run in load_runs(results, "zero_inflated").items()}


def by_zero_share(runs: Runs) -> list[Run]:
    """The scenarios with structural zeros by chance, from the fewest to the most."""
    return sorted((runs[name] for name in ZERO_SHARE_SCENARIOS if name in runs), key=zero_share)


def zero_share(run: Run) -> float:
    return float(run.parameters.get("zero_share", 0))
