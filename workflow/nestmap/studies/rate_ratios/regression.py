"""A straight line that outliers do not pull, for comparing two methods' interval lengths."""

import numpy as np
from scipy.special import ndtri

HUBER_CONSTANT = 1.345
_MOST_STEPS = 200


def robust_line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Huber's intercept and slope by iterated reweighted least squares, scaled by the median absolute residual.

    >>> x = np.arange(20.0)
    >>> round(robust_line(x, np.append(2 * x[:-1], 500))[1], 3)
    2.0
    """
    design = np.column_stack([np.ones(len(x)), x])
    line = np.linalg.lstsq(design, y)[0]
    for _ in range(_MOST_STEPS):
        residuals = np.abs(y - design @ line)
        bend = HUBER_CONSTANT * np.median(residuals) / ndtri(0.75)
        if bend == 0:
            break
        root_weights = np.sqrt(bend / np.maximum(residuals, bend))
        line, previous = np.linalg.lstsq(design * root_weights[:, None], y * root_weights)[0], line
        if np.allclose(line, previous, rtol=1e-9, atol=1e-12):
            break
    return float(line[0]), float(line[1])
