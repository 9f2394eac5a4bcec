"""Every interval in nestmap is the central 95%."""

import numpy as np

TAILS = (0.025, 0.975)


def quantiles(draws: np.ndarray, shares: tuple[float, ...] = TAILS) -> np.ndarray:
    """As `np.quantile` over the first axis, by one contiguous sort, which is several times faster.

    >>> quantiles(np.arange(41.0)).tolist()
    [1.0, 39.0]
    """
    ordered = np.sort(np.ascontiguousarray(draws.T), axis=-1).T
    below, fraction = np.divmod(np.array(shares) * (len(draws) - 1), 1)
    fraction = fraction.reshape(-1, *[1] * (draws.ndim - 1))
    above = np.minimum(below + 1, len(draws) - 1)
    return (1 - fraction) * ordered[below.astype(int)] + fraction * ordered[above.astype(int)]
