"""A member of the public, who has only the released files and the map, and tries to work out the hidden counts.

This shares no code with the library. Its unknowns are the finest counts, and it solves for whole numbers.
"""

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp


def released_counts(folder):
    counts = pd.read_csv(folder / "counts.csv", dtype=str, keep_default_na=False)
    return counts.assign(cases=pd.to_numeric(counts["cases"]))


def possible_counts(counts, finest, members, parts_of=None, least_hidden=1):
    """The least and greatest value of each hidden count.

    `members` has the finest areas of each coarser one by level and id, and `parts_of` the groups of each total.
    """
    axes, parts_of = [axis for axis in ("group", "outcome", "period", "age") if axis in counts], parts_of or {}
    is_total = counts[axes].isin(["all", *parts_of]).any(axis=1)
    unknowns = counts[(counts["level"] == finest) & ~is_total]

    def holds(row):
        inside = unknowns["id"].isin(members.get((row["level"], row["id"]), [row["id"]])) | (row["level"] == "all")
        for axis in axes:
            inside &= unknowns[axis].isin(parts_of.get(row[axis], [row[axis]])) | (row[axis] == "all")
        return inside.to_numpy(float)

    sums = np.array([holds(row) for _, row in counts.iterrows()])
    shown, hidden = ((counts["count_status"] == status).to_numpy() for status in ("shown", "hidden"))
    known = LinearConstraint(
        sums, np.where(shown, counts["cases"], least_hidden * hidden), np.where(shown, counts["cases"], 1e5)
    )
    found = [
        [sign * milp(sign * row, constraints=known, integrality=1, bounds=Bounds(0, 1e5)).fun for sign in (1, -1)]
        for row in sums[hidden]
    ]
    return np.rint(found).reshape(-1, 2)
