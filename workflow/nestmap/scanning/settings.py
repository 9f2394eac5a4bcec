"""The choices that a scan leaves to its user, and the windows that follow from them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.errors import InputError, suggestion
from nestmap.options.declaration import declared
from nestmap.options.settings import ScanChoices
from nestmap.scanning.baseline import Baseline
from nestmap.scanning.windows import Windows

MOST_WORK = 10**12
"""Windows times replicates. This many take about twenty minutes on two cores."""

# A window costs this many replicates' worth of work by itself.
_OVERHEAD = 300
_SIDES = {"high": (1,), "low": (-1,), "both": (1, -1)}


@dataclass(frozen=True, kw_only=True)
class ScanSettings(ScanChoices):
    """The options of `nestmap scan` that are not about its input; config/README.md lists them."""

    def __post_init__(self) -> None:
        if problems := list(self._problems()):
            raise InputError(*problems)

    def _problems(self) -> Iterator[str]:
        for entry in declared(ScanChoices):
            value, bounds, choices = getattr(self, entry.name), entry.option.schema, entry.option.choices
            if value is None:
                continue
            if choices and value not in choices:
                yield f"{entry.flag} cannot be {value!r}. {suggestion(value, choices)}"
            elif int in entry.types:
                least, most = bounds["minimum"], bounds.get("maximum", math.inf)
                if not (isinstance(value, Integral) and least <= int(value) <= most):
                    limit = " up" if math.isinf(most) else f" to {most:,}"
                    yield f"{entry.flag} is {value!r}. Give a whole number from {least}{limit}."
        if not 0 < self.max_share < 1:
            yield f"--max-share is {self.max_share}. Give a share between 0 and 1, such as 0.1 for a tenth."
        if self.max_radius is not None and not 0 < self.max_radius < math.inf:
            yield f"--max-radius is {self.max_radius}. Give a positive distance."
        if self.binomial and self.trend == "linear":
            yield "--trend linear does not work with --likelihood binomial. Use --trend periods."

    @property
    def binomial(self) -> bool:
        return self.likelihood == "binomial"

    @property
    def sides(self) -> tuple[int, ...]:
        return _SIDES[self.direction]

    def check_periods(self, counts: Counts) -> None:
        given = {"--prospective": self.prospective, "--trend": self.trend, "--max-periods": self.max_periods}
        if not counts.periods and (needing := [flag for flag, value in given.items() if value]):
            remedy = "Leave out --pool-periods" if self.pool_periods else counts.origin.for_more_periods
            raise InputError(*(f"{flag} needs at least two periods. {remedy}, or leave it out." for flag in needing))
        if (self.max_periods or 0) > counts.period_count:
            raise InputError(
                f"--max-periods is {self.max_periods}, but there are {counts.period_count}. Give no more than that."
            )

    def windows(self, points: np.ndarray, on_globe: bool, baseline: Baseline) -> Windows:
        """Refuses limits that leave no window, or too many."""
        steps = baseline.observed.shape[1]
        at_risk = (baseline.sizes.sum(axis=0) if self.binomial else baseline.expected).sum(axis=1)
        limits = self.max_share, self.max_radius, self.max_areas
        windows = Windows(
            points, on_globe, at_risk, *limits, steps, self.max_periods or max(steps // 2, 1), self.prospective
        )
        if at_risk[at_risk > 0].min() > self.max_share * at_risk.sum() * (1 + 1e-12):
            raise InputError(
                f"Every area has more than the share {self.max_share:g} of the people at risk. Raise --max-share."
            )
        per_circle = windows.run_count * (self.replicates + _OVERHEAD) * len(self.sides)
        if len(points) * windows.depth * per_circle > MOST_WORK:
            raise InputError(self._too_many(windows, int(MOST_WORK / (len(points) * per_circle))))
        return windows

    def _too_many(self, windows: Windows, areas: int) -> str:
        remedies = [f"--max-areas {areas} or less", "a smaller --max-share or --max-radius"] if areas > 0 else []
        remedies += ["a smaller --max-periods"] if windows.max_steps > 1 else []
        remedies += ["fewer --replicates"] if self.replicates > 999 else []
        return (
            f"The scan would try about {len(windows.points) * windows.depth * windows.run_count:,.0f} windows in each "
            f"of {self.replicates:,} replicates, which would take too long. Give "
            f"{', or '.join(remedies or ['coarser areas'])}."
        )
