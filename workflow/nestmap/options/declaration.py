"""How an option is declared, and how the declarations are read back.

A group of options is a dataclass. Each field's annotation holds its type and an `Option`, and the group's `heading`
says under which title `--help` lists it.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import wraps
from pathlib import Path
from types import UnionType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union, get_args, get_origin

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = Union[str, Path, "pd.DataFrame"]
"""A file, or a data frame in its place. A GeoDataFrame is a data frame."""

Columns: TypeAlias = str | Sequence[str]
"""One column, or several."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Record = TypeVar("_Record", bound=type)


@dataclass(frozen=True, eq=False)
class Option:
    """`flag` is needed where it is not the field's name. `schema` adds keywords of JSON Schema, such as bounds."""

    metavar: str | None
    help: str
    flag: str | None = None
    choices: tuple[str, ...] = ()
    schema: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Declared:
    """One option with all that its group says of it. `default` is `MISSING` where a value is required."""

    name: str
    annotation: Any
    default: Any
    heading: str
    option: Option

    @property
    def flag(self) -> str:
        return self.option.flag or f"--{self.name.replace('_', '-')}"

    @property
    def types(self) -> list[Any]:
        """The alternatives in the annotation, without their parameters."""
        is_union = get_origin(self.annotation) in (Union, UnionType)
        return [get_origin(kind) or kind for kind in (get_args(self.annotation) if is_union else [self.annotation])]

    @property
    def repeatable(self) -> bool:
        return Sequence in self.types or Mapping in self.types


def declared(*groups: Any) -> list[Declared]:
    """The options of some groups, and of the groups that they are made of."""
    found = {}
    for group in groups:
        for entry in fields(group):
            owner = next(base for base in group.__mro__ if entry.name in vars(base).get("__annotations__", ()))
            annotation, option = get_args(entry.type)
            default = entry.default if entry.default_factory is MISSING else entry.default_factory()
            found[entry.name] = Declared(entry.name, annotation, default, owner.heading, option)
    return list(found.values())


def by_position(names: str) -> Callable[[_Function], _Function]:
    """Let a function of keywords also take these arguments by position, as it was released."""

    def decorate(function: _Function) -> _Function:
        @wraps(function)
        def call(*values: Any, **options: Any) -> Any:
            if len(values) > len(names.split()):
                raise TypeError(f"{function.__qualname__}() takes only these by position: {names}")
            return function(**dict(zip(names.split(), values, strict=False)), **options)

        return call  # type: ignore[return-value]

    return decorate


def built_by_position(names: str | None = None) -> Callable[[_Record], _Record]:
    """`by_position` for a record of options. By default the order is that of its fields."""

    def decorate(record: Any) -> Any:
        order = names or " ".join(entry.name for entry in fields(record))
        record.__init__ = by_position(f"self {order}")(record.__init__)
        return record

    return decorate
