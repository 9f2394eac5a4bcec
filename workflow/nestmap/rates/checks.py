"""What stops a comparison of rates, and what its reader should be told."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.counts import MAX_FITTED_CELLS
from nestmap.datasets.ledger import Ledger
from nestmap.errors import InputError, listing, plural
from nestmap.rates.adjustment import adjust
from nestmap.rates.methods import COMPARED, INDIRECT, METHODS, MODEL_OF, NESTED, possible_methods

_LARGE_CELL = 5
_MOST_DISPERSION = 1.5
_MATTERS = 0.05
_INCOMPLETE = "areas with a missing cell"

EMPTY_AGES_MATTER = 0.01
"""An adjusted rate is understated if the area has nobody at ages that give more than this share of the region's."""


def check_counts(counts: AgeCounts) -> None:
    level, cases = counts.hierarchy.finest, counts.cases if counts.upper is None else np.nan_to_num(counts.cases)
    faults = {
        "a number of cases or a population that is missing or negative. Correct it": ~(
            np.isfinite(cases + counts.population) & (cases >= 0) & (counts.population >= 0)
        ),
        "cases but no population. Correct either number": (cases > 0) & (counts.population == 0),
    }
    ids = np.tile(level.ids, counts.period_count)
    problems = [
        f"{level.name} {listing(f'{ids[row]} aged {counts.ages[age]}' for row, age in np.argwhere(cells))}: {fault}."
        for fault, cells in faults.items()
        if cells.any()
    ]
    if problems or not counts.populated.any():
        raise InputError(*problems or ["No area has any population. Check the column of populations."])


def _obstacles(counts: AgeCounts, asked: Sequence[str]) -> Iterator[tuple[list[str], str, str]]:
    """Methods that cannot be run, when, and the remedy."""
    possible = possible_methods(counts.hierarchy)
    yield [method for method in METHODS if method not in possible], "without the areas' polygons", "Give --boundaries."
    if counts.upper is not None:
        # Asked for by name, these two give the bounds of overlap.
        twins = [] if asked else ["overlap-normal", "spatial"]
        yield [*twins, *MODEL_OF], "with withheld counts", "Use nested, which takes their ranges."
    if counts.periods:
        yield list(MODEL_OF), "with several periods", "Use nested, or choose one period with --where."
    if counts.outcomes:
        yield list(MODEL_OF), "with several outcomes", "Use nested, or choose one outcome with --where."
    if counts.cases.size > MAX_FITTED_CELLS:
        yield [NESTED], f"with over {MAX_FITTED_CELLS:,} cells", "Use fewer periods, or wider age groups."


def choose_methods(counts: AgeCounts, asked: Sequence[str]) -> tuple[list[str], list[str]]:
    """The methods to run, and notes on those that cannot be."""
    if counts.reference is not None and INDIRECT not in (asked := asked or [INDIRECT]):
        raise InputError("Only the method indirect uses --reference-rates. Add --method indirect, or leave them out.")
    chosen, notes = [method for method in (NESTED, *COMPARED, INDIRECT) if method in (asked or METHODS)], []
    for methods, when, remedy in _obstacles(counts, asked):
        if lacking := [method for method in chosen if method in methods]:
            if asked:
                raise InputError(f"{listing(lacking)}: not possible {when}. {remedy}")
            notes.append(f"{when.capitalize()}, these methods were left out: {listing(lacking)}.")
            chosen = [method for method in chosen if method not in lacking]
    counted = ((counts.population > 0) & ~np.isnan(counts.cases)).reshape(counts.axes.layers, -1, len(counts.ages))
    has_cases = np.nansum(counts.most) > 0
    if counted.any(axis=(0, 2)).sum() < 2 or not has_cases:
        if counts.reference is not None:
            return [INDIRECT], []
        if INDIRECT in chosen and has_cases:
            raise InputError(
                "There is only one area, so the method indirect needs rates from outside. Give --reference-rates."
            )
        reason = "There is only one area" if has_cases else "There are no cases"
        return ["direct"], [f"{reason}, so there are rates but no ratios to compare."]
    return chosen, notes


def _named(counts: AgeCounts, rows: np.ndarray) -> str:
    level = counts.hierarchy.finest
    return listing(level.labels[rows.reshape(counts.period_count, -1).any(axis=0)])


def population_notes(counts: AgeCounts) -> Iterator[str]:
    if (gapped := counts.populated & ((counts.population == 0) & ~np.isnan(counts.cases)).any(axis=1)).any():
        yield f"An age group without population adds nothing to the unsmoothed rate of {_named(counts, gapped)}."
    if not counts.populated.all():
        when = " in some periods" if counts.periods else ""
        yield f"There is no rate for {_named(counts, ~counts.populated)}{when}."


def empty_age_shares(counts: AgeCounts, weights: np.ndarray, level: int = 0) -> np.ndarray:
    """By period and area, the share of the region's adjusted rate that comes from ages at which the area has nobody."""
    people, parts = counts.summed(counts.population, level), weights * counts.bounded_rates
    empty = (people == 0) & people.any(axis=2, keepdims=True) & ~np.isnan(counts.summed(counts.cases, level))
    return np.asarray(empty @ parts / max(parts.sum(), 1e-300))


def empty_age_warnings(counts: AgeCounts, weights: np.ndarray, chosen: Sequence[str]) -> Iterator[str]:
    """Warn of the rates that an empty age group lowers, unless the nested model leads and fills such groups in."""
    shares = empty_age_shares(counts, weights).ravel()
    if NESTED in chosen or chosen == [INDIRECT] or not (understated := shares > EMPTY_AGES_MATTER).any():
        return
    ids = np.tile(counts.hierarchy.finest.labels, counts.period_count)
    empty = np.argwhere((counts.population == 0) & understated[:, None] & (counts.bounded_rates > 0))
    yield (
        f"There is nobody in {listing(dict.fromkeys(f'{ids[row]} aged {counts.ages[age]}' for row, age in empty), 5)}. "
        f"An empty age group adds nothing to an adjusted rate, which lowers it by up to {shares.max():.0%} here. Such "
        "a rate is not reliable, and is never called low. Use wider age groups, or the method nested."
    )


def range_notes(counts: AgeCounts, chosen: Sequence[str]) -> Iterator[str]:
    """What became of the withheld counts."""
    closed = any(method != NESTED for method in chosen)
    if suppressed := int((counts.cases < counts.most).sum()):
        bounds = " The unsmoothed methods give limits that allow for any count in them." if closed else ""
        hint = "" if NESTED in chosen else " The method nested estimates the rates; it needs the areas' neighbours."
        yield f"Suppressed counts ({plural(suppressed, 'cell')}) enter as ranges, not as zeros.{bounds}{hint}"
    if (missing := np.isnan(counts.cases).any(axis=1)).any():
        smoothed = " The smoothed rates predict them." if NESTED in chosen else ""
        unsmoothed = " The unsmoothed methods leave those areas out, also from the region." if closed else ""
        yield f"Counts are missing in {_named(counts, missing)}.{smoothed}{unsmoothed}"


def ledger_for(counts: AgeCounts, chosen: Sequence[str]) -> Ledger | None:
    """Only the model uses the other cells of an area that lacks a count."""
    ledger, lacking = counts.origin.ledger, np.isnan(counts.cases).any(axis=1, keepdims=True)
    if not (ledger and counts.parts and lacking.any()) or NESTED in chosen:
        return ledger
    if any(change.reason == _INCOMPLETE for change in ledger.people_changes) or _INCOMPLETE in dict(ledger.left_out):
        return ledger
    unused, parts = lacking & ~np.isnan(counts.cases), counts.parts
    cases = float(parts.lower[unused.ravel()[parts.units] & (parts.lower == parts.upper)].sum())
    return ledger.leaving_out(_INCOMPLETE, cases, float(counts.population[unused].sum()))


def unbounded_age_warnings(counts: AgeCounts, weights: np.ndarray, chosen: Sequence[str]) -> Iterator[str]:
    """Ages at which no case is certain have only an upper bound, so the prior has a say in their rates."""
    open_ages = (np.nansum(counts.cases, axis=0) == 0) & (np.nansum(counts.most, axis=0) > 0)
    if NESTED in chosen and open_ages.any():
        rates = weights * counts.bounded_rates
        if (share := rates[open_ages].sum() / rates.sum()) > _MATTERS:
            yield (
                f"At ages {listing(np.array(list(map(str, counts.ages)))[open_ages])} every count may be zero, so the "
                f"data only bound the rates from above. Those ages may hold {share:.0%} of the adjusted rate. If "
                "zeros are shown as zeros, give a range such as --suppressed 1-9; otherwise use wider age groups."
            )


def withheld_warnings(counts: AgeCounts, weights: np.ndarray) -> Iterator[str]:
    """What the region's rate would be with the areas that were left out for their suppressed cells."""
    if counts.with_withheld is not None:
        *bounds, people = counts.with_withheld
        least, most = (float(adjust(cases, people, weights, "tiwari").value) for cases in bounds)
        rate = f"{least:,.1f} to {most:,.1f} per 100,000{counts.origin.per_time}"
        yield f"With the areas that were left out, the adjusted rate is {rate}."


def age_pattern_notes(counts: AgeCounts) -> Iterator[str]:
    """Pearson's test of what the models suppose, in the cells that are large enough for it."""
    expected = counts.expected
    large = expected * counts.cases.sum(axis=1, keepdims=True) > _LARGE_CELL * expected.sum(axis=1, keepdims=True)
    cases, expected = counts.cases * large, expected * large
    areas, ages = np.nonzero(large)
    fitted = expected[large] * cases.sum(axis=1)[areas] / expected.sum(axis=1)[areas]
    freedom = len(areas) - len(set(areas)) - len(set(ages)) + 1
    statistic = ((cases[large] - fitted) ** 2 / np.maximum(fitted, 1)).sum()
    if areas.size and freedom > 0 and statistic > _MOST_DISPERSION * freedom and chdtrc(freedom, statistic) < 0.001:
        yield (
            "bcm and uh give an area one relative risk at all ages, but here the areas' age patterns differ "
            f"(Pearson's statistic is {statistic / freedom:,.1f} times its degrees of freedom). Prefer nested or "
            "overlap."
        )


def stray_estimate_notes(rates: pd.DataFrame) -> Iterator[str]:
    reasons = {
        "direct": "they are limits for the ratio to the rest of the region, which is in the column ratio_to_rest",
        "overlap": "they suppose that the area has the same share of the region's population at every age",
    }
    outside = (rates["ratio"] < rates["ratio_lower"]) | (rates["ratio"] > rates["ratio_upper"])
    for method, reason in reasons.items():
        if names := rates.loc[outside & (rates["method"] == method), "name"].unique().tolist():
            yield f"The ratio of {listing(names, 5)} lies outside its {method} limits: {reason}."
