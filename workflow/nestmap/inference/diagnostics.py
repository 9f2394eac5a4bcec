"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities at once.

ArviZ loops over quantities, which takes far longer than a fit here. The tests hold these to its results.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtri

from nestmap.threads import in_parallel

_CHUNK = 32
_FEW_LAGS = 21


class Diagnostics(NamedTuple):
    rhat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray


@lru_cache(maxsize=4)
def _scores(count: int) -> np.ndarray:
    """Normal scores by twice the rank counted from 0, since tied draws share a rank that may end in a half."""
    return ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4)).astype(np.float32)


def _order(draws: np.ndarray) -> np.ndarray:
    """Each row's `argsort`. Single precision goes by radix on its two halves, which is up to three times as fast."""
    if draws.dtype != np.float32:
        return np.argsort(draws, axis=1)
    bits = draws.view(np.int32)
    keys = bits ^ ((bits >> 31) & 0x7FFFFFFF)
    low = np.argsort(keys.astype(np.uint16), axis=1, kind="stable")
    return _taken(low, np.argsort(_taken((keys >> 16).astype(np.int16), low), axis=1, kind="stable"))


def _flat(positions: np.ndarray) -> np.ndarray:
    return positions + positions.shape[1] * np.arange(len(positions))[:, None]


def _taken(values: np.ndarray, positions: np.ndarray) -> np.ndarray:
    return values.take(_flat(positions))


def _normal_scores(ordered: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The scores of each row's draws, given those `ordered` and where they came from."""
    count = ordered.shape[1]
    places, steps = np.arange(count, dtype=np.int32), np.ones((len(ordered), count + 1), dtype=bool)
    steps[:, 1:-1] = ordered[:, 1:] != ordered[:, :-1]
    first = np.maximum.accumulate(steps[:, :-1] * places, axis=1)
    from_end = np.maximum.accumulate(steps[:, :0:-1] * places, axis=1)[:, ::-1]
    scores = np.empty(ordered.size, dtype=np.float32)
    scores[_flat(order)] = _scores(count).take(first - from_end + (count - 1))
    return scores


def _folded_scores(ordered: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The same for distances from the median. They form two sorted runs, which a stable sort merely merges."""
    middle = ordered.shape[1] // 2
    outwards = np.r_[middle - 1 : -1 : -1, middle : ordered.shape[1]]
    distances = np.abs(ordered - ordered[:, middle - 1 : middle + 1].mean(axis=1, keepdims=True)).take(outwards, axis=1)
    merged = np.argsort(distances, axis=1, kind="stable")
    return _normal_scores(_taken(distances, merged), _taken(order.take(outwards, axis=1), merged))


def _rhat(halves: np.ndarray) -> np.ndarray:
    """`sqrt((n - 1) / n + var(chain means) / mean(chain variances))`, for half-chains of length n."""
    length = halves.shape[2]
    return np.sqrt(
        (length - 1) / length + halves.mean(axis=2).var(axis=1, ddof=1) / halves.var(axis=2, ddof=1).mean(axis=1)
    )


def _autocovariances(centred: np.ndarray, lags: int) -> np.ndarray:
    _, chains, length = centred.shape
    if lags <= _FEW_LAGS:
        sums = [np.vecdot(centred[..., lag:], centred[..., : length - lag]).sum(axis=1) for lag in range(lags)]
        return np.stack(sums, axis=1) / (chains * length)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(centred, padded, axis=2)
    return fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded, axis=1)[:, :lags] / length


def _ess(halves: np.ndarray, most_lags: float = _FEW_LAGS) -> np.ndarray:
    """Geyer's `draws / (-1 + 2 Σ P[k])`, where P[k] = ρ[2k] + ρ[2k + 1] is made monotone and cut off before 0.

    Only the rows whose sequence is longer than `most_lags` get all the lags.
    """
    _, chains, length = halves.shape
    means, lags = halves.mean(axis=2, keepdims=True), int(min(most_lags, length))
    covariance = _autocovariances(halves - means, lags)
    within = covariance[:, :1] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[:, :1] + means.var(axis=1, ddof=1))
    correlation[:, 0] = 1
    last = (lags - 1) // 2
    pairs = correlation[:, 0 : 2 * last : 2] + correlation[:, 1 : 2 * last : 2]
    used = np.logical_and.accumulate(pairs > 0, axis=1)
    longer, used[:, -1] = used[:, -1] & (lags < length), False
    following = np.take_along_axis(correlation, 2 * used.sum(axis=1, keepdims=True), axis=1)[:, 0]
    time = -1 + 2 * (np.minimum.accumulate(pairs, axis=1) * used).sum(axis=1) + np.maximum(following, 0)
    sizes = chains * length / np.maximum(time, 1 / np.log10(chains * length))
    if longer.any():
        sizes[longer] = _ess(halves[longer], length)
    return sizes


def _diagnose_chunk(draws: np.ndarray, tail: bool) -> np.ndarray:
    chains, length, rows = draws.shape
    halves = np.concatenate(
        [draws[:, : length // 2], draws[:, length - length // 2 :]], dtype=np.result_type(draws, np.float32)
    )
    flat, shape = np.ascontiguousarray(halves.reshape(-1, rows).T), (rows, 2 * chains, length // 2)
    ordered = _taken(flat, order := _order(flat))
    scores, folded = _normal_scores(ordered, order), _folded_scores(ordered, order)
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

    chunks = in_parallel(chunk, range(0, draws.shape[2], _CHUNK), worth_it=draws.size > 500_000)
    return Diagnostics(*np.concatenate(chunks, axis=1))
