"""The first screen of a fit's report: the answer with its map, and whether the fit can be trusted."""

from nestmap.aliases import moved_from
from nestmap.analyses.fit import FitResult
from nestmap.analyses.soundness import doubts
from nestmap.reporting import titles
from nestmap.reporting.estimates.areas import overview
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.fit import statements
from nestmap.reporting.fit.leave_one_out import choice_statements
from nestmap.reporting.page import Page
from nestmap.reporting.summaries import small_counts_notice

_MOST_ARE_HIGH = (
    "Most areas are high, so the label singles out little. Check that the expected counts allow for age, and consider "
    "a higher --threshold."
)


def title(page: Page, result: FitResult) -> None:
    page.title(titles.title(result), titles.source(result))


def verdict(page: Page, result: FitResult) -> None:
    if doubts(result):
        where = "the warnings above and " if result.warnings else ""
        page.warning(f"{statements.soundness(result)} See {where}the section on checks.")
    else:
        page.highlight(statements.soundness(result))


def opening(page: Page, result: FitResult) -> None:
    """Open the report of one outcome. The opening of several has given the warnings already."""
    page.warnings(*() if result.outcome else (result.counts.origin.caveat, *result.warnings))
    own = estimates_of(result)[0]
    overview(page.labelled(*own.caveats), own, statements.qualifications(result))
    verdict(page, result)
    page.text(*() if result.outcome else small_counts_notice(result))
    advice = statements.threshold_advice(result)
    if not advice and 2 * len(result.high()) > result.counts.hierarchy.finest.size:
        advice = [_MOST_ARE_HIGH]
    page.text(*advice, *choice_statements(result)[:1], *filter(None, [result.counts.origin.description]))


__getattr__ = moved_from(__name__)
