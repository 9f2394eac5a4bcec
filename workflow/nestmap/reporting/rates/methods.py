"""How the rates were made, in a paragraph to cite."""

from collections.abc import Iterator

from nestmap.analyses.rates import RatesResult
from nestmap.inference.convergence import REAL_DATA
from nestmap.models.terms.season import harmonics
from nestmap.provenance import package_version
from nestmap.rates.methods import INDIRECT, NESTED
from nestmap.reporting.formatting import joined, plural
from nestmap.reporting.places import noun
from nestmap.reporting.rates import summary

_LIMITS = {"tiwari": "Tiwari, Clegg and Zou (2006)", "fay-feuer": "Fay and Feuer (1997)"}


def _options(result: RatesResult) -> Iterator[str]:
    """Describe the season, the changed priors and the published totals, where the model has them."""
    if count := harmonics(result.settings.spec, result.counts.by_outcome[0].totals()):
        yield f"The model had a season of {plural(count, 'harmonic')} of the year."
    if changed := [f"{name} = {value}" for name, value in result.settings.priors.items()]:
        yield f"These settings of the priors were changed: {joined(changed)}."
    if result.counts.published_totals:
        yield "Published totals constrained the sums of suppressed counts."


def _smoothing(result: RatesResult) -> list[str]:
    counts, converged = result.counts, NESTED not in result.unconverged
    levels = joined([noun(result, level).one for level in result.levels])
    effects = f"by {levels} a spatial and an independent effect (BYM2; Riebler et al. 2016)"
    if result.is_crude:
        terms = f"area. It had {effects}{' and departures from the course over time' if counts.periods else ''}"
    else:
        terms = (
            f"area and age group. It had a free pattern over the ages, and {effects} and departures from that "
            f"pattern{' and from the course over time' if counts.periods else ''}"
        )
    return [
        f"Rates were smoothed by a Bayesian Poisson model of the counts by {terms}, with penalised-complexity priors "
        "(Simpson et al. 2017).",
        *_options(result),
        ("The outcomes were fitted together, with correlated effects." if counts.outcomes or result.outcome else ""),
        (
            "Withheld counts entered the likelihood as intervals, or were left out of it if missing."
            if counts.upper is not None
            else ""
        ),
        f"The posterior was sampled by Hamiltonian Monte Carlo (seed {result.settings.seed}), and the fit "
        f"{'met' if converged else 'DID NOT MEET'} the convergence rule of {REAL_DATA}.",
        "The rates, their ratios to the region's and their ranks were worked out in each draw, and are given as "
        "posterior means with 95% equal-tailed credible intervals.",
    ]


def adjustment_text(result: RatesResult) -> str:
    ages = result.counts.ages
    if result.is_crude:
        return (
            f"Crude rates {summary.rate_unit(result)} were worked out with nestmap {package_version('nestmap')}, and "
            "are not adjusted for age. Unsmoothed rates have exact Poisson limits."
        )
    return (
        f"Rates {summary.rate_unit(result)} were directly adjusted to the {result.standard} standard in "
        f"{len(ages)} age groups, from {ages[0]} to {ages[-1]}, with nestmap {package_version('nestmap')}. "
        f"Unsmoothed rates have the 95% gamma limits of {_LIMITS[result.settings.limits]}."
    )


def methods_paragraph(result: RatesResult) -> str:
    compared = (
        f"Each rate was compared with the region's by the method {result.leading} of Jiang et al. (2019). Intervals of "
        "ranks come from simulating each rate from a gamma distribution."
    )
    if result.leading == INDIRECT:
        compared = (
            "Standardised incidence ratios are the observed over the expected cases, with the exact Poisson limits of "
            f"Garwood (1936). {summary.what_was_expected(result)}"
        )
    sentences = [
        adjustment_text(result),
        *(_smoothing(result) if result.leading == NESTED else ([compared] if result.has_ratios else [])),
        (
            "An area was called high or low if the whole interval of its ratio was above or below 1."
            if result.has_ratios
            else ""
        ),
        summary.reliable_rule(result),
        (summary.trend_method(result) if len(result.trends) else ""),
    ]
    return " ".join(filter(None, sentences))
