"""The season: `Σ a[h] sin(2π h t) + c[h] cos(2π h t)`, where t is the middle of a period in years."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.errors import plural
from nestmap.models.arrays import Array
from nestmap.models.priors import TIME, Normal, Parameter, Values
from nestmap.models.spec import ModelSpec
from nestmap.models.terms.regression import Regression

USUAL_HARMONICS = 2
# 104 weeks fall short of two years by two days.
TWO_YEARS = 1.99


def possible_harmonics(counts: Counts) -> int:
    """As many as the periods of a year can tell apart; 0 for whole years, and without a calendar."""
    calendar = counts.origin.calendar
    step = calendar.step_in_years if calendar and counts.periods else None
    return int(0.5 / step + 1e-9) if step else 0


def covers_two_years(counts: Counts) -> bool:
    calendar = counts.origin.calendar
    return bool(calendar and (calendar.step_in_years or 0) * counts.period_count >= TWO_YEARS)


def harmonics(spec: ModelSpec, counts: Counts) -> int:
    if spec.season is not None:
        return spec.season
    return min(USUAL_HARMONICS, possible_harmonics(counts)) if covers_two_years(counts) else 0


def waves(counts: Counts, harmonic: int, horizon: int = 0) -> np.ndarray:
    """The sine and cosine in each period and in so many further ones, as columns."""
    assert counts.origin.calendar
    angles = 2 * np.pi * harmonic * counts.origin.calendar.times_of_year(counts.period_count + horizon)
    return np.column_stack([np.sin(angles), np.cos(angles)])


@dataclass(frozen=True, kw_only=True)
class Season(Regression):
    """One harmonic of the year, the same in all areas."""

    harmonic: int

    def arrays(self, counts: Counts) -> np.ndarray:
        return waves(counts, self.harmonic)[None, :, None, None]

    def forecast(self, values: Values, counts: Counts, draws: int, horizon: int, random: np.random.Generator) -> Array:
        last, ahead = np.split(waves(counts, self.harmonic, horizon)[-horizon - 1 :], [1])
        return (values[self.coefficients.key] @ (ahead - last).T)[..., None]


def season(spec: ModelSpec, counts: Counts) -> Iterator[Season]:
    """The priors are wide because an epidemic disease can vary a hundredfold."""
    count = harmonics(spec, counts)
    for harmonic in range(1, count + 1):
        each = f"the sine and cosine of the year's harmonic {harmonic}"
        yield Season(
            coefficients=Parameter(f"season_{harmonic}", TIME, Normal(2 / harmonic), each, 2, ("sin", "cos")),
            harmonic=harmonic,
            description=f"a season of {plural(count, 'harmonic')} of the year",
        )
