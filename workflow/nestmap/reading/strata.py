"""Rows that split an area further than the options say, and rows that are simply there twice."""

import re

import numpy as np

from nestmap.aliases import moved_from
from nestmap.datasets.calendar import Period
from nestmap.errors import listing
from nestmap.reading.labelling import Reading
from nestmap.reading.rows import Axis, Role, Rows
from nestmap.reading.values.labels import says_total
from nestmap.text import fold

_MEASURE = re.compile(r"\b(rates?|percent|se|error|ci|confidence|lower|upper|expected|standard|weights?|notes?)\b|%")
# A column that tells apart only the odd pair of rows hides duplicates; a stratum splits a good share of the cells.
_LEAST_SPLIT = 1.2


def is_time(axis: Axis) -> bool:
    return any(isinstance(axis.spans.get(label), Period) for label in axis.labels) if axis.spans else False


def _repeated(rows: Rows) -> np.ndarray:
    codes = rows.groups()
    return np.bincount(codes)[codes] > 1


def with_found_strata(rows: Rows, reading: Reading) -> Rows:
    """Add the fewest unused columns that tell apart the rows with the same labels."""
    if not (repeated := _repeated(rows)).any():
        return rows
    plain = np.ones(len(rows), dtype=bool)
    for axis in rows.axes:
        totals = axis.testing(says_total)
        plain &= totals.all() | ~totals[axis.codes]
    # Totals of one kind may recur, as those of each state do.
    if len(set(rows.area.codes[repeated & plain])) < min(2, len(rows.area)):
        return rows
    others = reading.other_columns(rows)
    # A stratum recurs, as a row's number or a measurement does not.
    most = plain.sum() / max(2, *(len(axis) / 2 for axis in rows.having(Role.AGE)), 0)
    levels = others[plain].nunique()
    names = [name for name in others if 1 < levels[name] <= most and not _MEASURE.search(fold(name).replace("_", " "))]
    cells = len(np.unique(rows.groups()[plain]))
    for name in sorted(names, key=lambda name: levels[name]):
        finer = rows.with_axis(reading.further_axis(rows, name, others[name].to_numpy()))
        if (split := len(np.unique(finer.groups()[plain]))) >= _LEAST_SPLIT * cells:
            rows, cells = finer, split
    return rows


def check_distinct(rows: Rows, column: str, may_be_cases: bool = True) -> bool:
    """Complain of rows that no label tells apart, citing their cells in `column`."""
    repeated = np.flatnonzero(_repeated(rows) & (rows.area.labels != "")[rows.area.codes])
    if len(repeated):
        together = rows.at[repeated[np.argsort(rows.groups()[repeated], kind="stable")]]
        rows.table.select(together).complain(
            np.ones(len(together), dtype=bool),
            column,
            f"the same {listing(axis.name for axis in rows.axes)} more than once,",
            "Remove the duplicates. If the rows differ by year, age or sex, choose with --where COLUMN=VALUE, or name "
            "those columns with --strata."
            + (
                " If each row is one case, give --line-list, which takes the people from another table."
                if may_be_cases
                else ""
            ),
        )
    return not len(repeated)


def check_named(rows: Rows, named: set[str]) -> None:
    """To sum over a column and to standardise by it give different answers, so the user must say which."""
    if found := [axis.name for axis in rows.having(Role.SUMMED) if len(axis) > 1 and fold(axis.name) not in named]:
        rows.refuse(
            f"each {rows.area.name} is there more than once, in rows that differ by {listing(map(repr, found))}. To "
            f"use them all, with a rate for each in the expected counts, give --strata {found[0]!r}"
            f"{' and so on' if len(found) > 1 else ''}. To use some, give --where COLUMN=VALUE."
        )


def tell_sums(rows: Rows) -> None:
    for axis in rows.having(Role.SUMMED):
        if len(axis) > 1:
            rows.tell(f"the rows were summed over {axis.name!r} ({listing(axis.labels, 6)}).")


__getattr__ = moved_from(__name__)
