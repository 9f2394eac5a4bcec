"""The rows that `--where` chooses. A value that occurs in its column is taken literally."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nestmap.datasets.ages import AgeGroup
from nestmap.datasets.calendar import Period
from nestmap.errors import InputError, listing, suggestion
from nestmap.geography.ids import id_key, restore_ids
from nestmap.options.checks import Condition, parse_conditions
from nestmap.reading.periods.conventions import Conventions
from nestmap.reading.periods.meaning import read_periods
from nestmap.reading.tables.table import Table
from nestmap.reading.values.ages import parse_ages
from nestmap.reading.values.labels import is_aside

Extent = tuple[float, float]
"""From one number, age or day up to another."""

_NUMBER = r"-?\d+(?:\.\d+)?"
_NUMBERS = re.compile(rf"({_NUMBER})(?: ?(?:-|to|\.\.) ?({_NUMBER}))?")


def _numbers(text: str) -> Extent | None:
    match = _NUMBERS.fullmatch(text)
    return (float(match[1]), math.nextafter(float(match[2] or match[1]), math.inf)) if match else None


def _ages(text: str) -> Extent | None:
    age = AgeGroup(int(text), int(text) + 1) if text.isdecimal() else parse_ages([text])[text]
    return age if isinstance(age, AgeGroup) else None


def _days(period: Period) -> Extent:
    """A week goes by its middle, since the turn of a month or year may cut it."""
    return (period.middle, period.middle + 1) if period.length == 7 else period


def _allowed(sign: str, value: Extent) -> Extent:
    first, end = value
    return {">=": (first, math.inf), ">": (end, math.inf), "<=": (-math.inf, end), "<": (-math.inf, first)}.get(
        sign, value
    )


def _within(extent: Extent, allowed: Extent) -> bool:
    return allowed[0] <= extent[0] and extent[1] <= allowed[1]


@dataclass(frozen=True)
class Column:
    """The distinct labels of a column, to be held against conditions."""

    source: str
    labels: list[str]
    conventions: Conventions
    codes: Mapping[str, str] = field(default_factory=dict)
    """The code behind each value label, by which a condition may name it too."""

    @classmethod
    def of(cls, table: Table, column: str, conventions: Conventions | None = None) -> "Column":
        own = replace(conventions or Conventions(), name=column, unit=None, are_periods=False, are_events=True)
        return cls(
            table.source,
            restore_ids(pd.unique(table[column]).tolist()),
            own,
            table.codings[column].codes if column in table.codings else {},
        )

    @cached_property
    def _keys(self) -> np.ndarray:
        return np.array([id_key(label) for label in self.labels], dtype=object)

    @cached_property
    def _scale(self) -> tuple[dict[str, Extent], Callable[[str], Extent | None]]:
        """What each label covers as a period, a number or an age, and how to read a value as the same."""
        plain = [label for label in self.labels if not is_aside(label)]
        periods = {label: period for label, period in read_periods(plain, self.conventions).periods.items() if period}
        if plain and len(periods) == len(plain):
            like = self.conventions.like(periods.values())
            return {label: _days(period) for label, period in periods.items()}, lambda value: _period(value, like)
        if all(re.fullmatch(_NUMBER, label) for label in plain):
            return {label: extent for label in plain if (extent := _numbers(label))}, _numbers
        ages = {label: age for label, age in parse_ages(plain).items() if isinstance(age, AgeGroup)}
        return dict(ages) if len(ages) == len(plain) else {}, _ages

    def having(self, condition: Condition) -> np.ndarray:
        """The labels that a condition names, be it to keep them or to leave them out."""
        if condition.sign in ("=", "!="):
            if (same := self._keys == id_key(restore_ids([condition.value])[0])).any():
                return same
            if (
                same := np.array(
                    [
                        id_key(self.codes.get(label, label)) == id_key(condition.value)
                        for label in self.labels
                        if self.codes
                    ]
                )
            ).any():
                return same
            if len(values := condition.value.split(",")) > 1:
                each = [self.having(condition._replace(value=value.strip())) for value in values]
                return np.any(each, axis=0) & all(found.any() for found in each)
        extents, read = self._scale
        if not (extents and (value := read(condition.value))):
            return np.zeros(len(self.labels), dtype=bool)
        allowed = _allowed(condition.sign, value)
        cut = [
            label
            for label, own in extents.items()
            if own[0] < allowed[1] and allowed[0] < own[1] and not _within(own, allowed)
            if not any(other != own and _within(other, own) for other in extents.values())
        ]
        if cut and not (condition.sign in ("=", "!=") and condition.value.isdecimal() and read is _ages):
            raise InputError(f"{self.source}: --where {condition} cuts through {listing(cut, 3)}. Choose whole groups.")
        return np.array([label in extents and _within(extents[label], allowed) for label in self.labels])

    def complaint(self, condition: Condition) -> str:
        """Why no row has what a condition names."""
        extents, read = self._scale
        lacks, is_comparison = (
            f"{self.source} has no row with {str(condition).replace('!=', '=', 1)}.",
            "=" != condition.sign != "!=",
        )
        if extents and read(condition.value) and (is_comparison or not condition.value.isdecimal()):
            ordered = sorted(extents, key=extents.__getitem__)
            return f"{lacks} Its values run from {ordered[0]} to {ordered[-1]}."
        if is_comparison:
            remarks = read_periods([label for label in self.labels if not is_aside(label)], self.conventions).remarks
            cause = "only numbers, ages and periods can be compared. Name the values with = instead."
            return f"{lacks} In that column, {next(iter(remarks.questions), cause)}"
        if "," in condition.value:
            return f"{lacks} Choose from: {listing(self.labels, 30)}."
        return f"{lacks} {suggestion(condition.value, self.labels)}"


def _period(value: str, conventions: Conventions) -> Period | None:
    return read_periods([value], conventions).periods[value]


def meeting(table: Table, where: Sequence[str], conventions: Conventions | None = None) -> np.ndarray:
    """The rows that pass. A column's values after = are alternatives; every other condition must hold."""
    keep, conditions = np.ones(len(table), dtype=bool), parse_conditions(where)
    for name in dict.fromkeys(condition.column for condition in conditions):
        column = Column.of(table, name, conventions)
        named = {condition: column.having(condition) for condition in conditions if condition.column == name}
        for condition, found in named.items():
            if not found.any():
                raise InputError(column.complaint(condition))
        alternatives = [found for condition, found in named.items() if condition.sign == "="]
        required = [found ^ (condition.sign == "!=") for condition, found in named.items() if condition.sign != "="]
        passing = np.all([*required, *([np.any(alternatives, axis=0)] if alternatives else [])], axis=0)
        keep &= passing[pd.factorize(table[name])[0]]
    if not keep.any():
        raise InputError(f"{table.source} has no row with all of {listing(where)}. Loosen --where.")
    return keep


def chosen_rows(table: Table, where: Sequence[str], conventions: Conventions | None = None) -> np.ndarray:
    """As `meeting`, with a note."""
    keep = meeting(table, where, conventions)
    if where:
        kept, every = (len(np.unique(rows)) for rows in (table.rows[keep], table.rows))
        table.notes.append(f"{table.source}: {kept:,} of {every:,} rows have {listing(where)}.")
    return keep


def filter_rows(table: Table, where: Sequence[str]) -> Table:
    """Keep the rows that meet the conditions."""
    return table.select(chosen_rows(table, where))


def period_test(conditions: Sequence[Condition], conventions: Conventions) -> Callable[[Period], bool] | None:
    """One column's conditions as a test of any period, with rows or without. None unless their values are periods."""
    named = []
    for condition in conditions:
        values = [_period(value.strip(), conventions) for value in condition.value.split(",")]
        if not all(values):
            return None
        named += [(condition.sign, _allowed(condition.sign, value)) for value in values if value]

    def test(period: Period) -> bool:
        found = [(sign, _within(_days(period), allowed)) for sign, allowed in named]
        alternatives = [within for sign, within in found if sign == "="] or [True]
        return any(alternatives) and all(within != (sign == "!=") for sign, within in found if sign != "=")

    return test
