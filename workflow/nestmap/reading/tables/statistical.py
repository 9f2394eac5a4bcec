"""Data frames from the files of Stata, SPSS and SAS, with their labels, missing codes and periods."""

import datetime
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from nestmap.reading.tables.coded import with_labels
from nestmap.reading.tables.layout import check_length
from nestmap.reading.tables.sources import CODINGS, Coding
from nestmap.text import check_size

_DAY = 86_400
_STATA_WEEKS = (
    "Stata has 52 weeks in every year, where the calendar has a week 53 in some. So the weeks were read as a run of "
    "seven days each, from the day on which the first begins."
)
_WRITTEN: dict[str, Callable[[datetime.datetime], str]] = {
    "moment": lambda time: f"{time:%Y-%m-%d %H:%M:%S}".removesuffix(" 00:00:00"),
    "day": lambda time: f"{time:%Y-%m-%d}",
    "month": lambda time: f"{time:%Y-%m}",
    "quarter": lambda time: f"{time.year}Q{(time.month + 2) // 3}",
    "year": lambda time: str(time.year),
}


class _Clock(NamedTuple):
    """A package counts time from its `origin`. Each of its `formats` has a unit in seconds, and shows some period."""

    origin: datetime.datetime
    formats: dict[str, tuple[float, str]]


_CLOCKS = {
    "dta": _Clock(datetime.datetime(1960, 1, 1), {r"%-?t?d.*": (_DAY, "day"), r"%-?tc.*": (0.001, "moment")}),
    "sav": _Clock(
        datetime.datetime(1582, 10, 14),
        {
            r"[aejs]?date\d*|wkyr\d*": (1, "day"),
            r"(datetime|ymdhms)[\d.]*": (1, "moment"),
            r"moyr\d*": (1, "month"),
            r"qyr\d*": (1, "quarter"),
        },
    ),
    "sas": _Clock(
        datetime.datetime(1960, 1, 1),
        {
            r"(datetime|dateampm|dtdate|mdyampm|[eb]8601d[tnz]|is8601dt)[\d.]*": (1, "moment"),
            r"(date|(ddmmyy|mmddyy|yymmdd)[bcdnps]?|(e|b|is)8601da|(week|word)dat[ex]|julian|week[uvw])[\d.]*": (
                _DAY,
                "day",
            ),
            r"(monyy|yymon|(yymm|mmyy)[cdnps]?)[\d.]*": (_DAY, "month"),
            r"yyqr?[cdnps]?[\d.]*": (_DAY, "quarter"),
            r"year[\d.]*": (_DAY, "year"),
        },
    ),
}
# Stata counts these periods themselves, from the first of 1960.
_COUNTED: dict[str, tuple[int, Callable[[int, int], str]]] = {
    "w": (52, lambda year, at: f"{year}-W{at + 1:02}"),
    "m": (12, lambda year, at: f"{year}-{at + 1:02}"),
    "q": (4, lambda year, at: f"{year}Q{at + 1}"),
    "h": (2, lambda year, at: f"{year}-{6 * at + 1:02} to {year}-{6 * at + 6:02}"),
}


def _period_writer(kind: str, shown_as: str) -> Callable[[float], str] | None:
    """The function that writes the numbers of a column as periods, if its format is one of time."""
    if kind == "dta" and (match := re.match(r"%-?t([wmqh])", shown_as)):
        count, write = _COUNTED[match[1]]
        return lambda number: write(1960 + int(number // count), int(number % count))
    clock = _CLOCKS.get(kind, _CLOCKS["sas"])
    for pattern, (seconds, period) in clock.formats.items():
        if re.fullmatch(pattern, shown_as.lower()):
            return lambda number: _WRITTEN[period](clock.origin + datetime.timedelta(seconds=number * seconds))
    return None


def _unbroken_weeks(numbers: pd.Series) -> Callable[[float], str] | None:
    """A writer for Stata's weeks if they pass the end of a year with a week 53, which they would seem to skip."""
    first, last = numbers.min(), numbers.max()
    years = range(1960 + int(first // 52), 1960 + int(last // 52)) if -52_000 < first <= last < 52_000 else range(0)
    if not any(datetime.date(year, 12, 28).isocalendar().week == 53 for year in years):
        return None
    start = datetime.date(years[0], 1, 1) + datetime.timedelta(weeks=int(first % 52))
    return lambda number: str(start + datetime.timedelta(weeks=number - first))


def _as_period(write: Callable[[float], str], value: Any) -> Any:
    """A number that no calendar reaches stays, and is an error only if its column is used."""
    try:
        return write(value) if isinstance(value, int | float) else value
    except (OverflowError, ValueError):
        return value


def _missing_test(about: Any, column: str) -> Callable[[Any], bool]:
    """SPSS declares ranges of codes to be missing. Stata and SAS have missing values of their own, such as `.a`."""
    ranges, own = about.missing_ranges.get(column, ()), about.missing_user_values.get(column, ())
    return lambda code: (
        code in own
        or any(
            isinstance(code, str) == isinstance(each["lo"], str) and each["lo"] <= code <= each["hi"] for each in ranges
        )
    )


def _decoded(frame: pd.DataFrame, about: Any, kind: str) -> pd.DataFrame:
    codings = {}
    for column in frame:
        labels, shown_as = about.variable_value_labels.get(column, {}), about.original_variable_types.get(column) or ""
        if labels or column in about.missing_ranges or column in about.missing_user_values:
            frame[column], codings[column] = with_labels(frame[column], labels, _missing_test(about, column))
        if write := _period_writer(kind, shown_as):
            values = frame[column].astype(object)
            is_weekly = kind == "dta" and "tw" in shown_as[:4]
            unbroken = _unbroken_weeks(pd.to_numeric(values, errors="coerce")) if is_weekly else None
            frame[column] = values.map({each: _as_period(unbroken or write, each) for each in values.dropna().unique()})
            codings[column] = Coding(note=_STATA_WEEKS if unbroken else "")
    frame.attrs[CODINGS] = codings
    return frame


def read_statistical(kind: str, content: bytes, source: str) -> pd.DataFrame:
    """`kind` is `dta`, `sav`, `sas7bdat` or `xport`."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "table").write_bytes(content)
        about = read(str(path), metadataonly=True)[1]
        check_length(about.number_rows or 0, source)
        check_size(source, 8 * (about.number_rows or 0) * len(about.column_names))
        options = {"disable_datetime_conversion": True} | ({} if kind == "xport" else {"user_missing": True})
        try:
            frame, about = read(str(path), **options)
        except (UnicodeError, pyreadstat.ReadstatError):
            # Older files do not state their encoding, or state it wrongly.
            frame, about = read(str(path), encoding="latin1", **options)
    return _decoded(frame, about, kind)
