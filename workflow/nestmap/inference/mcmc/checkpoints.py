"""Long chains are noted on disk as they run, so that a fit that is killed can be taken up again.

A checkpoint is found by a digest of the data, the model, the seed, the effort and the code, so only the very same fit
resumes from it, and gives the very same draws.
"""

import hashlib
import logging
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cached_property
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from nestmap.inference.mcmc.kept import KeptDraws
from nestmap.inference.posterior import Draws
from nestmap.resources import cache_folder
from nestmap.storage import read_arrays, write_arrays

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN = 30
_ABANDONED_SECONDS = 14 * 24 * 3600
_IN_USE: ContextVar[set[Path] | None] = ContextVar("checkpoints", default=None)


@contextmanager
def resumable() -> Iterator[None]:
    """Keep the checkpoints of the fits within, until the outermost such block has succeeded."""
    if _IN_USE.get() is not None:
        yield
        return
    used: set[Path] = set()
    token = _IN_USE.set(used)
    try:
        yield
    finally:
        _IN_USE.reset(token)
    for folder in used:
        shutil.rmtree(folder, ignore_errors=True)


def _remove_abandoned(parent: Path) -> None:
    for folder in parent.iterdir():
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS:
                shutil.rmtree(folder)


class Checkpoint:
    """The files of one run of chains. Outside `resumable`, or with nowhere to write, it does nothing."""

    def __init__(self, identity: object, arrays: list[Any]) -> None:
        self.identity, self.arrays = identity, arrays
        self.edges, self.saved, self.begun = [0], time.monotonic(), False

    @cached_property
    def folder(self) -> Path | None:
        if (used := _IN_USE.get()) is None or (parent := cache_folder("checkpoints")) is None:
            return None
        _remove_abandoned(parent)
        digest = hashlib.sha256(repr(self.identity).encode())
        for values in self.arrays:
            digest.update(np.ascontiguousarray(values).data)
        used.add(folder := parent / digest.hexdigest()[:32])
        return folder

    def due(self, last: bool) -> bool:
        return time.monotonic() - self.saved >= _SECONDS_BETWEEN or (last and self.begun)

    def save(self, iteration: int, state: Draws, kept: KeptDraws) -> None:
        """The state is written last, and lists the pieces of the draws that go with it."""
        if self.folder is None:
            return
        sampled = max(iteration - kept.effort.warmup, 0)
        try:
            # The draws tell of the user's counts.
            self.folder.mkdir(mode=0o700, exist_ok=True)
            if sampled > self.edges[-1]:
                write_arrays(
                    self.folder / f"draws-{self.edges[-1]}-{sampled}.npz", kept.between(self.edges[-1], sampled)
                )
                self.edges.append(sampled)
            write_arrays(self.folder / "state.npz", state, {"iteration": iteration, "edges": self.edges})
        except OSError as error:
            logger.warning("This fit cannot be resumed if it is stopped: %s: %s.", self.folder, error.strerror)
            shutil.rmtree(self.folder, ignore_errors=True)
            self.folder = None
        self.saved, self.begun = time.monotonic(), True

    def load(self, kept: KeptDraws) -> tuple[int, Draws] | None:
        """Put the draws back, and return the iteration and the state. Damaged files are passed over."""
        if self.folder is None:
            return None
        try:
            state, header = read_arrays(self.folder / "state.npz")
            for first, stop in zip(header["edges"], header["edges"][1:], strict=False):
                kept.put(first, read_arrays(self.folder / f"draws-{first}-{stop}.npz")[0])
        except (OSError, BadZipFile, EOFError, KeyError, ValueError):
            return None
        self.edges, self.begun = header["edges"], True
        logger.warning("Resuming a fit that was stopped, from iteration %d.", header["iteration"])
        return header["iteration"], state
