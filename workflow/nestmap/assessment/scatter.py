"""How far a least-squares slope may be from a lasting trend, given how its series scatters about the line.

The scatter is a first-order autoregression. A short series says little about its correlation, so that is drawn from
its posterior on a grid, and the error is then the slope's standard error times a t variate.
"""

import numpy as np

CORRELATIONS = np.array([0, 0.2, 0.4, 0.6, 0.8, 0.9, 0.97])
_PRIOR = np.array([0.14, 0.14, 0.16, 0.2, 0.22, 0.1, 0.04])


def _whitened(series: np.ndarray, correlation: float) -> np.ndarray:
    """The innovations of the series, which run along the last axis but one."""
    first = np.sqrt(1 - correlation**2) * series[..., :1, :]
    return np.concatenate([first, series[..., 1:, :] - correlation * series[..., :-1, :]], axis=-2)


class Scatter:
    """For a regression on these `columns`, the first of which is time."""

    def __init__(self, columns: np.ndarray) -> None:
        length, weights = len(columns), np.linalg.pinv(columns)[0]
        self.freedom = length - np.linalg.matrix_rank(columns)
        lags = np.abs(np.subtract.outer(np.arange(length), np.arange(length)))
        # The slope's variance under innovations of unit variance.
        self.variances = np.array([weights @ each**lags @ weights / (1 - each**2) for each in CORRELATIONS])
        self.bases, roots = zip(*(np.linalg.qr(_whitened(columns, each)) for each in CORRELATIONS), strict=True)
        determinants = np.array([np.log(np.abs(np.diag(root)) + 1e-300).sum() for root in roots])
        self.log_weights = np.log(_PRIOR) + np.log(1 - CORRELATIONS**2) / 2 - determinants

    def slope_errors(self, series: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """One for each draw and area of `series`, which are draws by periods by areas. Without freedom they are 0."""
        if self.freedom < 1:
            return np.zeros_like(series[:, 0])
        squares = []
        for correlation, basis in zip(CORRELATIONS, self.bases, strict=True):
            innovations = _whitened(series, correlation)
            squares.append((innovations**2).sum(axis=1) - ((basis.T @ innovations) ** 2).sum(axis=1))
        residual = np.maximum(np.stack(squares, axis=-1), 1e-300)
        restricted = self.log_weights - self.freedom / 2 * np.log(residual)
        chosen = (restricted + random.gumbel(size=restricted.shape)).argmax(axis=-1)
        variance = np.take_along_axis(residual, chosen[..., None], -1)[..., 0] / self.freedom * self.variances[chosen]
        return np.asarray(np.sqrt(variance) * random.standard_t(self.freedom, chosen.shape))
