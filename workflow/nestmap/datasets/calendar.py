"""Periods as runs of days or of numbered steps, and the calendar that a table's periods lie on."""

import datetime
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from epiweeks import Week

from nestmap.errors import plural

MEAN_DAYS = {"day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
MONTHS = {"year": 12, "quarter": 3, "month": 1}
WEEK_SYSTEMS = {"iso": "iso", "mmwr": "cdc"}
"""Our names for the two ways to number weeks, and those of `epiweeks`."""

_FREQUENCIES = {"day": "D", "month": "M", "quarter": "Q", "year": "Y"}
_WEEKDAYS = ("MON", "TUE", "WED", "THU", "FRI", "SAT", "SUN")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# Periods that differ in length by no more than this share are taken as even steps.
_ALIKE = 0.15


class Period(NamedTuple):
    """The days from `start` up to, but without, `end`. Both are ordinals, as `date.toordinal` gives them."""

    start: int
    end: int

    @classmethod
    def of(cls, first: pd.Period, count: int = 1) -> "Period":
        """`count` days, weeks, months, quarters or years from `first` on."""
        return cls(*(period.asfreq("D", "start").ordinal + _EPOCH for period in (first, first + count)))

    @classmethod
    def containing(cls, day: datetime.date, unit: str, weeks: str = "iso") -> "Period":
        """The day, week, month, quarter or year in which a day lies.

        >>> print(Period.containing(datetime.date(2026, 1, 3), "week", "mmwr").first)
        2025-12-28
        """
        return cls.of(pd.Period(day, _FREQUENCIES.get(unit) or ("W-SAT" if weeks == "mmwr" else "W-SUN")))

    def holds(self, other: "Period") -> bool:
        return self.start <= other.start and other.end <= self.end

    @property
    def length(self) -> int:
        return self.end - self.start

    @property
    def first(self) -> datetime.date:
        return datetime.date.fromordinal(self.start)

    @property
    def last(self) -> datetime.date:
        return datetime.date.fromordinal(self.end - 1)

    @property
    def middle(self) -> int:
        """The day that decides which month or year a week belongs to."""
        return (self.start + self.end - 1) // 2


class Step(Period):
    """Periods that are only numbered, from `start` up to `end`. They have no dates."""


def month_count(day: int) -> int:
    """The months from year 0 to that of a day."""
    date = datetime.date.fromordinal(day)
    return 12 * date.year + date.month - 1


def unit_of(periods: Collection[Period]) -> str:
    """The longest unit that all the periods are made of."""
    if any(isinstance(period, Step) for period in periods):
        return "step"
    bounds = {day for period in periods for day in period}
    if all(datetime.date.fromordinal(day).day == 1 for day in bounds):
        return next(unit for unit, months in MONTHS.items() if not any(month_count(day) % months for day in bounds))
    return "week" if len({day % 7 for day in bounds}) == 1 else "day"


@dataclass(frozen=True)
class Calendar:
    """`count` periods of `length` units each. One starts every `stride` units, from the day or step `start` on.

    `form` says how a period is written: by its `name`, as a `financial` year, by its `first day` or `last day`, or as
    an `interval` of both. It is `number` for steps, whose unit is `step` unless the user has stated it. `partial` and
    `provisional` are the periods whose labels call them so.
    """

    unit: str
    start: int
    count: int
    length: int = 1
    stride: int = 1
    form: str = "name"
    partial: tuple[str, ...] = ()
    provisional: tuple[str, ...] = ()

    @classmethod
    def of(cls, periods: Mapping[str, Period], step_unit: str | None = None) -> "Calendar | None":
        """The coarsest calendar that has all these periods; None if they differ in length.

        >>> calendar = Calendar.of({"1": Step(1, 2), "3": Step(3, 4), "7": Step(7, 8)})
        >>> [calendar.label(position) for position in range(calendar.count)]
        ['1', '3', '5', '7']
        """
        (label, first), unit = min(periods.items(), key=lambda entry: entry[1]), unit_of(periods.values())
        calendar = cls(unit, first.start, 1, form="number" if unit == "step" else _form(label, first, unit))
        starts, ends = ([calendar._units_to(period[side]) for period in periods.values()] for side in (0, 1))
        length, stride = calendar._units_to(first.end), math.gcd(*starts)
        if any(abs((end - start) / length - 1) > _ALIKE for start, end in zip(starts, ends, strict=True)):
            return None
        unit = (step_unit or unit) if unit == "step" else unit
        stride = stride or length
        return replace(calendar, unit=unit, count=max(starts) // stride + 1, length=length, stride=stride)

    @property
    def has_dates(self) -> bool:
        return self.form != "number"

    @property
    def weeks(self) -> str | None:
        """`iso` or `mmwr`, where periods go by the numbers of their weeks."""
        if (self.unit, self.form) != ("week", "name"):
            return None
        return "mmwr" if datetime.date.fromordinal(self.start).weekday() == _WEEKDAYS.index("SUN") else "iso"

    def _units_to(self, day: int) -> int:
        if self.has_dates and self.unit in MONTHS:
            return (month_count(day) - month_count(self.start)) // MONTHS[self.unit]
        return (day - self.start) // (7 if self.has_dates and self.unit == "week" else 1)

    def position(self, period: Period) -> int:
        """That of the calendar's period in which another starts."""
        return self._units_to(period.start) // self.stride

    def _unit(self, number: int) -> pd.Period:
        day = datetime.date.fromordinal(self.start)
        return pd.Period(day, _FREQUENCIES.get(self.unit) or f"W-{_WEEKDAYS[day.weekday() - 1]}") + number

    def period(self, position: int) -> Period:
        """The position may lie beyond either end."""
        first = position * self.stride
        if self.has_dates:
            return Period.of(self._unit(first), self.length)
        return Step(self.start + first, self.start + first + self.length)

    def label(self, position: int) -> str:
        if self.form in ("first day", "last day", "interval"):
            period = self.period(position)
            written = {"first day": period.first, "last day": period.last}
            return str(written.get(self.form, f"{period.first}/{period.last}"))
        first = position * self.stride
        names = dict.fromkeys(map(self._name, (first, first + self.length - 1)))
        return ("-" if self.unit == "year" or not self.has_dates else "/").join(names)

    def _name(self, number: int) -> str:
        if not self.has_dates:
            return str(self.start + number)
        unit = self._unit(number)
        if self.weeks:
            week = Week.fromdate(Period.of(unit).first, WEEK_SYSTEMS[self.weeks])
            return f"{week.year}-W{week.week:02}"
        return f"{unit.year}/{(unit.year + 1) % 100:02}" if self.form == "financial" else str(unit)

    @property
    def step_in_years(self) -> float | None:
        """From the start of one period to that of the next; None for steps of unknown length."""
        return None if self.unit == "step" else self.stride * MEAN_DAYS[self.unit] / MEAN_DAYS["year"]

    def times_of_year(self, count: int) -> np.ndarray:
        """The middles of the first so many periods, in years from the 1 January before them, or else from the start."""
        assert self.step_in_years is not None
        start = 0.0
        if self.has_dates:
            day = datetime.date.fromordinal(self.start)
            start = (day.month - 1) / 12 if self.unit in MONTHS else (day.timetuple().tm_yday - 1) / MEAN_DAYS["year"]
        return start + (np.arange(count) + self.length / self.stride / 2) * self.step_in_years

    def following(self, count: int) -> list[str]:
        return [self.label(position) for position in range(self.count, self.count + count)]

    def out_of_trend(self, periods: int) -> tuple[str, ...]:
        """Among so many periods with counts, those that no trend rests on. Provisional ones serve if no others can."""
        unsettled = (*self.provisional, *self.partial)
        return unsettled if periods - len(unsettled) > 1 else self.partial

    @property
    def period_name(self) -> str:
        """Such as "week" or "5 years"."""
        if self.unit == "step":
            return "period"
        return self.unit if self.length == 1 else plural(self.length, self.unit)

    def describe(self) -> str:
        """Such as "10 ISO weeks" or "4 of 5 years each"."""
        unit = f"{self.weeks.upper()} week" if self.weeks else self.unit
        runs = f"{self.count:,} of {plural(self.length, unit)}" + (" each" if self.count > 1 else "")
        text = plural(self.count, unit) if self.length == 1 else runs
        return text if self.stride == self.length else f"{text}, {plural(self.stride, self.unit)} apart"


def _form(label: str, period: Period, unit: str) -> str:
    """How a period was written, so that others can be written alike."""
    label = re.split(r" \(| ending ", label)[0]
    numbers = [int(number) for number in re.findall(r"\d+", re.sub(r"\b(\d{4})(\d\d)(\d\d)\b", r"\1 \2 \3", label))]
    if unit in MONTHS:
        is_financial = unit == "year" and len(numbers) == 2 and period.first.year == period.last.year
        return "financial" if is_financial else "name"
    has_month = re.search(r"[^\W\d_]{3}", re.sub("(?i)week", "", label))
    if unit == "week" and not has_month and (len(numbers) < 3 or "W" in label):
        return "name"
    if len(numbers) > 5 and ":" not in label:
        return "interval"

    def shows(day: datetime.date) -> bool:
        return Counter([day.day, day.month][: len(numbers) - 1]) <= Counter(numbers[:3])

    return "last day" if shows(period.last) and not shows(period.first) else "first day"
