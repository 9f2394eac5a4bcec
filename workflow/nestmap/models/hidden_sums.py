"""The probability that suppressed counts add up to what a published total leaves for them.

It is a coefficient of the product of the counts' generating polynomials, which a Fourier sum gives. The counts'
distributions are first tilted so that their mean sum is the wanted one, and then a short sum is precise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nestmap.models.arrays import Array, libraries, without_gradient

_NEWTON_STEPS, _LONGEST_STEP, _INSIDE = 12, 2.0, 0.3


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


def log_probabilities(sums: HiddenSums, log_terms: Array) -> Array:
    """Each sum's, given that its parts lie in their ranges. `log_terms` are those of each part's values."""
    xp, special = libraries(log_terms)
    terms = xp.take_along_axis(log_terms[sums.rows], sums.columns, axis=-1)
    terms, steps = terms - special.logsumexp(terms, axis=-1, keepdims=True), xp.arange(terms.shape[-1])
    fixed, tilt = without_gradient(terms), xp.zeros(len(terms))
    for _ in range(_NEWTON_STEPS):
        chances = special.softmax(fixed + tilt[:, None, None] * steps, axis=-1)
        means = chances @ steps
        variance = (sums.used * (chances @ steps**2 - means**2)).sum(axis=1)
        tilt += xp.clip(
            (sums.target - (sums.used * means).sum(axis=1)) / (variance + 1e-6), -_LONGEST_STEP, _LONGEST_STEP
        )
    tilted = terms + tilt[:, None, None] * steps
    log_scales = special.logsumexp(tilted, axis=-1, keepdims=True)
    chances, phases = xp.exp(tilted - log_scales), steps[:, None] * sums.angles
    waves = xp.where(sums.used[..., None] > 0, chances @ xp.cos(phases) + 1j * (chances @ xp.sin(phases)), 1)
    coefficient = (waves.prod(axis=1) * xp.exp(-1j * sums.excess[:, None] * sums.angles)).real.mean(axis=1)
    return (sums.used * log_scales[..., 0]).sum(axis=1) - tilt * sums.excess + xp.log(xp.maximum(coefficient, 1e-30))
