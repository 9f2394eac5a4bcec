"""Estimates as they may be released: without the hidden counts, and without anything that gives one back."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nestmap.detection.tree import ROOT
from nestmap.publishing.count_table import CLUSTER, KEYS
from nestmap.reporting.estimates.record import HIDDEN, NOT_KNOWN, RATE, RATIO, SHOWN, TREND, UNSMOOTHED, Estimates

TOO_FEW = "There are too few cases for any estimate to be released."
# By the least ratio of an interval's upper limit to its lower.
_LADDERS = {2: (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), 3: (1, 1.5, 2, 3, 5, 7)}


@dataclass(frozen=True, eq=False)
class Released:
    """One group's cells with their `count_status`. Only those that are shown have `cases`."""

    cells: pd.DataFrame
    outcome: str

    @cached_property
    def own(self) -> pd.DataFrame:
        return self.cells[self.cells["outcome"] == self.outcome]

    def counted(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with their counts as released. A region that splits areas has none."""
        found = rows.reindex(columns=KEYS[2:], fill_value="").merge(self.own, "left", KEYS[2:])
        return rows.assign(
            cases=found["cases"].to_numpy(), count_status=found["count_status"].fillna(NOT_KNOWN).to_numpy()
        )

    def wholly_shown(self, rows: pd.DataFrame, *keys: str, every_outcome: bool = False) -> np.ndarray:
        """Whether all the cells are shown that share these keys with a row."""
        cells = self.cells if every_outcome else self.own
        shown = cells.assign(shown=cells["count_status"] == SHOWN).groupby(list(keys), as_index=False)["shown"].all()
        return np.asarray(rows[list(keys)].merge(shown, "left")["shown"].eq(True))

    def region_shown(self, rows: pd.DataFrame) -> np.ndarray:
        """Whether the whole region's cells in a row's period are. Missing counts would make it a different sum."""
        return self.wholly_shown(rows.assign(level=ROOT), "level", "period") & ~self.own["missing"].any()


def _coarser(rows: pd.DataFrame, columns: list[str], which: np.ndarray, scale: np.ndarray | float) -> pd.DataFrame:
    """Round to multiples of one over `scale`, and the limits outwards."""
    ways = zip(columns, (np.rint, np.floor, np.ceil), strict=True)
    return rows.assign(
        **{name: rows[name].mask(which, way(rows[name].astype(float) * scale) / scale) for name, way in ways}
    )


def _on_a_ladder(ratios: np.ndarray, rungs: tuple[float, ...]) -> np.ndarray:
    """Round rows of a ratio and its limits to the `rungs` times a power of ten, and the limits outwards.

    >>> _on_a_ladder(np.array([[1.3, 0.62, 2.4]]), (1, 1.5, 2, 3, 5, 7)).tolist()
    [[1.5, 0.5, 3.0]]
    """
    ladder = np.unique(np.outer(10.0 ** np.arange(-1, 12), rungs).round(1))
    middle = ladder[np.searchsorted(np.sqrt(ladder[1:] * ladder[:-1]), ratios[:, 0])]
    lower = np.append(0, ladder)[np.searchsorted(ladder, ratios[:, 1], side="right")]
    return np.column_stack([middle, lower, np.append(ladder, np.inf)[np.searchsorted(ladder, ratios[:, 2])]])


def _blurred(rows: pd.DataFrame, rate_digits: int) -> pd.DataFrame:
    """Where a count is hidden, ratios keep one decimal at most. Rates follow from those, and so say no more.

    The wider an interval, the further one case moves its estimate, and the less is lost by rounding that coarsely.
    """
    hidden, ratios = (rows["count_status"] == HIDDEN).to_numpy(), rows[RATIO].to_numpy(float)
    blurred = _coarser(rows, RATIO, hidden, 10)
    blurred["ratio"] = blurred["ratio"].mask(hidden, blurred["ratio"].clip(lower=0.1))
    for width, rungs in _LADDERS.items():
        wide = hidden & (ratios[:, 2] > width * ratios[:, 1])
        blurred.loc[wide, RATIO] = _on_a_ladder(ratios[wide], rungs)
    per_ratio = (rows["rate"] / rows["ratio"]).where(hidden)
    blurred = blurred.assign(
        **{rate: (blurred[ratio] * per_ratio).fillna(rows[rate]) for rate, ratio in zip(RATE, RATIO, strict=True)}
    )
    with np.errstate(divide="ignore"):
        two_figures = 10.0 ** np.minimum(1 - np.floor(np.log10(blurred["rate"].to_numpy(float))), rate_digits - 1)
    return _coarser(blurred, RATE, hidden, two_figures)


def _without(rows: pd.DataFrame, columns: list[str], kept: np.ndarray | bool) -> pd.DataFrame:
    return rows.assign(**{name: rows[name].where(np.broadcast_to(kept, len(rows))) for name in columns})


def _main_rows(own: Estimates, released: Released) -> pd.DataFrame:
    rows = released.counted(own.rows)
    region = released.region_shown(rows)
    # An unsmoothed rate rests on the area's count at every age, and its ratio on the region's too.
    rests_on_shown = released.wholly_shown(rows, "level", "id", "period") & (
        region | (rows["level"] != ROOT).to_numpy()
    )
    if own.smoothed:
        return _blurred(_without(rows, UNSMOOTHED, rests_on_shown), own.rate_digits)
    rows = _without(_without(rows, [*RATE, "reliable"], rests_on_shown), RATIO, rests_on_shown & region)
    return rows.assign(verdict=rows["verdict"].where(rows["ratio"].notna(), "")) if own.rate_label else rows


def _age_rates(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    """The region's pattern over the ages is not smoothed, so an age whose regional count is hidden has no rates."""
    regional = released.counted(rows.assign(level=ROOT, id=ROOT, period=""))["count_status"]
    rows = _blurred(released.counted(rows), own.rate_digits)
    return _without(rows, [*RATE, *RATIO, "reliable"], (regional != HIDDEN).to_numpy())


def _trends(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    if not own.smoothed:
        return _without(rows, [*TREND, "verdict"], released.wholly_shown(rows, "level", "id"))
    all_ages = replace(released, cells=released.cells[released.cells["age"] == ""])
    return _coarser(rows, TREND, ~all_ages.wholly_shown(rows, "level", "id"), 1)


def _disparities(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    all_ages = replace(released, cells=released.cells[released.cells["age"] == ""])
    return _coarser(rows, RATIO, ~all_ages.wholly_shown(rows, "level", "id", "period", every_outcome=True), 10)


def _clusters(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    """A cluster's risk and p-value follow from its count and the region's."""
    rows = released.counted(rows.assign(level=CLUSTER, id=rows["rank"].astype(str))).drop(columns=["level", "id"])
    region = (released.own.loc[released.own["level"] == ROOT, "count_status"] == SHOWN).all()
    return _without(rows, ["relative_risk", "p_value"], (rows["count_status"] == SHOWN).to_numpy() & region)


def _as_they_are(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    return rows


_FURTHER = {
    "age_rates": _age_rates,
    "trends": _trends,
    "disparities": _disparities,
    "clusters": _clusters,
    "correlations": _as_they_are,
    "flags": _as_they_are,
}


def masked(own: Estimates, cells: pd.DataFrame, too_few: set[str]) -> Estimates:
    """`cells` are those of its group, as released. The outcomes `too_few` have a small count in all.

    Smoothed estimates add up to that count, so those outcomes have none.
    """
    released = Released(cells, own.outcome)
    rows = _main_rows(own, released)
    if own.outcome in too_few:
        rows = _without(rows, [*RATE, *RATIO, *UNSMOOTHED, "reliable"], False).assign(verdict="")
        return replace(own, tables={"estimates": rows}, caveats=(*own.caveats, TOO_FEW))
    further = {
        name: _FURTHER[name](own, released, table)
        for name, table in own.tables.items()
        if name != "estimates" and not (name == "disparities" and too_few)
    }
    return replace(own, tables={"estimates": rows, **further})
