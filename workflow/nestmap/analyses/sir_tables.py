"""The method `indirect` as rows: each period's SIRs in `rates`, and those of all the periods together in `sirs`."""

import numpy as np
import pandas as pd

from nestmap.analyses.rate_tables import ESTIMATES
from nestmap.analyses.region_tables import WHOLE_REGION
from nestmap.analyses.risk_tables import EXPECTED, REGION
from nestmap.assessment.verdicts import HIGH_OR_LOW, by_limits
from nestmap.datasets.age_counts import AgeCounts
from nestmap.rates import indirect


def _sums(counts: AgeCounts, expected: np.ndarray, level: int | None) -> list[np.ndarray]:
    """The fewest, the most and the expected cases and the people, by period and area.

    An area that lacks a count has no SIR in that period, and is left out of the larger areas that hold it.
    """
    counted = ~np.isnan(counts.cases).any(axis=1, keepdims=True)
    values = counts.cases, counts.most, expected, counts.population
    return [counts.summed(np.where(counted, each, 0), level).sum(axis=2) for each in values]


def _ratios(fewest: np.ndarray, most: np.ndarray, expected: np.ndarray) -> dict[str, np.ndarray]:
    ratio = indirect.sir(fewest, most, expected)
    verdicts = by_limits(HIGH_OR_LOW, ratio.lower, ratio.upper, 1)
    return {**dict(zip(ESTIMATES[3:], ratio, strict=True)), "verdict": verdicts}


def with_sirs(direct: pd.DataFrame, counts: AgeCounts, level: int) -> pd.DataFrame:
    """One level's rows of direct rates, with their SIRs in place of their ratios."""
    fewest, most, expected, _ = (each.ravel() for each in _sums(counts, indirect.expected_cases(counts), level))
    # Such a row shows no count, so it cannot have that count's SIR.
    expected = np.where(direct["count_lower"].isna(), np.nan, expected)
    columns = _ratios(fewest, most, expected) | {"expected": expected, "ratio_to_rest": np.nan}
    return direct.assign(method="indirect", **columns)


def sir_table(counts: AgeCounts) -> pd.DataFrame:
    """Each area's SIR over all the periods, with its test and the excess that could have been detected.

    The whole region has a row only if it is compared with rates from outside.
    """
    tables, due, from_outside = [], indirect.expected_cases(counts), counts.reference is not None
    region = [(None, WHOLE_REGION)] if from_outside else []
    for position, level in [*region, *enumerate(counts.hierarchy.levels)]:
        fewest, most, expected, people = (each.sum(axis=0) for each in _sums(counts, due, position))
        fewest, most = (np.where(people > 0, bound, np.nan) for bound in (fewest, most))
        needed, smallest = indirect.detectable(expected)
        columns = {"level": level.name, "id": level.ids, "name": level.labels}
        columns |= {"observed": np.where(fewest == most, fewest, np.nan), "expected": expected, "population": people}
        columns |= _ratios(fewest, most, expected) | {"p_value": indirect.chance_of_as_many(fewest, expected)}
        columns |= {"cases_for_high": needed, "detectable_ratio": smallest, "count_lower": fewest, "count_upper": most}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True).assign(compared_with=EXPECTED if from_outside else REGION)
