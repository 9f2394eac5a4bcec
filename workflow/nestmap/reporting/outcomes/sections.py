"""How the reports of `fit` and `rates` open, and go on, where a result has several outcomes."""

from collections.abc import Iterator
from typing import Any

from nestmap.aliases import moved_from
from nestmap.reporting.estimates import outcomes
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.fit.leave_one_out import gain_statements
from nestmap.reporting.page import Page
from nestmap.reporting.summaries import small_counts_notice


def each(page: Page, result: Any) -> Iterator[tuple[Page, Any]]:
    """Each outcome's page and its results."""
    return ((outcomes.page_of(page, own.outcome), own) for own in result.by_outcome)


def opening(page: Page, result: Any) -> None:
    """Give the warnings, and say how the outcomes go together. A result with a single outcome gets nothing here."""
    if not result.counts.outcomes:
        return
    estimates = estimates_of(result)
    page = page.labelled(*estimates[0].caveats)
    page.warnings(result.counts.origin.caveat, *result.warnings)
    outcomes.overview(page, estimates, gain_statements(result))
    page.text(*small_counts_notice(result))
    outcomes.comparisons(page, estimates)
    page.heading("Each outcome", 2)


__getattr__ = moved_from(__name__)
