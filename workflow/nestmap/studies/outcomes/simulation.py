"""Two outcomes with correlated maps. The rarer is fitted with the other, and by itself."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from nestmap.datasets.counts import Counts
from nestmap.datasets.outcomes import stacked
from nestmap.inference.fitting import fit_replicates
from nestmap.inference.posterior import Posterior, pooled
from nestmap.models.options import resolve_model
from nestmap.studies.plan import JOINT
from nestmap.studies.recovery import INTERVALS, intervals_of_draws, recovery
from nestmap.studies.scenario import Replicate, Scenario, Scores
from nestmap.studies.scoring import Measures, convergence_scores
from nestmap.studies.space_time.histories import unit_fields


def simulate(scenario: Scenario, base: Path, numbers: range) -> Iterator[Replicate]:
    """Each array has a row for the rare outcome and one for the other."""
    finest, given = Counts.load(base).hierarchy.finest, scenario.parameters
    expected = np.outer([given["rare_cases"], given["common_cases"]], np.ones(finest.size))
    root = np.array([[1, 0], [given["correlation"], np.sqrt(1 - given["correlation"] ** 2)]])
    for number in numbers:
        risk = np.exp(given["sd"] * root @ unit_fields(finest, 2, given["across"], scenario.stream(number, "risks")))
        yield {
            "risk": risk,
            "expected": expected,
            "observed": scenario.stream(number, "counts").poisson(expected * risk),
        }


def analyse(
    scenario: Scenario, base: Path, model: str, numbers: range, replicates: Sequence[Replicate]
) -> Iterator[Scores]:
    hierarchy = Counts.load(base).hierarchy.finest_only()

    def counts_of(replicate: Replicate) -> Counts:
        rare, common = (
            Counts(hierarchy, replicate["observed"][at].astype(float), replicate["expected"][at]) for at in (0, 1)
        )
        return stacked({"rare": rare, "common": common}) if model == JOINT else rare

    def score(position: int, posterior: Posterior) -> Scores:
        draws, truth = np.exp(pooled(posterior.by_outcome[0].log_risk[0])), replicates[position]["risk"][0]
        measures: Measures = {**recovery(draws, truth), INTERVALS: intervals_of_draws(draws, truth, numbers[position])}
        for matrices in posterior.correlations.values():
            measures["correlation"] = float(matrices[..., 0, 1].mean())
        return convergence_scores(model, posterior) | {(model, "all", name): value for name, value in measures.items()}

    seeds = [scenario.seed_for("fit", model, number) for number in numbers]
    return fit_replicates(resolve_model("nested"), list(map(counts_of, replicates)), seeds, score)
