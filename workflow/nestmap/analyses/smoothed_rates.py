"""The nested model's draws as tables of age-adjusted and age-specific rates."""

import numpy as np
import pandas as pd

from nestmap.analyses.rate_tables import ESTIMATES, method_rows, places
from nestmap.assessment.law import chunks
from nestmap.assessment.risks import summarise_risk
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


def smoothed_tables(by_age: AgeAdjustment, posterior: Posterior) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The adjusted rates of the areas and of the region, and the age-specific rates of both."""
    counts, converged = by_age.counts, bool(posterior.convergence.converged)
    regional = by_age.regional_log_risk(posterior.log_risk[-1])
    whole, adjusted, specific = np.log(by_age.adjusted(regional)), [], []
    for level, log_risk in [(None, regional), *enumerate(posterior.log_risk)]:
        adjusted.append(_rows(places(counts, level), np.log(by_age.adjusted(log_risk)), whole, 1.0, converged))
        own, shared = (draws.reshape(len(whole), counts.by_age.layers, -1) for draws in (log_risk, regional))
        scale = np.tile(np.repeat(by_age.baseline, own.shape[2]), counts.period_count)
        specific.append(_rows(places(counts, level, counts.counted_ages), own, shared, scale, converged))
    region = adjusted[0].drop(columns=[*ESTIMATES[3:], "probability_above"])
    specific[0]["probability_above"] = np.nan
    return pd.concat(adjusted[1:], ignore_index=True), region, pd.concat(specific, ignore_index=True)
