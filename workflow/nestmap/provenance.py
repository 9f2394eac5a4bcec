"""What a run needs to be repeated: settings, package versions and the checksums of its inputs."""

import hashlib
import logging
import platform
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import distributions
from pathlib import Path
from typing import Any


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
        "python": platform.python_version(),
        **_surroundings(),
    }
