"""Changing several files of a folder together, so that either all of them change or none does.

New files are first written into a subfolder. The old ones are then moved aside, and only after that are the new ones
moved in, so old and new files never lie side by side. A plan on disk lets a later run undo a change that was cut off.
"""

import errno
import json
import os
import re
import secrets
import shutil
import signal
import socket
import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from nestmap.errors import InputError

_PREFIX = "nestmap-unfinished-"
_NAME = re.compile(rf"{_PREFIX}(?P<host>[0-9a-f]{{8}})-(?P<process>\d+)-[0-9a-f]+")
_PLAN = "plan.json"
_OWN: set[str] = set()
"""The names of the subfolders that this process is using."""


@dataclass(frozen=True)
class Stage:
    """The files in `scratch` will be moved into the folder, and those that are `outdated` will be removed from it.

    Files are named by their paths within the folder, with forward slashes.
    """

    scratch: Path
    outdated: list[str] = field(default_factory=list)


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def is_running(process: int) -> bool:
    """Whether another process on this host has that id."""
    import psutil

    try:
        return process != os.getpid() and psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _host() -> str:
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def check_writable(folder: str | Path) -> None:
    path = Path(folder).absolute()
    existing = next(place for place in (path, *path.parents) if place.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"Cannot write to {folder}: {existing} is not a writable folder. Choose another folder.")


def in_use(file: Path) -> InputError:
    return InputError(
        f"{file} cannot be replaced, probably because it is open in Excel or another program. Close it, and run the "
        "command again. The folder still holds its earlier files."
    )


def unfinished(folder: Path) -> list[Path]:
    """The subfolders in which other runs are, or were, preparing files."""
    return sorted(path for path in folder.glob(f"{_PREFIX}*") if _NAME.fullmatch(path.name) and path.name not in _OWN)


def was_cut_off(folder: Path) -> bool:
    """Whether a run stopped while it was moving files into this folder."""
    return any((path / _PLAN).is_file() for path in unfinished(folder))


def recover(folder: Path) -> None:
    """Undo the change of any run on this host that was killed, and remove the files that it had prepared."""
    for path in unfinished(folder):
        owner = _NAME.fullmatch(path.name)
        if owner and owner["host"] == _host() and not is_running(int(owner["process"])):
            _undo(path, folder)
            shutil.rmtree(path, ignore_errors=True)
        elif (path / _PLAN).is_file():
            raise InputError(
                f"Another run is replacing the files in {folder}, or was stopped while doing so on another computer. "
                f"Let it end, or run the command again there. The earlier files that it had moved are in {path}."
            )


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _undo(work: Path, folder: Path) -> None:
    """This may itself be cut off, and then be repeated."""
    if not (work / _PLAN).is_file():
        return
    for name in json.loads((work / _PLAN).read_bytes()):
        if not (work / "new" / name).exists() and (folder / name).is_file():
            _move(folder / name, work / "new" / name)
    for name in files_in(work / "old"):
        _move(work / "old" / name, folder / name)
    (work / _PLAN).unlink()


def _carry_out(stage: Stage, work: Path, folder: Path) -> None:
    new = files_in(stage.scratch)
    old = [name for name in dict.fromkeys([*new, *stage.outdated]) if (folder / name).is_file()]
    (work / "draft.json").write_text(json.dumps(new))
    (work / "draft.json").replace(work / _PLAN)
    moves = [(folder / name, work / "old" / name, name) for name in old]
    for source, target, name in [*moves, *((stage.scratch / name, folder / name, name) for name in new)]:
        try:
            _move(source, target)
        except PermissionError:
            raise in_use(folder / name) from None
    (work / _PLAN).unlink()
    for subfolder in sorted({parent for name in old for parent in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / subfolder).rmdir()


@contextmanager
def _tidy_when_terminated() -> Iterator[None]:
    """A request to end the process, such as a scheduler sends, would otherwise skip every `finally`."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return

    def end(number: int, _: object) -> None:
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _is_disk_full(error: Exception, folder: Path) -> bool:
    """The libraries for maps and for draws have errors of their own for a full disk."""
    says_so = getattr(error, "errno", None) == errno.ENOSPC or re.search("disk is full|No space left", str(error))
    return not isinstance(error, InputError) and bool(says_so or shutil.disk_usage(folder).free < 2**20)


@contextmanager
def staged(path: str | Path) -> Iterator[Stage]:
    """Yield a stage, whose changes are made to the folder once the block succeeds. Other files there stay."""
    check_writable(folder := Path(path))
    recover(folder)
    missing = [place for place in (folder, *folder.parents) if not place.exists()]
    work = folder / f"{_PREFIX}{_host()}-{os.getpid()}-{secrets.token_hex(2)}"
    _OWN.add(work.name)
    with _tidy_when_terminated():
        try:
            # A folder from `tempfile` is for its owner alone, and on Windows its files would stay so.
            (work / "new").mkdir(parents=True)
            yield (stage := Stage(work / "new"))
            _carry_out(stage, work, folder)
            missing = []
        except Exception as error:
            if work.exists() and _is_disk_full(error, folder):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(folder)) from error
            raise
        finally:
            _OWN.discard(work.name)
            _undo(work, folder)
            shutil.rmtree(work, ignore_errors=True)
            for place in missing:
                with suppress(OSError):
                    place.rmdir()
