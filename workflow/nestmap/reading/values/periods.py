"""Periods as decimal years, for programs that were written against them. nestmap itself uses `reading.periods`."""

import datetime
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nestmap.aliases import moved_from
from nestmap.datasets.calendar import MONTHS, month_count, unit_of
from nestmap.reading.periods.conventions import Conventions
from nestmap.reading.periods.meaning import read_periods


class TimeSpan(NamedTuple):
    start: float
    end: float

    def holds(self, other: "TimeSpan") -> bool:
        return self.start <= other.start and other.end <= self.end

    @property
    def length(self) -> float:
        return self.end - self.start


def _decimal_year(day: int, unit: str) -> float:
    if unit == "step" or unit in MONTHS:
        return day if unit == "step" else month_count(day) / 12
    year = datetime.date.fromordinal(day).year
    start, end = (datetime.date(year + more, 1, 1).toordinal() for more in (0, 1))
    return year + (day - start) / (end - start)


def _parse(labels: Iterable[str], any_day: bool, are_periods: bool) -> dict[str, TimeSpan | None]:
    periods = read_periods(labels, Conventions(are_periods=are_periods, are_events=any_day, only_years=any_day)).periods
    return {
        label: own and TimeSpan(*(_decimal_year(day, unit_of([own])) for day in own)) for label, own in periods.items()
    }


def parse_periods(labels: Iterable[str], *, any_day: bool = False) -> dict[str, TimeSpan | None]:
    return _parse(labels, any_day, are_periods=False)


def periods_or_steps(labels: Sequence[str], *, any_day: bool = False) -> dict[str, TimeSpan | None]:
    return _parse(labels, any_day, are_periods=True)


__getattr__ = moved_from(__name__)
