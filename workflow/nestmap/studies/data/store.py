"""A run's own copies of its sources, and the data sets prepared from them.

A download job's declared output is a receipt, which exists whether or not the source could be had. The file itself
lies beside it, undeclared, because Snakemake deletes a job's outputs before it runs the job again.
"""

import logging
import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

from nestmap.errors import InputError, listing
from nestmap.storage import atomic_file, read_header, read_json, write_json
from nestmap.studies.data.catalog import DATASETS, prepare
from nestmap.studies.data.sources import SourceUnavailableError, fetch, sources

logger = logging.getLogger(__name__)

PROBE_SECONDS = 10.0


@dataclass(frozen=True)
class SourceStore:
    """The folder of sources under `results`. The other fields are the config's `data` section."""

    results: str
    on_missing_source: str = "simulate"
    cache: str | None = None
    retries: int = 2
    timeout: float = 30

    @classmethod
    def around(cls, output: str, settings: Mapping[str, Any]) -> "SourceStore":
        """The store that a receipt or a prepared data set belongs to."""
        return cls(str(Path(output).parents[1]), **settings)

    def file(self, source: str) -> Path:
        return Path(self.results, "sources", sources()[source].file)

    def receipt(self, source: str) -> str:
        """Snakemake matches paths as text, so they have forward slashes on Windows too."""
        return Path(self.results, "sources", f"{source}.json").as_posix()

    def dataset(self, name: str) -> str:
        return Path(self.results, "data", f"{name}.npz").as_posix()

    def obtain(self, name: str) -> None:
        """Keep a verified copy of a source, if one can be had, and write its receipt."""
        source, kept = sources()[name], self.file(name)
        try:
            found = source.verify(kept) if kept.is_file() else fetch(source, self.cache, self.retries, self.timeout)
        except SourceUnavailableError as error:
            if self.on_missing_source == "stop":
                raise
            logger.warning("Warning: %s Until then, SIMULATED counts take its place.", error)
        else:
            if found != kept:
                with atomic_file(kept) as scratch:
                    shutil.copyfile(found, scratch)
            logger.info("Source %s: verified %s", name, found)
        write_json(self.receipt(name), asdict(source) | {"obtained": kept.is_file()})

    def prepare(self, name: str, seed: int) -> None:
        """Store a data set, or its placeholder."""
        needed = DATASETS[name].sources
        missing = self._missing(needed)
        if missing and self.on_missing_source == "stop":
            raise InputError(f"{name} needs the source {listing(missing)}. Run `snakemake download` to obtain it.")
        files = {source: sources()[source].verify(self.file(source)) for source in needed if source not in missing}
        record = prepare(name, files, seed)
        record.save(self.dataset(name))
        if record.origin.placeholder:
            logger.warning(placeholder_warning(missing, name))

    def lacking(self, dataset: str | None = None) -> list[str]:
        """The sources that an earlier run went without: all of them, or those that keep `dataset` a placeholder."""
        needed = DATASETS[dataset].sources if dataset else tuple(sources())
        lacked = [name for name in needed if not self._is_obtained(name)]
        if lacked and dataset and Path(self.dataset(dataset)).is_file():
            return lacked if read_header(self.dataset(dataset))["origin"]["placeholder"] else []
        return [name for name in lacked if Path(self.receipt(name)).is_file()]

    def is_due(self, name: str) -> bool:
        """Whether to run the download job of a lacking source again.

        A job that can only fail would make everything downstream run again for nothing, so the source is tried
        first. Under `stop` the job is always due, since its failure is what ends the run.
        """
        if self.on_missing_source == "stop" or self.file(name).is_file():
            return True
        return _responds(name, self.cache, min(self.timeout, PROBE_SECONDS))

    def _is_obtained(self, name: str) -> bool:
        receipt = Path(self.receipt(name))
        return self.file(name).is_file() and receipt.is_file() and read_json(receipt)["obtained"]

    def _missing(self, names: tuple[str, ...]) -> list[str]:
        return [name for name in names if not self.file(name).is_file()]


def placeholder_warning(missing: list[str], dataset: str | None = None) -> str:
    files = listing(f"{name} ({sources()[name].file})" for name in missing)
    return (
        f"Warning: SIMULATED counts stand in for {dataset or 'real data'}, for want of {files}. They are replaced by "
        "the first run that can download what is missing, or finds it in the folder NESTMAP_MIRROR."
    )


@cache
def _responds(name: str, cache_folder: str | None, timeout: float) -> bool:
    try:
        fetch(sources()[name], cache_folder, retries=0, timeout=timeout)
    except InputError as error:
        # A wrong checksum is left for the job to report.
        return not isinstance(error, SourceUnavailableError)
    return True
