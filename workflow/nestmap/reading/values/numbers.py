"""Numbers in any usual notation, and counts that may be missing or suppressed."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.errors import InputError
from nestmap.reading.tables.table import Table
from nestmap.reading.values.ranges import parse_range, range_from_date
from nestmap.text import fold

MAX_COUNT = 10**12

EMPTY_MARKS = frozenset({"", ".", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null"})
"""What programs write for an empty cell."""
MISSING_MARKS = EMPTY_MARKS | {"missing", "not available", "not applicable"}
_SUPPRESSED = re.compile(
    r"[\[(]?(\*+|[~^†‡§]|[xscd]|supp?r?\.?|(data )?suppressed|withheld|masked|censored|redacted|confidential)[\])]?"
)


def _notation(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} ']\d{{3}})+|[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+]?\d+)?", re.ASCII)


_NOTATIONS = {".": _notation(".", ","), ",": _notation(",", ".")}
_TO_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_PLAIN = re.compile(r"[0-9.]*")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")


@dataclass(frozen=True, eq=False)
class CountRanges:
    """Each count lies in `[lower, upper]`; both are NaN where it is missing."""

    lower: np.ndarray
    upper: np.ndarray

    @property
    def missing(self) -> np.ndarray:
        return np.isnan(self.lower)

    @property
    def suppressed(self) -> np.ndarray:
        return self.lower < self.upper


def _distinct(table: Table, column: str) -> tuple[np.ndarray, list[str]]:
    codes, values = pd.factorize(table[column])
    texts = values.tolist()
    if coding := table.codings.get(column):
        # The label of a missing code may say more, as "Suppressed" and "<5" do.
        texts = [
            "missing"
            if text in coding.missing and not (_SUPPRESSED.fullmatch(fold(text)) or parse_range(text))
            else text
            for text in texts
        ]
    joined = "".join(texts)
    if joined.isascii():
        return codes, texts if joined == joined.lower() else [text.lower() for text in texts]
    return codes, list(map(fold, texts))


def _evident_mark(values: Iterable[str]) -> str | None:
    """The decimal mark that most values demand, among those that only one mark can explain."""
    point = comma = 0
    for value in values:
        if "," in value or "." in value:
            as_point, as_comma = (bool(_NOTATIONS[mark].fullmatch(value)) for mark in ".,")
            point += as_point and not as_comma
            comma += as_comma and not as_point
            if abs(point - comma) > 1000:
                break
    return None if not point + comma else "." if point >= comma else ","


def _decimal_mark(table: Table, column: str, values: list[str], whole: bool) -> str | None:
    """The column's decimal mark, or None where 1,234 or 1.234 could mean either."""
    if mark := table.decimal or _evident_mark(values):
        return mark
    unclear = [match for value in values if not value.isdigit() and (match := _EITHER.fullmatch(value))]
    marks = {match[1] for match in unclear}
    if not marks:
        return "."
    if table.separator:
        others = {_evident_mark(_distinct(table, other)[1]) for other in table.numeric if other != column} - {None}
        if len(others) == 1:
            return others.pop()
    if marks == {"."} and (table.separator == "," or (table.separator != ";" and not whole)):
        return "."
    # A column of 3.000 and 12.000 may be small counts printed with three decimals.
    if whole and len(marks) == 1 and not all(match[0].endswith("000") for match in unclear):
        return {(",", False): ".", (".", True): ","}.get((marks.pop(), table.separator == ";"))
    return None


def _read_values(table: Table, column: str, codes: np.ndarray, values: list[str], whole: bool) -> np.ndarray:
    """The number in each distinct value, or NaN."""
    mark = _decimal_mark(table, column, values, whole)
    if mark is None:
        unclear = np.array([bool(_EITHER.fullmatch(value)) for value in values])
        remedy = "Give the decimal mark: --decimal . or --decimal ,"
        table.complain(unclear[codes], column, "a mark that may stand for decimals or for thousands", remedy)
        return np.array([1.0 if either else _number(value, ".") for value, either in zip(values, unclear, strict=True)])
    if mark == "." and _PLAIN.fullmatch("".join(values)):
        with suppress(ValueError):
            return np.array([value or "nan" for value in values], dtype=float)
    return np.array([_number(value, mark) for value in values])


def _number(value: str, mark: str) -> float:
    if value.isdigit() and value.isascii():
        return float(value)
    return float(value.translate(_TO_PLAIN[mark])) if _NOTATIONS[mark].fullmatch(value) else np.nan


def with_their_labels(table: Table, column: str, marks: Sequence[str]) -> list[str]:
    """Some marks, and the value labels of those that are codes in a column."""
    codes = table.codings[column].codes if column in table.codings else {}
    return [*marks, *(label for label, code in codes.items() if code in marks)]


def _with_zeros(values: list[str], zero: Sequence[str]) -> list[str]:
    marks = set(map(fold, zero))
    return ["0" if value in marks else value for value in values] if marks else values


def _without_missing(values: list[str], missing: Sequence[str]) -> list[str]:
    marks = MISSING_MARKS | {fold(mark) for mark in missing}
    return ["" if value in marks else value for value in values]


def is_missing(table: Table, column: str, missing: Sequence[str] = ()) -> np.ndarray:
    """Which cells are blank, or hold a usual mark for a missing value or one of `missing`."""
    codes, values = _distinct(table, column)
    return np.array([not value for value in _without_missing(values, missing)], dtype=bool)[codes]


def is_empty(table: Table, column: str, missing: Sequence[str] = ()) -> np.ndarray:
    """Which cells are those that `--blank` is about."""
    codes, values = _distinct(table, column)
    empty = EMPTY_MARKS - set(map(fold, missing))
    return np.array([value in empty for value in values], dtype=bool)[codes]


def parse_numbers(
    table: Table,
    column: str,
    *,
    whole: bool = False,
    allow_missing: bool = False,
    allow_negative: bool = True,
    missing: Sequence[str] = (),
    zero: Sequence[str] = (),
) -> np.ndarray:
    """A column as floats, NaN where missing or faulty. Faults go to `table.problems`.

    `whole` says that the numbers are usually whole, as populations are, so that 1,234 is over a thousand.
    `missing` and `zero` list further marks with those meanings.
    """
    codes, values = _distinct(table, column)
    values = _without_missing(_with_zeros(values, zero), missing)
    blank = np.array([not value for value in values], dtype=bool)[codes]
    numbers = _read_values(table, column, codes, values, whole)[codes]
    faulty = ~blank & ~np.isfinite(numbers)
    table.complain(faulty, column, "not a number", "Write plain numbers, with one decimal mark throughout.")
    if not allow_missing:
        table.complain(blank, column, "no value", "Fill it in, or remove the row.")
    if not allow_negative:
        table.complain(numbers < 0, column, "a negative number", "Correct it.")
    return np.where(faulty, np.nan, numbers)


def suppressed_range(text: str) -> tuple[int, int]:
    if (bounds := parse_range(text)) is None:
        raise InputError(f"--suppressed is {text!r}, which is not a range. Give one such as 1-9 or '<5'.")
    return bounds


def parse_counts(
    table: Table,
    column: str,
    suppressed: str | None = None,
    missing: Sequence[str] = (),
    *,
    zero: Sequence[str] = (),
    allow_fractions: bool = False,
    blank: str | None = None,
) -> CountRanges:
    """A column of counts. `suppressed` is the range, such as "1-9", for marks that give none themselves.

    `missing` and `zero` list further marks with those meanings. An empty cell is missing, unless `blank` says `zero`
    or `suppressed`.
    """
    stated = None if suppressed is None else suppressed_range(suppressed)
    codes, values = _distinct(table, column)
    values = _with_zeros(values, zero)
    if meaning := {"zero": "0", "suppressed": "suppressed"}.get(blank or ""):
        empty = EMPTY_MARKS - set(map(fold, missing))
        values = [meaning if value in empty else value for value in values]
    values = _without_missing(values, missing)
    lower = _read_values(table, column, codes, values, whole=not allow_fractions)
    upper = lower.copy()
    unstated, dated, unknown = np.zeros((3, len(values)), dtype=bool)
    for position in np.flatnonzero(np.isnan(lower)):
        value = values[position]
        marked, date = _SUPPRESSED.fullmatch(value), range_from_date(value)
        if bounds := stated if marked else parse_range(value) or date:
            lower[position], upper[position] = bounds
            dated[position] = date is not None
        elif value:
            (unstated if marked else unknown)[position] = True

    faults = {
        "a suppressed count without a range": (unstated, "State what the mark hides, such as --suppressed 1-9."),
        "not a count": (
            unknown,
            "Write a whole number, or a range such as <5 or 1-4. If it is a mark, say what its publisher means by it: "
            f"--recode '{column}:MARK=1-4' for a suppressed count in that range, --zero=MARK for no cases, or "
            "--missing=MARK for an unknown count. Either of the last two biases the rates if the count was suppressed.",
        ),
        "a negative count": (lower < 0, "Correct it. If it is a code for missing, name it with --missing."),
        "a fractional count": (
            (np.floor(lower) < lower) & (not allow_fractions),
            "Give numbers of cases, not rates or yearly averages. If cases were shared out among areas, give "
            "--fractional round.",
        ),
        "an impossibly large count": (upper > MAX_COUNT, "Correct it."),
    }
    for cause, (mask, remedy) in faults.items():
        table.complain(mask[codes], column, cause, remedy)
        lower[mask] = upper[mask] = np.nan
    if dated.any():
        table.notes.append(
            f"{table.source}: dates in {column!r} were read as the ranges that a spreadsheet made them from "
            f"(4-Jan is 1-4): {table.cite(dated[codes], column, 3)}."
        )
    return CountRanges(lower[codes], upper[codes])


__getattr__ = moved_from(__name__)
