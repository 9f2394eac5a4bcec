"""Tables with a column for each year or age."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from nestmap.errors import InputError, listing
from nestmap.reading.tables.table import Table
from nestmap.text import fold


def expand(patterns: Sequence[str], header: Sequence[str], source: str) -> tuple[str, ...]:
    """The columns that names stand for, where `*` is any text.

    >>> expand(["deaths_*"], ["id", "Deaths_2019", "Deaths_2020"], "t.csv")
    ('Deaths_2019', 'Deaths_2020')
    """
    columns = []
    for pattern in patterns:
        if "*" not in pattern or fold(pattern) in map(fold, header):
            columns.append(pattern)
            continue
        form = re.compile(".*".join(map(re.escape, fold(pattern).split("*"))))
        if not (found := [name for name in header if name and form.fullmatch(fold(name))]):
            raise InputError(f"{source} has no column like {pattern!r}. Choose from: {listing(header, 30)}.")
        columns += found
    return tuple(dict.fromkeys(columns))


def varying_parts(columns: Sequence[str]) -> list[str]:
    """What tells the columns apart.

    >>> varying_parts(["deaths_2011_n", "deaths_2012_n"]), varying_parts(["age 0-4", "age 85+"])
    (['2011', '2012'], ['0-4', '85+'])
    """
    start = _shared_words(columns)
    end = _shared_words([column[start:][::-1] for column in columns])
    return [column[start : len(column) - end].strip(" _.") for column in columns]


def _shared_words(texts: Sequence[str]) -> int:
    """The length of the start that all share, short of a number that it would cut."""
    shared = "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, zip(*texts, strict=False)))
    return len(re.sub(r"\d+$", "", shared))


def stacked(table: Table, label: str, measures: Sequence[Sequence[str]]) -> tuple[Table, list[str]]:
    """A row for each row and wide column, with the column's varying part under `label`, and each measure's new name.

    A measure in a single column is repeated.
    """
    wide = [dict(zip(varying_parts(columns), columns, strict=True)) for columns in measures if len(columns) > 1]
    parts = list(wide[0])
    wide = [{fold(part): column for part, column in columns.items()} for columns in wide]
    if any(columns.keys() != wide[0].keys() for columns in wide):
        raise InputError(
            f"{table.source}: the columns {listing(wide[0].values(), 4)} do not pair off with "
            f"{listing(wide[1].values(), 4)}. Give one of each for every {label}, with names that end alike."
        )
    longer = table.select(np.repeat(np.arange(len(table)), len(parts)))
    cells, names = longer.cells.assign(**{label: np.array(parts * len(table), dtype=object)}), []
    for columns in measures:
        names.append(f"{columns[0]} to {columns[-1]}" if len(columns) > 1 else columns[0])
        if len(columns) > 1:
            by_part = wide.pop(0)
            cells[names[-1]] = np.column_stack([table[by_part[fold(part)]] for part in parts]).ravel()
    return replace(longer, cells=cells.astype(object), numeric=tuple(names)), names
