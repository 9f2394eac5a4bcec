"""The workflow's config: defaults filled in and every key checked, the same way by every route."""

import copy
import datetime
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator

from nestmap.aliases import moved_from
from nestmap.errors import InputError, suggestion
from nestmap.options.schema import analysis_schemas
from nestmap.resources import PROJECT
from nestmap.studies.applications import dataset_problems, study_name_problems
from nestmap.studies.custom.plan import study_problems
from nestmap.studies.plan import SIMULATIONS, scenario_plans, variant_problems

_SCHEMAS = PROJECT / "workflow" / "schemas"


def _read(path: Path) -> dict[str, Any]:
    return yaml.load(path.read_text(encoding="utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader)) or {}


def config_schema() -> dict[str, Any]:
    schema = _read(_SCHEMAS / "config.schema.yaml")
    dataset = schema["properties"]["datasets"]["additionalProperties"]
    dataset["properties"] = analysis_schemas(lambda name: _read(_SCHEMAS / name))
    priors = _read(_SCHEMAS / "priors.schema.yaml")
    methods = schema["properties"]["studies"]["additionalProperties"]["properties"]["methods"]
    for models in (methods, schema["properties"]["multiscale"]["properties"]["variants"]):
        models["additionalProperties"]["properties"]["priors"] |= priors
    return schema


def generator_schemas(study: str) -> dict[str, Any]:
    return _read(_SCHEMAS / "generators" / f"{study}.yaml")


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return copy.deepcopy(changes)
    # A scenario given another generator has no use for the old one's parameters.
    if changes.get("generator", base.get("generator")) != base.get("generator"):
        base = {key: value for key, value in base.items() if key != "parameters"}
    return {**base, **{key: _merged(base.get(key), value) for key, value in changes.items()}}


def _typed(value: Any, schema: Mapping[str, Any]) -> Any:
    """Snakemake's `--config` hands nested values over as text."""
    kinds = schema.get("type", "string")
    if isinstance(value, float) and math.isnan(value):
        # No bound catches NaN, but as text it fails on its type.
        return "nan"
    if isinstance(value, datetime.date):
        # YAML reads a bare 2021-03-01 as a date.
        return value.isoformat()
    if isinstance(value, str) and "string" not in kinds:
        try:
            return yaml.safe_load(value)
        except yaml.YAMLError:
            return value
    return int(value) if isinstance(value, float) and value.is_integer() and "integer" in kinds else value


def _with_defaults(value: Any, schema: Mapping[str, Any]) -> Any:
    value = _typed(value, schema)
    if isinstance(value, list) and isinstance(schema.get("items"), dict):
        return [_with_defaults(item, schema["items"]) for item in value]
    if not isinstance(value, dict):
        return value
    known, others = schema.get("properties", {}), schema.get("additionalProperties")
    defaults = {key: copy.deepcopy(entry["default"]) for key, entry in known.items() if "default" in entry}
    return {
        str(key): _with_defaults(entry, known.get(key, others if isinstance(others, dict) else {}))
        for key, entry in (defaults | value).items()
    }


def _problems(value: Any, schema: Mapping[str, Any], *place: str) -> Iterator[str]:
    for error in Draft202012Validator(schema).iter_errors(value):
        path = [*place, *map(str, error.absolute_path)]
        where = f"Config key {'.'.join(path)}" if path else "Config"
        rules: Any = error.schema
        if error.validator == "additionalProperties":
            known = rules.get("properties", {})
            for key in sorted(set(error.instance) - set(known)):
                yield f"Config key {'.'.join([*path, key])} is unknown. {suggestion(key, known)}"
        elif error.validator == "enum":
            choices = [str(choice) for choice in rules["enum"]]
            yield f"{where}: {error.instance!r} is not allowed. {suggestion(error.instance, choices)}"
        else:
            yield f"{where}: {error.message}. {rules.get('description', '')}".strip()


def _resolve_scenarios(study: str, section: dict[str, Any]) -> Iterator[str]:
    """Fill each scenario's parameters and replicate count in place, drop those not chosen, and yield problems."""
    generators, scenarios = generator_schemas(study), section["scenarios"]
    for name, scenario in scenarios.items():
        place, generator = (study, "scenarios", name), scenario["generator"]
        if generator not in generators:
            advice = suggestion(generator, generators)
            yield f"Config key {'.'.join(place)}.generator: {generator!r} is unknown. {advice}"
            continue
        scenario["parameters"] = _with_defaults(scenario["parameters"], generators[generator])
        yield from _problems(scenario["parameters"], generators[generator], *place, "parameters")
        scenario["replicates"] = scenario["replicates"] or section["replicates"]
    if section["only"] is not None:
        for name in sorted(set(section["only"]) - set(scenarios)):
            yield f"Config key {study}.only: there is no scenario {name!r}. {suggestion(name, scenarios)}"
        section["scenarios"] = {name: entry for name, entry in scenarios.items() if name in section["only"]}


def _misspelt_scenarios(packaged: Mapping[str, Any], config: Mapping[str, Any]) -> Iterator[str]:
    """A scenario without a generator can only be meant as a change to an existing one."""
    for study in SIMULATIONS:
        known = packaged[study]["scenarios"]
        scenarios = config[study].get("scenarios") if isinstance(config[study], dict) else None
        for name, entry in scenarios.items() if isinstance(scenarios, dict) else ():
            if isinstance(entry, dict) and "generator" not in entry:
                yield f"Config key {study}.scenarios: there is no {name!r} to change. {suggestion(name, known)}"


def resolve_config(given: Mapping[str, Any]) -> dict[str, Any]:
    """Lay `given` over the packaged config and scenarios. Raises InputError with every problem found."""
    packaged: dict[str, Any] = {}
    for path in (*sorted((PROJECT / "config" / "scenarios").glob("*.yaml")), PROJECT / "config" / "config.yaml"):
        packaged = _merged(packaged, _read(path))
    schema = config_schema()
    config = _with_defaults(_merged(packaged, dict(given)), schema)
    problems = [*_misspelt_scenarios(packaged, config), *_problems(config, schema)]
    problems = problems or [problem for study in SIMULATIONS for problem in _resolve_scenarios(study, config[study])]
    if not problems:
        problems = [
            problem for study in SIMULATIONS for plan in scenario_plans(config, study) for problem in plan.problems()
        ]
        problems += [problem for study in SIMULATIONS for problem in variant_problems(config, study)]
        problems += [*dataset_problems(config), *study_name_problems(config)]
    problems = problems or [problem for study in config["studies"] for problem in study_problems(config, study)]
    if problems:
        raise InputError(*problems)
    return config


__getattr__ = moved_from(__name__)
