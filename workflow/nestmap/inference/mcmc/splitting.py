"""How a trajectory alternates kicks of the momentum with drifts of the position.

With d nearly standard normal coordinates, the leapfrog scheme's step must shrink as d^(-1/4). A three-stage scheme
whose leading errors nearly cancel on a normal density goes about four times as far for each gradient on a large map.
"""

from typing import NamedTuple


class Splitting(NamedTuple):
    """One step is a half of `kicks[0]`, then `drifts[0]`, `kicks[1]`, `drifts[1]`, ... and the other half.

    Each tuple averages 1, so a step size is the time that passes for each gradient. The sequence reads the same
    backwards, which makes the move reversible.
    """

    kicks: tuple[float, ...]
    drifts: tuple[float, ...]


def _three_stage(outer_kick: float) -> Splitting:
    """The drifts are those that give the longest interval of stability (Campos and Sanz-Serna 2017)."""
    inner_kick = 0.5 - outer_kick
    drift = inner_kick / (6 * inner_kick - 1)
    return Splitting((6 * outer_kick, 3 * inner_kick, 3 * inner_kick), (3 * drift, 3 - 6 * drift, 3 * drift))


THREE_STAGE = _three_stage(0.108991)
"""The member with the least energy error at small steps (Predescu and others 2012)."""
