"""Periods that are spread over columns: a year with its week, month or quarter, or with its month and day."""

import re
from collections.abc import Sequence

import numpy as np

from nestmap.errors import InputError, listing
from nestmap.geography.ids import restore_ids
from nestmap.reading.periods.conventions import named_unit
from nestmap.reading.periods.meaning import periods_if_all
from nestmap.reading.periods.spelling import bare, remark_on, spelling
from nestmap.reading.tables.table import Table
from nestmap.reading.values.labels import is_aside
from nestmap.reading.values.ranges import month_number

_NUMBERED = re.compile(r"(\D*?) ?(\d\d?)")
_WRITTEN = {"week": "{}-W{:02}", "month": "{}-{:02}", "quarter": "{}Q{}"}
_LETTERS = {"w": "week", "wk": "week", "m": "month", "q": "quarter"}


def are_years(labels: Sequence[str]) -> bool:
    spellings = [spelling(bare(label)) for label in labels if not is_aside(label)]
    return bool(spellings) and all(spelt and spelt.form == "year" for spelt in spellings)


def joined_periods(table: Table, columns: Sequence[str], unit: str | None) -> np.ndarray:
    """One label for each row. A blank or a total in any of the columns stands for the whole."""
    codes = table.cells.groupby(list(columns), sort=False).ngroup().to_numpy()
    distinct = table.cells[list(columns)].drop_duplicates()
    labels = {column: restore_ids(distinct[column].tolist()) for column in columns}
    if len(years := [column for column in columns if are_years(labels[column])]) != 1:
        raise InputError(
            f"{table.source}: of the columns {listing(map(repr, columns))}, {'only ' if years else ''}one must have "
            "years, such as 2021. Give --time the year, and then its week, month or quarter."
        )
    # A month comes before its day, in whichever order they were named.
    others = sorted((column for column in columns if column not in years), key=lambda name: named_unit(name) != "month")
    plain = [label for label in dict.fromkeys(labels[others[-1]]) if not is_aside(label)]
    if periods_if_all(plain, others[-1]):
        return table[others[-1]]
    form = "{}-{:02}-{:02}" if len(others) > 1 else _WRITTEN[_unit(table, others[0], plain, unit)]
    parts = zip(*(labels[column] for column in (*years, *others)), strict=True)
    return np.array([_label(own, form) for own in parts], dtype=object)[codes]


def _number(label: str) -> int | None:
    match = _NUMBERED.fullmatch(bare(label))
    return int(match[2]) if match else month_number(bare(label))


def _unit(table: Table, column: str, labels: list[str], stated: str | None) -> str:
    match = _NUMBERED.fullmatch(bare(labels[0])) if labels else None
    by_label = _LETTERS.get(match[1]) or named_unit(match[1]) if match else "month"
    by_size = "week" if max((_number(label) or 0 for label in labels), default=0) > 12 else None
    # In a list of cases the option may be what to count them by, so a column that says what it holds comes first.
    for unit in (by_label, named_unit(column), stated, by_size):
        if unit in _WRITTEN:
            return unit
    raise InputError(
        f"{table.source}: the numbers in {column!r} may be weeks, months or quarters. Say which with --period-unit."
    )


def _label(parts: Sequence[str], form: str) -> str:
    if aside := [part for part in parts if is_aside(part)]:
        return max(aside)
    year, numbers = spelling(bare(parts[0])), [_number(part) for part in parts[1:]]
    if year is None or None in numbers:
        return " ".join(parts)
    remark = next(filter(None, map(remark_on, parts)), None)
    return form.format(year.parts["year"], *numbers) + (f" ({remark})" if remark else "")
