"""Data that a model cannot be fitted to."""

from collections.abc import Iterator

import numpy as np

from nestmap.datasets.counts import MAX_FITTED_AREAS, MAX_FITTED_CELLS, Counts
from nestmap.errors import InputError, listing
from nestmap.models.spec import ModelSpec
from nestmap.models.terms.season import covers_two_years, possible_harmonics


def _unsupported(spec: ModelSpec, counts: Counts) -> Iterator[str]:
    binomial = spec.likelihood == "binomial"
    for option, used in (("--time", counts.periods), ("--likelihood binomial", binomial)):
        if used and spec.fitted == "all":
            yield f"{option} does not work with {spec.name}, which counts each case at every level. Use nested."
        elif used and spec.zero_inflated:
            yield f"{option} does not work with zero inflation, as in {spec.name}. Leave one of them out."
    if spec.interaction != "mixed" and not counts.periods:
        remedy = counts.origin.for_more_periods
        yield f"The interaction {spec.interaction} is one of areas and periods. {remedy}, or leave it out."
    if counts.periods and counts.at(0).informative.reshape(counts.period_count, -1).any(axis=1).sum() < 2:
        yield f"{counts.origin.title}: only one period has counts. Supply another, or leave out --time."
    yield from binomial_problems(counts) if binomial else ()
    yield from season_problems(spec, counts)
    if spec.outliers:
        yield from _outlier_problems(spec)
    if spec.outliers and counts.totals:
        yield f"{spec.name} does not work with published totals. Leave out +outliers, or the totals."
    if spec.slopes == "by-level" and spec.fitted == "all":
        yield f"--slopes by-level does not work with {spec.name}, whose levels have their own slopes. Use nested."
    elif spec.slopes == "by-level" and not counts.covariates:
        yield "--slopes by-level splits the covariates, and there are none. Give --covariate, or leave it out."


def season_problems(spec: ModelSpec, counts: Counts) -> Iterator[str]:
    """The reasons why these periods cannot have the season that was asked for."""
    if spec.season and spec.season > (most := possible_harmonics(counts)):
        remedy = f"Give at most {most}" if most else "It needs --time with weeks, months or quarters. Leave it out"
        yield f"--season {spec.season} is more harmonics than these periods can tell apart. {remedy}."
    elif spec.season and not covers_two_years(counts):
        yield "--season needs two full years, or it cannot be told from a trend. Supply more, or leave it out."


def _outlier_problems(spec: ModelSpec) -> Iterator[str]:
    if spec.likelihood != "poisson":
        yield f"{spec.name}: outliers need Poisson counts. Leave out +outliers, or --likelihood {spec.likelihood}."
    if spec.zero_inflated:
        yield f"{spec.name}: outliers do not work with zero inflation. Leave out +outliers, or the zero inflation."
    if spec.fitted == "all":
        yield f"{spec.name}: outliers need a model that counts each case at one level. Use nested+outliers."


def binomial_problems(counts: Counts) -> Iterator[str]:
    if counts.population is None:
        yield "--likelihood binomial needs the people that the cases are out of. Give --population, not --expected."
    else:
        lower, _, people = counts.strata or (counts.observed[None], None, counts.population[None])
        faults = {
            "there are more cases than people": lower > people,
            "the number of people is not whole": (people % 1 > 0) & (lower >= 0),
        }
        for fault, cells in faults.items():
            if len(areas := np.unique(counts.cells.finest.ids[cells.any(axis=0)])):
                yield (
                    f"{counts.origin.title}: {fault} in {listing(areas)}, which a binomial model cannot have. Correct "
                    "the numbers or, for events in person-years, leave out --likelihood binomial."
                )


def check_fittable(spec: ModelSpec, counts: Counts) -> None:
    """Raise InputError with every reason why the posterior would not exist or not mean anything."""
    hierarchy, source = counts.hierarchy, counts.origin.title
    if hierarchy.finest.size > MAX_FITTED_AREAS:
        raise InputError(
            f"{source}: there are {hierarchy.finest.size:,} areas, and a model takes at most {MAX_FITTED_AREAS:,}. "
            "Fit one part of the region at a time, or start from a coarser level."
        )
    if len(counts.observed) > MAX_FITTED_CELLS:
        layers = (
            "age groups in all periods" if counts.ages else "periods and outcomes" if counts.outcomes else "periods"
        )
        raise InputError(
            f"{source}: {hierarchy.finest.size:,} areas by {counts.layers:,} {layers} are more than the "
            f"{MAX_FITTED_CELLS:,} cells that a model takes. Use longer periods or coarser areas."
        )
    if counts.outcomes and (spec.priors.effects != "pc" or spec.fitted == "all" or spec.zero_inflated or spec.outliers):
        raise InputError(f"--outcome does not work with {spec.name}. Use nested, with any likelihood.")
    for outcome, own in zip(counts.outcomes or [""], counts.by_outcome, strict=True):
        _check_outcome(spec, own, f"{source} ({outcome})" if outcome else source)


def _check_outcome(spec: ModelSpec, counts: Counts, source: str) -> None:
    hierarchy, finest = counts.hierarchy, counts.at(0)
    problems = list(_unsupported(spec, counts))
    if finest.informative.reshape(counts.layers, -1).any(axis=0).sum() < 2:
        problems.append(f"{source}: fewer than two areas have a count. A map needs several; check the count column.")
    elif not finest.upper.any():
        problems.append(
            f"{source}: every count is zero, so there are no cases from which to estimate a risk. "
            "Check the count column, or pool more years."
        )
    elif not finest.lower.any() and spec.priors.intercept == "flat":
        problems.append(
            f"{source}: no area is known to have a case, and the flat intercept of {spec.name} needs one. "
            "Use the model nested, or pool more years."
        )
    fitted = spec.fitted_levels(len(hierarchy.levels))
    if unfitted := [level for level in spec.zero_inflated if level not in fitted]:
        names = [hierarchy.level_names[level] if 0 <= level < len(hierarchy.levels) else level for level in unfitted]
        problems.append(
            f"The model {spec.name} has no likelihood at the level {listing(names)}, so that cannot be zero-inflated. "
            f"Inflate {hierarchy.finest.name}, or choose a model such as zip-shared."
        )
    problems += [
        f"{source}: the covariate {name} is constant or has gaps. Fill it in, or leave it out."
        for name, values in counts.covariates.items()
        if not (np.isfinite(values).all() and np.ptp(values) > 0)
    ]
    if problems:
        raise InputError(*problems)


def steadier(spec: ModelSpec, counts: Counts) -> str:
    """What to try when a model did not converge: the next simpler one that these data allow."""
    if spec.zero_inflated and spec.zero_probability != "common":
        return "One zero probability for all areas may converge: try --zero-probability common."
    if spec.priors.effects != "pc" or spec.fitted == "all":
        return "The model nested, whose priors are firmer, may converge: try --model nested."
    if spec.zero_inflated or spec.outliers or spec.likelihood == "negative-binomial":
        return "Extra zeros, outliers or spread compete with the areas' own effects. Plain --model nested may converge."
    if counts.periods and spec.interaction == "mixed":
        return "A simpler interaction may converge: try --interaction I or --interaction II."
    fewer = "fewer levels or " if len(counts.hierarchy.levels) > 1 else ""
    if counts.covariates:
        fewer = "fewer covariates or "
    return f"It may converge with {fewer}a firmer prior: try --prior sd_limit={spec.priors.sd_limit / 2:g}."
