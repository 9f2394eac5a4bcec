"""The tables `excess` and `baseline`: the later counts against the earlier ones, and the region's usual course."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from nestmap.analyses.baseline_design import Terms, baseline_length, learning_periods, terms_of
from nestmap.analyses.series import CountsOverTime, Series
from nestmap.analyses.years import step_in_years
from nestmap.assessment.baseline.course import FittedCourse, course_of_many, course_of_one
from nestmap.assessment.baseline.prediction import Uncertainty, predicted
from nestmap.assessment.baseline.regression import without_outbreaks
from nestmap.assessment.verdicts import adjusted_p_values
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError

ALL_PERIODS = "all"
BASELINE, EXCESS = ([name, f"{name}_lower", f"{name}_upper"] for name in ("baseline", "excess"))
FALSE_ALARMS = 0.05
"""The false discovery rate among a level's counts, and so the most chance of any alarm there if nothing is unusual."""

_REGION_DRAWS, _AREA_DRAWS, _VALUES_AT_ONCE = 10_000, 2000, 4_000_000
_FEWEST_FOR_OUTLIERS = 8
# A period is not called far out of line unless it differs from the usual by this factor.
_FAR = 1.1


@dataclass(frozen=True, eq=False)
class _Region:
    """The whole region's baseline. `used` and `outlying` mark some of the `periods` that it learnt from."""

    series: Series
    terms: Terms
    periods: slice
    course: FittedCourse
    used: np.ndarray
    outlying: np.ndarray

    @classmethod
    def of(cls, counts: Counts, series: Series, periods: slice, terms: Terms) -> "_Region":
        cases = np.where(counts.in_trend[:, None], series.cases, np.nan)[periods]
        fit, outlying = without_outbreaks(cases, series.expected[periods], terms.design(periods, of_areas=False))
        return cls(series, terms, periods, course_of_one(fit), fit.used, outlying)

    def ratios(self, periods: slice) -> np.ndarray:
        return np.exp(np.minimum(self.course.log_ratios(self.terms.columns[periods]), 30))

    def uncertainty(self, periods: slice, draws: int, random: np.random.Generator) -> Uncertainty:
        return Uncertainty.of(self.course, self.terms.columns[periods], draws, random)


def _counted(series: Series, periods: slice) -> dict[str, np.ndarray]:
    fewest, most = series.fewest[periods], series.most[periods]
    return {"observed": np.where(fewest == most, fewest, np.nan), "count_lower": fewest, "count_upper": most}


def _usual_course(counts: Counts, region: _Region, random: np.random.Generator) -> pd.DataFrame:
    """The rows of `baseline`, for the periods that were learnt from."""
    periods, series = region.periods, region.series
    region = replace(region, course=region.course.forgetting())
    means, length = series.expected[periods] * region.ratios(periods), len(region.used)
    unknown = region.uncertainty(periods, _AREA_DRAWS, random)
    figures = predicted(series.fewest[periods], means, np.ones(length, dtype=bool), unknown, random)[:3, :-1, 0]
    columns = {name: values[:, 0] for name, values in _counted(series, periods).items()}
    far = region.outlying[:, 0]
    above = far & (columns["count_lower"] > np.maximum(_FAR * figures[0], figures[2]))
    below = far & (columns["count_upper"] < np.minimum(figures[0] / _FAR, figures[1]))
    place = {"level": series.level.name, "id": series.level.ids[0], "name": series.level.labels[0]}
    return pd.DataFrame({**place, "period": counts.periods[periods], **columns}).assign(
        **dict(zip(BASELINE, figures, strict=True)),
        used=region.used[:, 0],
        verdict=np.select([above, below], ["above", "below"], ""),
        carries=region.terms.words,
    )


def usual_course(over_time: CountsOverTime, season: str | int, random: np.random.Generator) -> pd.DataFrame:
    """The table `baseline` where all the periods are learnt from. It names those that are far out of line."""
    counts, periods = over_time.counts, slice(0, over_time.counts.period_count)
    series = next(over_time.series(counts.in_trend))
    if (series.is_known[:, 0] & counts.in_trend).sum() < _FEWEST_FOR_OUTLIERS or not np.nansum(series.cases):
        return pd.DataFrame()
    region = _Region.of(counts, series, periods, terms_of(counts, series, periods, season, always_trend=True))
    return _usual_course(counts, region, random)


def _course_of_areas(series: Series, region: _Region) -> FittedCourse:
    """Each area's ratio to the region's count as it was, so that whatever moved all areas at once cancels."""
    periods, whole = region.periods, region.series
    with np.errstate(divide="ignore", invalid="ignore"):
        offsets = np.nan_to_num(series.expected * whole.cases / whole.expected)[periods] * region.used
    # An area's count is a part of the region's, and so varies less about its share than a Poisson count would.
    shares = np.nansum(series.cases[periods], axis=0) / np.nansum(whole.cases[periods])
    design = region.terms.design(periods, of_areas=True)
    return course_of_many(without_outbreaks(series.cases[periods], offsets, design, np.maximum(1 - shares, 0.01))[0])


def _adding_up(means: list[np.ndarray], levels: list[Series], depth: int, later: slice) -> list[np.ndarray]:
    """Scale each level's means to those of the level above. A crosswalk's follow from those of the finest areas.

    The region comes first, then the `depth` levels from the finest up, and then any crosswalk.
    """
    means, above = list(means), 0
    for at in range(depth, 0, -1):
        parents = (levels[above].members @ levels[at].members.T).T.argmax(axis=1)
        counted = np.where(np.isnan(levels[at].cases[later]), 0, means[at])
        sums = np.array([np.bincount(parents, row, means[above].shape[1]) for row in counted])
        factors = np.divide(means[above], sums, out=np.ones(sums.shape), where=sums > 0)
        means[at], above = means[at] * factors[:, parents], at
    for at in range(depth + 1, len(levels)):
        means[at] = (levels[at].members @ np.where(np.isnan(levels[1].cases[later]), 0, means[1]).T).T
    return means


def _excess_rows(
    series: Series, labels: list[str], later: slice, summed: np.ndarray, figures: np.ndarray
) -> pd.DataFrame:
    """Add what was counted to the `figures` that were `predicted`, and decide which counts are unusual."""
    level, lacking = series.level, np.isnan(series.cases[later][summed]).all(axis=0)
    fewest, most = (
        np.vstack([bound[later], np.where(lacking, np.nan, np.nansum(bound[later][summed], axis=0))])
        for bound in (series.fewest, series.most)
    )
    baseline, lower, upper, p_values = np.where(np.isnan(fewest), np.nan, figures)
    # The totals over the periods are a family of tests of their own.
    adjusted = np.concatenate([adjusted_p_values(part.ravel()) for part in (p_values[:-1], p_values[-1])])
    observed = np.where(fewest == most, fewest, np.nan)
    columns = {"observed": observed, **dict(zip(BASELINE, (baseline, lower, upper), strict=True))}
    columns |= dict(zip(EXCESS, (observed - baseline, fewest - upper, most - lower), strict=True))
    columns |= {
        "p_value": p_values,
        "adjusted_p_value": adjusted,
        "unusual": (adjusted <= FALSE_ALARMS) & (fewest > upper).ravel(),
    }
    place = {"id": np.resize(level.ids, fewest.size), "name": np.resize(level.labels, fewest.size)}
    rows = pd.DataFrame({"level": level.name, **place, "period": np.repeat([*labels, ALL_PERIODS], level.size)})
    columns |= {"count_lower": fewest, "count_upper": most, "in_total": np.repeat([*summed, False], level.size)}
    columns["missing_counts"] = np.vstack([series.lacking[later], series.lacking[later][summed].sum(axis=0)])
    return rows.assign(**{name: values.ravel() for name, values in columns.items()})


def _of_areas(
    cases: np.ndarray,
    means: np.ndarray,
    summed: np.ndarray,
    course: FittedCourse,
    columns: np.ndarray,
    whole: Uncertainty,
    random: np.random.Generator,
) -> Iterator[np.ndarray]:
    """What is `predicted` of a few areas at a time."""
    at_once = max(1, _VALUES_AT_ONCE // (_AREA_DRAWS * max(len(cases), columns.shape[1] ** 2)))
    for first in range(0, cases.shape[1], at_once):
        some = slice(first, first + at_once)
        unknown = Uncertainty.of(course.of(some), columns, _AREA_DRAWS, random).within(whole)
        yield predicted(cases[:, some], means[:, some], summed, unknown, random)


def against_the_baseline(
    over_time: CountsOverTime, until: str | int, season: str | int, random: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """The tables `excess` and `baseline` of one outcome. No count after the period `until` enters the baseline."""
    counts = over_time.counts
    periods = learning_periods(counts, baseline_length(counts, until))
    later, steps = slice(periods.stop, None), np.arange(counts.period_count)
    learnt = counts.in_trend & (periods.start <= steps) & (steps < periods.stop)
    levels = list(over_time.without_newcomers(learnt).series(learnt))
    if not np.nansum(levels[0].cases[periods]):
        raise InputError(f"There are no cases up to {until}, so no baseline can be learnt. Supply a longer series.")
    region = _Region.of(counts, levels[0], periods, terms_of(counts, levels[0], periods, season))
    columns, labels = region.terms.columns[later], list(counts.periods[later])
    summed = ~np.isin(labels, counts.origin.calendar.partial if counts.origin.calendar else ())
    courses = [_course_of_areas(series, region) for series in levels[1:]]
    if (step_in_years(counts) or 0) < 0.99:
        # An outbreak that began in the last weeks of the baseline must not be carried on as if it were usual.
        region, courses = replace(region, course=region.course.forgetting()), [own.forgetting() for own in courses]
    ratios = [np.ones(1), *(np.exp(course.log_ratios(columns)) for course in courses)]
    means = [series.expected[later] * region.ratios(later) * own for series, own in zip(levels, ratios, strict=True)]
    means = _adding_up(means, levels, len(counts.hierarchy.levels), later)
    means = [np.where(np.isnan(series.cases[later]), 0, own) for series, own in zip(levels, means, strict=True)]

    whole = region.uncertainty(later, _REGION_DRAWS, random)
    regional = predicted(levels[0].fewest[later], means[0], summed, whole, random)
    tables = [_excess_rows(levels[0], labels, later, summed, regional)]
    for series, own, course in zip(levels[1:], means[1:], courses, strict=True):
        if series.level.size == 1 and series.members.sum() == levels[0].members.sum():
            figures = regional
        else:
            parts = _of_areas(series.fewest[later], own, summed, course, columns, whole, random)
            figures = np.concatenate(list(parts), axis=2)
        tables.append(_excess_rows(series, labels, later, summed, figures))
    return {"excess": pd.concat(tables, ignore_index=True), "baseline": _usual_course(counts, region, random)}
