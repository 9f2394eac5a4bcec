"""`nestmap scan`: clusters in space and time."""

from typing import TYPE_CHECKING, Any

from nestmap.cli.console import say
from nestmap.cli.delivery import deliver
from nestmap.cli.options import with_options_of

if TYPE_CHECKING:
    from nestmap.analyses.scan import ScanResult


def _summarise(result: "ScanResult") -> None:
    from nestmap.reporting.scan.summary import terminal_summary

    for line in terminal_summary(result):
        say(line)


@with_options_of("scan")
def scan(given: dict[str, Any]) -> None:
    """Find clusters of any place and size with Kulldorff's scan statistic, as SaTScan does."""
    deliver("scan", given, _summarise)
