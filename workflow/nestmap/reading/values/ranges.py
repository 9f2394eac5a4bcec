"""Ranges of whole numbers, as people write them and as spreadsheets turn them into dates."""

import re

from nestmap.text import fold

_MONTH_NAMES = (
    "jan ene gen, feb fev fév, mar mär mrz, apr abr avr, may mai mag mei, jun giu juin, jul lug juil, aug ago aoû, "
    "sep set, oct okt ott out, nov, dec dez dic déc"
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}


def month_number(name: str) -> int | None:
    """From a month's name in lower case, whole or shortened."""
    return _MONTHS.get(name[:3]) or _MONTHS.get(name[:4])


def range_from_date(text: str) -> tuple[int, int] | None:
    """The range that a spreadsheet took for a date. Its ends are in order whether the day or the month came first.

    >>> [range_from_date(text) for text in ("4-Jan", "01-Apr", "Oct-14", "2024-05-09", "1/4/2024", "12")]
    [(1, 4), (1, 4), (10, 14), (5, 9), (1, 4), None]
    """
    value = fold(text).removesuffix(" 00:00:00")
    if match := re.fullmatch(r"\d{4}-(\d\d)-(\d\d)", value) or re.fullmatch(r"(\d\d?)[/.](\d\d?)[/.]20\d\d", value):
        ends = [int(match[1]), int(match[2])]
    elif match := re.fullmatch(r"(?P<day>\d\d?)[-./ ]+(?P<month>[^\W\d]{3,5})\.?(-\d{2,4})?", value) or re.fullmatch(
        r"(?P<month>[^\W\d]{3,5})[-./ ]+(?P<day>\d\d?)", value
    ):
        if match["month"][:3] not in _MONTHS:
            return None
        ends = [int(match["day"]), _MONTHS[match["month"][:3]]]
    else:
        return None
    return min(ends), max(ends)


def parse_range(text: str) -> tuple[int, int] | None:
    """The least and greatest count that a range allows.

    >>> [parse_range(text) for text in ("<5", "≤ 5", "1-4", "1 to 9", "4-1")]
    [(0, 4), (0, 5), (1, 4), (1, 9), None]
    """
    value = fold(text)
    if match := re.fullmatch(r"(?:<|less than|fewer than|under) ?([1-9]\d{0,11})", value):
        return 0, int(match[1]) - 1
    if match := re.fullmatch(r"(?:<=|≤) ?(\d{1,12})|(\d{1,12}) or (?:fewer|less)", value):
        return 0, int(match[1] or match[2])
    if match := re.fullmatch(r"(\d{1,12}) ?(?:-|to|\.\.) ?(\d{1,12})", value):
        return (int(match[1]), int(match[2])) if int(match[1]) <= int(match[2]) else None
    return None
