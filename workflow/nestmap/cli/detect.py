"""`nestmap detect`: where in a hierarchy the risk is uneven."""

from typing import TYPE_CHECKING, Any

from nestmap.aliases import moved_from
from nestmap.cli.console import say, warn
from nestmap.cli.delivery import deliver
from nestmap.cli.options import with_options_of
from nestmap.options.declaration import by_position

if TYPE_CHECKING:
    from nestmap.analyses.detection import DetectionResult

_MOST_LEADS = 5


def _summarise(result: "DetectionResult") -> None:
    from nestmap.reporting.detection import summary

    for note in summary.gaps(result):
        say(note)
    say(summary.headline(result))
    for node in result.flagged.head(_MOST_LEADS).itertuples():
        say(f"  {summary.lead(result, node)}")
    if len(result.flagged) > _MOST_LEADS:
        say("  The rest are in nodes.csv and children.csv.")
    say(summary.chance_statement(result))
    for warning in (*summary.crowding(result), *summary.blind_spots(result)):
        warn(warning)


@by_position("cases id observed out expected population strata levels name where boundaries")
@with_options_of("detect")
def detect(given: dict[str, Any]) -> None:
    """Find the areas within which risk is uneven, at every level. Geography is needed only for maps and --psi."""
    prior = given.get("prior", "independent")
    if "alpha" in given and prior != "independent":
        warn(f"--alpha sets only the local_probability column under --prior {prior}.")
    if "beta" in given and prior != "tree":
        warn("--beta does not decide the flags without --prior tree.")
    deliver("detect", given, _summarise)


__getattr__ = moved_from(__name__)
