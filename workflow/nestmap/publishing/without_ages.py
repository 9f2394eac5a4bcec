"""Counts to smooth where a copy shows only each area's count and its unsmoothed age-adjusted rate.

An area's effective population is its count over that rate. The crude rate of a count in those people is thus the
adjusted rate, and a model without ages smooths adjusted rates.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from nestmap.analyses.rates_result import RatesResult
from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.ages import AgeGroup
from nestmap.datasets.ledger import PER
from nestmap.detection.tree import ROOT
from nestmap.publishing.published_counts import PublishedCounts
from nestmap.publishing.stand_ins import with_ranges_by_age

METHOD = (
    "The smoothed rates come from a Bayesian Poisson model of each area's count at all ages, with spatial and "
    "independent effects at each level (BYM2; Riebler et al. 2016). Its denominator was the area's count over its "
    "published age-adjusted rate. Where that is not published, the denominator was predicted from the area's "
    "population by age. They are posterior means with 95% credible intervals, and take the place of the unsmoothed "
    "rates in the ratios, the verdicts and the trends."
)

_FEWEST_RATES = 3
# These weigh the two penalties against the residual of a count of 1.
_SMOOTH, _EXACT = 1.0, 1e3


def _weights_of_ages(people: np.ndarray, effective: np.ndarray, cases: np.ndarray, standard: np.ndarray) -> np.ndarray:
    """What a person of each age adds to an effective population, by non-negative least squares.

    Were the ages' rates in the same proportions everywhere, these would be those rates over the adjusted one. So they
    average 1 in the standard population, and they are held to change smoothly with age.
    """
    bends = np.diff(np.eye(len(standard)), n=min(2, len(standard)), axis=0)
    rows = np.vstack(
        [people * (np.sqrt(cases) / effective)[:, None], _SMOOTH * bends / len(standard), _EXACT * standard]
    )
    wanted = np.concatenate([np.sqrt(cases), np.zeros(len(bends)), [_EXACT]])
    return np.asarray(nnls(rows, wanted, maxiter=100 * len(standard))[0])


def _effective_people(direct: RatesResult, cells: pd.DataFrame, digits: int) -> np.ndarray | None:
    """One outcome's, by period and finest area. There are none if too few rates are published to predict from."""
    counts, positions = direct.counts, [*range(len(direct.levels)), None]
    rows = pd.concat([direct.rates, direct.region_rates]).reindex(columns=["level", "id", "period", "rate"])
    rows = rows.assign(period=rows["period"] if counts.periods else "", rate=rows["rate"].round(digits))
    rows = rows.merge(cells[["level", "id", "period", "cases"]], "left")
    people = np.vstack([counts.summed(counts.population, at).reshape(-1, len(counts.ages)) for at in positions])
    effective = (PER * rows["cases"] / rows["rate"]).to_numpy(float)
    known = np.isfinite(effective) & (effective > 0)
    if known.sum() < max(_FEWEST_RATES, len(counts.ages) / 2):
        return None
    weights = _weights_of_ages(people[known], effective[known], rows["cases"].to_numpy(float)[known], direct.weights)
    # Nobody's age rules a case out.
    predicted = people @ np.maximum(weights, 1e-3)
    return np.asarray(np.where(known, effective, predicted)[: len(counts.cases)])


def at_all_ages(direct: RatesResult, published: PublishedCounts, digits: int) -> AgeCounts | None:
    """The published counts with their effective populations. Only the `direct` rates' printed digits are used."""
    counts, cells = direct.counts, published.cells[published.cells["level"].isin([*direct.levels, ROOT])]
    people = [
        _effective_people(own, cells[cells["outcome"] == (own.outcome or "")], digits) for own in direct.by_outcome
    ]
    if any(each is None for each in people):
        return None
    ages = (AgeGroup(counts.ages[0].start, counts.ages[-1].end),)
    population = np.concatenate([np.asarray(each) for each in people])[:, None]
    pooled = with_ranges_by_age(replace(counts, ages=ages, population=population), published)
    # A count that lacks some ages is not that of the area's people.
    if not (lacking := np.isnan(counts.cases).any(axis=1, keepdims=True)).any():
        return pooled
    return replace(pooled, cases=np.where(lacking, np.nan, pooled.cases), upper=np.where(lacking, np.nan, pooled.most))
