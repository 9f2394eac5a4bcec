"""`nestmap rates`."""

from typing import Any

from nestmap.aliases import moved_from
from nestmap.cli.delivery import deliver
from nestmap.cli.options import with_options_of
from nestmap.options.declaration import by_position


@by_position("cases id age observed population out strata name where standard limits methods boundaries")
@with_options_of("rates")
def rates(given: dict[str, Any]) -> None:
    """Age-adjusted rates, and each area's ratio to the whole region.

    For example: nestmap rates cases.csv --id fips --age age --observed deaths
    --population people --boundaries us-counties --out results
    """
    deliver("rates", given)


__getattr__ = moved_from(__name__)
