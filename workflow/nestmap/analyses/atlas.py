"""One analysis for each value of a column, kept together as an atlas."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from nestmap.analyses.folders import ATLAS_FILE, GROUPS, analysis_digest, writing
from nestmap.analyses.result import Viewable
from nestmap.errors import InputError, suggestion
from nestmap.reading.groups import check_total_of_groups, group_labels, of_group
from nestmap.storage import write_json
from nestmap.text import fold

MOST_GROUPS = 500
# Windows keeps these names for its devices.
_RESERVED = re.compile(r"con|prn|aux|nul|(com|lpt)\d")


def folder_names(labels: Iterable[str]) -> dict[str, str]:
    """A name for each that is safe and distinct on any file system.

    >>> folder_names(["Lung & bronchus", "../x", "X", "Con"])
    {'Lung & bronchus': 'lung-bronchus', '../x': 'x', 'X': 'x-2', 'Con': 'con-group'}
    """
    names: dict[str, str] = {}
    for label in labels:
        stem = re.sub(r"[^a-z0-9]+", "-", fold(label))[:60].strip("-") or "group"
        stem = f"{stem}-group" if _RESERVED.fullmatch(stem) else stem
        tried = (stem + (f"-{number}" if number > 1 else "") for number in range(1, len(names) + 2))
        names[label] = next(name for name in tried if name not in names.values())
    return names


def report_addresses(names: Mapping[str, str]) -> dict[str, str]:
    """Where each group's report lies within an atlas, from the `names` of their folders by label."""
    return {label: f"{GROUPS}/{name}/report.html" for label, name in names.items()}


def groups_of(request: Any, settings: Any) -> dict[str, tuple[Any, Any]]:
    """The request and the settings for each value of the column `request.by`."""
    if not 0 < len(labels := group_labels(request, request.by)) <= MOST_GROUPS:
        raise InputError(
            f"{request.source_name}: the column {request.by!r} has {len(labels):,} values, and an atlas takes 1 to "
            f"{MOST_GROUPS}. Give --by another column, or choose among them with --where."
        )
    return {
        label: (
            of_group(request, request.by, label),
            replace(settings, title=settings.title and f"{settings.title}: {label}"),
        )
        for label in labels
    }


def failure_text(error: Exception) -> str:
    return " ".join(error.problems) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@dataclass(frozen=True, eq=False, repr=False)
class Atlas(Viewable):
    """The `results` of one `command` for each value of a `column`. `atlas["lung"]` is one of them.

    `failures` say why each other value has none.
    """

    command: str
    column: str
    results: Mapping[str, Any]
    failures: Mapping[str, str] = field(default_factory=dict)
    title: str | None = None

    @classmethod
    def of(cls, command: str, request: Any, settings: Any, analyse: Callable[[str, Any, Any], Any]) -> "Atlas":
        """`analyse` takes a group's label, request and settings. Only if it fails for every group is that an error."""
        results, errors = {}, {}
        groups = groups_of(request, settings)
        check_total_of_groups(request, request.by, request.option("outcome"))
        for label, own in groups.items():
            try:
                results[label] = analyse(label, *own)
            except Exception as error:
                errors[label] = error
        failures = {label: failure_text(error) for label, error in errors.items()}
        if not results and (
            len(set(failures.values())) == 1 or not all(isinstance(e, InputError) for e in errors.values())
        ):
            raise next(iter(errors.values()))
        if not results:
            raise InputError(*(f"{label}: {reason}" for label, reason in failures.items()))
        return cls(command, request.by, results, failures, settings.title)

    def __getitem__(self, label: str) -> Any:
        if label not in self.results:
            raise InputError(
                f"This atlas has no results for {label!r}. {self.failures.get(label) or suggestion(label, self)}"
            )
        return self.results[label]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    @property
    def warnings(self) -> list[str]:
        """The failures, then the groups' warnings. One that several groups share is given once."""
        shared: dict[str, list[str]] = {}
        for label, result in self.results.items():
            for warning in result.warnings:
                shared.setdefault(warning, []).append(label)
        failed = [f"{label} FAILED, and is not in the atlas: {reason}" for label, reason in self.failures.items()]
        return failed + [f"{', '.join(labels)}: {warning}" for warning, labels in shared.items()]

    def save_list(self, folder: str | Path, names: Mapping[str, str]) -> None:
        """Record which of the folders under `GROUPS`, whose `names` are by label, belong to this atlas."""
        described = {
            "command": self.command,
            "column": self.column,
            "title": self.title,
            "failures": dict(self.failures),
        }
        digests = {names[label]: analysis_digest(Path(folder) / GROUPS / names[label]) for label in self}
        with writing(Path(folder), ATLAS_FILE) as scratch:
            write_json(
                scratch / ATLAS_FILE, described | {GROUPS: {label: names[label] for label in self}, "digests": digests}
            )

    def save(self, folder: str | Path) -> None:
        names = folder_names(self)
        inputs = [file for result in self.results.values() for file in result.input_files]
        is_home = all(self[label].was_loaded_from(Path(folder) / GROUPS / names[label]) for label in self)
        with writing(Path(folder), ATLAS_FILE, inputs, adding=is_home) as scratch:
            for label, result in self.results.items():
                result.save(scratch / GROUPS / names[label])
            self.save_list(scratch, names)
