"""True risks that change over time."""

import numpy as np

from nestmap.geography.hierarchy import Hierarchy, Level
from nestmap.geography.spectrum import draw_fields, icar_spectrum, path_spectrum


def unit_fields(level: Level, count: int, smooth: float, random: np.random.Generator) -> np.ndarray:
    """BYM2 fields of unit variance, one to a row. A level without neighbours has only their independent part."""
    noise = random.normal(size=(count, level.size))
    if level.graph is None or not len(level.graph.edges):
        return noise
    return np.sqrt(1 - smooth) * noise + np.sqrt(smooth) * draw_fields(icar_spectrum(level.graph, True), count, random)


def log_risks(
    hierarchy: Hierarchy,
    random: np.random.Generator,
    *,
    periods: int,
    sd: float,
    change_sd: float,
    coarse_share: float,
    across: float,
    along: float,
    trend: float,
    trend_sd: float,
    outbreak: float,
) -> np.ndarray:
    """A row of the finest areas' log risks for each period, and one for the period after them."""
    time = np.arange(periods + 1)[:, None] - (periods - 1) / 2
    total, step = trend * time, path_spectrum(periods).weights[0] ** -0.5
    for position, level in enumerate(hierarchy.levels):
        lasting, slopes = unit_fields(level, 2, across, random)
        walk, noise = (unit_fields(level, periods + 1, across, random) for _ in range(2))
        changes = np.sqrt(along) * step * walk.cumsum(axis=0) + np.sqrt(1 - along) * noise
        effect = sd * lasting + trend_sd * slopes * time + change_sd * (changes - changes[:periods].mean(axis=0))
        total = total + coarse_share**position * effect[:, hierarchy.ancestors(position)]
    coarsest = hierarchy.ancestors(len(hierarchy.levels) - 1)
    return total + np.log(outbreak) * (time > 0) * (coarsest == random.choice(coarsest))
