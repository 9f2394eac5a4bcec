"""A model's terms in words: its priors, and a paragraph for a paper's methods."""

from dataclasses import replace

from nestmap.analyses.fit import FitResult
from nestmap.analyses.fit_tables import DAMPED_TREND
from nestmap.datasets.outcomes import COMMON_RATES
from nestmap.inference.convergence import REAL_DATA
from nestmap.inference.laplace.checks import points_behind
from nestmap.inference.laplace.scope import FEW_POINTS
from nestmap.models import outliers
from nestmap.models.model import Model, build_model
from nestmap.models.spec import ModelSpec
from nestmap.models.terms.season import harmonics
from nestmap.provenance import package_version
from nestmap.reporting.fit.wording import bounds, noun
from nestmap.reporting.formatting import joined, plural

_SAMPLERS = {"hmc": "Hamiltonian Monte Carlo", "nuts": "the No-U-Turn sampler"}
_FORECASTS = (
    "Forecasts carried the region's course on as a damped trend, and kept each area's latest departure from it."
)


def _has_damped_forecasts(result: FitResult) -> bool:
    return bool(result.settings.forecast and result.region["forecast_method"].iloc[-1] == DAMPED_TREND)


def _model(result: FitResult, name: str | None) -> Model:
    built = build_model(result.spec(name), result.counts)
    return replace(built, outcomes=built.outcomes + len(result.siblings))


def priors(result: FitResult, model: str | None = None) -> list[tuple[str, str]]:
    """Each kind of parameter that the model has, with its prior."""
    built = _model(result, model)
    joint = (parameter for correlation in built.correlations for parameter in correlation.parameters)
    integrated = (each.zeros.own for each in built.likelihoods if each.zeros and each.zeros.own)
    return list(dict.fromkeys((each.description, str(each.prior)) for each in (*built.parameters, *integrated, *joint)))


def priors_text(result: FitResult, model: str | None = None) -> str:
    return "; ".join(f"{parameter}: {prior}" for parameter, prior in priors(result, model))


def _terms(result: FitResult, model: Model, level: int) -> str:
    covariates = joined(list(result.counts.covariates)) if result.counts.covariates else ""
    phrases = (
        term.description.format(area=noun(result, result.levels[term.level]).one, covariates=covariates)
        for term in model.terms
        if level in term.fitted
    )
    return joined(list(dict.fromkeys(phrases)))


def trend_method(result: FitResult, spec: ModelSpec) -> str:
    seasonal = ", given that series' own season" if harmonics(spec, result.counts) else ""
    scatter = " Its interval allows for serially correlated scatter of the periods about that line."
    allowed = scatter if result.trends["allows_for_scatter"].all() else ""
    return f"A trend is the least-squares slope of the log risk in each posterior draw{seasonal}.{allowed}"


def expected_text(result: FitResult) -> str:
    """How the expected counts were made, where that is known."""
    if result.ledger and result.ledger.size_is_expected:
        return "Expected counts were supplied with the data."
    if not result.ledger or (strata := result.ledger.strata) is None:
        return ""
    pooled = " over all periods" if result.periods else ""
    pooled += " (all outcomes together)" if COMMON_RATES in result.counts.origin.notes else ""
    rates, crude = f"the whole region's own rates{pooled}", f"the whole region's crude rate{pooled}"
    if reference := result.ledger.reference:
        rates = crude = f"the rates in {reference}"
    if groups := [f"{name} ({count:,} groups)" for name, count in strata if count > 1]:
        return (
            f"Expected counts were indirectly standardised by {joined(groups)} to {rates}. Rates are fitted cases over "
            "the population: they are smoothed, and not age-adjusted."
        )
    return f"Expected counts applied {crude} to each population, so neither risks nor rates are adjusted for age."


def model_text(result: FitResult, model: str | None = None) -> str:
    """The likelihood and the terms of each level's log risk."""
    spec, names = result.spec(model), [noun(result, level).one for level in result.levels]
    built, fitted = _model(result, model), spec.fitted_levels(len(names))
    law = "Poisson" if spec.likelihood == "poisson" else "negative binomial"
    sentences = [
        f"Counts by {joined([names[level] for level in fitted])} were modelled as {law}, with mean the expected count "
        "times a relative risk."
    ]
    if spec.likelihood == "binomial":
        strata = "each stratum of " if result.counts.strata else ""
        sentences = [
            f"Cases in {strata}each {names[0]} were modelled as binomial, with the region's log odds as an offset. A "
            "relative risk is the fitted number of cases over the expected number."
        ]
    predictor = "log odds ratio" if spec.likelihood == "binomial" else "log relative risk"
    sentences += [f"The {predictor} by {names[level]} had {_terms(result, built, level)}." for level in fitted]
    if periods := result.counts.periods:
        sentences += [
            f"There were {len(periods)} periods, from {periods[0]} to {periods[-1]}.",
            trend_method(result, spec),
            *([_FORECASTS] if _has_damped_forecasts(result) else []),
        ]
    sentences += [outliers.DESCRIPTION] if spec.outliers else []
    if len(fitted) < len(names):
        sentences.append(
            f"Risks by {joined(names[1:])} were averages of the finest risks, weighted by expected counts, so that "
            "each case was counted once."
        )
    elif len(fitted) > 1:
        sentences.append("Each case thus entered the likelihood once at every level.")
    if result.siblings:
        sentences.append(
            f"The counts of {result.outcome} were fitted together with those of {joined(result.siblings)}. Each "
            "outcome had its own parameters, and their standardised effects were correlated at each level."
        )
    if regions := result.counts.regions:
        sentences.append(
            f"Risks by {noun(result, regions.name).one} were averages of the finest risks in each draw, weighted by "
            "the expected counts within each."
        )
    if zeros := [likelihood.zeros for likelihood in built.likelihoods if likelihood.zeros]:
        levels = joined([names[level] for level in spec.zero_inflated])
        sentences.append(f"Counts by {levels} could be structural zeros: {zeros[0].description}.")
    return " ".join(sentences)


def _computation(result: FitResult, model: str) -> str:
    fit, seed = result.convergence.set_index("model").loc[model], result.settings.seed
    if result.is_approximate(model):
        points = points_behind(fit["ess_bulk"], fit["attempts"])
        interpolated = " Their draws are from an interpolation of the marginal likelihood between those points."
        return (
            "The posterior was approximated by a nested Laplace approximation with a correction for skewness. The "
            f"hyperparameters were integrated out by importance sampling at {points} points, with an effective size of "
            f"{fit['ess_bulk']:,.0f}.{interpolated if points == FEW_POINTS else ''} In all, "
            f"{fit['draws'] * fit['chains']:,} draws were kept (seed {seed}). The approximation "
            f"{'passed' if fit['converged'] else 'FAILED'} its checks of the weights, of skewness and of the total."
        )
    judged = "parameter, risk and trend" if result.periods else "parameter and risk"
    return (
        f"The posterior was sampled by {_SAMPLERS.get(fit['sampler'], fit['sampler'])} in NumPyro, keeping "
        f"{fit['draws']:,} draws from each of {fit['chains']} chains (seed {seed}). The fit "
        f"{'met' if fit['converged'] else 'DID NOT MEET'} the convergence rule of {REAL_DATA} for every {judged}, and "
        f"had {plural(int(fit['divergences']), 'divergent transition')}."
    )


def methods_paragraph(result: FitResult, model: str | None = None) -> str:
    spec, settings, finest = result.spec(model), result.settings, result.counts.at(0)
    sentences = [
        f"Relative risks of {noun(result).counted(result.counts.hierarchy.finest.size)} were estimated with the "
        f"{spec.name} model of nestmap {package_version('nestmap')}.",
        expected_text(result),
        model_text(result, model),
        "Suppressed counts entered the likelihood as intervals." if finest.suppressed.any() else "",
        "Published totals of coarser areas constrained their sums." if result.counts.totals else "",
        "Missing counts were left out of the likelihood and predicted." if finest.missing.any() else "",
        f"The priors were, for {priors_text(result, model)}.",
        _computation(result, spec.name),
        "Estimates are posterior means with 95% equal-tailed credible intervals. An area was called high if its "
        f"relative risk exceeded {bounds(result)[0]} with a posterior probability of at least "
        f"{settings.certainty:g}.",
    ]
    return " ".join(filter(None, sentences))


def references(result: FitResult) -> list[str]:
    """The sources of the models that were fitted."""
    specs = [result.spec(model) for model in result.models]
    pc = any(spec.priors.effects == "pc" for spec in specs)
    cited = {
        "Besag, York and Mollié (1991), Ann Inst Stat Math 43, 1-20: spatial and independent effects.": True,
        "Riebler et al. (2016), Stat Methods Med Res 25, 1145-1165: the scaled BYM2 effect.": pc,
        "Simpson et al. (2017), Stat Sci 32, 1-28: penalised-complexity priors.": pc,
        "Rue, Martino and Chopin (2009), J R Stat Soc B 71, 319-392: nested Laplace approximations.": any(
            map(result.is_approximate, result.models)
        ),
        "Knorr-Held (2000), Stat Med 19, 2555-2567: interactions of space and time.": result.periods,
        "Gardner and McKenzie (1985), Manage Sci 31, 1237-1246: damped trends.": _has_damped_forecasts(result),
        "Aregay et al. (2017), Stat Methods Med Res 26(6): effects shared between levels.": len(result.levels) > 1,
        "Aregay et al. (2018), Environmetrics 29(1): zero-inflated multiscale models.": any(
            spec.zero_inflated for spec in specs
        ),
    }
    return [source for source, used in cited.items() if used]
