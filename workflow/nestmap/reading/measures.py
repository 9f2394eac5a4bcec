"""Each row's cases and its population or expected count."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nestmap.errors import listing
from nestmap.reading.crude_rates import crude_base
from nestmap.reading.request import TableRequest
from nestmap.reading.tables.table import Table
from nestmap.reading.tables.wide import varying_parts
from nestmap.reading.values.labels import says_total
from nestmap.reading.values.numbers import (
    MAX_COUNT,
    CountRanges,
    is_missing,
    parse_counts,
    parse_numbers,
    with_their_labels,
)

UNBOUNDED = MAX_COUNT - 1
"""The upper end of a suppressed count whose range was not stated, which only `rates` allows."""

_WITHHELD_SIZES = ("suppressed", "~", "^", "*")


class Measures(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray
    counted: np.ndarray
    size: np.ndarray


def measure(table: Table, observed: Sequence[str], sizes: Sequence[str], request: TableRequest) -> Measures:
    """Sum the columns of each kind. Faults go to `table.problems`.

    A table with no column of either kind is a line list, and one with only sizes has no cases.
    """
    counts = [_counts(table, column, request) for column in observed]
    exact = [np.where(count.lower == count.upper, count.lower, 0) for count in counts]
    numbers = [_sizes(table, column, request) for column in sizes]
    for columns, values in ((observed, exact), (sizes, numbers)):
        _check_for_a_total(table, columns, values)
    start = np.full(len(table), float(not (observed or sizes)))
    measures = Measures(
        sum((count.lower for count in counts), start),
        sum((count.upper for count in counts), start),
        sum(exact, start),
        sum(numbers, start) if sizes else np.full(len(table), np.nan),
    )
    if not request.crude_rate:
        return measures
    is_known = (measures.lower == measures.upper) & (measures.counted > 0) & (measures.size > 0)
    people = crude_base(request) * measures.counted / np.where(is_known, measures.size, np.nan)
    return measures._replace(size=np.rint(people))


def _counts(table: Table, column: str, request: TableRequest) -> CountRanges:
    """A faulty cell counts as 0, so that it draws no second complaint."""
    suppressed = request.suppressed or (f"0-{UNBOUNDED}" if request.for_rates else None)
    missing, zero = (with_their_labels(table, column, marks) for marks in (request.missing, request.zero))
    counts = parse_counts(
        table,
        column,
        suppressed,
        missing,
        zero=zero,
        allow_fractions=bool(request.fractional),
        blank=request.blank,
    )
    if not counts.missing.any():
        return counts
    faulty = counts.missing & ~is_missing(table, column, missing)
    return CountRanges(np.where(faulty, 0, counts.lower), np.where(faulty, 0, counts.upper))


def _sizes(table: Table, column: str, request: TableRequest) -> np.ndarray:
    """NaN where blank. A faulty cell counts as 1."""
    marks = (
        *with_their_labels(table, column, request.missing),
        *_WITHHELD_SIZES,
        *(["unreliable"] if request.crude_rate else []),
    )
    whole = not (request.size_is_expected or request.crude_rate)
    sizes = parse_numbers(
        table, column, whole=whole, allow_missing=True, allow_negative=False, missing=marks, zero=request.zero
    )
    if np.isnan(sizes).any():
        sizes = np.where(np.isnan(sizes) & ~is_missing(table, column, marks), 1.0, sizes)
    return np.abs(sizes)


def _check_for_a_total(table: Table, columns: Sequence[str], values: Sequence[np.ndarray]) -> None:
    if len(columns) < 2:
        return
    everything = np.sum(values, axis=0)
    for column, part, own in zip(columns, varying_parts(columns), values, strict=True):
        adds_up = len(columns) > 2 and np.nansum(own) > 0 and np.allclose(2 * own, everything, 2e-3, 0, equal_nan=True)
        if says_total(part) or adds_up:
            others = listing(repr(other) for other in columns if other != column)
            table.problems.append(
                f"{table.source}: the column {column!r} is the total of {others}, so their sum would count everyone "
                "twice. Name either the total or its parts."
            )
