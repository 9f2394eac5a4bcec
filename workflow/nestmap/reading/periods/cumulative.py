"""Running totals: recognising them, and taking their differences."""

import datetime
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.special import bdtr, chdtr

from nestmap.datasets.calendar import Calendar, Period, unit_of
from nestmap.errors import InputError, plural
from nestmap.reading.labelling import Reading
from nestmap.reading.log import matters
from nestmap.reading.periods.columns import are_years
from nestmap.reading.periods.conventions import words
from nestmap.reading.periods.meaning import periods_if_all
from nestmap.reading.periods.spelling import bare, spelling
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Rows
from nestmap.reading.tables.wide import period_parts

_CHANCE = 1e-3
# Running totals fall only when they are corrected, which is at most this often.
_CORRECTED = 0.1
_FEWEST_GAINS = 3
_NAMED = ("cum", "acum", "kum", "ytd", "running")


class _Series:
    """The rows of each area and stratum, laid out along the calendar."""

    def __init__(self, rows: Rows, axis: Axis) -> None:
        self.periods = list(axis.periods.values())
        calendar = Calendar.of(axis.periods)
        order = {
            label: calendar.position(period) if calendar else at
            for at, (label, period) in enumerate(axis.periods.items())
        }
        # One empty column stands for any number of periods that the table skips.
        places = np.cumsum(np.minimum(np.diff([0, *order.values()]), 2))
        columns = dict(zip(order, places.tolist(), strict=True))
        self.column = np.array([columns[label] for label in axis.labels])[axis.codes]
        self.row = rows.groups(rows.others(axis))
        self.shape = self.row.max() + 1, places[-1] + 1
        years = list(map(_year, self.periods)) if calendar and calendar.has_dates else [0] * len(places)
        self.new_years: list[int] = places[1:][np.diff(years) > 0].tolist()

    def of(self, values: np.ndarray) -> np.ndarray:
        table = np.full(self.shape, np.nan)
        table[self.row, self.column] = values
        return table

    def restarts(self, totals: np.ndarray) -> list[int]:
        """The columns in which totals for the year to date begin again."""
        sums = np.nansum(totals, axis=0)
        within_years = len(self.new_years) < self.shape[1] - 1
        return [at for at in self.new_years if within_years and sums[at] < sums[at - 1] / 2]


def exact_series(rows: Rows, axis: Axis, values: np.ndarray | None = None) -> np.ndarray:
    """The exact counts of each area and stratum along the calendar, or their rows' `values`. Others are NaN."""
    is_exact = (rows.lower == rows.upper) & ~rows.absent
    return _Series(rows, axis).of(np.where(is_exact, rows.lower if values is None else values, np.nan))


def _year(period: Period) -> int:
    return datetime.date.fromordinal(period.middle).year


def _fresh_starts(totals: np.ndarray) -> list[int]:
    """The columns in which most series fall, and their sum by over half, as at the start of a season."""
    filled = np.flatnonzero(~np.isnan(totals).all(axis=0)).tolist()
    found = []
    for before, at in pairwise(filled):
        earlier, later = totals[~np.isnan(totals[:, before] + totals[:, at])][:, [before, at]].T
        if later.sum() < earlier.sum() / 2 and (later < earlier).sum() > max((earlier > 0).sum() / 2, 1):
            found.append(at)
    return found


def differences(rows: Rows, request: TableRequest) -> Rows:
    """Each period's new cases. The first period has none to show, and is left out."""
    if not (axis := rows.time) or len(axis.periods) < 2:
        raise InputError(f"{rows.table.source}: running totals need two periods or more. Leave out --cumulative.")
    series = _Series(rows, axis)
    lower, upper = series.of(rows.lower), series.of(rows.upper)
    if request.absent == "zero":
        # Where a row is absent, no case is new.
        given = np.where(series.of(rows.absent) == 1, 0, np.arange(series.shape[1]))
        lower, upper = (np.take_along_axis(bound, np.maximum.accumulate(given, axis=1), 1) for bound in (lower, upper))
    restarts = sorted({*series.restarts(lower), *_fresh_starts(lower)})
    runs = zip(*(np.split(bound, restarts, axis=1) for bound in (lower, upper)), strict=True)
    parts = [_new_cases(least, most, from_zero=bool(at)) for at, (least, most) in enumerate(runs)]
    fewest, most, taken_back = (np.hstack(part)[series.row, series.column] for part in zip(*parts, strict=True))
    first = series.column == 0
    counted = np.where(first, rows.counted, np.where(fewest == most, fewest, 0))
    rows.log.leave_out("repeated in later running totals", (rows.counted - counted).sum())
    labels = list(axis.periods)
    rows.tell(
        f"differences of the running totals were taken, from {labels[1]} on. The {counted[first].sum():,.0f} cases up "
        f"to {labels[0]} have no period of their own."
        + (" The totals start again with each year or season." if restarts else "")
    )
    if (corrected := taken_back > 0).any():
        rows.tell(
            f"{plural(int(corrected.sum()), 'total was', 'totals were')} corrected downwards, by "
            f"{plural(round(taken_back.sum()), 'case')} in all: {rows.describe(corrected)}. Each correction was taken "
            "off the periods just before it, so no count is negative and the last totals hold.",
            bias=(
                "That moves many cases in time."
                if matters(rows.area.sum(taken_back), rows.area.sum(counted * ~first))
                else ""
            ),
        )
    rows = replace(rows, lower=fewest, upper=most, counted=counted)
    return rows.without(first, "the first period, whose running total is only the starting point")


def _new_cases(lower: np.ndarray, upper: np.ndarray, from_zero: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The fewest and most new cases, and how far each total fell. A total is never more than a later one."""
    before = np.full((len(lower), 1), 0 if from_zero else np.nan)
    fallen = np.nan_to_num(np.hstack([before, lower[:, :-1]]) - upper).clip(0)
    upper = np.minimum(upper, np.fmin.accumulate(upper[:, ::-1], axis=1)[:, ::-1])
    lower = np.minimum(lower, upper)
    fewest, most = (now - np.hstack([before, then[:, :-1]]) for now, then in ((lower, upper), (upper, lower)))
    return np.maximum(fewest, 0), most, fallen


def look_cumulative(totals: np.ndarray, is_named_so: bool = False) -> bool:
    """Whether series, one to a row, rise more steadily than separate counts can, whatever their trend.

    Counts scatter by their square root or more. So where they rise by less than that, they often fall too; and however
    they rise, their second differences are large. Those of a running total are only as large as its new cases' are.
    """
    rises, levels = np.diff(totals, axis=1), totals[:, 1:] + totals[:, :-1]
    steps, falls, gains = (int(mask.sum()) for mask in (levels > 0, rises < 0, rises > 0))
    growing, counted = (rises > 0).any(axis=1).sum(), (totals > 0).any(axis=1).sum()
    if gains < _FEWEST_GAINS or 4 * growing <= counted or falls > _CORRECTED * gains:
        return False
    slight = int(((rises >= 0) & (rises < np.sqrt(levels) / 2)).sum())
    if is_named_so or (
        falls <= _CORRECTED * slight and bdtr(falls, falls + slight, 0.2 + 0.3 * slight / steps) < _CHANCE
    ):
        return True
    bends, new = np.diff(rises, axis=1) ** 2, np.abs(rises[:, 1:]) + np.abs(rises[:, :-1])
    used = new > 0
    if not used.any():
        return False
    as_counts = np.mean(bends[used] / (2 * totals[:, 1:-1] + levels[:, 1:] + levels[:, :-1])[used])
    # Neighbouring differences share a count, which halves their degrees of freedom.
    freedom = used.sum() / 2
    return bool(np.mean(bends[used] / new[used]) > 0.5 > as_counts and chdtr(freedom, freedom * as_counts) < _CHANCE)


def check_for_running_totals(rows: Rows, request: TableRequest) -> None:
    axis = rows.dated
    if request.rows_add_up or axis is None or len(axis.periods) < max(len(axis), 2):
        return
    if not rows.time and unit_of(axis.periods.values()) == "year":
        return
    totals = exact_series(rows, axis)
    totals = np.insert(totals, _Series(rows, axis).restarts(totals), np.nan, axis=1)
    _warn_of(totals, rows, request, "--cumulative" if rows.time else f"--time {axis.name!r} --cumulative")


def check_summed_columns(rows: Rows, reading: Reading) -> None:
    """The same for columns of days, weeks or months that are summed for want of `--wide time`."""
    parts = period_parts(reading.observed) if len(reading.observed) > 2 else []
    if not parts or are_years(parts) or not all(spelling(bare(part)) for part in parts):
        return
    totals = np.column_stack([reading.exact_counts(column) for column in reading.observed])
    if periods := periods_if_all(parts):
        totals = totals[:, sorted(range(len(parts)), key=lambda at: periods[parts[at]])]
    _warn_of(totals, rows, reading.request, "--wide time --cumulative")


def _warn_of(totals: np.ndarray, rows: Rows, request: TableRequest, option: str) -> None:
    name = words(request.observed_column)
    if look_cumulative(totals, "to date" in name or any(word.startswith(_NAMED) for word in name.split())):
        rows.tell(
            f"the counts in {request.observed_column!r} hardly ever fall from one period to the next, so they look "
            f"like running totals. If they are, each case is counted many times over: give {option}, which takes "
            "their differences.",
            serious=True,
        )
