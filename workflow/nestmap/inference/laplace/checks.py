"""When the Laplace approximation can be trusted. docs/laplace.md says how the limits were chosen."""

from collections.abc import Iterator

import numpy as np

from nestmap.inference.laplace.scope import FEW_POINTS, POINTS

FEWEST_EFFECTIVE, HEAVIEST_TAIL, MOST_SKEWNESS, MOST_TOTAL_ERROR = 150, 0.7, 0.16, 0.004
FEWEST_EFFECTIVE_OF_FEW = 45
"""With few points the hyperparameters are drawn from the interpolation, so the weights must show that it is right."""
# A tail's shape is free of scale, and says nothing while no weight is this many times the mean.
_LARGE_WEIGHT = 4

RULE = (
    f"importance weights with an effective size of at least {FEWEST_EFFECTIVE} of {POINTS} points (on a large map, "
    f"{FEWEST_EFFECTIVE_OF_FEW} of {FEW_POINTS} will do), a Pareto k of at most {HEAVIEST_TAIL} "
    f"unless no weight exceeds {_LARGE_WEIGHT} times their mean, log risks with a mean skewness of at most "
    f"{MOST_SKEWNESS}, and a fitted total within {MOST_TOTAL_ERROR:.1%} of the exact one"
)


def effective_size(weights: np.ndarray) -> float:
    """Kish's: the number of equally weighted points that would be as precise."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def points_behind(size: float, attempts: int) -> int:
    """The number of points of a finished fit. With all points, so small an effective size leads to another attempt."""
    return FEW_POINTS if attempts == 1 and size <= FEW_POINTS else POINTS


def faults_of_weights(weights: np.ndarray, pareto_k: float) -> Iterator[str]:
    fewest = FEWEST_EFFECTIVE_OF_FEW if len(weights) == FEW_POINTS else FEWEST_EFFECTIVE
    if not (size := effective_size(weights)) >= fewest:
        yield f"its weights have an effective size of {size:.0f} (the least allowed is {fewest})"
    if pareto_k > HEAVIEST_TAIL and weights.max() > _LARGE_WEIGHT * weights.mean():
        yield f"its weights have a Pareto k of {pareto_k:.2f} (the most allowed is {HEAVIEST_TAIL})"


def faults_of_shape(skewness: float, total_error: float) -> Iterator[str]:
    if not skewness <= MOST_SKEWNESS:
        yield f"the log risks have a mean skewness of {skewness:.2f} (the most allowed is {MOST_SKEWNESS})"
    if not abs(total_error) <= MOST_TOTAL_ERROR:
        yield f"its fitted total is off by {total_error:+.1%}"
