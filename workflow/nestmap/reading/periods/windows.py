"""Periods that overlap, such as the twelve months up to each month, whose sum counts every case many times."""

import re

import numpy as np
from scipy.special import chdtr

from nestmap.reading.periods.columns import are_years
from nestmap.reading.periods.cumulative import exact_series
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Rows

_CHANCE = 1e-6
# Sums over three periods scatter a third as much as separate counts do, and longer sums less.
_MOST_SCATTER = 0.4
_FEWEST_STEPS = 20


def scatter(counts: np.ndarray, people: np.ndarray) -> tuple[float, int]:
    """How much series, one to a row, change from step to step, where separate counts would change by 1 or more.

    Also returns the number of steps that this rests on. Series that stand still, or never turn, are no evidence.
    """
    changes, sums = np.diff(counts, axis=1), counts[:, 1:] + counts[:, :-1]
    share = np.nan_to_num(sums / np.maximum(people[:, 1:] + people[:, :-1], 1e-300))
    variance = sums * np.where(share <= 1, 1 - share, 1)
    turns = (changes > 0).any(axis=1, keepdims=True) & (changes < 0).any(axis=1, keepdims=True)
    used = turns & (variance >= 20)
    return float(np.mean(changes[used] ** 2 / variance[used])) if used.any() else 1.0, int(used.sum())


def check_for_windows(rows: Rows, request: TableRequest) -> None:
    axis = rows.dated
    if request.rows_add_up or axis is None or len(axis.periods) < max(len(axis), 3):
        return
    people = np.full(len(rows), np.nan) if request.size_is_expected else rows.size
    ratio, steps = scatter(exact_series(rows, axis), exact_series(rows, axis, people))
    if steps < _FEWEST_STEPS or ratio > _MOST_SCATTER or chdtr(steps / 2, steps / 2 * ratio) > _CHANCE:
        return
    remedy = "To count it once, keep only periods that do not overlap, with --where"
    years = [column for column in request.time_columns if are_years(list(set(rows.table[column])))]
    if len(request.time_columns) == 2 and years and re.fullmatch(r"\d{4}-\d\d", axis.labels[0]):
        (months,) = set(request.time_columns) - set(years)
        last = (
            rows.table[months][rows.at[rows.time.values == max(axis.labels, key=lambda label: label[5:])][0]]
            if rows.time
            else ""
        )
        remedy = f"For sums of twelve months, give --time {years[0]!r} --where '{months}={last}' --period-unit year"
    rows.tell(
        f"the counts in {request.observed_column!r} change far less from one period to the next than separate counts "
        f"do, so each looks like the sum of several periods, or like a register that carries its people "
        f"over. If so, each case is counted many times, and the limits are too narrow. {remedy}.",
        serious=True,
    )
