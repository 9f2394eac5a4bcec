"""The memory and time that a long fit needs, said before they are spent."""

import logging

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.inference.mcmc.efforts import CHAINS, KEPT
from nestmap.inference.mcmc.kept import EFFECTS_EVERY, MOST_CELLS_IN_FULL, kept_type
from nestmap.inference.memory import require_memory

logger = logging.getLogger(__name__)

# Measured: the compiled program and the report's kernel, and for each cell a block's noise and trace and the tables.
_PROGRAM_BYTES, _WORKING_BYTES = 0.9e9, 9_000
_LONG_SECONDS = 30


def memory_needed(counts: Counts, models: int = 1) -> float:
    """The bytes beyond what the process holds already. Doubling the chains takes half the draws' room again."""
    finest, *coarser = (level.size for level in counts.cells.levels)
    effects = 0 if counts.ages else 2 / EFFECTS_EVERY if counts.periods or finest > MOST_CELLS_IN_FULL else 2
    each = finest * (kept_type(finest, np.dtype(np.float32)).itemsize + 4 * effects) + 8 * sum(coarser)
    return _PROGRAM_BYTES + _WORKING_BYTES * finest + (models + 0.5) * CHAINS * KEPT * each


def check_memory(counts: Counts, models: int = 1, announce: bool = False) -> None:
    require_memory(counts, memory_needed(counts, models), models, announce)


def announce_time(seconds: float) -> None:
    if seconds > _LONG_SECONDS:
        logger.warning(
            "Sampling should take about %s more for this attempt. Whether that is the last cannot be known yet: chains "
            "that have not converged are doubled up to three times, and then start again with smaller steps, so the "
            "whole fit can take many times as long. If it is stopped, the same command takes it up again.",
            f"{seconds / 60:.0f} minutes" if seconds > 90 else f"{round(seconds, -1):.0f} seconds",
        )
