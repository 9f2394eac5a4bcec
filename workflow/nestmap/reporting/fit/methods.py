"""A model's record in words: its priors, and a paragraph for a paper's methods."""

from dataclasses import replace

from nestmap.analyses.fit import FitResult
from nestmap.inference.convergence import REAL_DATA
from nestmap.models.spec import Effect, ModelSpec
from nestmap.provenance import package_version
from nestmap.reporting.fit.wording import bounds, noun
from nestmap.reporting.formatting import joined, plural

_KINDS = {"u": "spatial (ICAR)", "v": "independent normal"}
_SAMPLERS = {"hmc": "Hamiltonian Monte Carlo", "nuts": "the No-U-Turn sampler"}
_ZERO_PROBABILITIES = {
    "area": "each area has its own probability of being one",
    "common": "all areas share one probability of being one",
    "logit": "the log odds of being one are linear in the covariates",
}


def _effect_priors(spec: ModelSpec, depth: int) -> list[tuple[str, str]]:
    priors = spec.priors
    effects = {effect for level in spec.fitted_levels(depth) for effect in spec.effects_in(level, depth)}
    if not effects:
        return []
    if priors.effects == "uniform":
        return [("each effect's standard deviation", f"Uniform(0, {priors.sd_max:g})")]
    if priors.effects == "gamma":
        return [("each effect's precision", f"Gamma(shape {priors.precision_shape:g}, rate {priors.precision_rate:g})")]
    total = f"penalised complexity, P(sd > {priors.sd_limit:g}) = {priors.sd_tail:.3g}"
    mixing = f"penalised complexity, P(mixing < {priors.mixing_limit:g}) = {priors.mixing_below:.3g}"
    mixed = any(("v", level) in effects for kind, level in effects if kind == "u")
    return [("each level's standard deviation", total), *([("each level's spatial share", mixing)] if mixed else [])]


def _time_priors(spec: ModelSpec) -> list[tuple[str, str]]:
    (_, total), (_, mixing) = _effect_priors(ModelSpec("", priors=replace(spec.priors, effects="pc")), 1)
    rows = [("each standard deviation over time", total), ("the random walk's share of the region's course", mixing)]
    return rows + [("the smooth shares of areas' departures", "Uniform(0, 1)")] * (spec.interaction == "mixed")


def priors(result: FitResult, model: str | None = None) -> list[tuple[str, str]]:
    """Each kind of parameter that the model has, with its prior."""
    spec = result.spec(model)
    chosen = spec.priors
    intercept = {
        "flat": "flat",
        "normal": f"Normal(0, sd {chosen.intercept_sd:g})",
        "hierarchical": f"Normal(0, sd s) with s Uniform(0, {chosen.sd_max:g})",
    }
    rows = [*_effect_priors(spec, len(result.levels)), ("each intercept", intercept[chosen.intercept])]
    if result.periods:
        rows += _time_priors(spec)
    if result.counts.covariates:
        rows.append(("each slope, per standard deviation of its covariate", f"Normal(0, sd {chosen.slope_sd:g})"))
    if spec.likelihood == "negative-binomial":
        tail = f"exponential, P(dispersion > {chosen.dispersion_limit:g}) = {chosen.dispersion_tail:.3g}"
        rows.append(("the dispersion, 1 / sqrt(size)", tail))
    if spec.zero_inflated:
        zeros = {
            "area": ("each area's zero probability", "Beta(1, 1)"),
            "common": ("the zero probability", "Beta(1, 1)"),
            "logit": ("each coefficient of the zero probability", f"Normal(0, sd {chosen.zero_logit_sd:g})"),
        }
        rows.append(zeros[spec.zero_probability])
    return rows


def priors_text(result: FitResult, model: str | None = None) -> str:
    return "; ".join(f"{parameter}: {prior}" for parameter, prior in priors(result, model))


def _terms(result: FitResult, spec: ModelSpec, effects: tuple[Effect, ...]) -> str:
    covariates = list(result.counts.covariates)
    terms = ["an intercept", *([f"linear terms in {joined(covariates)}"] if covariates else [])]
    for level in sorted({level for _, level in effects}):
        kinds = [_KINDS[kind] for kind, place in effects if place == level]
        name = noun(result, result.levels[level]).one
        if spec.priors.effects == "pc" and len(kinds) == 2:
            terms.append(f"a scaled BYM2 effect of {name}")
        else:
            terms += [f"{'an' if kind[0] == 'i' else 'a'} {kind} effect of {name}" for kind in kinds]
    return joined(terms)


def model_text(result: FitResult, model: str | None = None) -> str:
    """The likelihood and the terms of each level's log risk."""
    spec, names = result.spec(model), [noun(result, level).one for level in result.levels]
    fitted = spec.fitted_levels(len(names))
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
    sentences += [
        f"The {predictor} by {names[level]} had {_terms(result, spec, spec.effects_in(level, len(names)))}."
        for level in fitted
    ]
    if periods := result.counts.periods:
        departures = {
            "mixed": "Areas departed from it at each level by a mixture of Knorr-Held's four types of interaction.",
            "none": "All areas followed it.",
        }
        sentences += [
            f"Over the {len(periods)} periods from {periods[0]} to {periods[-1]}, the region's course was a scaled "
            "first-order random walk mixed with noise.",
            departures.get(spec.interaction, f"Areas departed from it by Knorr-Held's type {spec.interaction}."),
            "A trend is the least-squares slope of the log risk in each posterior draw.",
        ]
    if len(fitted) < len(names):
        sentences.append(
            f"Risks by {joined(names[1:])} were averages of the finest risks, weighted by expected counts, so that "
            "each case was counted once."
        )
    elif len(fitted) > 1:
        sentences.append("Each case thus entered the likelihood once at every level.")
    if spec.zero_inflated:
        levels = joined([names[level] for level in spec.zero_inflated])
        sentences.append(f"Counts by {levels} could be structural zeros: {_ZERO_PROBABILITIES[spec.zero_probability]}.")
    return " ".join(sentences)


def methods_paragraph(result: FitResult, model: str | None = None) -> str:
    spec, settings, finest = result.spec(model), result.settings, result.counts.at(0)
    fit = result.convergence.set_index("model").loc[spec.name]
    sentences = [
        f"Relative risks of {plural(result.counts.hierarchy.finest.size, 'area')} were estimated with the "
        f"{spec.name} model of nestmap {package_version('nestmap')}.",
        model_text(result, model),
        "Suppressed counts entered the likelihood as intervals." if finest.suppressed.any() else "",
        "Missing counts were left out of the likelihood and predicted." if finest.missing.any() else "",
        f"The priors were, for {priors_text(result, model)}.",
        f"The posterior was sampled by {_SAMPLERS.get(fit['sampler'], fit['sampler'])} in NumPyro, keeping "
        f"{fit['draws']:,} draws from each of {fit['chains']} chains (seed {settings.seed}).",
        f"The fit {'met' if fit['converged'] else 'DID NOT MEET'} the convergence rule of {REAL_DATA} for every "
        f"parameter and risk, and had {plural(int(fit['divergences']), 'divergent transition')}.",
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
        "Knorr-Held (2000), Stat Med 19, 2555-2567: interactions of space and time.": result.periods,
        "Aregay et al. (2017), Stat Methods Med Res 26(6): effects shared between levels.": len(result.levels) > 1,
        "Aregay et al. (2018), Environmetrics 29(1): zero-inflated multiscale models.": any(
            spec.zero_inflated for spec in specs
        ),
    }
    return [source for source, used in cited.items() if used]
