"""Made-up tables with known cells, written out with totals of every kind, in any order and layout."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

AGES = ["0-44", "45-64", "65-74", "75+"]
SUBTOTALS = {
    "age": {"65+": ["65-74", "75+"], "All ages": AGES},
    "year": {"2019-2020": ["2019", "2020"], "Total": ["2019", "2020"]},
    "sex": {"Persons": ["F", "M"], "0": ["F", "M"]},
}
AXES = {"age": AGES, "year": ["2019", "2020"], "sex": ["F", "M"]}


@dataclass
class Messy:
    """`cells` are the truth. `table` also has the totals."""

    cells: pd.DataFrame
    table: pd.DataFrame
    axes: list


def _summed(table, by, **labels):
    return table.groupby(by, as_index=False, sort=False)[["cases", "people"]].sum().assign(**labels)


def messy(seed, axes, subtotals=(), districts=False, nation=False, order="shuffled", rounding=1, sizes=None):
    random = np.random.default_rng(seed)
    sizes = sizes or random.integers(2, 6, random.integers(2, 5))
    names = ["".join(random.choice(list("bcdfghklmnprstvz"), 7)).title() for _ in range(sum(sizes) + len(sizes))]
    areas = pd.DataFrame({"area": names[len(sizes) :], "district": np.repeat(names[: len(sizes)], sizes)})
    cells = areas.assign(scale=random.lognormal(9.5, 0.7, len(areas)), risk=random.lognormal(0, 0.25, len(areas)))
    for axis in axes:
        cells = cells.merge(pd.DataFrame({axis: AXES[axis]}), how="cross")
    cells["people"] = np.rint(cells.pop("scale") * random.uniform(0.5, 1.5, len(cells))).astype(int)
    cells["cases"] = random.poisson(cells["people"] * cells.pop("risk") * 2e-3)

    table = cells
    for axis, label in subtotals:
        if axis in axes:
            parts = table[table[axis].isin(SUBTOTALS[axis][label])]
            table = pd.concat([table, _summed(parts, ["area", "district", *set(axes) - {axis}], **{axis: label})])
    tiers = [table.assign(tier=2)]
    if districts:
        tiers.append(_summed(table, ["district", *axes], tier=1).assign(area=lambda sums: sums["district"]))
    if nation:
        tiers.append(_summed(table.assign(area="Freedonia"), ["area", *axes], district="", tier=0))
    table = pd.concat(tiers, ignore_index=True)
    table["people"] = (np.rint(table["people"] / rounding) * rounding).astype(int)
    orders = {
        "shuffled": lambda: table.sample(frac=1, random_state=seed % 2**32),
        "by name": lambda: table.sort_values("area", kind="stable"),
        "by tier": lambda: table.sort_values("tier", kind="stable"),
        "totals first": lambda: table.sort_values(["district", "tier"], kind="stable"),
        "totals last": lambda: table.sort_values(["district", "tier"], kind="stable", ascending=False),
    }
    return Messy(cells, orders[order]().drop(columns="tier").reset_index(drop=True), list(axes))
