"""Every count that a release copy could show, and the sums that tie them together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from nestmap.detection.tree import ROOT
from nestmap.publishing.containment import containing_groups
from nestmap.publishing.rules import LEAST_THRESHOLD, Rules

KEYS = ["group", "outcome", "period", "age", "level", "id"]


@dataclass(frozen=True, eq=False)
class CountTable:
    """`cells` have the `KEYS`, a `name` and their `cases`, which are NaN unless they are known exactly.

    A count is from `fewest` to `most`, and `people` is the population of what was counted, or NaN. An empty outcome,
    period or age stands for all of them. A cell is `finest` unless it is a total within its group. It is `missing` if
    nothing in it was counted, and is not `printed` if it is only the difference of others. It is `as_suppressed` if its
    count is known, but is treated like those that the source suppressed.

    Each row of `sums` has 1 for some parts and -1 for their total. The sums come in several matrices, within which no
    two have a part in common, crosswalks aside. `within_groups` are those of the printed cells that no count has a say
    in choosing. By group, `members` says which of its finest cells each of its cells holds.

    `containing` lists the groups of an atlas that contain others, each with those. If `is_binomial`, the people are
    trials, and not an estimate of the time at risk.
    """

    cells: pd.DataFrame
    sums: Sequence[sparse.csr_array]
    zeros_are_small: bool = False
    containing: Sequence[tuple[str, Sequence[str]]] = ()
    is_binomial: bool = False
    within_groups: Sequence[sparse.csr_array] = ()
    members: Mapping[str, sparse.csr_array] = field(default_factory=dict)

    @property
    def cases(self) -> np.ndarray:
        return self.cells["cases"].to_numpy(float)

    @property
    def non_cases(self) -> np.ndarray:
        """The people who are not cases. Populations are public, so a count that is shown gives these too."""
        return np.asarray(np.floor(self.cells["people"].to_numpy(float)) - self.cases)


def is_small(cases: np.ndarray, below: int) -> np.ndarray:
    return (cases > 0) & (cases < below)


def few_cases(table: CountTable, below: int) -> np.ndarray:
    """Which counts are small. A zero where there are no people, or nothing was counted, tells of nobody."""
    cells = table.cells
    tells = cells["printed"].to_numpy(bool) & ~cells["missing"].to_numpy(bool) & (cells["people"] != 0).to_numpy()
    return np.asarray(is_small(table.cases, below) | (table.zeros_are_small & (table.cases == 0) & tells))


class _Axis(NamedTuple):
    """`members` says which finest positions each of the `labels` holds."""

    labels: pd.DataFrame
    members: sparse.csr_array
    sums: sparse.csr_array


def _indicator(rows: Any, columns: Any, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _with_total(name: str, labels: Sequence[str]) -> _Axis:
    if not labels:
        return _Axis(pd.DataFrame({name: [""]}), sparse.eye_array(1, format="csr"), sparse.csr_array((0, 1)))
    ones = np.ones((1, len(labels)))
    members = sparse.csr_array(np.vstack([np.eye(len(labels)), ones]))
    return _Axis(pd.DataFrame({name: [*labels, ""]}), members, sparse.csr_array(np.append(ones, [[-1]], axis=1)))


def _total_alone(axis: _Axis) -> _Axis:
    """An axis from `_with_total`, without its parts."""
    return _Axis(axis.labels[-1:], sparse.csr_array(axis.members[[-1]]), sparse.csr_array((0, 1)))


def _areas(counts: Any) -> _Axis:
    """The levels, the whole region, and those of a crosswalk's regions that split no area."""
    hierarchy, size = counts.hierarchy, counts.hierarchy.finest.size
    tables = [pd.DataFrame({"level": each.name, "id": each.ids, "name": each.labels}) for each in hierarchy.levels]
    tables.append(pd.DataFrame({"level": [ROOT], "id": ROOT, "name": "Whole region"}))
    starts = np.cumsum([0, *map(len, tables)])
    owners = [*map(hierarchy.ancestors, range(len(hierarchy.levels))), np.zeros(size, dtype=int)]
    holders, held = [start + own for start, own in zip(starts, owners, strict=False)], [np.arange(size)] * len(owners)
    parents = [np.zeros(each.size, dtype=int) if each.parents is None else each.parents for each in hierarchy.levels]
    totals, parts = [start + own for start, own in zip(starts[1:], parents, strict=False)], [np.arange(starts[-2])]
    if regions := counts.regions:
        whole = np.bincount(regions.members, regions.weights < 1) == 0
        tables.append(pd.DataFrame({"level": regions.name, "id": regions.ids[whole], "name": regions.ids[whole]}))
        kept = whole[regions.members]
        owner, areas = (starts[-1] + np.cumsum(whole) - 1)[regions.members[kept]], regions.areas[kept]
        holders, held, totals, parts = [*holders, owner], [*held, areas], [*totals, owner], [*parts, areas]
    labels = pd.concat(tables, ignore_index=True)
    members = _indicator(np.concatenate(holders), np.concatenate(held), (len(labels), size))
    sums = _indicator(np.concatenate(totals), np.concatenate(parts), (len(labels), len(labels))) - sparse.eye_array(
        len(labels)
    )
    return _Axis(labels, members, sparse.csr_array(sums)[size:])


def _product(matrices: Sequence[Any]) -> sparse.csr_array:
    return sparse.csr_array(reduce(lambda left, right: sparse.kron(left, right, format="csr"), matrices))


def _finest_cells(result: Any) -> tuple[list[np.ndarray], list[str]]:
    """The fewest cases, the most cases and the people in the order outcome, period, age and area; and the ages."""
    counts = result.counts
    if result.command != "rates":
        people = np.full(len(counts.observed), np.nan) if counts.population is None else counts.population
        return [counts.observed, counts.observed if counts.upper is None else counts.upper, people], []
    shape = counts.axes.layers, -1, len(counts.ages)
    by_area, ages = (
        (counts.cases, counts.most, counts.population),
        [] if result.is_crude else list(map(str, counts.ages)),
    )
    return [values.reshape(shape).swapaxes(1, 2).ravel() for values in by_area], ages


def _extended(table: CountTable, cells: pd.DataFrame, sums: Any) -> CountTable:
    wider = [
        sparse.csr_array((each.data, each.indices, each.indptr), shape=(each.shape[0], sums.shape[1]))
        for each in table.sums
    ]
    joined = pd.concat([table.cells, cells], ignore_index=True) if len(cells) else table.cells
    return replace(table, cells=joined, sums=[*wider, sparse.csr_array(sums)])


def _like_the_suppressed(cells: pd.DataFrame, held: sparse.csr_array, rules: Rules) -> pd.DataFrame:
    """Where the source suppressed small counts, treat the other small ones as if it had suppressed them too.

    A reader who knows the source's rule could otherwise tell that a count which only the copy hides lies outside the
    source's range. Beside counts of 1 to 9 that the source withheld, a hidden count under 11 would be 10.
    """
    finest = cells["finest"].to_numpy(bool)
    fewest, most = (cells.loc[finest, side].to_numpy(float) for side in ("fewest", "most"))
    withheld = (fewest < most) & (fewest < rules.hide_below)
    small = few_cases(CountTable(cells, (), rules.hide_zeros), rules.hide_below)[finest] & withheld.any()
    if not small.any():
        return cells.assign(as_suppressed=False)
    lower = held @ np.where(small, min(fewest[withheld].min(), 0 if rules.hide_zeros else 1), fewest)
    upper = held @ np.where(small, max(most[withheld].min(), rules.hide_below - 1), most)
    cases = np.where(lower == upper, lower, np.nan)
    return cells.assign(as_suppressed=cells["cases"].notna() & np.isnan(cases), cases=cases, fewest=lower, most=upper)


def _of_one(group: str, result: Any, rules: Rules) -> CountTable:
    counts, (finest, ages) = result.counts, _finest_cells(result)
    by_age = _with_total("age", ages)
    axes = [
        _with_total("outcome", counts.outcomes),
        _with_total("period", counts.periods),
        _total_alone(by_age) if rules.without_ages else by_age,
        _areas(counts),
    ]
    members, counted = _product([axis.members for axis in axes]), ~np.isnan(finest[0])
    lower, upper, people = (members @ np.where(counted, values, 0) for values in finest)
    cells = reduce(lambda left, right: left.merge(right, "cross"), (axis.labels for axis in axes))
    cells = cells.assign(group=group, cases=np.where(lower == upper, lower, np.nan), fewest=lower, most=upper)
    cells = cells.assign(people=people, missing=members @ counted == 0, printed=True)
    sums = [
        _product([other.sums if other is axis else sparse.eye_array(len(other.labels)) for other in axes])
        for axis in reversed(axes)
    ]
    table = CountTable(cells, sums)
    cells["finest"] = axes_totalled(table) == 0
    held = _product([sparse.eye_array(1) if len(axis.labels) == 1 else axis.members for axis in axes])
    return replace(table, cells=_like_the_suppressed(cells, held, rules), members={group: held})


def axes_totalled(table: CountTable) -> np.ndarray:
    """In how many ways each cell is the sum of others, such as over areas and over ages."""
    return np.asarray(sum((sums < 0).sum(axis=0) for sums in table.sums))


def by_group(cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The cells' positions and their cases, with a column for each group. One that lacks a cell has no cases there."""
    positions = cells.reset_index(names="position").pivot(index=KEYS[1:], columns="group", values="position")
    cases = cells["cases"].to_numpy(float)
    return positions, positions.apply(lambda column: np.where(column.isna(), 0, cases[column.fillna(0).astype(int)]))


def tied(positions: np.ndarray, cells: int) -> sparse.csr_array:
    """The sums that make the first of each row of positions the total of the others. A position may be NaN."""
    rows, places = np.nonzero(~np.isnan(positions))
    entries = np.where(places, 1.0, -1.0), (rows, positions[rows, places].astype(int))
    return sparse.csr_array(entries, shape=(len(positions), cells))


def _across_groups(table: CountTable, below: int) -> CountTable:
    """Tie each total to its parts. One that holds more than they do, such as all sites, also gives the rest away."""
    positions, cases = by_group(table.cells)
    finest = table.cells.groupby(KEYS[1:])["finest"].all().reindex(cases.index)
    known = cases.notna().all(axis=1)
    found = containing_groups(cases[known], finest[known].to_numpy(), below)
    for total, parts in found:
        rest = cases[total] - cases[parts].sum(axis=1, skipna=False)
        usable = positions[total].notna() & rest.notna()
        own = positions[usable]
        left = own.index.to_frame(index=False).assign(
            group=f"{total} less {' and '.join(parts)}",
            name="",
            cases=rest[usable].to_numpy(),
            missing=False,
            printed=False,
            finest=False,
            as_suppressed=False,
        )
        left = left if left["cases"].any() else left[:0]
        columns = np.column_stack(
            [own[[total, *parts]], *([len(table.cells) + np.arange(len(left))] if len(left) else [])]
        )
        table = _extended(table, left, tied(columns, len(table.cells) + len(left)))
    return replace(table, containing=found)


def count_table(results: Mapping[str, Any], rules: Rules | None = None) -> CountTable:
    """Tabulate the counts of the results by group. A lone analysis has the group "".

    A sum with a count that the source withheld is never shown, so it ties nothing together and is left out.
    """
    rules = rules or Rules(LEAST_THRESHOLD)
    tables = [_of_one(group, result, rules) for group, result in results.items()]
    sums = [sparse.csr_array(sparse.block_diag(each)) for each in zip(*(own.sums for own in tables), strict=True)]
    table = CountTable(pd.concat([own.cells for own in tables], ignore_index=True), sums, rules.hide_zeros)
    table = _across_groups(table, rules.hide_below) if len(tables) > 1 else table
    tying = [each[abs(each) @ np.isnan(table.cases) == 0] for each in table.sums]
    is_binomial = any(own.command == "fit" and own.spec().likelihood == "binomial" for own in results.values())
    members = {group: held for own in tables for group, held in own.members.items()}
    return replace(table, sums=tying, is_binomial=is_binomial, within_groups=sums, members=members)
