from dataclasses import replace

import numpy as np
import pytest

from nestmap.errors import InputError
from nestmap.pipeline.config import resolve_config
from nestmap.rates.adjustment import Interval
from nestmap.studies.rate_ratios import kentucky
from nestmap.studies.rate_ratios.rate_surfaces import convolution
from nestmap.studies.rate_ratios.simulation import Setting, analyse, simulate
from nestmap.studies.results import ScenarioScores, mean_and_error
from nestmap.studies.scenario import Scenario

SCENARIOS = {
    name: Scenario(name, 1, entry["generator"], entry["parameters"])
    for name, entry in resolve_config({})["rate_ratios"]["scenarios"].items()
}
MEDIUM = SCENARIOS["t1-medium-common"]


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "males.npz"
    kentucky.males(None, 1).save(path)
    return path


def scores(base, model, numbers):
    return ScenarioScores.collect(analyse(MEDIUM, base, model, numbers, list(simulate(MEDIUM, base, numbers))))


def test_twelve_scenarios_keep_their_totals_and_about_the_papers_range(base):
    assert len(SCENARIOS) == 12
    for scenario in SCENARIOS.values():
        setting = Setting.load(scenario, base)
        low, high = np.quantile(setting.ratios(setting.means), [0.025, 0.975])
        assert setting.means.sum() == pytest.approx(scenario.parameters["cases"]) and 0.3 < low < high < 3


def test_the_convolution_has_the_icar_energy(base):
    counts = Setting.load(MEDIUM, base).base
    laplacian, random = counts.hierarchy.finest.graph.laplacian, np.random.default_rng(1)
    fields = np.hstack([convolution(counts, random, 4, np.inf) for _ in range(20)])
    assert np.allclose(fields.sum(axis=0), 0)
    assert abs(4 * (fields * (laplacian @ fields)).sum() - 20 * 119) < 4 * np.sqrt(2 * 20 * 119)


def test_the_papers_truth_is_the_ratio_of_the_means(base):
    setting = Setting.load(MEDIUM, base)
    errors = setting.simulated_ratios.std(axis=0) / np.sqrt(1000)
    assert (np.abs(setting.truth.estimate - setting.ratios(setting.means)) < 4.5 * errors).all()


def test_scores_of_known_intervals(base):
    setting = Setting.load(replace(MEDIUM, parameters={**MEDIUM.parameters, "cases": 1e7}), base)
    middle, lower, upper = setting.truth
    whole = setting.score("m", setting.truth)
    quarter = setting.score("m", Interval(middle + 0.1, 0.25 * lower + 0.75 * upper, upper + 1))
    names = ["coverage", "range_overlap", "mse"]
    assert [whole["m", "all", name] for name in (*names, "predictive_coverage")] == pytest.approx([1, 1, 0, 0.95], 1e-3)
    assert [quarter["m", "small", name] for name in names] == pytest.approx([0, 0.25, 0.01])
    assert whole["m", "large", "length"] < whole["m", "medium", "length"] < whole["m", "small", "length"]


def test_overlap_covers_the_truth_whatever_the_batches(base):
    together = scores(base, "classical", range(60))
    coverage, error = mean_and_error(together["overlap", "large", "coverage"])
    assert 0.95 - 3 * error < coverage < 0.96 + 3 * error
    assert all(
        (values == together[key][57:]).all() for key, values in scores(base, "classical", range(57, 60)).scores.items()
    )


def test_the_model_covers_the_truth_and_new_data(base):
    fitted = scores(base, "bcm", range(4))
    assert fitted.models == ["bcm", "bcm-credible"]
    assert fitted["bcm-credible", "all", "coverage"].mean() > 0.95 - 3 * np.sqrt(0.0475 / 480)
    assert fitted["bcm", "all", "predictive_coverage"].mean() == pytest.approx(0.95, abs=0.02)
    assert any(criterion == "converged" for _, _, criterion in fitted.scores)


def test_an_unknown_model_is_refused(base):
    with pytest.raises(InputError, match="Did you mean 'classical'"):
        scores(base, "clasical", range(1))


def test_each_replicate_is_scored_against_the_truth_of_its_own_surface(base):
    scenario = replace(MEDIUM, parameters={**MEDIUM.parameters, "cases": 1e7, "truth_replicates": 40}, surfaces=3)
    setting = Setting.load(scenario, base)
    assert (setting.of_replicate(3).means == Setting.load(replace(scenario, surfaces=1), base).means).all()
    assert np.abs(setting.of_replicate(4).truth.estimate - setting.truth.estimate).mean() > 0.05
    replicates = list(simulate(scenario, base, range(3, 6)))
    found = ScenarioScores.collect(analyse(scenario, base, "classical", range(3, 6), replicates))
    assert (found["overlap", "all", "mse"] < 1e-3).all()
