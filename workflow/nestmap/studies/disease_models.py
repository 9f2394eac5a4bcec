"""The multiscale and zero-inflated studies, which differ only in their scenarios."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from nestmap.assessment.cross_validation import assign_folds
from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.inference.fitting import fit_model, fit_replicates
from nestmap.inference.posterior import Posterior
from nestmap.models.options import ModelOptions, resolve_model
from nestmap.models.spec import ModelSpec
from nestmap.studies.methods import Method
from nestmap.studies.multiscale import generators
from nestmap.studies.scenario import Replicate, Scenario, Scores
from nestmap.studies.scoring import fit_scores, held_out_scores
from nestmap.studies.truth import Simulated, Streams
from nestmap.studies.zero_inflated.generators import excess_zeros, scaling

GENERATORS: dict[str, Callable[..., Simulated]] = {
    "gamma": generators.gamma_risks,
    "convolution": generators.convolution,
    "fitted": generators.given_risks,
    "excess-zeros": excess_zeros,
    "scaling": scaling,
}

# The study follows Aregay et al. (2018) in giving each area its own zero probability.
STUDY_OPTIONS = ModelOptions(zero_probability="area")


def _fitted_risks(scenario: Scenario, base: Counts, model: str) -> np.ndarray:

    posterior = fit_model(resolve_model(model), base, scenario.seed_for("truth"))
    if not posterior.convergence.converged:
        raise InputError(f"Scenario {scenario.name}: the fit of {model} {posterior.convergence}. Choose another model.")
    return np.exp(posterior.log_risk[0], dtype=float).mean(axis=(0, 1))


def _streams(scenario: Scenario, number: int) -> Streams:
    fixed, surface = scenario.parameters.get("fixed", ()), scenario.parameters.get("surface") or scenario.name

    def stream(ingredient: str) -> np.random.Generator:
        if ingredient in fixed:
            return scenario.surface_stream(number, surface, "fixed", ingredient)
        return scenario.stream(number, ingredient)

    return stream


def simulate(scenario: Scenario, base: Path, numbers: range) -> Iterator[Replicate]:
    counts = Counts.load(base)
    parameters = {k: value for k, value in scenario.parameters.items() if k not in ("fixed", "surface", "folds")}
    if scenario.generator == "fitted":
        parameters = {"risk": _fitted_risks(scenario, counts, parameters["model"])}
    for number in numbers:
        yield GENERATORS[scenario.generator](counts, _streams(scenario, number), **parameters).to_arrays()


def fit_and_score(
    scenario: Scenario, model: str, spec: ModelSpec, numbers: Sequence[int], simulated: Sequence[Simulated]
) -> Iterator[Scores]:
    """Fit a model to the replicates with these numbers, and file its scores under the name `model`."""

    def score(position: int, posterior: Posterior) -> Scores:
        random = scenario.stream("criteria", model, numbers[position])
        return fit_scores(model, posterior, simulated[position], random, numbers[position])

    seeds = [scenario.seed_for("fit", model, number) for number in numbers]
    return fit_replicates(spec, [replicate.counts for replicate in simulated], seeds, score)


def analyse(
    scenario: Scenario,
    base: Path,
    model: str,
    numbers: range,
    replicates: Sequence[Replicate],
    method: Method | None = None,
) -> Iterator[Scores]:
    """With `folds`, each replicate is fitted a second time with one fold of the coarsest areas withheld.

    `method` says what the name `model` stands for, where it is one of the study's variants.
    """
    counts, spec = Counts.load(base), (method or Method(model, model=model)).spec(STUDY_OPTIONS)
    simulated = [Simulated.from_arrays(counts, arrays) for arrays in replicates]
    complete = [replicate.counts for replicate in simulated]
    scores = fit_and_score(scenario, model, spec, numbers, simulated)
    if not (folds := scenario.parameters.get("folds")):
        return scores
    masks = [assign_folds(counts, folds, scenario.stream(number, "folds")) == 0 for number in numbers]
    held_out = fit_replicates(
        spec,
        [data.withholding(mask) for data, mask in zip(complete, masks, strict=True)],
        [scenario.seed_for("held out", model, number) for number in numbers],
        lambda position, posterior: held_out_scores(model, posterior, complete[position]),
    )
    return (first | second for first, second in zip(scores, held_out, strict=True))
