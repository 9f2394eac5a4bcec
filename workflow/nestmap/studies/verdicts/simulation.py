"""Each verdict, made as a report makes it, against the truth."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from nestmap.analyses.fit import FitResult, FitSettings
from nestmap.analyses.fit_tables import model_tables
from nestmap.analyses.soundness import FALSE_DOUBTS, doubts
from nestmap.assessment.out_of_line import FALSE_OUTLIERS
from nestmap.assessment.verdicts import is_precise
from nestmap.datasets.counts import Counts
from nestmap.inference.fitting import fit_replicates
from nestmap.inference.posterior import Posterior
from nestmap.intervals import TAILS
from nestmap.models.options import resolve_model
from nestmap.options.settings import RateChoices
from nestmap.studies.detection.finding_cells import SIGNIFICANT, scanned_cells
from nestmap.studies.recovery import INTERVALS, sampled_intervals
from nestmap.studies.scenario import Replicate, Scenario, Scores
from nestmap.studies.scoring import Measures, convergence_scores
from nestmap.studies.verdicts import of_counts
from nestmap.studies.verdicts.generators import GENERATORS, counts_of
from nestmap.studies.verdicts.tally import Tally, of_a_test

# The parameters' values at which a generator keeps to the model.
_AS_ASSUMED = {"dispersion": 0, "border": 1, "hot_spot": 1, "shock": 1, "outbreak": 1}


def _sides(result: FitResult, risk: np.ndarray) -> Iterator[tuple[str, Tally]]:
    for side, column, true in zip(("high", "low"), result.sides, (risk > 1, risk < 1), strict=True):
        called = getattr(result, side)()
        right = true[called.index].sum()
        yield side, Tally(len(called) - right, len(called), (1 - called[column]).sum(), right, int(true.sum()))


def _reliable(result: FitResult, risk: np.ndarray) -> Tally:
    """A reliable rate is wrong if its interval misses the truth. All rates are due."""
    areas = result.areas()
    called = is_precise(areas["median"], areas["lower"], areas["upper"]) & (
        areas["population"] >= RateChoices.min_population
    )
    missed = (risk < areas["lower"]) | (risk > areas["upper"])
    return Tally((called & missed).sum(), called.sum(), 2 * TAILS[0] * called.sum(), called.sum(), len(areas))


def _trends(result: FitResult, direction: int) -> Iterator[tuple[str, Tally]]:
    """A borderline verdict counts if its probability reaches the line, which can only overstate the error rate."""
    rising, outpacing = result.trends["trend_rising"][0], result.trends_of()["trend_outpacing"].to_numpy()
    line, is_first = result.certainty, np.arange(len(outpacing)) == 0
    for verdict, side, sign, of_region, of_areas in (
        ("rose", "above", 1, rising, outpacing),
        ("fell", "below", -1, 1 - rising, 1 - outpacing),
    ):
        yield verdict, of_a_test(of_region >= line, direction == sign, 1 - line, not direction)
        due = is_first & (direction == sign)
        yield f"{side} the region's trend", of_a_test(of_areas >= line, due, 1 - line, not direction)


def _out_of_line(result: FitResult, outlier: np.ndarray) -> Tally:
    """The error is the share of a data set's named counts that are ordinary, or 0 if none is named."""
    true = outlier[result.outliers().index]
    return Tally((~true).sum() / max(len(true), 1), 1, FALSE_OUTLIERS, true.sum(), outlier.sum())


def _tallies(result: FitResult, truth: Replicate, parameters: Mapping[str, Any]) -> Iterator[tuple[str, Tally]]:
    if result.periods:
        yield from _trends(result, int(truth["direction"]))
    else:
        yield from _sides(result, truth["risk"])
        yield "reliable", _reliable(result, truth["risk"])
    yield "out of line", _out_of_line(result, truth["outlier"])
    spec = result.spec()
    allowed = {"hot_spot": spec.outliers, "outbreak": spec.outliers, "dispersion": spec.likelihood != "poisson"}
    misfit = any(parameters.get(name, usual) != usual and not allowed.get(name) for name, usual in _AS_ASSUMED.items())
    yield "not sound", of_a_test(bool(doubts(result)), misfit, FALSE_DOUBTS)


def _accuracy(result: FitResult, truth: Replicate, number: int) -> Measures:
    cells, spot = result.series(), truth["outlier"]
    covered = ((cells["lower"] <= truth["risk"]) & (truth["risk"] <= cells["upper"])).to_numpy()
    error = float(((cells["mean"] - truth["risk"]) ** 2).mean())
    return {
        "mse": error,
        "coverage": covered.mean(),
        "outlier_coverage": covered[spot].mean() if spot.any() else np.nan,
        INTERVALS: sampled_intervals(
            cells["mean"].to_numpy(), cells[["lower", "upper"]].to_numpy().T, truth["risk"], number
        ),
    }


def _scores(model: str, tallies: Mapping[str, Tally]) -> Scores:
    return {
        (model, verdict, part): float(value)
        for verdict, each in tallies.items()
        for part, value in each._asdict().items()
    }


def simulate(scenario: Scenario, base: Path, numbers: range) -> Iterator[Replicate]:
    generator: Any = GENERATORS[scenario.generator]
    hierarchy = Counts.load(base).hierarchy
    return (generator(hierarchy, number, scenario.stream(number), **scenario.parameters) for number in numbers)


def _scanned(scenario: Scenario, numbers: range, data_sets: Sequence[Counts]) -> Iterator[Scores]:
    """There is a cluster to find wherever the true risk varies."""
    parameters = scenario.parameters
    uneven = bool(parameters["sd"]) or (parameters["border"], parameters["hot_spot"]) != (1, 1)
    for number, counts in zip(numbers, data_sets, strict=True):
        found = scanned_cells(counts, scenario.stream("scan", number)).any()
        yield _scores("scan", {"cluster": of_a_test(found, uneven, SIGNIFICANT)})


def analyse(
    scenario: Scenario, base: Path, model: str, numbers: range, replicates: Sequence[Replicate]
) -> Iterator[Scores]:
    hierarchy, unit = Counts.load(base).hierarchy, scenario.parameters.get("unit", "year")
    data_sets = [counts_of(hierarchy, replicate, unit) for replicate in replicates]
    if model == "scan":
        return _scanned(scenario, numbers, data_sets)
    seeds = [scenario.seed_for("fit", model, number) for number in numbers]
    if model == "counts":
        each = zip(data_sets, replicates, seeds, strict=True)
        return (
            _scores(model, dict(of_counts.tallies(own, truth, scenario.parameters, seed))) for own, truth, seed in each
        )

    def score(position: int, posterior: Posterior) -> Scores:
        settings, truth = FitSettings(models=[model], seed=seeds[position]), replicates[position]
        result = FitResult.of(
            settings, {model: posterior}, [model_tables(posterior, settings, None, lambda done: None)]
        )
        measures = _accuracy(result, truth, numbers[position])
        accuracy: Scores = {(model, "all", name): value for name, value in measures.items()}
        tallies = dict(_tallies(result, truth, scenario.parameters))
        return convergence_scores(model, posterior) | accuracy | _scores(model, tallies)

    return fit_replicates(resolve_model(model), data_sets, seeds, score)
