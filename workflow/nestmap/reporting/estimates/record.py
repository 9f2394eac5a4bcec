"""One disease's or group's estimates, whichever analysis made them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from nestmap.detection.tree import ROOT
from nestmap.geography.hierarchy import Hierarchy
from nestmap.reporting.places import Noun, level_noun

SHOWN, HIDDEN, NOT_KNOWN = "shown", "hidden", "not known"
NO_TREND = "no clear trend"
PLACE = ["level", "id", "name", "period"]
RATE, RATIO, UNSMOOTHED, TREND = (
    [name, f"{name}_lower", f"{name}_upper"] for name in ("rate", "ratio", "unsmoothed_rate", "trend")
)
COLUMNS = {
    "estimates": [*PLACE, "cases", "count_status", *RATE, *RATIO, "verdict", "reliable", *UNSMOOTHED],
    "age_rates": [*PLACE, "age", "cases", "count_status", *RATE, *RATIO, "reliable"],
    "trends": [*PLACE[:3], *TREND, "trend_per", "verdict"],
    "disparities": [*PLACE, "reference", *RATIO],
    "correlations": ["level", "outcome_a", "outcome_b", "correlation", "lower", "upper"],
    "flags": [*PLACE[:3]],
    "clusters": [
        "rank",
        "direction",
        "verdict",
        "areas",
        "start",
        "end",
        "cases",
        "count_status",
        "relative_risk",
        "p_value",
    ],
}
"""All that is taken from a result, by table. Nothing else can reach a release copy."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """`tables` have the `COLUMNS`. A `period` is empty where a row is for all of them, or where there are none.

    A row's `verdict` is high, low, either as "borderline high", or empty, by the `rule`. `rate_label` is empty where
    there are no rates, and so is `rate_unit`, which follows a rate in a sentence. Unless the estimates are `smoothed`,
    they follow from the counts by arithmetic alone.
    """

    title: str
    hierarchy: Hierarchy
    tables: Mapping[str, pd.DataFrame]
    ratio_label: str
    rule: str
    methods: str
    smoothed: bool
    rate_label: str = ""
    rate_digits: int = 1
    caveats: tuple[str, ...] = ()
    group: str = ""
    outcome: str = ""
    rate_unit: str = ""

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [self.group, self.outcome]))

    @property
    def rows(self) -> pd.DataFrame:
        return self.tables["estimates"]

    @property
    def levels(self) -> list[str]:
        """Those that have rows, finest first, without the whole region."""
        present = list(dict.fromkeys(self.rows["level"]))
        return [
            level
            for level in dict.fromkeys([*self.hierarchy.level_names, *present])
            if level in present and level != ROOT
        ]

    @property
    def periods(self) -> list[str]:
        return list(dict.fromkeys(self.rows["period"]))

    @property
    def when(self) -> str:
        return f" in {self.periods[-1]}" * bool(self.periods[-1])

    def noun(self, level: str | None = None) -> Noun:
        return level_noun(self.levels, level or self.levels[0])

    def series(self, level: str | None = None) -> pd.DataFrame:
        """A level's rows, period after period, in the map's order."""
        return self.rows[self.rows["level"] == (level or self.levels[0])].reset_index(drop=True)

    def areas(self, level: str | None = None) -> pd.DataFrame:
        """Those of the last period."""
        rows = self.series(level)
        return rows[rows["period"] == self.periods[-1]].reset_index(drop=True)


def _rounded(own: Estimates, name: str) -> pd.DataFrame:
    digits = dict.fromkeys([*RATIO, "correlation", "lower", "upper", "relative_risk"], 2)
    digits |= dict.fromkeys([*RATE, *UNSMOOTHED], own.rate_digits) | dict.fromkeys(TREND, 1) | {"p_value": 5}
    return own.tables[name].round(digits)


def combined(each: Sequence[Estimates], name: str) -> pd.DataFrame:
    """Their tables of one name under one another, rounded as on the pages, without columns that are empty."""
    labelled = [
        _rounded(own, name).assign(group=own.group, outcome=own.outcome, caveat=" ".join(own.caveats))
        for own in each
        if name in own.tables
    ]
    table = pd.concat(labelled, ignore_index=True)[["group", "outcome", *COLUMNS[name], "caveat"]]
    return table.loc[:, (table.notna() & (table != "")).any() | table.columns.isin(["cases", "verdict"]) | table.empty]
