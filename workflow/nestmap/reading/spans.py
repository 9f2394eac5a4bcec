"""Axes whose labels are age groups or periods."""

import re
from dataclasses import replace
from typing import Any

from nestmap.datasets.ages import AgeGroup
from nestmap.geography.ids import restore_ids
from nestmap.options.inputs import UNITS
from nestmap.reading.log import Log
from nestmap.reading.periods.columns import are_years
from nestmap.reading.periods.conventions import Conventions
from nestmap.reading.periods.meaning import periods_if_all, read_periods
from nestmap.reading.periods.spelling import bare, day_without_year
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import TOTAL, UNKNOWN, Axis, Role
from nestmap.reading.tables.table import Table
from nestmap.reading.values.ages import NotAGroup, parse_ages, read_ages
from nestmap.reading.values.labels import is_aside, says_total
from nestmap.reading.values.ranges import month_number

_MOST_AGES, _MOST_PERIODS = 200, 5000


def with_spans(axis: Axis, only_periods: bool = False) -> Axis:
    """Labels that are all periods, or all age groups, show by themselves which hold which."""
    labels = [label for label in axis.labels if not is_aside(label)]
    if 0 < len(labels) <= _MOST_PERIODS and (periods := periods_if_all(labels, axis.name)):
        return replace(axis, spans=periods)
    if not 0 < len(labels) <= _MOST_AGES or only_periods:
        return axis
    ages = parse_ages(labels)
    groups = {label: age for label, age in ages.items() if isinstance(age, AgeGroup)}
    are_ages = all(ages.values()) and not all(map(str.isdecimal, groups))
    return replace(axis, spans=groups) if are_ages else axis


def _one_label_a_span(axis: Axis, spans: dict[str, Any]) -> Axis:
    names: dict[Any, str] = {}
    return axis.renamed([names.setdefault(spans.get(label, label), label) for label in axis.labels], spans)


def age_axis(table: Table, column: str) -> Axis:
    meanings = read_ages(table, column)
    axis = Axis.of(column, Role.AGE, table[column])
    others: dict[Any, str] = {NotAGroup.UNKNOWN: UNKNOWN, NotAGroup.TOTAL: TOTAL}
    axis = axis.renamed([label if says_total(label) else others.get(meanings[label]) or label for label in axis.labels])
    return _one_label_a_span(axis, {label: age for label, age in meanings.items() if isinstance(age, AgeGroup)})


def conventions_of(request: TableRequest, name: str, of_people: bool = False) -> Conventions:
    """How the column `name` of the cases, or of the population table, is to be read as time."""
    are_events = request.rows_add_up and not of_people
    bounds = [str(bound) for bound in (request.start, request.end) if bound is not None]
    counted_by = request.period_unit or (
        request.pool if request.pool in UNITS else "year" if request.line_list else None
    )
    return Conventions(
        name,
        request.period_unit,
        request.weeks,
        request.date_order,
        are_periods=True,
        are_events=are_events,
        only_years=are_events and counted_by == "year" and all(len(bound) == 4 for bound in bounds),
        are_censuses=of_people,
        absent_is_zero=request.absent == "zero",
    )


def _about_unread(labels: list[str]) -> str:
    if labels and all(re.fullmatch(r"[34]\d{4}(\.\d+)?", label) for label in labels):
        return "These look like a spreadsheet's numbers for dates. Format the column as dates there, and save it again."
    if labels and all(
        day_without_year(bare(label)) or (label.isalpha() and month_number(bare(label))) for label in labels
    ):
        return (
            "These lack their year. Give the first period with its year as --start, or a column of years to --time too."
        )
    return "Write periods such as 2019, 2010-2014, 2019-03, 2019-W05 or 2019-03-31, or give the column as --strata."


def time_axis(table: Table, column: str, is_list: bool, log: Log, conventions: Conventions | None = None) -> Axis:
    """Without `conventions`, the labels and the column's name alone decide."""
    conventions = conventions or Conventions(column, are_periods=True, are_events=is_list)
    axis = Axis.of(column, Role.TIME, table[column])
    axis = axis.renamed(restore_ids(axis.labels.tolist()))
    meanings = read_periods((label for label in axis.labels if not (label and _is_aside(label))), conventions)
    place, periods = f"{table.source}, column {column!r}", meanings.periods
    log.notes.extend(f"{place}: {note}" for note in meanings.remarks.notes)
    log.warnings.extend(f"{place}: {warning}" for warning in meanings.remarks.warnings)
    table.problems.extend(f"{place}: {question}" for question in meanings.remarks.questions)
    if not meanings.remarks.questions:
        unread = axis.testing(lambda label: label in periods and not periods[label])
        remedy = _about_unread(axis.labels[unread].tolist())
        table.complain(unread[axis.codes], column, "not a period", remedy)
    spans = {label: period for label, period in periods.items() if period}
    if conventions.named_unit in ("week", "month") and not conventions.unit and are_years(list(spans)):
        table.problems.append(
            f"{place}: its name says {conventions.named_unit}s, but labels such as {min(spans)} read as years. Write "
            f"each with its whole year or, if they are years, give --period-unit year."
        )
    table.check()
    return _one_label_a_span(axis, spans)


def _is_aside(label: str) -> bool:
    """No word for a total or an unknown starts with a year, which spares a list of moments a million tests."""
    return not label[:4].isdecimal() and is_aside(label)
