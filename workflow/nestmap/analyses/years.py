"""The periods of a series as years, or as runs of years, which are what a trend can turn between."""

import datetime
from typing import NamedTuple

import numpy as np

from nestmap.analyses.trend_table import step_name
from nestmap.datasets.counts import Counts


class Years(NamedTuple):
    """`members` has a row for each of the `labels`, which marks its periods. One row is `step` years after another.

    A year that lacks some of its periods, or has a partial one, marks none.
    """

    labels: tuple[str, ...]
    members: np.ndarray
    step: float

    def sum(self, values: np.ndarray) -> np.ndarray:
        """From a row for each period. A sum is NaN if any of its periods is, or if the year is not whole."""
        lacking = (self.members @ np.isnan(values) > 0) | ~self.members.any(axis=1, keepdims=True)
        return np.where(lacking, np.nan, self.members @ np.nan_to_num(values))


def step_in_years(counts: Counts) -> float | None:
    """The time from one period to the next, if it is known."""
    if counts.origin.calendar:
        return counts.origin.calendar.step_in_years
    return 1.0 if step_name(counts) == "year" else None


def calendar_years(counts: Counts) -> list[int]:
    """The year in which the middle of each period lies, from the one before the first to the one after the last."""
    calendar = counts.origin.calendar
    assert calendar
    middles = (calendar.period(position).middle for position in range(-1, counts.period_count + 1))
    return [datetime.date.fromordinal(day).year for day in middles]


def years_of(counts: Counts, used: np.ndarray) -> Years | None:
    """Periods under a year are summed into calendar years. There are none if the periods have no dates or length."""
    step, calendar = step_in_years(counts), counts.origin.calendar
    if step and step > 0.99:
        return Years(tuple(counts.periods), np.diag(used).astype(float), step)
    if not (step and calendar and calendar.has_dates):
        return None
    before, *years, after = calendar_years(counts)
    labels = np.arange(years[0], years[-1] + 1)
    members = labels[:, None] == years
    whole = (labels != before) & (labels != after) & ~(members & ~used).any(axis=1)
    return Years(tuple(map(str, labels)), (members & whole[:, None]).astype(float), 1.0)
