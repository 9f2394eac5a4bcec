"""What a run needs to be repeated: settings, package versions and the checksums of its inputs."""

import hashlib
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import distributions
from pathlib import Path
from typing import Any


def checksum(path: str | Path) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums_by_name(paths: Iterable[Path]) -> dict[str, str]:
    return {path.name: checksum(path) for path in paths}


def run_record(settings: Mapping[str, Any], inputs: Iterable[str | Path] = ()) -> dict[str, Any]:
    """The content of `run.json`. `settings` holds the seed."""
    packages = (package.metadata for package in distributions())
    return {
        "settings": dict(settings),
        "checksums": {str(path): checksum(path) for path in inputs if Path(path).is_file()},
        "python": platform.python_version(),
        "platform": platform.platform(),
        "packages": dict(sorted((about["Name"], about["Version"]) for about in packages)),
    }
