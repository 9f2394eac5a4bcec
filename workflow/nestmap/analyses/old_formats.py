"""Bring results that an earlier release stored up to date as they are loaded. No other module knows of old formats.

No stored value changes, but for the unit of a trend over less than a year. What a release did not store is worked
out from what it did, or else is left empty.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nestmap.analyses.folders import mixed
from nestmap.assessment.verdicts import ABOVE_OR_BELOW, HIGH_OR_LOW, ROSE_OR_FELL, by_limits, by_probability
from nestmap.detection.tree import ROOT

if TYPE_CHECKING:
    from nestmap.analyses.detection import DetectionResult
    from nestmap.analyses.fit_result import FitResult
    from nestmap.analyses.rates_result import RatesResult
    from nestmap.analyses.scan import ScanResult
    from nestmap.datasets.counts import Counts

_FIRST_TABLES = {
    "fit": ["risks", "parameters", "criteria", "convergence", "checks"],
    "rates": ["rates", "fits", "parameters"],
    "detect": ["nodes", "children", "areas", "configurations", "false_alarms", "psi"],
    "scan": ["clusters", "members", "replicates"],
}
# Before these settings existed, every analysis behaved as it now does with these values.
_FIRST_SETTINGS = {"fit": {"season": "none"}, "rates": {"min_population": 0}}
# These are about the effective draws of a fit that converged.
_EFFECTIVE_DRAWS = 2000
_NORMAL_WIDTH = 2 * 1.96
_APPROXIMATE = (
    "An earlier release stored these results, so the ratios to the region are worked out from stored summaries, and "
    "their limits leave out the region's own uncertainty. Fit the model again for exact ones."
)


def current_record(command: str, record: Mapping[str, Any], counts: Any) -> dict[str, Any]:
    """Complete an old `run.json` with the list of its tables, and with the settings that it does not name."""
    tables = [*_FIRST_TABLES[command], *record.get("further_tables", ())]
    if command == "fit" and counts.periods:
        tables += ["region", "trends"]
    return {"tables": tables, **record, "settings": _FIRST_SETTINGS.get(command, {}) | record["settings"]}


def check_one_run(result: Any, folder: Path) -> None:
    """An earlier release that was stopped could leave new counts beside old tables, and listed no checksums.

    So the cases in the table of areas are held against the counts, where all of those are exact.
    """
    field = {"fit": "risks", "rates": "rates", "detect": "areas"}.get(result.command)
    counts = result.counts.totals() if result.command == "rates" else result.counts
    if field is None or counts.upper is not None or np.isnan(counts.observed).any():
        return
    rows = getattr(result, field)
    rows = rows[rows["level"] == counts.hierarchy.finest.name] if "level" in rows else rows
    for column in {"model", "method"} & set(rows):
        rows = rows[rows[column] == rows[column].iloc[0]] if len(rows) else rows
    if rows["observed"].notna().any() and not np.isclose(rows["observed"].sum(), counts.observed.sum()):
        raise mixed(folder, [f"counts.npz or {field}.csv"])


def _with_absent(table: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """Add those of these columns that the table lacks."""
    return table.assign(**{name: values for name, values in columns.items() if name not in table})


def _in_todays_unit(trends: pd.DataFrame, counts: "Counts", regional: np.ndarray) -> pd.DataFrame:
    """Restate trends that were compounded to a year, where they are now given for a period."""
    from nestmap.analyses.trend_table import TREND, trend_unit

    unit, calendar = trend_unit(counts, regional[: counts.period_count]), counts.origin.calendar
    if unit.name == "year" or trends["trend_per"].iloc[0] != "year" or not (calendar and calendar.step_in_years):
        return trends.assign(in_waves=unit.in_waves)
    per_period = {name: 100 * ((1 + trends[name] / 100) ** calendar.step_in_years - 1) for name in TREND}
    return trends.assign(**per_period, **unit.columns)


def _judged_disparities(result: Any) -> pd.DataFrame:
    """Whether a ratio changed over time cannot be decided without the draws."""
    rows = result.disparities.copy()
    for name, words, column in (
        ("verdict", HIGH_OR_LOW, "probability_above_one"),
        ("against_region", ABOVE_OR_BELOW, "probability_above_region"),
    ):
        if column in rows:
            rows[name] = by_probability(words, rows[column], 1 - rows[column], result.certainty, _EFFECTIVE_DRAWS)
    return rows.assign(since_first_period="") if "period" in rows else rows


def _judged_in_all(rows: pd.DataFrame, certainty: float) -> pd.DataFrame:
    if "high_in_all" not in rows:
        return rows
    verdicts = by_probability(HIGH_OR_LOW, rows["high_in_all"], 0, certainty, _EFFECTIVE_DRAWS)
    return rows.assign(verdict_in_all=verdicts)


def _region_of_fit(own: "FitResult", model: str) -> pd.DataFrame:
    """The rows of `region` for one outcome. A fit without periods had none, and a forecast had no median count."""
    from nestmap.analyses import risk_tables
    from nestmap.analyses.fit_tables import DAMPED_TREND

    spec, position = own.spec(model), len(own.levels)
    whole, per = risk_tables.with_whole_region(own.counts), own.settings.rates_per(spec)
    counted = risk_tables.counted_cells(whole, position, spec).drop(columns="parent")
    if not own.counts.periods:
        top = own.risks[(own.risks["model"] == model) & (own.risks["level"] == own.levels[-1])]
        rows = counted.assign(mean=np.average(top["mean"], weights=top["expected"]), lower=np.nan, upper=np.nan)
        rows = risk_tables.with_rates(rows, whole, position, per).assign(model=model, forecast=False)
        return risk_tables.with_crude_rates(rows.assign(outcome=own.outcome) if own.outcome else rows, per)
    rows = own.region[own.region["model"] == model].reset_index(drop=True).join(counted[["sir_lower", "sir_upper"]])
    # The forecasts that were stored without the region's counts were made by a random walk.
    method = DAMPED_TREND if "predicted" in rows else "random walk"
    cases = {f"predicted_{name}": (rows[name] * rows["expected"]).round() for name in ("median", "lower", "upper")}
    rows = _with_absent(rows, **cases).assign(forecast_method=method)
    return risk_tables.with_crude_rates(rows, per)


def _risks_of_fit(own: "FitResult", model: str, region: pd.DataFrame) -> pd.DataFrame:
    """The rows of `risks` for one outcome, with their ratios and verdicts."""
    from scipy.special import ndtr

    from nestmap.analyses.risk_tables import RISK, with_verdicts
    from nestmap.analyses.summariser import EXCESS, RATIO

    rows, threshold = own.risks[own.risks["model"] == model], own.settings.threshold
    # The first release stored only the exceedance, which decides whether an area is low at the usual threshold.
    rows = _with_absent(rows, probability_low=1 - rows["exceedance"] if threshold == 1 else np.nan)
    rows = rows.assign(predicted_median=(rows["median"] * rows["expected"]).round())
    if own.counts.periods or own.outcome:
        regional = rows["period"].map(region.set_index("period")["mean"]) if own.counts.periods else region["mean"][0]
        rows = rows.assign(**{ratio: rows[risk] / regional for ratio, risk in zip(RATIO, RISK, strict=True)})
        cases = regional * rows["expected"]
        rows = rows.assign(**{excess: (rows[ratio] - 1) * cases for excess, ratio in zip(EXCESS, RATIO, strict=True)})
        middle, spread = np.log(rows["median"] / regional), np.log(rows["upper"] / rows["lower"]) / _NORMAL_WIDTH
        above, below = (middle - np.log(threshold)) / spread, (-abs(np.log(threshold)) - middle) / spread
        rows = _with_absent(rows, above_region=ndtr(above), below_region=ndtr(below))
    kept = (own.convergence["chains"] * own.convergence["draws"]).min()
    return _judged_in_all(with_verdicts(rows, own.certainty, kept), own.certainty)


def _trends_of_fit(own: "FitResult", model: str, region: pd.DataFrame) -> pd.DataFrame:
    """Before trends allowed for the periods' scatter, only the plain slopes were stored. They stand in for them."""
    from nestmap.analyses.trend_table import with_trend_verdicts

    rows = with_lasting_trends(own.trends[own.trends["model"] == model], own.counts)
    rows = _in_todays_unit(rows, own.counts, region["mean"].to_numpy())
    return with_trend_verdicts(rows, own.certainty, _EFFECTIVE_DRAWS)


def with_lasting_trends(table: pd.DataFrame, counts: "Counts") -> pd.DataFrame:
    """Give a table of trends that has only the plain slopes the columns of the lasting trends."""
    from nestmap.analyses.trend_table import TREND, step_name

    names = *TREND, "trend_rising", "trend_outpacing"
    slopes = "change", "change_lower", "change_upper", "probability_rise", "probability_outpacing"
    standing_in = {name: table[slope] for name, slope in zip(names, slopes, strict=True)}
    return _with_absent(table, **standing_in, trend_per=step_name(counts), allows_for_scatter=False)


def _current_fit(result: "FitResult") -> "FitResult":
    from nestmap.analyses.soundness import with_check_verdicts

    parts = []
    for model in result.models:
        for own in result.by_outcome:
            region, checks = _region_of_fit(own, model), own.checks[own.checks["model"] == model]
            part = {"region": region, "risks": _risks_of_fit(own, model, region)}
            part["checks"] = with_check_verdicts(_with_absent(checks, p_error=0.0))
            parts.append(part | ({"trends": _trends_of_fit(own, model, region)} if own.counts.periods else {}))
    tables: dict[str, Any] = {name: pd.concat([part[name] for part in parts], ignore_index=True) for name in parts[0]}
    notes = [_APPROXIMATE] if result.counts.periods or result.counts.outcomes else []
    counts = replace(result.counts, origin=result.counts.origin.adding(notes))
    return replace(result, counts=counts, disparities=_judged_disparities(result), **tables)


def _judged_rates(own: "RatesResult") -> pd.DataFrame:
    from nestmap.analyses.rate_tables import with_interval_verdicts
    from nestmap.rates.methods import NESTED

    # The first release had one level, exact counts only, and no column that calls a rate reliable.
    rates = own.rates
    precise = (rates["rate"] >= rates["rate_upper"] - rates["rate_lower"]) & rates["converged"]
    known = {"count_lower": rates["observed"], "count_upper": rates["observed"]}
    rates, tables = _with_absent(rates, level=own.levels[0], **known, reliable=precise), []
    for (method, level), rows in rates.groupby(["method", "level"], sort=False):
        if method == NESTED:
            # The one area of a level has the ratio 1, and only rounding put its draws on either side.
            above = rows["probability_above"].where(rows["ratio_upper"] - rows["ratio_lower"] > 1e-4)
            verdicts = by_probability(HIGH_OR_LOW, above, 1 - above, own.certainty, _EFFECTIVE_DRAWS)
            tables.append(rows.assign(probability_below=1 - above, verdict=verdicts))
        else:
            tables.append(with_interval_verdicts(rows, own.counts, own.weights, own.levels.index(str(level))))
    return _judged_in_all(pd.concat(tables).sort_index(), own.certainty)


def _trends_of_rates(own: "RatesResult") -> pd.DataFrame:
    """An area's trend is taken to differ from the region's if its interval leaves out the region's estimate."""
    totals, regional = own.counts.totals(), own.region_series["rate"].to_numpy(float)
    rows = _in_todays_unit(own.trends, totals, regional)
    verdicts = by_limits(ROSE_OR_FELL, rows["trend_lower"], rows["trend_upper"], 0)
    usual = rows["method"].map(rows[rows["level"] == ROOT].set_index("method")["trend"])
    against = by_limits(ABOVE_OR_BELOW, rows["trend_lower"] - usual, rows["trend_upper"] - usual, 0)
    return rows.assign(allows_for_scatter=totals.in_trend.sum() > 2, verdict=verdicts, against_region=against)


def _current_rates(result: "RatesResult") -> "RatesResult":
    from nestmap.analyses.rate_tables import closed_form_region

    if result.region_rates.empty:
        result = replace(result, region_rates=closed_form_region(result.counts, result.weights, result.settings.limits))
    rates = pd.concat(map(_judged_rates, result.by_outcome), ignore_index=True)
    result = replace(result, rates=rates, disparities=_judged_disparities(result))
    if result.trends.empty:
        return result
    return replace(result, trends=pd.concat(map(_trends_of_rates, result.by_outcome), ignore_index=True))


def _current_detection(result: "DetectionResult") -> "DetectionResult":
    children = result.children
    ratios = {
        "sir_ratio": children["sir"] / children["parent_sir"],
        "sir_ratio_lower": np.nan,
        "sir_ratio_upper": np.nan,
    }
    return replace(result, children=_with_absent(children, **ratios))


def _current_scan(result: "ScanResult") -> "ScanResult":
    from nestmap.analyses.scan import with_cluster_verdicts

    return replace(result, clusters=with_cluster_verdicts(result.clusters, result.settings.replicates))


def current_result(result: Any) -> Any:
    """Give a result that was loaded from an earlier format every table and column that the present one has."""
    upgrades: dict[str, Any] = {
        "fit": _current_fit,
        "rates": _current_rates,
        "detect": _current_detection,
        "scan": _current_scan,
    }
    return upgrades[result.command](result)
