"""The simulation study of Jiang et al. (2019): how long each ratio interval is, and what it covers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from nestmap.datasets.age_counts import AgeCounts
from nestmap.datasets.standards import built_in_standard
from nestmap.errors import InputError, suggestion
from nestmap.inference.fitting import fit_replicates
from nestmap.inference.posterior import Posterior
from nestmap.intervals import quantiles
from nestmap.models.catalog import named_model
from nestmap.rates.adjustment import Interval, case_weights
from nestmap.rates.methods import CLASSICAL, MODEL_OF, NESTED, Methods
from nestmap.rates.nested import AgeAdjustment
from nestmap.studies.plan import BY_AGE, OWN_MODELS
from nestmap.studies.rate_ratios.rate_surfaces import GENERATORS, mean_counts
from nestmap.studies.recovery import INTERVALS, sampled_intervals
from nestmap.studies.scenario import Replicate, Scenario, Scores
from nestmap.studies.scoring import convergence_scores

MODELS = OWN_MODELS["rate_ratios"]
THIRDS = ("large", "medium", "small")
# Predictive counts by age cost more than the fit, so the chains are thinned to this many draws.
PREDICTIVE_DRAWS = 1000
HIDDEN = (1, 9)


@dataclass(frozen=True, eq=False)
class Setting:
    """One of a scenario's risk surfaces, the data sets drawn from it, and the truth that they define."""

    scenario: Scenario
    base: AgeCounts
    weights: np.ndarray
    surface: int = 0

    @classmethod
    def of(cls, scenario: Scenario, base: AgeCounts) -> "Setting":
        return cls(scenario, *built_in_standard("us2000").match(base))

    @classmethod
    def load(cls, scenario: Scenario, base: Path) -> "Setting":
        return cls.of(scenario, AgeCounts.load(base))

    @cached_property
    def on_each_surface(self) -> list["Setting"]:
        return [replace(self, surface=surface) for surface in range(self.scenario.surfaces)]

    def of_replicate(self, number: int) -> "Setting":
        return self.on_each_surface[number % self.scenario.surfaces]

    @cached_property
    def means(self) -> np.ndarray:
        # Scenarios of one generator share their random numbers, so that they differ by their parameters alone.
        parameters = dict(self.scenario.parameters)
        cases, _ = parameters.pop("cases"), parameters.pop("truth_replicates")
        random = self.scenario.surface_stream(self.surface, "rate surface", self.scenario.generator)
        return mean_counts(self.base, GENERATORS[self.scenario.generator](self.base, random, **parameters), cases)

    def cases(self, number: int) -> np.ndarray:
        return self.scenario.stream(number).poisson(self.means)

    def ratios(self, cases: np.ndarray) -> np.ndarray:
        population = self.base.population
        areas = (cases * case_weights(population, self.weights)).sum(axis=-1)
        return areas / (cases.sum(axis=-2) @ case_weights(population.sum(axis=0), self.weights))[..., None]

    @cached_property
    def simulated_ratios(self) -> np.ndarray:
        """The ratios of the surface's first `truth_replicates` data sets, however many are analysed."""
        step = self.scenario.surfaces
        numbers = range(self.surface, step * self.scenario.parameters["truth_replicates"], step)
        return self.ratios(np.stack([self.cases(number) for number in numbers]))

    @cached_property
    def truth(self) -> Interval:
        """The paper's truth: the mean and the central 95% of the simulated ratios."""
        return Interval(self.simulated_ratios.mean(axis=0), *quantiles(self.simulated_ratios))

    @cached_property
    def groups(self) -> dict[str, np.ndarray]:
        """The positions of the counties in each third by population, and of `all`."""
        order = np.argsort(-self.base.population.sum(axis=1), kind="stable")[: self.base.populated.sum()]
        return {**dict(zip(THIRDS, np.array_split(order, 3), strict=True)), "all": order}

    def score(self, method: str, interval: Interval, number: int = 0) -> Scores:
        """Means over the counties of each group; `length_sd` is the spread among them."""
        estimate, lower, upper = interval
        truth, simulated = self.truth, self.simulated_ratios
        covered = (lower <= truth.estimate) & (truth.estimate <= upper)
        shared = np.maximum(np.minimum(upper, truth.upper) - np.maximum(lower, truth.lower), 0)
        spread = truth.upper - truth.lower
        by_county = {
            "length": upper - lower,
            "coverage": covered,
            "range_overlap": np.divide(shared, spread, out=covered.astype(float), where=spread > 0),
            "predictive_coverage": ((lower <= simulated) & (simulated <= upper)).mean(axis=0),
            "mse": (estimate - truth.estimate) ** 2,
        }
        scores: Scores = {}
        for group, members in self.groups.items():
            scores |= {(method, group, name): float(values[members].mean()) for name, values in by_county.items()}
            scores[method, group, "length_sd"] = float(by_county["length"][members].std(ddof=1))
        counties = self.groups["all"]
        limits = np.array([lower, upper])[:, counties]
        scores[method, "all", INTERVALS] = sampled_intervals(
            estimate[counties], limits, truth.estimate[counties], number
        )
        return scores


def simulate(scenario: Scenario, base: Path, numbers: range) -> Iterator[Replicate]:
    setting = Setting.load(scenario, base)
    for number in numbers:
        yield {"cases": setting.of_replicate(number).cases(number).astype(np.int32)}


def analyse(
    scenario: Scenario, base: Path, model: str, numbers: range, replicates: Sequence[Replicate]
) -> Iterator[Scores]:
    """Score the methods of one of `MODELS`."""
    if model not in MODELS:
        raise InputError(f"Scenario {scenario.name}: there is no model {model!r}. {suggestion(model, MODELS)}")
    setting = Setting.load(scenario, base)
    data_sets = [replace(setting.base, cases=replicate["cases"].astype(float)) for replicate in replicates]
    if model == "classical":
        return _classical(setting, numbers, data_sets)
    if model in BY_AGE:
        return _by_age(setting, model, numbers, data_sets)
    return _fitted(setting, model, numbers, data_sets)


def _classical(setting: Setting, numbers: range, data_sets: Sequence[AgeCounts]) -> Iterator[Scores]:
    methods = Methods(setting.base, setting.weights)
    for number, counts in zip(numbers, data_sets, strict=True):
        comparison = methods.compare(counts.cases)
        scores: Scores = {}
        for method in CLASSICAL:
            scores |= setting.of_replicate(number).score(method, methods.classical(method, comparison), number)
        yield scores


def _fitted(setting: Setting, model: str, numbers: range, data_sets: Sequence[AgeCounts]) -> Iterator[Scores]:

    methods, scenario = Methods(setting.base, setting.weights), setting.scenario
    seeds = [scenario.seed_for("fit", model, number) for number in numbers]

    def score(position: int, posterior: Posterior) -> Scores:
        number, counts, log_risk = numbers[position], data_sets[position], posterior.log_risk[0]
        scores = convergence_scores(model, posterior)
        chains, length, _ = log_risk.shape
        thinned = log_risk[:, np.linspace(0, length - 1, PREDICTIVE_DRAWS // chains).astype(int)]
        for method in (method for method, fitted in MODEL_OF.items() if fitted == model):
            draws = thinned if method == model else log_risk
            _, ratio = methods.bayesian(method, counts, draws, scenario.stream("predict", method, number))
            scores |= setting.of_replicate(number).score(method, ratio, number)
        return scores

    return fit_replicates(named_model(model), [counts.totals() for counts in data_sets], seeds, score)


def suppressed(counts: AgeCounts) -> AgeCounts:
    """The counts as CDC WONDER would show them."""
    hidden = (HIDDEN[0] <= counts.cases) & (counts.cases <= HIDDEN[1])
    return replace(
        counts, cases=np.where(hidden, HIDDEN[0], counts.cases), upper=np.where(hidden, HIDDEN[1], counts.cases)
    )


def _by_age(setting: Setting, model: str, numbers: range, data_sets: Sequence[AgeCounts]) -> Iterator[Scores]:

    tables = [AgeAdjustment(counts if model == NESTED else suppressed(counts), setting.weights) for counts in data_sets]
    seeds = [setting.scenario.seed_for("fit", model, number) for number in numbers]

    def score(position: int, posterior: Posterior) -> Scores:
        by_age, number = tables[position], numbers[position]
        region = by_age.adjusted(by_age.regional_log_risk(posterior.log_risk[-1]))
        ratios = (by_age.adjusted(posterior.log_risk[0]) / region)[:, 0]
        interval = Interval(ratios.mean(axis=0), *quantiles(ratios))
        return convergence_scores(model, posterior) | setting.of_replicate(number).score(model, interval, number)

    return fit_replicates(named_model(NESTED), [table.counts.by_age for table in tables], seeds, score)
