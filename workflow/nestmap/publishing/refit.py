"""Each analysis once more, on the published counts alone.

A model takes the hidden counts as ranges, with the totals that are shown. Methods that need a number for every count
take the most even counts that agree with the copy. Their figures are then right wherever they rest on shown counts.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from nestmap.analyses.detection import DetectionResult, detect_anomalies
from nestmap.analyses.fit import FitResult, fit_models
from nestmap.analyses.rates import RatesResult, compare_rates
from nestmap.analyses.scan import ScanResult, scan_for_clusters, with_cluster_verdicts
from nestmap.analyses.time_tables import TABLES, time_tables
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.datasets.standards import Standard
from nestmap.inference.choice import by_mcmc, choose_engine
from nestmap.progress import Progress
from nestmap.publishing import stand_ins, without_ages
from nestmap.publishing.published_counts import PublishedCounts
from nestmap.rates.exact_limits import exact_limits
from nestmap.rates.methods import CLOSED_FORM, INDIRECT, MODEL_OF, NESTED
from nestmap.reporting.estimates.record import UNSMOOTHED, Estimates
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.rates import methods, summary
from nestmap.scanning.clusters import p_values, ratio_with

_AS_RANGES = "Only the published counts were used. A hidden count entered as the range that they leave for it."
_FILLED_IN = (
    "Only the published counts were used. The hidden ones were taken to be as even as the published totals allow, so "
    "an excess among them can be missed, or be put in another area under the same total."
)
_LEAST_FAVOURABLE = (
    "Only the published counts were used. A cluster that holds a hidden count was judged by the count that speaks "
    "least for it, so a cluster among hidden counts can be missed."
)
_NO_BASELINE = (
    "The baseline rests on the counts by age, so the copy has no comparison with it. Leave out --without-ages for one."
)
_NO_SIRS = "The SIRs would give away the region's counts by age, so the copy has the method overlap."
_POISSON_SCAN = "The strata's counts are not published, so the copy has a Poisson scan of the expected counts."


class Refit(NamedTuple):
    """The `estimates` of each outcome. `warnings` are about the new analysis, and `notes` say how it differs.

    The estimates are the results' own unless the analysis `is_new`.
    """

    estimates: list[Estimates]
    converged: bool = True
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    is_new: bool = True


def _described(result: Any, published: PublishedCounts, how: str, model: str | None = None) -> Refit:
    each = estimates_of(result, model)
    if np.less(*published.bounds).any():
        each = [replace(own, methods=f"{own.methods} {how}") for own in each]
    own_warnings = (text for text in result.warnings if text not in result.counts.origin.warnings)
    return Refit(each, getattr(result, "converged", True), tuple(own_warnings))


def _crude_rates(filled: Counts, per: float, is_binomial: bool) -> dict[str, np.ndarray]:
    """The whole region's in each outcome and period. They are exact wherever its count is shown."""
    counted = ~np.isnan(filled.observed)
    cases, people = (
        np.where(counted, np.asarray(values), 0).reshape(filled.layers, -1).sum(axis=1)
        for values in (filled.observed, filled.population)
    )
    rates = (
        per
        * np.array([cases, *exact_limits(cases, cases, people if is_binomial else None)])
        / np.where(people > 0, people, np.nan)
    )
    return dict(zip(UNSMOOTHED, rates, strict=True))


def _over_time(filled: Counts | AgeCounts, settings: Any, weights: np.ndarray | None = None) -> dict[str, Any]:
    """The turns and the baseline, which need a number for every count. `masking` shows what rests on shown ones."""
    return dict.fromkeys(TABLES, pd.DataFrame()) | time_tables(filled, settings, weights)


def _of_fit(result: FitResult, published: PublishedCounts, progress: Progress) -> Refit:
    # Ranges may fail the Laplace approximation's checks where the counts passed them, and `auto` then samples.
    engine = "mcmc" if result.settings.engine == "mcmc" else "auto"
    settings = replace(result.settings, models=result.models[:1], cross_validate=False, forecast=0, engine=engine)
    settings = replace(settings, baseline_until=None)
    spec, filled = result.spec(), stand_ins.filled_in(result.counts, published)
    counts = stand_ins.with_ranges(filled, published)
    if spec.outliers or choose_engine(engine, spec, filled) is not by_mcmc:
        # These take no totals, which then only narrow the ranges.
        counts = replace(counts, totals={})
    fit = replace(fit_models(counts, settings, progress, assessed=False), **_over_time(filled, result.settings))
    if filled.population is not None:
        fit = replace(
            fit,
            region=fit.region.assign(**_crude_rates(filled, settings.rates_per(spec), spec.likelihood == "binomial")),
        )
    return _described(fit, published, _AS_RANGES)


def _method_for(result: RatesResult, has_ranges: bool) -> tuple[str, tuple[str, ...]]:
    """The method that leads the copy, and a note if that is a substitute. How the internal fits fared has no say."""
    if result.counts.reference is not None:
        return INDIRECT, ()
    asked = next((method for method in (NESTED, "overlap") if method in result.methods), result.methods[0])
    if not has_ranges or asked not in (*MODEL_OF, "spatial"):
        return asked, ()
    method = NESTED if asked in MODEL_OF and result.counts.hierarchy.finest.graph is not None else "overlap"
    return method, (f"The method {asked} needs every count, so the copy has the method {method}.",)


def _has_every_age(result: RatesResult, published: PublishedCounts) -> bool:
    """Whether the copy has the counts by all the age groups of the results. Crude rates have but one."""
    return result.is_crude or bool((published.finest["age"] != "").any())


def _of_rates(result: RatesResult, published: PublishedCounts, progress: Progress) -> Refit:
    counts, standard = result.counts, Standard(result.standard, result.counts.ages, result.weights)
    by_age = _has_every_age(result, published)
    method, notes = _method_for(result, not by_age or not (published.finest["count_status"] == "shown").all())
    if method == INDIRECT and not by_age and counts.reference is None:
        method, notes = "overlap", (_NO_SIRS,)
    plain = replace(result.settings, reference_outcome=None, priors={}, season="auto", baseline_until=None)
    # Without ages, the unsmoothed figures come from the counts by age, which are not published.
    source = stand_ins.filled_in_by_age(counts, published) if by_age else replace(counts, published_totals={})
    over_time = _over_time(
        replace(source, regions=counts.regions), result.settings if by_age else plain, result.weights
    )
    if not by_age:
        # A baseline would rest on the hidden counts of the earlier periods.
        over_time["baseline"] = pd.DataFrame()
        notes += () if result.settings.baseline_until is None else (_NO_BASELINE,)

    def unsmoothed(name: str) -> RatesResult:
        found = compare_rates(replace(source, regions=None), replace(plain, methods=(name,)), standard=standard)
        return replace(found, **over_time)

    if method in CLOSED_FORM:
        return Refit(estimates_of(unsmoothed(method)), notes=notes)
    direct = unsmoothed("direct")
    digits = summary.rate_digits(direct)
    ranges = (
        stand_ins.with_ranges_by_age(counts, published)
        if by_age
        else without_ages.at_all_ages(direct, published, digits)
    )
    if ranges is None:
        note = "Too few unsmoothed rates are shown to smooth them without ages, so the copy has the method overlap."
        return Refit(estimates_of(unsmoothed("overlap")), notes=(*notes, note))
    fit = compare_rates(
        replace(ranges, regions=counts.regions),
        replace(result.settings, methods=(method,), baseline_until=None),
        progress,
        standard=standard if by_age else Standard(result.standard, ranges.ages, np.ones(1)),
        assessed=False,
    )
    smoothed_region = fit.region_rates[fit.region_rates["method"] == method]
    both = replace(
        fit,
        rates=pd.concat([fit.rates, direct.rates], ignore_index=True),
        region_rates=pd.concat([direct.region_rates, smoothed_region], ignore_index=True),
        **over_time,
    )
    refit = _described(both, published, _AS_RANGES, method)._replace(notes=notes)
    if by_age:
        return refit
    paragraph = f"{methods.adjustment_text(direct)} {without_ages.METHOD}"
    each = [
        replace(own, rate_digits=digits, methods=paragraph, how_made=summary.FROM_NEIGHBOURS) for own in refit.estimates
    ]
    return refit._replace(estimates=each)


def _of_detection(result: DetectionResult, published: PublishedCounts, progress: Progress) -> Refit:
    found = detect_anomalies(stand_ins.filled_in(result.counts, published), replace(result.settings, psi=False))
    return _described(found, published, _FILLED_IN)


def _least_favourable(scan: ScanResult, published: PublishedCounts) -> pd.DataFrame:
    """Judge each cluster that holds a hidden count by the count that speaks least for it. Its own is not shown."""
    periods, clusters = scan.counts.periods, scan.clusters.copy()
    is_open, null = np.less(*published.bounds), scan.replicates["log_likelihood_ratio"].to_numpy()
    for at, cluster in clusters.iterrows():
        within = slice(periods.index(cluster["start"]), periods.index(cluster["end"]) + 1) if periods else slice(None)
        areas, is_high = scan.inside(cluster["rank"]), cluster["direction"] == "high"
        inside = np.zeros((scan.counts.period_count, len(areas)), dtype=bool)
        inside[within, areas] = True
        if cluster["verdict"] and (is_open & inside.ravel()).any():
            cases = published.extreme_sum(inside.ravel(), fewest=is_high)
            ratio = ratio_with(scan.baseline, areas, within, cases, 1 if is_high else -1)
            clusters.loc[at, ["observed", "log_likelihood_ratio", "p_value"]] = np.nan, ratio, p_values(ratio, null)[2]
    return with_cluster_verdicts(clusters, scan.settings.replicates)


def _of_scan(result: ScanResult, published: PublishedCounts, progress: Progress) -> Refit:
    needs_strata = result.settings.binomial and result.counts.strata is not None
    settings = replace(result.settings, likelihood="poisson") if needs_strata else result.settings
    scan = scan_for_clusters(stand_ins.filled_in(result.counts, published), settings, progress)
    refit = _described(replace(scan, clusters=_least_favourable(scan, published)), published, _LEAST_FAVOURABLE)
    return refit._replace(notes=(_POISSON_SCAN,)) if needs_strata else refit


_REFITS: dict[str, Callable[[Any, PublishedCounts, Progress], Refit]] = {
    "fit": _of_fit,
    "rates": _of_rates,
    "detect": _of_detection,
    "scan": _of_scan,
}


def _is_all_published(result: Any, published: PublishedCounts) -> bool:
    """Whether the copy shows every count that the results rest on."""
    if np.less(*published.bounds).any():
        return False
    if result.command == "rates":
        return _has_every_age(result, published)
    return result.counts.strata is None and stand_ins.listed_expected(result.counts, published) is None


def _as_it_is(result: Any, published: PublishedCounts) -> Refit:
    converged = True
    if result.command == "fit":
        converged = bool(result.convergence["converged"].iloc[0])
    elif result.command == "rates":
        converged = result.leading not in result.unconverged
    return _described(result, published, "")._replace(converged=converged, is_new=False)


def refit(result: Any, published: PublishedCounts, progress: Progress) -> Refit:
    """Run the leading model or method of a result again, with its settings, on the counts that its copy shows.

    Where those are all its counts, the result stands.
    """
    if _is_all_published(result, published):
        return _as_it_is(result, published)
    return _REFITS[result.command](result, published, progress)
