"""`nestmap fit`: smoothed risks at every level, checked."""

from typing import TYPE_CHECKING, Any

from nestmap.aliases import moved_from
from nestmap.cli.console import say
from nestmap.cli.delivery import deliver
from nestmap.cli.options import with_options_of
from nestmap.options.declaration import by_position

if TYPE_CHECKING:
    from nestmap.analyses.fit import FitResult


def _summarise(result: "FitResult") -> None:
    from nestmap.reporting.fit.statements import terminal_summary

    for line in terminal_summary(result):
        say(line)


@by_position("cases id observed out expected population strata levels covariates name where boundaries")
@with_options_of("fit")
def fit(given: dict[str, Any]) -> None:
    """Estimate each area's relative risk at every level, check the fit, and write a report."""
    deliver("fit", given, _summarise)


__getattr__ = moved_from(__name__)
