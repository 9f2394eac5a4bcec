"""The study period: where it starts and ends, what single cases are counted by, and the periods without a case."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from nestmap.aliases import moved_from
from nestmap.datasets.calendar import MEAN_DAYS, Calendar, Period, Step, unit_of
from nestmap.errors import InputError, listing
from nestmap.options.checks import parse_conditions
from nestmap.reading.conditions import period_test
from nestmap.reading.log import TOO_MANY_TO_MISS
from nestmap.reading.periods.conventions import Conventions, part_of_a_year, words
from nestmap.reading.periods.events import counted_by_unit
from nestmap.reading.periods.meaning import read_periods
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Role, Rows, first_rows
from nestmap.reading.spans import conventions_of

OUTSIDE = "before --start or after --end"

_MOST_QUIET = 100_000
# Ways to write days and months that a period without a row copies from the others.
_SLASHED = ("{0:%Y/%m/%d}", "{0.year}/{0.month}/{0.day}", "{0:%Y/%m}", "{0.year}/{0.month}")


@dataclass(frozen=True)
class StudyPeriod:
    """`periods` are all that are to have cells, in order; the `quiet` ones among them have no row of cases.

    The study runs from the day or step `start` up to `end`. `tests` are what `--where` asks of a period. Where
    single cases are counted into periods, it `clips` the first and the last of those to its own days.
    """

    periods: dict[str, Period] = field(default_factory=dict)
    quiet: dict[str, Period] = field(default_factory=dict)
    start: float = -math.inf
    end: float = math.inf
    tests: tuple[Callable[[Period], bool], ...] = ()
    clips: bool = False

    @classmethod
    def of(cls, rows: Rows) -> "StudyPeriod":
        """One of just the periods that these rows have."""
        return cls(rows.dated.periods if rows.dated else {})

    def holds(self, period: Period) -> bool:
        """A week goes by its middle, since the turn of a month or year may cut it."""
        return self.covers(period) > 0 if self.clips else self.start <= period.middle < self.end

    def wants(self, period: Period) -> bool:
        """Whether the user has left a period in."""
        return self.holds(period) and all(test(period) for test in self.tests)

    def covers(self, period: Period) -> float:
        """The share of a period that lies between the start and the end."""
        return max(min(period.end, self.end) - max(period.start, self.start), 0) / period.length

    def outside(self, rows: Rows) -> np.ndarray:
        if not (axis := rows.time):
            return np.zeros(len(rows), dtype=bool)
        return axis.testing(lambda label: label in axis.spans and label not in self.periods)[axis.codes]


def settle_study(rows: Rows, request: TableRequest) -> tuple[Rows, StudyPeriod]:
    """Single cases come back counted by period. The rows of a table keep their periods, even those `outside`."""
    if (axis := rows.dated) is None or not axis.periods:
        return rows, StudyPeriod()
    conventions = conventions_of(request, axis.name).like(axis.periods.values())
    are_events = request.rows_add_up and rows.time is not None
    study = StudyPeriod(
        start=_bound("start", axis, request, conventions),
        end=_bound("end", axis, request, conventions),
        tests=tuple(_tests(rows, axis, request, conventions)),
        clips=are_events and unit_of(axis.periods.values()) != "week",
    )
    if study.start >= study.end:
        raise InputError(f"--start {request.start} comes after --end {request.end}. Swap them.")
    _check_cut(rows, study)
    periods = {label: period for label, period in axis.periods.items() if study.holds(period)}
    if are_events and periods:
        rows = rows.without(replace(study, periods=periods).outside(rows), OUTSIDE)
        rows = counted_by_unit(rows, request, study.start, study.end)
        periods = rows.axis(axis.name).periods
    elif not are_events:
        _check_unit(rows, axis, request)
    if not periods:
        first, last = (list(axis.periods)[at] for at in (0, -1))
        raise InputError(
            f"{rows.table.source} runs from {first} to {last}. Give a --start and --end that leave some of it."
        )
    earlier = [(label, period) for label, period in axis.periods.items() if period.middle < study.start]
    if request.cumulative and earlier:
        periods = dict(earlier[-1:]) | periods
    fills = request.absent in ("zero", "suppressed") and (rows.time or request.has_population_table)
    quiet = _quiet_periods(rows, periods, study, request) if fills else {}
    if not fills:
        _check_reach(rows, periods, study)
    return rows, replace(
        study, periods=dict(sorted((periods | quiet).items(), key=lambda entry: entry[1])), quiet=quiet
    )


def _bound(side: str, axis: Axis, request: TableRequest, conventions: Conventions) -> float:
    """The day or step that `--start` or `--end` gives; infinite without it."""
    if (text := getattr(request, side)) is None:
        return -math.inf if side == "start" else math.inf
    period = axis.spans.get(text) or read_periods([text], conventions).periods[text]
    are_steps = unit_of(axis.periods.values()) == "step"
    if period is None or isinstance(period, Step) != are_steps:
        dates = (
            ", or give the periods their year with a dated --start"
            if are_steps
            else ", a year, or a date such as 2021-03-31"
        )
        raise InputError(f"--{side} is {text!r}. Give a period such as {next(iter(axis.periods))}{dates}.")
    return float(getattr(period, side))


def _tests(
    rows: Rows, axis: Axis, request: TableRequest, conventions: Conventions
) -> Iterator[Callable[[Period], bool]]:
    """A condition is about the cases' time if they all meet it as such, as they would not one on the year of birth."""
    conditions = [condition for condition in parse_conditions(request.where) if condition.table != "population"]
    for column in dict.fromkeys(condition.column for condition in conditions):
        test = period_test([condition for condition in conditions if condition.column == column], conventions)
        if test and (column == axis.name or all(map(test, axis.periods.values()))):
            yield test
        elif test is None and request.absent == "zero" and chooses_seasons(column, axis):
            rows.tell(
                f"the periods that --where leaves out by {column!r} may count as having no cases, which would make the "
                f"rates too low. Choose the study period with --start and --end, or with ranges of {axis.name!r}.",
                serious=True,
            )


def chooses_seasons(column: str, axis: Axis) -> bool:
    """Whether a condition on a column may take a part out of each year."""
    return column != axis.name and bool(part_of_a_year(column) or "season" in words(column).split())


def _check_unit(rows: Rows, axis: Axis, request: TableRequest) -> None:
    unit, stated = unit_of(axis.periods.values()), request.period_unit
    if stated and unit not in (stated, "step") and rows.time:
        is_longer = MEAN_DAYS.get(stated, 0) > MEAN_DAYS[unit]
        remedy = f"To sum them, give --pool {stated} in its place" if is_longer else "Leave it out"
        raise InputError(f"{rows.table.source}: {axis.name!r} has {unit}s, but --period-unit is {stated}. {remedy}.")


def _check_cut(rows: Rows, study: StudyPeriod) -> None:
    periods = rows.time.periods if rows.time else {}
    if cut := [label for label, period in periods.items() if period.length != 7 and 0 < study.covers(period) < 1]:
        raise InputError(
            f"{rows.table.source}: --start or --end falls within {listing(cut, 2)}, whose cases cannot be divided. "
            "Give whole periods."
        )


def _check_reach(rows: Rows, periods: dict[str, Period], study: StudyPeriod) -> None:
    (first, one), (last, other) = (list(periods.items())[at] for at in (0, -1))
    sides = {"starts": (first, one.start - study.start), "ends": (last, study.end - other.end)}
    for verb, (label, gap) in sides.items():
        if one.length <= gap < math.inf:
            rows.tell(f"it {verb} with {label}, short of --{verb[:-1]}, and so do the results.", serious=True)


def _quiet_periods(
    rows: Rows, periods: dict[str, Period], study: StudyPeriod, request: TableRequest
) -> dict[str, Period]:
    """The periods of the study that no row names."""
    if (calendar := Calendar.of(periods)) is None:
        return {}
    if request.has_population_table:
        # A period without a row is then no sign that the table is of every second or fifth year only.
        calendar = replace(calendar, stride=min(calendar.length, calendar.stride))
    known = list(periods.values())
    ends = [min(study.start, known[0].start) if math.isfinite(study.start) else known[0].start]
    ends.append(study.end - 1 if math.isfinite(study.end) else known[-1].start)
    first, last = (calendar.position(Period(int(day), int(day) + 1)) for day in ends)
    if last - first > _MOST_QUIET:
        raise InputError(
            f"{rows.table.source}: the study has over {_MOST_QUIET:,} periods. Check the first and the last."
        )
    taken = set(map(calendar.position, known))
    free = {at: calendar.period(at) for at in range(first, last + 1) if at not in taken}
    write = _writer(calendar, periods)
    quiet = {write(at): period for at, period in free.items() if study.wants(period)}
    if quiet and request.absent == "zero":
        is_odd = calendar.unit == "year" and bool(rows.counted.sum() / len(periods) > TOO_MANY_TO_MISS)
        rows.tell(
            f"periods without a row were taken to have no cases: {listing(quiet, 5)}.",
            bias=(
                "Whole years without a case are unlikely here. If they were not covered, leave them out with --start, "
                "--end or --where."
                if is_odd
                else ""
            ),
        )
    return quiet


def _writer(calendar: Calendar, periods: dict[str, Period]) -> Callable[[int], str]:
    for form in _SLASHED if calendar.has_dates else ():
        if all(form.format(period.first) == label for label, period in periods.items()):
            return lambda position: form.format(calendar.period(position).first)
    return calendar.label


def with_quiet_periods(rows: Rows, study: StudyPeriod) -> Rows:
    """The rows, followed by an absent one for each of their cells in each quiet period."""
    if not study.quiet or not (axis := rows.time):
        return rows
    first, count = first_rows(rows.groups(rows.others(axis))), len(study.quiet)
    rows.check_cells(len(first) * count)
    labels = np.array(list(study.quiet), dtype=object)
    quiet = Axis(axis.name, Role.TIME, np.tile(np.arange(count), len(first)), labels, study.quiet)
    return rows.followed_by(rows.placeholders(np.repeat(first, count)).with_axis(quiet))


__getattr__ = moved_from(__name__)
