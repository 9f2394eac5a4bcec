"""Every area's risks as a table, in each period if there are several, with the trends and forecasts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.aliases import moved_from
from nestmap.analyses.fit_settings import FitSettings
from nestmap.assessment import risks, trends
from nestmap.assessment.criteria import LevelCriteria
from nestmap.assessment.forecast import forecast_log_risk
from nestmap.datasets.counts import Counts
from nestmap.detection.tree import ROOT
from nestmap.geography.hierarchy import Hierarchy, Level
from nestmap.inference.posterior import Posterior, aggregated_log_risk, pooled
from nestmap.intervals import quantiles
from nestmap.reading.values.timeline import following
from nestmap.seeds import random_stream


def _estimates(counts: Counts, position: int, log_risk: np.ndarray, threshold: float) -> dict[str, object]:
    """The columns that say which cell a row is, what was counted there, and its risk."""
    levels, seen = counts.cells.levels, counts.at(position)
    level = levels[position]
    partial = seen.exposure < seen.expected * (1 - 1e-12)
    status = np.select([seen.missing, partial, seen.suppressed], ["missing", "incomplete", "suppressed"], "exact")
    columns: dict[str, object] = {"level": level.name, "id": level.ids}
    columns |= counts.axes.columns(counts.axes.length("area", position))
    columns |= {"observed": seen.observed, "expected": seen.expected, "sir": seen.sir}
    columns |= {**risks.summarise_risk(log_risk, threshold), "name": level.labels}
    columns["parent"] = "" if level.parents is None else levels[position + 1].ids[level.parents]
    columns |= {"count_status": status, "count_lower": np.where(seen.missing, np.nan, seen.lower)}
    columns["count_upper"] = np.where(seen.missing | partial, np.nan, seen.upper)
    return columns


def _with_rates(table: pd.DataFrame, counts: Counts, position: int, per: float) -> pd.DataFrame:
    """The fitted cases as a rate, and as an excess over the expected ones."""
    prefix = "overall_" if "overall_mean" in table else ""
    fitted = {
        ending: table[prefix + name] * table["expected"]
        for ending, name in (("", "mean"), ("_lower", "lower"), ("_upper", "upper"))
    }
    table = table.assign(**{f"excess{ending}": cases - table["expected"] for ending, cases in fitted.items()})
    if counts.population is None:
        return table
    people = pd.Series(counts.cells.aggregate(counts.population, position))
    rates = {f"rate{ending}": per * cases / people.where(people > 0) for ending, cases in fitted.items()}
    return table.assign(population=people, **rates)


def _predictions(posterior: Posterior, position: int, random: np.random.Generator) -> dict[str, np.ndarray]:
    predicted = risks.predicted_counts(posterior, position, random)
    return dict(zip(("predicted", "predicted_lower", "predicted_upper"), predicted, strict=True))


def regional_draws(posterior: Posterior | None) -> np.ndarray | None:
    """Draws by periods of the whole region's log risk, if there are periods."""
    if posterior is None or not posterior.counts.periods:
        return None
    return trends.regional_log_risk(posterior.counts, pooled(posterior.log_risk[-1]))


def level_risks(
    posterior: Posterior,
    position: int,
    criteria: LevelCriteria | None,
    settings: FitSettings,
    random: np.random.Generator,
    regional: np.ndarray | None,
) -> pd.DataFrame:
    """A forecast and a crosswalk's regions have no `criteria`. `regional` is the whole map's `regional_draws`."""
    counts, log_risk = posterior.counts, pooled(posterior.log_risk[position])
    columns = _estimates(counts, position, log_risk, settings.threshold) | _predictions(posterior, position, random)
    if posterior.zero_logit:
        overall = risks.overall_risk(posterior, position, random)
        lower, upper = quantiles(overall)
        columns |= {"overall_mean": overall.mean(axis=0), "overall_lower": lower, "overall_upper": upper}
        columns["overall_exceedance"] = (overall > settings.threshold).mean(axis=0)
    if position in posterior.zero_logit:
        columns["structural_zero"] = risks.structural_zero_probability(posterior, position)
    if criteria:
        diagnostics = posterior.diagnostics[position]
        columns |= {
            "cpo": criteria.cpo,
            "pareto_k": criteria.pareto_k,
            "ess": diagnostics.ess_bulk,
            "rhat": diagnostics.rhat,
        }
    columns["probability_low"] = risks.probability_low(log_risk, settings.threshold)
    if regional is not None:
        columns["above_region"], columns["below_region"] = trends.against_the_region(
            log_risk, regional, settings.threshold
        )
        columns["forecast"] = bool(np.isnan(counts.observed).all())
    if criteria:
        columns["loo"] = criteria.loo
    if criteria and criteria.predictions is not None:
        columns |= dict(
            zip(("loo_predicted", "loo_as_high", "loo_as_low", "loo_sd"), criteria.predictions, strict=True)
        )
    if posterior.outlier_effects is not None and not position:
        columns["probability_outlier"] = (pooled(posterior.outlier_effects) != 0).mean(axis=0)
    return _with_rates(pd.DataFrame(columns), counts, position, settings.rates_per(posterior.spec))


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


def region_risks(posterior: Posterior, log_risk: np.ndarray, settings: FitSettings, is_forecast: bool) -> pd.DataFrame:
    """The whole region's risk in each period."""
    counts = posterior.counts
    *finer, top = counts.hierarchy.levels
    levels = (
        *finer,
        replace(top, parents=np.zeros(top.size, dtype=int)),
        Level(ROOT, np.array([ROOT]), names=np.array(["Whole region"])),
    )
    whole = replace(counts, hierarchy=Hierarchy(levels))
    table = pd.DataFrame(_estimates(whole, len(levels) - 1, log_risk, settings.threshold)).drop(columns="parent")
    table = _with_rates(table, whole, len(levels) - 1, settings.rates_per(posterior.spec)).assign(forecast=is_forecast)
    of_whole = replace(posterior, counts=whole, log_risk=(*posterior.log_risk, log_risk[None]))
    return table.assign(**_predictions(of_whole, len(levels) - 1, random_stream(settings.seed, "region", is_forecast)))


__getattr__ = moved_from(__name__)
