"""The trend of the whole region and of every area, from a model's draws or from directly adjusted rates."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.analyses.labelled_draws import LevelDraws, MapDraws
from nestmap.analyses.region_tables import WHOLE_REGION
from nestmap.assessment import trends
from nestmap.assessment.verdicts import ABOVE_OR_BELOW, ROSE_OR_FELL, by_limits, by_probability
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.geography.hierarchy import Level
from nestmap.inference.posterior import Posterior
from nestmap.intervals import quantiles
from nestmap.rates.adjustment import adjust
from nestmap.rates.annual_change import percent_change

TREND = ["trend", "trend_lower", "trend_upper"]

# In an epidemic, the region's highest risk is more than this many times its lowest.
_EPIDEMIC_RANGE = 20
# An epidemic comes in waves if its ratio to the straight line through its log risks varies by more than this factor.
_WAVE_RANGE = 4


class TrendUnit(NamedTuple):
    """The time that trends are stated for. One period is `step` of those units long."""

    name: str
    step: float
    in_waves: bool

    @property
    def columns(self) -> dict[str, object]:
        return {"trend_per": self.name, "in_waves": self.in_waves}


def step_name(counts: Counts) -> str:
    """What one period is called, such as "week"."""
    labels, calendar = counts.periods, counts.origin.calendar
    if calendar:
        return calendar.period_name if calendar.length == calendar.stride == 1 else "period"
    years = all(len(label) == 4 and label.isdecimal() for label in labels)
    return "year" if years and int(labels[1]) - int(labels[0]) == 1 else "period"


def trend_unit(counts: Counts, regional: np.ndarray) -> TrendUnit:
    """Choose the unit of the trends, given the region's risk or rate in each period.

    The unit is a year wherever the calendar is known. A study of under a year and an epidemic have theirs per period,
    since compounding a few weeks' growth to a year gives a figure that no count could reach.
    """
    used = counts.in_trend & (regional > 0)
    steps, logs = np.flatnonzero(used), np.log(regional[used])
    is_epidemic = len(steps) > 1 and np.ptp(logs) > np.log(_EPIDEMIC_RANGE)
    in_waves = is_epidemic and np.ptp(logs - np.polyfit(steps, logs, 1)[0] * steps) > np.log(_WAVE_RANGE)
    years = counts.origin.calendar.step_in_years if counts.origin.calendar else None
    if not years or years * np.ptp(np.flatnonzero(counts.in_trend)) < 1 - 1e-9 or (is_epidemic and years < 1):
        return TrendUnit(step_name(counts), 1, bool(in_waves))
    return TrendUnit("year", years, bool(in_waves))


def has_trend(counts: AgeCounts) -> bool:
    """Whether at least two periods are complete enough for a trend to rest on them."""
    return bool(counts.totals().in_trend.sum() > 1)


def with_trend_verdicts(rows: pd.DataFrame, certainty: float, effective_draws: np.ndarray | float) -> pd.DataFrame:
    """Decide from a model's probabilities whether each trend rose or fell, and whether it differs from the region's."""
    rising, outpacing = rows["trend_rising"], rows["trend_outpacing"]
    return rows.assign(
        verdict=by_probability(ROSE_OR_FELL, rising, 1 - rising, certainty, effective_draws),
        against_region=by_probability(ABOVE_OR_BELOW, outpacing, 1 - outpacing, certainty, effective_draws),
    )


def _named(level: Level, columns: dict[str, object]) -> pd.DataFrame:
    table = pd.DataFrame({"level": level.name, "id": level.ids, **columns})
    table.insert(list(table).index("trend"), "name", level.labels)
    return table


def _smoothed_rows(
    posterior: Posterior, own: LevelDraws, regional: np.ndarray | None, unit: TrendUnit, random: np.random.Generator
) -> pd.DataFrame:
    """One level's rows. `regional` has the region's draws, if these areas' trends can differ from the region's."""
    logs = own.logs.to_numpy().reshape(own.logs.sizes["draw"], -1)
    slopes = trends.fitted_slopes(posterior, logs)
    lasting = slopes + trends.scatter_errors(posterior, logs, random)
    per_unit = np.array([slopes.mean(axis=0), *quantiles(lasting)]) / unit.step
    columns: dict[str, object] = {**trends.summarise_trends(slopes, slopes), "probability_outpacing": np.nan}
    columns |= dict(zip(TREND, 100 * np.expm1(np.minimum(per_unit, 50)), strict=True))
    columns |= {"trend_per": unit.name, "trend_rising": (lasting > 0).mean(axis=0), "trend_outpacing": np.nan}
    if regional is not None:
        lead = slopes - trends.fitted_slopes(posterior, regional)
        columns["probability_outpacing"] = (lead > 0).mean(axis=0)
        columns["trend_outpacing"] = (lead > trends.scatter_errors(posterior, logs, random, regional)).mean(axis=0)
    rows = _named(own.level, columns | {"allows_for_scatter": trends.shows_scatter(posterior), **unit.columns})
    nobody = ~own.peopled.any(["outcome", "period", "age"]).to_numpy()
    rows.loc[nobody, [*TREND, "trend_rising", "trend_outpacing"]] = np.nan
    return rows


def trends_from_draws(
    posterior: Posterior, draws: MapDraws, certainty: float, random: np.random.Generator
) -> pd.DataFrame:
    """The trends of one outcome: a row for the region, and then for each area of each geography.

    A trend is the least-squares slope of the `draws` over the periods. Its limits allow for their scatter about that
    line. The `posterior` says which periods count, and whether there is a season.
    """
    regional = draws.region.to_numpy().reshape(draws.region.sizes["draw"], -1)
    unit, tables = trend_unit(posterior.counts, np.exp(regional).mean(axis=0)), []
    for own in (draws.whole, *draws.levels):
        is_region = own.level is WHOLE_REGION or (
            own.level.size == 1 and own.level in posterior.counts.hierarchy.levels
        )
        can_differ = not is_region and posterior.spec.interaction != "none"
        rows = _smoothed_rows(posterior, own, regional if can_differ else None, unit, random)
        tables.append(with_trend_verdicts(rows, certainty, own.effective_draws))
    return pd.concat(tables, ignore_index=True)


def direct_trends(counts: AgeCounts, weights: np.ndarray) -> Iterator[pd.DataFrame]:
    """The same rows for directly adjusted rates. An area with a rate of zero or a withheld count has no trend.

    An area differs from the region if the line through the logarithms of its ratios to the region clearly slopes.
    """
    totals, exact = counts.totals(), np.where(counts.cases == counts.most, counts.cases, np.nan)
    region, *levels = (
        adjust(counts.summed(exact, position), counts.summed(counts.population, position), weights)
        for position in (None, *range(len(counts.hierarchy.levels)))
    )
    unit, used = trend_unit(totals, region.value[:, 0]), totals.in_trend
    times, regional = unit.step * np.flatnonzero(used), region.value[used]
    usual = percent_change(times, regional, region.variance[used])[0]
    for level, rate in zip((WHOLE_REGION, *counts.hierarchy.levels), (region, *levels), strict=True):
        change = percent_change(times, rate.value[used], rate.variance[used])
        with np.errstate(divide="ignore", invalid="ignore"):
            lead = percent_change(times, rate.value[used] / regional, rate.variance[used] / regional**2)
        # The two lines weight the periods differently, so a verdict is given only where they agree on the side.
        comparable = (level.size > 1) & (np.sign(lead[0]) == np.sign(change[0] - usual))
        rows = _named(level, {**dict(zip(TREND, change, strict=True)), **unit.columns, "converged": True})
        rows.insert(0, "method", "direct")
        yield rows.assign(
            allows_for_scatter=len(times) > 2,
            verdict=by_limits(ROSE_OR_FELL, change[1], change[2], 0),
            against_region=np.where(comparable, by_limits(ABOVE_OR_BELOW, lead[1], lead[2], 0), ""),
        )


__getattr__ = moved_from(__name__)
