"""The terms in age: the region's pattern, each area's departure from it, and each age's own course over time."""

from collections.abc import Iterator
from dataclasses import dataclass

from nestmap.datasets.counts import Counts
from nestmap.models.priors import TIME, Exponential, Parameter, UniformShare
from nestmap.models.spec import ModelSpec
from nestmap.models.structures import Contrasts, Independent, Walk
from nestmap.models.terms.base import RandomTerm
from nestmap.models.terms.departures import departures


@dataclass(frozen=True, kw_only=True)
class AgePattern(RandomTerm):
    """Each age group's log ratio to the one with the most cases, beyond that of their expected counts.

    The ratios have the vague prior of an intercept, so the pattern is not smoothed.
    """


@dataclass(frozen=True, kw_only=True)
class AgeCourses(RandomTerm):
    """Each age group's departure from the region's course: a random walk mixed with noise, the same in all areas."""


def over_ages(spec: ModelSpec, counts: Counts) -> Iterator[RandomTerm]:
    if counts.axes.length("age") == 1:
        return
    priors = spec.priors
    yield AgePattern(
        key="pattern",
        sd=priors.intercept_sd,
        structures=(Contrasts("age"),),
        description="the region's pattern over the age groups",
    )
    yield from departures(spec, counts, "age", "age", "that pattern")
    if counts.axes.length("period") > 1:
        smooth = Parameter("along_age", TIME, UniformShare(), "the random walk's share of an age group's own course")
        of_sd = Exponential(priors.sd_limit, priors.sd_tail)
        yield AgeCourses(
            key="age/time",
            sd=Parameter("sd_age", TIME, of_sd, "each standard deviation over time"),
            structures=(Walk("period", share=smooth), Independent("age")),
            description="each age group's own course over time",
        )
