"""The space-time study: one fit over all periods against a fit of each period alone, and forecasts of the next."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nestmap.assessment.forecast import forecast_log_risk
from nestmap.datasets.counts import Counts
from nestmap.inference.fitting import fit_replicates
from nestmap.inference.posterior import Posterior, pooled
from nestmap.models.options import resolve_model
from nestmap.studies.plan import ALONE
from nestmap.studies.recovery import INTERVALS, intervals_of_draws, recovery
from nestmap.studies.scenario import Replicate, Scenario, Scores
from nestmap.studies.scoring import convergence_scores
from nestmap.studies.space_time.histories import log_risks


def simulate(scenario: Scenario, base: Path, numbers: range) -> Iterator[Replicate]:
    """The last row of `risk` is the period to forecast, which has no counts."""
    counts, parameters = Counts.load(base), dict(scenario.parameters)
    sizes = counts.period(0).expected
    expected = parameters.pop("cases") * sizes / sizes.mean()
    for number in numbers:
        risk = np.exp(log_risks(counts.hierarchy, scenario.stream(number, "risks"), **parameters))
        observed = scenario.stream(number, "counts").poisson(expected * risk[:-1])
        yield {"risk": risk, "expected": expected, "observed": observed}


def _counts(base: Counts, replicate: Replicate) -> Counts:
    observed = replicate["observed"].astype(float)
    periods = tuple(str(period + 1) for period in range(len(observed)))
    return Counts(base.hierarchy, observed.ravel(), np.tile(replicate["expected"], len(observed)), periods=periods)


def _risk_scores(
    model: str, posterior: Posterior, truth: np.ndarray, following: np.ndarray, ahead: np.ndarray | None
) -> Scores:
    """`ahead` are draws of the `following` risks. Without them, the last period's estimates are carried forward."""

    scores, counts = convergence_scores(model, posterior), posterior.counts
    last = counts.period(counts.period_count - 1)
    for position, level in enumerate(counts.hierarchy.levels):
        draws, future = np.exp(pooled(posterior.log_risk[position])), last.mean_risk(following, position)
        forecast = draws[:, -level.size :] if ahead is None else last.mean_risk(ahead, position)
        measures = recovery(draws, counts.mean_risk(truth, position))
        measures |= {f"forecast_{name}": value for name, value in recovery(forecast, future).items()}
        measures["carried_mse"] = float(np.nanmean((last.at(position).sir - future) ** 2))
        scores |= {(model, level.name, name): value for name, value in measures.items()}
    return scores


def _over_periods(scores: Sequence[Scores]) -> Scores:
    """The periods' scores as one replicate's: the last one's forecast, the worst diagnostics, and otherwise means."""
    summaries: dict[str, Any] = {"converged": np.min, "ess_bulk": np.min, "rhat": np.max, "attempts": np.max}
    summaries |= dict.fromkeys(("divergences", "seconds"), np.sum)
    return {
        key: last
        if key[2].startswith(("forecast", "carried"))
        else summaries.get(key[2], np.mean)([each[key] for each in scores])
        for key, last in scores[-1].items()
    }


def analyse(
    scenario: Scenario, base: Path, model: str, numbers: range, replicates: Sequence[Replicate]
) -> Iterator[Scores]:

    geography, length = Counts.load(base), scenario.parameters["periods"]
    datasets = [_counts(geography, replicate) for replicate in replicates]

    def together(position: int, posterior: Posterior) -> Scores:
        risk, random = replicates[position]["risk"], scenario.stream("forecast", model, numbers[position])
        ahead = np.exp(forecast_log_risk(posterior, 1, random)[:, 0])
        intervals = intervals_of_draws(np.exp(pooled(posterior.log_risk[0])), risk[:-1].ravel(), numbers[position])
        scores = _risk_scores(model, posterior, risk[:-1].ravel(), risk[-1], ahead)
        return scores | {(model, geography.hierarchy.finest.name, INTERVALS): intervals}

    def alone(position: int, posterior: Posterior) -> Scores:
        risk = replicates[position // length]["risk"]
        return _risk_scores(model, posterior, risk[position % length], risk[-1], None)

    if model != ALONE:
        seeds = [scenario.seed_for("fit", model, number) for number in numbers]
        return fit_replicates(resolve_model(model), datasets, seeds, together)
    periods = [counts.period(period) for counts in datasets for period in range(length)]
    seeds = [scenario.seed_for("fit", model, number, period) for number in numbers for period in range(length)]
    scores = fit_replicates(resolve_model("nested"), periods, seeds, alone)
    return (_over_periods([next(scores) for _ in range(length)]) for _ in numbers)
