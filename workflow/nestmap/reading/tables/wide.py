"""Tables with a column for each period, age or area."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from fnmatch import fnmatch
from itertools import takewhile

import numpy as np

from nestmap.errors import InputError, listing
from nestmap.reading.periods.spelling import bare, both_ends, day_without_year, spelling
from nestmap.reading.tables.table import Table
from nestmap.reading.values.labels import is_aside
from nestmap.text import fold

_WORDS_AROUND = re.compile(r"([^\d*]*[_ .:]|)\*([_ .:][^\d*]*|)")


def expand(patterns: Sequence[str], header: Sequence[str], source: str, taken: Sequence[str] = ()) -> tuple[str, ...]:
    """The columns that names stand for, where `*` is any text. No pattern stands for a column that is `taken`.

    >>> expand(["deaths_*"], ["id", "Deaths_2019", "Deaths_2020"], "t.csv")
    ('Deaths_2019', 'Deaths_2020')
    """
    columns, others = [], {"", *map(fold, taken)}
    for pattern in patterns:
        if "*" not in pattern or fold(pattern) in map(fold, header):
            columns.append(pattern)
            continue
        form = re.compile(".*".join(map(re.escape, fold(pattern).split("*"))))
        if not (found := [name for name in header if fold(name) not in others and form.fullmatch(fold(name))]):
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


def period_parts(columns: Sequence[str]) -> list[str]:
    """As `varying_parts`, but a year or month that all the periods share stays.

    >>> period_parts(["n_2022-W01", "n_2022-W02"]), period_parts(["1/22/20", "1/23/20"])
    (['2022-W01', '2022-W02'], ['1/22/20', '1/23/20'])
    """
    start = len(re.split(r"\d", _shared_start(columns))[0])
    end = len(re.split(r"\d", _shared_start([column[::-1] for column in columns]))[0])
    for parts in (list(columns), [column[start : len(column) - end].strip(" _.") for column in columns]):
        if all(
            spelling(bare(part)) or both_ends(bare(part)) or day_without_year(bare(part))
            for part in parts
            if not is_aside(part)
        ):
            return parts
    return varying_parts(columns)


def area_parts(columns: Sequence[str], patterns: Sequence[str]) -> list[str]:
    """The headings, without the words that a pattern has before and after its `*`.

    >>> area_parts(["cases_North", "cases_South"], ["cases_*"]), area_parts(["North", "South"], ["*"])
    (['North', 'South'], ['North', 'South'])
    """
    for pattern in patterns:
        if (words := _WORDS_AROUND.fullmatch(pattern)) and all(fnmatch(fold(name), fold(pattern)) for name in columns):
            return [name[len(words[1]) : len(name) - len(words[2])] for name in columns]
    return list(columns)


def _shared_start(texts: Sequence[str]) -> str:
    return "".join(same[0] for same in takewhile(lambda same: len(set(same)) == 1, zip(*texts, strict=False)))


def _shared_words(texts: Sequence[str]) -> int:
    """The length of the start that all share, short of a number that it would cut."""
    return len(re.sub(r"\d+$", "", _shared_start(texts)))


def stacked(
    table: Table,
    label: str,
    measures: Sequence[Sequence[str]],
    parts_of: Callable[[Sequence[str]], list[str]] = varying_parts,
) -> tuple[Table, list[str]]:
    """A row for each row and wide column, with the column's varying part under `label`, and each measure's new name.

    A measure in a single column is repeated.
    """
    wide = [dict(zip(parts_of(columns), columns, strict=True)) for columns in measures if len(columns) > 1]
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
