"""The annual per cent change in age-adjusted rates, for the region and for every area."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nestmap.analyses.comparisons import OutcomeDraws
from nestmap.analyses.trend_table import step_name
from nestmap.assessment import trends
from nestmap.datasets.age_counts import AgeCounts
from nestmap.detection.tree import ROOT
from nestmap.geography.hierarchy import Level
from nestmap.inference.posterior import Posterior
from nestmap.intervals import quantiles
from nestmap.rates.adjustment import adjust
from nestmap.rates.annual_change import percent_change
from nestmap.rates.methods import NESTED
from nestmap.seeds import random_stream

_REGION = Level(ROOT, np.array([ROOT]), names=np.array(["Whole region"]))


def has_trend(counts: AgeCounts) -> bool:
    return bool(counts.totals().in_trend.sum() > 1)


def _step(counts: AgeCounts) -> tuple[float, str]:
    """The time from one period to the next, and its unit."""
    years = counts.origin.calendar.step_in_years if counts.origin.calendar else None
    return (years, "year") if years else (1, step_name(counts.totals()))


def _rows(method: str, level: Level, changes: np.ndarray, unit: str, converged: bool = True) -> pd.DataFrame:
    estimates = dict(zip(("trend", "trend_lower", "trend_upper"), changes, strict=True))
    places = {"method": method, "level": level.name, "id": level.ids, "name": level.labels}
    return pd.DataFrame({**places, **estimates, "trend_per": unit, "converged": converged})


def direct_trends(counts: AgeCounts, weights: np.ndarray) -> Iterator[pd.DataFrame]:
    """An area with a withheld count has none."""
    (step, unit), used = _step(counts), counts.totals().in_trend
    exact = np.where(counts.cases == counts.most, counts.cases, np.nan)
    for position, level in [(None, _REGION), *enumerate(counts.hierarchy.levels)]:
        rate = adjust(counts.summed(exact, position)[used], counts.summed(counts.population, position)[used], weights)
        yield _rows("direct", level, percent_change(step * np.flatnonzero(used), rate.value, rate.variance), unit)


def smoothed_trends(counts: AgeCounts, posterior: Posterior, draws: OutcomeDraws, seed: int) -> Iterator[pd.DataFrame]:
    """As for relative risks, the limits allow for the periods' scatter about the line."""
    (step, unit), random = _step(counts), random_stream(seed, "rates", "trends")
    for level, peopled, logs in [(_REGION, np.ones(1, dtype=bool), draws.regional), *draws.levels]:
        slopes = trends.fitted_slopes(posterior, logs)
        limits = quantiles(slopes + trends.scatter_errors(posterior, logs, random))
        changes = 100 * np.expm1(np.minimum(np.array([slopes.mean(axis=0), *limits]) / step, 50))
        changes[:, ~peopled.reshape(-1, level.size).any(axis=0)] = np.nan
        yield _rows(NESTED, level, changes, unit, bool(posterior.convergence.converged))
