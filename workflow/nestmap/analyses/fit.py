"""Models fitted to one data set: risks, parameters, criteria and checks."""

from dataclasses import replace
from functools import partial

from nestmap.aliases import moved_from
from nestmap.analyses.baseline_design import baseline_length
from nestmap.analyses.comparisons import check_reference
from nestmap.analyses.fit_result import STORED_FILES, FitResult
from nestmap.analyses.fit_settings import FitSettings
from nestmap.analyses.fit_tables import joint_tables, model_tables
from nestmap.analyses.model_remarks import idle_option_notes, season_warnings
from nestmap.analyses.slope_parts import slope_parts
from nestmap.analyses.time_tables import time_tables
from nestmap.assessment.cross_validation import cross_validate
from nestmap.assessment.trends import published_over_time
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.inference.choice import announce_memory, choose_engine
from nestmap.inference.fitting import fit_model
from nestmap.models.checks import check_fittable
from nestmap.progress import Progress
from nestmap.reading.counts import CountsRequest, read_counts
from nestmap.reading.outcomes import read_outcomes
from nestmap.seeds import derive_seed

__all__ = ["STORED_FILES", "FitResult", "FitSettings", "fit_models"]


def _check(counts: Counts, settings: FitSettings) -> None:
    if settings.forecast and not counts.periods:
        raise InputError(f"--forecast needs at least two periods. {counts.origin.for_more_periods}, or leave it out.")
    if settings.cross_validate and counts.periods:
        raise InputError("--cross-validate does not work with --time. Compare the models by their criteria instead.")
    if counts.periods and counts.in_trend.sum() < 2:
        raise InputError(
            f"{counts.origin.title}: a trend needs two periods that are not partial. Supply more, or choose one with "
            "--where."
        )
    if settings.forecast and counts.origin.calendar and counts.periods[-1] in counts.origin.calendar.partial:
        raise InputError(
            f"A forecast cannot start from the partial period {counts.periods[-1]}. Leave that out with --end."
        )
    if settings.cross_validate and counts.outcomes:
        raise InputError("--cross-validate does not work with --outcome. Compare the models by their criteria instead.")
    if settings.baseline_until is not None:
        baseline_length(counts, settings.baseline_until)
    check_reference(settings.reference_outcome, counts.outcomes)
    if settings.per and counts.population is None:
        raise InputError("--per is for rates, which need --population. Leave it out with --expected.")
    for spec in settings.specs(counts.hierarchy.level_names):
        check_fittable(spec, counts)
        choose_engine(settings.engine, spec, counts)


def _with_remarks(counts: Counts, settings: FitSettings) -> Counts:
    notes, warnings = list(idle_option_notes(settings, counts)), list(season_warnings(settings.season, counts))
    return replace(counts, origin=counts.origin.adding(notes, warnings)) if notes or warnings else counts


def read_for(request: CountsRequest, settings: FitSettings) -> Counts:
    """A user's counts in the form that these models need, or the reasons why they cannot be fitted."""
    binomial = [spec.likelihood == "binomial" for spec in settings.specs(settings.zero_inflated)]
    if request.outcome:
        counts = read_outcomes(request, any(binomial), compared=bool(settings.reference_outcome))
    else:
        counts = read_counts(request, by_period=True, binomial=any(binomial), totals=True)
    _check(counts, settings)
    return _with_remarks(counts, settings)


def fit_models(
    counts: Counts, settings: FitSettings | None = None, progress: Progress | None = None, *, assessed: bool = True
) -> FitResult:
    """Fit and assess each model. `progress` is told each task's name and the share of it that is done.

    Models that are not `assessed` have their estimates and verdicts, but no criteria, checks or parts of slopes.
    """
    settings, report = settings or FitSettings(), progress or (lambda task, done: None)
    specs = settings.specs(counts.hierarchy.level_names)
    _check(counts, settings)
    counts = _with_remarks(counts, settings)
    engines = [choose_engine(settings.engine, spec, counts) for spec in specs]
    announce_memory(counts, engines)
    published = partial(published_over_time, forecast=bool(settings.forecast)) if counts.periods else None
    posteriors, parts, over_time = {}, [], time_tables(counts, settings)
    for spec, engine in zip(specs, engines, strict=True):
        validation = None
        if settings.cross_validate:
            task = partial(report, f"{spec.name}: cross-validation")
            validation = cross_validate(spec, counts, settings.folds, settings.seed, task, engine)
        seed = derive_seed(settings.seed, spec.name)
        posteriors[spec.name] = posterior = fit_model(spec, counts, seed, report, published=published, engine=engine)
        task = partial(report, f"{spec.name}: {'criteria and checks' if assessed else 'estimates'}")
        parts.append(
            joint_tables(posterior, settings, task, assessed)
            if counts.outcomes
            else model_tables(posterior, settings, validation, task, assessed=assessed)
        )
    slopes = slope_parts(posteriors[specs[0].name], derive_seed(settings.seed, "slopes")) if assessed else None
    return FitResult.of(settings, posteriors, parts, slopes, **over_time)


__getattr__ = moved_from(__name__)
