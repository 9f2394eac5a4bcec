"""Work on several cores, for NumPy and compiled programs, which leave the interpreter free."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from nestmap.errors import InputError

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_MOST_THREADS = 4
_GIVEN: ContextVar[int | None] = ContextVar("cores", default=None)


def usable_threads() -> int:
    """As many as `using_cores` or else `NESTMAP_THREADS` says; otherwise up to four of this process's cores."""
    stated = os.environ.get("NESTMAP_THREADS", "")
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return _GIVEN.get() or (max(int(stated), 1) if stated.isdecimal() else min(cores, _MOST_THREADS))


@contextmanager
def using_cores(cores: int | None) -> Iterator[None]:
    """BLAS gets one thread meanwhile: its rounding depends on how many it has, and a sampler amplifies that."""
    from threadpoolctl import threadpool_limits

    if cores is not None and cores not in range(1, 1025):
        raise InputError(f"cores is {cores!r}. Give a whole number from 1 to 1,024.")
    token = _GIVEN.set(int(cores) if cores else _GIVEN.get())
    try:
        with threadpool_limits(1, "blas"):
            yield
    finally:
        _GIVEN.reset(token)


@contextmanager
def workers(worth_it: bool = True) -> Iterator[Callable[..., list[Any]]]:
    """Gives a `map` on the usable threads, none of which starts more. The same threads serve every call."""
    if (threads := usable_threads()) < 2 or not worth_it:
        yield lambda function, items: list(map(function, items))
        return
    with ThreadPoolExecutor(threads, initializer=_GIVEN.set, initargs=(1,)) as pool:
        yield lambda function, items: list(pool.map(function, items))


def in_parallel(function: Callable[[_Item], _Result], items: Iterable[_Item], worth_it: bool = True) -> list[_Result]:
    with workers(worth_it) as each:
        return each(function, items)


def limit_compiled_threads(threads: int) -> None:
    """Set the threads of JAX's compiled programs. That holds for the whole process, so only a command or a job may."""
    os.environ["PJRT_NPROC"] = str(threads)
