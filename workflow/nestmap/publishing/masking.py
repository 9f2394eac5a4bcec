"""Estimates as they may be released: without the hidden counts, and without anything that gives one back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nestmap.assessment.verdicts import VERDICT_COLUMNS
from nestmap.detection.tree import ROOT
from nestmap.publishing.count_table import CLUSTER, KEYS
from nestmap.reporting.estimates.record import (
    HIDDEN,
    NOT_KNOWN,
    RATE,
    RATIO,
    RISK,
    SHOWN,
    TREND,
    UNSMOOTHED,
    Estimates,
    publishable,
)

TOO_FEW = "There are too few cases, or people who are not cases, for any estimate to be released."
_FIGURES = [*RATE, *RATIO, *RISK, *UNSMOOTHED, *TREND, "reliable", *VERDICT_COLUMNS]
# By the least ratio of an interval's upper limit to its lower.
_LADDERS = {2: (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), 3: (1, 1.5, 2, 3, 5, 7)}


@dataclass(frozen=True, eq=False)
class Released:
    """One group's cells with their `count_status`. Only those that are shown have `cases`.

    The cells that are marked `without_estimate` get no figure or verdict at all.
    """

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

    def may_have_estimate(self, rows: pd.DataFrame, *keys: str, outcomes: Sequence[str] = ()) -> np.ndarray:
        """Whether no cell that shares these keys with a row is `without_estimate`, here or in the other `outcomes`."""
        barred = self.cells[self.cells["without_estimate"] & self.cells["outcome"].isin([self.outcome, *outcomes])]
        labels = rows.reindex(columns=list(keys), fill_value="")
        return np.asarray(~pd.MultiIndex.from_frame(labels).isin(pd.MultiIndex.from_frame(barred[list(keys)])))

    def wholly_shown(self, rows: pd.DataFrame, *keys: str, every_outcome: bool = False) -> np.ndarray:
        """Whether all the cells are shown that share these keys with a row."""
        cells = self.cells if every_outcome else self.own
        shown = cells.assign(shown=cells["count_status"] == SHOWN).groupby(list(keys), as_index=False)["shown"].all()
        return np.asarray(rows[list(keys)].merge(shown, "left")["shown"].eq(True))

    def region_shown(self, rows: pd.DataFrame) -> np.ndarray:
        """Whether the whole region's cells in a row's period are. Missing counts would make it a different sum."""
        return self.wholly_shown(rows.assign(level=ROOT), "level", "period") & ~self.own["missing"].any()


def _coarser(rows: pd.DataFrame, columns: list[str], which: np.ndarray, scale: np.ndarray | float) -> pd.DataFrame:
    """Round some rows to multiples of one over `scale`, and their limits outwards. The pages are told `which`."""
    ways = zip(columns, (np.rint, np.floor, np.ceil), strict=True)
    return rows.assign(
        **{name: rows[name].mask(which, way(rows[name].astype(float) * scale) / scale) for name, way in ways},
        rounded=which,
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
    """Where a count is hidden, ratios keep one decimal at most. Rates and risks follow from those, and so say no more.

    The wider an interval, the further one case moves its estimate, and the less is lost by rounding that coarsely.
    """
    hidden, ratios = (rows["count_status"] == HIDDEN).to_numpy(), rows[RATIO].to_numpy(float)
    blurred = _coarser(rows, RATIO, hidden, 10)
    blurred["ratio"] = blurred["ratio"].mask(hidden, blurred["ratio"].clip(lower=0.1))
    for width, rungs in _LADDERS.items():
        wide = hidden & (ratios[:, 2] > width * ratios[:, 1])
        blurred.loc[wide, RATIO] = _on_a_ladder(ratios[wide], rungs)
    for columns in (RATE, RISK) if RISK[0] in rows else (RATE,):
        per_ratio = (rows[columns[0]] / rows["ratio"]).where(hidden)
        pairs = zip(columns, RATIO, strict=True)
        blurred = blurred.assign(**{name: (blurred[ratio] * per_ratio).fillna(rows[name]) for name, ratio in pairs})
    blurred = _coarser(blurred, RISK, hidden, 10) if RISK[0] in rows else blurred
    with np.errstate(divide="ignore"):
        two_figures = 10.0 ** np.minimum(1 - np.floor(np.log10(blurred["rate"].to_numpy(float))), rate_digits - 1)
    return _coarser(blurred, RATE, hidden, two_figures)


def _without(rows: pd.DataFrame, columns: list[str], kept: np.ndarray | bool) -> pd.DataFrame:
    """Empty these columns, except in the rows that are `kept`."""
    kept = np.broadcast_to(kept, len(rows))
    return rows.assign(**{name: rows[name].where(kept, "" if name in VERDICT_COLUMNS else np.nan) for name in columns})


def _withheld(rows: pd.DataFrame, kept: np.ndarray | bool) -> pd.DataFrame:
    """Empty every figure and verdict, except in the rows that are `kept`."""
    return _without(rows, [name for name in _FIGURES if name in rows], kept)


def _main_rows(own: Estimates, released: Released) -> pd.DataFrame:
    rows = released.counted(own.rows)
    region = released.region_shown(rows)
    # An unsmoothed rate rests on the area's count at every age, and its ratio on the region's too.
    rests_on_shown = released.wholly_shown(rows, "level", "id", "period") & (
        region | (rows["level"] != ROOT).to_numpy()
    )
    if own.smoothed:
        rows = _blurred(_without(rows, UNSMOOTHED, rests_on_shown), own.rate_digits)
        if own.course.noun == "proportion":
            # Rounding outwards can pass the whole.
            rows[RATE] = rows[RATE].clip(upper=own.course.per)
        in_all = released.may_have_estimate(rows, *KEYS[2:], outcomes=released.cells["outcome"].unique().tolist())
        return _withheld(_without(rows, ["verdict_in_all"], in_all), released.may_have_estimate(rows, *KEYS[2:]))
    rows = _without(_without(rows, [*RATE, "reliable"], rests_on_shown), RATIO, rests_on_shown & region)
    return rows if own.state else _without(rows, ["verdict"], rows["ratio"].notna().to_numpy())


def _age_rates(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    """The region's pattern over the ages is not smoothed, so an age whose regional count is hidden has no rates."""
    regional = released.counted(rows.assign(level=ROOT, id=ROOT, period=""))["count_status"]
    rows = _blurred(released.counted(rows), own.rate_digits)
    return _withheld(rows, (regional != HIDDEN).to_numpy() & released.may_have_estimate(rows, *KEYS[2:]))


def _trends(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    if not own.smoothed:
        shown, region = (
            released.wholly_shown(each, "level", "id") for each in (rows, rows.assign(level=ROOT, id=ROOT))
        )
        return _without(_without(rows, [*TREND, "verdict"], shown), ["against_region"], shown & region)
    all_ages = replace(released, cells=released.cells[released.cells["age"] == ""])
    rows = _coarser(rows, TREND, ~all_ages.wholly_shown(rows, "level", "id"), 1)
    return _withheld(rows, released.may_have_estimate(rows, "level", "id", "age"))


def _disparities(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    all_ages = replace(released, cells=released.cells[released.cells["age"] == ""])
    rows = _coarser(rows, RATIO, ~all_ages.wholly_shown(rows, "level", "id", "period", every_outcome=True), 10)
    return _withheld(rows, released.may_have_estimate(rows, *KEYS[2:], outcomes=rows["reference"][:1].tolist()))


def _clusters(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    """A cluster's risk and p-value follow from its count and the region's."""
    rows = released.counted(rows.assign(level=CLUSTER, id=rows["rank"].astype(str))).drop(columns=["level", "id"])
    region = (released.own.loc[released.own["level"] == ROOT, "count_status"] == SHOWN).all()
    return _without(rows, ["relative_risk", "p_value"], (rows["count_status"] == SHOWN).to_numpy() & region)


def _as_they_are(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    return rows


MASKS: dict[str, Callable[[Estimates, Released, pd.DataFrame], pd.DataFrame]] = {
    "age_rates": _age_rates,
    "trends": _trends,
    "disparities": _disparities,
    "clusters": _clusters,
    "correlations": _as_they_are,
    "flags": _as_they_are,
}
"""For each further table, the rule that makes its rows fit for release. A table without a rule is left out."""


def masked(own: Estimates, cells: pd.DataFrame, too_few: set[str]) -> Estimates:
    """Make one outcome's estimates fit for release. `cells` are the counts of its group, as they are released.

    The outcomes in `too_few` have a small count in all. Smoothed estimates would add up to it, so those get none.
    """
    own, released = publishable(own), Released(cells, own.outcome)
    rows = _main_rows(own, released)
    if own.outcome in too_few:
        return replace(own, tables={"estimates": _withheld(rows, False)}, caveats=(*own.caveats, TOO_FEW))
    left_out = {*(["disparities"] if too_few else []), *([] if (cells["age"] != "").any() else ["age_rates"])}
    further = {
        name: MASKS[name](own, released, table)
        for name, table in own.tables.items()
        if name in MASKS and name not in left_out
    }
    return replace(own, tables={"estimates": rows, **further})
