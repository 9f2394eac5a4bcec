"""What can be wrong with the input options before any file is opened."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from nestmap.errors import InputError
from nestmap.options.declaration import Columns, declared
from nestmap.options.inputs import Inputs, RateInputs
from nestmap.text import fold

_CONDITION = re.compile(r"(?P<column>[^=]*?[^=!\s])\s*(?P<sign>!?=)\s*(?P<value>.*)", re.DOTALL)


def as_columns(columns: Columns | None) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else tuple(map(str, columns or ()))


def parse_filters(where: Sequence[str], sign: str | None = None, flag: str = "--where") -> dict[str, list[str]]:
    """The values named for each column, in all the conditions or in those with `sign`.

    >>> parse_filters(["Year=2019", "Year = 2020"])
    {'Year': ['2019', '2020']}
    """
    filters = defaultdict(list)
    for condition in where:
        if not (match := _CONDITION.fullmatch(condition.strip())):
            form = "COLUMN=COLUMN, such as county=FIPS" if flag == "--join" else "COLUMN=VALUE, such as Year=2020"
            raise InputError(f"{flag} is {condition!r}. Write {form}.")
        if sign in (None, match["sign"]):
            filters[match["column"]].append(match["value"])
    return dict(filters)


def is_satscan(source: object, suffix: str = ".cas") -> bool:
    return isinstance(source, str | Path) and Path(source).suffix.lower() == suffix


def input_problems(given: Mapping[str, Any], for_rates: bool) -> Iterator[str]:
    """`given` has the options by name. One that is left out has its default."""
    options = defaultdict(lambda: None, given)
    for entry in declared(RateInputs if for_rates else Inputs):
        if entry.option.choices and options[entry.name] not in (None, *entry.option.choices):
            choices = " or ".join(map(repr, entry.option.choices))
            yield f"{entry.flag} is {options[entry.name]!r}. Give {choices}."
    if not is_satscan(options["cases"]):
        yield from _lacking(options, for_rates)
    yield from _clashes(options)
    yield from _twice(options)


def _lacking(options: Mapping[str, Any], for_rates: bool) -> Iterator[str]:
    if not options["id"]:
        yield "No column of ids is named. Give --id."
    if not (options["observed"] or options["line_list"]):
        yield "No column of cases is named. Give --observed or, with a row a case, --line-list and --population-file."
    if options["population_file"] is None and options["line_list"]:
        yield "A list of cases says nothing of the people at risk. With --line-list, give --population-file."
    if for_rates and not (options["age"] or options["wide"] == "age"):
        yield "No column of ages is named. Give --age or, if each age has its own column, --wide age."
    if for_rates and not options["population"]:
        yield "No column of populations is named. Give --population."
    if not for_rates and bool(options["expected"]) == bool(options["population"]):
        yield "Give either --expected or --population, and not both."


def _clashes(options: Mapping[str, Any]) -> Iterator[str]:
    absent = {options["absent_rows"], options["absent_strata"]} - {None}
    if len(absent) > 1:
        yield "--absent-strata is the older name of --absent-rows, and the two differ. Give only --absent-rows."
    if "suppressed" in absent and not options["suppressed"]:
        yield "--absent-rows suppressed needs the counts that are hidden. Add them, such as --suppressed 0-9."
    for first, second in (("longitude", "latitude"), ("x", "y")):
        if bool(options[first]) != bool(options[second]):
            yield f"--{first} and --{second} go together. Give both."
    if options["longitude"] and options["x"]:
        yield "There are two pairs of coordinates. Give either --longitude and --latitude, or --x and --y."
    labels = [column for role in ("id", "age", "time", "strata") for column in as_columns(options[role])]
    labels += parse_filters(as_columns(options["where"]))
    for column in parse_filters(as_columns(options["join"]), flag="--join"):
        if fold(column) not in map(fold, labels):
            yield f"--join starts with {column!r}, which no other option names. Put the cases' column before the =."
    for column, values in parse_filters(as_columns(options["reference"]), flag="--reference").items():
        if fold(column) not in map(fold, as_columns(options["covariates"])):
            yield f"--reference starts with {column!r}, which is no covariate. Add it with --covariate."
        if len(set(values)) > 1:
            yield f"--reference gives {column!r} several categories. Give it one."
    if options["neighbour_order"] and options["neighbours"] is None:
        yield "--neighbour-order is about a neighbour file. Give --neighbours too, or leave it out."
    if both := set(map(fold, as_columns(options["zero"]))) & set(map(fold, as_columns(options["missing"]))):
        yield f"The mark {both.pop()!r} is given to --zero and to --missing. Give it one meaning."


def _twice(options: Mapping[str, Any]) -> Iterator[str]:
    roles = ["id", "levels", "age", "time", "strata", "observed"]
    sizes = [*as_columns(options["expected"] or options["population"])]
    columns = [column for role in roles for column in as_columns(options[role])]
    # Another table may well use the cases' heading, such as the year, for its populations.
    groups = [columns, sizes] if options["population_file"] is not None else [columns + sizes]
    for group in (*groups, as_columns(options["covariates"])):
        folded = [fold(column) for column in group]
        for column in sorted({column for at, column in enumerate(group) if folded[at] in folded[:at]}):
            yield f"The column {column!r} is given twice. Give each column one role."


def as_keys(message: str) -> str:
    """A message with the config's keys in place of the flags.

    >>> as_keys("Give --line-list.")
    'Give `line_list`.'
    """
    return re.sub(r"--([a-z-]+)", lambda flag: f"`{flag[1].replace('-', '_')}`", message)
