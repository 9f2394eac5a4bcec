"""In a table of counts, the week, month or year that each date stands for."""

import math
import re
from itertools import pairwise

import pandas as pd

from nestmap.datasets.calendar import MONTHS, Period, month_count
from nestmap.reading.periods.conventions import Conventions, Remarks, words


def stretched(days: dict[str, Period], conventions: Conventions, remarks: Remarks) -> dict[str, Period]:
    """Dates a week or a month apart stand for those weeks or months."""
    distinct = sorted(set(days.values()))
    periods = _of_unit(distinct, conventions.unit, conventions) if conventions.unit else None
    if periods is None and conventions.unit and not conventions.are_censuses:
        unit = conventions.unit
        remarks.questions.append(
            f"several dates fall in one {unit}. To sum them, give --pool {unit} in place of the unit."
        )
    periods = periods or _by_gaps(distinct, conventions, remarks)
    meanings = dict(zip(distinct, periods, strict=True))
    return {text: meanings[day] for text, day in days.items()}


def _runs(days: list[Period], length: int, conventions: Conventions) -> list[Period]:
    """Periods that start on the days or, in a column such as "week ending", end on them."""
    ends = re.search(r"\bend", words(conventions.name))
    return [Period(day.end - length, day.end) if ends else Period(day.start, day.start + length) for day in days]


def _of_unit(days: list[Period], unit: str, conventions: Conventions) -> list[Period] | None:
    """None if two of the days are in one period."""
    if unit == "week" and len({day.start % 7 for day in days}) == 1:
        return _runs(days, 7, conventions)
    periods = [Period.containing(day.first, unit, conventions.known_weeks or "iso") for day in days]
    return periods if len(set(periods)) == len(periods) else None


def _by_gaps(days: list[Period], conventions: Conventions, remarks: Remarks) -> list[Period]:
    if len(days) < 2:
        return _of_unit(days, conventions.named_unit or "day", conventions) or days
    are_month_ends = all(Period(day.end, day.end + 1).first.day == 1 for day in days)
    if are_month_ends or len({day.first.day for day in days}) == 1:
        return _months(days, are_month_ends, conventions)
    gaps = [later.start - earlier.start for earlier, later in pairwise(days)]
    common, least = math.gcd(*gaps), min(gaps)
    if common == least or conventions.absent_is_zero:
        return _runs(days, common, conventions)
    if conventions.named_unit and (named := _of_unit(days, conventions.named_unit, conventions)):
        return named
    if not conventions.are_censuses:
        remarks.warnings.append(
            f"the dates are {least} to {max(gaps)} days apart, and each was taken for about the {least} days that "
            "follow it. Say what they stand for with --period-unit."
        )
    lengths = [gap if gap < 1.2 * least else least for gap in [*gaps, least]]
    return [Period(day.start, day.start + length) for day, length in zip(days, lengths, strict=True)]


def _months(days: list[Period], are_ends: bool, conventions: Conventions) -> list[Period]:
    """For dates that are a whole number of months apart."""
    apart = math.gcd(*(month_count(day.start) - month_count(days[0].start) for day in days))
    unit = next(unit for unit, months in MONTHS.items() if apart % months == 0)
    count = 1 if conventions.are_censuses else apart // MONTHS[unit]
    firsts = (pd.Period(day.first, unit[0].upper()) - (count - 1) * are_ends for day in days)
    return [Period.of(first, count) for first in firsts]
