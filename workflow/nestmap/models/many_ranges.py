"""Quick approximations to the likelihood of ranges and of their totals, for the many that a release copy has.

A wide range is summed over a grid. The probability of a total, given that its parts lie in their ranges, is the
extended quasi-likelihood (Nelder and Pregibon 1987) of a scaled binomial count with the sum's own bounds, mean and
variance. That takes one pass over the ranges, where the exact sum of `hidden_sums` takes hundreds.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nestmap.datasets.totals import HiddenSum
from nestmap.models.arrays import Array, libraries, sums_by

# A Poisson count's root has the standard deviation 0.5, so a grid of this step in the root leaves no ripple.
_STEP = 0.6
_FEWEST_POINTS, _MOST_POINTS = 10, 32
# A count that is at least this large is about as likely to have one value of a narrow range as another.
_FLAT = 10
# This keeps the logarithms finite where a sum is all but certain.
_SLACK = 0.02


def _root_span(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(upper + 1) - np.sqrt(lower))


def fits_the_grid(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Which ranges are narrow enough to be summed."""
    return _root_span(lower, upper) <= _STEP * _MOST_POINTS


def grid(lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut each range into bins. Returns the middle of each, and how many values it holds, with a row for each range.

    >>> middles, sizes = grid(np.array([1.0, 100.0]), np.array([3.0, 119.0]))
    >>> middles[0, :3].tolist(), sizes.tolist()[0][:4], sizes.sum(axis=1).tolist()
    ([1.0, 2.0, 3.0], [1.0, 1.0, 1.0, 0.0], [3.0, 20.0])
    """
    spans = _root_span(lower, upper)
    points = int(min((upper - lower).max() + 1, max(np.ceil(spans.max() / _STEP), _FEWEST_POINTS)))
    steps = np.arange(points + 1)
    edges = np.rint((np.sqrt(lower)[:, None] + spans[:, None] * steps / points) ** 2)
    edges = np.minimum(np.maximum(edges, lower[:, None] + steps), upper[:, None] + 1)
    return (edges[:, 1:] + edges[:, :-1] - 1) / 2, np.diff(edges)


class ManySums(NamedTuple):
    """The first three arrays have a value for each cell, and the others one for each sum or else 0.

    `owners` are the positions of the cells' sums. A cell's cases exceed the least that it can have by `sign` times the
    counted value plus `offset`. A sum's `excess` over its least can be up to its `span`.
    """

    owners: Array
    sign: Array
    offset: Array
    excess: Array
    span: Array


def _says_more(known: HiddenSum, lower: np.ndarray, upper: np.ndarray) -> bool:
    """Whether a total says more than the ranges do. One that merely fixes the range of a large part does not."""
    widths = upper[known.parts] - lower[known.parts]
    is_absorbed = 2 * widths.max() >= widths.sum() and lower[known.parts[widths.argmax()]] >= _FLAT
    return len(known.parts) > 1 and not is_absorbed


def lay_out(known: Sequence[HiddenSum], lower: np.ndarray, upper: np.ndarray, people: np.ndarray) -> ManySums:
    """`people` is NaN except for the cells whose likelihood counts those who are not cases.

    The arrays' sizes depend on the number of cells alone, so that the groups of an atlas share a compiled program.
    """
    slots = len(lower) // 2 + 1
    owners, (excess, span) = np.full(len(lower), slots - 1), np.zeros((2, slots))
    for at, each in enumerate(each for each in known if _says_more(each, lower, upper)):
        least = lower[each.parts].sum()
        owners[each.parts], excess[at], span[at] = at, each.cases - least, upper[each.parts].sum() - least
    return ManySums(owners, np.where(np.isnan(people), 1.0, -1.0), np.nan_to_num(people) - lower, excess, span)


def log_probabilities(sums: ManySums, cells: Array, values: Array, log_terms: Array, used: Array) -> Array:
    """Each sum's, up to a constant. The `cells` have a row each of `values` and of their log probabilities."""
    xp, special = libraries(log_terms)
    chances, above = special.softmax(log_terms, axis=1), sums.sign[cells, None] * values + sums.offset[cells, None]
    means = (chances * above).sum(axis=1)
    variances = (chances * above**2).sum(axis=1) - means**2
    mean, variance = (sums_by(sums.owners[cells], used * each, len(sums.span)) for each in (means, variances))
    mean, variance, span = xp.clip(mean, 0, sums.span) + _SLACK, xp.maximum(variance, 0), sums.span + 2 * _SLACK
    excess = sums.excess + _SLACK
    dispersion = (variance + _SLACK) * span / (mean * (span - mean))
    divergence = excess * xp.log(excess / mean) + (span - excess) * xp.log((span - excess) / (span - mean))
    return (sums.span > 0) * -(divergence / dispersion + xp.log(dispersion) / 2)
