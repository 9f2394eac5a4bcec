"""Counts that are sums of cells, some of which are known only as ranges.

The range of the sum would forget which cell is which. But given the sum k, the cells are multinomial with shares that
do not depend on the risk. So their likelihood is `sum over k of P(k | risk) w[k]`, where `w[k]` is the probability
that k cases fall into the cells as they were published.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, xlogy

MAX_RANGE_WIDTH = 1_000


class Parts(NamedTuple):
    """Cells, each with the position of the count that it is a part of, and its expected cases on any scale."""

    units: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    expected: np.ndarray


class Splits(NamedTuple):
    """`log_weights[i, j]` is log w for the count at `units[i]`, when that is j above its least."""

    units: np.ndarray
    log_weights: np.ndarray

    def among(self, units: np.ndarray) -> "Splits | None":
        """Those of some counts, which are in ascending order, renumbered."""
        kept = np.isin(self.units, units)
        return Splits(np.searchsorted(units, self.units[kept]), self.log_weights[kept]) if kept.any() else None


def _log_terms(cases: np.ndarray, share: np.ndarray) -> np.ndarray:
    return xlogy(cases, share) - gammaln(cases + 1)


def _convolved(hidden: Parts, rows: int, width: int) -> np.ndarray:
    """For each row, the log coefficients of the product of its cells' polynomials, `sum of (share z)^j / j!`."""
    product = np.full((rows, width + 1), -np.inf)
    product[:, 0], reached = 0, 1
    ranks = np.arange(len(hidden.units)) - np.searchsorted(hidden.units, hidden.units)
    for rank in range(ranks.max() + 1):
        row, lower, upper, share = (values[ranks == rank] for values in hidden)
        before, most = product[row, :reached], int((upper - lower).max())
        product[row] = -np.inf
        for extra in range(most + 1):
            able, length = lower + extra <= upper, min(reached, width + 1 - extra)
            terms = before[able, :length] + _log_terms(lower[able] + extra, share[able])[:, None]
            place = row[able], slice(extra, extra + length)
            product[place] = np.logaddexp(product[place], terms)
        reached = min(reached + most, width + 1)
    return product


def split_weights(parts: Parts, size: int) -> Splits | None:
    """The weights of those of `size` counts for which they say more than the range of the sum."""

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(parts.units, values, size)

    hidden = parts.lower < parts.upper
    widths, expected = total(parts.upper - parts.lower), total(parts.expected)
    exact_cases, exact_expected = total(parts.lower * ~hidden), total(parts.expected * ~hidden)
    # Cases where none are expected have no share, which leaves only their sum to go by.
    unshared = (total(hidden & (parts.expected == 0) & (parts.lower > 0)) > 0) | (
        (exact_cases > 0) & (exact_expected == 0)
    )
    several = total(hidden) + (exact_expected > 0) > 1
    units = np.flatnonzero((widths > 0) & (widths <= MAX_RANGE_WIDTH) & several & ~unshared & (expected > 0))
    if not units.size:
        return None
    cells = np.flatnonzero(hidden & np.isin(parts.units, units))
    cells = cells[np.argsort(parts.units[cells], kind="stable")]
    owners, width = parts.units[cells], int(widths[units].max())
    shares = parts.expected[cells] / expected[owners]
    own = Parts(np.searchsorted(units, owners), parts.lower[cells], parts.upper[cells], shares)
    sums = total(parts.lower)[units, None] + np.arange(width + 1)
    exact = _log_terms(exact_cases[units], exact_expected[units] / expected[units])
    return Splits(units, gammaln(sums + 1) + exact[:, None] + _convolved(own, len(units), width))
