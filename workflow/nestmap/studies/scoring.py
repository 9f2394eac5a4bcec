"""What is measured on a model fitted to a simulated data set."""

from collections.abc import Callable

import numpy as np

from nestmap.assessment.criteria import level_criteria
from nestmap.assessment.cross_validation import held_out_log_density
from nestmap.assessment.risks import overall_risk, risk_draws
from nestmap.datasets.counts import Counts
from nestmap.inference.convergence import Convergence
from nestmap.inference.posterior import Posterior, pooled
from nestmap.studies.recovery import INTERVALS, intervals_of_draws, recovery
from nestmap.studies.scenario import Scores
from nestmap.studies.truth import Simulated

Measures = dict[str, float | np.ndarray]

_DIAGNOSTICS = ("converged", "rhat", "ess_bulk", "divergences", "attempts", "seconds")


def diagnostic_scores(model: str, convergence: Convergence, prefix: str = "") -> Scores:
    return {(model, "all", prefix + name): float(getattr(convergence, name)) for name in _DIAGNOSTICS}


def convergence_scores(model: str, posterior: Posterior, prefix: str = "") -> Scores:
    return diagnostic_scores(model, posterior.convergence, prefix)


def _named(measures: dict[str, float], quantity: str) -> Measures:
    return {f"{measure}_{quantity}": value for measure, value in measures.items()}


def risk_measures(errors: dict[str, float], estimate: np.ndarray, truth: np.ndarray) -> Measures:
    """The errors of a level's risks under the names of the criteria, with the estimates and the truth themselves."""
    of_intervals: Measures = {name: errors[name] for name in ("coverage", "width") if name in errors}
    of_estimates = {name: value for name, value in errors.items() if name not in of_intervals}
    return {**of_intervals, **_named(of_estimates, "risk"), "risk": estimate, "true_risk": truth}


def overall_risk_measures(
    errors: Callable[[np.ndarray], dict[str, float]], simulated: Simulated, level: int
) -> Measures:
    """Where there may be structural zeros, the `errors` against the mean count over the expected count."""
    return _named(errors(simulated.overall_risk(level)), "overall_risk") if "overall_risk/0" in simulated.truth else {}


def measures_of_draws(draws: np.ndarray, simulated: Simulated, level: int, number: int) -> Measures:
    """What draws of a level's risks say of replicate `number`, whatever model they come from."""
    truth = simulated.risk(level)
    measures = risk_measures(recovery(draws, truth), draws.mean(axis=0), truth)
    return measures if level else measures | {INTERVALS: intervals_of_draws(draws, truth, number)}


def _risk_measures(
    posterior: Posterior, simulated: Simulated, level: int, random: np.random.Generator, number: int
) -> Measures:
    draws, counts = risk_draws(pooled(posterior.log_risk[level])), simulated.counts.at(level).lower
    measures = measures_of_draws(draws, simulated, level, number)
    measures |= {"zeros": np.mean(counts == 0), "mean_count": np.mean(counts)}

    def overall_errors(truth: np.ndarray) -> dict[str, float]:
        return recovery(overall_risk(posterior, level, random) if level in posterior.zero_logit else draws, truth)

    return measures | overall_risk_measures(overall_errors, simulated, level)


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


def fit_scores(
    model: str, posterior: Posterior, simulated: Simulated, random: np.random.Generator, number: int = 0
) -> Scores:
    scores = convergence_scores(model, posterior)
    for level, name in enumerate(posterior.counts.hierarchy.level_names):
        criteria = level_criteria(posterior, level, random, brief=True)
        measures: Measures = {**criteria.values, "cpo": criteria.cpo}
        measures |= _risk_measures(posterior, simulated, level, random, number)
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
