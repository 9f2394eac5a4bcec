"""What a run needs to be repeated: settings, the commit, package versions and the checksums of its inputs."""

import hashlib
import json
import logging
import platform
import re
import subprocess
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from nestmap.resources import PROJECT

_NUMERICAL_PACKAGES = ("nestmap", "numpy", "scipy", "jax", "jaxlib", "numpyro")


def checksum(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums_by_name(paths: Iterable[Path]) -> dict[str, str]:
    return {path.name: checksum(path) for path in paths}


def _versions(**chosen: Any) -> dict[str, str]:
    """By package, the version that Python imports: the first on its path, unless a loaded module says otherwise."""
    found: dict[str, list[tuple[str, str]]] = {}
    for package in distributions(**chosen):
        # An interrupted installation leaves a folder that is empty or unreadable.
        with suppress(Exception):
            about: Any = package.metadata
            if about.get("Name") and about.get("Version"):
                found.setdefault(re.sub(r"[-.]", "_", about["Name"].lower()), []).append(
                    (about["Name"], about["Version"])
                )
    loaded = {key: getattr(sys.modules.get(key), "__version__", None) for key, copies in found.items() if copies[1:]}
    return dict(next((c for c in copies if c[1] == loaded.get(key)), copies[0]) for key, copies in found.items())


def package_version(name: str) -> str:
    return next(iter(_versions(name=name).values()), "unknown")


def numerical_versions() -> dict[str, str]:
    """The versions of Python and of the packages on which the numbers of a simulation depend."""
    return {"python": platform.python_version()} | {name: package_version(name) for name in _NUMERICAL_PACKAGES}


def _git(*arguments: str) -> str:
    command = ["git", "--no-optional-locks", "-C", str(PROJECT), *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=20).stdout.strip()


@cache
def commit() -> str | None:
    """The commit that nestmap runs from, if it is a checkout or was installed from a git URL.

    A checkout with changes that are not committed has `+changes` after its commit.
    """
    with suppress(OSError, subprocess.SubprocessError, ValueError, KeyError):
        # Without this test, git would answer for any repository that an installed copy happens to lie in.
        if (PROJECT / ".git").exists():
            changed = _git("status", "--porcelain", "--untracked-files=no")
            return _git("rev-parse", "HEAD")[:12] + ("+changes" if changed else "")
        for package in distributions(name="nestmap", path=[str(Path(__file__).parents[1])]):
            return str(json.loads(package.read_text("direct_url.json") or "")["vcs_info"]["commit_id"])[:12]
    return None


def _surroundings() -> dict[str, Any]:
    """Finished results are worth more than a whole record of what made them."""
    try:
        return {"platform": platform.platform(), "packages": dict(sorted(_versions().items()))}
    except Exception as error:
        logging.getLogger(__name__).warning("Warning: run.json lacks the package versions: %r.", error)
        return {"platform": sys.platform, "packages": {}}


def run_record(settings: Mapping[str, Any], inputs: Iterable[str | Path] = ()) -> dict[str, Any]:
    """The content of `run.json`. `settings` holds the seed."""
    return {
        "settings": dict(settings),
        "checksums": {str(path): checksum(path) for path in inputs if Path(path).is_file()},
        "commit": commit(),
        "python": platform.python_version(),
        **_surroundings(),
    }
