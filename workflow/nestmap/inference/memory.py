"""Whether the machine can hold a large fit, said before any of it is spent."""

import logging
from contextlib import suppress
from pathlib import Path

import psutil

from nestmap.datasets.counts import Counts
from nestmap.errors import InputError

logger = logging.getLogger(__name__)

_GB = 1e9
_LARGE_BYTES = 1.5 * _GB
_CGROUPS = Path("/sys/fs/cgroup")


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


def require_memory(counts: Counts, needed: float, models: int = 1, announce: bool = False) -> None:
    """Refuse a large fit that needs more bytes than are free. A small one needs less than the estimate's error."""
    if needed < _LARGE_BYTES:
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
