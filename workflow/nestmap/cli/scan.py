"""`nestmap scan`: clusters in space and time."""

from typing import Any

from nestmap.cli.delivery import deliver
from nestmap.cli.options import with_options_of


@with_options_of("scan")
def scan(given: dict[str, Any]) -> None:
    """Find clusters of any place and size with Kulldorff's scan statistic, as SaTScan does.

    For example: nestmap scan cases.csv --id fips --time year --observed deaths
    --population people --boundaries us-counties --out results
    """
    deliver("scan", given)
