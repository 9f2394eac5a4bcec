"""Which periods a baseline learns from, and what it carries on from them: a level, a trend, a season, the weekdays."""

from typing import NamedTuple

import numpy as np

from nestmap.analyses.series import Series
from nestmap.analyses.turn_table import lines_through
from nestmap.analyses.years import step_in_years, years_of
from nestmap.assessment.baseline.regression import SeriesDesign
from nestmap.assessment.turns import line_columns
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError, suggestion
from nestmap.models.terms.season import TWO_YEARS, USUAL_HARMONICS, possible_harmonics, waves
from nestmap.reading.periods.meaning import periods_if_all

FEWEST_PERIODS = 4
_MOST_YEARS = 10
_FEWEST_FOR_WEEKDAYS = 28


class Terms(NamedTuple):
    """The `columns` of every period. The `words` say what they carry on.

    Each column has a prior standard deviation for the `region`, and one for the `areas` about that.
    """

    columns: np.ndarray
    region: np.ndarray
    areas: np.ndarray
    words: str

    def design(self, periods: slice, of_areas: bool) -> SeriesDesign:
        learnt = of_areas & (np.arange(len(self.areas)) > 0)
        return SeriesDesign(self.columns[periods], self.areas if of_areas else self.region, learnt)


def baseline_length(counts: Counts, until: str | int) -> int:
    """The number of periods up to `until`, which is one of them or else a longer period, such as a year of weeks."""
    if not counts.periods:
        raise InputError(f"--baseline-until needs several periods. {counts.origin.for_more_periods}, or leave it out.")
    calendar, label = counts.origin.calendar, str(until)
    if label in counts.periods:
        length = counts.periods.index(label) + 1
    elif calendar and calendar.has_dates and (period := periods_if_all([label]).get(label)):
        length = sum(calendar.period(position).middle < period.end for position in range(counts.period_count))
    else:
        raise InputError(f"--baseline-until is {label!r}, which is no period here. {suggestion(label, counts.periods)}")
    span = f"The periods run from {counts.periods[0]} to {counts.periods[-1]}"
    if length == counts.period_count:
        raise InputError(f"--baseline-until {label} leaves no later period to compare. {span}: give an earlier one.")
    counted = ~np.isnan(counts.axes.shaped(counts.observed)).all(axis=(2, 3))
    if (usable := (counted & counts.in_trend)[:, :length].sum(axis=1).min()) < FEWEST_PERIODS:
        raise InputError(
            f"--baseline-until {label} leaves {usable} whole periods to learn from, and a baseline needs "
            f"{FEWEST_PERIODS}. {span}: give a later one, or supply earlier counts."
        )
    return length


def learning_periods(counts: Counts, length: int) -> slice:
    """The last ten years of the first so many periods, or the last ten periods if those are longer."""
    step = step_in_years(counts)
    return slice(max(length - round(_MOST_YEARS / min(step, 1)), 0) if step else 0, length)


def _knots(counts: Counts, region: Series, learnt: np.ndarray) -> list[tuple[float, str]]:
    """The positions and the labels of the years in which the region's trend turned."""
    if not (years := years_of(counts, learnt)):
        return []
    with np.errstate(divide="ignore", invalid="ignore"):
        cases = years.sum(region.cases)
        found = [
            steps[list(line.ends[1:-1])] for _, steps, line in lines_through(cases, cases / years.sum(region.expected))
        ]
    return [(np.flatnonzero(years.members[year]).mean(), years.labels[year]) for each in found for year in each]


def terms_of(counts: Counts, region: Series, periods: slice, season: str | int, always_trend: bool = False) -> Terms:
    """Under two years of shorter periods, a trend cannot be told from a season, so there is only a level."""
    step, steps = step_in_years(counts), np.arange(counts.period_count)
    length, learnt = periods.stop - periods.start, counts.in_trend & (steps < periods.stop)
    is_long = not step or step * length >= TWO_YEARS
    parts = [(np.ones((len(steps), 1)), 10.0, 1.0)]
    words = ["a level"]
    if is_long or always_trend:
        knots = [knot for knot in _knots(counts, region, learnt) if knot[0] > periods.start]
        times = (steps - (periods.start + periods.stop - 1) / 2) * (step if step and is_long else 1 / length)
        parts.append((line_columns(times, np.interp([at for at, _ in knots], steps, times))[:, 1:], 10.0, 0.02))
        words = [f"the trend since {knots[-1][1]}" if knots else "a straight trend"]
    harmonics = int(season) if str(season).isdecimal() else USUAL_HARMONICS if season == "auto" and is_long else 0
    harmonics = min(harmonics, possible_harmonics(counts), (length - FEWEST_PERIODS) // 2)
    parts += [(waves(counts, harmonic), 2 / harmonic, 0.1) for harmonic in range(1, harmonics + 1)]
    words += ["the season"] if harmonics > 0 else []
    calendar = counts.origin.calendar
    if calendar and (calendar.unit, calendar.stride) == ("day", 1) and length >= _FEWEST_FOR_WEEKDAYS:
        parts.append((np.eye(7)[steps % 7, 1:] - 1 / 7, 2.0, 0.1))
        words.append("the days of the week")
    if calendar and calendar.has_dates and calendar.period_name == "month" and harmonics > 0:
        # February is short of days, unless the source has evened that out.
        days = np.array([calendar.period(position).length for position in range(len(steps))])
        parts.append((np.log(days / days.mean())[:, None], 1.0, 0.1))
    of_region, of_areas = (np.concatenate([np.full(part[0].shape[1], part[at]) for part in parts]) for at in (1, 2))
    return Terms(np.hstack([part[0] for part in parts]), of_region, of_areas, " and ".join(words))
