"""Weeks, months and days whose labels lack their year.

The year comes from a column of seasons or from `--start`, and changes at New Year. Days may also take it from the
heading of the cases.
"""

import datetime
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from nestmap.errors import InputError
from nestmap.geography.ids import restore_ids
from nestmap.reading.periods.columns import are_years
from nestmap.reading.periods.conventions import Conventions, named_unit, words
from nestmap.reading.periods.meaning import read_periods
from nestmap.reading.periods.spelling import bare, day_without_year, spelling
from nestmap.reading.request import TableRequest
from nestmap.reading.tables.table import Table
from nestmap.reading.values.labels import is_aside
from nestmap.reading.values.ranges import month_number

DATED = " with its year"
"""Ends the name of a further column with the whole labels. `--where` still chooses by the file's own."""

_SEASON = re.compile(r"\b(seasons?|saison|temporada|stagione)\b")
_TWO_YEARS = re.compile(r"((?:19|20)\d\d) ?[-/_] ?((?:19|20)?\d\d)")
_NUMBER = re.compile(r"(?:w|wk|week|month)? ?(\d\d?)")
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
# Days are numbered as in a leap year.
_LEAP_YEAR = 2000
_EXAMPLES = {"week": "{}-W40", "month": "{}-07", "day": "{}-10-01"}
_IN_A_YEAR = {"week": 52, "month": 12, "day": 365}


@dataclass(frozen=True)
class _WithinYear:
    """The `places` that some labels have within a year, counted in a `unit`."""

    unit: str
    places: dict[str, int]

    def label(self, text: str, year: int) -> str:
        place = self.places[text]
        if self.unit == "day":
            return f"{year}-{datetime.date(_LEAP_YEAR, 1, 1) + datetime.timedelta(place - 1):%m-%d}"
        return f"{year}-W{place:02}" if self.unit == "week" else f"{year}-{place:02}"

    def place_of(self, text: str | int | None, request: TableRequest) -> tuple[int, int] | None:
        """The year and the place within it at which `--start` or `--end` begins."""
        if self.unit == "week" and (spelt := spelling(bare(str(text)))) and spelt.form == "week":
            return spelt.parts["year"], spelt.parts["week"]
        if not (day := _first_day(text, request, self.unit)):
            return None
        week = max((day + datetime.timedelta(request.weeks == "mmwr")).isocalendar()[:2], (day.year, 1))
        return {"week": week, "month": (day.year, day.month), "day": (day.year, _day_number(day.month, day.day))}[
            self.unit
        ]

    def first_place(self, series: Sequence[Sequence[str]]) -> int | None:
        """The place at which a run over New Year starts, if the order of some series or a gap in the year shows it."""
        starts = []
        for labels in series:
            own = list(dict.fromkeys(self.places[label] for label in labels if label in self.places))
            for order in (own, own[::-1]):
                if len(order) > 2 and sum(a > b for a, b in pairwise(order)) == 1 and order[-1] < order[0]:
                    starts.append(order[0])
        places = sorted(set(self.places.values()))
        gaps, over_new_year = np.diff(places), places[0] + _IN_A_YEAR[self.unit] - places[-1]
        if len(gaps) and gaps.max() > max(_IN_A_YEAR[self.unit] / 4, over_new_year):
            return places[gaps.argmax() + 1]
        return min(starts, default=None)


def _first_day(text: str | int | None, request: TableRequest, unit: str) -> datetime.date | None:
    conventions = Conventions(unit=unit, weeks=request.weeks, date_order=request.date_order, are_events=True)
    period = None if text is None else read_periods([str(text)], conventions).periods[str(text)]
    return period.first if period else None


def _day_number(month: int, day: int) -> int:
    return datetime.date(_LEAP_YEAR, month, day).timetuple().tm_yday


def _weeks_or_months(labels: list[str], column: str, request: TableRequest) -> _WithinYear | None:
    numbers = {label: int(match[1]) for label in labels if (match := _NUMBER.fullmatch(bare(label)))}
    unit = named_unit(column) or request.period_unit or ""
    if not numbers:
        numbers = {
            label: number for label in labels if label.rstrip(".").isalpha() and (number := month_number(bare(label)))
        }
        unit = "month"
    most = {"week": 53, "month": 12}.get(unit, 0)
    return (
        _WithinYear(unit, numbers)
        if len(numbers) == len(labels) and all(0 < at <= most for at in numbers.values())
        else None
    )


def _days(labels: list[str], table: Table, column: str, request: TableRequest) -> _WithinYear | None:
    pairs = {label: pair for label in labels if (pair := day_without_year(bare(label)))}
    if len(pairs) < len(labels) or all(read_periods(labels, Conventions(column, request.period_unit)).periods.values()):
        return None
    readings = []
    for order in [request.date_order] if request.date_order else ["dmy", "mdy"]:
        try:
            places = {
                label: _day_number(*((first, second) if order == "mdy" or is_named else (second, first)))
                for label, (first, second, is_named) in pairs.items()
            }
        except ValueError:
            continue
        readings += [] if places in readings else [places]
    if len(readings) > 1 and (start := _first_day(request.start, request, "day")):
        readings = [places for places in readings if _day_number(start.month, start.day) in places.values()] or readings
    if len(readings) > 1:
        raise InputError(
            f"{table.source}: nothing shows whether the day or the month comes first in {column!r}, as in "
            f"{labels[0]!r}. Give --date-order dmy or --date-order mdy."
        )
    return _WithinYear("day", readings[0]) if readings else None


def _first_years(seasons: Sequence[str]) -> dict[str, int]:
    """For labels such as 2022-23. Empty unless all of them are such."""
    matches = {label: _TWO_YEARS.fullmatch(bare(label)) for label in dict.fromkeys(seasons) if not is_aside(label)}
    years = {
        label: int(match[1])
        for label, match in matches.items()
        if match and (int(match[1]) + 1) % 100 == int(match[2]) % 100
    }
    return years if len(years) == len(matches) else {}


def _plain_labels(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    """Each row's label without the `.0` of a spreadsheet, and the distinct ones that may be periods."""
    codes, distinct = pd.factorize(values)
    labels = restore_ids(distinct.tolist())
    return np.array(labels, dtype=object)[codes], [label for label in labels if not is_aside(label)]


def _in_seasons(values: np.ndarray, seasons: np.ndarray, within: _WithinYear, first: int) -> np.ndarray:
    years, pairs = _first_years(seasons.tolist()), pd.MultiIndex.from_arrays([seasons, values])
    codes, distinct = pd.factorize(pairs)
    labels = [
        within.label(label, years[season] + (within.places[label] < first))
        if season in years and label in within.places
        else max(filter(is_aside, (season, label)))
        for season, label in distinct
    ]
    return np.array(labels, dtype=object)[codes]


def _series(values: np.ndarray, seasons: np.ndarray) -> list[Sequence[str]]:
    return [list(pd.unique(own)) for _, own in pd.Series(values).groupby(seasons)]


def _tell(table: Table, column: str, labels: np.ndarray, source: str) -> None:
    dated = [label for label in pd.unique(labels) if not is_aside(label)]
    table.notes.append(
        f"{table.source}: {column!r} took its years from {source}, and runs from {min(dated)} to {max(dated)}."
    )


def with_seasons(table: Table, columns: Sequence[str], request: TableRequest) -> np.ndarray | None:
    """Each row's period, if `--time` names a column of seasons and one of their weeks or months."""
    seasons = [column for column in columns if _first_years(table[column].tolist()) or _SEASON.search(words(column))]
    if len(columns) != 2 or len(seasons) != 1:
        return None
    (column,) = set(columns) - set(seasons)
    values, labels = _plain_labels(table[column])
    if not labels or not (within := _weeks_or_months(labels, column, request) or _days(labels, table, column, request)):
        return None
    first, years = within.first_place(_series(values, table[seasons[0]])), _first_years(table[seasons[0]].tolist())
    if not years:
        if first and are_years(own := pd.unique(table[seasons[0]]).tolist()):
            raise InputError(
                f"{table.source}: the {within.unit}s run over New Year, and {seasons[0]!r} names only one of each "
                f"season's two years. Give both, as with --recode '{seasons[0]}:{own[0]}=FIRST-SECOND'."
            )
        return None
    if first is None and (start := within.place_of(request.start, request)):
        # A table that starts after New Year, and ends by the summer, lies wholly in its seasons' second years.
        is_all_spring = (
            start[0] > min(years.values()) and 2 * max(within.places.values()) <= _IN_A_YEAR[within.unit] + 2
        )
        first = 2 * _IN_A_YEAR[within.unit] if is_all_spring else start[1]
    if first is None:
        raise InputError(
            f"{table.source}: nothing shows with which {within.unit} each of the seasons in {seasons[0]!r} starts. "
            f"Give the first {within.unit} of the first season with its year as --start, as in "
            f"{_EXAMPLES[within.unit].format(min(years.values()))}."
        )
    _tell(table, column, dated := _in_seasons(values, table[seasons[0]], within, first), repr(seasons[0]))
    return dated


def _from_start(
    table: Table, column: str, within: _WithinYear, first: int | None, request: TableRequest
) -> tuple[int, int] | None:
    """The year of the first label, and its place in that year."""
    if not (start := within.place_of(request.start, request)):
        return None
    (year, place), places = start, sorted(set(within.places.values()))
    if _YEAR.fullmatch(str(request.start)):
        return year, first or places[0]
    if first is None and place > places[0] and places[-1] - places[0] + 1 >= _IN_A_YEAR[within.unit]:
        if not (end := within.place_of(request.end, request)):
            raise InputError(
                f"{table.source}: {column!r} has every {within.unit} of a year, so those before --start may be of the "
                "same year or of the next. Give --end too, which decides that."
            )
        first = place if end[0] > year else None
    first = first or places[0]
    last = max(places, key=lambda at: (at < first, at))
    starts_within = (place < first, place) <= (last < first, last)
    return year - (place < first) if starts_within else year + (place > first), first


def with_years(
    table: Table, column: str, request: TableRequest, others: Callable[[], pd.DataFrame]
) -> np.ndarray | None:
    """Each row's period, if those in a column lack a year that can be supplied. `others` gives the unused columns."""
    if any(len(label) > 12 or _YEAR.search(label) for label in table[column][:100] if not is_aside(label)):
        return None
    values, labels = _plain_labels(table[column])
    if not labels or not (within := _weeks_or_months(labels, column, request) or _days(labels, table, column, request)):
        return None
    for name, cells in others().loc[table.rows].items():
        if _SEASON.search(words(str(name))) and _first_years(seasons := cells.tolist()):
            # Without a sign of New Year, the numbers may just count the weeks of the season.
            if (first := within.first_place(_series(values, np.array(seasons)))) is not None:
                _tell(
                    table,
                    column,
                    dated := _in_seasons(values, np.array(seasons, dtype=object), within, first),
                    repr(name),
                )
                return dated
        elif named_unit(str(name)) == "year" and "birth" not in words(str(name)) and are_years(cells.unique()):
            return None
    first, source = within.first_place([labels]), "--start"
    found = _from_start(table, column, within, first, request)
    if (
        not found
        and within.unit == "day"
        and len(years := set(_YEAR.findall(request.observed_column))) == 1
        and not first
    ):
        found, source = (int(years.pop()), 1), f"the heading {request.observed_column!r}"
    if not found:
        return None
    whole = {label: within.label(label, found[0] + (within.places[label] < found[1])) for label in labels}
    _tell(table, column, dated := np.array([whole.get(label, label) for label in values], dtype=object), source)
    return dated
