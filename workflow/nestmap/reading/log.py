"""What reading has to tell, and the cases that it has left out so far."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from nestmap.errors import InputError


@dataclass(frozen=True)
class Log:
    """A note cannot change a conclusion, a warning may, and a problem stops the run. Caveats go on every figure."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    left_out: dict[str, float] = field(default_factory=dict)
    totals: set[tuple[str | None, str]] = field(default_factory=set)
    """The labels that turned out to be totals, by axis (None for the areas) and `id_key`, for the next table."""

    def tell(self, text: str, serious: bool) -> None:
        (self.warnings if serious else self.notes).append(text)

    def leave_out(self, reason: str, cases: float) -> None:
        if abs(cases) > 1e-9:
            self.left_out[reason] = self.left_out.get(reason, 0.0) + float(cases)

    def check(self) -> None:
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))


def matters(lost: ArrayLike, of: ArrayLike) -> bool:
    """Whether losing some cases could change a conclusion: over 2% of them, and over half a standard error.

    >>> matters(1, 20), matters(100, 10_000), matters([1, 30], [20, 100])
    (False, False, True)
    """
    lost, of = np.asarray(lost, dtype=float), np.asarray(of, dtype=float)
    return any(np.any(a > np.maximum(0.02 * b, 0.5 * np.sqrt(b))) for a, b in ((lost, of), (lost.sum(), of.sum())))
