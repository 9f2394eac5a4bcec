"""The nested model's draws as tables of age-adjusted and age-specific rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from nestmap.analyses import summariser
from nestmap.analyses.labelled_draws import LevelDraws, MapDraws, log_risks
from nestmap.analyses.rate_tables import CERTAINTY, ESTIMATES, method_rows, places, with_ranks
from nestmap.analyses.region_tables import REGIONS
from nestmap.assessment.verdicts import HIGH_OR_LOW, by_probability
from nestmap.datasets.age_counts import AgeCounts
from nestmap.inference.posterior import Posterior
from nestmap.rates.adjustment import Interval
from nestmap.rates.methods import NESTED
from nestmap.rates.nested import AgeAdjustment

_AGAINST_THE_REGION = [*ESTIMATES[3:], "probability_above", "probability_below", "verdict"]


def log_rates(by_age: AgeAdjustment, posterior: Posterior) -> MapDraws:
    """The draws of one outcome's log adjusted rates. Their axis of ages has the length one."""

    def adjusted(own: LevelDraws) -> LevelDraws:
        rates = by_age.adjusted(own.logs.to_numpy().reshape(own.logs.sizes["draw"], -1))
        logs = xr.DataArray(np.log(rates)[:, None, :, None], dims=own.logs.dims)
        return own._replace(logs=logs, expected=own.expected.sum("age", keepdims=True))

    risks = log_risks(posterior)
    return MapDraws(adjusted(risks.whole).logs.isel(area=0), list(map(adjusted, risks.levels)))


def of_all_outcomes(parts: Sequence[MapDraws]) -> MapDraws:
    """Join the outcomes' draws along their axis."""
    levels = [
        LevelDraws(
            each[0].level,
            xr.concat([own.logs for own in each], "outcome"),
            xr.concat([own.expected for own in each], "outcome"),
            np.min([own.effective_draws for own in each], axis=0),
        )
        for each in zip(*(part.levels for part in parts), strict=True)
    ]
    return MapDraws(xr.concat([part.region for part in parts], "outcome"), levels)


def _rows(
    table: pd.DataFrame, own: LevelDraws, region: xr.DataArray, converged: bool, scale: np.ndarray | float = 1.0
) -> pd.DataFrame:
    """Add the rates, their ratios to the region's and the verdicts. The draws are of the log of a rate over `scale`."""
    rate = {name: scale * values for name, values in summariser.estimates(own.logs).items()}
    ratio = Interval(*summariser.ratios(own.logs, region).values())
    rows = method_rows(table, NESTED, Interval(rate["mean"], rate["lower"], rate["upper"]), ratio, converged)
    above, below = (np.where(rows["rate"].isna(), np.nan, side) for side in summariser.sides(own.logs, region))
    verdicts = by_probability(HIGH_OR_LOW, above, below, CERTAINTY, np.resize(own.effective_draws, len(rows)))
    return rows.assign(probability_above=above, probability_below=below, verdict=verdicts)


def _geographies(counts: AgeCounts) -> list[tuple[AgeCounts, int]]:
    """For each level and then for any crosswalk, the counts that hold it and its position there."""
    levels = [(counts, position) for position in range(len(counts.hierarchy.levels))]
    return [*levels, (counts.on_regions(), REGIONS)] if counts.regions else levels


def _places(whole: AgeCounts, counts: AgeCounts, level: int | None, ages: np.ndarray | None = None) -> pd.DataFrame:
    """A crosswalk's region gets the share of its people that is from split areas. With any, its count is unknown."""
    table = places(counts.within_totals(level) if counts.published_totals and ages is None else counts, level, ages)
    if counts is whole or whole.regions is None:
        return table
    split = np.tile(whole.regions.weights < 1, counts.period_count)[:, None]
    people = places(replace(counts, population=counts.population * split), level, ages)["population"]
    table.loc[people > 0, ["observed", "count_lower", "count_upper"]] = np.nan
    return table.assign(split_share=people / table["population"])


def _age_rates(by_age: AgeAdjustment, risks: MapDraws, converged: bool) -> pd.DataFrame:
    """The rate of each age group, in the whole region and then in each area."""
    counts, tables = by_age.counts, []
    for (source, position), own in zip(
        [(counts, None), *_geographies(counts)], [risks.whole, *risks.levels], strict=True
    ):
        scale = np.tile(np.repeat(by_age.baseline, own.level.size), counts.period_count)
        rows = _rows(_places(counts, source, position, counts.counted_ages), own, risks.region, converged, scale)
        if position is None:
            rows = rows.assign(probability_above=np.nan, probability_below=np.nan)
        # An age at which only another outcome has cases has no rate to estimate.
        tables.append(rows[scale > 0])
    return pd.concat(tables, ignore_index=True)


def smoothed_tables(
    by_age: AgeAdjustment, posterior: Posterior, draws: MapDraws | None = None
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The adjusted rates of the areas, those of the region, and the age-specific rates of both.

    `draws` are the `log_rates`, if they have been worked out already.
    """
    counts, converged = by_age.counts, bool(posterior.convergence.converged)
    rates, risks, adjusted = draws or log_rates(by_age, posterior), log_risks(posterior), []
    for (source, position), own, of_ages in zip(_geographies(counts), rates.levels, risks.levels, strict=True):
        rows = _rows(_places(counts, source, position), own, rates.region, converged)
        by_period = own.logs.isel(outcome=0, age=0).transpose("period", "draw", "area").to_numpy()
        rows = with_ranks(rows, by_period, counts.period_count)
        adjusted.append(rows.assign(**summariser.excess_over_region(of_ages, risks.region)))
    region = _rows(_places(counts, counts, None), rates.whole, rates.region, converged).drop(
        columns=_AGAINST_THE_REGION
    )
    return pd.concat(adjusted, ignore_index=True), region, _age_rates(by_age, risks, converged)


def avoidable_table(posterior: Posterior, rates: pd.DataFrame) -> pd.DataFrame:
    """The cases that would be avoided if the areas that are high in `rates` had the region's rate at every age."""
    risks, high = log_risks(posterior), rates["verdict"] == HIGH_OR_LOW.above
    tables = [
        summariser.avoidable_cases(
            own, risks.region, high[rates["level"] == own.level.name].to_numpy(), posterior.counts.periods
        )
        for own in risks.levels
    ]
    return pd.concat(tables, ignore_index=True)
