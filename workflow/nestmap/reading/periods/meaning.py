"""The periods that a column's labels stand for. An option decides first, then the labels, then the column's name."""

import datetime
import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise

import pandas as pd

from nestmap.datasets.calendar import MONTHS, Period, Step
from nestmap.reading.periods.conventions import Conventions, Remarks
from nestmap.reading.periods.dates import stretched
from nestmap.reading.periods.spelling import Spelling, bare, both_ends, spelling
from nestmap.reading.periods.weeks import week_period, week_system

Spellings = dict[str, Spelling]

_STEP = re.compile(r"(\D{0,12}?) ?(\d{1,6})")
_LONGEST_SPAN = 30


@dataclass(frozen=True)
class Meanings:
    """A label that is no period, or one that cannot be told, has None."""

    periods: dict[str, Period | None]
    remarks: Remarks = field(default_factory=Remarks)


def read_periods(labels: Iterable[str], conventions: Conventions | None = None) -> Meanings:
    """The meaning of each label of one column.

    >>> periods = read_periods(["2010-2014", "2020 Q2", "soon"]).periods
    >>> [period and f"{period.first} to {period.last}" for period in periods.values()]
    ['2010-01-01 to 2014-12-31', '2020-04-01 to 2020-06-30', None]
    """
    conventions, remarks = conventions or Conventions(), Remarks()
    texts = {label: bare(label) for label in labels}
    distinct = list(dict.fromkeys(texts.values()))
    periods = (conventions.are_periods and _steps(distinct, conventions)) or _dated(distinct, conventions, remarks)
    return Meanings({label: periods.get(text) for label, text in texts.items()}, remarks)


def _steps(texts: list[str], conventions: Conventions) -> dict[str, Period]:
    """Numbers too small for years count the periods, also after a word, as in "week 7"."""
    matches = [match for text in texts if (match := _STEP.fullmatch(text))]
    if not texts or len(matches) < len(texts) or len({match[1] for match in matches}) > 1:
        return {}
    if conventions.unit != "step" and (min(int(match[2]) for match in matches) > 999 or any(map(_is_month, texts))):
        return {}
    return {match[0]: Step(int(match[2]), int(match[2]) + 1) for match in matches}


def _is_month(text: str) -> bool:
    return not text.isdecimal() and spelling(text) is not None


def _dated(texts: list[str], conventions: Conventions, remarks: Remarks) -> dict[str, Period]:
    found = {text: spelt for text in texts if (spelt := spelling(text))}
    intervals = {text: ends for text in texts if text not in found and (ends := both_ends(text))}
    found |= {end: spelt for ends in intervals.values() for end in ends if (spelt := spelling(end))}
    for settle in (_years_and_numbers, _months_and_numbers, _days_and_months):
        found = settle(found, conventions, remarks)
    periods = _periods(found, conventions, remarks)
    if not intervals and {spelt.form for spelt in found.values()} == {"day"} and not conventions.are_events:
        return stretched(periods, conventions, remarks)
    whole = {text: (periods[a], periods[b]) for text, (a, b) in intervals.items() if a in periods and b in periods}
    # Where each interval starts on the day that the last one names as its end, that day belongs to the later one.
    shares_ends = len(whole) > 1 and all(one[1] == other[0] for one, other in pairwise(sorted(whole.values())))
    spans = {
        text: Period(first.start, last.start if shares_ends else last.end) for text, (first, last) in whole.items()
    }
    return periods | {text: span for text, span in spans.items() if span.length > 0}


def _last_year(parts: dict[str, int]) -> int:
    year, number = parts["year"], parts["number"]
    return number if number > 100 else year + (number - year) % 100


def _years_and_numbers(found: Spellings, conventions: Conventions, remarks: Remarks) -> Spellings:
    """2010-11 may be two years, a month or a week, and 202501 a month or a week."""
    unclear = {text: spelt for text, spelt in found.items() if "number" in spelt.parts and spelt.form != "span"}
    if not unclear:
        return found
    unit = _unit_of_numbers(list(unclear.values()), conventions)
    has_six_digits = any(spelt.form == "six digits" for spelt in unclear.values())
    if has_six_digits and unit in ("week", "month") and conventions.unit != unit:
        other = "month" if unit == "week" else "week"
        doubt = max(spelt.parts["number"] for spelt in unclear.values()) <= 12
        advice = f" If they are {other}s, give --period-unit {other}." if doubt and not conventions.unit else ""
        remarks.notes.append(f"labels such as {min(unclear)} were read as a year and its {unit}.{advice}")
    settled = {text: Spelling(unit, parts | {unit: parts["number"]}) for text, (_, parts) in unclear.items() if unit}
    return {text: spelt for text, spelt in found.items() if text not in unclear} | settled


def _unit_of_numbers(spellings: list[Spelling], conventions: Conventions) -> str:
    """Empty if the labels may well be no periods at all."""
    forms, all_parts = {spelt.form for spelt in spellings}, [spelt.parts for spelt in spellings]
    largest, lengths = max(parts["number"] for parts in all_parts), {_last_year(p) - p["year"] for p in all_parts}
    for unit in (conventions.unit, conventions.named_unit):
        if unit and largest <= {"week": 54, "month": 12, "quarter": 4}.get(unit, -1):
            return unit
    few_a_year = max(Counter(parts["year"] for parts in all_parts).values()) <= 3
    if forms == {"year and number"}:
        are_short = len(lengths) == 1 and 0 < min(lengths) < 10
        if are_short or (largest > 12 and few_a_year and 0 < min(lengths) <= max(lengths) <= _LONGEST_SPAN):
            return "span"
    if forms == {"six digits"} and largest > 12 and lengths == {1} and conventions.are_periods:
        return "span"
    return "month" if largest <= 12 else "week" if conventions.are_periods or forms == {"year and number"} else ""


def _months_and_numbers(found: Spellings, conventions: Conventions, remarks: Remarks) -> Spellings:
    """A spreadsheet shows March 2019 as Mar-19, which is also how it shows the 19th of March."""
    unclear = {text: parts for text, (form, parts) in found.items() if form == "month and number"}
    if not unclear:
        return found
    months = sorted(12 * parts["year"] + parts["month"] for parts in unclear.values())
    # Every day of a year would pass for every month of 31 years.
    unbroken = 1 < len(months) == months[-1] - months[0] + 1 < 12 * 28
    others = {text: spelt for text, spelt in found.items() if text not in unclear}
    if unbroken or "month" in (conventions.unit, conventions.named_unit):
        return others | {text: Spelling("month", parts) for text, parts in unclear.items()}
    remarks.questions.append(
        f"{min(unclear)!r} may be a month of a year, or a day without its year. For months, give --period-unit month. "
        "For days, write their years too."
    )
    return others


def _days_and_months(found: Spellings, conventions: Conventions, remarks: Remarks) -> Spellings:
    """03/04/2020 is in March or in April."""
    dates = {text: parts for text, (form, parts) in found.items() if form == "day or month first"}
    if not dates:
        return found
    others = {text: spelt for text, spelt in found.items() if text not in dates}
    if not (day := _part_with_the_day(list(dates.values()), conventions, remarks)):
        remarks.questions.append(
            f"nothing shows whether the day or the month comes first in dates such as {max(dates)}. Give --date-order "
            "dmy or --date-order mdy."
        )
        return others
    month = "second" if day == "first" else "first"
    return others | {text: Spelling("day", p | {"day": p[day], "month": p[month]}) for text, p in dates.items()}


def _part_with_the_day(dates: list[dict[str, int]], conventions: Conventions, remarks: Remarks) -> str | None:
    if conventions.date_order:
        return "first" if conventions.date_order == "dmy" else "second"
    values = {part: {parts[part] for parts in dates} for part in ("first", "second")}
    if beyond_months := [part for part, numbers in values.items() if max(numbers) > 12]:
        return beyond_months[0]
    if conventions.only_years or all(parts["first"] == parts["second"] for parts in dates):
        return "first"
    # A spreadsheet writes a month as its first day. The same labels are also the first days of January.
    day = next((part for part, numbers in values.items() if numbers == {1}), None)
    if day is None or (conventions.are_events and conventions.unit not in MONTHS):
        return None
    if conventions.unit == "day":
        return "second" if day == "first" else "first"
    if len({parts["year"] for parts in dates}) > 1 or {conventions.unit, conventions.named_unit} & set(MONTHS):
        return day
    if set.union(*values.values()) not in (set(range(1, 13)), {1, 4, 7, 10}):
        return None
    order = "dmy" if day == "first" else "mdy"
    remarks.warnings.append(
        "the dates were read as the first days of a year's months, though they could be days of January. To settle "
        f"it, give --date-order {order} for months, or the other order for days."
    )
    return day


def _periods(found: Spellings, conventions: Conventions, remarks: Remarks) -> dict[str, Period]:
    spans = sorted((parts["year"], _last_year(parts)) for form, parts in found.values() if form == "span")
    # As financial years do: 2010-11, 2011-12.
    shares_ends = len(found) == len(spans) > 1 and all(first[1] == second[0] for first, second in pairwise(spans))
    if conventions.are_periods and conventions.unit == "year":
        shares_ends |= all(last == first + 1 for first, last in spans)
    weeks = {(parts["year"], parts["week"]) for form, parts in found.values() if form == "week"}
    system = week_system(weeks, conventions, remarks) if weeks else None
    periods = {}
    for text, (form, parts) in found.items():
        year = parts["year"]
        with suppress(ValueError):
            if form == "day":
                day = datetime.date(year, parts["month"], parts["day"]).toordinal()
                periods[text] = Period(day, day + 1)
            elif form == "span" and (years := _last_year(parts) - year + (not shares_ends)) > 0:
                periods[text] = Period.of(pd.Period(str(year), "Y"), years)
            elif form == "week" and system:
                periods[text] = week_period(year, parts["week"], system)
            elif form in MONTHS:
                month = (parts.get(form, 1) - 1) * MONTHS[form] + 1 if form != "year" else 1
                periods[text] = Period.containing(datetime.date(year, month, 1), form)
    return periods


def periods_if_all(labels: Iterable[str], name: str = "") -> dict[str, Period]:
    """For a column that no option calls time: its periods if every label is one, and otherwise nothing."""
    periods = read_periods(labels, Conventions(name)).periods
    found = {label: period for label, period in periods.items() if period}
    return found if len(found) == len(periods) else {}
