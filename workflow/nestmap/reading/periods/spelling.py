"""The many ways in which one period is written. What a spelling leaves open is settled by its column."""

import re
from typing import NamedTuple

from nestmap.reading.values.ranges import month_number
from nestmap.text import fold

CENTURY_TURNS = 50
"""Years of two digits run from 1950 to 2049."""

_YEAR = r"(?P<year>(?:18|19|20)\d\d)"
_ANY_YEAR = r"(?P<year>(?:18|19|20)?\d\d)"
_NAME = r"(?P<month>[^\W\d]{3,10})"
_WEEK = r"(?:w|wk|week|kw) ?(?P<week>\d\d?)"
_FORMS = [
    (form, re.compile(pattern))
    for form, pattern in [
        ("day", rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"),
        ("year", rf"(?:cy ?|fy ?)?{_YEAR}(?:\.0)?"),
        ("span", rf"{_YEAR} ?(?:-|/|to|_) ?(?P<number>(?:18|19|20)\d\d)"),
        ("span", rf"{_YEAR} - (?P<number>\d\d)"),
        ("year and number", rf"{_YEAR}[-/_](?P<number>\d\d?)"),
        ("six digits", rf"{_YEAR} ?(?P<number>\d\d)"),
        ("number and year", rf"(?P<number>\d\d?)[-/.]{_YEAR}"),
        ("month", rf"{_YEAR} ?m(?P<month>\d\d?)"),
        ("week", rf"{_ANY_YEAR}[-_/ ]?{_WEEK}"),
        ("week", rf"{_WEEK}[-_/, ]+{_YEAR}"),
        ("month", rf"{_NAME}[-., ]+{_YEAR}"),
        ("month", rf"{_YEAR}[- ]{_NAME}"),
        ("month and number", rf"{_NAME}[- ](?P<year>\d\d)"),
        ("quarter", rf"{_YEAR}[- ]?q(?P<quarter>[1-4])"),
        ("quarter", rf"q(?P<quarter>[1-4])[- ]?{_YEAR}"),
        ("day", rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)"),
        ("day", rf"(?P<day>\d\d?)[- ]?{_NAME}[- ]?{_ANY_YEAR}"),
        ("day", rf"{_NAME}\.? (?P<day>\d\d?),? {_YEAR}"),
        ("day or month first", rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.]{_YEAR}"),
        ("day or month first", r"(?P<first>\d\d?)[/.](?P<second>\d\d?)[/.](?P<year>\d\d)"),
    ]
]
_TIME_OF_DAY = re.compile(r"[ t]\d\d?:\d\d.*")
_PARTIAL = r"partial|incomplete|ytd|to date|so far"
_PROVISIONAL = r"provisional|provisoire|preliminary|prelim\.?|vorläufig|p"
_REMARK = re.compile(rf" ?(\(.*\)|\[.*\]|\*+|[-,]? ?\b(?:{_PARTIAL}|{_PROVISIONAL})|(?<=\d)p)$")
_BETWEEN = re.compile(r" to | - |\.\.|[-/_]")


class Spelling(NamedTuple):
    """`parts` are the numbers in a label, by name. Years have four digits."""

    form: str
    parts: dict[str, int]


def bare(label: str) -> str:
    """A label without its remark or time of day.

    >>> bare("2026 (provisional)"), bare("2021-03-01T08:30:00")
    ('2026', '2021-03-01')
    """
    text = label.lower() if label.isascii() else fold(label)
    # CDC WONDER follows a week with the day that it ends on.
    text = text.partition(" ending ")[0] if text[:4].isdecimal() else text
    return _REMARK.sub("", _TIME_OF_DAY.sub("", text) if ":" in text else text)


def remark_on(label: str, footer: tuple[str, ...] = ()) -> str | None:
    """Whether a label calls its period `partial` or `provisional`, itself or through a footnote."""
    if not (found := _REMARK.search(fold(label))):
        return None
    text = " ".join([found[1], *(fold(line) for line in footer if found[1][0] == "*" and line.startswith("*"))])
    kinds = {"partial": _PARTIAL, "provisional": _PROVISIONAL}
    return next((kind for kind, words in kinds.items() if re.search(rf"\b(?:{words})(?!\w)", text)), None)


def full_year(year: int) -> int:
    return year if year > 99 else year + (1900 if year >= CENTURY_TURNS else 2000)


def spelling(text: str) -> Spelling | None:
    """Of a `bare` label.

    >>> spelling("20w01")
    Spelling(form='week', parts={'year': 2020, 'week': 1})
    """
    for form, pattern in _FORMS:
        if match := pattern.fullmatch(text):
            parts = {
                key: int(part) if part.isdecimal() else month_number(part) for key, part in match.groupdict().items()
            }
            numbers = {key: part for key, part in parts.items() if part is not None}
            if len(numbers) == len(parts):
                return Spelling(form, numbers | {"year": full_year(numbers["year"])})
    return None


def day_without_year(text: str) -> tuple[int, int, bool] | None:
    """The two numbers of a `bare` label, and whether the first is surely the month.

    >>> day_without_year("3/9"), day_without_year("01-janv.")
    ((3, 9, False), (1, 1, True))
    """
    if match := re.fullmatch(r"(\d\d?)(?:[-/]|\.(?=\d+\.))(\d\d?)\.?", text):
        return int(match[1]), int(match[2]), False
    match = re.fullmatch(rf"(?P<day>\d\d?)[-. ]*{_NAME}\.?", text) or re.fullmatch(rf"{_NAME}\.? (?P<day>\d\d?)", text)
    return (month, int(match["day"]), True) if match and (month := month_number(match["month"])) else None


def both_ends(text: str) -> tuple[str, str] | None:
    """The two labels in an interval, which must be spelt alike.

    >>> both_ends("2022-01-03/2022-01-09")
    ('2022-01-03', '2022-01-09')
    """
    for between in _BETWEEN.finditer(text[:60]):
        ends = text[: between.start()].strip(), text[between.end() :].strip()
        first, last = map(spelling, ends)
        if first and last and first.form == last.form:
            return ends
    return None
