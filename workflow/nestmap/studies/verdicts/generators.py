"""Maps and series whose true risks are known, some of which the model does not assume."""

import datetime
from dataclasses import replace

import numpy as np

from nestmap.datasets.calendar import MEAN_DAYS, Calendar
from nestmap.datasets.counts import Counts
from nestmap.datasets.ledger import Ledger
from nestmap.datasets.origin import Origin
from nestmap.geography.hierarchy import Hierarchy
from nestmap.studies.scenario import Replicate
from nestmap.studies.space_time.histories import unit_fields

RATE = 0.002
"""The rate at a relative risk of 1, which turns expected counts into populations."""

# Of every six series, four have no trend, one rises and one falls.
_DIRECTIONS = (0, 0, 0, 0, 1, -1)
_SINCE_THE_TURN = 6


def one_map(
    hierarchy: Hierarchy,
    number: int,
    random: np.random.Generator,
    *,
    cases: float,
    sd: float,
    dispersion: float,
    border: float,
    hot_spot: float,
) -> Replicate:
    """The hot spot expects `cases`. Overdispersion is noise in the counts, and no part of the true risk."""
    size = hierarchy.finest.size
    expected, outlier = cases * random.lognormal(-0.32, 0.8, size), np.zeros(size, dtype=bool)
    risk = np.exp(sd * unit_fields(hierarchy.finest, 1, 0.8, random)[0])
    risk *= border ** np.where(np.arange(size) < size // 2, 0.5, -0.5)
    if hot_spot != 1:
        outlier[spot := random.integers(size)] = True
        expected[spot], risk[spot] = cases, hot_spot
    noise = random.gamma(dispersion**-2, dispersion**2, size) if dispersion else 1
    return {"observed": random.poisson(expected * risk * noise), "expected": expected, "risk": risk, "outlier": outlier}


def _scatter(periods: int, series: int, correlation: float, random: np.random.Generator) -> np.ndarray:
    """Stationary first-order autoregressions of unit variance, one to a column."""
    values = random.normal(size=(periods, series))
    for period in range(1, periods):
        values[period] = correlation * values[period - 1] + np.sqrt(1 - correlation**2) * values[period]
    return values


def series(
    hierarchy: Hierarchy,
    number: int,
    random: np.random.Generator,
    *,
    periods: int,
    unit: str,
    cases: float,
    trend: float,
    scatter: float,
    correlation: float,
    shock: float,
    season: float,
    outbreak: float,
) -> Replicate:
    """Where there is a trend, the first area's is twice the others'. Each area adds half as much scatter."""
    size, direction = hierarchy.finest.size, _DIRECTIONS[number % len(_DIRECTIONS)]
    years = (np.arange(periods)[:, None] - (periods - 1) / 2) / (12 if unit == "month" else 1)
    log_risk = 0.2 * unit_fields(hierarchy.finest, 1, 0.8, random) + direction * trend * years * (
        1 + (np.arange(size) == 0)
    )
    log_risk += scatter * (_scatter(periods, 1, correlation, random) + _scatter(periods, size, correlation, random) / 2)
    log_risk += season * random.uniform(0.3, 1.7, size) * np.cos(2 * np.pi * (years + random.random()))
    log_risk[random.integers(periods)] += np.log(shock)
    outlier = np.zeros(periods * size, dtype=bool)
    outlier[random.integers(len(outlier))] = outbreak != 1
    risk, expected = np.exp(log_risk).ravel() * outbreak**outlier, np.full(len(outlier), float(cases))
    drawn = {"observed": random.poisson(expected * risk), "expected": expected, "risk": risk, "outlier": outlier}
    return drawn | {"direction": np.array(direction)}


def _outbreak(periods: int, start: int, length: int) -> np.ndarray:
    """A course that rises to 1 and falls again, as a column."""
    inside = (np.arange(periods) - start + 0.5) / length
    return np.where((inside > 0) & (inside < 1), np.sin(np.pi * inside), 0)[:, None]


def surveillance(
    hierarchy: Hierarchy,
    number: int,
    random: np.random.Generator,
    *,
    periods: int,
    later: int,
    unit: str,
    cases: float,
    trend: float,
    turn: float,
    season: float,
    scatter: float,
    correlation: float,
    dispersion: float,
    shock: float,
    past_outbreaks: int,
    outbreak: float,
) -> Replicate:
    """The areas differ in their sizes, risks, trends and seasons. The `extra` cases are those of a later outbreak.

    At its peak, a past outbreak doubles or triples the cases of half of the areas. The later one is in one area.
    """
    size, steps, lasting = hierarchy.finest.size, periods + later, {"week": 6, "month": 2, "year": 1}[unit]
    years = (np.arange(steps)[:, None] - steps / 2) * MEAN_DAYS[unit] / MEAN_DAYS["year"]
    log_risk = 0.2 * unit_fields(hierarchy.finest, 1, 0.8, random) + trend * years * random.normal(1, 0.3, size)
    log_risk += turn * np.maximum(years - years[-_SINCE_THE_TURN - 1], 0)
    log_risk += season * random.uniform(0.7, 1.3, size) * np.cos(2 * np.pi * (years + random.random()))
    log_risk += scatter * _scatter(steps, 1, correlation, random)
    log_risk[random.integers(periods)] += np.log(shock)
    expected = np.tile(cases * random.lognormal(-0.125, 0.5, size), (steps, 1))
    means = (
        expected * np.exp(log_risk) * (random.gamma(dispersion**-2, dispersion**2, log_risk.shape) if dispersion else 1)
    )
    for _ in range(past_outbreaks):
        course = _outbreak(steps, int(random.integers(periods - lasting + 1)), lasting)
        means *= 1 + course * random.uniform(1, 2) * (random.random(size) < 0.5)
    course = _outbreak(steps, periods + int(random.integers(max(later - lasting, 0) + 1)), lasting)
    extra = random.poisson(means * (outbreak - 1) * course * (np.arange(size) == random.integers(size)))
    return {"observed": (random.poisson(means) + extra).ravel(), "expected": expected.ravel(), "extra": extra.ravel()}


GENERATORS = {"map": one_map, "series": series, "surveillance": surveillance}


def counts_of(hierarchy: Hierarchy, replicate: Replicate, unit: str = "year") -> Counts:
    counts = Counts(hierarchy, replicate["observed"].astype(float), replicate["expected"])
    counts = replace(counts, population=counts.expected / RATE)
    if (length := len(counts.observed) // hierarchy.finest.size) == 1:
        return counts
    calendar = Calendar(unit, datetime.date(2001, 1, 1).toordinal(), length)
    periods, cases = tuple(map(calendar.label, range(length))), counts.observed.sum()
    return replace(
        counts, periods=periods, origin=Origin(ledger=Ledger(cases, cases, periods=periods, calendar=calendar))
    )
