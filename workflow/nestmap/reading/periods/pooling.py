"""`--pool`: periods summed into longer ones."""

import datetime
from dataclasses import replace

import numpy as np

from nestmap.datasets.calendar import MEAN_DAYS, Calendar, Period
from nestmap.datasets.ledger import TOLERATED
from nestmap.errors import InputError, listing, plural
from nestmap.reading.periods.events import merged
from nestmap.reading.request import TableRequest
from nestmap.reading.rows import Axis, Role, Rows
from nestmap.reading.spans import conventions_of


class Pooling:
    """`wholes` has the longer period of each label, unless the study covers only a part of that; `names` name them."""

    def __init__(self, rows: Rows, request: TableRequest) -> None:
        self.wholes: dict[str, Period] = {}
        self.names: dict[Period, str] = {}
        self.run = 1.0
        """The mean number of periods in a longer one."""
        if request.pool is None or not rows.time:
            return
        pool, periods = str(request.pool), rows.time.periods
        self._cannot = f"{rows.table.source}: --pool {pool} cannot be used, as"
        if not periods:
            raise InputError(f"{self._cannot} no row has a period. Check {rows.time.name!r}, or leave it out.")
        calendar = Calendar.of(periods, request.period_unit)
        if calendar is None or calendar.stride != calendar.length:
            raise InputError(f"{self._cannot} the periods differ in length or do not follow each other. Leave it out.")
        if pool.isdecimal():
            self._in_runs(periods, calendar, int(pool))
        else:
            self._by_unit(periods, calendar, pool, conventions_of(request, rows.time.name).known_weeks)
        if not self.wholes:
            raise InputError(f"{self._cannot} there are only {calendar.describe()}. Pool fewer, or leave it out.")

    def _in_runs(self, periods: dict[str, Period], calendar: Calendar, run: int) -> None:
        longer = replace(calendar, length=run * calendar.length, stride=run * calendar.length)
        if run > 1 and calendar.form.endswith("day"):
            longer = replace(longer, form="interval")
        positions = {label: longer.position(period) for label, period in periods.items()}
        self.wholes = {label: longer.period(at) for label, at in positions.items() if at < calendar.count // run}
        self.names = {whole: longer.label(positions[label]) for label, whole in self.wholes.items()}
        self.run = run

    def _by_unit(self, periods: dict[str, Period], calendar: Calendar, unit: str, weeks: str | None) -> None:
        if not calendar.has_dates:
            raise InputError(f"{self._cannot} numbered steps have no dates. Give it a number of steps.")
        if calendar.length > 1 or MEAN_DAYS[calendar.unit] > MEAN_DAYS[unit]:
            length = plural(calendar.length, calendar.unit)
            raise InputError(f"{self._cannot} each period is {length} long. Give it a number of periods.")
        if calendar.unit == unit:
            self._in_runs(periods, calendar, 1)
            return
        if calendar.weeks == "iso" and unit != "year" and not weeks:
            raise InputError(
                f"{self._cannot} yet: the {unit} of a week depends on how weeks are numbered. Add --weeks iso or "
                "--weeks mmwr."
            )

        def whole(period: Period) -> Period:
            return Period.containing(datetime.date.fromordinal(period.middle), unit, weeks or "iso")

        beyond = {whole(calendar.period(position)) for position in (-1, calendar.count)}
        self.wholes = {label: own for label, period in periods.items() if (own := whole(period)) not in beyond}
        self.names = {own: Calendar(unit, own.start, 1).label(0) for own in set(self.wholes.values())}
        self.run = MEAN_DAYS[unit] / MEAN_DAYS[calendar.unit]

    def without_remainders(self, rows: Rows) -> Rows:
        if not (self.wholes and (axis := rows.time)):
            return rows
        if left := [label for label in axis.periods if label not in self.wholes]:
            rows.tell(
                f"{listing(left, 5)} would fill only part of a pooled period, and "
                f"{'was' if len(left) == 1 else 'were'} left out. Choose which periods to pool with --start and --end.",
                serious=len(left) > TOLERATED * len(axis),
            )
        return rows.without(np.isin(axis.labels, left)[axis.codes], "periods that fill no whole one of --pool")

    def pooled(self, rows: Rows, covariates: dict[str, np.ndarray]) -> tuple[Rows, dict[str, np.ndarray]]:
        """The old periods become an axis to sum over. A covariate that changes over them takes its mean."""
        if not (self.wholes and (axis := rows.time)):
            return rows, covariates
        longer: Axis = merged(axis, self.wholes, self.names)
        homes = np.array([self.wholes[label].start for label in axis.periods])

        def means(values: np.ndarray) -> np.ndarray:
            parts = [
                np.ma.masked_invalid(values[homes == home]).mean(axis=0).filled(np.nan) for home in np.unique(homes)
            ]
            return np.array(parts) if len(parts) > 1 else parts[0]

        rows = rows.with_axis(longer).with_axis(replace(axis, name=f"{axis.name}, unpooled", role=Role.SUMMED))
        return rows, {name: means(values) if values.ndim > 1 else values for name, values in covariates.items()}
