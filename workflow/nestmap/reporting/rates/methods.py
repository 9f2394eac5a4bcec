"""How the rates were made, in a paragraph to cite."""

from nestmap.analyses.rates import RatesResult
from nestmap.inference.convergence import REAL_DATA
from nestmap.provenance import package_version
from nestmap.rates.methods import NESTED
from nestmap.reporting.formatting import joined
from nestmap.reporting.places import noun
from nestmap.reporting.rates import summary

_LIMITS = {"tiwari": "Tiwari, Clegg and Zou (2006)", "fay-feuer": "Fay and Feuer (1997)"}


def _smoothing(result: RatesResult) -> list[str]:
    counts, converged = result.counts, NESTED not in result.unconverged
    levels = joined([noun(result, level).one for level in result.levels])
    return [
        "Rates were smoothed by a Bayesian Poisson model of the counts by area and age group. It had a free pattern "
        f"over the ages, and by {levels} a spatial and an independent effect (BYM2; Riebler et al. 2016) and "
        f"departures from that pattern{' and from the course over time' * bool(counts.periods)}, with "
        "penalised-complexity priors (Simpson et al. 2017).",
        "The outcomes were fitted together, with correlated effects." * bool(counts.outcomes or result.outcome),
        "Withheld counts entered the likelihood as intervals, or were left out of it if missing."
        * (counts.upper is not None),
        f"The posterior was sampled by Hamiltonian Monte Carlo (seed {result.settings.seed}), and the fit "
        f"{'met' if converged else 'DID NOT MEET'} the convergence rule of {REAL_DATA}.",
        "Adjusted rates, their ratios to the region's and their ranks were worked out in each draw, and are given as "
        "posterior means with 95% equal-tailed credible intervals.",
    ]


def methods_paragraph(result: RatesResult) -> str:
    ages = result.counts.ages
    compared = (
        f"Each rate was compared with the region's by the method {result.leading} of Jiang et al. (2019). Intervals of "
        "ranks come from simulating each rate from a gamma distribution."
    )
    sentences = [
        f"Rates {summary.rate_unit(result)} were directly adjusted to the {result.standard} standard in "
        f"{len(ages)} age groups, from {ages[0]} to {ages[-1]}, with nestmap {package_version('nestmap')}.",
        f"Unsmoothed rates have the 95% gamma limits of {_LIMITS[result.settings.limits]}.",
        *(_smoothing(result) if result.leading == NESTED else [compared] * result.has_ratios),
        "An area was called above or below the region if the whole interval of its ratio was." * result.has_ratios,
        summary.reliable_rule(result),
        summary.trend_method(result) * bool(len(result.trends)),
    ]
    return " ".join(filter(None, sentences))
