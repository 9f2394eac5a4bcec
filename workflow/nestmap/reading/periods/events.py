"""Single cases, counted by day, week, month, quarter or year."""

import math
from collections.abc import Mapping

from nestmap.datasets.calendar import MEAN_DAYS, MONTHS, Calendar, Period, unit_of
from nestmap.errors import InputError
from nestmap.reading.periods.spelling import remark_on
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Rows
from nestmap.reading.spans import conventions_of
from nestmap.reading.values.timeline import MOST_PERIODS

# A list that stops short of its period's end by so little may merely lack a weekend or a holiday.
_LEAST_DAYS, _LEAST_SHARE = 3, 0.1
_CHANCE = 1e-3


def counted_by_unit(rows: Rows, request: TableRequest, start: float, end: float) -> Rows:
    """`start` and `end` are the days that bound the study, or infinite."""
    axis = rows.time
    assert axis is not None
    periods, own = axis.periods, unit_of(axis.periods.values())
    unit = _unit(rows, axis, own, request)
    if own == "step" or (unit == own != "day"):
        return rows
    if own != "day" and not (own in MONTHS and MEAN_DAYS.get(unit, 0) > MEAN_DAYS[own]):
        remedy = f"To sum them, give --pool {unit} in its place" if own == "week" and unit in MONTHS else "Leave it out"
        raise InputError(f"{rows.table.source}: {axis.name!r} has {own}s, but --period-unit is {unit}. {remedy}.")
    if unit == "day" and not any(":" in label for label in periods):
        return rows
    weeks = conventions_of(request, axis.name).known_weeks
    wholes = {label: Period.containing(period.first, unit, weeks or "iso") for label, period in periods.items()}
    if unit == "week" and not weeks:
        rows.tell(f"the dates in {axis.name!r} were counted by ISO week. For weeks from Sunday, give --weeks mmwr.")
    _check_ends(rows, list(periods.values()), list(wholes.values()), unit, (start, end))
    return rows.with_axis(
        merged(axis, wholes, {whole: Calendar(unit, whole.start, 1).label(0) for whole in set(wholes.values())})
    )


def _unit(rows: Rows, axis: Axis, own: str, request: TableRequest) -> str:
    if request.period_unit and (request.period_unit != "step" or own == "step"):
        return request.period_unit
    if request.pool in MEAN_DAYS and (own == "day" or (own in MONTHS and request.pool in MONTHS)):
        return max(str(request.pool), own, key=MEAN_DAYS.__getitem__)
    if own != "day":
        return own
    days = max(axis.periods.values()).end - min(axis.periods.values()).start
    if not request.line_list and days <= MOST_PERIODS:
        return "day"
    why = "" if request.line_list else f", since {days:,} days are more than the {MOST_PERIODS:,} periods of a model"
    rows.tell(
        f"the dates in {axis.name!r} were counted by calendar year{why}. --period-unit counts them by day, week, month "
        "or quarter.",
        serious=not request.line_list,
    )
    return "year"


def merged(axis: Axis, wholes: Mapping[str, Period], names: Mapping[Period, str]) -> Axis:
    """With each label's period replaced by its whole, which is partial or provisional if any part of it is."""
    remarks: dict[Period, str] = {}
    for label, whole in wholes.items():
        if (remark := remark_on(label)) and remarks.get(whole) != "partial":
            remarks[whole] = remark
    labels = {whole: f"{name} ({remarks[whole]})" if whole in remarks else name for whole, name in names.items()}
    renamed = [labels[wholes[label]] if label in wholes else label for label in axis.labels]
    return axis.renamed(renamed, {label: whole for whole, label in labels.items()})


def _check_ends(rows: Rows, parts: list[Period], wholes: list[Period], unit: str, bounds: tuple[float, float]) -> None:
    """People count as at risk for whole periods, so a list that starts or stops within one makes its rate too low."""
    spanned = parts[-1].end - parts[0].start
    gaps = {"start": parts[0].start - wholes[0].start, "end": wholes[-1].end - parts[-1].end}
    for (side, gap), bound, day in zip(gaps.items(), bounds, (parts[0].first, parts[-1].last), strict=True):
        is_wide = gap > max(_LEAST_DAYS, _LEAST_SHARE * MEAN_DAYS[unit])
        # The chance that evenly spread cases would all miss the gap.
        if is_wide and math.isinf(bound) and (spanned / (spanned + gap)) ** (rows.counted.sum() - 1) < _CHANCE:
            rows.tell(
                f"the cases {side} on {day}, but people are taken to be at risk for all of that {unit}, whose rate may "
                f"be too low. Give the day on which the study {side}s, as --{side} {day}.",
                serious=True,
            )
