"""What is measured on a model fitted to a simulated data set."""

import numpy as np

from nestmap.assessment.criteria import level_criteria
from nestmap.assessment.cross_validation import held_out_log_density
from nestmap.assessment.risks import overall_risk, risk_draws
from nestmap.datasets.counts import Counts
from nestmap.inference.posterior import Posterior, pooled
from nestmap.studies.recovery import recovery
from nestmap.studies.scenario import Scores
from nestmap.studies.truth import Simulated

Measures = dict[str, float | np.ndarray]

_DIAGNOSTICS = ("converged", "rhat", "ess_bulk", "divergences", "attempts", "seconds")


def convergence_scores(model: str, posterior: Posterior, prefix: str = "") -> Scores:
    return {(model, "all", prefix + name): float(getattr(posterior.convergence, name)) for name in _DIAGNOSTICS}


def _named(measures: dict[str, float], quantity: str) -> Measures:
    return {f"{measure}_{quantity}": value for measure, value in measures.items()}


def _risk_measures(posterior: Posterior, simulated: Simulated, level: int, random: np.random.Generator) -> Measures:
    draws, truth = risk_draws(pooled(posterior.log_risk[level])), simulated.risk(level)
    mean = draws.mean(axis=0)
    errors = recovery(draws, truth)
    measures: Measures = {"coverage": errors.pop("coverage"), "width": errors.pop("width"), **_named(errors, "risk")}
    measures |= {"risk": mean, "true_risk": truth, "zeros": np.mean(simulated.counts.at(level).lower == 0)}
    if "overall_risk/0" in simulated.truth:
        overall = overall_risk(posterior, level, random) if level in posterior.zero_logit else draws
        measures |= _named(recovery(overall, simulated.overall_risk(level)), "overall_risk")
    return measures


def _truth_measures(posterior: Posterior, simulated: Simulated, level: int, name: str) -> Measures:
    """Recovery of each parameter and effect that both the generator and the model have."""
    measures: Measures = {}
    for key, truth in simulated.truth.items():
        quantity, _, place = key.partition("/")
        if int(place) != level:
            continue
        if f"{quantity}_{name}" in posterior.parameters:
            measures |= _named(recovery(posterior.parameters[f"{quantity}_{name}"].ravel(), truth), quantity)
        for (kind, position), values in posterior.effects.items():
            if (kind, position) == (quantity, level):
                measures |= _named(recovery(pooled(values), truth), kind)
                measures |= {kind: values.mean(axis=(0, 1), dtype=float), f"true_{kind}": truth}
    return measures


def fit_scores(model: str, posterior: Posterior, simulated: Simulated, random: np.random.Generator) -> Scores:
    scores = convergence_scores(model, posterior)
    for level, name in enumerate(posterior.counts.hierarchy.level_names):
        criteria = level_criteria(posterior, level, random, brief=True)
        measures: Measures = {**criteria.values, "cpo": criteria.cpo}
        measures |= _risk_measures(posterior, simulated, level, random)
        measures |= _truth_measures(posterior, simulated, level, name)
        if level == 0 and "zero_probability" in posterior.parameters:
            measures["zero_probability"] = posterior.parameters["zero_probability"].mean()
        scores |= {(model, name, criterion): value for criterion, value in measures.items()}
    return scores


def held_out_scores(model: str, posterior: Posterior, complete: Counts) -> Scores:
    """The mean log predictive density of the withheld areas, at each level."""
    scores = convergence_scores(model, posterior, prefix="held_out_")
    for level, name in enumerate(complete.hierarchy.level_names):
        scores[model, name, "held_out_score"] = float(np.nanmean(held_out_log_density(posterior, complete, level)))
    return scores
