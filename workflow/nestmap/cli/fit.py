"""`nestmap fit`: smoothed risks at every level, checked."""

from typing import Any

from nestmap.aliases import moved_from
from nestmap.cli.delivery import deliver
from nestmap.cli.options import with_options_of
from nestmap.options.declaration import by_position


@by_position("cases id observed out expected population strata levels covariates name where boundaries")
@with_options_of("fit")
def fit(given: dict[str, Any]) -> None:
    """Estimate each area's relative risk at every level, check the fit, and write a report.

    For example: nestmap fit cases.csv --id fips --observed deaths
    --population people --boundaries us-counties --out results
    """
    deliver("fit", given)


__getattr__ = moved_from(__name__)
