"""The options as the JSON Schema of a data set in the workflow's config."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING
from types import NoneType
from typing import Any

from nestmap.options.commands import COMMANDS
from nestmap.options.declaration import Declared, declared

_TYPES = {
    bool: "boolean",
    int: "integer",
    float: "number",
    str: "string",
    Sequence: "array",
    Mapping: "object",
    NoneType: "null",
}


def _key(entry: Declared, resolve: Callable[[str], dict[str, Any]]) -> dict[str, Any]:
    kinds = [_TYPES[kind] for kind in entry.types if kind in _TYPES]
    schema: dict[str, Any] = {"type": kinds if len(kinds) > 1 else kinds[0], "description": entry.option.help}
    if entry.default is not MISSING:
        schema["default"] = list(entry.default) if isinstance(entry.default, tuple) else entry.default
    if "string" in kinds:
        schema["minLength"] = 1
    if "array" in kinds:
        schema["items"] = {"type": "string"}
    if entry.option.choices:
        schema["enum"] = [*entry.option.choices, *([None] if "null" in kinds else [])]
    more = entry.option.schema
    return schema | (resolve(more["$ref"]) if "$ref" in more else dict(more))


def analysis_schemas(resolve: Callable[[str], dict[str, Any]]) -> dict[str, Any]:
    """The schema of each analysis, without the seed, which is the run's. `resolve` reads a schema from its file."""
    schemas = {}
    for name, groups in COMMANDS.items():
        options = [entry for entry in declared(*groups) if entry.name != "seed"]
        schemas[name] = {
            "description": f"The options of `nestmap {name}`.",
            "type": "object",
            "additionalProperties": False,
            "required": [entry.name for entry in options if entry.default is MISSING],
            "properties": {entry.name: _key(entry, resolve) for entry in options},
        }
    return schemas
