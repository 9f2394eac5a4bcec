"""The analyses of real data that the workflow runs, and the reports made from them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nestmap.errors import InputError
from nestmap.models.options import resolve_model
from nestmap.options.checks import as_keys, input_problems
from nestmap.options.commands import COMMANDS
from nestmap.reading.companions import files_read
from nestmap.studies.data.catalog import DATASETS
from nestmap.studies.plan import OWN_STUDIES

_MULTISCALE = ["shared", "shared-bym", "independent", "aggregated"]
_ZERO_INFLATED = ["zip-shared", "zip-independent", "poisson-shared", "poisson-independent"]
_PAPERS_METHODS = ["direct", "overlap", "overlap-normal", "spatial", "bcm", "uh", "bcm-credible"]

APPLICATIONS: dict[tuple[str, str], dict[str, Any]] = {
    ("georgia-oral", "fit"): {"models": [*_MULTISCALE, "nested"], "cross_validate": True},
    ("georgia-deaths", "fit"): {"models": ["nested", "shared"]},
    ("georgia-lyme", "fit"): {
        "models": [*_ZERO_INFLATED, "zip-shared+common", "zip-independent+common"],
        "zero_probability": "area",
    },
    ("georgia-births", "fit"): {"likelihood": "binomial", "forecast": 3},
    ("georgia-deaths-by-year", "fit"): {"forecast": 3},
    ("georgia-oral", "detect"): {"psi": True},
    # Their split over ages is simulated, so a model of the age groups would have nothing to find.
    ("kentucky-lung", "rates"): {"methods": _PAPERS_METHODS},
    ("kentucky-larynx", "rates"): {"methods": _PAPERS_METHODS},
    ("pennsylvania-lung", "rates"): {},
}
"""The settings of each analysis of a prepared data set."""

# Configs are older than these built-in names, so a user's own data set takes their place.
_YIELDING = ("georgia-births", "georgia-deaths-by-year", "grid-queen", "grid-10", "grid-4")

PAPERS_DATASETS = {"common": "seer-lung", "rare": "seer-oral"}
"""A user's data sets with these names take the place of the stand-ins in the rate-ratio report."""


@dataclass(frozen=True)
class Report:
    """A report and what it reads: a study's scenarios, analyses as (data set, analysis), and further data sets.

    The templates named after a command are given their one analysis; the others are given all results.
    """

    title: str
    template: str
    target: str
    analyses: tuple[tuple[str, str], ...] = ()
    study: str | None = None
    datasets: tuple[str, ...] = ()

    @property
    def of_one_analysis(self) -> bool:
        return self.template in COMMANDS


_REPORTS = {
    "georgia": Report(
        "Oral cancer in Georgia",
        "georgia",
        "multiscale",
        (("georgia-oral", "fit"),),
        datasets=("georgia-2008-expected",),
    ),
    "georgia-deaths": Report("Deaths in Georgia", "fit", "multiscale", (("georgia-deaths", "fit"),)),
    "multiscale": Report("The multiscale simulation study", "multiscale", "multiscale", study="multiscale"),
    "zero_inflated": Report(
        "The zero-inflated study", "zero_inflated", "zero_inflated", (("georgia-lyme", "fit"),), "zero_inflated"
    ),
    "detection": Report("Multiscale detection", "detection", "detection", (("georgia-oral", "detect"),), "detection"),
    "rate_ratios": Report(
        "Age-adjusted rate ratios",
        "rate_ratios",
        "rate_ratios",
        tuple(key for key in APPLICATIONS if key[1] == "rates"),
        "rate_ratios",
    ),
    "georgia-births": Report("Low birth weight in Georgia", "fit", "space_time", (("georgia-births", "fit"),)),
    "georgia-deaths-by-year": Report(
        "Deaths in Georgia by year", "fit", "space_time", (("georgia-deaths-by-year", "fit"),)
    ),
    "space_time": Report("The space-time simulation study", "space_time", "space_time", study="space_time"),
    "outcomes": Report("What a rare outcome gains from a common one", "outcomes", "outcomes", study="outcomes"),
    "verdicts": Report("How often each verdict is wrong", "verdicts", "verdicts", study="verdicts"),
}


QUESTIONS = {
    "georgia": "Where is oral cancer high, and do counties and districts inform each other?",
    "georgia-deaths": "Where do people die at the highest rate, before allowing for age?",
    "multiscale": "Does sharing an effect between geographic levels make better maps?",
    "zero_inflated": "What helps when most areas have no cases?",
    "detection": "Which method finds a cluster, and which cries wolf?",
    "rate_ratios": "Which interval should go with an area's age-adjusted rate ratio?",
}
"""What the index asks before each built-in report's answer."""


def _is_single(options: Mapping[str, Any] | None) -> bool:
    return options is not None and not options.get("by")


def atlases(config: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The user's data sets and analyses that have the option `by`."""
    entries = config["datasets"].items()
    return [(name, analysis) for name, each in entries for analysis, options in each.items() if not _is_single(options)]


def supplied_originals(config: Mapping[str, Any]) -> dict[str, str]:
    """Those of `PAPERS_DATASETS` that the config has."""
    return {
        role: name
        for role, name in PAPERS_DATASETS.items()
        if _is_single(config["datasets"].get(name, {}).get("rates"))
    }


def reports(config: Mapping[str, Any]) -> dict[str, Report]:
    """The studies' reports, and one for each of the user's studies and of the analyses of their data sets."""
    own = {
        f"{name}-{analysis}": Report(f"{name}: {analysis}", analysis, "datasets", ((name, analysis),))
        for name, analyses in config["datasets"].items()
        for analysis, options in analyses.items()
        if _is_single(options)
    }
    own |= {name: Report(f"The study {name}", "study", "studies", study=name) for name in config.get("studies", {})}
    originals = [(name, "rates") for name in supplied_originals(config).values()]
    study = _REPORTS["rate_ratios"]
    built_in = {
        name: report for name, report in _REPORTS.items() if name not in config["datasets"] or name not in _YIELDING
    }
    return built_in | {"rate_ratios": replace(study, analyses=(*study.analyses, *originals))} | own


def reports_of(config: Mapping[str, Any], target: str | None = None) -> dict[str, Report]:
    """A target's reports. By default those of `all`, whose time and sources nestmap's own studies do not add to."""
    return {
        name: report
        for name, report in reports(config).items()
        if report.target == target or (target is None and report.target not in OWN_STUDIES)
    }


def analysis_options(config: Mapping[str, Any], dataset: str, analysis: str) -> dict[str, Any]:
    own = config["datasets"].get(dataset, {})
    if analysis not in own and (dataset, analysis) not in APPLICATIONS:
        raise InputError(f"No {analysis} analysis of {dataset} is defined. Add it under `datasets` in the config.")
    return {"seed": config["seed"], **(own[analysis] if analysis in own else APPLICATIONS[dataset, analysis])}


def user_files(options: Mapping[str, Any]) -> list[str]:
    """The files that an analysis reads, as absolute paths, which a module's prefix leaves alone."""
    standard = Path(options.get("standard") or "")
    paths = files_read(options) if "cases" in options else []
    return [str(path.absolute()) for path in (*paths, *([standard] if standard.is_file() else []))]


def dataset_problems(config: Mapping[str, Any]) -> list[str]:
    problems = []
    for name, analyses in config["datasets"].items():
        if name in DATASETS and name not in _YIELDING:
            problems.append(f"Config key datasets.{name}: a built-in data set has this name. Choose another.")
        for analysis, options in analyses.items():
            place = f"Config key datasets.{name}.{analysis}"
            absent = [path for path in user_files(options) if not Path(path).exists()]
            problems += [f"{place}: there is no file {path}. Paths start at the working folder." for path in absent]
            problems += [f"{place}: {as_keys(problem)}" for problem in input_problems(options, analysis == "rates")]
            for model in options.get("models", ()):
                try:
                    resolve_model(model)
                except InputError as error:
                    problems.append(f"{place}.models: {error}")
    return problems


def study_name_problems(config: Mapping[str, Any]) -> list[str]:
    """A user's study shares its folders with the packaged studies, and its report's name with all other reports."""
    taken = {"index", "datasets", "studies", *reports({**config, "studies": {}})}
    return [
        f"Config key studies.{name}: a packaged study or another report has this name. Choose another."
        for name in config["studies"]
        if name in taken
    ]
