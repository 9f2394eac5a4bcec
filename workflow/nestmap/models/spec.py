"""A model as data: its likelihood, its effects, what is inherited, and its priors."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields
from typing import Any, Literal, get_args, get_origin

from nestmap.errors import InputError, suggestion

Kind = Literal["u", "v"]
"""`u` is an intrinsic autoregressive (ICAR) effect and `v` an independent normal one."""

Effect = tuple[Kind, int]
"""An effect's kind and the position of its level, 0 being the finest."""

INTERACTIONS = {"I": (0, 0), "II": (0, 1), "III": (1, 0), "IV": (1, 1)}
"""Knorr-Held's (2000) types, as the shares of a change that are smooth across areas and along time."""

_PROBABILITIES = ("sd_tail", "mixing_limit", "mixing_below", "dispersion_tail")


def _check_choices(record: Any) -> None:
    for entry in fields(record):
        value, choices = getattr(record, entry.name), get_args(entry.type)
        if get_origin(entry.type) is Literal and value not in choices:
            raise InputError(f"{entry.name} cannot be {value!r}. {suggestion(value, choices)}")


@dataclass(frozen=True)
class Priors:
    """Prior distributions. Slopes are per standard deviation of their covariate.

    `effects` chooses the prior of every level's random effects:

    - `uniform`: each standard deviation is Uniform(0, `sd_max`).
    - `gamma`: each precision is Gamma(`precision_shape`, `precision_rate`).
    - `pc`: scaled BYM2, with P(sd > `sd_limit`) = `sd_tail` and P(mixing < `mixing_limit`) = `mixing_below`.

    An intercept is `flat`, `normal` with `intercept_sd`, or `hierarchical`: normal with a Uniform(0, `sd_max`) sd.
    A negative binomial's dispersion, 1 / sqrt(size), is exponential: P(it > `dispersion_limit`) = `dispersion_tail`.
    The coefficients of a zero probability's logit are normal with `zero_logit_sd`.
    """

    effects: Literal["uniform", "gamma", "pc"] = "uniform"
    sd_max: float = 100.0
    precision_shape: float = 2.0
    precision_rate: float = 0.5
    sd_limit: float = 1.0
    sd_tail: float = 0.01
    mixing_limit: float = 0.5
    mixing_below: float = 2 / 3
    intercept: Literal["flat", "normal", "hierarchical"] = "flat"
    intercept_sd: float = 10.0
    slope_sd: float = 10.0
    dispersion_limit: float = 1.0
    dispersion_tail: float = 0.01
    zero_logit_sd: float = 1.5

    def __post_init__(self) -> None:
        _check_choices(self)
        for name, value in vars(self).items():
            if name in _PROBABILITIES and not 0 < value < 1:
                raise InputError(f"The prior setting {name} is {value}. Give a number between 0 and 1.")
            if not isinstance(value, str) and not 0 < value < math.inf:
                raise InputError(f"The prior setting {name} is {value}. Give a positive number.")


@dataclass(frozen=True)
class ModelSpec:
    """One model, for a hierarchy of any depth.

    Each level in `fitted` has its own likelihood, intercept and slopes; the risks of other levels are aggregated from
    the finest. A level's log risk adds its own effects to the `inherited` kinds of its parent, or of all its ancestors.
    `zero_inflated` lists the positions of the levels with structural zeros. Every covariate of the data is used.

    Data with periods add the region's course over time and, at each level that has effects, each area's departure from
    it. `interaction` is one of `INTERACTIONS`, or lets the data choose between them, or leaves the departures out.

    `season` is the number of harmonics of the year, or None for as many as suit the calendar. `slopes` may split each
    covariate into its parts by level. With `outliers`, a few counts may depart far from the rest.

    Each of `further_terms` is a function of this record and the counts that yields terms to add to the predictor.
    """

    name: str
    fitted: Literal["all", "finest"] = "all"
    finest_effects: tuple[Kind, ...] = ("u", "v")
    coarse_effects: tuple[Kind, ...] = ("u", "v")
    inherited: tuple[Kind, ...] = ()
    inherit_from: Literal["parent", "ancestors"] = "parent"
    likelihood: Literal["poisson", "negative-binomial", "binomial"] = "poisson"
    zero_inflated: tuple[int, ...] = ()
    zero_probability: Literal["area", "common", "logit"] = "common"
    priors: Priors = field(default_factory=Priors)
    interaction: Literal["mixed", "I", "II", "III", "IV", "none"] = "mixed"
    further_terms: tuple[Callable[..., Iterable[Any]], ...] = ()
    season: int | None = None
    slopes: Literal["common", "by-level"] = "common"
    outliers: bool = False

    def __post_init__(self) -> None:
        _check_choices(self)

    def fitted_levels(self, depth: int) -> range:
        return range(depth if self.fitted == "all" else 1)

    def effects_in(self, level: int, depth: int) -> tuple[Effect, ...]:
        """The effects in a fitted level's log risk.

        >>> ModelSpec("example", finest_effects=("v",), inherited=("u",)).effects_in(0, depth=3)
        (('v', 0), ('u', 1))
        """
        last = depth if self.inherit_from == "ancestors" else min(level + 2, depth)
        own = [(kind, level) for kind in (self.coarse_effects if level else self.finest_effects)]
        kinds = [kind for kind in self.coarse_effects if kind in self.inherited]
        return (*own, *((kind, coarser) for coarser in range(level + 1, last) for kind in kinds))
