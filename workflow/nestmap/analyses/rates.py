"""Age-adjusted rates of one data set, and each area's ratio to the region by every interval method."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from nestmap.analyses.baseline_design import baseline_length
from nestmap.analyses.comparisons import check_reference, compared_outcomes, in_all_outcomes, separate_scores
from nestmap.analyses.fit_tables import parameter_table
from nestmap.analyses.model_remarks import idle_prior_notes, season_warnings
from nestmap.analyses.rate_tables import (
    CERTAINTY,
    closed_form_region,
    closed_form_rows,
    direct_ranks,
    method_rows,
    places,
    with_interval_verdicts,
)
from nestmap.analyses.rates_result import STORED_FILES, RateSettings, RatesResult
from nestmap.analyses.result import with_blank_verdicts
from nestmap.analyses.sir_tables import sir_table, with_sirs
from nestmap.analyses.smoothed_rates import avoidable_table, log_rates, of_all_outcomes, smoothed_tables
from nestmap.analyses.time_tables import time_tables
from nestmap.analyses.trend_table import direct_trends, has_trend, trends_from_draws
from nestmap.assessment.criteria import level_criteria
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ages import ALL_AGES
from nestmap.datasets.counts import Counts
from nestmap.datasets.standards import CRUDE, Standard
from nestmap.errors import InputError
from nestmap.inference.engine import Published
from nestmap.inference.fitting import fit_model
from nestmap.inference.mcmc.needs import check_memory
from nestmap.inference.posterior import Posterior
from nestmap.models.catalog import named_model
from nestmap.models.checks import season_problems
from nestmap.models.spec import ModelSpec
from nestmap.progress import Progress
from nestmap.rates.checks import (
    age_pattern_notes,
    check_counts,
    choose_methods,
    empty_age_warnings,
    ledger_for,
    population_notes,
    range_notes,
    stray_estimate_notes,
    unbounded_age_warnings,
    withheld_warnings,
)
from nestmap.rates.methods import CLASSICAL, INDIRECT, MODEL_OF, NESTED, Methods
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
    spec: ModelSpec, counts: Counts, seed: int, progress: Progress | None, published: Published | None = None
) -> Posterior:
    return fit_model(spec, counts, derive_seed(seed, "rates", spec.name), progress, published=published)


def _of_each_outcome(counts: AgeCounts, texts: Callable[[AgeCounts], Iterable[str]]) -> list[str]:
    """Collect some remarks on each outcome. One that holds for all is given once, and any other names its outcome."""
    said = [list(texts(own)) for own in counts.by_outcome]
    named = (
        text if all(text in others for others in said) else f"{outcome}: {text}"
        for outcome, own in zip(counts.outcomes or [""], said, strict=True)
        for text in own
    )
    return list(dict.fromkeys(named))


def _check_options(counts: AgeCounts, settings: RateSettings, chosen: list[str]) -> None:
    check_reference(settings.reference_outcome, counts.outcomes)
    of_the_model = {
        "--crosswalk": counts.regions,
        "--reference-outcome": settings.reference_outcome,
        "--totals": counts.published_totals,
        "--prior": settings.priors,
        "--season": settings.spec.season,
    }
    if settings.baseline_until is not None:
        baseline_length(counts.by_outcome[0].totals(), settings.baseline_until)
        del of_the_model["--crosswalk"], of_the_model["--season"]
    if NESTED not in chosen and (flags := [flag for flag, given in of_the_model.items() if given]):
        has_neighbours = counts.hierarchy.finest.graph is not None
        remedy = "Add --method nested" if has_neighbours else "Give --boundaries or --neighbours for it"
        raise InputError(f"{flags[0]} needs the method nested. {remedy}, or leave {flags[0]} out.")
    if problems := list(season_problems(settings.spec, counts.by_outcome[0].totals())):
        raise InputError(*problems)
    if counts.outcomes and settings.spec.priors.effects != "pc":
        raise InputError("--outcome needs the usual kind of prior on the effects. Leave out --prior effects.")


def _standard_for(counts: AgeCounts, settings: RateSettings) -> Standard:
    """Rates without ages are crude. An SIR needs no standard, so ages that fit none are no reason to refuse it."""
    if counts.ages == (ALL_AGES,):
        if settings.standard != RateSettings.standard:
            raise InputError("--standard needs the cases by age. Give --age, or leave out --standard for crude rates.")
        return Standard(CRUDE, counts.ages, np.ones(1))
    standard = load_standard(settings.standard)
    if settings.standard == RateSettings.standard and choose_methods(counts, settings.methods)[0] == [INDIRECT]:
        try:
            standard.match(counts)
        except InputError:
            return Standard("study population's own", counts.ages, np.maximum(counts.population.sum(axis=0), 1))
    return standard


def on_the_standard(
    counts: AgeCounts, settings: RateSettings, standard: Standard | None = None
) -> tuple[AgeCounts, np.ndarray, str]:
    """Regroup the counts to the standard's ages, and check them. Doing so a second time changes nothing.

    Returns the regrouped counts with any warnings, the standard's weights and its title.
    """
    standard = standard or _standard_for(counts, settings)
    counts, weights = standard.match(counts)
    for own in counts.by_outcome:
        check_counts(own)
    chosen = choose_methods(counts, settings.methods)[0]
    _check_options(counts, settings, chosen)

    def of_outcome(own: AgeCounts) -> Iterator[str]:
        yield from withheld_warnings(own, weights)
        yield from unbounded_age_warnings(own, weights, chosen)
        yield from empty_age_warnings(own, weights, chosen)
        yield from season_warnings(settings.season, own.totals())

    notes = list(idle_prior_notes(settings.priors, [settings.spec], counts.by_age)) if settings.priors else []
    origin = counts.origin.with_ledger(ledger_for(counts, chosen)).adding(notes, _of_each_outcome(counts, of_outcome))
    return replace(counts, origin=origin), weights, standard.title


def read_for(request: RatesRequest, settings: RateSettings) -> AgeCounts:
    return on_the_standard(read_age_outcomes(request) if request.outcome else read_age_counts(request), settings)[0]


def _compared(methods: Methods, method: str, posteriors: Mapping[str, Posterior], seed: int) -> list[pd.DataFrame]:
    """The rows of any method but nested, by level. One that goes by distance or a model has only the finest."""
    counts = methods.base
    if method == INDIRECT:
        direct = _compared(methods, "direct", posteriors, seed)
        return [with_sirs(rows, counts, level) for level, rows in enumerate(direct)]
    if method in CLASSICAL:
        tables = [
            direct_ranks(closed_form_rows(methods, method, level), methods, level, random_stream(seed, "ranks", level))
            for level in range(1 if method == "spatial" else len(counts.hierarchy.levels))
        ]
    else:
        posterior = posteriors[MODEL_OF[method]]
        rate, ratio = methods.bayesian(method, counts, posterior.log_risk[0], random_stream(seed, "predict", method))
        tables = [method_rows(places(counts, 0), method, rate, ratio, bool(posterior.convergence.converged))]
    return [with_interval_verdicts(rows, counts, methods.weights, level) for level, rows in enumerate(tables)]


def _unsmoothed(methods: Methods, chosen: list[str], posteriors: Mapping[str, Posterior], seed: int) -> _Tables:
    """One outcome's rows by every method but the nested model."""
    counts = methods.base
    return {
        "rates": [
            rows for method in chosen if method != NESTED for rows in _compared(methods, method, posteriors, seed)
        ],
        "region_rates": [closed_form_region(counts, methods.weights, methods.limits)],
        "trends": list(direct_trends(counts, methods.weights)) if has_trend(counts) else [],
        "sirs": [sir_table(counts)] if INDIRECT in chosen else [],
        "age_rates": [],
        "avoidable": [],
    }


def _fit_nested(
    counts: AgeCounts, adjustments: list[AgeAdjustment], settings: RateSettings, progress: Progress | None
) -> Posterior:
    of_counts = dict(zip(counts.by_age.by_outcome, adjustments, strict=True))
    check_memory(counts.by_age, announce=True)

    def published(own: Posterior) -> Iterator[np.ndarray]:
        return of_counts[own.counts].published(own.log_risk)

    return _fit(settings.spec, counts.by_age, settings.seed, progress, published)


def _joint_scores(posterior: Posterior, seed: int) -> pd.DataFrame:
    """Each count's leave-one-out score in the joint fit, and in a fit of its outcome alone."""
    scores = []
    for outcome, fit, alone in zip(
        posterior.counts.outcomes, posterior.by_outcome, separate_scores(posterior, seed), strict=True
    ):
        joint = level_criteria(fit, 0, random_stream(seed, "joint"))
        columns = {"outcome": outcome, "loo": joint.loo, "loo_separate": alone, "pareto_k": joint.pareto_k}
        scores.append(pd.DataFrame(columns))
    return pd.concat(scores, ignore_index=True).dropna(subset="loo", ignore_index=True)


def _add_smoothed(
    parts: list[_Tables], adjustments: list[AgeAdjustment], posterior: Posterior, settings: RateSettings
) -> dict[str, pd.DataFrame]:
    """Add the nested model's rows to each outcome's, and return the tables that compare the outcomes."""
    draws, labels = [], {"method": NESTED, "converged": bool(posterior.convergence.converged)}
    for part, by_age, fit in zip(parts, adjustments, posterior.by_outcome, strict=True):
        draws.append(own := log_rates(by_age, fit))
        for name, rows in zip(("rates", "region_rates", "age_rates"), smoothed_tables(by_age, fit, own), strict=True):
            part[name].append(rows)
        part["avoidable"].append(avoidable_table(fit, part["rates"][-1]).assign(**labels))
        if has_trend(by_age.counts):
            random = random_stream(settings.seed, "rates", "trends")
            part["trends"].append(trends_from_draws(fit, own, CERTAINTY, random).assign(**labels))
    if not posterior.counts.outcomes:
        return {}
    together = of_all_outcomes(draws)
    in_all = in_all_outcomes(together, CERTAINTY)
    for part in parts:
        part["rates"][-1] = part["rates"][-1].join(in_all)
    return compared_outcomes(posterior, together, settings.reference_outcome, CERTAINTY)


def _joined(parts: list[_Tables], name: str, counts: AgeCounts, settings: RateSettings) -> pd.DataFrame:
    pairs = zip(parts, counts.outcomes or [None], strict=True)
    tables = [rows.assign(outcome=outcome) if outcome else rows for part, outcome in pairs for rows in part[name]]
    rows = pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()
    rows = with_blank_verdicts(rows)
    if "reliable" not in rows:
        return rows
    peopled = rows["population"] >= settings.min_population
    return rows.assign(reliable=rows["reliable"] & peopled, **counts.origin.rate_columns)


def compare_rates(
    counts: AgeCounts,
    settings: RateSettings | None = None,
    progress: Progress | None = None,
    *,
    standard: Standard | None = None,
    assessed: bool = True,
) -> RatesResult:
    """Adjust each area's rate for age, and compare it with the region's.

    A `standard` takes the place of the one that the settings name. A joint model that is not `assessed` is not scored
    against separate ones.

    >>> table = pd.DataFrame({"area": list("aabb"), "age": ["<65", "65+"] * 2, "cases": [1, 4, 3, 12], "people": 500})
    >>> counts = read_age_counts(RatesRequest(table, "area", "age", "cases", "people"))
    >>> compare_rates(counts, RateSettings(methods=("direct",))).rates["ratio"].round(6).tolist()
    [0.5, 1.5]
    """
    settings = settings or RateSettings()
    counts, weights, title = on_the_standard(counts, settings, standard)
    chosen, notes = choose_methods(counts, settings.methods)
    notes += _of_each_outcome(counts, lambda own: [*range_notes(own, chosen), *population_notes(own)])
    methods = [Methods(own, weights, settings.limits) for own in counts.by_outcome]
    models = dict.fromkeys(MODEL_OF[method] for method in chosen if method in MODEL_OF)
    notes += age_pattern_notes(counts) if models else []
    finest = replace(counts, hierarchy=counts.hierarchy.finest_only())
    posteriors = {model: _fit(named_model(model), finest.totals(), settings.seed, progress) for model in models}
    parts, tables = (
        [_unsmoothed(own, chosen, posteriors, settings.seed) for own in methods],
        time_tables(counts, settings, weights),
    )
    if NESTED in chosen:
        adjustments = [AgeAdjustment(own, weights) for own in counts.by_outcome]
        posteriors[NESTED] = _fit_nested(counts, adjustments, settings, progress)
        tables |= _add_smoothed(parts, adjustments, posteriors[NESTED], settings)
        if counts.outcomes and assessed:
            tables["leave_one_out"] = _joint_scores(posteriors[NESTED], settings.seed)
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
        counts, settings, title, weights, rates, fits, parameters, semivariogram, tuple(notes), posteriors, **tables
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
