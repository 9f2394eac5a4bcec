"""Each method's rates and ratios as rows: level after level, and within each period after period."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.assessment.verdicts import HIGH_OR_LOW, by_limits, is_precise
from nestmap.datasets.age_counts import AgeCounts
from nestmap.detection.tree import ROOT
from nestmap.intervals import TAILS
from nestmap.rates.adjustment import Interval, adjust
from nestmap.rates.bounds import bounded_rate, bounded_ratio
from nestmap.rates.checks import EMPTY_AGES_MATTER, empty_age_shares
from nestmap.rates.methods import Methods
from nestmap.rates.ranks import direct_draws, rank_limits
from nestmap.rates.ratios import Comparison

ESTIMATES = ["rate", "rate_lower", "rate_upper", "ratio", "ratio_lower", "ratio_upper"]

CERTAINTY = TAILS[1]
"""The probability at which rates get a verdict. It is reached when a whole 95% interval lies on one side."""


def places(counts: AgeCounts, level: int | None, ages: np.ndarray | None = None) -> pd.DataFrame:
    """What was counted in each period and area of a level, or of the region. With `ages`, at each of them in turn."""
    areas = None if level is None else counts.hierarchy.levels[level]
    sums = (counts.summed(values, level) for values in (counts.cases, counts.most, counts.population))
    fewest, most, people = (
        (values.sum(axis=2) if ages is None else values[..., ages].swapaxes(1, 2)).ravel() for values in sums
    )
    ids, names = ([ROOT], ["Whole region"]) if areas is None else (areas.ids, areas.labels)
    fewest, most = (np.where(people > 0, bound, np.nan) for bound in (fewest, most))
    columns = {"id": np.resize(ids, len(people)), "name": np.resize(names, len(people))}
    columns |= {"observed": np.where(fewest == most, fewest, np.nan), "population": people}
    axes = replace(counts.axes, ages=() if ages is None else tuple(str(counts.ages[age]) for age in ages))
    table = pd.DataFrame(columns).assign(level=ROOT if areas is None else areas.name, **axes.columns(len(ids)))
    return table.assign(count_lower=fewest, count_upper=most)


def method_rows(
    table: pd.DataFrame,
    method: str,
    rate: Interval,
    ratio: Interval,
    converged: bool = True,
) -> pd.DataFrame:
    """Add estimates to `places`. A rate can be reliable only if it is precise."""
    peopled, table = table["population"].to_numpy() > 0, table.copy()
    table.insert(1, "method", method)
    for position, (name, values) in enumerate(zip(ESTIMATES, [*rate, *ratio], strict=True), start=2):
        table.insert(position, name, np.where(peopled, np.ravel(values), np.nan))
    table.insert(list(table).index("population") + 1, "converged", converged)
    return table.assign(reliable=is_precise(table["rate"], table["rate_lower"], table["rate_upper"]) & converged)


def with_interval_verdicts(rows: pd.DataFrame, counts: AgeCounts, weights: np.ndarray, level: int) -> pd.DataFrame:
    """Decide from the limits of their ratios which of one method's rows are high or low.

    These methods give an age group without people the rate zero. Where that lowers an area's adjusted rate materially,
    the rate is not reliable, and the area cannot be called low.
    """
    understated = empty_age_shares(counts, weights, level).ravel() > EMPTY_AGES_MATTER
    verdicts = by_limits(HIGH_OR_LOW, rows["ratio_lower"], rows["ratio_upper"], 1)
    verdicts[understated & (verdicts == HIGH_OR_LOW.below)] = ""
    return rows.assign(reliable=rows["reliable"] & ~understated, verdict=verdicts)


def with_ranks(rows: pd.DataFrame, draws: Iterable[np.ndarray], periods: int) -> pd.DataFrame:
    """Add each area's rank in its period. `draws` has each period's draws by areas of the rates, or of their logs."""
    rates = pd.DataFrame(rows["rate"].to_numpy(float).reshape(periods, -1))
    lower, upper = np.hstack(list(map(rank_limits, draws, rates.notna().to_numpy())))
    ranks = rates.rank(axis=1, ascending=False, method="min").to_numpy().ravel()
    return rows.assign(rank=ranks, rank_lower=np.minimum(lower, ranks), rank_upper=np.maximum(upper, ranks))


def direct_ranks(rows: pd.DataFrame, methods: Methods, level: int, random: np.random.Generator) -> pd.DataFrame:
    """Add the ranks of directly adjusted rates, unless suppressed counts leave some of those rates open."""
    if (methods.base.cases < methods.base.most).any():
        return rows
    periods = _in_each_period(_known(methods.base)[0], level)
    draws = (direct_draws(adjust(cases, people, methods.weights), random) for cases, _, people in periods)
    return with_ranks(rows, draws, methods.base.period_count)


def _known(counts: AgeCounts) -> tuple[AgeCounts, np.ndarray]:
    """The counts with nobody in the areas that lack one, and those areas as a mask like the cases."""
    lacking = np.broadcast_to(np.isnan(counts.cases).any(axis=1, keepdims=True), counts.cases.shape)
    cases, most, people = (np.where(lacking, 0, values) for values in (counts.cases, counts.most, counts.population))
    return replace(counts, cases=cases, upper=most, population=people), lacking


def _in_each_period(counts: AgeCounts, level: int | None) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    return zip(
        *(counts.summed(values, level) for values in (counts.cases, counts.most, counts.population)), strict=True
    )


def closed_form_rows(methods: Methods, method: str, level: int) -> pd.DataFrame:
    """One of `CLASSICAL`. An area's ratio is to the region in the same period."""
    (known, lacking), estimates = _known(methods.base), []
    for fewest, most, people in _in_each_period(known, level):
        rate = bounded_rate(fewest, most, people, methods.weights, methods.limits)
        if not people.any():
            estimates.append([*rate, *rate, rate.estimate])
        elif (fewest < most).any():
            ratio = bounded_ratio(method, fewest, most, people, methods.weights, methods.limits)
            estimates.append([*rate, *ratio, np.full(len(people), np.nan)])
        else:
            comparison = Comparison.of(fewest, people, methods.weights, methods.limits)
            estimates.append([*rate, *methods.classical(method, comparison), comparison.ratio_to_rest])
    *values, to_rest = np.where(known.summed(lacking, level).any(axis=2), np.nan, np.swapaxes(estimates, 0, 1))
    rows = method_rows(places(methods.base, level), method, Interval(*values[:3]), Interval(*values[3:]))
    rows.insert(list(rows).index("converged") + 1, "ratio_to_rest", to_rest.ravel() if method == "direct" else np.nan)
    return rows


def closed_form_region(counts: AgeCounts, weights: np.ndarray, limits: str) -> pd.DataFrame:
    """The whole region's rate in each period, without the areas that lack a count."""
    known = _known(counts)[0]
    rates = [bounded_rate(*period, weights, limits) for period in _in_each_period(known, None)]
    rate = Interval(*np.swapaxes(rates, 0, 1))
    return method_rows(places(known, None), "direct", rate, rate).drop(columns=ESTIMATES[3:])
