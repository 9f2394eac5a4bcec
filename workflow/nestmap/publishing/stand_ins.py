"""The data that a release copy's analysis runs on: the published counts, with the map and the populations.

The map, the populations, the covariates, the pattern of missing counts and any expected counts that the user supplied
are taken to be public.
"""

from dataclasses import replace

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import Counts
from nestmap.datasets.origin import Origin
from nestmap.datasets.outcomes import COMMON_RATES
from nestmap.datasets.totals import Totals
from nestmap.detection.tree import ROOT
from nestmap.geography.hierarchy import Hierarchy
from nestmap.models.many_ranges import fits_the_grid
from nestmap.publishing.published_counts import UNBOUNDED, PublishedCounts


def _without_counts(origin: Origin) -> Origin:
    """The words that describe a data set, without its notes, its warnings and its ledger's cases."""
    ledger = origin.ledger and replace(
        origin.ledger, read=0, used=0, left_out=(), suppressed=0, hidden=(0, 0), recoded=()
    )
    notes = tuple(note for note in origin.notes if note == COMMON_RATES)
    return replace(origin, notes=notes, warnings=(), checksums={}, ledger=ledger)


def _ranges(published: PublishedCounts) -> tuple[np.ndarray, np.ndarray | None]:
    """The finest counts' bounds for a model. A range that the totals leave very wide is taken as a missing count."""
    lower, upper = (np.where(fits_the_grid(*published.bounds), side, np.nan) for side in published.bounds)
    return lower, None if (lower == upper).all() else upper


def _totals(published: PublishedCounts, hierarchy: Hierarchy, by_age: bool) -> Totals:
    """The totals over all ages that are shown, by level. The finest areas have any only if the counts are `by_age`."""
    if not np.less(*published.bounds).any():
        return {}
    levels = list(enumerate([*hierarchy.level_names, ROOT]))[0 if by_age else 1 :]
    return {position: published.of_level(name)["cases"].to_numpy(float) for position, name in levels}


def _sharing_a_rate(counts: Counts) -> np.ndarray:
    """For each cell, the number of the set of cells whose expected counts were made to add up to their cases."""
    outcomes = counts.axes.positions("outcome", counts.hierarchy.finest.size)
    return np.asarray(outcomes * (COMMON_RATES not in counts.origin.notes))


def _adding_up_to(cases: np.ndarray, sizes: np.ndarray, sets: np.ndarray) -> np.ndarray:
    """Scale the sizes, so that those of each set's counted cells add up to its cases."""
    counted = ~np.isnan(cases)
    total, size = (np.bincount(sets, np.where(counted, values, 0)) for values in (cases, sizes))
    return np.asarray(sizes * (total / size)[sets])


def _is_supplied(counts: Counts) -> bool:
    """Whether the expected counts were given or rest on rates from outside, so that no count has a say in them."""
    return counts.population is None or bool(counts.origin.reference)


def listed_expected(counts: Counts, published: PublishedCounts) -> np.ndarray | None:
    """The expected counts that the copy must list, since they rest on strata whose counts it does not show.

    Each is rounded to a power of ten that is at most a tenth of its root. That is nothing beside a count's own noise,
    and blurs what the single cases of a stratum add to it. Unstratified and supplied ones need no listing.
    """
    if counts.population is None or _is_supplied(counts):
        return None
    sets = _sharing_a_rate(counts)
    if np.allclose(_adding_up_to(counts.expected, counts.population, sets), counts.expected, rtol=1e-9, atol=0):
        return None
    # They add up to the true total, which may be hidden.
    region = published.of_level(ROOT)
    totals = np.where(region["upper"] < UNBOUNDED, (region["lower"] + region["upper"]) / 2, region["lower"])
    counted = ~published.finest["missing"].to_numpy(bool).reshape(len(totals), -1)
    spread = np.where(counted, totals[:, None] / np.maximum(counted.sum(axis=1, keepdims=True), 1), np.nan)
    expected = _adding_up_to(spread.ravel(), counts.expected, sets)
    digits = np.ceil(1 - np.log10(np.where(expected > 0, expected, 1)) / 2)
    digits = np.maximum(digits, np.ceil(1 - np.log10(np.where(expected > 0, expected, 1))))
    return np.array([round(value, int(each)) for value, each in zip(expected.tolist(), digits, strict=True)])


def filled_in(counts: Counts, published: PublishedCounts) -> Counts:
    """The counts with the most even ones in place of the hidden, and with expected counts that follow from them."""
    sizes = counts.expected if _is_supplied(counts) else listed_expected(counts, published)
    sizes = np.asarray(counts.population if sizes is None else sizes)
    cases = published.filled_in(sizes)
    return Counts(
        counts.hierarchy,
        cases,
        sizes if _is_supplied(counts) else _adding_up_to(cases, sizes, _sharing_a_rate(counts)),
        covariates=counts.covariates,
        origin=_without_counts(counts.origin),
        coarse_expected=counts.coarse_expected,
        periods=counts.periods,
        population=counts.population,
        outcomes=counts.outcomes,
        regions=counts.regions,
        is_published=True,
    )


def with_ranges(filled: Counts, published: PublishedCounts) -> Counts:
    """The counts from `filled_in`, with their ranges and their totals in place of the even ones."""
    lower, upper = _ranges(published)
    return replace(filled, observed=lower, upper=upper, totals=_totals(published, filled.hierarchy, by_age=False))


def _as_table(values: np.ndarray, counts: AgeCounts) -> np.ndarray:
    """Values of the finest cells, with a row for each area and a column for each age group."""
    return values.reshape(counts.axes.layers, len(counts.ages), -1).swapaxes(1, 2).reshape(-1, len(counts.ages))


def _by_age(counts: AgeCounts, lower: np.ndarray, upper: np.ndarray | None) -> AgeCounts:
    return AgeCounts(
        counts.hierarchy,
        counts.ages,
        _as_table(lower, counts),
        counts.population,
        _without_counts(counts.origin),
        periods=counts.periods,
        upper=None if upper is None else _as_table(upper, counts),
        outcomes=counts.outcomes,
        is_published=True,
        reference=counts.reference,
    )


def filled_in_by_age(counts: AgeCounts, published: PublishedCounts) -> AgeCounts:
    """The counts by age, with the most even ones in place of the hidden."""
    people = counts.population.reshape(counts.axes.layers, -1, len(counts.ages)).swapaxes(1, 2).ravel()
    cases = published.filled_in(people)
    return _by_age(counts, cases, cases if np.isnan(cases).any() else None)


def with_ranges_by_age(counts: AgeCounts, published: PublishedCounts) -> AgeCounts:
    """The counts by age as ranges, with the totals over all ages."""
    totals = _totals(published, counts.hierarchy, by_age=len(counts.ages) > 1)
    totals = {level: values[:, None] for level, values in totals.items()}
    return replace(_by_age(counts, *_ranges(published)), regions=counts.regions, published_totals=totals)
