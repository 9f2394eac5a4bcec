"""The calendar that goes into the ledger, and what its reader must know about it."""

import shlex
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.datasets.calendar import Calendar
from nestmap.datasets.ledger import TOLERATED
from nestmap.errors import listing
from nestmap.geography.ids import restore_ids
from nestmap.options.checks import parse_filters
from nestmap.reading.labelling import Reading
from nestmap.reading.periods.conventions import named_unit, words
from nestmap.reading.periods.meaning import periods_if_all
from nestmap.reading.periods.spelling import remark_on
from nestmap.reading.periods.study import StudyPeriod, chooses_seasons
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Role, Rows

_MOST_LOOKED_AT = 100_000


def with_chosen_period(rows: Rows, cases: Reading) -> Rows:
    """A condition such as `--where Year=2020` leaves no axis of time, but says what time the cases cover."""
    columns = [column for column in parse_filters(cases.sheet.where) if named_unit(column)]
    if rows.dated or len(columns) != 1 or len(set(words(columns[0]).split()) - {"code"}) > 1:
        return rows
    periods = periods_if_all(restore_ids(pd.unique(cases.table[columns[0]]).tolist()), columns[0])
    if len(periods) != 1 or any(axis.name == columns[0] for axis in rows.axes):
        return rows
    labels = np.array(list(periods), dtype=object)
    return rows.with_axis(Axis(columns[0], Role.SUMMED, np.zeros(len(rows), dtype=np.int64), labels, periods))


def calendar_of(rows: Rows, study: StudyPeriod, request: TableRequest) -> Calendar | None:
    """None if there are no periods, or if they differ in length."""
    periods = rows.dated.periods if rows.dated else {}
    remarks = {label: remark for label in periods if (remark := remark_on(label, rows.table.footer))}
    calendar = Calendar.of(periods, request.period_unit) if periods else None
    if calendar:
        partial, provisional = ([own for own in remarks if remarks[own] == kind] for kind in ("partial", "provisional"))
        calendar = replace(calendar, partial=tuple(partial), provisional=tuple(provisional))
        _tell_skipped(rows, calendar, set(map(calendar.position, periods.values())), study, request)
    if remarks:
        _tell_unsettled(rows, remarks, list(periods), calendar)
    return calendar


def _tell_skipped(rows: Rows, calendar: Calendar, taken: set[int], study: StudyPeriod, request: TableRequest) -> None:
    skipped = [at for at in range(min(calendar.count, _MOST_LOOKED_AT)) if at not in taken]
    is_chosen = rows.dated and any(chooses_seasons(column, rows.dated) for column in parse_filters(request.where))
    lost = [] if is_chosen else [at for at in skipped if study.wants(calendar.period(at))]
    if not skipped:
        return
    labels = [*map(calendar.label, skipped[:10]), *skipped[10:]]
    remedy = " If they had no cases, the rates are too high: give --absent-rows zero." if not request.absent else ""
    rows.tell(
        f"it skips {listing(labels)}. Those periods count as missing.{remedy if lost and rows.time else ''}",
        serious=len(lost) > TOLERATED * calendar.count,
    )


def _tell_unsettled(rows: Rows, remarks: dict[str, str], labels: list[str], calendar: Calendar | None) -> None:
    settled = [label for label in labels if label not in remarks]
    kinds = " or ".join(sorted(set(remarks.values())))
    out = calendar.out_of_trend(len(labels)) if calendar and rows.time else ()
    which = "Those periods stay" if len(out) == len(remarks) else "The partial ones stay"
    trend = f" {which} out of any trend, but not out of the other results." if out else ""
    remedy = (
        f" To leave them out, give --end {shlex.quote(settled[-1])}."
        if settled and settled == labels[: len(settled)]
        else ""
    )
    rows.tell(
        f"by their labels, {listing(remarks, 4)} {'is' if len(remarks) == 1 else 'are'} {kinds}, so cases are probably "
        f"lacking and the rates too low.{trend}{remedy if rows.time else ''}",
        serious=True,
    )
