"""Which files a user's study consists of, and what is wrong with its config. It imports little, as `plan` does."""

import math
import shlex
import shutil
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nestmap.digests import digest_of
from nestmap.errors import suggestion
from nestmap.options.commands import COMMANDS
from nestmap.options.declaration import declared
from nestmap.options.inputs import ModelInputs
from nestmap.provenance import checksum
from nestmap.studies.custom.user_code import files_behind, function_digest, reference_problems, script_files
from nestmap.studies.data.catalog import DATASETS
from nestmap.studies.methods import KINDS, TRIAL_REPLICATES, model_problems
from nestmap.studies.plan import SIMULATIONS, ScenarioPlan, replicate_numbers

BORROWABLE = ("multiscale", "zero_inflated", "detection")
"""The packaged studies whose data sets have one count for each area, so that any method can take them."""

# A replicate of a user's own method is taken to cost this many of nestmap's usual fits.
_USUAL_COST = 20


def missing_programs(method: Mapping[str, Any]) -> list[str]:
    """The programs that a method `requires` and this machine lacks. Such a method is skipped."""
    return [program for program in method["requires"] if not shutil.which(program)]


def map_options(config: Mapping[str, Any], dataset: str) -> dict[str, Any]:
    """How to read the map and the expected counts of a user's data set: as the first of its analyses does."""
    analyses = config["datasets"][dataset]
    options = next(analyses[name] for name in COMMANDS if name in analyses)
    names = {entry.name for entry in declared(ModelInputs)} - {"crosswalk", "totals", "title"}
    return {key: value for key, value in options.items() if key in names and value is not None}


def _is_file(word: str) -> bool:
    try:
        return Path(word).is_file()
    except OSError:
        return False


def _plain_files(entry: Mapping[str, Any]) -> list[Path]:
    """The `files` of a scenario or a method, and those that its command names or imports."""
    named = filter(_is_file, shlex.split(entry.get("command") or ""))
    return list(
        dict.fromkeys([*map(Path, entry["files"]), *(file for word in named for file in script_files(Path(word)))])
    )


def _own_digest(entry: Mapping[str, Any], reference: str | None) -> str:
    parts = [*map(checksum, _plain_files(entry)), *([function_digest(reference)] if reference else [])]
    return digest_of(parts) if parts else ""


def _own_files(entry: Mapping[str, Any], reference: str | None) -> list[str]:
    """As absolute paths, which a module's prefix leaves alone."""
    return [str(path.absolute()) for path in (*_plain_files(entry), *(files_behind(reference) if reference else ()))]


def _absent(place: str, files: Iterable[str]) -> Iterator[str]:
    for file in (Path(file) for file in files if not _is_file(file)):
        yield f"{place}.files: there is no file {file.absolute()}. Paths start at the working folder."


@dataclass(frozen=True)
class CustomPlan(ScenarioPlan):
    """One scenario of a study under the config key `studies`. Its models are the study's methods."""

    @property
    def section(self) -> Mapping[str, Any]:
        return self.config["studies"][self.study]

    @property
    def given(self) -> Mapping[str, Any]:
        """The scenario as the config has it."""
        return super().entry

    @property
    def source(self) -> ScenarioPlan | None:
        """The packaged scenario whose data sets this one takes."""
        study, _, name = (self.given["like"] or "").partition("/")
        return ScenarioPlan(study, name, self.config) if study else None

    @property
    def entry(self) -> Mapping[str, Any]:
        given = self.given
        data = self.source.entry if self.source else given
        return {
            **{key: data[key] for key in ("dataset", "generator", "parameters")},
            "description": given["description"] or data["description"],
            "models": [name for name, method in self.section["methods"].items() if not missing_programs(method)],
            "replicates": given["replicates"] or self.section["replicates"],
        }

    @property
    def definition(self) -> dict[str, Any]:
        return self.source.definition | {"like": self.source.study} if self.source else super().definition

    @property
    def surfaces(self) -> int:
        return self.source.surfaces if self.source else 1

    @property
    def base(self) -> str:
        """A user's data set lies apart, since it may have the name of a packaged one."""
        dataset = self.entry["dataset"]
        return f"data/own/{dataset}.npz" if dataset in self.config["datasets"] and not self.source else super().base

    @property
    def generator_files(self) -> list[str]:
        return _own_files(self.given, self.given["generator"])

    @property
    def generator_digest(self) -> str:
        return _own_digest(self.given, self.given["generator"])

    def _method_entry(self, model: str) -> Mapping[str, Any]:
        return self.section["methods"][model]

    def method(self, model: str) -> dict[str, Any]:
        entry = self._method_entry(model)
        keys = {key: entry[key] for key in (*KINDS, "priors", "time_limit")}
        return {"name": model, **keys, "code": _own_digest(entry, entry["numpyro"])}

    def method_files(self, model: str) -> list[str]:
        return _own_files(self._method_entry(model), self._method_entry(model)["numpyro"])

    @property
    def batch_size(self) -> int:
        """The replicates on which a method is tried lie in one batch, so that the batches' size changes no outcome."""
        return max(super().batch_size, TRIAL_REPLICATES)

    def replicates(self, model: str) -> int:
        return int(self.entry["replicates"])

    def fits(self, model: str, batch: str) -> int:
        return len(replicate_numbers(batch))

    def cost(self, model: str, batch: str) -> int:
        entry = self._method_entry(model)
        each = 1 if entry["model"] else math.ceil(entry["time_limit"] or _USUAL_COST)
        return each * self.fits(model, batch)

    def problems(self) -> Iterator[str]:
        place, given = f"Config key studies.{self.study}.scenarios.{self.name}", self.given
        if given["like"]:
            yield from self._like_problems(place)
        elif not (given["dataset"] and given["generator"]):
            yield f"{place}: its data are not defined. Give like, or both dataset and generator."
        else:
            yield from (f"{place}.dataset: {problem}" for problem in self._dataset_problems(given["dataset"]))
            yield from (f"{place}.generator: {problem}" for problem in reference_problems(given["generator"]))
            yield from _absent(place, given["files"])

    def _like_problems(self, place: str) -> Iterator[str]:
        like = self.given["like"]
        study, _, name = like.partition("/")
        known = [f"{each}/{scenario}" for each in BORROWABLE for scenario in self.config[each]["scenarios"]]
        if further := [key for key in ("dataset", "generator", "parameters", "files") if self.given[key]]:
            yield f"{place}: like takes the very data sets of {like}. Leave out {' and '.join(further)}, or like."
        if study in SIMULATIONS and study not in BORROWABLE:
            yield (
                f"{place}.like: the data sets of {study} have ages, periods or several outcomes, and a method gets one "
                f"count for each area. Choose a scenario of {', '.join(BORROWABLE)}."
            )
        elif like not in known and study in BORROWABLE and self.config[study]["only"] is not None:
            yield f"{place}.like: {study}.only does not list a scenario {name!r}. Add it there, or correct the name."
        elif like not in known:
            yield f"{place}.like: there is no scenario {like!r}. {suggestion(like, known)}"

    def _dataset_problems(self, dataset: str) -> Iterator[str]:
        if dataset in self.config["datasets"]:
            options = map_options(self.config, dataset)
            for option in (option for option in ("by", "outcome") if options.get(option)):
                yield (
                    f"{dataset} has the option {option}, and a scenario needs one expected count for each area. List "
                    f"the data set once more under another name, with where in place of {option}."
                )
        elif dataset not in DATASETS:
            yield f"there is no data set {dataset!r}. {suggestion(dataset, [*self.config['datasets'], *DATASETS])}"


def _method_problems(place: str, entry: Mapping[str, Any]) -> Iterator[str]:
    if len(kinds := [kind for kind in KINDS if entry[kind]]) != 1:
        yield f"{place}: it has {' and '.join(kinds) or 'no definition'}. Give exactly one of {', '.join(KINDS)}."
        return
    yield from _absent(place, entry["files"])
    if entry["model"]:
        yield from (f"{place}: {problem}" for problem in model_problems(entry["model"], entry["priors"]))
        if entry["time_limit"]:
            yield f"{place}.time_limit: a packaged model fits its replicates together, and takes none. Leave it out."
    elif entry["priors"]:
        yield f"{place}.priors: only a packaged model takes them. Leave them out, and set them in your own code."
    if entry["numpyro"]:
        yield from (f"{place}.numpyro: {problem}" for problem in reference_problems(entry["numpyro"]))
    if entry["command"]:
        try:
            if not shlex.split(entry["command"]):
                yield f"{place}.command: it is empty. Name a program, such as Rscript gam.R."
        except ValueError as error:
            yield f"{place}.command: {error}. Write it as you would in a shell."


def study_problems(config: Mapping[str, Any], study: str) -> Iterator[str]:
    place, methods = f"Config key studies.{study}.methods", config["studies"][study]["methods"]
    for name, entry in methods.items():
        yield from _method_problems(f"{place}.{name}", entry)
    if all(map(missing_programs, methods.values())):
        yield f"{place}: every method requires a program that this machine lacks. Install one, or add another method."
    for plan in plans_of(config, study):
        yield from plan.problems()


def plan_of(config: Mapping[str, Any], study: str, scenario: str) -> ScenarioPlan:
    """The plan of a scenario in any study, packaged or the user's."""
    return (ScenarioPlan if study in SIMULATIONS else CustomPlan)(study, scenario, config)


def plans_of(config: Mapping[str, Any], study: str) -> list[ScenarioPlan]:
    section = config[study] if study in SIMULATIONS else config["studies"][study]
    return [plan_of(config, study, scenario) for scenario in section["scenarios"]]
