"""Age-adjusted rates of one data set, and each area's ratio to the region by every interval method."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.analyses.fit_tables import parameter_table
from nestmap.analyses.rate_tables import closed_form_region, closed_form_rows, method_rows, places
from nestmap.analyses.rates_result import STORED_FILES, RateSettings, RatesResult
from nestmap.analyses.smoothed_rates import smoothed_tables
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.inference.engine import Published
from nestmap.inference.fitting import fit_model
from nestmap.inference.mcmc.needs import check_memory
from nestmap.inference.posterior import Posterior
from nestmap.models.catalog import named_model
from nestmap.progress import Progress
from nestmap.rates.checks import (
    age_pattern_notes,
    check_counts,
    choose_methods,
    ledger_for,
    population_notes,
    range_notes,
    stray_estimate_notes,
    unbounded_age_warnings,
    withheld_warnings,
)
from nestmap.rates.methods import CLASSICAL, MODEL_OF, NESTED, Methods
from nestmap.rates.nested import AgeAdjustment
from nestmap.rates.spatial import semivariogram_of
from nestmap.reading.standard import load_standard
from nestmap.seeds import derive_seed, random_stream

__all__ = ["STORED_FILES", "RateSettings", "RatesResult", "compare_rates"]

_FITS = ["model", "converged", "rhat", "ess", "divergences"]
_PARAMETERS = ["model", "parameter", "mean", "sd", "lower", "upper", "ess", "rhat"]


def _fit(
    model: str, counts: Counts, seed: int, progress: Progress | None, published: Published | None = None
) -> Posterior:
    return fit_model(named_model(model), counts, derive_seed(seed, "rates", model), progress, published=published)


def on_the_standard(counts: AgeCounts, settings: RateSettings) -> tuple[AgeCounts, np.ndarray, str]:
    """The counts on the standard's age groups, their weights, and its title. Doing it twice changes nothing."""
    standard = load_standard(settings.standard)
    counts, weights = standard.match(counts)
    check_counts(counts)
    chosen = choose_methods(counts, settings.methods)[0]
    warnings = [*withheld_warnings(counts, weights), *unbounded_age_warnings(counts, weights, chosen)]
    origin = counts.origin.with_ledger(ledger_for(counts, chosen)).adding(warnings=warnings)
    return replace(counts, origin=origin), weights, standard.title


def _compared(methods: Methods, method: str, posteriors: Mapping[str, Posterior], seed: int) -> list[pd.DataFrame]:
    """One of `COMPARED`. Those that go by distance or by a model of their own are for the finest areas."""
    counts = methods.base
    if method in CLASSICAL:
        levels = range(1 if method == "spatial" else len(counts.hierarchy.levels))
        return [closed_form_rows(methods, method, level) for level in levels]
    posterior = posteriors[MODEL_OF[method]]
    rate, ratio = methods.bayesian(method, counts, posterior.log_risk[0], random_stream(seed, "predict", method))
    return [method_rows(places(counts, 0), method, rate, ratio, bool(posterior.convergence.converged))]


def compare_rates(
    counts: AgeCounts, settings: RateSettings | None = None, progress: Progress | None = None
) -> RatesResult:
    """Adjust each area's rate for age, and compare it with the region's.

    >>> from nestmap.reading.age_counts import RatesRequest, read_age_counts
    >>> table = pd.DataFrame({"area": list("aabb"), "age": ["<65", "65+"] * 2, "cases": [1, 4, 3, 12], "people": 500})
    >>> counts = read_age_counts(RatesRequest(table, "area", "age", "cases", "people"))
    >>> compare_rates(counts, RateSettings(methods=("direct",))).rates["ratio"].round(6).tolist()
    [0.5, 1.5]
    """
    settings = settings or RateSettings()
    counts, weights, standard = on_the_standard(counts, settings)
    chosen, notes = choose_methods(counts, settings.methods)
    notes += [*range_notes(counts, chosen), *population_notes(counts)]
    methods, finest = (
        Methods(counts, weights, settings.limits),
        replace(counts, hierarchy=counts.hierarchy.finest_only()),
    )
    models = dict.fromkeys(MODEL_OF[method] for method in chosen if method in MODEL_OF)
    notes += age_pattern_notes(counts) if models else []
    posteriors = {model: _fit(model, finest.totals(), settings.seed, progress) for model in models}
    tables = [
        rows for method in chosen if method != NESTED for rows in _compared(methods, method, posteriors, settings.seed)
    ]
    regions, age_rates = [closed_form_region(counts, weights, settings.limits)], pd.DataFrame()
    if NESTED in chosen:
        by_age = AgeAdjustment(counts, weights)
        check_memory(counts.by_age, announce=True)
        posteriors[NESTED] = _fit(
            NESTED, counts.by_age, settings.seed, progress, lambda fit: by_age.published(fit.log_risk)
        )
        smoothed, region, age_rates = smoothed_tables(by_age, posteriors[NESTED])
        tables, regions = [*tables, smoothed], [*regions, region]
    rates = pd.concat(tables, ignore_index=True)
    rates = rates if "ratio_to_rest" in rates else rates.assign(ratio_to_rest=np.nan)
    semivariogram = None
    if "spatial" in chosen and not methods.lags.enough:
        notes.append("There are too few areas to fit a semivariogram, so spatial equals overlap-normal.")
    elif "spatial" in chosen and counts.upper is None and not counts.periods:
        semivariogram = semivariogram_of(methods.compare(counts.cases).area.value, methods.lags)
    notes += stray_estimate_notes(rates)
    fits, parameters = _describe_fits(posteriors)

    def finished(rows: pd.DataFrame) -> pd.DataFrame:
        if rows.empty:
            return rows
        peopled = rows["population"] >= settings.min_population
        return rows.assign(reliable=rows["reliable"] & peopled, **counts.origin.rate_columns)

    more = {"region_rates": pd.concat(regions, ignore_index=True), "age_rates": age_rates}
    rates, more = finished(rates), {name: finished(rows) for name, rows in more.items()}
    return RatesResult(
        counts, settings, standard, weights, rates, fits, parameters, semivariogram, tuple(notes), posteriors, **more
    )


def _describe_fits(posteriors: Mapping[str, Posterior]) -> tuple[pd.DataFrame, pd.DataFrame]:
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
