"""Age-adjusted rates of one data set, and each area's ratio to the region by every interval method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nestmap.analyses.fit_tables import parameter_table
from nestmap.analyses.rates_result import ESTIMATES, STORED_FILES, RateSettings, RatesResult
from nestmap.datasets.age_counts import AgeCounts
from nestmap.progress import Progress
from nestmap.rates.adjustment import Interval
from nestmap.rates.checks import (
    age_pattern_notes,
    check_counts,
    choose_methods,
    population_notes,
    stray_estimate_notes,
    withheld_warnings,
)
from nestmap.rates.methods import CLASSICAL, MODEL_OF, Methods
from nestmap.rates.spatial import semivariogram_of
from nestmap.reading.standard import load_standard
from nestmap.seeds import derive_seed, random_stream

if TYPE_CHECKING:
    from nestmap.inference.posterior import Posterior

__all__ = ["STORED_FILES", "RateSettings", "RatesResult", "compare_rates"]

_FITS = ["model", "converged", "rhat", "ess", "divergences"]
_PARAMETERS = ["model", "parameter", "mean", "sd", "lower", "upper", "ess", "rhat"]


def _fit(model: str, counts: AgeCounts, seed: int, progress: Progress | None) -> "Posterior":
    from nestmap.inference.fitting import fit_model
    from nestmap.models.catalog import named_model

    return fit_model(named_model(model), counts.totals(), derive_seed(seed, "rates", model), progress)


def _rows(counts: AgeCounts, method: str, rate: Interval, ratio: Interval, converged: bool) -> pd.DataFrame:
    level = counts.hierarchy.finest
    table = pd.DataFrame({"id": level.ids, "method": method, **dict(zip(ESTIMATES, [*rate, *ratio], strict=True))})
    return table.assign(
        name=level.labels,
        observed=np.where(counts.populated, counts.cases.sum(axis=1), np.nan),
        population=counts.population.sum(axis=1),
        converged=converged,
    )


def on_the_standard(counts: AgeCounts, settings: RateSettings) -> tuple[AgeCounts, np.ndarray, str]:
    """The counts on the standard's age groups, their weights, and its title. Doing it twice changes nothing."""
    standard = load_standard(settings.standard)
    counts, weights = standard.match(replace(counts, hierarchy=counts.hierarchy.finest_only()))
    origin = counts.origin.adding(warnings=withheld_warnings(counts, weights))
    return replace(counts, origin=origin), weights, standard.title


def compare_rates(
    counts: AgeCounts, settings: RateSettings | None = None, progress: Progress | None = None
) -> RatesResult:
    """Adjust each area's rate for age, and compare it with the region's.

    >>> from nestmap.datasets.kentucky import larynx
    >>> compare_rates(larynx(None, seed=1), RateSettings(methods=("direct", "spatial"))).rates.shape[0]
    240
    """
    settings = settings or RateSettings()
    counts, weights, standard = on_the_standard(counts, settings)
    check_counts(counts)
    chosen, notes = choose_methods(counts, settings.methods)
    notes += population_notes(counts)
    methods = Methods(counts, weights, settings.limits)
    comparison = methods.compare(counts.cases)
    models = dict.fromkeys(MODEL_OF[method] for method in chosen if method in MODEL_OF)
    posteriors = {model: _fit(model, counts, settings.seed, progress) for model in models}
    if models:
        notes += age_pattern_notes(counts)

    tables = []
    for method in chosen:
        if method in CLASSICAL:
            rate, ratio, converged = comparison.area.interval(), methods.classical(method, comparison), True
        else:
            posterior, random = posteriors[MODEL_OF[method]], random_stream(settings.seed, "predict", method)
            rate, ratio = methods.bayesian(method, counts, posterior.log_risk[0], random)
            converged = bool(posterior.convergence.converged)
        tables.append(_rows(counts, method, rate, ratio, converged))
    semivariogram = None
    if "spatial" in chosen and methods.lags.enough:
        semivariogram = semivariogram_of(comparison.area.value, methods.lags)
    elif "spatial" in chosen:
        notes.append("There are too few areas to fit a semivariogram, so spatial equals overlap-normal.")
    rates = pd.concat(tables, ignore_index=True)
    rates["ratio_to_rest"] = np.where(
        rates["method"] == "direct", np.tile(comparison.ratio_to_rest, len(chosen)), np.nan
    )
    notes += stray_estimate_notes(rates)
    fits, parameters = _describe_fits(posteriors)
    return RatesResult(
        counts, settings, standard, weights, rates, fits, parameters, semivariogram, tuple(notes), posteriors
    )


def _describe_fits(posteriors: Mapping[str, "Posterior"]) -> tuple[pd.DataFrame, pd.DataFrame]:
    fits = [
        (model, fit.convergence.converged, fit.convergence.rhat, fit.convergence.ess_bulk, fit.convergence.divergences)
        for model, fit in posteriors.items()
    ]
    parameters = [
        (model, *row)
        for model, fit in posteriors.items()
        for row in parameter_table(fit)[_PARAMETERS[1:]].itertuples(index=False)
    ]
    return pd.DataFrame(fits, columns=_FITS), pd.DataFrame(parameters, columns=_PARAMETERS)
