"""The files that the workflow downloads, and how one is obtained: from the mirror, the cache or its address."""

import hashlib
import json
import logging
import os
import time
from dataclasses import dataclass
from functools import cache
from http import HTTPStatus
from pathlib import Path

import yaml

from nestmap.errors import InputError
from nestmap.provenance import checksum
from nestmap.resources import PROJECT
from nestmap.storage import atomic_file
from nestmap.studies.data.rvectors import read_vectors

logger = logging.getLogger(__name__)

FIRST_PAUSE_SECONDS = 0.5
LONGEST_PAUSE_SECONDS = 10.0


@dataclass(frozen=True)
class Source:
    """One entry of data/sources.yaml."""

    name: str
    title: str
    publisher: str
    licence: str
    file: str
    url: str
    sha256: str
    r_vectors: tuple[str, ...] = ()

    def digest(self, path: Path) -> str:
        """The SHA-256 of a file or, for an R script, of the numbers used, so that an extract of it passes too."""
        if self.r_vectors:
            try:
                return hashlib.sha256(json.dumps(read_vectors(path, self.r_vectors)).encode()).hexdigest()
            except ValueError:
                pass
        return checksum(path)

    def verify(self, path: Path, shown_as: str | None = None) -> Path:
        digest = self.digest(path)
        if digest != self.sha256:
            remedy = "Put a true copy in NESTMAP_MIRROR" if shown_as else f"Delete it, or replace it with {self.url}"
            raise InputError(
                f"Source {self.name}: {shown_as or path} has the wrong checksum ({digest}, not {self.sha256}), "
                f"so it is damaged or another file. {remedy}"
            )
        return path


class SourceUnavailableError(InputError):
    """A source is neither on this machine nor reachable. A wrong checksum is never reported as this."""

    @classmethod
    def because(cls, source: Source, reason: str) -> "SourceUnavailableError":
        return cls(
            f"Source {source.name} cannot be had: {reason}. To supply it, save {source.url} as {source.file} "
            "in a folder, and set NESTMAP_MIRROR to that folder."
        )


@cache
def sources() -> dict[str, Source]:
    """Every source, by name.

    >>> sources()["lung_incidence"].file
    'incd.csv'
    """
    entries = yaml.safe_load((PROJECT / "data" / "sources.yaml").read_text(encoding="utf-8"))
    return {
        name: Source(name, **entry | {"r_vectors": tuple(entry.get("r_vectors", ()))})
        for name, entry in entries.items()
    }


def is_offline() -> bool:
    return os.environ.get("NESTMAP_OFFLINE", "").strip().lower() not in ("", "0", "false", "no", "off")


def fetch(source: Source, cache: str | Path | None = None, retries: int = 2, timeout: float = 30) -> Path:
    """The path of a verified copy: the mirror's, else the cache's, else a download into the cache.

    Raises SourceUnavailableError when there is none, and InputError when the first one found has the wrong checksum.
    """
    mirror = os.environ.get("NESTMAP_MIRROR")
    if mirror and (mirrored := Path(mirror).expanduser() / source.file).is_file():
        return source.verify(mirrored)
    cached = _cache_folder(cache) / source.file
    if cached.is_file():
        return source.verify(cached)
    failure = "NESTMAP_OFFLINE forbids a download" if is_offline() else _download(source, cached, retries, timeout)
    if failure:
        looked = f"the mirror {mirror} has no {source.file}" if mirror else "NESTMAP_MIRROR is not set"
        raise SourceUnavailableError.because(source, f"{looked}, and {failure}")
    return cached


def _cache_folder(chosen: str | Path | None) -> Path:
    if chosen is not None:
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("nestmap"))


def _download(source: Source, target: Path, retries: int, timeout: float) -> str | None:
    """Leave `target` whole and verified, or absent. Returns why the last attempt failed, if all did."""
    import pooch
    from requests import RequestException

    downloader, failure = pooch.HTTPDownloader(timeout=timeout, chunk_size=1 << 16), None
    for attempt in range(retries + 1):
        if attempt:
            logger.info("Source %s: %s. Trying again.", source.name, failure)
            time.sleep(min(FIRST_PAUSE_SECONDS * 2 ** (attempt - 1), LONGEST_PAUSE_SECONDS))
        try:
            with atomic_file(target) as scratch:
                downloader(source.url, str(scratch), None)
                source.verify(scratch, shown_as=f"the download from {source.url}")
            return None
        except RequestException as error:
            failure, may_pass = _diagnosis(error)
            if not may_pass:
                break
        except OSError as error:
            raise InputError(
                f"Cannot write to the cache {target.parent}: {error.strerror}. "
                "Set the config key data.cache to a writable folder."
            ) from None
    return failure


def _diagnosis(error: Exception) -> tuple[str, bool]:
    """What went wrong, and whether another attempt may do better."""
    from requests import exceptions

    if isinstance(error, exceptions.HTTPError) and error.response is not None:
        status = error.response.status_code
        busy = status >= HTTPStatus.INTERNAL_SERVER_ERROR
        busy |= status in (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)
        return f"the server answered {status} {error.response.reason}", busy
    if isinstance(error, exceptions.SSLError):
        return "no secure connection to the server could be made", True
    if isinstance(error, exceptions.Timeout):
        return "the server did not answer in time", True
    if isinstance(error, exceptions.ChunkedEncodingError):
        return "the connection was cut", True
    return "the connection failed", True
