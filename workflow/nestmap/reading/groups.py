"""The values of a column, each of which is read as if `--where` had chosen it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from nestmap.datasets.ledger import Ledger
from nestmap.errors import InputError
from nestmap.geography.ids import id_key
from nestmap.options.checks import parse_conditions
from nestmap.reading.cells import gather_cells
from nestmap.reading.columns import case_sheet
from nestmap.reading.conditions import meeting
from nestmap.reading.opening import open_tables
from nestmap.reading.request import TableRequest
from nestmap.reading.stated_total import check_stated_total
from nestmap.reading.values.labels import says_total, suggests_total
from nestmap.text import fold

_Request = TypeVar("_Request", bound=TableRequest)


def group_labels(request: TableRequest, column: str) -> list[str]:
    """The values of a column that `--where` leaves, in the table's order. A blank is no value."""
    roles = (
        *request.id_columns,
        *request.option("levels", ()),
        *request.strata,
        *request.time_columns,
        request.age or "",
    )
    if fold(column) in map(fold, roles):
        raise InputError(f"The column {column!r} is given twice. Give each column one role.")
    conditions = parse_conditions(request.where)
    own = [str(each._replace(column=column, table=None)) for each in conditions if fold(each.column) == fold(column)]
    named, opened, _ = open_tables(request)
    table = replace(case_sheet(opened, named), where=(), attributes=(column,)).table
    spellings: dict[str, str] = {}
    for label in filter(None, pd.unique(table[column][meeting(table, own)])):
        # --where takes "Lung" and "lung" for the same.
        spellings.setdefault(id_key(label), label)
    return list(spellings.values())


def of_group(request: _Request, column: str, label: str) -> _Request:
    pairs = zip(request.where, parse_conditions(request.where), strict=True)
    others = [text for text, condition in pairs if fold(condition.column) != fold(column)]
    return replace(request, where=(*others, f"{column}={label}"), expect_cases=None)


def _ledgers(request: TableRequest, columns: Sequence[str]) -> list[Ledger]:
    if not columns:
        return [ledger for ledger in [gather_cells(request, need_graph=False).accounted({}).ledger] if ledger]
    labels = group_labels(request, columns[0])
    # A group such as "Both sexes" has no cases of its own.
    parts = [label for label in labels if not (says_total(label) or suggests_total(label))] or labels
    groups = (of_group(request, columns[0], label) for label in parts)
    return [ledger for group in groups for ledger in _ledgers(group, columns[1:])]


def check_total_of_groups(request: TableRequest, *columns: str | None) -> None:
    """`--expect-cases` is the total of all the values of these columns, so it is checked before any is analysed."""
    if request.expect_cases is not None:
        check_stated_total(request, _ledgers(request, [column for column in columns if column]))
