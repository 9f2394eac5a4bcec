"""A member of the public, who has only the released files and the map, and tries to work out the hidden counts.

This shares no code with the library. Its unknowns are the finest counts, and it solves for whole numbers.
"""

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp


def released_counts(folder):
    counts = pd.read_csv(folder / "counts.csv", dtype=str, keep_default_na=False)
    return counts.assign(cases=pd.to_numeric(counts["cases"]))


def _stated(counts, least_hidden):
    """The least and the most that each row says of its count."""
    shown, hidden = ((counts["count_status"] == status).to_numpy() for status in ("shown", "hidden"))
    ends = counts.get("range", pd.Series("", counts.index)).str.extract(r"^(\d+) (?:to (\d+)|or more)").astype(float)
    least, most = ends[0].fillna(pd.Series(least_hidden * hidden, counts.index)), ends[1].fillna(1e5)
    return np.where(shown, counts["cases"], least), np.where(shown, counts["cases"], most)


def _sums(counts, unknowns, members, parts_of):
    """Which of the unknowns each row of the counts holds."""

    def holds(row):
        inside = unknowns["id"].isin(members.get((row["level"], row["id"]), [row["id"]])) | (row["level"] == "all")
        for axis in _axes(counts):
            inside &= unknowns[axis].astype(str).isin(parts_of.get(row[axis], [row[axis]])) | (row[axis] == "all")
        return inside.to_numpy(float)

    return np.array([holds(row) for _, row in counts.iterrows()])


def _axes(counts):
    return [axis for axis in ("group", "outcome", "period", "age") if axis in counts]


def possible_counts(counts, finest, members, parts_of=None, least_hidden=1):
    """The least and greatest value of each hidden count.

    `members` has the finest areas of each coarser one by level and id, and `parts_of` the groups of each total.
    """
    is_total = counts[_axes(counts)].isin(["all", *(parts_of or {})]).any(axis=1)
    sums = _sums(counts, counts[(counts["level"] == finest) & ~is_total], members, parts_of or {})
    known = LinearConstraint(sums, *_stated(counts, least_hidden))
    found = [
        [sign * milp(sign * row, constraints=known, integrality=1, bounds=Bounds(0, 1e5)).fun for sign in (1, -1)]
        for row in sums[counts["count_status"] == "hidden"]
    ]
    return np.rint(found).reshape(-1, 2)


def another_table(counts, members, true):
    """Cases for the rows of the `true` table that agree with the counts, and are far from its own."""
    known = LinearConstraint(_sums(counts, true, members, {}), *_stated(counts, 1))
    aims = np.random.default_rng(0).normal(size=len(true))
    found = [milp(sign * aims, constraints=known, integrality=1, bounds=Bounds(0, 1e5)).x for sign in (1, -1)]
    return max(np.rint(found), key=lambda cases: np.abs(cases - true["cases"]).sum())
