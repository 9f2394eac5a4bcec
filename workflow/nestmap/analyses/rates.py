"""Age-adjusted rates of one data set, and each area's ratio to the region by every interval method."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.analyses.comparisons import check_reference, comparison_tables, high_in_all, separate_scores
from nestmap.analyses.fit_tables import parameter_table
from nestmap.analyses.rate_tables import closed_form_region, closed_form_rows, direct_ranks, method_rows, places
from nestmap.analyses.rate_trends import direct_trends, has_trend, smoothed_trends
from nestmap.analyses.rates_result import STORED_FILES, RateSettings, RatesResult
from nestmap.analyses.smoothed_rates import log_rates, smoothed_tables
from nestmap.assessment.criteria import level_criteria
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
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
from nestmap.reading.age_counts import RatesRequest, read_age_counts
from nestmap.reading.outcomes import read_age_outcomes
from nestmap.reading.standard import load_standard
from nestmap.seeds import derive_seed, random_stream

__all__ = ["STORED_FILES", "RateSettings", "RatesResult", "compare_rates"]

_Tables = dict[str, list[pd.DataFrame]]
_FITS = ["model", "converged", "rhat", "ess", "divergences"]
_PARAMETERS = ["model", "parameter", "mean", "sd", "lower", "upper", "ess", "rhat"]


def _fit(
    model: str, counts: Counts, seed: int, progress: Progress | None, published: Published | None = None
) -> Posterior:
    return fit_model(named_model(model), counts, derive_seed(seed, "rates", model), progress, published=published)


def _of_each_outcome(counts: AgeCounts, texts: Callable[[AgeCounts], Iterable[str]]) -> list[str]:
    """What is said of all outcomes is said once. The rest names its outcome."""
    said = [list(texts(own)) for own in counts.by_outcome]
    named = (
        text if all(text in others for others in said) else f"{outcome}: {text}"
        for outcome, own in zip(counts.outcomes or [""], said, strict=True)
        for text in own
    )
    return list(dict.fromkeys(named))


def on_the_standard(counts: AgeCounts, settings: RateSettings) -> tuple[AgeCounts, np.ndarray, str]:
    """The counts on the standard's age groups, their weights, and its title. Doing it twice changes nothing."""
    standard = load_standard(settings.standard)
    counts, weights = standard.match(counts)
    for own in counts.by_outcome:
        check_counts(own)
    chosen = choose_methods(counts, settings.methods)[0]
    check_reference(settings.reference_outcome, counts.outcomes)
    if NESTED not in chosen and (counts.regions or settings.reference_outcome):
        flag = "--crosswalk" if counts.regions else "--reference-outcome"
        raise InputError(f"{flag} needs the method nested. Give --boundaries or --neighbours, and any --method nested.")
    warnings = _of_each_outcome(
        counts, lambda own: [*withheld_warnings(own, weights), *unbounded_age_warnings(own, weights, chosen)]
    )
    origin = counts.origin.with_ledger(ledger_for(counts, chosen)).adding(warnings=warnings)
    return replace(counts, origin=origin), weights, standard.title


def read_for(request: RatesRequest, settings: RateSettings) -> AgeCounts:
    return on_the_standard(read_age_outcomes(request) if request.outcome else read_age_counts(request), settings)[0]


def _compared(methods: Methods, method: str, posteriors: Mapping[str, Posterior], seed: int) -> list[pd.DataFrame]:
    """One of `COMPARED`. Those that go by distance or by a model of their own are for the finest areas."""
    counts = methods.base
    if method in CLASSICAL:
        levels = range(1 if method == "spatial" else len(counts.hierarchy.levels))
        return [
            direct_ranks(closed_form_rows(methods, method, level), methods, level, random_stream(seed, "ranks", level))
            for level in levels
        ]
    posterior = posteriors[MODEL_OF[method]]
    rate, ratio = methods.bayesian(method, counts, posterior.log_risk[0], random_stream(seed, "predict", method))
    return [method_rows(places(counts, 0), method, rate, ratio, bool(posterior.convergence.converged))]


def _unsmoothed(methods: Methods, chosen: list[str], posteriors: Mapping[str, Posterior], seed: int) -> _Tables:
    """One outcome's rows by every method but the nested model."""
    counts = methods.base
    return {
        "rates": [
            rows for method in chosen if method != NESTED for rows in _compared(methods, method, posteriors, seed)
        ],
        "region_rates": [closed_form_region(counts, methods.weights, methods.limits)],
        "trends": list(direct_trends(counts, methods.weights)) if has_trend(counts) else [],
        "age_rates": [],
    }


def _fit_nested(counts: AgeCounts, adjustments: list[AgeAdjustment], seed: int, progress: Progress | None) -> Posterior:
    of_counts = dict(zip(counts.by_age.by_outcome, adjustments, strict=True))
    check_memory(counts.by_age, announce=True)
    return _fit(NESTED, counts.by_age, seed, progress, lambda own: of_counts[own.counts].published(own.log_risk))


def _add_smoothed(
    parts: list[_Tables], adjustments: list[AgeAdjustment], posterior: Posterior, settings: RateSettings
) -> dict[str, pd.DataFrame]:
    """Add the nested model's rows to each outcome's, and return the tables that compare the outcomes."""
    fits, outcomes = posterior.by_outcome, posterior.counts.outcomes
    draws = list(map(log_rates, adjustments, fits))
    for part, by_age, fit, own in zip(parts, adjustments, fits, draws, strict=True):
        for name, rows in zip(("rates", "region_rates", "age_rates"), smoothed_tables(by_age, fit, own), strict=True):
            part[name].append(rows)
        part["trends"] += smoothed_trends(by_age.counts, fit, own, settings.seed) if has_trend(by_age.counts) else ()
    if not outcomes:
        return {}
    named = dict(zip(outcomes, draws, strict=True))
    everywhere = np.concatenate(list(high_in_all(named).values()))
    scores = []
    for outcome, part, fit, alone in zip(outcomes, parts, fits, separate_scores(posterior, settings.seed), strict=True):
        part["rates"][-1]["high_in_all"] = everywhere
        joint = level_criteria(fit, 0, random_stream(settings.seed, "joint"))
        scores.append(
            pd.DataFrame({"outcome": outcome, "loo": joint.loo, "loo_separate": alone, "pareto_k": joint.pareto_k})
        )
    scored = pd.concat(scores, ignore_index=True).dropna(subset="loo", ignore_index=True)
    return comparison_tables(posterior, named, settings.reference_outcome) | {"leave_one_out": scored}


def _joined(parts: list[_Tables], name: str, counts: AgeCounts, settings: RateSettings) -> pd.DataFrame:
    pairs = zip(parts, counts.outcomes or [None], strict=True)
    tables = [rows.assign(outcome=outcome) if outcome else rows for part, outcome in pairs for rows in part[name]]
    rows = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    if "reliable" not in rows:
        return rows
    peopled = rows["population"] >= settings.min_population
    return rows.assign(reliable=rows["reliable"] & peopled, **counts.origin.rate_columns)


def compare_rates(
    counts: AgeCounts, settings: RateSettings | None = None, progress: Progress | None = None
) -> RatesResult:
    """Adjust each area's rate for age, and compare it with the region's.

    >>> table = pd.DataFrame({"area": list("aabb"), "age": ["<65", "65+"] * 2, "cases": [1, 4, 3, 12], "people": 500})
    >>> counts = read_age_counts(RatesRequest(table, "area", "age", "cases", "people"))
    >>> compare_rates(counts, RateSettings(methods=("direct",))).rates["ratio"].round(6).tolist()
    [0.5, 1.5]
    """
    settings = settings or RateSettings()
    counts, weights, standard = on_the_standard(counts, settings)
    chosen, notes = choose_methods(counts, settings.methods)
    notes += _of_each_outcome(counts, lambda own: [*range_notes(own, chosen), *population_notes(own)])
    methods = [Methods(own, weights, settings.limits) for own in counts.by_outcome]
    models = dict.fromkeys(MODEL_OF[method] for method in chosen if method in MODEL_OF)
    notes += age_pattern_notes(counts) if models else []
    finest = replace(counts, hierarchy=counts.hierarchy.finest_only())
    posteriors = {model: _fit(model, finest.totals(), settings.seed, progress) for model in models}
    parts, tables = [_unsmoothed(own, chosen, posteriors, settings.seed) for own in methods], {}
    if NESTED in chosen:
        adjustments = [AgeAdjustment(own, weights) for own in counts.by_outcome]
        posteriors[NESTED] = _fit_nested(counts, adjustments, settings.seed, progress)
        tables = _add_smoothed(parts, adjustments, posteriors[NESTED], settings)
    tables |= {name: _joined(parts, name, counts, settings) for name in parts[0]}
    rates = tables.pop("rates")
    rates = rates if "ratio_to_rest" in rates else rates.assign(ratio_to_rest=np.nan)
    semivariogram, lags = None, methods[0].lags if "spatial" in chosen else None
    if lags and not lags.enough:
        notes.append("There are too few areas to fit a semivariogram, so spatial equals overlap-normal.")
    elif lags and counts.upper is None and counts.axes.layers == 1:
        semivariogram = semivariogram_of(methods[0].compare(counts.cases).area.value, lags)
    notes += stray_estimate_notes(rates)
    fits, parameters = _describe_fits(posteriors)
    return RatesResult(
        counts, settings, standard, weights, rates, fits, parameters, semivariogram, tuple(notes), posteriors, **tables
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
