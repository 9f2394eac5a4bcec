"""Snakemake's locks outlive a run that is killed. Noting whose they are lets the next run lift them."""

import json
import os
import socket
from contextlib import suppress
from pathlib import Path

from nestmap.pipeline.snakemake_internals import LOCKS
from nestmap.staging import is_running

_OWNERS = Path(".snakemake", "lock_owners")

Locks = set[tuple[str, int]]
"""Lock files by name and time of writing, since Snakemake uses the names again."""


def _locks() -> Locks:
    found = set()
    for path in LOCKS.glob("*.lock"):
        with suppress(FileNotFoundError):
            found.add((path.name, path.stat().st_mtime_ns))
    return found


def lift_stale_locks() -> Locks:
    """Remove the locks of runs on this host that have ended, and return those that remain."""
    for owner in (_OWNERS / socket.gethostname()).glob("*.json"):
        if not is_running(int(owner.stem)):
            with suppress(FileNotFoundError, json.JSONDecodeError):
                for name, _ in _locks() & set(map(tuple, json.loads(owner.read_text()))):
                    (LOCKS / name).unlink()
            owner.unlink(missing_ok=True)
    return _locks()


def claim_locks(others: Locks) -> None:
    """Note as this process's own the locks that have appeared beside `others`."""
    folder = _OWNERS / socket.gethostname()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{os.getpid()}.json").write_text(json.dumps(sorted(_locks() - others)))
