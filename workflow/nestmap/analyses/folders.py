"""A folder of results, in which nestmap replaces only the files that it wrote.

The folder's record is its `run.json`, `atlas.json` or `release.json`. Under `contents` the record has the checksum of
each file of the results. Under `left_over` it has those of the files that other runs wrote and that are still there.
"""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import Any

from nestmap import staging
from nestmap.errors import InputError, listing
from nestmap.provenance import checksum
from nestmap.storage import write_json

RUN_FILE, ATLAS_FILE, RELEASE_FILE = "run.json", "atlas.json", "release.json"
GROUPS = "groups"
LEDGER_FILES = ("ledger.csv", "ledger_people.csv")
INPUT_FILES = (*LEDGER_FILES, "neighbours.csv")
REPORT_FILES = ("report.html", "results.xlsx")
ATLAS_FILES = (ATLAS_FILE, "index.html", "atlas.csv", "results.xlsx")
BOOKKEEPING = ("contents", "left_over", "passed_over")
"""The entries of a record that this module writes."""

_ASSETS = ("figures/*.png", "figures/*.pdf", "tables/*.csv", "tables/*.tex")
_UNSIGNED = ("counts.npz", "risks.gpkg", "rates.gpkg", "detection.gpkg", "clusters.gpkg", "results.xlsx", *_ASSETS)
_TELLING_KEY = {RUN_FILE: "settings", ATLAS_FILE: GROUPS, RELEASE_FILE: "files"}


def own_record(path: Path) -> dict[str, Any] | None:
    """The content of a record, unless there is none or it is another program's."""
    with suppress(OSError, ValueError):
        record = json.loads(path.read_bytes())
        if isinstance(record, dict) and "format_version" in record and _TELLING_KEY[path.name] in record:
            return record
    return None


def _has_checksum(file: Path, wanted: Iterable[str]) -> bool:
    """Git changes the line ends of text files on Windows, which is no change to their content."""
    if checksum(file) in (wanted := set(wanted)):
        return True
    is_text = file.suffix in (".csv", ".html", ".tex")
    return is_text and hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest() in wanted


def _is_signed(file: Path) -> bool:
    """Whether a table or a page bears the mark that every release has put on its own."""
    with file.open("rb") as opened:
        if file.suffix == ".csv":
            return opened.readline().rstrip().endswith(b",format_version")
        opened.seek(max(file.stat().st_size - 2**16, 0))
        return b"<footer>Made with nestmap" in opened.read()


def _files_of_an_earlier_release(folder: Path, record: dict[str, Any]) -> dict[str, str]:
    """Their records list no contents, so their files are known by their marks, or else by their names."""
    if "files" in record:
        files = {folder / name for name in record["files"]}
    else:
        settings = record.get("settings", {})
        draws = [f"{model}.nc" for model in (*settings.get("models", ()), *settings.get("methods", ()))]
        files = {file for pattern in (*_UNSIGNED, *draws) for file in folder.glob(pattern)}
        files |= {
            file
            for kind in ("csv", "html")
            for file in filter(Path.is_file, folder.glob(f"*.{kind}"))
            if _is_signed(file)
        }
    return {file.relative_to(folder).as_posix(): checksum(file) for file in files if file.is_file()} | record.get(
        "written", {}
    )


@dataclass(frozen=True)
class ResultFolder:
    """A folder as it stands. The `inputs` of the analysis are never replaced, whoever wrote them."""

    path: Path
    inputs: Sequence[Path] = ()

    @cached_property
    def records(self) -> dict[str, dict[str, Any]]:
        return {name: record for name in _TELLING_KEY if (record := own_record(self.path / name))}

    @cached_property
    def _written(self) -> dict[str, list[str]]:
        """The checksums that each of nestmap's files may have."""
        found: dict[str, list[str]] = {}
        for record in self.records.values():
            listed = record["contents"] if "contents" in record else _files_of_an_earlier_release(self.path, record)
            for name, digest in (listed | record.get("left_over", {})).items():
                found.setdefault(name, []).append(digest)
        return found

    def _is_input(self, name: str) -> bool:
        return any(source.is_file() and source.samefile(self.path / name) for source in self.inputs)

    def is_users(self, name: str) -> bool:
        """Whether something of this name is there that nestmap did not write as it is, or that is an input."""
        file = self.path / name
        if not os.path.lexists(file) or name in self.records:
            return False
        if not file.is_file() or name not in self._written or self._is_input(name):
            return True
        try:
            return not _has_checksum(file, self._written[name])
        except PermissionError:
            raise staging.in_use(file) from None

    def _may_pass_over(self, name: str) -> bool:
        """The results and their report are whole without these files, so a user's own of that name can simply stay."""
        return RELEASE_FILE not in self.records and any(fnmatch(name, pattern) for pattern in (*INPUT_FILES, *_ASSETS))

    def check_replaceable(self, names: Iterable[str]) -> None:
        present = [
            name for name in dict.fromkeys(names) if not self._may_pass_over(name) and os.path.lexists(self.path / name)
        ]
        theirs = [name for name in present if self.is_users(name)]
        inputs = [name for name in theirs if (self.path / name).is_file() and self._is_input(name)]
        changed = [name for name in theirs if name in self._written and name not in inputs]
        problems = [
            f"{self.path / name} is an input, and a result of that name would replace it. Choose another --out."
            for name in inputs
        ]
        for files, cause in (
            ([name for name in theirs if name not in (*inputs, *changed)], "which nestmap did not write"),
            (changed, "which somebody has changed since nestmap wrote there"),
        ):
            if files:
                problems.append(
                    f"{self.path} holds {listing(files, 30)}, {cause}. The new results would replace that work. Move, "
                    "rename or delete it, or choose another --out."
                )
        if problems:
            raise InputError(*problems)
        for file in (self.path / name for name in present if os.access(self.path / name, os.W_OK)):
            try:
                # Windows refuses this while another program has the file open.
                file.open("r+b").close()
            except PermissionError:
                raise staging.in_use(file) from None

    def make_way_for(self, scratch: Path, record_name: str, adding: bool) -> list[str]:
        """Check that the files in `scratch` may be moved here, and list them in their record.

        Returns the files that are then out of date. Those of another command stay, and so do those of an earlier
        release, which cannot be told from a user's as surely.
        """
        names = [name for name in staging.files_in(scratch) if name != record_name]
        if record_name == ATLAS_FILE:
            names = [name for name in names if not name.startswith(f"{GROUPS}/")]
        self.check_replaceable([record_name, *names])
        passed_over = [name for name in names if self.is_users(name)]
        for name in passed_over:
            (scratch / name).unlink()
        earlier, is_new = self.records.get(record_name, {}), (scratch / record_name).is_file()
        if not is_new and "contents" not in earlier:
            return []
        record = json.loads((scratch / record_name).read_bytes()) if is_new else dict(earlier)
        contents = {name: checksum(scratch / name) for name in names if name not in passed_over}
        listed = earlier.get("contents", {}) if earlier.get("command") == record.get("command") else {}
        if adding:
            contents = {name: digest for name, digest in listed.items() if name not in passed_over} | contents
            passed_over = sorted({*passed_over, *earlier.get("passed_over", ())} - contents.keys())
        others = [
            name
            for name in self._written
            if name not in contents and (self.path / name).is_file() and not self.is_users(name)
        ]
        outdated = [name for name in others if name in listed or record_name == RELEASE_FILE]
        left_over = {name: checksum(self.path / name) for name in others if name not in outdated}
        record |= dict(zip(BOOKKEEPING, (contents, left_over, passed_over), strict=True))
        write_json(scratch / record_name, record)
        return outdated


def prepare(folder: Path, names: Iterable[str], inputs: Sequence[Path] = ()) -> None:
    """Refuse now, before any fitting, a folder into which files of these names could not be written."""
    staging.check_writable(folder)
    _check_not_released(folder)
    staging.recover(folder)
    ResultFolder(folder, inputs).check_replaceable(names)


def _check_not_released(folder: Path) -> None:
    for place in (folder.resolve(), *folder.resolve().parents):
        if own_record(place / RELEASE_FILE):
            raise InputError(
                f"{place} is a release copy, and these results hold every count, however small. Give --out a folder "
                "outside it."
            )


@contextmanager
def writing(folder: Path, record_name: str, inputs: Sequence[Path] = (), adding: bool = False) -> Iterator[Path]:
    """Yield a scratch folder whose files replace the results in `folder`, all together, once the block succeeds.

    With `adding` they join those results, as a report does. An atlas's groups are in their own subfolders.
    """
    if record_name != RELEASE_FILE:
        _check_not_released(folder)
    with staging.staged(folder) as stage:
        yield stage.scratch
        stage.outdated.extend(ResultFolder(folder, inputs).make_way_for(stage.scratch, record_name, adding))
        for record in stage.scratch.glob(f"{GROUPS}/*/{RUN_FILE}"):
            group = f"{GROUPS}/{record.parent.name}"
            outdated = ResultFolder(folder / group, inputs).make_way_for(record.parent, RUN_FILE, adding)
            stage.outdated.extend(f"{group}/{name}" for name in outdated)


def check_finished(folder: Path) -> None:
    if staging.was_cut_off(folder):
        raise InputError(
            f"A run was stopped while it was replacing the results in {folder}, so they are incomplete. Run the "
            "analysis again with the same --out."
        )


def mixed(folder: Path, files: Iterable[str]) -> InputError:
    return InputError(
        f"{folder} does not hold the results of one run: {listing(files)} came from another run, or somebody has "
        "changed or removed that since. Run the analysis again into a new folder, or put the original back."
    )


def check_whole(folder: Path, record: dict[str, Any], names: Iterable[str]) -> None:
    """Refuse if any of these files is not the one that the record lists."""
    contents = record.get("contents", {})
    listed = [name for name in names if name in contents]
    if wrong := [
        name for name in listed if not ((folder / name).is_file() and _has_checksum(folder / name, [contents[name]]))
    ]:
        raise mixed(folder, wrong)


def analysis_digest(folder: Path) -> str:
    """What an atlas keeps of each group's counts and settings, so that it notices another analysis in its place."""
    record = own_record(folder / RUN_FILE) or {}
    identity = record.get("contents", {}).get("counts.npz"), record.get("settings")
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def remarks_on(folder: Path, record_name: str) -> tuple[list[str], list[str]]:
    """Notes and warnings about the files that a run has left as they were."""
    record = own_record(folder / record_name) or {}
    notes = [f"{folder / name} is yours, so it was left as it is." for name in record.get("passed_over", ())]
    warnings = []
    if left_over := record.get("left_over"):
        warnings.append(
            f"These files in {folder} are from an earlier run, and do not show these results: {listing(left_over, 5)}."
        )
    # Earlier releases prepared their files in hidden folders, beside the results or among them.
    hidden = [path for place in (folder, folder.parent) for path in place.glob(".partial-*/counts.npz")]
    if stopped := [*staging.unfinished(folder), *(path.parent for path in hidden)]:
        warnings.append(
            f"A run that did not finish left {listing(stopped, 3)}, which may hold small counts. Delete that."
        )
    return notes, warnings
