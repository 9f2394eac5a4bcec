"""`nestmap rates`."""

from typing import TYPE_CHECKING, Any

from nestmap.aliases import moved_from
from nestmap.cli.console import say
from nestmap.cli.delivery import deliver
from nestmap.cli.options import with_options_of
from nestmap.options.declaration import by_position

if TYPE_CHECKING:
    from nestmap.analyses.rates import RatesResult


def _summarise(result: "RatesResult") -> None:
    from nestmap.reporting.rates.summary import basis, sentences

    for note in result.notes:
        say(f"Note: {note}")
    for line in (*sentences(result), basis(result)):
        say(line)


@by_position("cases id age observed population out strata name where standard limits methods boundaries")
@with_options_of("rates")
def rates(given: dict[str, Any]) -> None:
    """Age-adjusted rates, and each area's ratio to the whole region."""
    deliver("rates", given, _summarise)


__getattr__ = moved_from(__name__)
