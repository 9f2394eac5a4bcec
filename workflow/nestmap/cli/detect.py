"""`nestmap detect`: where in a hierarchy the risk is uneven."""

from typing import Any

from nestmap.aliases import moved_from
from nestmap.cli.console import warn
from nestmap.cli.delivery import deliver
from nestmap.cli.options import with_options_of
from nestmap.options.declaration import by_position


@by_position("cases id observed out expected population strata levels name where boundaries")
@with_options_of("detect")
def detect(given: dict[str, Any]) -> None:
    """Find the areas within which risk is uneven, at every level. Geography is needed only for maps and --psi.

    For example: nestmap detect cases.csv --id county --level district --observed deaths
    --population people --out results
    """
    prior = given.get("prior", "independent")
    if "alpha" in given and prior != "independent":
        warn(f"--alpha sets only the local_probability column under --prior {prior}.")
    if "beta" in given and prior != "tree":
        warn("--beta does not decide the flags without --prior tree.")
    deliver("detect", given)


__getattr__ = moved_from(__name__)
