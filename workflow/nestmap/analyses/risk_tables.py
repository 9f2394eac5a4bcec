"""The rows of a fit's tables `risks` and `region`: what was counted in each cell, and its risk."""

from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr

from nestmap.aliases import moved_from
from nestmap.analyses import summariser
from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.labelled_draws import LevelDraws, effective_draws, labelled, level_draws, region_draws
from nestmap.analyses.region_tables import WHOLE_REGION
from nestmap.assessment import risks, trends
from nestmap.assessment.criteria import LevelCriteria
from nestmap.assessment.forecast import forecast_log_risk
from nestmap.assessment.verdicts import HIGH_OR_LOW, by_probability
from nestmap.datasets.counts import Counts
from nestmap.geography.hierarchy import Hierarchy
from nestmap.inference.posterior import Posterior, aggregated_log_risk, pooled
from nestmap.intervals import TAILS, quantiles
from nestmap.models.spec import ModelSpec
from nestmap.rates.exact_limits import exact_limits
from nestmap.reading.values.timeline import following
from nestmap.seeds import random_stream

RISK = ["mean", "lower", "upper"]
EXPECTED, REGION = "expected", "region"
SIDES = {EXPECTED: ("exceedance", "probability_low"), REGION: ("above_region", "below_region")}
"""By what an area is `compared_with`, the columns with its probabilities of being high and of being low."""

_ENDINGS = ("", "_lower", "_upper")


def counted_cells(counts: Counts, position: int, spec: ModelSpec) -> pd.DataFrame:
    """A row for each cell of a level, which says where and when it is, what was counted there, and its SIR."""
    levels, seen = counts.cells.levels, counts.at(position)
    level, partial = levels[position], seen.exposure < seen.expected * (1 - 1e-12)
    trials = None
    if spec.likelihood == "binomial" and counts.population is not None:
        trials = counts.cells.aggregate(counts.population * counts.at(0).informative, position)
    limits = exact_limits(seen.lower, seen.upper, trials) / np.where(seen.informative, seen.exposure, np.nan)
    status = np.select([seen.missing, partial, seen.suppressed], ["missing", "incomplete", "suppressed"], "exact")
    table = pd.DataFrame(
        {"level": level.name, "id": level.ids, **counts.axes.columns(counts.axes.length("area", position))}
    )
    return table.assign(
        observed=seen.observed,
        expected=seen.expected,
        sir=seen.sir,
        name=level.labels,
        parent="" if level.parents is None else levels[position + 1].ids[level.parents],
        count_status=status,
        count_lower=np.where(seen.missing, np.nan, seen.lower),
        count_upper=np.where(seen.missing | partial, np.nan, seen.upper),
        sir_lower=limits[0],
        sir_upper=limits[1],
    )


def _with_risks(rows: pd.DataFrame, logs: xr.DataArray, threshold: float) -> pd.DataFrame:
    """Put the summary of the relative risks after the SIRs."""
    summary, place = pd.DataFrame(summariser.estimates(logs, threshold=threshold)), list(rows).index("name")
    return pd.concat([rows.iloc[:, :place], summary, rows.iloc[:, place:]], axis=1)


def with_rates(table: pd.DataFrame, counts: Counts, position: int, per: float) -> pd.DataFrame:
    """Add the fitted cases as an excess over the expected ones and, where the people are known, as a rate."""
    prefix = "overall_" if "overall_mean" in table else ""
    fitted = {ending: table[prefix + name] * table["expected"] for ending, name in zip(_ENDINGS, RISK, strict=True)}
    table = table.assign(**{f"excess{ending}": cases - table["expected"] for ending, cases in fitted.items()})
    if counts.population is None:
        return table
    people = pd.Series(counts.cells.aggregate(counts.population, position))
    rates = {f"rate{ending}": per * cases / people.where(people > 0) for ending, cases in fitted.items()}
    return table.assign(population=people, **rates)


def with_crude_rates(region: pd.DataFrame, per: float) -> pd.DataFrame:
    """Add the region's cases over its people, with exact limits, where its people are known."""
    if "population" not in region:
        return region
    usual = per * region["expected"] / region["population"]
    return region.assign(**{f"unsmoothed_rate{ending}": usual * region[f"sir{ending}"] for ending in _ENDINGS})


def _predictions(posterior: Posterior, position: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    names = "predicted", "predicted_lower", "predicted_upper", "predicted_median"
    return dict(zip(names, risks.predicted_counts(posterior, position, random, (*TAILS, 0.5)), strict=True))


def regional_draws(posterior: Posterior | None) -> np.ndarray | None:
    """Draws by periods of the whole region's log risk, if there are periods."""
    if posterior is None or not posterior.counts.periods:
        return None
    return trends.regional_log_risk(posterior.counts, pooled(posterior.log_risk[-1]))


def case_draws(posterior: Posterior, position: int, seed: int) -> LevelDraws:
    """The log risks from which a level's cases follow. Under zero inflation they allow for not being at risk."""
    own = level_draws(posterior, position)
    if not posterior.zero_logit:
        return own
    overall = risks.overall_risk(posterior, position, random_stream(seed, posterior.spec.name, "overall"))
    return own._replace(logs=labelled(np.log(np.maximum(overall, 1e-30)), posterior.counts.axes))


def level_risks(
    posterior: Posterior,
    position: int,
    criteria: LevelCriteria | None,
    settings: FitSettings,
    random: np.random.Generator,
    regional: np.ndarray | None,
) -> pd.DataFrame:
    """One level's rows of `risks`. A forecast and a crosswalk's regions have no `criteria`.

    The areas are compared with the whole region if its draws are given as `regional`, and else with their expected
    counts.
    """
    counts, log_risk = posterior.counts, pooled(posterior.log_risk[position])
    logs = labelled(log_risk, counts.axes)
    rows = _with_risks(counted_cells(counts, position, posterior.spec), logs, settings.threshold)
    columns: dict[str, object] = {**_predictions(posterior, position, random)}
    if posterior.zero_logit:
        overall = risks.overall_risk(posterior, position, random)
        lower, upper = quantiles(overall)
        columns |= {"overall_mean": overall.mean(axis=0), "overall_lower": lower, "overall_upper": upper}
        columns["overall_exceedance"] = (overall > settings.threshold).mean(axis=0)
    if position in posterior.zero_logit:
        columns["structural_zero"] = risks.structural_zero_probability(posterior, position)
    if criteria:
        diagnostics = posterior.diagnostics[position]
        columns |= {"cpo": criteria.cpo, "pareto_k": criteria.pareto_k}
        columns |= {"ess": diagnostics.ess_bulk, "rhat": diagnostics.rhat}
    columns["probability_low"] = risks.probability_low(log_risk, settings.threshold)
    if regional is not None:
        region = region_draws(regional, counts.axes)
        columns |= dict(zip(SIDES[REGION], summariser.sides(logs, region, threshold=settings.threshold), strict=True))
        columns |= summariser.ratios(logs, region)
    if counts.periods:
        columns["forecast"] = bool(np.isnan(counts.observed).all())
    if criteria:
        columns["loo"] = criteria.loo
    if criteria and criteria.predictions is not None:
        names = "loo_predicted", "loo_as_high", "loo_as_low", "loo_sd"
        columns |= dict(zip(names, criteria.predictions, strict=True))
    if posterior.outlier_effects is not None and not position:
        columns["probability_outlier"] = (pooled(posterior.outlier_effects) != 0).mean(axis=0)
    rows = pd.concat([rows, pd.DataFrame(columns)], axis=1)
    return with_rates(rows, counts, position, settings.rates_per(posterior.spec))


def with_verdicts(rows: pd.DataFrame, certainty: float, kept_draws: int) -> pd.DataFrame:
    """Decide which rows of `risks` are high or low, and set beside each verdict the `ratio` that it is about.

    A cell where nobody lives has neither a ratio nor a verdict, and a forecast has no verdict.
    """
    compared_with = REGION if SIDES[REGION][0] in rows else EXPECTED
    peopled, sources = rows["expected"] > 0, summariser.RATIO if compared_with == REGION else RISK
    ratios = {name: rows[source].where(peopled) for name, source in zip(summariser.RATIO, sources, strict=True)}
    above, below = (rows[side] for side in SIDES[compared_with])
    verdicts = by_probability(HIGH_OR_LOW, above, below, certainty, effective_draws(rows["ess"], kept_draws))
    judged = peopled & ~rows["forecast"] if "forecast" in rows else peopled
    return rows.assign(**ratios, compared_with=compared_with, verdict=np.where(judged, verdicts, ""))


def forecast(posterior: Posterior, settings: FitSettings) -> Posterior:
    """The further periods as a posterior of their own, with one chain, whose counts are all missing."""
    horizon, last = settings.forecast, posterior.counts.period(posterior.counts.period_count - 1)
    draws = forecast_log_risk(posterior, horizon, random_stream(settings.seed, posterior.spec.name, "forecast"))
    calendar = last.origin.calendar
    counts = Counts(
        last.hierarchy,
        np.full(horizon * len(last.observed), np.nan),
        np.tile(last.expected, horizon),
        periods=tuple(calendar.following(horizon) if calendar else following(posterior.counts.periods, horizon)),
        population=None if last.population is None else np.tile(last.population, horizon),
        regions=last.regions,
    )
    finest = draws.reshape(1, len(draws), -1)
    coarser = (aggregated_log_risk(counts, finest, level) for level in range(1, len(counts.hierarchy.levels)))
    kept = slice(None, None, -(-posterior.log_risk[0][..., 0].size // len(draws)))
    dispersion = {level: pooled(values)[None, kept] for level, values in posterior.dispersion.items()}
    return replace(posterior, counts=counts, log_risk=(finest, *coarser), dispersion=dispersion, outlier_effects=None)


def with_whole_region(counts: Counts) -> Counts:
    """The same counts with one more level, whose only area is the whole region."""
    *finer, top = counts.hierarchy.levels
    levels = *finer, replace(top, parents=np.zeros(top.size, dtype=int)), WHOLE_REGION
    return replace(counts, hierarchy=Hierarchy(levels))


def region_risks(posterior: Posterior, log_risk: np.ndarray, settings: FitSettings, is_forecast: bool) -> pd.DataFrame:
    """The rows of `region`, with the whole region's risk in each period, from the draws `log_risk`."""
    whole, position = with_whole_region(posterior.counts), len(posterior.log_risk)
    per, random = settings.rates_per(posterior.spec), random_stream(settings.seed, "region", is_forecast)
    rows = _with_risks(
        counted_cells(whole, position, posterior.spec), labelled(log_risk, whole.axes), settings.threshold
    )
    rows = with_rates(rows.drop(columns="parent"), whole, position, per).assign(forecast=is_forecast)
    spec = replace(posterior.spec, fitted="finest")
    of_whole = replace(posterior, spec=spec, counts=whole, log_risk=(*posterior.log_risk, log_risk[None]))
    return with_crude_rates(rows.assign(**_predictions(of_whole, position, random)), per)


__getattr__ = moved_from(__name__)
