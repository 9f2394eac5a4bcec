"""The nested model's draws as tables of age-adjusted and age-specific rates."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.analyses.comparisons import LevelDraws, OutcomeDraws
from nestmap.analyses.rate_tables import ESTIMATES, method_rows, places, with_ranks
from nestmap.analyses.region_tables import REGIONS, on_regions
from nestmap.assessment.law import chunks
from nestmap.assessment.risks import summarise_risk
from nestmap.datasets.age_counts import AgeCounts
from nestmap.inference.posterior import Posterior
from nestmap.rates.adjustment import Interval
from nestmap.rates.methods import NESTED
from nestmap.rates.nested import AgeAdjustment


def _rows(
    table: pd.DataFrame, log_rate: np.ndarray, regional: np.ndarray, scale: np.ndarray | float, converged: bool
) -> pd.DataFrame:
    """From draws by layers by areas of the log of the rate over `scale`, and the region's in the same draws."""
    rates, ratios = [], []
    for layers in chunks(log_rate.shape[1], len(log_rate) * log_rate.shape[2] // 8):
        own = log_rate[:, layers].astype(np.float32)
        rates.append(summarise_risk(own.reshape(len(own), -1)))
        ratios.append(summarise_risk((own - regional[:, layers].astype(np.float32)).reshape(len(own), -1)))
    rate, ratio = (
        {key: np.concatenate([part[key] for part in parts]) for key in parts[0]} for parts in (rates, ratios)
    )
    rate = {key: scale * values for key, values in rate.items()}
    intervals = [Interval(found["mean"], found["lower"], found["upper"]) for found in (rate, ratio)]
    rows = method_rows(table, NESTED, intervals[0], intervals[1], converged, rate["median"])
    return rows.assign(probability_above=np.where(rows["rate"].isna(), np.nan, ratio["exceedance"]))


def _levels(by_age: AgeAdjustment, posterior: Posterior) -> Iterator[tuple[AgeCounts, int, np.ndarray]]:
    """Each level, and then any crosswalk's regions: counts, a position in their hierarchy, and the log risks by age."""
    for position, log_risk in enumerate(posterior.log_risk):
        yield by_age.counts, position, log_risk
    if by_age.counts.regions:
        yield by_age.counts.on_regions(), REGIONS, on_regions(posterior).log_risk[REGIONS]


def log_rates(by_age: AgeAdjustment, posterior: Posterior) -> OutcomeDraws:
    """The draws of the adjusted rates."""
    levels = []
    for counts, position, log_risk in _levels(by_age, posterior):
        logs, peopled = np.log(by_age.adjusted(log_risk)), counts.summed(counts.population, position).any(axis=2)
        levels.append(LevelDraws(counts.hierarchy.levels[position], peopled.ravel(), logs.reshape(len(logs), -1)))
    return OutcomeDraws(np.log(by_age.adjusted(by_age.regional_log_risk(posterior.log_risk[-1])))[..., 0], levels)


def _places(
    by_age: AgeAdjustment, counts: AgeCounts, level: int | None, ages: np.ndarray | None = None
) -> pd.DataFrame:
    """A crosswalk's region has the share of its people that is from split areas. Its own count is then unknown."""
    table, regions = places(counts, level, ages), by_age.counts.regions
    if counts is by_age.counts or regions is None:
        return table
    split = np.tile(regions.weights < 1, counts.period_count)[:, None]
    share = (
        places(replace(counts, population=counts.population * split), level, ages)["population"] / table["population"]
    )
    table.loc[share > 0, ["observed", "count_lower", "count_upper"]] = np.nan
    return table.assign(split_share=share)


def smoothed_tables(
    by_age: AgeAdjustment, posterior: Posterior, draws: OutcomeDraws | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The adjusted rates of the areas and of the region, and the age-specific rates of both."""
    counts, converged = by_age.counts, bool(posterior.convergence.converged)
    draws, regional = draws or log_rates(by_age, posterior), by_age.regional_log_risk(posterior.log_risk[-1])
    whole, periods = draws.regional[..., None], counts.period_count

    def by_age_rows(of: AgeCounts, level: int | None, log_risk: np.ndarray) -> pd.DataFrame:
        own, shared = (each.reshape(len(whole), counts.by_age.layers, -1) for each in (log_risk, regional))
        scale = np.tile(np.repeat(by_age.baseline, own.shape[2]), periods)
        # An age at which only another outcome has cases has no rate to estimate.
        return _rows(_places(by_age, of, level, counts.counted_ages), own, shared, scale, converged)[scale > 0]

    region = _rows(places(counts, None), whole, whole, 1.0, converged).drop(
        columns=[*ESTIMATES[3:], "probability_above"]
    )
    adjusted, specific = [], [by_age_rows(counts, None, regional).assign(probability_above=np.nan)]
    for (of, level, log_risk), rates in zip(_levels(by_age, posterior), draws.levels, strict=True):
        logs = rates.logs.reshape(len(whole), periods, -1)
        adjusted.append(
            with_ranks(_rows(_places(by_age, of, level), logs, whole, 1.0, converged), logs.swapaxes(0, 1), periods)
        )
        specific.append(by_age_rows(of, level, log_risk))
    return pd.concat(adjusted, ignore_index=True), region, pd.concat(specific, ignore_index=True)
