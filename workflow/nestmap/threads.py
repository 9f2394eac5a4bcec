"""Work on several cores, for NumPy and compiled programs, which leave the interpreter free."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_THREADS = 4


def usable_threads() -> int:
    """Up to four of this process's cores, or as many as `NESTMAP_THREADS` says."""
    stated = os.environ.get("NESTMAP_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(int(stated), 1) if stated.isdecimal() else min(cores, _MOST_THREADS)


def in_parallel(function: Callable[[_Item], _Result], items: Iterable[_Item], worth_it: bool = True) -> list[_Result]:
    """As `map`, on the usable threads."""
    if (threads := usable_threads()) < 2 or not worth_it:
        return list(map(function, items))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
