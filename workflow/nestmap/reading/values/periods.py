"""The many ways in which a period is written."""

import datetime
import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from nestmap.reading.values.ranges import month_number
from nestmap.text import fold

_YEAR = r"(?P<year>(?:18|19|20)\d\d)"
_TIME_OF_DAY = r"(?:[ t]\d\d?:\d\d.*)?"
_FORMS = [
    (form, re.compile(pattern))
    for form, pattern in [
        ("year", rf"(?:cy ?|fy ?)?{_YEAR}(?:\.0)?"),
        ("span", rf"{_YEAR} ?(?:-|/|to|_) ?(?P<last>(?:18|19|20)\d\d)"),
        ("span", rf"{_YEAR} - (?P<last>\d\d)"),
        ("span or month", rf"{_YEAR}[-/_](?P<last>\d\d?)"),
        ("month", rf"{_YEAR} ?m?(?P<month>0[1-9]|1[0-2])"),
        ("month", rf"(?P<month>\d\d?)[-/.]{_YEAR}"),
        ("month", rf"(?P<month>[^\W\d]{{3,10}})[-., ]+{_YEAR}"),
        ("month", rf"{_YEAR}[- ](?P<month>[^\W\d]{{3,10}})"),
        ("quarter", rf"{_YEAR}[- ]?q(?P<quarter>[1-4])"),
        ("quarter", rf"q(?P<quarter>[1-4])[- ]?{_YEAR}"),
        ("week", rf"{_YEAR}[- ]?w(?P<week>\d\d?)"),
        ("day", rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME_OF_DAY}"),
        ("day", rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"),
        ("day", rf"(?P<day>\d\d?)[- ]?(?P<month>[^\W\d]{{3,10}})[- ]?{_YEAR}"),
        ("day", rf"(?P<month>[^\W\d]{{3,10}})\.? (?P<day>\d\d?),? {_YEAR}"),
        ("day or month first", rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}{_TIME_OF_DAY}"),
    ]
]
_REMARK = re.compile(r" ?(\(.*\)|\*+)$")


class Period(NamedTuple):
    """From `start` up to `end`, in years and their fractions."""

    start: float
    end: float

    def holds(self, other: "Period") -> bool:
        return self.start <= other.start + 1e-9 and other.end <= self.end + 1e-9

    @property
    def length(self) -> float:
        return self.end - self.start


def _days(first: datetime.date, count: int) -> Period:
    def moment(day: datetime.date) -> float:
        return day.year + (day.timetuple().tm_yday - 1) / datetime.date(day.year, 12, 31).timetuple().tm_yday

    return Period(moment(first), moment(first + datetime.timedelta(count)))


def _period(form: str, parts: dict[str, str], shares_ends: bool) -> Period:
    year = int(parts["year"])
    month = int(text) if (text := parts.get("month", "1")).isdigit() else month_number(text) or 0
    first = datetime.date(year, month, int(parts.get("day", 1)))
    if form == "span":
        return Period(year, _last_year(parts) + (not shares_ends))
    if form == "week":
        return _days(datetime.date.fromisocalendar(year, 1, 1) + datetime.timedelta(7 * int(parts["week"]) - 7), 7)
    if form == "day":
        return _days(first, 1)
    number, per_year = {"year": (1, 1), "month": (month, 12), "quarter": (int(parts.get("quarter", 1)), 4)}[form]
    return Period(year + (number - 1) / per_year, year + number / per_year)


def _last_year(parts: dict[str, str]) -> int:
    year, last = int(parts["year"]), int(parts["last"])
    return last if last > 100 else year + (last - year) % 100


def _settled(forms: dict[str, tuple[str, dict[str, str]]], any_day: bool) -> dict[str, tuple[str, dict[str, str]]]:
    """Without the forms that have two meanings: the other labels decide, or the label is dropped."""
    either = [parts for form, parts in forms.values() if form == "span or month"]
    lengths = {_last_year(parts) - int(parts["year"]) for parts in either}
    are_spans = any(int(parts["last"]) > 12 for parts in either) or (len(lengths) == 1 and 0 < min(lengths) < 10)
    dates = [parts for form, parts in forms.values() if form == "day or month first"]
    day = next((part for part in ("first", "second") if any(int(parts[part]) > 12 for parts in dates)), None)
    if dates and not day:
        # The first day of each month, as a spreadsheet writes months.
        constant = [part for part in ("first", "second") if {int(parts[part]) for parts in dates} == {1}]
        day = constant[0] if constant else "first" if any_day else None
    settled = {}
    for label, (form, parts) in forms.items():
        if form == "span or month":
            settled[label] = ("span", parts) if are_spans else ("month", parts | {"month": parts["last"]})
        elif form != "day or month first":
            settled[label] = form, parts
        elif day:
            settled[label] = "day", parts | {"day": parts[day], "month": parts["second" if day == "first" else "first"]}
    return settled


def parse_periods(labels: Iterable[str], *, any_day: bool = False) -> dict[str, Period | None]:
    """The meaning of each label of one column; None where it has none, as 03/04/2020 may not.

    `any_day` is for the dates of single events, of which only the year is needed.

    >>> [tuple(period) for period in parse_periods(["2019", "2010-2014", "2020 Q2"]).values()]
    [(2019.0, 2020.0), (2010, 2015), (2020.25, 2020.5)]
    """
    periods: dict[str, Period | None] = dict.fromkeys(labels)
    forms = {}
    for label in periods:
        text = _REMARK.sub("", fold(label))
        for form, pattern in _FORMS:
            if match := pattern.fullmatch(text):
                forms[label] = form, match.groupdict()
                break
    forms = _settled(forms, any_day)
    spans = sorted((int(parts["year"]), _last_year(parts)) for form, parts in forms.values() if form == "span")
    # As financial years do: 2010-11, 2011-12.
    shares_ends = len(forms) == len(spans) > 1 and all(first[1] == second[0] for first, second in pairwise(spans))
    for label, (form, parts) in forms.items():
        try:
            period = _period(form, parts, shares_ends)
        except ValueError:
            continue
        periods[label] = period if period.length > 0 else None
    if not any_day and {form for form, _ in forms.values()} == {"day"}:
        return _lasting_until_the_next(periods)
    return periods


def _lasting_until_the_next(days: dict[str, Period | None]) -> dict[str, Period | None]:
    """Dates a week or a month apart stand for those weeks or months."""
    starts = sorted({day.start for day in days.values() if day})
    gaps = [second - first for first, second in pairwise(starts)]
    if not gaps:
        return days
    ends = {
        start: start + (gap if gap < 1.2 * min(gaps) else min(gaps))
        for start, gap in zip(starts, [*gaps, min(gaps)], strict=True)
    }
    return {label: day and Period(day.start, ends[day.start]) for label, day in days.items()}


def periods_or_steps(labels: Sequence[str], *, any_day: bool = False) -> dict[str, Period | None]:
    """As `parse_periods`, for a column that is known to hold periods. Small numbers then count them."""
    if all(label.isdecimal() and len(label) < 4 for label in labels):
        return {label: Period(int(label), int(label) + 1) for label in labels}
    return parse_periods(labels, any_day=any_day)
