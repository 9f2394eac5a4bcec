"""How often one verdict was wrong and how often it was found, in one replicate."""

from typing import Any, NamedTuple

import numpy as np


class Tally(NamedTuple):
    """`wrong` over `chances` is the measured error rate, and `stated` over `chances` the one that nestmap states.

    `found` over `due` is the power.
    """

    wrong: float
    chances: float
    stated: float
    found: float
    due: float


def of_a_test(fired: Any, should: Any, level: float, should_not: Any = None) -> Tally:
    """For a verdict whose error rate is among the cases in which it should not fire."""
    fired, should = np.atleast_1d(fired), np.atleast_1d(should)
    null = ~should if should_not is None else np.broadcast_to(should_not, fired.shape)
    return Tally((fired & null).sum(), null.sum(), level * null.sum(), (fired & should).sum(), should.sum())
