"""Released functions whose jobs are now done with other arguments. Only the table in `aliases` leads here."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from pkgutil import resolve_name
from typing import Any

import numpy as np
import pandas as pd

from nestmap.analyses import summariser
from nestmap.analyses import trend_table as trends
from nestmap.analyses.comparisons import compared_outcomes
from nestmap.analyses.labelled_draws import MapDraws, log_risks, region_draws
from nestmap.analyses.rate_tables import CERTAINTY
from nestmap.analyses.result import Result, ResultOfModels
from nestmap.analyses.smoothed_rates import of_all_outcomes
from nestmap.inference.posterior import Posterior
from nestmap.options.settings import FitChoices
from nestmap.rates.methods import NESTED
from nestmap.reporting.estimates import outcome_sentences, trend_sentences, wording
from nestmap.reporting.estimates.record import Estimates, Quantity
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.seeds import random_stream

Joint = ResultOfModels


def _with_old_keywords(function: Callable[..., Any], **new_names: str) -> Callable[..., Any]:
    """Let a function's arguments be given under the names that they were released with."""

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **{new_names.get(name, name): value for name, value in keywords.items()})

    return call


cases_text = _with_old_keywords(wording.cases_text, areas="rows")
predictions = _with_old_keywords(wording.predictions, areas="rows")
with_limits = _with_old_keywords(wording.with_limits, column="columns", decimals="digits")


def taking_results(function: Callable[..., Any], whole: bool = False) -> Callable[..., Any]:
    """Let a function of `Estimates` be called as it was released, with a result in their place.

    It gets the estimates of the `whole` result, or else those of its first outcome.

    For a fit, the name of a model may follow the arguments that the function requires. Rows that are given name
    their own model.
    """
    parameters = inspect.signature(function).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    name = "each" if whole else "own"

    @wraps(function)
    def call(*arguments: Any, model: str | None = None, **keywords: Any) -> Any:
        given, optional = dict(zip(required, arguments, strict=False)) | keywords, list(arguments[len(required) :])
        result: Result = given.pop(name) if name in given else given.pop("result")
        if optional and result.command == "fit" and not isinstance(optional[0], bool) and not whole:
            model = optional.pop(0)
        for rows in given.values():
            model = model or (
                rows["model"].iloc[0] if isinstance(rows, pd.DataFrame) and len(rows.get("model", ())) else None
            )
        each = estimates_of(result, model)
        given[name] = each if whole else each[0]
        if "page" in given:
            given["page"] = given["page"].labelled(*each[0].caveats)
        return function(*(given.pop(key) for key in required), *optional, **given)

    return _with_old_keywords(call, areas="rows") if "rows" in required else call


def trend_table(posterior: Posterior, regional_log_risk: np.ndarray, seed: int = 1, pieces: Any = None) -> pd.DataFrame:
    draws = log_risks(posterior)._replace(region=region_draws(regional_log_risk, posterior.counts.axes))
    random = random_stream(seed, posterior.spec.name, "trends")
    return trends.trends_from_draws(posterior, draws, FitChoices.certainty, random)


def smoothed_trends(counts: Any, posterior: Posterior, draws: MapDraws, seed: int) -> Iterator[pd.DataFrame]:
    rows = trends.trends_from_draws(posterior, draws, CERTAINTY, random_stream(seed, "rates", "trends"))
    rows = rows.assign(method=NESTED, converged=bool(posterior.convergence.converged))
    return (part for _, part in rows.groupby("level", sort=False))


def comparison_tables(
    posterior: Posterior, outcomes: Mapping[str, MapDraws], reference: str | None
) -> dict[str, pd.DataFrame]:
    return compared_outcomes(posterior, of_all_outcomes(list(outcomes.values())), reference, CERTAINTY)


def high_in_all(outcomes: Mapping[str, MapDraws], threshold: float = 1) -> dict[str, np.ndarray]:
    draws = of_all_outcomes(list(outcomes.values()))
    return {own.level.name: summariser.high_in_all(own, draws.region, threshold) for own in draws.levels}


def sections(page: Any, own: Estimates) -> None:
    resolve_name("nestmap.reporting.estimates.pages:whole_report")(page, [own])


def step_name(result: Any) -> str:
    return trends.step_name(result.counts)


def with_trends(result: Any, labels: pd.Series, rows: pd.DataFrame) -> list[str]:
    return [f"{labels[at]} ({wording.per_cent(row['trend'])} a {row['trend_per']})" for at, row in rows.iterrows()]


def borderline_areas(result: Any, side: str, level: str | None = None, model: str | None = None) -> pd.DataFrame:
    return result.areas(level, model).query(f"verdict == 'borderline {side}'")


def outcome(result: Any, model: str | None = None) -> Quantity:
    return estimates_of(result, model)[0].course


def measure(result: Any) -> str:
    return estimates_of(result)[0].measure


def wider(result: Any, outcome: str, level: str) -> pd.DataFrame:
    whole, rows = (outcome_sentences.disparities(estimates_of(result), outcome, each) for each in ("all", level))
    return rows[rows["against_region"] == ("above" if whole["ratio"][0] > 1 else "below")]


def standing(rows: pd.DataFrame) -> pd.Series:
    return rows["verdict"].str.replace("high", "above").str.replace("low", "below")


def directions(trends: pd.DataFrame) -> np.ndarray:
    return trends["verdict"].to_numpy()


def trend_sentence(result: Any) -> list[str]:
    return trend_sentences.change_statements(estimates_of(result)[0])[:1]


def change_heading(result: Any) -> str:
    return f"Change a {trend_sentences.trend_unit(estimates_of(result)[0])} (95%)"
