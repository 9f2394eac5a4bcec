import re
from dataclasses import MISSING, fields

import pytest
import yaml
from jsonschema import Draft202012Validator

from nestmap.analyses.catalog import analysis
from nestmap.errors import InputError
from nestmap.models.spec import Priors
from nestmap.pipeline.config import config_schema, generator_schemas, resolve_config
from nestmap.resources import PROJECT
from nestmap.studies.applications import user_files
from nestmap.studies.plan import SIMULATIONS

SCHEMA = config_schema()
ANALYSES = SCHEMA["properties"]["datasets"]["additionalProperties"]["properties"]
GENERATORS = {f"{study}.{name}": schema for study in SIMULATIONS for name, schema in generator_schemas(study).items()}
COUNTS = {"cases": __file__, "id": "a", "observed": "b", "expected": "c"}


def keys(schema, place):
    """Every key's place, schema, and whether it is required."""
    for name, entry in schema.get("properties", {}).items():
        yield (*place, name), entry, name in schema.get("required", ())
        yield from keys(entry, (*place, name))
    if isinstance(others := schema.get("additionalProperties"), dict):
        yield from keys(others, (*place, "*"))


KEYS = [*keys(SCHEMA, ()), *(key for name, schema in GENERATORS.items() for key in keys(schema, (name,)))]


def test_every_key_has_a_type_bounds_default_and_description():
    for place, entry, required in KEYS:
        assert entry["type"] and entry["description"], place
        if "number" in entry["type"] or "integer" in entry["type"]:
            assert {"minimum", "exclusiveMinimum"} & set(entry), place
        if "integer" in entry["type"]:
            assert "maximum" in entry, place
        if "properties" in entry:
            assert entry["additionalProperties"] is False, place
        # An analysis that is left out is not run, and a prior that is left out stays each model's own.
        if not (required or place[-2:-1] == ("priors",) or (place[0] == "datasets" and len(place) == 3)):
            assert Draft202012Validator(entry).is_valid(entry["default"]), place


def test_the_readme_has_every_key_and_no_other():
    sections = re.split(r"^#+ ", (PROJECT / "config" / "README.md").read_text(), flags=re.MULTILINE)
    rows = {text.split("\n")[0]: set(re.findall(r"^\| `([\w.]+)` \|", text, re.MULTILINE)) for text in sections}
    for name, schema in GENERATORS.items():
        assert rows.pop(f"`{name}`") == set(schema["properties"]), name
    documented = {key.split(".")[-1] for found in rows.values() for key in found}
    assert documented == {place[-1] for place, _, _ in keys(SCHEMA, ())}


@pytest.mark.parametrize("name", ANALYSES)
def test_an_analysis_has_the_fields_and_defaults_of_its_records(name):
    chosen, known = analysis(name), ANALYSES[name]["properties"]
    options = {field.name: field for record in (chosen.request, chosen.settings) for field in fields(record)}
    # The seed is the run's, and only `fit` has a use for covariates.
    unused = {"covariates", "reference", *(() if name == "rates" else ("outcome", "crosswalk", "totals"))}
    assert set(known) == set(options) - {"seed"} - (set() if name == "fit" else unused)
    for key, entry in known.items():
        field = options[key]
        default = field.default if field.default_factory is MISSING else field.default_factory()
        assert entry.get("default", MISSING) == (list(default) if isinstance(default, tuple) else default), key
        assert (default is MISSING) == (key in ANALYSES[name]["required"])


def test_priors_have_the_fields_of_their_record():
    assert set(ANALYSES["fit"]["properties"]["priors"]["properties"]) == {field.name for field in fields(Priors)}


@pytest.mark.parametrize("name", ANALYSES)
def test_whole_numbers_at_the_schemas_bounds_are_accepted_by_the_records(name):
    for key, entry in ANALYSES[name]["properties"].items():
        for bound in ("minimum", "maximum"):
            if bound in entry and key in {field.name for field in fields(analysis(name).settings)}:
                assert getattr(analysis(name).settings(**{key: entry[bound]}), key) == entry[bound]


def test_the_quick_config_holds_the_schemas_defaults():
    quick = yaml.safe_load((PROJECT / "config" / "config.yaml").read_text())
    defaults = {place: entry.get("default") for place, entry, _ in KEYS}
    for key, value in quick.items():
        for place, leaf in (
            {(key, k): v for k, v in value.items()} if isinstance(value, dict) else {(key,): value}
        ).items():
            assert defaults[place] == leaf, place


def test_resolving_changes_neither_its_argument_nor_a_resolved_config():
    given = {"detection": {"only": ["landscape-2"], "scenarios": {"landscape-2": {"parameters": {"risk": 2}}}}}
    before, config = repr(given), resolve_config(given)
    assert repr(given) == before and resolve_config(config) == config
    (scenario,) = config["detection"]["scenarios"].values()
    assert [scenario["parameters"][key] for key in ("risk", "size", "expected")] == [2, 2, 7]


def test_text_from_the_command_line_gets_its_type():
    config = resolve_config({"detection": {"replicates": "7"}, "data": {"timeout": "1.5", "cache": "12"}})
    assert (config["detection"]["replicates"], config["data"]["timeout"], config["data"]["cache"]) == (7, 1.5, "12")


def test_another_generator_drops_the_old_parameters():
    config = resolve_config({"multiscale": {"scenarios": {"georgia-rare": {"generator": "gamma"}}}})
    assert "intercept" not in config["multiscale"]["scenarios"]["georgia-rare"]["parameters"]


def scenario(**changes):
    return {"multiscale": {"scenarios": {"georgia-rare": changes}}}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sead": 1}, "sead is unknown.*'seed'"),
        ({1: 1}, "1 is unknown"),
        ({"batch_size": 0}, "batch_size: 0 is less than"),
        ({"seed": True}, "seed: True is not of type"),
        ({"detection": None}, "detection: None is not of type"),
        ({"data": {"timeout": float("nan")}}, "data.timeout"),
        ({"data": {"on_missing_source": "stopp"}}, "'stop'"),
        ({"detection": {"only": ["landscape2"]}}, "'landscape-2'"),
        ({"detection": {"scenarios": {"a/b": {}}}}, "A scenario's name"),
        ({"detection": {"scenarios": {"landscape2": {"replicates": 3}}}}, "'landscape-2'"),
        (scenario(parameters={"intercpt": 1}), "parameters.intercpt is unknown.*'intercept'"),
        (scenario(parameters={"folds": 1}), "parameters.folds"),
        (scenario(generator="gama"), "'gamma'"),
        (scenario(dataset="georgia-mpa"), "'georgia-map'"),
        (scenario(models=["sharde"]), "'shared'"),
        ({"datasets": {"grid": {"fit": COUNTS}}}, "built-in"),
        ({"datasets": {"a": {"fti": COUNTS}}}, "'fit'"),
        ({"datasets": {"a": {"fit": COUNTS | {"cases": "absent.csv"}}}}, "no file .*absent.csv"),
        ({"datasets": {"a": {"fit": COUNTS | {"population": "d"}}}}, "not both"),
        ({"datasets": {"a": {"detect": COUNTS | {"alpha": {"county": 1.5}}}}}, "alpha.county"),
    ],
)
def test_a_mistake_is_named(given, message):
    with pytest.raises(InputError, match=message):
        resolve_config(given)


def test_files_that_are_read_unnamed_are_inputs_too(tmp_path):
    paths = [tmp_path / name for name in ("a.txt", "a.dic", "map.shp", "map.dbf", "map.prj")]
    for path in paths:
        path.touch()
    options = {"cases": str(paths[0]), "boundaries": str(paths[2]), "age": "age", "standard": "us2000"}
    assert set(user_files(options)) == set(map(str, paths))
