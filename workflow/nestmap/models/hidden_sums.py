"""The probability that suppressed counts add up to what a published total leaves for them.

It is a coefficient of the product of the counts' generating polynomials, which a Fourier sum gives. The counts'
distributions are first tilted so that their mean sum is the wanted one, and then a short sum is precise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nestmap.models.arrays import Array, libraries, repeated, without_gradient

_MOST_NEWTON_STEPS, _LONGEST_STEP, _INSIDE = 12, 2.0, 0.3
# Any tilt gives the same probability. One that leaves the mean within this many sds of the target keeps it precise.
_NEAR = 0.25
# These two keep divisions finite.
_FAINTEST, _LEAST_PROBABILITY = 1e-15, 1e-30


class HiddenSums(NamedTuple):
    """`rows` has each sum's parts, as rows of the suppressed counts' log probabilities. `used` is 0 for padding.

    `columns` put a part's values in rising order. `excess` is each sum less the least that its parts allow, and
    `target` the same held inside its bounds. `angles` are those of the Fourier sum.
    """

    rows: Array
    used: Array
    columns: Array
    excess: Array
    target: Array
    angles: Array


def lay_out(parts: Sequence[np.ndarray], excess: np.ndarray, widths: np.ndarray, falling: np.ndarray) -> HiddenSums:
    """`widths` are those of all the rows' ranges, and `falling` marks the rows that run from the most cases down."""
    rows, used = np.zeros((2, len(parts), max(map(len, parts))), dtype=int)
    for at, own in enumerate(parts):
        rows[at, : len(own)], used[at, : len(own)] = own, 1
    steps, own_widths = np.arange(widths.max() + 1), widths[rows][..., None]
    columns = np.where(falling[rows][..., None] & (steps <= own_widths), own_widths - steps, steps)
    spans = used * widths[rows]
    # Four times the greatest standard deviation that a sum can have, and a margin.
    points = min(spans.sum(axis=1).max() + 1, 2 * math.ceil(np.sqrt((spans**2).sum(axis=1).max())) + 16)
    target = np.clip(excess, _INSIDE, spans.sum(axis=1) - _INSIDE)
    return HiddenSums(rows, used.astype(float), columns, excess, target, 2 * np.pi * np.arange(points) / points)


def _tilt(sums: HiddenSums, log_chances: Array) -> Array:
    """The slope to add to each sum's log chances, so that its mean is near its target. Newton's method finds it."""
    xp, special = libraries(log_chances)
    steps = xp.arange(len(log_chances))[:, None, None]

    def improved(tilt: Array) -> tuple[Array, Array]:
        chances = special.softmax(log_chances + tilt * steps, axis=0)
        means = (chances * steps).sum(axis=0)
        variance = (sums.used.T * ((chances * steps**2).sum(axis=0) - means**2)).sum(axis=0) + 1e-6
        gap = sums.target - (sums.used.T * means).sum(axis=0)
        near = gap**2 < _NEAR**2 * variance
        return tilt + xp.where(near, 0, xp.clip(gap / variance, -_LONGEST_STEP, _LONGEST_STEP)), near.all()

    return repeated(improved, xp.zeros_like(log_chances[0, 0]), _MOST_NEWTON_STEPS)


def _given_the_sums(sums: HiddenSums, chances: Array) -> tuple[Array, Array]:
    """The probability of each sum, and the chances of its parts' values given that sum."""
    xp, points = libraries(chances)[0], len(sums.angles)
    # The other half of the angles give the complex conjugates of these, so most of these count twice.
    angles, weights = sums.angles[: points // 2 + 1], np.where(2 * np.arange(points // 2 + 1) % points, 2, 1) / points
    phases = angles[:, None] * xp.arange(len(chances))
    cosines, sines = xp.cos(phases), xp.sin(phases)
    waves = xp.where(sums.used.T > 0, xp.tensordot(cosines, chances, 1) + 1j * xp.tensordot(sines, chances, 1), 1)
    waves = xp.where(waves.real**2 + waves.imag**2 > _FAINTEST**2, waves, _FAINTEST)
    products = waves.prod(axis=1) * weights[:, None] * xp.exp(-1j * angles[:, None] * sums.excess)
    of_others = products[:, None] * waves.conj() / (waves.real**2 + waves.imag**2)
    joint = chances * (xp.tensordot(cosines.T, of_others.real, 1) - xp.tensordot(sines.T, of_others.imag, 1))
    probability = xp.maximum(products.real.sum(axis=0), _LEAST_PROBABILITY)
    return probability, xp.where(probability > _LEAST_PROBABILITY, joint / probability, chances)


def log_probabilities(sums: HiddenSums, log_terms: Array) -> Array:
    """Each sum's, given that its parts lie in their ranges. `log_terms` are those of each part's values.

    Its derivative in a log term is that value's chance given the sum, less its chance without. Stating this is far
    quicker than having JAX differentiate the Fourier sum, but gives no second derivatives.
    """
    xp, special = libraries(log_terms)
    # Values by parts by sums: the sums are the most numerous, and the last axis is the one that is vectorised.
    terms = log_terms[sums.rows.T, sums.columns.T]
    fixed = without_gradient(terms)
    log_chances = fixed - special.logsumexp(fixed, axis=0)
    tilt = _tilt(sums, log_chances)
    tilted = log_chances + tilt * xp.arange(len(terms))[:, None, None]
    log_scales = special.logsumexp(tilted, axis=0)
    probability, given = _given_the_sums(sums, xp.exp(tilted - log_scales))
    possible = xp.where(xp.isfinite(fixed), terms, 0)
    only_gradient = ((given - xp.exp(log_chances)) * (possible - without_gradient(possible))).sum(axis=0)
    return (sums.used.T * (log_scales + only_gradient)).sum(axis=0) - tilt * sums.excess + xp.log(probability)
