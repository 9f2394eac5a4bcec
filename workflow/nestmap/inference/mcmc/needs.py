"""The memory and time that a long fit needs, said before they are spent."""

import logging
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.inference.mcmc.efforts import CHAINS, KEPT
from nestmap.inference.mcmc.kept import EFFECTS_EVERY, MOST_CELLS_IN_FULL, kept_type

logger = logging.getLogger(__name__)

_GB = 1e9
# Measured: the compiled program and the report's kernel, and for each cell a block's noise and trace and the tables.
_PROGRAM_BYTES, _WORKING_BYTES = 0.9 * _GB, 9_000
_LONG_SECONDS, _LARGE_BYTES = 30, 1.5 * _GB
_CGROUPS = Path("/sys/fs/cgroup")


def memory_needed(counts: Counts, models: int = 1) -> float:
    """The bytes beyond what the process holds already. Doubling the chains takes half the draws' room again."""
    finest, *coarser = (level.size for level in counts.cells.levels)
    effects = 0 if counts.layers > 1 else 2 / EFFECTS_EVERY if finest > MOST_CELLS_IN_FULL else 2
    each = finest * (kept_type(finest, np.dtype(np.float32)).itemsize + 4 * effects) + 8 * sum(coarser)
    return _PROGRAM_BYTES + _WORKING_BYTES * finest + (models + 0.5) * CHAINS * KEPT * each


def _own_cgroup() -> Path:
    return _CGROUPS / Path("/proc/self/cgroup").read_text().partition("0::/")[2].strip()


def memory_free() -> float:
    """What the machine has left, or less where a container or a cluster's job has a limit (cgroup v2)."""
    free = [float(psutil.virtual_memory().available)]
    with suppress(OSError):
        own = _own_cgroup()
        for group in (folder for folder in (own, *own.parents) if folder.is_relative_to(_CGROUPS)):
            with suppress(OSError, ValueError):
                free.append(int((group / "memory.max").read_text()) - psutil.Process().memory_info().rss)
    return min(free)


def check_memory(counts: Counts, models: int = 1, announce: bool = False) -> None:
    """Refuse a large fit that the machine cannot hold. A small one needs less than the estimate's error."""
    if (needed := memory_needed(counts, models)) < _LARGE_BYTES:
        return
    held = psutil.Process().memory_info().rss
    total, free = (needed + held) / _GB, (memory_free() + held) / _GB
    if total > free:
        remedy = "Fit one model at a time" if models > 1 else "Fit fewer areas or periods"
        raise InputError(
            f"{counts.origin.title}: fitting {len(counts.observed):,} cells needs about {total:.1f} GB of memory, and "
            f"{free:.1f} GB are free. {remedy}, close other programs, or use a larger machine."
        )
    if announce:
        logger.warning("This fit needs about %.1f GB of memory, of the %.1f GB that are free.", total, free)


def announce_time(seconds: float) -> None:
    if seconds > _LONG_SECONDS:
        logger.warning(
            "Sampling should take about %s more. Chains that have not converged by then are doubled, up to three "
            "times. If the fit is stopped, the same command takes it up again.",
            f"{seconds / 60:.0f} minutes" if seconds > 90 else f"{round(seconds, -1):.0f} seconds",
        )
