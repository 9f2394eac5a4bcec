"""The analyses behind one face, so that the commands, the API and the workflow run them the same way."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from nestmap.analyses.folders import (
    ATLAS_FILE,
    BOOKKEEPING,
    GROUPS,
    RUN_FILE,
    analysis_digest,
    check_finished,
    mixed,
    own_record,
    prepare,
)
from nestmap.errors import InputError, suggestion
from nestmap.progress import Progress
from nestmap.threads import using_cores

_TELLING_FILE = {"fit": "risks.csv", "detect": "nodes.csv", "rates": "rates.csv", "scan": "clusters.csv"}
ATLAS = "atlas"


@dataclass(frozen=True)
class Analysis:
    """`request` and `settings` are the records of its options; `data` and `result` are the types it takes and gives.

    `read` takes a request and settings, and `run` the data, settings and a progress function. `files` are the names
    or patterns that its result saves.
    """

    request: type
    settings: type
    data: Any
    result: Any
    read: Callable[[Any, Any], Any]
    run: Callable[[Any, Any, Progress | None], Any]
    files: tuple[str, ...]

    def files_for(self, settings: Any) -> list[str]:
        """The names that a run with these settings may save."""
        draws = [f"{model}.nc" for model in getattr(settings, "models", ())]
        return [name for pattern in self.files for name in (draws if pattern == "*.nc" else [pattern])]

    def split(self, options: Mapping[str, Any]) -> tuple[Any, Any]:
        """The request and the settings in one flat set of options, where None means the default."""
        names = [[field.name for field in fields(record)] for record in (self.request, self.settings)]
        if unknown := [key for key in options if key not in names[0] + names[1]]:
            raise InputError(
                *(f"There is no option {key!r}. {suggestion(key, names[0] + names[1])}" for key in unknown)
            )
        request, settings = ({key: options[key] for key in known if options.get(key) is not None} for known in names)
        return self.request(**request), self.settings(**settings)


@contextmanager
def running(cores: int | None = None) -> Iterator[None]:
    """Goes around a whole analysis, so that a long fit can be resumed until its results are safe."""
    from nestmap.inference.mcmc.checkpoints import resumable

    with using_cores(cores), resumable():
        yield


def analysis(name: str) -> Analysis:
    """Import `fit`, `detect`, `rates` or `scan`, and nothing of the others."""
    if name == "rates":
        from nestmap.analyses import rates
        from nestmap.datasets.age_counts import AgeCounts
        from nestmap.reading.age_counts import RatesRequest

        return Analysis(
            RatesRequest,
            rates.RateSettings,
            AgeCounts,
            rates.RatesResult,
            rates.read_for,
            rates.compare_rates,
            rates.STORED_FILES,
        )

    from nestmap.datasets.counts import Counts
    from nestmap.reading.counts import CountsRequest, read_counts

    if name == "detect":
        from nestmap.analyses import detection

        return Analysis(
            CountsRequest,
            detection.DetectionSettings,
            Counts,
            detection.DetectionResult,
            lambda request, settings: read_counts(request, need_graph=settings.psi),
            detection.detect_anomalies,
            detection.STORED_FILES,
        )

    if name == "scan":
        from nestmap.analyses import scan

        return Analysis(
            CountsRequest,
            scan.ScanSettings,
            Counts,
            scan.ScanResult,
            scan.read_for,
            scan.scan_for_clusters,
            scan.STORED_FILES,
        )

    from nestmap.analyses import fit

    return Analysis(
        CountsRequest,
        fit.FitSettings,
        Counts,
        fit.FitResult,
        fit.read_for,
        fit.fit_models,
        fit.STORED_FILES,
    )


def analyse_into(
    folder: str | Path,
    name: str,
    options: Mapping[str, Any],
    prepared: str | Path | None,
    progress: Progress | None,
    subject: str = "",
) -> Any:
    """Analyse a `prepared` data set, or else the user's files that `options` name, and save the result.

    The title of the latter names the `subject`.
    """
    chosen = analysis(name)
    if prepared:
        data, settings, inputs = chosen.data.load(prepared), chosen.settings(**options), None
    else:
        request, settings = chosen.split(options)
        prepare(Path(folder), chosen.files_for(settings), request.files)
        data, inputs = chosen.read(request, settings), request.settings()
        data = replace(data, origin=data.origin.about(subject))
    with running():
        result = chosen.run(data, settings, progress)
        result.save(folder, inputs)
    return result


def stored_kind(folder: Path) -> str:
    """The analysis, or `ATLAS`, that last wrote to a folder."""
    check_finished(folder)
    run = own_record(folder / RUN_FILE)
    files = {name: folder / file for name, file in _TELLING_FILE.items() if run and run.get("command", name) == name}
    files |= {ATLAS: folder / ATLAS_FILE} if own_record(folder / ATLAS_FILE) else {}
    saved = {name: file for name, file in files.items() if file.is_file()}
    if not saved:
        raise InputError(f"{folder} holds no nestmap results. Name the folder given to --out, or to a result's save().")
    return max(saved, key=lambda name: saved[name].stat().st_mtime_ns)


def load_results(folder: Path) -> Any:
    if (kind := stored_kind(folder)) != ATLAS:
        return analysis(kind).result.load(folder)
    from nestmap.analyses.atlas import Atlas
    from nestmap.storage import read_json

    record = {key: value for key, value in read_json(folder / ATLAS_FILE).items() if key not in BOOKKEEPING}
    digests = record.pop("digests", {})
    if others := [
        f"{GROUPS}/{name}" for name, own in digests.items() if analysis_digest(folder / GROUPS / name) != own
    ]:
        raise mixed(folder, others)
    results = {label: load_results(folder / GROUPS / name) for label, name in record.pop(GROUPS).items()}
    return Atlas(results=results, **record)
