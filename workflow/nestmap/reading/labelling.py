"""From a table of text to `Rows`: the chosen rows, with their labels read and their numbers parsed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.datasets.ledger import CARRIED_OVER
from nestmap.errors import InputError
from nestmap.geography.ids import PARTS, restore_ids
from nestmap.options.checks import as_columns, parse_filters
from nestmap.reading.columns import Sheet, wide_axis
from nestmap.reading.log import EVERY_PERIOD, Log
from nestmap.reading.measures import Measures, measure
from nestmap.reading.periods.columns import joined_periods
from nestmap.reading.periods.conventions import Conventions
from nestmap.reading.periods.missing_year import DATED, with_seasons, with_years
from nestmap.reading.places.identity import area_axis
from nestmap.reading.recoding import recoded
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import TOTAL, UNKNOWN, Axis, Role, Rows
from nestmap.reading.spans import age_axis, conventions_of, time_axis, with_spans
from nestmap.reading.tables.table import Table
from nestmap.reading.tables.wide import area_parts, period_parts, stacked, varying_parts
from nestmap.reading.values.labels import parse_ids, says_total, testing
from nestmap.text import fold


@dataclass(frozen=True, eq=False)
class Reading:
    """One table being read. Only the rows that come to be used need be free of faults: `check` sees to them.

    `later` are the conditions of `--where` that have yet to be applied.
    """

    sheet: Sheet
    request: TableRequest
    log: Log
    table: Table
    observed: Sequence[str]
    sizes: Sequence[str]
    later: tuple[str, ...]
    _faults: list[str] = field(default_factory=list)

    @classmethod
    def start(cls, sheet: Sheet, request: TableRequest, log: Log) -> "Reading":
        """With a row for each cell, of which none is yet left out."""
        log.notes.extend(sheet.table.notes)
        table = replace(sheet.table, notes=log.notes, problems=log.problems)
        if sheet.time_parts:
            periods = with_seasons(table, sheet.time_parts, request)
            periods = joined_periods(table, sheet.time_parts, request.period_unit) if periods is None else periods
            table = replace(table, cells=table.cells.assign(**{PARTS.join(sheet.time_parts): periods}).astype(object))
        reading = cls(sheet, request, log, table, sheet.observed, sheet.sizes, ())
        reading = reading._stacked() if reading.is_wide else reading
        log.recoded.extend(reading.table.recoded)
        for column, coding in table.codings.items():
            for text, serious in ((coding.note, False), (coding.warning, True)):
                if text:
                    log.tell(f"{table.source}, column {column!r}: {text}", serious)
        return reading if sheet.time_parts else reading._with_years()

    def _with_years(self) -> "Reading":
        for column in (column for role, column in self.sheet.axes.values() if role is Role.TIME):
            if (periods := with_years(self.table, column, self.request, lambda: self.sheet.other_columns)) is not None:
                cells = self.table.cells.assign(**{column + DATED: periods}).astype(object)
                return replace(self, table=replace(self.table, cells=cells))
        return self

    def measures(self, mask: np.ndarray) -> Measures:
        return measure(_quiet(self.table.select(mask)), self.observed, self.sizes, self.request)

    def exact_counts(self, column: str) -> np.ndarray:
        """Those of one column; NaN where a count is missing or suppressed."""
        measures = measure(_quiet(self.table), [column], (), self.request)
        return np.where(measures.lower == measures.upper, measures.lower, np.nan)

    def without(self, mask: np.ndarray, reason: str) -> "Reading":
        """Rows that are left out before their labels are read still enter the ledger."""
        if not mask.any():
            return self
        measures = self.measures(mask)
        self._count(measures)
        self.log.leave_out(reason, measures.counted.sum(), np.nansum(measures.size))
        return replace(self, table=self.table.select(~mask))

    def _count(self, measures: Measures) -> None:
        """Enter rows in the ledger as read. A size that is repeated for each of several columns was read once."""
        people = float(np.nansum(measures.size))
        copies = len(self.sheet.observed) if self.is_wide and len(self.sheet.sizes) == 1 else 1
        self.log.cases_read += float(measures.counted.sum())
        self.log.people_read += people / copies
        self.log.change_people(CARRIED_OVER, EVERY_PERIOD, people - people / copies)

    @property
    def is_list(self) -> bool:
        return self.request.rows_add_up and not self.sizes

    @property
    def is_wide(self) -> bool:
        return self.sheet.stacks is not None

    def conventions(self, column: str = "") -> Conventions:
        return conventions_of(self.request, column, of_people=bool(self.sizes and not self.observed))

    def _stacked(self) -> "Reading":
        request, observed, sizes, wide = self.request, self.observed, self.sizes, self.sheet.wide
        one_for_all_periods = len(sizes) == 1 and wide == "time" and not request.size_is_expected
        if observed and sizes and len(sizes) != len(observed) and not (one_for_all_periods and not request.crude_rate):
            raise InputError(
                f"{self.table.source}: --wide {request.wide} has {len(observed)} columns of cases to pair off with "
                f"{len(sizes)} of {request.size_column!r}. Name as many of each, or leave out --wide to sum them."
            )
        patterns = (*as_columns(request.observed), *request.size_columns)
        parts: dict[str | None, Callable[[Sequence[str]], list[str]]] = {
            "time": period_parts,
            "age": varying_parts,
            "area": partial(area_parts, patterns=patterns),
        }
        measures = list(filter(None, (observed, sizes)))
        table, names = stacked(self.table, label := wide_axis(request, wide)[0], measures, parts[wide])
        table = recoded(table, self.sheet.recodings, [label])
        return replace(self, table=table, observed=names[: bool(observed)], sizes=names[bool(observed) :])

    def areas(self, known: Callable[[], set[str]]) -> tuple[Axis, dict[str, str]]:
        """As `area_axis`. `known` gives the keys of the ids that these should match."""
        return area_axis(self.table, [self._axis(column, Role.AREA) for column in self.sheet.ids], known)

    def rows(self, known: Callable[[], set[str]]) -> Rows:
        area, names = self.areas(known)
        axes = dict(self.sheet.axes)
        used = {column for _, column in axes.values()}
        axes |= {column: (Role.SUMMED, column) for column in parse_filters(self.later) if column not in used}
        splits = [replace(self._axis(column, role), name=name) for name, (role, column) in axes.items()]
        quiet = _quiet(self.table)
        measures = measure(quiet, self.observed, self.sizes, self.request)
        self._count(measures)
        self._faults.extend(quiet.notes + quiet.problems)
        return Rows(self.table, self.log, np.arange(len(self.table)), (area, *splits), *measures, measures.size, names)

    def check(self, rows: Rows) -> None:
        """Complain of the faults in the numbers of these rows."""
        if self._faults:
            measure(self.table.select(np.unique(rows.at[~rows.absent])), self.observed, self.sizes, self.request)

    def other_columns(self, rows: Rows) -> pd.DataFrame:
        """The unused columns of these rows."""
        return self.sheet.other_columns.loc[self.table.rows[rows.at]]

    def further_axis(self, rows: Rows, name: str, values: np.ndarray) -> Axis:
        """An axis to sum over, from the rows' values in a column that no option named."""
        return _summed_axis(name, self._marking_totals(values, rows.at))

    def _marking_totals(self, values: np.ndarray, at: np.ndarray) -> np.ndarray:
        """CDC WONDER starts a total's row with "Total", and leaves blank what it is a total over."""
        blank = values == ""
        if blank.any():
            values = values.copy()
            marked = testing(self.table.leading[at[blank]], lambda label: says_total(fold(label)))
            values[blank] = np.where(marked, TOTAL, UNKNOWN if self.is_list else "")
        return values

    def _axis(self, column: str, role: Role) -> Axis:
        values = self._marking_totals(
            self.table[column + DATED if column + DATED in self.table.cells else column], np.arange(len(self.table))
        )
        if role is Role.SUMMED:
            return _summed_axis(column, values)
        table = replace(self.table, cells=pd.DataFrame({column: values}, index=self.table.cells.index, dtype=object))
        if role is Role.TIME:
            return time_axis(table, column, self.is_list, self.log, self.conventions(column))
        if self.is_list:
            # Its labels get their meaning from the population table.
            ids = parse_ids(_quiet(table), column)
            axis = Axis.of(column, role, np.where(ids == "", UNKNOWN, ids))
            return with_spans(axis, only_periods=True) if role is Role.STRATUM else axis
        if role is Role.AGE:
            return age_axis(table, column)
        # The map, where there is one, tells apart the areas that differ only in spelling.
        one_spelling = role is not Role.AREA or self.request.for_rates
        axis = Axis.of(column, role, parse_ids(table, column, one_spelling=one_spelling))
        return axis if role is Role.AREA else with_spans(axis)


def _summed_axis(name: str, values: np.ndarray) -> Axis:
    axis = Axis.of(name, Role.SUMMED, values)
    return with_spans(axis.renamed(restore_ids(axis.labels.tolist())))


def _quiet(table: Table) -> Table:
    return replace(table, notes=[], problems=[])


__getattr__ = moved_from(__name__)
