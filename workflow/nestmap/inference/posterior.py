"""A fit's draws, named and scaled as users read them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.inference.convergence import Convergence, Rule
from nestmap.inference.diagnostics import Diagnostics, diagnose
from nestmap.models.covariates import Regressors, regressors
from nestmap.models.likelihood import StructuralZeros
from nestmap.models.model import Model, build_model
from nestmap.models.observations import standardised_covariates
from nestmap.models.priors import TIME, Parameter, Values
from nestmap.models.spec import Effect, ModelSpec
from nestmap.models.terms.areas import AreaEffect
from nestmap.models.terms.departures import Departures
from nestmap.models.terms.regression import Intercept, Slopes

Draws = dict[str, np.ndarray]

OVER_TIME = "over_time/"
"""Starts the key of a lasting effect plus its departures."""

_VALUES_AT_ONCE = 10_000_000


@dataclass(frozen=True, eq=False)
class Posterior:
    """Draws with chains and draws on the first two axes, and levels by position.

    `log_risk` covers every level; with zero inflation it is the risk given that an area is at risk. `zero_logit` and
    `dispersion` cover the levels that have them. `diagnostics` has one entry a level, and a last for the parameters.

    `log_risk` follows the counts' cells, and `on_axes` gives it their shape. With periods, `outlook` is the mean of
    each finest area's predictor after them, and `course` is the region's. `outlier_effects` are part of the finest log
    risks, where the model has them. `fields_over_time` are some evenly spaced draws, by periods by areas, of each
    finest effect plus its departures.

    With several outcomes, `parts` has each one's draws, and `correlations` those of the matrices by their keys. A
    part's `effects` are less their mean given the other outcomes', and `own_shares` is the share of their variance that
    is left.
    """

    spec: ModelSpec
    counts: Counts
    parameters: Draws
    log_risk: tuple[np.ndarray, ...]
    effects: dict[Effect, np.ndarray]
    zero_logit: dict[int, np.ndarray]
    dispersion: dict[int, np.ndarray]
    diagnostics: tuple[Diagnostics, ...]
    convergence: Convergence
    outlook: np.ndarray | None = None
    course: np.ndarray | None = None
    outlier_effects: np.ndarray | None = None
    fields_over_time: dict[Effect, np.ndarray] = field(default_factory=dict)
    own_shares: dict[Effect, np.ndarray] = field(default_factory=dict)
    parts: tuple["Posterior", ...] = ()
    correlations: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def by_outcome(self) -> tuple["Posterior", ...]:
        """Each outcome's draws, as those of a fit of its own, under the whole fit's verdict."""
        return tuple(replace(part, convergence=self.convergence) for part in self.parts) or (self,)

    @cached_property
    def model(self) -> Model:
        return build_model(self.spec, self.counts)

    def on_axes(self, level: int = 0) -> np.ndarray:
        """A level's log risks as chains by draws by outcomes by periods by age groups by areas."""
        return np.asarray(self.counts.axes.shaped(self.log_risk[level]))

    def values(self, draws: slice = slice(None)) -> Values:
        """Some of the draws of all chains of the terms' parameters and of the course, without the covariates'."""
        terms = (term for term in self.model.terms if not isinstance(term, Intercept | Slopes))
        found = {} if self.course is None else {"course": pooled(self.course)[draws].astype(float)}
        for parameter in (each for term in terms for each in term.parameters):
            labels = parameter.labels(self.counts.hierarchy.level_names)
            entries = np.column_stack([self.parameters[label].ravel()[draws] for label in labels])
            found[parameter.key] = entries if parameter.size else entries[:, 0]
        return found

    def is_fitted(self, level: int) -> bool:
        """Whether a level has its own likelihood, rather than risks aggregated from the finest."""
        return level in self.spec.fitted_levels(len(self.log_risk))


def pooled(draws: np.ndarray) -> np.ndarray:
    """Draws of all chains on one axis."""
    return draws.reshape(-1, *draws.shape[2:])


def _regression(
    draws: Draws, columns: Regressors, ending: str, intercept: Parameter, slopes: Parameter | None = None
) -> Draws:
    """An intercept and its slopes, both in the covariates' own units and standardised."""
    at_means = draws[intercept.key].astype(float)
    if slopes is None or not slopes.size:
        return {intercept.name + ending: at_means}
    names, _, centres, scales = columns
    per_sd = dict(zip(names, np.moveaxis(draws[slopes.key].astype(float), -1, 0), strict=True))
    per_unit = {name: values / scale for (name, values), scale in zip(per_sd.items(), scales, strict=True)}
    return {
        intercept.name + ending: at_means - np.stack(list(per_unit.values()), axis=-1) @ centres,
        **{f"{slopes.name}_{name}{ending}": values for name, values in per_unit.items()},
        f"{intercept.name}_at_means{ending}": at_means,
        **{f"{slopes.name}_per_sd_{name}{ending}": values for name, values in per_sd.items()},
    }


def _of_level(model: Model, draws: Draws, counts: Counts, level: int | str) -> Draws:
    """The parameters of one level or of `TIME`, under their names in the results."""
    names = counts.hierarchy.level_names
    ending = f"_{names[level] if isinstance(level, int) else level}"
    own = [term for term in model.terms if isinstance(term, Intercept | Slopes) and term.level == level]
    regression = [term.parameters[0] for term in own]
    whole, columns = (regressors(counts, 0, split) for split in (False, model.spec.slopes == "by-level"))
    named = _regression(draws, columns, ending, *regression) if regression else {}
    zeros = next((each.zeros for each in model.likelihoods if each.level == level), None)
    apart = (*regression, *(zeros.parameters if zeros else ()))
    for parameter in model.parameters:
        if parameter.level == level and parameter not in apart and parameter.key in draws:
            entries = np.moveaxis(np.atleast_3d(draws[parameter.key]).astype(float), -1, 0)
            named |= dict(zip(parameter.labels(names), entries, strict=True))
    ending = ending if level else ""
    if zeros and zeros.probability:
        named[zeros.probability.name + ending] = draws[zeros.probability.key].astype(float)
    return named | (_regression(draws, whole, ending, *zeros.regression) if zeros and zeros.regression else {})


def _parameters(model: Model, draws: Draws, counts: Counts) -> Draws:
    """With the shares of the variance that the levels have under BYM2, and that space and time have."""
    names = counts.hierarchy.level_names
    named: Draws = {}
    for level in range(len(names)):
        named |= _of_level(model, draws, counts, level)
    if len(variances := {name: named[f"sd_{name}"] ** 2 for name in names if f"sd_{name}" in named}) > 1:
        named |= {f"variance_share_{name}": variance / sum(variances.values()) for name, variance in variances.items()}
    named |= _of_level(model, draws, counts, TIME)
    if "variance_shares" in draws:
        parts = ("space", "time", "interaction")[: 3 if model.terms_of(Departures) else 2]
        named |= {f"share_of_{part}": draws["variance_shares"][..., at].astype(float) for at, part in enumerate(parts)}
    return named


def _zero_logit(zeros: StructuralZeros, draws: Draws, counts: Counts, level: int) -> np.ndarray:
    values = {parameter.key: draws[parameter.key].astype(float) for parameter in zeros.parameters}
    logit = zeros.logit(values, standardised_covariates(counts, level)[0])
    return np.broadcast_to(logit, (*draws["log_risk/0"].shape[:2], logit.shape[-1])).copy()


def aggregated_log_risk(counts: Counts, finest: np.ndarray, level: int) -> np.ndarray:
    # In pieces, which bounds the memory that a large map needs.
    pieces = np.array_split(pooled(finest), max(len(finest), finest.size // _VALUES_AT_ONCE))
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        joined = np.concatenate([np.log(counts.mean_risk(np.exp(piece, dtype=float), level)) for piece in pieces])
    return joined.reshape(*finest.shape[:2], -1)


def named_draws(
    model: Model,
    counts: Counts,
    draws: Draws,
    diagnosis: Callable[[np.ndarray], Diagnostics],
    verdict: Callable[[Sequence[Diagnostics]], Convergence],
) -> Posterior:
    """Name an engine's draws, derive the levels without a likelihood, and judge them in that engine's way."""
    fitted = [likelihood.level for likelihood in model.likelihoods]
    log_risk = tuple(
        draws[f"log_risk/{level}"] if level in fitted else aggregated_log_risk(counts, draws["log_risk/0"], level)
        for level in range(len(counts.hierarchy.levels))
    )
    parameters = _parameters(model, draws, counts)
    judged = (*log_risk, np.stack(list(parameters.values()), axis=-1))
    diagnostics = tuple(map(diagnosis, judged))
    return Posterior(
        model.spec,
        counts,
        parameters,
        log_risk,
        {term.effect: draws[term.key] for term in model.terms_of(AreaEffect) if term.key in draws},
        {each.level: _zero_logit(each.zeros, draws, counts, each.level) for each in model.likelihoods if each.zeros},
        {each.level: draws[each.dispersion.key][..., None] for each in model.likelihoods if each.dispersion},
        diagnostics,
        verdict(diagnostics),
        draws.get("outlook"),
        draws["course"][..., 0] if "course" in draws else None,
        draws.get("outliers"),
        {term.effect: draws[key] for term in model.terms_of(AreaEffect) if (key := OVER_TIME + term.key) in draws},
    )


def build_posterior(spec: ModelSpec, counts: Counts, draws: Draws, divergences: int, rule: Rule) -> Posterior:
    """The same for the draws of Markov chains, which are held to a rule."""
    diagnosis, verdict = (
        partial(diagnose, tail=rule.ess_tail is not None),
        partial(Convergence.judge, rule=rule, divergences=divergences),
    )
    return named_draws(build_model(spec, counts), counts, draws, diagnosis, verdict)
