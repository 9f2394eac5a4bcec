"""The declared options as a command's parameters, and the values that a command is given as those options."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar

import typer

from nestmap.aliases import moved_from
from nestmap.cli.console import warn
from nestmap.errors import InputError
from nestmap.options.commands import COMMANDS, DryRunOptions
from nestmap.options.declaration import Declared, Option, declared
from nestmap.options.inputs import FORMAT
from nestmap.options.settings import ELSEWHERE, OUTPUT


@dataclass(frozen=True, kw_only=True)
class Delivery(DryRunOptions):
    """What only a command is told."""

    heading: ClassVar[str] = OUTPUT

    out: Annotated[Path | None, Option("DIR", "The folder for the results.")] = None
    no_report: Annotated[bool, Option(None, "Write the tables without the report.")] = False
    verbose: Annotated[bool, Option(None, "End with the priors, the checks and every level's findings.")] = False


def option(flag: str, metavar: str | None, panel: str, text: str, show_default: str | bool = False, **more: Any) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=panel, show_default=show_default, **more)


def _annotation(entry: Declared, as_list: bool) -> Any:
    """`as_list` collects every value of an option that takes one, so that a second cannot go unseen."""
    about = entry.option
    if entry.default is MISSING:
        return Annotated[Path, typer.Argument(metavar=about.metavar, help=about.help, show_default=False)]
    if entry.types == [bool]:
        return Annotated[bool, option(entry.flag, None, entry.heading, about.help)]
    kind = str if entry.repeatable or str in entry.types else entry.types[0]
    default = ", ".join(entry.default) if isinstance(entry.default, tuple) else str(entry.default or "")
    parameter = option(
        entry.flag,
        about.metavar or "|".join(about.choices),
        entry.heading,
        about.help + (" Repeatable." if entry.repeatable else ""),
        show_default=default or False,
        min=0 if entry.name == "seed" else None,
    )
    return Annotated[list[kind] | None if as_list or entry.repeatable else kind | None, parameter]  # type: ignore[valid-type]


def with_options_of(name: str) -> Callable[[Callable[[dict[str, Any]], None]], Callable[..., None]]:
    """Make a command of a function that takes the options that were given, by name."""
    entries = declared(*COMMANDS[name], Delivery)
    parameters = [
        inspect.Parameter(
            entry.name,
            inspect.Parameter.KEYWORD_ONLY,
            annotation=_annotation(entry, as_list=True),
            default=inspect.Parameter.empty if entry.default is MISSING else False if entry.default is False else None,
        )
        for entry in entries
    ]

    def decorate(function: Callable[[dict[str, Any]], None]) -> Callable[..., None]:
        def command(**given: Any) -> None:
            known = {entry.name: entry for entry in entries}
            values = {key: _value(known[key], value, name) for key, value in given.items()}
            function({key: value for key, value in values.items() if value is not None})

        vars(command)["__signature__"] = inspect.Signature(parameters)
        command.__name__, command.__doc__ = function.__name__, function.__doc__
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def _value(entry: Declared, given: Any, command: str) -> Any:
    if not isinstance(given, list) or (Sequence in entry.types and given):
        return given
    if not given:
        return None
    if Mapping in entry.types:
        return _per_node(entry.flag, given) if float in entry.types else _assignments(entry.flag, given)
    if len(set(given)) > 1:
        twice = f"{entry.flag} takes one value, but is given as {given[0]} and as {given[-1]}."
        if entry.heading != FORMAT and entry.name in {other.name for other in declared(COMMANDS[command][0])}:
            raise InputError(f"{twice} Give it once.")
        warn(f"{twice} The last is used.")
    return given[-1]


def _assignments(flag: str, texts: list[str]) -> dict[str, str]:
    if malformed := [text for text in texts if "=" not in text]:
        raise InputError(f"{flag} is {malformed[0]!r}. Give NAME=VALUE, such as sd_limit=0.5.")
    pairs = [text.partition("=")[::2] for text in texts]
    return _once_each(flag, [(name.strip().replace("-", "_"), value.strip()) for name, value in pairs])


def _per_node(flag: str, texts: list[str]) -> float | dict[str, float]:
    """Read numbers that may each be for a level or an area.

    >>> _per_node("--alpha", ["0.3"]), _per_node("--alpha", ["0.3", "district:3-1=0.8"])
    (0.3, {'*': 0.3, 'district:3-1': 0.8})
    """
    pairs = []
    for text in texts:
        key, _, number = text.rpartition("=")
        try:
            pairs.append((key or ELSEWHERE, float(number)))
        except ValueError:
            raise InputError(f"{flag} is {text!r}. Give a number such as 0.5, LEVEL=0.5 or LEVEL:ID=0.5.") from None
    values = _once_each(flag, pairs)
    return values[ELSEWHERE] if list(values) == [ELSEWHERE] else values


def _once_each(flag: str, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    for key in dict.fromkeys(key for key, value in pairs if value != values[key]):
        warn(f"{flag} is given several values{'' if key == ELSEWHERE else f' for {key}'}. The last is used.")
    return values


def _types(name: str, **renamed: str) -> SimpleNamespace:
    """Each option's annotation under its name in CamelCase, for a Typer command that is written out by hand."""
    types = {entry.name: _annotation(entry, as_list=False) for entry in declared(*COMMANDS[name], Delivery)}
    named = {key.title().replace("_", ""): annotation for key, annotation in types.items()}
    return SimpleNamespace(**named, **{alias: types[key] for alias, key in renamed.items()})


FIT_TYPES, DETECT_TYPES, RATES_TYPES = _types("fit"), _types("detect"), _types("rates", Ids="id")
__getattr__ = moved_from(__name__)
