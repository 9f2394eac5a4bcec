"""What goes into a release copy: the counts that may be shown, and the estimates that follow from them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from nestmap.analyses.atlas import Atlas
from nestmap.detection.tree import ROOT
from nestmap.errors import InputError
from nestmap.progress import Progress
from nestmap.publishing.count_table import KEYS, CountTable, count_table
from nestmap.publishing.differences import differences, unsupported
from nestmap.publishing.hiding import Hiding, choose_hidden
from nestmap.publishing.masking import TOO_FEW, masked
from nestmap.publishing.published_counts import PublishedCounts, as_published
from nestmap.publishing.refit import Refit, refit
from nestmap.publishing.rules import Rules
from nestmap.publishing.stand_ins import listed_expected
from nestmap.reporting.estimates.record import NOT_KNOWN, SHOWN, Estimates
from nestmap.reporting.estimates.sources import estimates_of

_WARNED = "The analysis drew warnings, so these results may be biased. Ask their publisher."
_UNCONVERGED = "The model did not converge on the published counts, so there are no estimates."
_REMEDY = (
    "Give a lower --hide-below if your rules allow it, or analyse larger areas, longer periods or wider age groups."
)
_LISTED = (
    "The expected counts rest on strata whose counts are not published, so counts.csv lists them, rounded, and the "
    "copy uses those."
)


class Contents(NamedTuple):
    """The `cells` and the `estimates` are for the copy. The rest is for the analyst alone."""

    table: CountTable
    hiding: Hiding
    cells: pd.DataFrame
    estimates: list[Estimates]
    notes: list[str]
    warnings: list[str]


def groups_of(results: Any) -> dict[str, Any]:
    """The results of an atlas by group. A lone analysis has the group ""."""
    return dict(results.results) if isinstance(results, Atlas) else {"": results}


def _with_split_regions(cells: pd.DataFrame, result: Any) -> pd.DataFrame:
    """Add cells `without_estimate` for those of a crosswalk's regions that hold a part of an area which has none."""
    regions, finest = result.counts.regions, result.counts.hierarchy.finest
    if regions is None:
        return cells
    links = pd.DataFrame({"id": finest.ids[regions.areas], "region": regions.ids[regions.members]})
    links = links[~links["region"].isin(cells.loc[cells["level"] == regions.name, "id"])]
    found = cells[(cells["level"] == finest.name) & cells["without_estimate"]].merge(links, on="id")
    found = found.assign(id=found["region"], level=regions.name, count_status=NOT_KNOWN, cases=float("nan"))
    return pd.concat([cells, found[cells.columns].drop_duplicates(KEYS)])


def _too_few(cells: pd.DataFrame, below: int) -> dict[str, str]:
    """The outcomes whose cases in all may be a small count."""
    totals = cells[(cells["level"] == ROOT) & (cells["period"] == "") & (cells["age"] == "")]
    outcomes = set(cells.loc[cells["finest"], "outcome"])
    small = totals[(totals["count_status"] != SHOWN) & (totals["lower"] < below) & totals["outcome"].isin(outcomes)]
    return dict.fromkeys(small["outcome"], TOO_FEW)


def _for_release(
    group: str, result: Any, new: Refit, cells: pd.DataFrame, reasons: Mapping[str, str]
) -> list[Estimates]:
    """Mask the estimates of a refit. Of the internal warnings, only those about the input leave a mark."""
    origin, cells = result.counts.origin, _with_split_regions(cells, result)
    warned = bool(origin.warnings or (new.warnings and new.converged))
    caveats = tuple(filter(None, [origin.caveat, _WARNED if warned else ""]))
    return [masked(replace(own, group=group, caveats=caveats), cells, reasons) for own in new.estimates]


def _tell(progress: Progress, group: str, task: str, done: float) -> None:
    progress(f"{group}published counts, {task}", done)


def contents_of(results: Any, rules: Rules, progress: Progress | None = None) -> Contents:
    """Choose the counts to hide, and run each group's analysis again on the others.

    A group whose new fit does not converge keeps only its counts. If no group is left, there is no copy.
    """
    groups, report = groups_of(results), progress or (lambda task, done: None)
    report("choosing the counts to hide", 0)
    table = count_table(groups, rules)
    hiding = choose_hidden(table, rules.hide_below)
    cells = as_published(table, hiding, rules)
    report("choosing the counts to hide", 1)

    estimates, notes, warnings, unconverged = [], [], [], []
    for group, result in groups.items():
        published, named = PublishedCounts(cells[cells["group"] == group], table.members[group]), group and f"{group}: "
        new = refit(result, published, partial(_tell, report, named))
        reasons = _too_few(published.cells, rules.hide_below)
        if not new.converged and len(reasons) < len(new.estimates):
            reasons = {own.outcome: _UNCONVERGED for own in new.estimates}
            unconverged.append(f"{named}The fit to the published counts did not converge")
        estimates += (own := _for_release(group, result, new, published.cells, reasons))
        warnings += [
            f"{named}In the copy: {text}" for text in new.warnings if new.converged and text not in result.warnings
        ]
        if not reasons and new.is_new:
            warnings += [named + text for text in unsupported(own, estimates_of(result))]
            notes += [named + text for text in (*new.notes, differences(own, estimates_of(result))) if text]
        has_estimates = len(reasons) < len(new.estimates)
        if (
            has_estimates
            and result.command != "rates"
            and (expected := listed_expected(result.counts, published)) is not None
        ):
            cells.loc[published.finest.index, "expected"] = expected
    if len(unconverged) == len(groups):
        raise InputError(*(f"{text}, so no copy was written. {_REMEDY}" for text in unconverged))
    warnings += [f"{text}, so the copy has only its counts. {_REMEDY}" for text in unconverged]
    return Contents(table, hiding, cells, estimates, [*([_LISTED] if "expected" in cells else []), *notes], warnings)
