"""Axes whose labels are age groups or periods."""

from dataclasses import replace
from typing import Any

from nestmap.datasets.ages import AgeGroup
from nestmap.geography.ids import restore_ids
from nestmap.reading.log import Log
from nestmap.reading.rows import TOTAL, UNKNOWN, Axis, Role
from nestmap.reading.tables.table import Table
from nestmap.reading.values.ages import NotAGroup, parse_ages, read_ages
from nestmap.reading.values.labels import says_total, says_unknown, suggests_total
from nestmap.reading.values.periods import Period, parse_periods, periods_or_steps

_MOST_SPANS = 200


def _is_aside(label: str) -> bool:
    return not label or says_total(label) or suggests_total(label) or says_unknown(label)


def with_spans(axis: Axis) -> Axis:
    """Labels that are all periods, or all age groups, show by themselves which hold which."""
    labels = [label for label in axis.labels if not _is_aside(label)]
    if not 0 < len(labels) <= _MOST_SPANS:
        return axis
    if all((periods := parse_periods(labels)).values()):
        return replace(axis, spans=periods)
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


def time_axis(table: Table, column: str, is_list: bool, log: Log) -> Axis:
    axis = Axis.of(column, Role.TIME, table[column])
    axis = axis.renamed(restore_ids(axis.labels.tolist()))
    labels = [label for label in axis.labels if not (label and _is_aside(label))]
    periods = periods_or_steps(labels, any_day=is_list)
    unread = axis.testing(lambda label: label in periods and not periods[label])
    remedy = "Write periods such as 2019, 2010-2014, 2019-03, 2019-W05 or 2019-03-31, or give the column as --strata."
    table.complain(unread[axis.codes], column, "not a period, or a date whose day and month are unclear", remedy)
    table.check()
    spans = {label: period for label, period in periods.items() if period}
    if is_list and spans and max(period.length for period in spans.values()) < 0.01:
        return _by_year(table.source, axis, spans, log)
    return _one_label_a_span(axis, spans)


def _by_year(source: str, axis: Axis, days: dict[str, Period], log: Log) -> Axis:
    years = {label: int(day.start) for label, day in days.items()}
    first, last = min(days.values()).start, max(days.values()).end
    covered = (last - first) / (max(years.values()) + 1 - min(years.values()))
    log.notes.append(f"{source}: the dates in {axis.name!r} were counted by calendar year.")
    # By chance alone, the first and last of a few cases fall well inside the years.
    if covered < 0.9 - 6 / len(axis.codes):
        log.warnings.append(
            f"{source}: the dates span only {covered:.0%} of their years, but the people are taken to be at risk "
            "throughout them, so the rates are too low. Use whole years, or leave out --time and give person-years."
        )
    spans = {str(year): Period(year, year + 1) for year in years.values()}
    return axis.renamed([str(years.get(label, label)) for label in axis.labels], spans)
