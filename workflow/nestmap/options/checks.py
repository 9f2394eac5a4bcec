"""What can be wrong with the input options before any file is opened."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from nestmap.errors import InputError
from nestmap.options.declaration import Columns, declared
from nestmap.options.inputs import UNITS, Inputs, RateInputs
from nestmap.options.recodings import parse_recodings
from nestmap.text import fold

_PAIR = re.compile(r"(?P<column>[^=]*?[^=!\s])\s*(?P<sign>!?=)\s*(?P<value>.*)", re.DOTALL)
_TABLE = r"(?:(?P<table>cases|population):\s*)?"
# The first = decides, so that age=<5 asks for the label <5.
_CONDITIONS = [
    re.compile(rf"{_TABLE}(?P<column>[^=]*?[^=!<>\s])\s*(?P<sign>[!<>]?=)\s*(?P<value>.*)", re.DOTALL),
    re.compile(rf"{_TABLE}(?P<column>[^=<>]*[^=<>\s])\s*(?P<sign>[<>])\s*(?P<value>.+)", re.DOTALL),
]
_ABOUT_TIME = ("period_unit", "weeks", "date_order", "start", "end", "pool", "cumulative")


class Condition(NamedTuple):
    """One `--where`. `table` is `cases` or `population` if it holds for that table alone."""

    column: str
    sign: str
    value: str
    table: str | None = None

    def __str__(self) -> str:
        return f"{self.column}{self.sign}{self.value}"


def parse_conditions(where: Sequence[str], flag: str = "--where") -> list[Condition]:
    """Only `--where` has comparisons and tables.

    >>> parse_conditions(["cases:year >= 2019"])
    [Condition(column='year', sign='>=', value='2019', table='cases')]
    """
    conditions = []
    for text in where:
        matches = (pattern.fullmatch(text.strip()) for pattern in (_CONDITIONS if flag == "--where" else [_PAIR]))
        if not (match := next(filter(None, matches), None)):
            form = "COLUMN=COLUMN, such as county=FIPS" if flag == "--join" else "COLUMN=VALUE, such as Year=2020"
            raise InputError(f"{flag} is {text!r}. Write {form}.")
        conditions.append(Condition(**match.groupdict()))
    return conditions


def as_columns(columns: Columns | None) -> tuple[str, ...]:
    return (columns,) if isinstance(columns, str) else tuple(map(str, columns or ()))


def parse_filters(where: Sequence[str], sign: str | None = None, flag: str = "--where") -> dict[str, list[str]]:
    """The values named for each column, in all the conditions or in those with `sign`.

    >>> parse_filters(["Year=2019", "Year = 2020"])
    {'Year': ['2019', '2020']}
    """
    filters = defaultdict(list)
    for condition in parse_conditions(where, flag):
        if sign in (None, condition.sign):
            filters[condition.column].append(condition.value)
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
    yield from _time_problems(options)
    yield from _twice(options)


def _lacking(options: Mapping[str, Any], for_rates: bool) -> Iterator[str]:
    if not (options["id"] or options["wide"] == "area"):
        yield "No column of ids is named. Give --id."
    if not (options["observed"] or options["line_list"]):
        yield "No column of cases is named. Give --observed or, with a row a case, --line-list and --population-file."
    if options["population_file"] is None and options["line_list"]:
        yield "A list of cases says nothing of the people at risk. With --line-list, give --population-file."
    sizes = [f"--{name.replace('_', '-')}" for name in ("expected", "population", "crude_rate") if options[name]]
    if len(sizes) > 1:
        yield f"Give either {sizes[0]} or {sizes[1]}, and not both."
    elif not sizes:
        elsewhere = ", with --population-file if it is in another table, or --crude-rate to work it out from the rates"
        yield (
            f"No column of populations is named. Give --population{elsewhere * (options['population_file'] is None)}."
            + (" If you have expected counts, give --expected." if not for_rates else "")
        )


def _time_problems(options: Mapping[str, Any]) -> Iterator[str]:
    if not (options["time"] or "time" in (options["wide"], options["population_wide"]) or is_satscan(options["cases"])):
        for name in _ABOUT_TIME:
            if options[name] not in (None, False):
                yield f"--{name.replace('_', '-')} is about periods. Name their column with --time, or leave it out."
    if len(as_columns(options["time"])) > (1 if options["wide"] == "time" or is_satscan(options["cases"]) else 3):
        yield (
            "--time names too many columns. Give one; or, in a long table, a year with its week, month or month and "
            "day."
        )
    pool = str(options["pool"])
    if options["pool"] is not None and pool not in UNITS[1:] and not (pool.isdecimal() and 0 < int(pool[:9]) < 10**5):
        yield f"--pool is {pool!r}. Give {', '.join(UNITS[1:])} or a number of periods, such as 5."
    if options["rate_per"] and options["expected"]:
        yield "--rate-per is for rates, which need a population. Leave it out with --expected."
    if options["cumulative"] and options["line_list"]:
        yield "A list of single cases has no running totals. Leave out --cumulative, or else --line-list."


def _clashes(options: Mapping[str, Any]) -> Iterator[str]:
    absent = {options["absent_rows"], options["absent_strata"]} - {None}
    if len(absent) > 1:
        yield "--absent-strata is the older name of --absent-rows, and the two differ. Give only --absent-rows."
    if "suppressed" in absent and not options["suppressed"]:
        yield "--absent-rows suppressed needs the counts that are hidden. Add them, such as --suppressed 0-9."
    if options["blank"] == "suppressed" and not options["suppressed"]:
        yield "--blank suppressed needs the counts that are hidden. Add them, such as --suppressed 0-9."
    if options["crude_rate"] and options["population_file"] is not None:
        yield "--crude-rate stands in for a population table. Leave out one of it and --population-file."
    if options["reference_rates"] is not None and options["expected"]:
        yield "--reference-rates are for working out expected counts. Give --population in place of --expected."
    if options["crude_per"] is not None and not (options["crude_rate"] and 0 < options["crude_per"] < math.inf):
        yield "--crude-per is the positive number of people that the column in --crude-rate refers to. Check both."
    if options["wide"] == "area" and len(as_columns(options["id"])) > 1:
        yield "With --wide area the headings are the ids, and --id only says what to call them. Give it once at most."
    has_people = options["population_file"] is not None or is_satscan(options["cases"])
    for condition in parse_conditions(as_columns(options["where"])):
        if condition.table == "population" and not has_people:
            yield (
                f"--where population:{condition} is for a population table. Give --population-file, or drop the prefix."
            )
    if not has_people and any(each.table == "population" for each in parse_recodings(as_columns(options["recode"]))):
        yield "--recode population: is for a population table. Give --population-file, or drop the prefix."
    for name in ("population_wide", "population_separator"):
        if options[name] and not has_people:
            yield f"--{name.replace('_', '-')} is about a population table. Give --population-file, or leave it out."
    if (total := options["expect_cases"]) is not None and (not isinstance(total, Real) or total < 0 or total % 1):
        yield f"--expect-cases is {total!r}. Give the source's total as a whole number."
    for first, second in (("longitude", "latitude"), ("x", "y")):
        if bool(options[first]) != bool(options[second]):
            yield f"--{first} and --{second} go together. Give both."
    if options["longitude"] and options["x"]:
        yield "There are two pairs of coordinates. Give either --longitude and --latitude, or --x and --y."
    labels = [column for role in ("id", "age", "time", "strata") for column in as_columns(options[role])]
    labels += filter(None, [options["wide"], " / ".join(as_columns(options["time"]))])
    labels += parse_filters(as_columns(options["where"]))
    for column in parse_filters(as_columns(options["join"]), flag="--join"):
        if fold(column) not in map(fold, labels):
            yield f"--join starts with {column!r}, which no other option names. Put the cases' column before the =."
    for column, values in parse_filters(as_columns(options["reference"]), flag="--reference").items():
        if fold(column) not in map(fold, as_columns(options["covariates"])):
            yield f"--reference starts with {column!r}, which is no covariate. Add it with --covariate."
        if len(set(values)) > 1:
            yield f"--reference gives {column!r} several categories. Give it one."
    if options["outcome"] and options["withheld"] == "missing":
        yield "--withheld missing would leave out other areas for each outcome. Leave it out, to use the ranges."
    if options["by"] and fold(options["by"]) == fold(options["outcome"] or ""):
        yield f"The column {options['by']!r} is given to --by and to --outcome. Give each column one role."
    if options["neighbour_order"] and options["neighbours"] is None:
        yield "--neighbour-order is about a neighbour file. Give --neighbours too, or leave it out."
    if both := set(map(fold, as_columns(options["zero"]))) & set(map(fold, as_columns(options["missing"]))):
        yield f"The mark {both.pop()!r} is given to --zero and to --missing. Give it one meaning."


def _twice(options: Mapping[str, Any]) -> Iterator[str]:
    roles = ["id", "levels", "age", "time", "strata", "observed"]
    sizes = [*as_columns(options["expected"] or options["population"] or options["crude_rate"])]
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
