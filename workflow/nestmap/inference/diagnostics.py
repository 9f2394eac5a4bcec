"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities at once.

ArviZ loops over quantities, which takes far longer than a fit here. The tests hold these to its results.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from nestmap.threads import in_parallel

_CHUNK = 64


class Diagnostics(NamedTuple):
    rhat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray


@lru_cache(maxsize=4)
def _scores(count: int) -> np.ndarray:
    """Normal scores by twice the rank counted from 0, since tied draws share a rank that may end in a half."""
    return ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4)).astype(np.float32)


def _normal_scores(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's draws as normal scores, and in order."""
    rows, count = draws.shape
    order = (np.argsort(draws, axis=1) + count * np.arange(rows)[:, None]).ravel()
    ordered = draws.ravel()[order]
    first = np.empty(len(ordered), dtype=bool)
    first[1:] = ordered[1:] != ordered[:-1]
    first[::count] = True
    starts = np.flatnonzero(first)
    ties = np.diff(starts, append=len(ordered))
    scores = np.empty(len(ordered), dtype=np.float32)
    scores[order] = np.repeat(_scores(count)[2 * (starts % count) + ties - 1], ties)
    return scores.reshape(rows, count), ordered.reshape(rows, count)


def _rhat(halves: np.ndarray) -> np.ndarray:
    length = halves.shape[2]
    return np.sqrt(
        (length - 1) / length + halves.mean(axis=2).var(axis=1, ddof=1) / halves.var(axis=2, ddof=1).mean(axis=1)
    )


def _ess(halves: np.ndarray) -> np.ndarray:
    """Geyer's initial monotone sequence estimate."""
    _, chains, length = halves.shape
    means = halves.mean(axis=2, keepdims=True)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(halves - means, padded, axis=2)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded, axis=1)[:, :length] / length
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    last = (length - 1) // 2
    pairs = correlation[:, 0 : 2 * last : 2] + correlation[:, 1 : 2 * last : 2]
    used = np.logical_and.accumulate(pairs > 0, axis=1)
    used[:, -1] = False
    following = np.take_along_axis(correlation, 2 * used.sum(axis=1, keepdims=True), axis=1)[:, 0]
    time = -1 + 2 * (np.minimum.accumulate(pairs, axis=1) * used).sum(axis=1) + np.maximum(following, 0)
    return chains * length / np.maximum(time, 1 / np.log10(chains * length))


def _diagnose_chunk(draws: np.ndarray, tail: bool) -> np.ndarray:
    chains, length, rows = draws.shape
    halves = np.concatenate(
        [draws[:, : length // 2], draws[:, length - length // 2 :]], dtype=np.result_type(draws, np.float32)
    )
    flat, shape = np.ascontiguousarray(halves.reshape(-1, rows).T), (rows, 2 * chains, length // 2)
    scores, ordered = _normal_scores(flat)
    middle = flat.shape[1] // 2
    folded = _normal_scores(np.abs(flat - ordered[:, middle - 1 : middle + 1].mean(axis=1, keepdims=True)))[0]
    rhat = np.maximum(_rhat(scores.reshape(shape)), _rhat(folded.reshape(shape)))
    tails = np.full(rows, np.nan)
    if tail:
        limits = ordered[:, (np.array([0.05, 0.95]) * (flat.shape[1] - 1)).astype(int)].T
        tails = np.minimum(*(_ess((flat <= limit[:, None]).astype(np.float32).reshape(shape)) for limit in limits))
    return np.where(np.isfinite(flat).all(axis=1), [rhat, _ess(scores.reshape(shape)), tails], np.nan)


def diagnose(draws: np.ndarray, tail: bool = True) -> Diagnostics:
    """Diagnose draws of shape (chains, draws, quantities). A stuck or non-finite quantity gets NaN."""

    def chunk(first: int) -> np.ndarray:
        with np.errstate(divide="ignore", invalid="ignore"):
            return _diagnose_chunk(draws[..., first : first + _CHUNK], tail)

    chunks = in_parallel(chunk, range(0, draws.shape[2], _CHUNK), worth_it=draws.size > 5_000_000)
    return Diagnostics(*np.concatenate(chunks, axis=1))
