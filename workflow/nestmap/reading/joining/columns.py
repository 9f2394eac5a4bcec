"""The columns of another table that stand for those of the cases."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import pandas as pd

from nestmap.errors import InputError, listing
from nestmap.geography.ids import code_and_name, id_key, restore_ids
from nestmap.options.checks import parse_conditions, parse_filters
from nestmap.reading.columns import Sheet, has_column, roles, sheet_of, wide_axis
from nestmap.reading.periods.conventions import named_unit
from nestmap.reading.periods.meaning import periods_if_all
from nestmap.reading.request import TableRequest
from nestmap.reading.tables.table import Opened, Table, read_cells
from nestmap.reading.tables.wide import expand, period_parts, varying_parts
from nestmap.reading.values.ages import parse_ages
from nestmap.text import fold

_ENOUGH_IN_COMMON = 0.8
_SAMPLE = 2000
_AGE = re.compile(r"(?<![a-z])age")


def population_sheet(opened: Opened, request: TableRequest, cases: Table, notes: list[str]) -> Sheet:
    """Its columns go by the cases' names, or by `--join`, or else by holding the same values."""
    header = opened.header([name for name in request.size_columns if "*" not in name])
    sizes = expand(request.size_columns, header, opened.name, request.label_columns)
    finder = Counterparts(opened, request, cases, sizes, notes)
    wide = _layout(request, sizes, opened.name, notes)
    stacks = wide_axis(request, wide)[0] if wide else None
    ids, names = (stacks,) if stacks and wide == "area" else finder.ids(), {}
    # The columns of the cases may be periods or ages that no option names, and that this table has in a column.
    across = [wide_axis(request)] if request.wide in ("time", "age") and wide != request.wide and len(sizes) > 1 else []
    conditions = [condition for condition in parse_conditions(request.where) if condition.table != "cases"]
    own = {condition.column for condition in conditions if condition.table}
    for name in dict.fromkeys([*roles(request), *(condition.column for condition in conditions)]):
        has_parts = name == request.time_name and all(has_column(header, part) for part in request.time_columns)
        if name in own or name == stacks or (has_parts and len(request.time_columns) > 1):
            names[name] = name
        elif name in request.id_columns and len(ids) == len(request.id_columns):
            names[name] = ids[request.id_columns.index(name)]
        elif found := finder.find(name):
            names[name] = found[0]
        elif name not in cases.cells:
            raise InputError(f"Neither {cases.source} nor {opened.name} has a column {name!r}. Check --where.")
    sheet = sheet_of(opened, request, header, names, ids, sizes=sizes, wide=wide)
    for name, role in across:
        if name not in sheet.axes and (found := finder.find(name)):
            sheet = replace(sheet, axes={**sheet.axes, name: (role, found[0])})
    # The censuses on either side of the chosen periods are needed to interpolate.
    timed = {fold(name) for name in (names.get(request.time_name or "", ""), *sheet.time_parts)}
    stated = {str(condition) for condition in conditions if condition.table}
    where = [text for text in sheet.where if text in stated or fold(parse_conditions([text])[0].column) not in timed]
    # Areas or groups that are merged among the cases must be merged among the people too, whatever their column's name.
    shared = names | (dict(zip(request.id_columns, ids, strict=True)) if len(ids) == len(request.id_columns) else {})
    own_names = {fold(name): column for name, column in shared.items()}
    recodings = request.recodings_of("population")
    recodings += tuple(
        each._replace(column=own_names[fold(each.column)]) for each in recodings if fold(each.column) in own_names
    )
    return replace(sheet, where=tuple(where), counterparts=names, recodings=tuple(dict.fromkeys(recodings)))


def _are_periods(headings: Sequence[str]) -> bool:
    return bool(periods_if_all(period_parts(headings)))


def _layout(request: TableRequest, sizes: Sequence[str], source: str, notes: list[str]) -> str | None:
    """What a population table's columns are. Unless that is stated, they are as the cases' are, if they can be."""
    wide = request.population_wide or request.wide
    if request.population_wide not in (None, "sum") and len(sizes) < 2:
        raise InputError(
            "--population-wide needs several columns. Repeat --population, or give a pattern such as 'age_*'."
        )
    if len(sizes) < 2 or wide == "sum":
        return None
    if not wide and _are_periods(sizes):
        if request.time:
            notes.append(f"{source}: the columns {listing(sizes, 3)} were read as the people of each period.")
            return "time"
        chosen = [condition for condition in parse_conditions(request.where) if named_unit(condition.column)]
        if len(chosen) == 1 and chosen[0].sign == "=" and chosen[0].value in period_parts(sizes):
            raise InputError(
                f"{source} has a column of people for each of several periods, and the cases are of only one. Give "
                "--population only the column of that period, or give --population-wide time and name the cases' "
                "periods with --time."
            )
    are_ages = all(parse_ages(parts := varying_parts(sizes)).values()) and not all(map(str.isdecimal, parts))
    if not request.population_wide and wide == "time" and are_ages and not _are_periods(sizes):
        notes.append(f"{source}: the columns {listing(sizes, 3)} are age groups, and not periods as the cases' are.")
        return "age" if request.age else None
    return wide


@dataclass
class Counterparts:
    """Finds the columns of another table that stand for those of the cases. `taken` are no longer free."""

    opened: Opened
    request: TableRequest
    cases: Table
    taken: Sequence[str]
    notes: list[str]
    _found: list[str] = field(default_factory=list)

    @cached_property
    def header(self) -> list[str]:
        joined = [name for names in parse_filters(self.request.join, flag="--join").values() for name in names]
        return self.opened.header([*self.taken, *joined] or self.request.id_columns)

    @cached_property
    def _values(self) -> dict[str, list[str]]:
        folded = [fold(name) for name in self.header]
        names = [name for name in self.header if name and folded.count(fold(name)) == 1]
        table = read_cells(self.opened, names[:1], numeric=self.taken, optional=names)
        return {name: list(pd.unique(table[name])) for name in names if name in table.cells}

    def ids(self) -> tuple[str, ...]:
        found = [self.find(column) for column in self.request.id_columns]
        if not all(found):
            raise InputError(
                f"{self.opened.name} has no column {listing(map(repr, self.request.id_columns))}, nor one with the "
                f"same ids. Name it with --join {self.request.id_columns[0]}=COLUMN, from: {listing(self.header, 30)}."
            )
        return tuple(dict.fromkeys(name for names in found for name in names))

    def find(self, column: str) -> list[str]:
        stated = {fold(name): others for name, others in parse_filters(self.request.join, flag="--join").items()}
        if fold(column) in stated or has_column(self.header, column):
            return stated.get(fold(column), [column])
        own = {*self.request.id_columns, *self.request.strata, self.request.age, self.request.time_name}
        taken = {fold(name) for name in (*self.taken, *self._found, *filter(None, own), *chain(*stated.values()))}
        free = {name: values for name, values in self._values.items() if fold(name) not in taken}
        found = [name for name, values in free.items() if self._like(column, name, values, part=0)]
        if not found and column in self.request.id_columns:
            found = [name for name, values in free.items() if self._like(column, name, values, part=-1)]
        if len(found) > 1:
            raise InputError(
                f"{self.opened.name} has no column {column!r}, and {listing(map(repr, found))} could each stand for "
                f"it. Choose with --join {column}=COLUMN."
            )
        self._found += found
        self.notes += [f"{self.opened.name}: its column {name!r} was taken for {column!r}." for name in found]
        return found

    def _like(self, column: str, name: str, values: list[str], part: int) -> bool:
        across = wide_axis(self.request)[0] if self.request.wide else None
        if (
            column == (across if self.request.wide == "time" else self.request.time_name)
            and len(values) < _SAMPLE
            and periods_if_all(values, name)
        ):
            return True
        if column == (across if self.request.wide == "age" else self.request.age) and _AGE.search(fold(name)):
            return True
        if column not in self.cases.cells:
            return False
        ours = _keys(list(pd.unique(self.cases[column]))[:_SAMPLE], part)
        # Codes such as 1 and 2 stand for sexes as well as for stages.
        if column not in self.request.id_columns and all(len(key) < 3 and key.isdecimal() for key in ours):
            return False
        return len(ours & _keys(values, part)) >= _ENOUGH_IN_COMMON * len(ours) > 0


def _keys(labels: list[str], part: int = 0) -> set[str]:
    """Of a label that holds a code and a name, `part` is 0 for the code and -1 for the name."""
    return {id_key((code_and_name(label) or (label,))[part]) for label in restore_ids(labels) if label}
