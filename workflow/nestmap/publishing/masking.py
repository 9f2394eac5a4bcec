"""What a copy leaves out of the estimates that were made from its counts, such as unsmoothed rates of hidden ones."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nestmap.analyses.baseline_tables import ALL_PERIODS
from nestmap.assessment.verdicts import VERDICT_COLUMNS
from nestmap.detection.tree import ROOT
from nestmap.publishing.count_table import KEYS
from nestmap.rates.methods import INDIRECT
from nestmap.reporting.estimates.record import (
    BASELINE,
    EXCESS,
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

TOO_FEW = "There are too few cases for any estimate to be released."
_FIGURES = [*RATE, *RATIO, *RISK, *UNSMOOTHED, *TREND, "reliable", *VERDICT_COLUMNS]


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

    def wholly_shown(self, rows: pd.DataFrame, *keys: str) -> np.ndarray:
        """Whether all the cells are shown that share these keys with a row."""
        cells = self.own
        shown = cells.assign(shown=cells["count_status"] == SHOWN).groupby(list(keys), as_index=False)["shown"].all()
        return np.asarray(rows[list(keys)].merge(shown, "left")["shown"].eq(True))

    def region_shown(self, rows: pd.DataFrame) -> np.ndarray:
        """Whether the whole region's cells in a row's period are. Missing counts would make it a different sum."""
        return self.wholly_shown(rows.assign(level=ROOT), "level", "period") & ~self.own["missing"].any()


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
        rows = _without(rows, UNSMOOTHED, rests_on_shown)
        in_all = released.may_have_estimate(rows, *KEYS[2:], outcomes=released.cells["outcome"].unique().tolist())
        return _withheld(_without(rows, ["verdict_in_all"], in_all), released.may_have_estimate(rows, *KEYS[2:]))
    has_ratio = rests_on_shown & region
    if "sirs" in own.tables and own.model == INDIRECT:
        # An SIR needs only the area's total, and the rates that it is compared with.
        has_ratio = (rows["count_status"] == SHOWN).to_numpy() & (region | (rows["compared_with"] == "expected"))
    rows = _without(_without(rows, [*RATE, "reliable"], rests_on_shown), RATIO, has_ratio)
    return rows if own.state else _without(rows, ["verdict"], rows["ratio"].notna().to_numpy())


def _age_rates(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    return _withheld(released.counted(rows), released.may_have_estimate(rows, *KEYS[2:]))


def _trends(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    if own.smoothed:
        return _withheld(rows, released.may_have_estimate(rows, "level", "id", "age"))
    shown, region = (released.wholly_shown(each, "level", "id") for each in (rows, rows.assign(level=ROOT, id=ROOT)))
    return _without(_without(rows, [*TREND, "verdict"], shown), ["against_region"], shown & region)


def _totals_shown(released: Released, rows: pd.DataFrame, *keys: str) -> np.ndarray:
    """Whether every count at all ages is shown that shares these keys with a row."""
    return replace(released, cells=released.cells[released.cells["age"] == ""]).wholly_shown(rows, *keys)


def _turns(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    return rows[_totals_shown(released, rows, "level", "id")]


def _excess(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    """A count is compared only if it is shown, and a total only if all its periods are."""
    counted, is_total = released.counted(rows), (rows["period"] == ALL_PERIODS).to_numpy()
    is_shown = (counted["count_status"] == SHOWN) & np.isclose(counted["cases"], rows["cases"], atol=0.01)
    needed = rows["in_total"].astype(bool) & rows["baseline"].notna()
    is_whole = (is_shown | ~needed).groupby([rows["level"], rows["id"]]).transform("all") & rows["cases"].notna()
    counted.loc[is_total, "cases"] = rows["cases"].round().where(is_whole)
    counted.loc[is_total, "count_status"] = np.where(is_whole[is_total], SHOWN, NOT_KNOWN)
    kept = np.where(is_total, is_whole, is_shown)
    counted = _without(counted.assign(unusual=rows["unusual"].astype(object)), [*EXCESS, "p_value", "unusual"], kept)
    return _without(counted, BASELINE, kept | released.may_have_estimate(rows, "level", "id"))


def _baseline(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    counted = released.counted(rows.assign(used=rows["used"].astype(object)))
    counted = _without(counted, ["used", "verdict"], (counted["count_status"] == SHOWN).to_numpy())
    return _without(counted, BASELINE, released.may_have_estimate(rows, *KEYS[2:]))


def _sirs(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    """An SIR rests on the area's total. Unless its rates are from outside, it also rests on the region's counts."""
    counted, region = released.counted(rows), released.wholly_shown(rows.assign(level=ROOT), "level")
    has_rates = (rows["compared_with"] == "expected").to_numpy() | region
    kept = has_rates & np.isclose(counted["cases"], rows["cases"], atol=0.01)
    counted = _without(counted, ["expected", "cases_for_high", "detectable_ratio"], has_rates)
    return _without(counted, [*RATIO, "verdict", "p_value"], kept)


def _disparities(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    return _withheld(rows, released.may_have_estimate(rows, *KEYS[2:], outcomes=rows["reference"][:1].tolist()))


def _clusters(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    """A cluster's risk rests on its count and on the region's."""
    region = (released.own.loc[released.own["level"] == ROOT, "count_status"] == SHOWN).all()
    is_shown = rows["cases"].notna().to_numpy()
    return _without(rows.assign(count_status=np.where(is_shown, SHOWN, HIDDEN)), ["relative_risk"], is_shown & region)


def _as_they_are(own: Estimates, released: Released, rows: pd.DataFrame) -> pd.DataFrame:
    return rows


MASKS: dict[str, Callable[[Estimates, Released, pd.DataFrame], pd.DataFrame]] = {
    "age_rates": _age_rates,
    "trends": _trends,
    "turns": _turns,
    "excess": _excess,
    "baseline": _baseline,
    "sirs": _sirs,
    "disparities": _disparities,
    "clusters": _clusters,
    "correlations": _as_they_are,
    "flags": _as_they_are,
}
"""For each further table, the rule that makes its rows fit for release. A table without a rule is left out."""


def masked(own: Estimates, cells: pd.DataFrame, without_any: Mapping[str, str]) -> Estimates:
    """Make one outcome's estimates fit for release. `cells` are the counts of its group, as they are released.

    The outcomes in `without_any` get no estimates at all, but the reason that it gives for each.
    """
    own, released = publishable(own), Released(cells, own.outcome)
    rows = _main_rows(own, released)
    if own.outcome in without_any:
        return replace(
            own, tables={"estimates": _withheld(rows, False)}, caveats=(*own.caveats, without_any[own.outcome])
        )
    left_out = {*(["disparities"] if without_any else []), *([] if (cells["age"] != "").any() else ["age_rates"])}
    further = {
        name: MASKS[name](own, released, table)
        for name, table in own.tables.items()
        if name in MASKS and name not in left_out
    }
    further = {name: table for name, table in further.items() if len(table) or name != "turns"}
    return replace(own, tables={"estimates": rows, **further})
