"""One disease's or group's estimates, whichever analysis made them, and the list of what may be published."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from nestmap.assessment.verdicts import ROSE_OR_FELL, is_precise
from nestmap.detection.tree import ROOT
from nestmap.geography.hierarchy import Hierarchy
from nestmap.reporting.formatting import decimals, in_sentences
from nestmap.reporting.places import Noun, area_labels, level_noun
from nestmap.reporting.region_name import RegionName

SHOWN, HIDDEN, NOT_KNOWN = "shown", "hidden", "not known"
NO_TREND = ROSE_OR_FELL.neither
PLACE = ["level", "id", "name", "period"]
RATE, RATIO, RISK, UNSMOOTHED, TREND = (
    [name, f"{name}_lower", f"{name}_upper"] for name in ("rate", "ratio", "relative_risk", "unsmoothed_rate", "trend")
)
BASELINE, EXCESS, RECENT = ([name, f"{name}_lower", f"{name}_upper"] for name in ("baseline", "excess", "recent_trend"))
COLUMNS = {
    "estimates": [
        *(*PLACE, "cases", "count_status", *RATE, *RATIO, "verdict", "reliable", *UNSMOOTHED),
        *("compared_with", *RISK, "verdict_in_all"),
    ],
    "age_rates": [*PLACE, "age", "cases", "count_status", *RATE, *RATIO, "reliable"],
    "trends": [*PLACE[:3], *TREND, "trend_per", "verdict", "against_region", "allows_for_scatter", "in_waves"],
    "turns": [
        *(*PLACE[:3], "start", "end", *TREND, "verdict", "probability_turn", "turned"),
        *(*RECENT, "fitted_start", "fitted_end"),
    ],
    "excess": [*PLACE, "cases", "count_status", *BASELINE, *EXCESS, "p_value", "unusual", "in_total", "missing_counts"],
    "baseline": [*PLACE, "cases", "count_status", *BASELINE, "used", "verdict", "carries"],
    "sirs": [
        *(*PLACE[:3], "cases", "count_status", "expected", *RATIO, "verdict"),
        *("p_value", "cases_for_high", "detectable_ratio", "compared_with"),
    ],
    "disparities": [*PLACE, "reference", *RATIO, "verdict", "against_region", "since_first_period"],
    "correlations": ["level", "outcome_a", "outcome_b", "correlation", "lower", "upper", "mostly_prior"],
    "flags": [*PLACE[:3]],
    "clusters": [
        *("rank", "direction", "verdict", "areas", "start", "end"),
        *("cases", "count_status", "relative_risk", "p_value"),
    ],
}
"""The tables and columns that may be published. Nothing else can reach a release copy."""

_MOST_FURTHER_DIGITS, _NOISE = 3, 1e-9


@dataclass(frozen=True)
class Quantity:
    """What a series over time shows. `columns` are the estimate and its limits, and a rate is `per` so many people."""

    noun: str
    label: str
    unit: str
    columns: Sequence[str]
    per: float | None = None
    digits: int = 2

    def text(self, value: float) -> str:
        """Write a value with its unit. A small one is not rounded to nothing.

        >>> [Quantity("risk", "Risk", "", RISK).text(risk) for risk in (0.002, 0.006)]
        ['under 0.01', '0.01']
        """
        digits = self.digits
        if 0 < value < 10.0**-digits / 2:
            return f"under {decimals(10.0**-digits, digits)}{self.unit}"
        return f"{decimals(value, digits)}{self.unit}"

    def raw(self, rows: pd.DataFrame) -> pd.Series:
        """The same quantity from each cell's own count, where the rows have what it takes."""
        if "sir" in rows:
            return rows["sir"] * self.per * rows["expected"] / rows["population"] if self.per else rows["sir"]
        return rows[UNSMOOTHED[0]] if self.per else pd.Series(np.nan, rows.index)


@dataclass(frozen=True, eq=False)
class Estimates:
    """The tables of one outcome of an analysis, with the words that describe them. Every section reads only this.

    Each table has its `COLUMNS`, and may have more unless the estimates are `restricted` to what may be published. A
    row's `period` is empty where there are none. Sections on one period show `period`, or else the last one fitted.

    A row's `verdict` was decided by the `rule`. It is about the row's `ratio` to the `baseline`, unless the analysis
    judges larger units, in which case `state` says what a high or low area is. `sides` are the columns with the
    probabilities of being high and low, where there are any. Unless the estimates are `smoothed`, they follow from the
    counts by arithmetic alone.

    `sought` lists the sides that the analysis looked for. `cautions` must stand beside any statement of the verdicts,
    and like all the texts here they quote no count.

    `rate_label` and `rate_unit` are empty where there are no rates. `quotes_rates` says that the areas' rates can be
    compared with each other, and `maps_rates` that the first map shows them in place of the ratios.

    `compared` says what any SIRs' expected counts are, and `study_span` names all the periods together, as in " from
    2011 to 2020". `period_years` has the calendar year of each period, where periods are shorter than that.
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
    rate_noun: str = "a rate"
    quotes_rates: bool = False
    maps_rates: bool = False
    measure: str = "risk"
    baseline: str = "the expected"
    state: str = ""
    sought: tuple[str, ...] = ("high", "low")
    cautions: tuple[str, ...] = ()
    sides: tuple[str, ...] = ()
    bounds: tuple[str, str] = ("1", "1")
    certainty: float = 0.95
    model: str = ""
    in_model: str = ""
    how_made: str = "The estimates are not smoothed, so those of small areas are unsteady."
    area_count: int = 0
    course: Quantity = Quantity("relative risk", "Relative risk", " times the expected", tuple(RISK))
    period_unit: str = ""
    trend_periods: tuple[str, ...] = ()
    trend_method: str = ""
    trend_remark: str = ""
    trends_can_differ: bool = True
    areas_table: str = "areas"
    period: str | None = None
    restricted: bool = False
    region: RegionName = field(default_factory=RegionName)
    source: str = ""
    compared: str = ""
    study_span: str = ""
    period_years: tuple[str, ...] = ()

    @property
    def label(self) -> str:
        return ", ".join(filter(None, [self.group, self.outcome]))

    @property
    def rows(self) -> pd.DataFrame:
        return self.tables["estimates"]

    @property
    def has_direct_rates(self) -> bool:
        """Whether the series over time is of rates from `nestmap rates`, and not of a fit's risks or proportions."""
        return self.course.noun.endswith("rate")

    @cached_property
    def levels(self) -> list[str]:
        """The levels that have rows, finest first, and then any crosswalk's. The whole region is not among them."""
        present = list(self.rows["level"].unique())
        ordered = dict.fromkeys([*self.hierarchy.level_names, *present])
        return [level for level in ordered if level in present and level != ROOT]

    @cached_property
    def periods(self) -> list[str]:
        """The periods that were fitted. Without any, this is the one empty label."""
        fitted = self.rows[~self.rows["forecast"]] if "forecast" in self.rows else self.rows
        return list(fitted["period"].unique())

    @property
    def when(self) -> str:
        """The words that name the period which is shown, such as " in 2020"."""
        return f" in {self.named(self.period or self.periods[-1])}" if self.periods[-1] else ""

    def named(self, period: str) -> str:
        """A period as a sentence names it. One that is only numbered gets its unit, as in "week 12"."""
        name = f"{self.period_unit} {period}" if self.period_unit else period
        return name if period in self.periods or period != self.period else f"{name} (forecast)"

    def state_of(self, side: str) -> str:
        """What is said of an area on the side `high` or `low`, such as "in a cluster of high rates"."""
        found = self.tables.get("clusters", pd.DataFrame(columns=COLUMNS["clusters"]))
        count = ((found["direction"] == side) & (found["verdict"] == "significant")).sum()
        return (self.state or "{side}").format(side=side, clusters=f"{count} clusters" if count > 1 else "a cluster")

    def has(self, column: str) -> bool:
        """Whether any area has a value in this column."""
        return column in self.rows and bool(self.rows.loc[self.rows["level"] != ROOT, column].notna().any())

    def noun(self, level: str | None = None) -> Noun:
        return level_noun(self.levels, level or self.levels[0])

    def by_level(self, level: str, text: str) -> str:
        """Make a sentence about one level. A lone level goes unnamed."""
        return f"Among {self.noun(level).many}, {text}" if len(self.levels) > 1 else text[0].upper() + text[1:]

    def series(self, level: str | None = None, table: str = "estimates") -> pd.DataFrame:
        """One level's rows of a table, period after period, in the map's order. A table that is absent has none."""
        rows = self.tables.get(table, pd.DataFrame(columns=COLUMNS.get(table, PLACE)))
        return rows[rows["level"] == (level or self.levels[0])].reset_index(drop=True)

    def areas(self, level: str | None = None, table: str = "estimates") -> pd.DataFrame:
        """One level's rows of a table in the period that is shown."""
        rows = self.series(level, table)
        return rows[rows["period"] == (self.period or self.periods[-1])].reset_index(drop=True)

    def labels(self, rows: pd.DataFrame) -> list[str]:
        """The names of some rows of one level, with the id where two of its areas share a name."""
        areas = self.areas(rows["level"].iloc[0] if len(rows) else None)
        known = dict(zip(areas["id"], area_labels(areas), strict=True))
        return [known.get(area, name) for area, name in zip(rows["id"], rows["name"], strict=True)]

    def values(self, rows: pd.DataFrame) -> pd.DataFrame | None:
        """What to file beside a table of these rows. A release copy files only the rounded text that it shows."""
        return None if self.restricted else rows


def publishable(own: Estimates) -> Estimates:
    """Keep only the `COLUMNS`, and leave out the forecasts."""
    tables = {}
    for name, rows in own.tables.items():
        if name in COLUMNS:
            fitted = rows[~rows["forecast"]] if "forecast" in rows else rows
            tables[name] = fitted[COLUMNS[name]].reset_index(drop=True)
            if "cases" in COLUMNS[name]:
                tables[name]["count_status"] = np.where(fitted["cases"].isna(), NOT_KNOWN, SHOWN)
    return own if own.restricted else replace(own, tables=tables, sides=(), restricted=True)


def enough_digits(figures: np.ndarray, digits: int, rule: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """For each row of figures, the fewest decimals from `digits` at which a rule finds what it finds unrounded.

    >>> enough_digits(np.array([[1.2, 1.004, 1.4], [1.2, 1.1, 1.4]]), 2, sides_of_one).tolist()
    [3, 2]
    """
    needed, exact = np.full(len(figures), digits), rule(figures)
    for tried in range(digits, digits + _MOST_FURTHER_DIGITS):
        needed += (needed == tried) & (rule(figures.round(tried)) != exact)
    return needed


def sides_of_one(ratios: np.ndarray) -> np.ndarray:
    """For rows of a ratio and its limits, 1 where the interval is above 1 and -1 where it is below."""
    return np.asarray(np.select([ratios[:, 1] > 1 + _NOISE, ratios[:, 2] < 1 - _NOISE], [1, -1]))


def is_narrow(rates: np.ndarray) -> np.ndarray:
    """Which rows of a rate and its limits meet the rule for being reliable."""
    return np.asarray(is_precise(rates[:, 0] + _NOISE, rates[:, 1], rates[:, 2]))


def _rounded(own: Estimates, name: str) -> pd.DataFrame:
    digits = dict.fromkeys([*RATIO, *RISK, *TREND, "correlation", "lower", "upper"], 2)
    digits |= dict.fromkeys([*RATE, *UNSMOOTHED], own.rate_digits) | {"p_value": 5}
    digits |= dict.fromkeys([*BASELINE, *EXCESS, *RECENT, "expected", "detectable_ratio", "probability_turn"], 2)
    digits |= dict.fromkeys(["fitted_start", "fitted_end"], own.rate_digits if own.has_direct_rates else 3)
    rows = own.tables[name].round(digits)
    for columns, rule in ((RATIO, sides_of_one), (RATE, is_narrow)):
        if columns[1] in rows and (rule is sides_of_one or own.has("reliable")):
            figures = own.tables[name][columns].to_numpy(float)
            scales = 10.0 ** enough_digits(figures, digits[columns[0]], rule)[:, None]
            rows[columns] = np.rint(figures * scales) / scales
    # No p-value is rounded to an impossible zero.
    return rows.assign(p_value=rows["p_value"].clip(lower=1e-5)) if "p_value" in rows else rows


def combined(each: Sequence[Estimates], name: str) -> pd.DataFrame:
    """Put the published tables of one name under one another, rounded, and without the columns that are empty."""
    labelled = [
        _rounded(own, name).assign(group=own.group, outcome=own.outcome, caveat=in_sentences(own.caveats))
        for own in map(publishable, each)
        if name in own.tables
    ]
    table = pd.concat(labelled, ignore_index=True)[["group", "outcome", *COLUMNS[name], "caveat"]]
    return table.loc[:, (table.notna() & (table != "")).any() | table.columns.isin(["cases", "verdict"]) | table.empty]
