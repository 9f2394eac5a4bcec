"""Every interval in nestmap is the central 95%."""

import numpy as np

TAILS = (0.025, 0.975)


def quantiles(draws: np.ndarray, shares: tuple[float, ...] = TAILS) -> np.ndarray:
    """As `np.quantile` over the first axis, by one contiguous sort, which is several times faster.

    >>> quantiles(np.arange(41.0)).tolist()
    [1.0, 39.0]
    """
    return quantiles_of_ordered(in_order(draws), shares)


def in_order(draws: np.ndarray) -> np.ndarray:
    return np.sort(np.ascontiguousarray(draws.T), axis=-1).T


def quantiles_of_ordered(ordered: np.ndarray, shares: tuple[float, ...] = TAILS) -> np.ndarray:
    below, fraction = np.divmod(np.array(shares) * (len(ordered) - 1), 1)
    fraction = fraction.reshape(-1, *[1] * (ordered.ndim - 1))
    above = np.minimum(below + 1, len(ordered) - 1)
    return (1 - fraction) * ordered[below.astype(int)] + fraction * ordered[above.astype(int)]
