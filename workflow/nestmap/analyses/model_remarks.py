"""What a user is told about the options of a model before it is fitted."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from nestmap.analyses.fit_settings import FitSettings
from nestmap.datasets.counts import Counts
from nestmap.errors import listing
from nestmap.models.model import build_model
from nestmap.models.spec import ModelSpec
from nestmap.models.terms.season import covers_two_years, possible_harmonics


def season_warnings(season: str | int, counts: Counts) -> Iterator[str]:
    """Warn where the periods could show a season, but are too few for one to be fitted."""
    if season == "auto" and possible_harmonics(counts) and not covers_two_years(counts):
        yield (
            "With less than two years of counts, a trend cannot be told from a season, and no season is fitted. If "
            "the disease has no season, say so with --season none."
        )


def _no_effect(option: str, specs: Sequence[ModelSpec], reason: str) -> str:
    return f"{option} has no effect on the model {listing([spec.name for spec in specs])}. {reason}"


def _uses_prior(name: str, spec: ModelSpec, counts: Counts) -> bool:
    """Whether some parameter of the model would have another prior if this setting had another value."""
    if isinstance(value := getattr(spec.priors, name), str):
        return True
    other = replace(spec, priors=replace(spec.priors, **{name: value / 2}))
    return build_model(spec, counts).parameters != build_model(other, counts).parameters


def idle_prior_notes(names: Iterable[str], specs: Sequence[ModelSpec], counts: Counts) -> Iterator[str]:
    """Name each of these prior settings that none of the models has a parameter for."""
    for name in names:
        if not any(_uses_prior(name, spec, counts) for spec in specs):
            yield _no_effect(f"--prior {name}", specs, "No parameter has that prior on these data.")


def idle_option_notes(settings: FitSettings, counts: Counts) -> Iterator[str]:
    """Name each option that was given, but that applies to none of the models."""
    specs = settings.specs(counts.hierarchy.level_names)
    shares_effects = any(spec.fitted == "all" and spec.inherited for spec in specs) and len(counts.hierarchy.levels) > 1
    for flag, given in (("--share", settings.share), ("--inherit-from", settings.inherit_from)):
        if given and not shares_effects:
            yield _no_effect(flag, specs, "It is for a model such as shared, with two levels or more.")
    needs_zeros = "It needs zero inflation, from --zero-inflated or +zi."
    if settings.zero_probability and not any(spec.zero_inflated for spec in specs):
        yield _no_effect("--zero-probability", specs, needs_zeros)
    for spec in specs:
        if not spec.zero_inflated and spec.zero_probability in spec.name.split("+")[1:]:
            yield _no_effect(f"+{spec.zero_probability}", [spec], needs_zeros)
    if settings.folds != FitSettings.folds and not settings.cross_validate:
        yield "--folds has no effect without --cross-validate."
    yield from idle_prior_notes(settings.priors, specs, counts)
