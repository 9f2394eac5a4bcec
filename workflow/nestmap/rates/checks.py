"""What stops a comparison of rates, and what its reader should be told."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from nestmap.datasets.age_counts import AgeCounts
from nestmap.errors import InputError, listing
from nestmap.rates.adjustment import adjust
from nestmap.rates.methods import METHODS, possible_methods

_LARGE_CELL = 5
_MOST_DISPERSION = 1.5


def check_counts(counts: AgeCounts) -> None:
    level = counts.hierarchy.finest
    faults = {
        "a number of cases or a population that is missing or negative. Correct it": ~(
            np.isfinite(counts.cases + counts.population) & (counts.cases >= 0) & (counts.population >= 0)
        ),
        "cases but no population. Correct either number": (counts.cases > 0) & (counts.population == 0),
    }
    problems = [
        f"{level.name} {listing(f'{level.ids[area]} aged {counts.ages[age]}' for area, age in np.argwhere(cells))}: "
        f"{fault}."
        for fault, cells in faults.items()
        if cells.any()
    ]
    if problems or not counts.populated.any():
        raise InputError(*problems or ["No area has any population. Check the column of populations."])


def choose_methods(counts: AgeCounts, asked: Sequence[str]) -> tuple[list[str], list[str]]:
    """The methods to run, and notes on those that cannot be."""
    possible, notes = possible_methods(counts.hierarchy), []
    if lacking := [method for method in asked or METHODS if method not in possible]:
        if asked:
            raise InputError(f"{listing(lacking)}: not possible without the areas' polygons. Give --boundaries.")
        notes.append(f"Without boundaries these methods were left out: {listing(lacking)}.")
    chosen = [method for method in possible if not asked or method in asked]
    if counts.populated.sum() < 2 or not counts.cases.any():
        reason = "There is only one area" if counts.cases.any() else "There are no cases"
        return ["direct"], [f"{reason}, so there are rates but no ratios to compare."]
    return chosen, notes


def population_notes(counts: AgeCounts) -> Iterator[str]:
    labels = counts.hierarchy.finest.labels
    if (gapped := counts.populated & (counts.population == 0).any(axis=1)).any():
        yield f"An age group without population adds nothing to the rate of {listing(labels[gapped])}."
    if not counts.populated.all():
        yield f"There is no rate for {listing(labels[~counts.populated])}."


def withheld_warnings(counts: AgeCounts, weights: np.ndarray) -> Iterator[str]:
    """What the region's rate would be with the areas that were left out for their suppressed cells."""
    if counts.with_withheld is not None:
        *bounds, people = counts.with_withheld
        least, most = (float(adjust(cases, people, weights, "tiwari").value) for cases in bounds)
        yield f"With the areas that were left out, the adjusted rate is {least:,.1f} to {most:,.1f} per 100,000."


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
            "The models give an area one relative risk at all ages, but here the areas' age patterns differ "
            f"(Pearson's statistic is {statistic / freedom:,.1f} times its degrees of freedom). Prefer overlap."
        )


def stray_estimate_notes(rates: pd.DataFrame) -> Iterator[str]:
    reasons = {
        "direct": "they are limits for the ratio to the rest of the region, which is in the column ratio_to_rest",
        "overlap": "they suppose that the area has the same share of the region's population at every age",
    }
    outside = (rates["ratio"] < rates["ratio_lower"]) | (rates["ratio"] > rates["ratio_upper"])
    for method, reason in reasons.items():
        if names := rates.loc[outside & (rates["method"] == method), "name"].tolist():
            yield f"The ratio of {listing(names, 5)} lies outside its {method} limits: {reason}."
