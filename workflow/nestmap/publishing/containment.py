"""Which groups of an atlas contain others, so that subtracting them gives further counts.

In each function, `cases` has a column for each group and a row for each cell whose count is known in all of them.
"""

import re
from collections.abc import Iterator
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.stats import binom

from nestmap.reading.values.labels import says_total, suggests_total

_BY_CHANCE = 0.001
_NEGATIONS = {"non", "not", "except", "excluding", "without"}


def exact_totals(cases: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Each group that is the sum of some others in every cell, such as both sexes."""
    for total in cases.columns[cases.any()]:
        smaller = [
            group for group in cases.columns[cases.any()] if group != total and (cases[group] <= cases[total]).all()
        ]
        while smaller:
            weights = nnls(cases[smaller].to_numpy(), cases[total].to_numpy(), maxiter=100 * len(smaller))[0]
            parts = [group for group, weight in zip(smaller, weights, strict=True) if weight > 0.5]
            if not (cases[parts].sum(axis=1) == cases[total]).all():
                break
            yield total, parts
            smaller = [group for group in smaller if group not in parts]


def _named_totals(cases: pd.DataFrame, exact: set[str]) -> Iterator[tuple[str, list[str]]]:
    """Each group that is called a total, such as all sites, and is not among the `exact` ones."""
    for total in cases.columns:
        parts = [group for group in cases.columns if group not in {total, *exact} and not says_total(group)]
        is_called_total = says_total(total) or suggests_total(total)
        if is_called_total and total not in exact and parts and (cases[parts].sum(axis=1) <= cases[total]).all():
            yield total, parts


def _is_named_within(larger: str, smaller: str) -> bool:
    """Whether one name has all the words of the other, and does not negate them.

    >>> _is_named_within("Colon and rectum", "Colon"), _is_named_within("Non-Hodgkin lymphoma", "Hodgkin lymphoma")
    (True, False)
    """
    outer, inner = (set(re.findall(r"\w+", label.casefold())) for label in (larger, smaller))
    return inner < outer and not (outer - inner) & _NEGATIONS


def _contains(cases: pd.DataFrame, larger: str, smaller: str, below: int) -> bool:
    """Whether one group seems to contain another, as "Colon and rectum" does "Colon".

    It must be at least as large in every cell. That is enough if its name has all the other's words, if it is always
    larger by a small count only, or if two separate diseases would hardly ever be so ordered by chance.
    """
    outer, inner = cases[larger].to_numpy(), cases[smaller].to_numpy()
    if not inner.any() or (outer < inner).any():
        return False
    both = outer + inner
    log_chance = binom.logcdf(both // 2, both, inner.sum() / both.sum()).sum()
    return bool(_is_named_within(larger, smaller) or (outer - inner < below).all() or log_chance < np.log(_BY_CHANCE))


def containing_groups(cases: pd.DataFrame, finest: np.ndarray, below: int) -> list[tuple[str, list[str]]]:
    """Each group that contains others, with those. `finest` marks the rows that are not sums of other rows."""
    found = list(exact_totals(cases)) if len(cases) else []
    found += _named_totals(cases, {total for total, parts in found if len(parts) > 1})
    known = {frozenset([total, part]) for total, parts in found for part in parts}
    pairs = [pair for pair in permutations(cases.columns, 2) if frozenset(pair) not in known]
    return found + [(outer, [inner]) for outer, inner in pairs if _contains(cases[finest], outer, inner, below)]
