"""An atlas in the workflow: a job for each group, and one that gathers them."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from nestmap.analyses.atlas import Atlas, failure_text, folder_names, groups_of
from nestmap.analyses.catalog import analyse_into, analysis
from nestmap.analyses.folders import ATLAS_FILE
from nestmap.errors import InputError
from nestmap.reading.groups import check_total_of_groups
from nestmap.storage import read_json, write_json

_FAILURE = "failure.json"


def group_options(name: str, options: Mapping[str, Any]) -> dict[str, tuple[str, dict[str, Any]]]:
    """By the name of its folder, each group's label and options."""
    groups = groups_of(*analysis(name).split(options))
    names = folder_names(groups)
    return {
        names[label]: (label, {**options, "where": list(request.where), "title": settings.title, "expect_cases": None})
        for label, (request, settings) in groups.items()
    }


def check_total(name: str, options: Mapping[str, Any]) -> None:
    """Hold the cases of all the groups against `expect_cases`, which no single group's job can."""
    request, _ = analysis(name).split(options)
    check_total_of_groups(request, request.by, request.option("outcome"))


def analyse_group(folder: str, name: str, options: Mapping[str, Any]) -> None:
    """A group's failure is recorded, and does not fail the job, which would stop the other groups."""
    from nestmap.reporting.render import add_report

    label, own = group_options(name, options)[Path(folder).name]
    (Path(folder) / _FAILURE).unlink(missing_ok=True)
    try:
        warnings = analyse_into(folder, name, own, None, None).warnings
    except (MemoryError, OSError):
        # These are the machine's faults, which a job that is tried again may not meet.
        raise
    except Exception as error:
        write_json(Path(folder) / _FAILURE, {"reason": failure_text(error)})
        warnings = [failure_text(error)]
    else:
        add_report(name, Path(folder))
    for warning in warnings:
        logging.getLogger(__name__).warning("Warning: %s: %s", label, warning)


def gather_atlas(index: str, name: str, options: Mapping[str, Any], folders: Sequence[str]) -> None:
    from nestmap.reporting.atlas import write_atlas

    groups = group_options(name, options)
    paths = {groups[Path(folder).name][0]: Path(folder) for folder in folders}
    failures = {
        label: read_json(path / _FAILURE)["reason"] for label, path in paths.items() if (path / _FAILURE).is_file()
    }
    if len(failures) == len(paths):
        raise InputError(*(f"{label}: {reason}" for label, reason in failures.items()))
    done = dict.fromkeys(label for label in paths if label not in failures)
    atlas = Atlas(name, options["by"], done, failures, options["title"])
    atlas.save_list(Path(index).parent, {label: path.name for label, path in paths.items()})
    write_atlas(Path(index).parent)


def check_atlases(indexes: Sequence[str]) -> None:
    """This job comes last, so that a group that failed shows in the run's exit status and stops nothing else."""
    failed = [
        f"{label} is not in the atlas {index}: {reason}"
        for index in indexes
        for label, reason in read_json(Path(index).with_name(ATLAS_FILE))["failures"].items()
    ]
    if failed:
        raise InputError(*failed)
