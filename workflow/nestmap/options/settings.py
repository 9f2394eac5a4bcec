"""The options that say what to do with the data. Each analysis checks their values in a subclass of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar

from nestmap.options.declaration import Option, built_by_position

OUTPUT = "Output"
ENGINES = ("auto", "mcmc", "laplace")

ELSEWHERE = "*"
PerNode = float | Mapping[str, float]
"""One number, or numbers by `level` and by `level:id`, with `ELSEWHERE` for all other nodes."""

_ReferenceOutcome = Annotated[
    str | None, Option("VALUE", "The outcome that the others' risks or rates are divided by, for disparities.")
]


def _between(low: float, high: float) -> dict[str, Any]:
    return {"exclusiveMinimum": low, "exclusiveMaximum": high}


def _whole(least: int, most: int) -> dict[str, Any]:
    return {"minimum": least, "maximum": most}


_Priors = Annotated[
    Mapping[str, float | str],
    Option(
        "NAME=VALUE",
        "Changes to the priors, such as sd_limit=0.5; docs/models.md explains them.",
        "--prior",
        schema={"$ref": "priors.schema.yaml"},
    ),
]
_Season = Annotated[
    str | int,
    Option(
        "auto|none|N",
        "The harmonics of the year. auto fits two, given two years of weeks, months or quarters.",
        schema=_whole(0, 26),
    ),
]
_BaselineUntil = Annotated[
    str | int | None,
    Option(
        "PERIOD",
        "Learn from the periods up to this one, and compare the later counts with what those predict.",
        schema=_whole(0, 99_999_999),
    ),
]


def _per_node(text: str, low: float, high: float) -> Option:
    bounds = _between(low, high)
    schema = bounds | {"additionalProperties": {"type": "number", **bounds}}
    return Option("N|LEVEL=N|LEVEL:ID=N", f"{text} It may differ by level or area.", schema=schema)


@dataclass(frozen=True, kw_only=True)
class Seeded:
    """What every analysis takes."""

    heading: ClassVar[str] = OUTPUT

    seed: Annotated[int, Option("N", "The same seed gives the same results.", schema={"minimum": 0})] = 1
    title: Annotated[str | None, Option("TEXT", "The report's title.")] = None


@built_by_position()
@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """Changes to every model of a fit; None and empty values leave a model as it is named.

    `share` applies to the models that share effects between likelihoods. `priors` sets fields of `Priors`.
    """

    heading: ClassVar[str] = "Model"

    likelihood: Annotated[
        str | None,
        Option(
            None,
            "The counts' distribution; Poisson unless given.",
            choices=("poisson", "negative-binomial", "binomial"),
        ),
    ] = None
    zero_inflated: Annotated[Sequence[str], Option("LEVEL", "A level that may have structural zeros.")] = ()
    zero_probability: Annotated[
        str | None,
        Option(
            None,
            "Whether each area has its own zero probability, all share one (the default), or covariates explain it.",
            choices=("area", "common", "logit"),
        ),
    ] = None
    share: Annotated[
        str | None, Option(None, "The effects that a shared model's levels inherit.", choices=("u", "v", "both"))
    ] = None
    inherit_from: Annotated[
        str | None,
        Option(None, "Whose effects they inherit; the parent's unless given.", choices=("parent", "ancestors")),
    ] = None
    priors: _Priors = field(default_factory=dict)
    interaction: Annotated[
        str | None,
        Option(
            None,
            "How areas depart from the region's trend: as the data suggest (default), by a Knorr-Held type, or not.",
            choices=("mixed", "I", "II", "III", "IV", "none"),
        ),
    ] = None
    season: _Season = "auto"
    slopes: Annotated[
        str | None,
        Option(
            None,
            "One slope for each covariate (the default), or one within each level and one over time.",
            choices=("common", "by-level"),
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class FitChoices(Seeded, ModelOptions):
    heading: ClassVar[str] = "Model"

    models: Annotated[
        Sequence[str], Option("NAME", "The models; the first leads the report.", "--model", schema={"minItems": 1})
    ] = ("nested",)
    threshold: Annotated[
        float,
        Option("RISK", "The relative risk that exceedance probabilities refer to.", schema={"exclusiveMinimum": 0}),
    ] = 1.0
    certainty: Annotated[
        float,
        Option(
            "P",
            "The exceedance probability at which an area is called high.",
            schema={"minimum": 0.5, "exclusiveMaximum": 1},
        ),
    ] = 0.95
    forecast: Annotated[int, Option("N", "The number of further periods to forecast.", schema=_whole(0, 100))] = 0
    per: Annotated[
        float | None,
        Option("N", "Rates are per this many people: 100,000, or 100 if binomial.", schema={"exclusiveMinimum": 0}),
    ] = None
    cross_validate: Annotated[bool, Option(None, "Also score each model on withheld coarse areas.")] = False
    folds: Annotated[
        int, Option("N", "The most parts that cross-validation withholds in turn.", schema=_whole(2, 1000))
    ] = 20
    engine: Annotated[
        str,
        Option(
            None,
            "MCMC is exact, and the Laplace approximation is faster. auto takes Laplace above 1,000 areas if it can.",
            choices=ENGINES,
        ),
    ] = "auto"
    reference_outcome: _ReferenceOutcome = None
    baseline_until: _BaselineUntil = None


@dataclass(frozen=True, kw_only=True)
class DetectionChoices(Seeded):
    heading: ClassVar[str] = "Detection"

    prior: Annotated[
        str,
        Option(
            None,
            "The prior; under tree, an area is uneven only if its parent is.",
            choices=("independent", "tree", "uniform-tree"),
        ),
    ] = "independent"
    alpha: Annotated[PerNode, _per_node("The prior probability of an uneven split.", 0, 1)] = 0.5
    beta: Annotated[PerNode, _per_node("The same under the tree prior.", 0, 1)] = 0.5
    concentration: Annotated[PerNode, _per_node("Smaller values look for larger departures.", 1e-9, 1e9)] = 1.0
    threshold: Annotated[
        float, Option("P", "The probability at which an area is flagged.", schema=_between(0.5, 1))
    ] = 0.9
    configurations: Annotated[
        int, Option("K", "How many of the most probable configurations to list.", schema=_whole(1, 1000))
    ] = 12
    null_replicates: Annotated[
        int, Option("N", "The most flat data sets to simulate for the false-alarm rate.", schema=_whole(0, 100_000))
    ] = 1000
    sweeps: Annotated[
        int, Option("N", "The length of each chain over suppressed counts.", schema=_whole(8, 1_000_000))
    ] = 200
    psi: Annotated[bool, Option(None, "Also fit Poisson-lognormal models. Slower, and needs geography.")] = False


@dataclass(frozen=True, kw_only=True)
class RateChoices(Seeded):
    heading: ClassVar[str] = "Methods"

    standard: Annotated[str | Path, Option("NAME|FILE", "us2000, who2000, segi, europe2013, or a table.")] = "us2000"
    limits: Annotated[str, Option(None, "The gamma limits of the rates.", choices=("tiwari", "fay-feuer"))] = "tiwari"
    methods: Annotated[
        Sequence[str],
        Option(
            "NAME",
            "nested, direct, overlap, overlap-normal, spatial, bcm, uh or bcm-credible, which all run unless given; "
            "or indirect, for SIRs.",
            "--method",
        ),
    ] = ()
    min_population: Annotated[
        float, Option("N", "A rate is reliable only if it has at least this population.", schema={"minimum": 0})
    ] = 1000.0
    reference_outcome: _ReferenceOutcome = None
    priors: _Priors = field(default_factory=dict)
    season: _Season = "auto"
    baseline_until: _BaselineUntil = None


@dataclass(frozen=True, kw_only=True)
class ScanChoices(Seeded):
    heading: ClassVar[str] = "Scan"

    likelihood: Annotated[
        str,
        Option(None, "Binomial is for cases out of people, where they are common.", choices=("poisson", "binomial")),
    ] = "poisson"
    direction: Annotated[str, Option(None, "The clusters to look for.", choices=("high", "low", "both"))] = "high"
    max_share: Annotated[
        float, Option("SHARE", "The largest share of the people at risk in a cluster.", schema=_between(0, 1))
    ] = 0.5
    max_radius: Annotated[
        float | None,
        Option("KM", "A cluster's largest radius; with --x and --y, in their units.", schema={"exclusiveMinimum": 0}),
    ] = None
    max_areas: Annotated[int | None, Option("N", "The most areas in a cluster.", schema=_whole(1, 1_000_000))] = None
    max_periods: Annotated[
        int | None, Option("N", "The most periods in a cluster; half of them unless given.", schema=_whole(1, 1000))
    ] = None
    prospective: Annotated[bool, Option(None, "Look only for clusters that last into the latest period.")] = False
    pool_periods: Annotated[bool, Option(None, "Sum the periods, for a purely spatial scan.")] = False
    trend: Annotated[
        str | None,
        Option(
            None,
            "Allow for the region's trend: as a straight line, or period by period.",
            choices=("linear", "periods"),
        ),
    ] = None
    replicates: Annotated[
        int, Option("N", "The simulated data sets behind the p-values.", schema=_whole(19, 999_999))
    ] = 999
