"""How risks change over time: the region's course, and each area's trend against it."""

from collections.abc import Iterator
from itertools import repeat

import numpy as np

from nestmap.assessment.law import chunks
from nestmap.assessment.scatter import Scatter
from nestmap.datasets.counts import Counts
from nestmap.inference.posterior import Posterior, pooled
from nestmap.intervals import quantiles
from nestmap.models.terms.season import Season, waves

# A level with a single area is the region itself, and their log risks differ by no more than this rounding.
_ROUNDING = 1e-5


def regional_log_risk(counts: Counts, log_risk: np.ndarray) -> np.ndarray:
    """Average draws of the coarsest level's log risks over its areas, weighted by their expected counts.

    The result has a row for each draw, and a column for each combination of outcome, period and age group.
    """
    weights = counts.at(len(counts.hierarchy.levels) - 1).expected.reshape(counts.layers, -1)
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1)
    weights = weights / weights.sum(axis=1, keepdims=True)
    parts = (np.exp(log_risk[draws], dtype=float).reshape(-1, *weights.shape) for draws in chunks(*log_risk.shape))
    return np.log(np.concatenate([(part * weights).sum(axis=2) for part in parts]))


def _columns(steps: int, used: np.ndarray | None, seasons: np.ndarray | None) -> np.ndarray:
    """Time, a constant and any seasonal waves, in the periods that are used."""
    columns = np.column_stack([np.arange(steps), np.ones(steps), *([] if seasons is None else [seasons])])
    return columns if used is None else columns[used]


def _by_series(log_risk: np.ndarray, steps: int, used: np.ndarray | None) -> Iterator[np.ndarray]:
    """Some draws at a time, as draws by the periods that are used by areas."""
    for draws in chunks(*log_risk.shape):
        series = log_risk[draws].astype(float).reshape(-1, steps, log_risk.shape[1] // steps)
        yield series if used is None else series[:, used]


def slopes(
    log_risk: np.ndarray, steps: int, used: np.ndarray | None = None, seasons: np.ndarray | None = None
) -> np.ndarray:
    """Draws by areas of the least-squares slope of the log risk, from draws by cells.

    `used` may mask some periods. With the columns `seasons`, each series is allowed a season of its own.

    >>> slopes(np.array([[0.0, 5, 1, 5, 2, 5]]), steps=3).round(9).tolist()
    [[1.0, 0.0]]
    """
    weights = np.linalg.pinv(_columns(steps, used, seasons))[0]
    return np.concatenate([weights @ (series - series[:, :1]) for series in _by_series(log_risk, steps, used)])


def seasonal_waves(posterior: Posterior, horizon: int = 0) -> np.ndarray | None:
    """The columns of the model's season in each period and in so many further ones, if it has a season."""
    columns = [waves(posterior.counts, term.harmonic, horizon) for term in posterior.model.terms_of(Season)]
    if not columns:
        return None
    # A wave that is 0 in the middle of every period says nothing.
    return np.hstack(columns)[:, np.abs(np.hstack(columns)).max(axis=0) > 1e-6]


def fitted_slopes(posterior: Posterior, log_risk: np.ndarray) -> np.ndarray:
    """`slopes` as this fit's periods and season call for."""
    return slopes(log_risk, posterior.counts.period_count, posterior.counts.in_trend, seasonal_waves(posterior))


def scatter_errors(
    posterior: Posterior, log_risk: np.ndarray, random: np.random.Generator, less: np.ndarray | None = None
) -> np.ndarray:
    """Draws by areas of how far `fitted_slopes` may be from a lasting trend. `less` is taken off each area's series."""
    steps, used = posterior.counts.period_count, posterior.counts.in_trend
    scatter = Scatter(_columns(steps, used, seasonal_waves(posterior)))
    common = repeat(0.0) if less is None else (less[draws][:, used, None] for draws in chunks(*log_risk.shape))
    pairs = zip(_by_series(log_risk, steps, used), common, strict=False)
    return np.concatenate([scatter.slope_errors(series - shared, random) for series, shared in pairs])


def shows_scatter(posterior: Posterior) -> bool:
    """Whether there are more periods than a line and the season can pass through."""
    counts = posterior.counts
    return Scatter(_columns(counts.period_count, counts.in_trend, seasonal_waves(posterior))).freedom > 0


def summarise_trends(own: np.ndarray, regional: np.ndarray) -> dict[str, np.ndarray]:
    """The change in per cent a period, from draws of the areas' slopes and of the region's."""
    change = 100 * np.expm1(np.minimum(own, 50))
    lower, upper = quantiles(change)
    summary = {"change": change.mean(axis=0), "change_lower": lower, "change_upper": upper}
    return summary | {
        "probability_rise": (own > 0).mean(axis=0),
        "probability_outpacing": (own > regional).mean(axis=0),
    }


def against_the_region(log_risk: np.ndarray, regional: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """The probabilities that each cell's risk over the region's in its period is high, and that it is low."""
    high = low = np.zeros(log_risk.shape[1])
    for draws in chunks(*log_risk.shape):
        ratios = log_risk[draws].reshape(len(regional[draws]), regional.shape[1], -1) - regional[draws, :, None]
        high = high + (ratios > np.log(threshold) + _ROUNDING).sum(axis=0).ravel()
        low = low + (ratios < -abs(np.log(threshold)) - _ROUNDING).sum(axis=0).ravel()
    return high / len(log_risk), low / len(log_risk)


def published_over_time(posterior: Posterior, forecast: bool = False) -> Iterator[np.ndarray]:
    """Draws by chain of what a fit over time reports beyond its risks: the region's risks, the trends, the outlook."""
    counts, chains = posterior.counts, posterior.log_risk[0].shape[:2]
    regional = regional_log_risk(counts, pooled(posterior.log_risk[-1]))
    yield regional.reshape(*chains, -1)
    for log_risk in (regional, *map(pooled, posterior.log_risk)):
        yield fitted_slopes(posterior, log_risk).reshape(*chains, -1)
    if forecast and posterior.outlook is not None:
        yield posterior.outlook
