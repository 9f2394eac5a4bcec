"""A scan in plain sentences, for the terminal and the top of a report."""

from typing import Any

import numpy as np
import pandas as pd

from nestmap.analyses.scan import ScanResult
from nestmap.errors import listing
from nestmap.reporting.formatting import decimals, number, plural
from nestmap.reporting.places import noun as noun

_MOST_LINES = 5


def p_text(p_value: float) -> str:
    """Two figures. A Gumbel fit to a thousand replicates means little far out in its tail.

    >>> [p_text(value) for value in (0.2481, 0.00015, 1e-9)]
    ['0.25', '0.00015', '<0.00001']
    """
    if p_value > 0.99:
        return ">0.99"
    return "<0.00001" if p_value < 1e-5 else np.format_float_positional(p_value, 2, fractional=False, trim="-")


def verdicts(result: ScanResult) -> pd.Series:
    """For each cluster, whether it is `significant`, `borderline`, or neither."""
    return result.clusters["verdict"]


def period_text(cluster: Any) -> str:
    return "" if pd.isna(cluster.start) else " to ".join(dict.fromkeys((cluster.start, cluster.end)))


def place_text(result: ScanResult, cluster: Any) -> str:
    names = result.members.loc[result.members["rank"] == cluster.rank, "name"]
    return listing(names, 3) if len(names) <= 3 else f"{noun(result).counted(len(names))} around {names.iloc[0]}"


def described(result: ScanResult, cluster: Any) -> str:
    when = period_text(cluster)
    when = when and f", {'from' if cluster.start != cluster.end else 'in'} {when}"
    cases = (
        plural(int(cluster.observed), "case") if cluster.observed % 1 == 0 else f"about {cluster.observed:,.0f} cases"
    )
    risk = (
        "and there are none elsewhere"
        if np.isinf(cluster.relative_risk)
        else f"{decimals(cluster.relative_risk)} times the risk elsewhere"
    )
    p_value = p_text(cluster.p_value)
    chance = f"p {p_value[0]} {p_value[1:]}" if p_value[0] in "<>" else f"p = {p_value}"
    return (
        f"{place_text(result, cluster)}{when}: {cases} where {number(cluster.expected)} were expected, {risk} "
        f"({chance})."
    )


def headline(result: ScanResult) -> str:
    found, settings, hierarchy = verdicts(result), result.settings, result.counts.hierarchy
    clear, near = int((found == "significant").sum()), int((found == "borderline").sum())
    kind = {"high": "high", "low": "low", "both": "high or low"}[settings.direction]
    lasting = f" lasting into {result.counts.periods[-1]}" if settings.prospective else ""
    doubtful = f", and {plural(near, 'borderline one')}" if near else ""
    count = "no cluster" if not clear else plural(clear, "cluster")
    return (
        f"Among {noun(result).counted(hierarchy.finest.size)}, the scan found {count} of {kind} rates{lasting} that "
        f"chance is unlikely to explain{doubtful}."
    )


def sentences(result: ScanResult) -> list[str]:
    found, clusters = verdicts(result), list(result.clusters.itertuples())
    if not clusters:
        return [headline(result)]
    if not found.iloc[0]:
        caution = "That is no all-clear, since few cases can hide a real excess."
        return [headline(result), f"The nearest to one is {described(result, clusters[0])}", caution]
    following = (
        [f"The next is {described(result, clusters[1])}"]
        if len(found) > 1 and found.iloc[1]
        else ["No other cluster is clearly more than chance."]
    )
    return [headline(result), f"The most unusual is {described(result, clusters[0])}", *following]


def terminal_summary(result: ScanResult, most: int = _MOST_LINES) -> list[str]:
    shown = result.clusters[verdicts(result) != ""]
    if shown.empty:
        return sentences(result)
    lines = [f"  {cluster.rank}. {described(result, cluster)}" for cluster in shown.head(most).itertuples()]
    return [headline(result), *lines, *(["  The rest are in clusters.csv."] if len(shown) > most else [])]
