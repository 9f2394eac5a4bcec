"""Every count that a release copy could show, and the sums that tie them together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.optimize import nnls

from nestmap.detection.tree import ROOT
from nestmap.reading.values.labels import says_total, suggests_total

KEYS = ["group", "outcome", "period", "age", "level", "id"]
CLUSTER = "scan cluster"


@dataclass(frozen=True, eq=False)
class CountTable:
    """`cells` have the `KEYS`, a `name` and their `cases`, which are NaN unless they are known exactly.

    An empty outcome, period or age stands for all of them. A cell is `missing` if nothing in it was counted, and is not
    `printed` if it is only the difference of others. Each row of `sums` has 1 for some parts and -1 for their total.
    The sums come in several matrices, within which no two have a part in common, crosswalks aside.
    """

    cells: pd.DataFrame
    sums: Sequence[sparse.csr_array]

    @property
    def cases(self) -> np.ndarray:
        return self.cells["cases"].to_numpy(float)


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


def _bounds(result: Any) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The fewest and most cases in the order outcome, period, age and area, and the age groups."""
    counts = result.counts
    if result.command != "rates":
        return counts.observed, counts.observed if counts.upper is None else counts.upper, []
    shape = counts.axes.layers, -1, len(counts.ages)
    fewest, most = (values.reshape(shape).swapaxes(1, 2).ravel() for values in (counts.cases, counts.most))
    return fewest, most, list(map(str, counts.ages))


def _with_clusters(table: CountTable, result: Any) -> CountTable:
    """A scan's cluster is one more sum: that of its areas in its periods."""
    cells, periods, rows = table.cells, [*result.counts.periods] or [""], []
    for cluster in result.clusters.itertuples():
        within = (
            periods[periods.index(cluster.start) : periods.index(cluster.end) + 1] if result.counts.periods else periods
        )
        ids = result.members.loc[result.members["rank"] == cluster.rank, "id"]
        rows.append(
            ((cells["level"] == result.levels[0]) & cells["id"].isin(ids) & cells["period"].isin(within)).to_numpy()
        )
    parts = sparse.csr_array(np.reshape(rows, (-1, len(cells))).astype(float))
    ranks = result.clusters["rank"].astype(str)
    added = pd.DataFrame({"level": CLUSTER, "id": ranks, "name": "Cluster " + ranks, "cases": parts @ table.cases})
    added = added.assign(group=cells["group"][0], outcome="", period="", age="", missing=False, printed=True)
    return _extended(table, added, sparse.hstack([parts, -sparse.eye_array(len(added))]))


def _extended(table: CountTable, cells: pd.DataFrame, sums: Any) -> CountTable:
    wider = [
        sparse.csr_array((each.data, each.indices, each.indptr), shape=(each.shape[0], sums.shape[1]))
        for each in table.sums
    ]
    joined = pd.concat([table.cells, cells], ignore_index=True) if len(cells) else table.cells
    return CountTable(joined, [*wider, sparse.csr_array(sums)])


def _of_one(group: str, result: Any) -> CountTable:
    counts, (fewest, most, ages) = result.counts, _bounds(result)
    axes = [
        _with_total("outcome", counts.outcomes),
        _with_total("period", counts.periods),
        _with_total("age", ages),
        _areas(counts),
    ]
    members, counted = _product([axis.members for axis in axes]), ~np.isnan(fewest)
    lower, upper = (members @ np.where(counted, bound, 0) for bound in (fewest, most))
    cells = reduce(lambda left, right: left.merge(right, "cross"), (axis.labels for axis in axes))
    cells = cells.assign(
        group=group, cases=np.where(lower == upper, lower, np.nan), missing=members @ counted == 0, printed=True
    )
    sums = [
        _product([other.sums if other is axis else sparse.eye_array(len(other.labels)) for other in axes])
        for axis in reversed(axes)
    ]
    return _with_clusters(CountTable(cells, sums), result) if result.command == "scan" else CountTable(cells, sums)


def _totals_of_groups(cases: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Each group that is the sum of some others in every cell, such as both sexes. `cases` has a column for each."""
    for total in cases.columns[cases.any()]:
        smaller = [
            group for group in cases.columns[cases.any()] if group != total and (cases[group] <= cases[total]).all()
        ]
        while smaller:
            weights = nnls(cases[smaller].to_numpy(), cases[total].to_numpy(), maxiter=100 * len(smaller))[0]
            parts = [group for group, weight in zip(smaller, weights, strict=True) if weight > 0.5]
            if not (cases[parts].sum(axis=1) == cases[total]).all():
                break
            yield total, parts
            smaller = [group for group in smaller if group not in parts]


def _across_groups(table: CountTable) -> CountTable:
    """Tie each total to its parts. One that holds more than they do, such as all sites, also gives the rest away."""
    cells = table.cells[table.cells["level"] != CLUSTER].reset_index(names="position")
    positions = cells.pivot(index=KEYS[1:], columns="group", values="position")
    # A group without rows for an area has no cases there.
    cases = positions.apply(lambda column: np.where(column.isna(), 0, table.cases[column.fillna(0).astype(int)]))
    exact = cases.dropna()
    found = list(_totals_of_groups(exact)) if len(exact) else []
    totals = {total for total, parts in found if len(parts) > 1}
    for total in cases.columns:
        parts = [group for group in cases.columns if group not in {total, *totals} and not says_total(group)]
        if (
            (says_total(total) or suggests_total(total))
            and total not in totals
            and parts
            and (exact[parts].sum(axis=1) <= exact[total]).all()
        ):
            found.append((total, parts))
    for total, parts in found:
        rest = cases[total] - cases[parts].sum(axis=1, skipna=False)
        usable = positions[total].notna() & rest.notna()
        own = positions[usable]
        left = own.index.to_frame(index=False).assign(
            group=f"the rest of {total}", name="", cases=rest[usable].to_numpy(), missing=False, printed=False
        )
        left = left if left["cases"].any() else left[:0]
        columns = np.column_stack([own[[total, *parts]], *[len(table.cells) + np.arange(len(left))] * bool(len(left))])
        rows, places = np.nonzero(~np.isnan(columns))
        shape = len(own), len(table.cells) + len(left)
        sums = sparse.csr_array((np.where(places, 1.0, -1.0), (rows, columns[rows, places].astype(int))), shape=shape)
        table = _extended(table, left, sums)
    return table


def count_table(results: Mapping[str, Any]) -> CountTable:
    """Of the results by group. A lone analysis has the group "".

    A sum with a count that the source withheld is never shown, so it ties nothing together and is left out.
    """
    tables = [_of_one(group, result) for group, result in results.items()]
    sums = [sparse.csr_array(sparse.block_diag(each)) for each in zip(*(own.sums for own in tables), strict=True)]
    table = CountTable(pd.concat([own.cells for own in tables], ignore_index=True), sums)
    table = _across_groups(table) if len(tables) > 1 else table
    return CountTable(table.cells, [each[abs(each) @ np.isnan(table.cases) == 0] for each in table.sums])
