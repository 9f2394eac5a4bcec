"""Fit results made without sampling, and a page that keeps what it is shown."""

from dataclasses import replace

import numpy as np

from nestmap.analyses.fit import FitResult, FitSettings
from nestmap.analyses.fit_tables import model_tables
from nestmap.assessment.cross_validation import CrossValidation
from nestmap.inference.convergence import Rule
from nestmap.inference.diagnostics import Diagnostics
from nestmap.inference.posterior import build_posterior
from nestmap.models.model import build_model
from nestmap.reporting.page import Page

LENIENT = Rule(rhat=1.2, ess_bulk=20, ess_tail=10)
SLOPE_PER_SD = 0.4


def synthetic_posterior(spec, counts, random, stuck=False, draws=100, prior=3):
    """Independent draws from each area's conjugate gamma posterior; `stuck` sets one chain apart."""
    shape, depth, sites = (4, draws), len(counts.hierarchy.levels), {}
    for level in spec.fitted_levels(depth):
        seen = counts.at(level)
        risk = random.gamma(
            prior + (seen.lower + seen.upper) / 2, 1 / (prior + seen.exposure), (*shape, len(seen.lower))
        )
        sites[f"log_risk/{level}"] = np.log(risk)
        sites[f"intercept/{level}"] = random.normal(0, 0.1, shape) + stuck * np.array([[5], [0], [0], [0]])
        sites[f"slope/{level}"] = random.normal(SLOPE_PER_SD, 0.01, (*shape, len(counts.covariates)))
    for level in spec.zero_inflated if spec.zero_probability == "common" else ():
        sites[f"zero_probability/{level}"] = random.beta(2, 20, shape)
    for parameter in build_model(spec, counts).parameters:
        sites.setdefault(parameter.key, random.beta(5, 10, (*shape, *filter(None, [parameter.size]))))
    if counts.periods:
        sites["variance_shares"] = random.dirichlet([5, 3, 2], shape)
        sites["outlook"] = sites["log_risk/0"][..., -counts.hierarchy.finest.size :]
    return build_posterior(spec, counts, sites, 0, LENIENT)


def synthetic_fit(counts, stuck=(), failed_folds=(), **options):
    """Models in `stuck` do not converge; those in `failed_folds` have one fold that does not."""
    settings, random, posteriors, parts = FitSettings(**options), np.random.default_rng(1), {}, []
    for spec in settings.specs(counts.hierarchy.level_names):
        posteriors[spec.name] = posterior = synthetic_posterior(spec, counts, random, spec.name in stuck)
        folds = tuple(replace(posterior.convergence, converged=ok) for ok in (True, spec.name not in failed_folds))
        densities = tuple(-random.gamma(9, 0.2, level.size) for level in counts.hierarchy.levels)
        validation = CrossValidation(densities, folds) if settings.cross_validate else None
        parts.append(model_tables(posterior, settings, validation, lambda done: None))
    return FitResult.of(settings, posteriors, parts)


def without_sampling(patch, draws=400, prior=1):
    """Make `nestmap.fit` and `nestmap.rates` use conjugate draws, so that their estimates are near the raw figures."""

    def fit_model(spec, counts, seed=1, *_, **__):
        random = np.random.default_rng(seed)
        parts = [synthetic_posterior(spec, own, random, draws=draws, prior=prior) for own in counts.by_outcome]
        if not counts.outcomes:
            return parts[0]
        parameters = {
            f"{name}[{outcome}]": values
            for outcome, part in zip(counts.outcomes, parts, strict=True)
            for name, values in part.parameters.items()
        }
        levels = zip(*(part.log_risk for part in parts), strict=True)
        of_parameters = Diagnostics(*np.concatenate([part.diagnostics[-1] for part in parts], axis=1))
        return replace(
            parts[0],
            counts=counts,
            parameters=parameters,
            log_risk=tuple(np.concatenate(each, axis=-1) for each in levels),
            effects={},
            diagnostics=(*parts[0].diagnostics[:-1], of_parameters),
            parts=tuple(parts),
        )

    patch.setattr("nestmap.analyses.fit.fit_model", fit_model)
    patch.setattr("nestmap.analyses.rates.fit_model", fit_model)
    patch.setattr(
        "nestmap.analyses.comparisons.fit_quickly", lambda spec, each, _: [fit_model(spec, own) for own in each]
    )


def shown(folder, section, *arguments):
    """The HTML that a section writes."""
    pieces = []
    section(Page(folder, show=pieces.append), *arguments)
    return "\n".join(pieces)
