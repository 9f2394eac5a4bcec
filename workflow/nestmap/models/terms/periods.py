"""Change over time: the region's course, and each area's departure from it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.models.arrays import Array
from nestmap.models.damped_trend import continued
from nestmap.models.priors import TIME, Exponential, Parameter, PenalisedMixing, Values
from nestmap.models.spec import ModelSpec
from nestmap.models.structures import Walk
from nestmap.models.terms.base import RandomTerm
from nestmap.models.terms.departures import departures


@dataclass(frozen=True, kw_only=True)
class Course(RandomTerm):
    """`sd (sqrt(mixing) walk + sqrt(1 - mixing) noise)`, with BYM2's priors, the same in all areas."""

    def forecast(self, values: Values, counts: Counts, draws: int, horizon: int, random: np.random.Generator) -> Array:
        """A damped trend through each draw of the course. Without those draws, the walk goes on."""
        if self.key not in values:
            return super().forecast(values, counts, draws, horizon, random)
        courses, [walk], path = values[self.key], self.structures, self.arrays(counts)["period"]
        shares = {parameter.key: values[parameter.key][:, None] for parameter in walk.parameters}
        outlook = (walk.outlook_weights(path, shares) * courses).sum(axis=1, keepdims=True)
        return (continued(courses, horizon, random) - outlook)[..., None]


def over_periods(spec: ModelSpec, counts: Counts) -> Iterator[RandomTerm]:
    if counts.axes.length("period") == 1:
        return
    priors = spec.priors
    of_mixing = PenalisedMixing(priors.mixing_limit, priors.mixing_below, TIME)
    mixing = Parameter("mixing", TIME, of_mixing, "the random walk's share of the region's course")
    yield Course(
        key="course",
        sd=Parameter("sd", TIME, Exponential(priors.sd_limit, priors.sd_tail), "each standard deviation over time"),
        structures=(Walk("period", share=mixing),),
        description="the region's course over time (a scaled first-order random walk mixed with noise)",
    )
    yield from departures(spec, counts, "period", "change", "that course")
