"""The table `turns`: the segments of each area's trend, from its own unsmoothed rates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nestmap.analyses.series import CountsOverTime, Series
from nestmap.analyses.trend_table import TREND
from nestmap.analyses.years import Years, years_of
from nestmap.assessment.turns import (
    FEWEST_PERIODS,
    JUMP_PERIODS,
    TURN_CERTAINTY,
    BrokenLine,
    broken_lines,
    ends_in_a_jump,
)
from nestmap.assessment.verdicts import ROSE_OR_FELL, by_limits
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ledger import TOLERATED
from nestmap.rates.adjustment import adjust

RECENT = [f"recent_{name}" for name in TREND]
FEWEST_CASES = 5
"""A series is searched for a turn only if it has so many cases a year on average, and no year without any."""

_COLUMNS = ["level", "id", "name", "start", "end", *TREND, "probability_turn", *RECENT, "fitted_start", "fitted_end"]


def lines_through(cases: np.ndarray, values: np.ndarray) -> Iterator[tuple[int, np.ndarray, BrokenLine]]:
    """For each column of yearly `values` that can have one: its position, the rows that were used, and its line."""
    known = ~np.isnan(values)
    usable = (known.sum(axis=0) >= FEWEST_PERIODS) & ~(known & ~(values > 0)).any(axis=0)
    usable &= np.where(known, cases, 0).sum(axis=0) >= FEWEST_CASES * known.sum(axis=0)
    patterns, kinds = np.unique(known[:, usable], axis=1, return_inverse=True)
    for kind, pattern in enumerate(patterns.T):
        steps, columns = np.flatnonzero(pattern), np.flatnonzero(usable)[kinds.ravel() == kind]
        for column, line in zip(columns, broken_lines(steps, np.log(values[pattern][:, columns])), strict=True):
            logs = np.log(values[steps, column])
            if not ends_in_a_jump(steps, logs, line):
                yield column, steps, line
            elif len(before := steps[:-JUMP_PERIODS]) >= FEWEST_PERIODS:
                yield column, before, next(broken_lines(before, logs[: len(before), None]))


def _adjusted_rates(over_time: CountsOverTime, series: Series, years: Years, weights: np.ndarray) -> np.ndarray:
    """As for any direct rate, an area that lacks a count at some age is left out in that period.

    A year in which that leaves out more of a series' people than usual has no rate, since it would be of other people.
    """
    source = over_time.source
    assert isinstance(source, AgeCounts)
    counted = ~np.isnan(over_time.cases).any(axis=1, keepdims=True)
    by_age = (np.where(counted, values, 0) for values in (over_time.cases, source.on_axes(source.population)))
    cases, people = (
        np.stack([years.sum((series.members @ at_age.T).T) for at_age in values.swapaxes(0, 1)], axis=2)
        for values in by_age
    )
    everyone = years.sum((series.members @ source.on_axes(source.population).sum(axis=1).T).T)
    shares = people.sum(axis=2) / everyone
    rates = adjust(cases, people, weights[source.counted_ages]).value
    return np.where(shares >= (1 - TOLERATED) * np.fmax.reduce(shares, axis=0), rates, np.nan)


def _rows(series: Series, values: np.ndarray, years: Years) -> Iterator[tuple[object, ...]]:
    cases = years.sum(np.where(series.is_known, series.cases, np.nan))
    # Counts are suppressed for being low, so a series without those years would be biased.
    is_open = (~series.is_known & ~np.isnan(series.cases)).any(axis=0)
    values = np.where(np.isnan(cases) | is_open, np.nan, values)
    for area, steps, line in sorted(lines_through(cases, values), key=lambda found: found[0]):
        changes, fitted = 100 * np.expm1(np.minimum(line.slopes / years.step, 50)), np.exp(line.fitted)
        ends = [years.labels[steps[end]] for end in line.ends]
        is_recent = years.step == 1 and steps[-5] == np.flatnonzero(years.members.any(axis=1))[-1] - 4
        recent = changes[-1] if is_recent else np.full(3, np.nan)
        place = series.level.name, series.level.ids[area], series.level.labels[area]
        for at, change in enumerate(changes[:-1]):
            yield (*place, *ends[at : at + 2], *change, line.probability, *recent, *fitted[at : at + 2])


def turn_table(over_time: CountsOverTime, weights: np.ndarray | None = None) -> pd.DataFrame:
    """A row for each segment of each series that is long enough. Without any such series, the table has no columns.

    The series are directly adjusted rates if a standard's `weights` are given, and else SIRs.
    """
    counts = over_time.counts
    years = years_of(counts, counts.in_trend)
    if not years or years.members.any(axis=1).sum() < FEWEST_PERIODS:
        return pd.DataFrame()
    scale = np.nansum(over_time.cases[counts.in_trend])
    scale /= (counts.expected.reshape(over_time.cases.shape) * ~np.isnan(over_time.cases))[counts.in_trend].sum()
    rows: list[tuple[object, ...]] = []
    for series in over_time.series(counts.in_trend):
        with np.errstate(divide="ignore", invalid="ignore"):
            if weights is None:
                values = scale * years.sum(series.cases) / years.sum(series.expected)
            else:
                values = _adjusted_rates(over_time, series, years, weights)
        rows += _rows(series, values, years)
    if not rows:
        return pd.DataFrame()
    table = pd.DataFrame(rows, columns=_COLUMNS)
    verdicts = by_limits(ROSE_OR_FELL, table[TREND[1]], table[TREND[2]], 0)
    return table.assign(turned=table["probability_turn"] >= TURN_CERTAINTY, verdict=verdicts)
