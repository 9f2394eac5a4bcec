"""Sentences on the later periods against their baseline, and on periods far out of line. Nothing here draws."""

import pandas as pd

from nestmap.analyses.baseline_tables import ALL_PERIODS, FALSE_ALARMS
from nestmap.detection.tree import ROOT
from nestmap.errors import listing
from nestmap.reporting.estimates.record import BASELINE, EXCESS, HIDDEN, Estimates
from nestmap.reporting.estimates.wording import cases_text
from nestmap.reporting.formatting import decimals, joined, number, plural
from nestmap.reporting.region_name import capitalised

RULE = (
    "A count is unusual if the baseline makes so many cases improbable, allowing for the number of counts that were "
    "looked at on its level. If nothing has changed, the chance of any alarm on a level is at most "
    f"{FALSE_ALARMS:.0%}. "
    "An unusual count lies above its 95% limits, but not every such count is unusual. Totals over the periods are "
    "judged apart."
)
_NO_SEASON = "The baseline is only a level, since it is under two years long, so a season or a trend can look unusual."


def later_rows(own: Estimates, level: str = ROOT) -> pd.DataFrame:
    """A level's rows of `excess` for single periods."""
    rows = own.series(level, "excess")
    return rows[rows["period"] != ALL_PERIODS]


def total_rows(own: Estimates, level: str = ROOT) -> pd.DataFrame:
    rows = own.series(level, "excess")
    return rows[rows["period"] == ALL_PERIODS]


def unusual(rows: pd.DataFrame) -> pd.DataFrame:
    """The unusual ones among some rows, the least probable first."""
    rows = rows[rows["unusual"].eq(True)]
    return rows.sort_values(["p_value", "excess"], ascending=[True, False], kind="stable")


def span_of(own: Estimates, periods: list[str]) -> str:
    """Such as "in 2020" or "from 2020 to 2022"."""
    first, last = own.named(periods[0]), own.named(periods[-1])
    return f"in {first}" if len(periods) == 1 else f"from {first} to {last}"


def _runs(own: Estimates, periods: pd.Series, most: int = 3) -> str:
    """Name some periods, with those that follow each other as one run."""
    steps = pd.Series(sorted(map(own.periods.index, periods)))
    runs = [[own.periods[step] for step in run] for _, run in steps.groupby(steps - steps.index)]
    named = [" to ".join(dict.fromkeys(map(own.named, (run[0], run[-1])))) for run in runs]
    if len(runs) <= most:
        return joined(named)
    return f"{', '.join(named[-most:])} and {plural(sum(map(len, runs[:-most])), 'earlier period')}"


def amount(cases: float) -> str:
    """A number of cases that need not be whole.

    >>> [amount(cases) for cases in (1234.4, 12.34, 0.04)]
    ['1,234', '12.3', '0.04']
    """
    return number(cases, 1) if 1e-4 <= abs(cases) < 0.1 else decimals(cases, 0 if abs(cases) >= 100 else 1)


def _against(rows: pd.DataFrame) -> list[str]:
    """Each row's count beside its baseline."""
    pairs = zip(cases_text(rows), rows["baseline"], strict=True)
    return [f"{cases} against a baseline of {amount(baseline)}" for cases, baseline in pairs]


def _predicted(row: pd.Series) -> str:
    return f"{amount(row[BASELINE[0]])} ({decimals(row[BASELINE[1]], 0)} to {decimals(row[BASELINE[2]], 0)})"


def _excess(row: pd.Series) -> str:
    cases, lower, upper = row[EXCESS]
    if pd.isna(cases):
        return f"The excess is {decimals(lower, 0)} to {decimals(upper, 0)} cases, allowing for the suppressed counts."
    if upper < 0:
        return f"That is {amount(-cases)} cases fewer ({decimals(-upper, 0)} to {decimals(-lower, 0)})."
    limits = f"({decimals(lower, 0)} to {decimals(upper, 0)})"
    if lower > 0:
        return f"That is an excess of {amount(cases)} cases {limits}."
    return (
        f"That is no clear excess or shortfall: a difference of {'+' if cases >= 1e-4 else ''}{amount(cases)} {limits}."
    )


def total_sentence(own: Estimates) -> str:
    """The region's cases in all the later periods, against their baseline."""
    rows, total = later_rows(own), total_rows(own)
    summed, row = list(rows.loc[rows["in_total"].eq(True) & rows["baseline"].notna(), "period"]), total.iloc[0]
    until = own.named(own.series(ROOT, "baseline")["period"].iloc[-1])
    if not summed:
        return f"No period after {until} is complete and counted, so there is no total excess."
    when, predicts = capitalised(span_of(own, summed)), f"the periods up to {until} predict {_predicted(row)}"
    if pd.isna(row["excess_lower"]):
        return f"{when}, {predicts} cases in {own.region.whole}. The number that there were is not shown."
    lacking = len(rows) - len(summed)
    left_out = f" That leaves out {plural(lacking, 'partial or uncounted period')}." if lacking else ""
    if row["missing_counts"]:
        left_out += " Both figures leave out the areas whose counts are missing, then or throughout the baseline."
    [cases] = cases_text(total)
    had = f"{cases} {'case' if cases == '1' else 'cases'}"
    return f"{when} {own.region.whole} had {had}, where {predicts}. {_excess(row)}{left_out}"


def region_alarms(own: Estimates) -> str:
    if (found := unusual(rows := later_rows(own))).empty:
        shown = " that is shown" if (rows["count_status"] == HIDDEN).any() else ""
        if len(rows) == 1 and not shown:
            return "That count is not unusually high." if rows["p_value"].notna().all() else ""
        return f"No single period's count{shown} was unusually high."
    if len(rows) == 1:
        return "That count is unusually high."
    most = f", most clearly in {own.named(found['period'].iloc[0])}" if len(found) > 1 else ""
    return f"Its count was unusually high in {_runs(own, found['period'])}{most} ({_against(found)[0]})."


def area_alarms(own: Estimates, level: str, most: int = 3) -> str:
    """Say which of a level's areas had an unusual count and when, and which had an unusual total."""
    rows, noun = later_rows(own, level), own.noun(level)
    found, totals, areas = unusual(rows), unusual(total_rows(own, level)), noun.counted(rows["id"].nunique())
    if rows["p_value"].isna().all():
        return f"None of {areas} can be compared with its baseline here, since their counts are hidden or not known."
    worst = found.drop_duplicates("id")
    described = [
        f"{label} in {own.named(period)} ({text})"
        for label, period, text in zip(own.labels(worst), worst["period"], _against(worst), strict=True)
    ]
    is_single = rows["period"].nunique() == 1
    if described:
        lead = "" if is_single else " in some period, most clearly"
        lines = [f"{len(worst):,} of {areas} had an unusually high count{lead}: {listing(described, most)}."]
    else:
        lines = [f"None of {areas} had an unusually high count{'' if is_single else ' in any one period'}."]
    if len(totals) and not is_single:
        named = [f"{label} ({text})" for label, text in zip(own.labels(totals), _against(totals), strict=True)]
        lines.append(
            f"The total over the periods was unusually high in {noun.counted(len(totals))}: {listing(named, most)}."
        )
    if unseen := int(rows["p_value"].isna().sum()):
        lines.append(
            f"{unseen:,} of the {len(rows):,} counts are hidden or missing, or have no baseline, and were not compared."
        )
    return " ".join(lines)


def compared_levels(own: Estimates) -> list[str]:
    """The levels, and any crosswalk, that are not the whole region over again."""
    sizes = own.tables["excess"].groupby("level", sort=False)["id"].nunique()
    is_crosswalk = ~sizes.index.isin([ROOT, *own.hierarchy.level_names])
    return list(sizes.index[(sizes > 1) | is_crosswalk])


def cautions(own: Estimates) -> list[str]:
    return [_NO_SEASON] if own.tables["baseline"]["carries"].iloc[0] == "a level" else []


def against_the_baseline(own: Estimates) -> list[str]:
    """A line on the whole region against its baseline, and one on the finest areas. There are none without one."""
    if "excess" not in own.tables:
        return []
    region = " ".join(filter(None, [total_sentence(own), region_alarms(own), *cautions(own)]))
    return [region, *(area_alarms(own, level) for level in compared_levels(own)[:1])]


def method(own: Estimates) -> str:
    rows = own.series(ROOT, "baseline")
    left_out = rows.loc[rows["used"].eq(False) & rows["cases"].notna(), "period"]
    passed_over = f" It passes over {_runs(own, left_out, 6)}, as out of line or partial." if len(left_out) else ""
    return (
        f"The baseline was learnt from the counts {span_of(own, list(rows['period']))} alone, and carries on "
        f"{rows['carries'].iloc[0]}.{passed_over} It is a log-linear regression with serially correlated scatter, "
        "which "
        "allows for changes in the population and for its ages where those are known. Each area has a course of its "
        "own about the region's. Sums over periods are taken in each of many draws."
    )


def has_unusual_periods(own: Estimates) -> bool:
    """Whether the whole region's count was unusual in some period, against a baseline or against the others."""
    return bool(len(unusual(later_rows(own))) or own.series(ROOT, "baseline")["verdict"].isin(["above", "below"]).any())


def far_periods(own: Estimates) -> str:
    """Name the periods in which the whole region was far out of line with the others. Most series have none."""
    rows, lines = own.series(ROOT, "baseline"), []
    for side, word in (("above", "high"), ("below", "low")) if "excess" not in own.tables else ():
        if len(found := rows[rows["verdict"] == side]):
            last = found.iloc[-1]
            when = f" in {own.named(last['period'])}" if len(found) > 1 else ""
            lines.append(
                f"{capitalised(own.region.whole_possessive)} count was unusually {word} in "
                f"{_runs(own, found['period'])}: "
                f"{cases_text(found)[-1]} cases{when}, where the other periods suggest {_predicted(last)}."
            )
    return " ".join(lines)
