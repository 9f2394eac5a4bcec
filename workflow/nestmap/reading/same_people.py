"""Columns, such as the cause or the stage, that split the cases but repeat the population on each row."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.datasets.ledger import CARRIED_OVER
from nestmap.errors import listing
from nestmap.reading.rows import Axis, Role, Rows, first_rows
from nestmap.reading.values.labels import splits_people


def _repeating(rows: Rows, among: Sequence[Axis]) -> Iterator[tuple[Axis, np.ndarray]]:
    """The axes along which most cells repeat one size, each with the rows of the cells that do not."""
    for axis in among:
        if len(axis) < 2 or splits_people(axis.name) or axis.spans:
            continue
        cells, sized = rows.groups(rows.others(axis)), rows.size > 0
        sizes = np.bincount(cells, sized)
        largest = np.bincount(cells, sized & (rows.size == _largest(rows.size, cells)[cells]))
        if (sizes > 1).any() and np.mean(largest[sizes > 1] > 1) > 0.5:
            yield axis, (largest < sizes)[cells]


def with_shared_axes(rows: Rows, is_expected: bool, among: Sequence[Axis] | None = None) -> Rows:
    """With the axes marked whose rows repeat one population. `among` limits those that are looked at."""
    among = rows.having(Role.SUMMED, Role.STRATUM) if among is None else among
    if is_expected:
        check_summed_sizes(rows, among, "expected counts")
        return rows
    for axis, unequal in _repeating(rows, among):
        rows = replace(rows, shared=(*rows.shared, axis.name))
        rows.tell(f"the rows of {axis.name!r} repeat one population, which was counted once.")
        if unequal.any():
            rows.tell(
                f"the rows of {axis.name!r} mostly repeat one population, but not for "
                f"{rows.describe(unequal, rows.others(axis))}, where the largest was taken. Check those, or choose "
                "one value with --where.",
                serious=True,
            )
    return rows


def check_summed_sizes(rows: Rows, among: Sequence[Axis], kind: str) -> None:
    """Warn of sizes that are summed although they are all alike."""
    for axis, unequal in _repeating(rows, among):
        if not unequal.any():
            rows.tell(
                f"the rows of {axis.name!r} have equal {kind}, which were summed. If each is that of all the rows "
                "together, the rates and SIRs are too low: sum the cases first, and give each cell one row.",
                serious=True,
            )


def _largest(values: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """In each cell; NaN where all are."""
    return pd.Series(values).groupby(cells).max().to_numpy()


def same_people(rows: Rows) -> np.ndarray:
    """A number for each set of rows that hold the same people."""
    return rows.groups(axis for axis in rows.axes if axis.name not in rows.shared)


def with_sizes_of_siblings(rows: Rows) -> Rows:
    """A blank size is that of the other rows of the same people. That adds nobody."""
    if not rows.shared:
        return rows
    cells = same_people(rows)
    sizes = np.where(np.isnan(rows.size), _largest(rows.size, cells)[cells], rows.size)
    return replace(rows, size=sizes, people=np.where(np.isnan(sizes), np.nan, np.nan_to_num(rows.people)))


def only_once(rows: Rows, values: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The values of the rows in a mask, with 0 for all but the first row of the same people."""
    if not rows.shared:
        return values[among]
    cells = np.unique(same_people(rows)[among], return_inverse=True)[1]
    return values[among] * (np.arange(len(cells)) == first_rows(cells)[cells]) if len(cells) else values[among]


def counted_once(rows: Rows) -> Rows:
    """Each row gets an equal part of its people. A stratum keeps their whole `size`, for its own rate."""
    if not rows.shared:
        return rows
    sized = rows.size > 0

    def share(cells: np.ndarray) -> np.ndarray:
        return _largest(rows.size, cells)[cells] * sized / np.maximum(np.bincount(cells, sized), 1)[cells]

    people = share(same_people(rows))
    apart = [axis for axis in rows.axes if axis.name not in rows.shared or axis.role is Role.STRATUM]
    change = np.bincount(same_people(rows), np.nan_to_num(people) - np.nan_to_num(rows.people))
    rows.log.leave_out(f"repeated for each {listing(rows.shared)}", 0, -change[change < 0].sum())
    rows.log.change_people(CARRIED_OVER, "from rows of the same people that are not used", change[change > 0].sum())
    return replace(rows, size=share(rows.groups(apart)), people=people, shared=())


def count_people_once(rows: Rows, is_expected: bool) -> Rows:
    """Both steps, for rows of which none is absent."""
    return counted_once(with_shared_axes(rows, is_expected))
