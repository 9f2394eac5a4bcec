"""Simulated populations and cases by age on a real map, for when a source could not be had."""

import numpy as np
import pandas as pd

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ages import groups_starting_at
from nestmap.datasets.bundled import DATA, counties
from nestmap.datasets.origin import Origin
from nestmap.datasets.standards import built_in_standard
from nestmap.seeds import random_stream

FIVE_YEAR_GROUPS = groups_starting_at(range(0, 90, 5))
_LOG_RISK_SD = 0.2


def kentucky_incidence(site: str, sex: str) -> np.ndarray:
    """Kentucky's cases per person-year of `lung` or `larynx` cancer in `FIVE_YEAR_GROUPS`."""
    return pd.read_csv(DATA / "kentucky_incidence.csv", comment="#")[f"{site}_{sex}"].to_numpy() / 100_000


def simulated_population(state: str, total: float, seed: int) -> np.ndarray:
    """Lognormal county sizes, with about the age structure of the US in 2000."""
    stream, size = random_stream(seed, "placeholder population", state), counties(state).finest.size
    infants, toddlers, *others = built_in_standard("us2000").sizes
    oldest = len(FIVE_YEAR_GROUPS) - 2
    shares = stream.lognormal(0, 1, (size, 1)) * stream.lognormal(0, 0.1, (size, len(FIVE_YEAR_GROUPS)))
    shares *= [infants + toddlers, *others[:oldest], sum(others[oldest:])]
    return np.ceil(total * shares / shares.sum())


def placeholder(state: str, site: str, cases: int, person_years: float, seed: int) -> AgeCounts:
    """About `cases` Poisson counts, from independent county risks."""
    population = simulated_population(state, person_years, seed)
    stream = random_stream(seed, "placeholder cases", state, site)
    means = population * kentucky_incidence(site, "male") * stream.lognormal(0, _LOG_RISK_SD, (len(population), 1))
    origin = Origin(
        f"Simulated counts in place of {site} cancer in {state.title()}",
        "The source could not be had, so both the populations and the cases were simulated on the real map. They say "
        f"nothing about {site} cancer.",
        caveat=f"SIMULATED counts and populations, not real {site} cancer data",
        placeholder=True,
    )
    observed = stream.poisson(cases * means / means.sum()).astype(float)
    return AgeCounts(counties(state), FIVE_YEAR_GROUPS, observed, population, origin)
