import numpy as np
import pytest
from scipy import stats
from small_maps import archipelago

from nestmap.geography.graph import Graph
from nestmap.models.covariates import parts_by_level
from nestmap.pipeline.config import resolve_config
from nestmap.studies.data.catalog import prepare
from nestmap.studies.disease_models import simulate
from nestmap.studies.fields import exact_icar, swept_icar
from nestmap.studies.plan import ScenarioPlan
from nestmap.studies.scenario import Scenario
from nestmap.studies.truth import Simulated
from nestmap.studies.zero_inflated.generators import patches

CONFIG = resolve_config({})
GEORGIA = prepare("georgia-map")


@pytest.fixture(scope="module")
def draw(tmp_path_factory):
    GEORGIA.save(base := tmp_path_factory.mktemp("base") / "georgia.npz")

    def replicates(name, numbers=range(100)):
        study = "multiscale" if name.startswith("georgia") else "zero_inflated"
        scenario = Scenario(**ScenarioPlan(study, name, CONFIG).definition)
        return [Simulated.from_arrays(GEORGIA, arrays) for arrays in simulate(scenario, base, numbers)]

    return replicates


def assert_mean(values, wanted):
    assert abs(np.mean(values) - wanted) < 4 * stats.sem(values)


def assert_covariance(draws, wanted):
    error = np.sqrt((np.outer(np.diag(wanted), np.diag(wanted)) + wanted**2) / len(draws))
    assert (np.abs(draws.T @ draws / len(draws) - wanted) <= 4.5 * error + 1e-12).all()


def test_exact_field_has_the_icar_covariance():
    graph, random = archipelago().finest.graph, np.random.default_rng(0)
    draws = np.array([exact_icar(graph, random) for _ in range(4000)])
    assert_covariance(draws, np.linalg.pinv(graph.laplacian.toarray(), hermitian=True))


def test_swept_field_has_the_covariance_of_four_gauss_seidel_passes():
    graph, random = Graph.from_pairs(5, [(0, 1), (1, 2), (2, 3), (3, 4), (0, 2)]), np.random.default_rng(0)
    laplacian, covariance = graph.laplacian.toarray(), np.eye(5)
    solve, upper = np.linalg.inv(np.tril(laplacian)), np.triu(laplacian, 1)
    for _ in range(4):
        covariance = solve @ (upper @ covariance @ upper.T + 0.25 * np.diag(graph.degrees)) @ solve.T
    assert_covariance(np.array([swept_icar(graph, 0.5, random) for _ in range(4000)]), covariance)


def test_a_replicate_depends_on_its_number_alone(draw):
    run, [alone] = draw("georgia-convolution", range(5)), draw("georgia-convolution", range(3, 4))
    np.testing.assert_array_equal(run[3].counts.observed, alone.counts.observed)
    assert not np.array_equal(run[2].counts.observed, alone.counts.observed)


@pytest.mark.parametrize(
    ("name", "fixed"),
    [
        ("georgia-convolution", set()),
        ("georgia-fixed-u", {"u"}),
        ("georgia-fixed-uv", {"u", "v"}),
        ("zip-25", {"u", "v", "expected"}),
    ],
)
def test_only_what_a_scenario_fixes_is_the_same(draw, name, fixed):
    first, second, on_first_surface = (
        {"u": one.truth["u/0"], "v": one.truth["v/0"], "expected": one.counts.expected, "counts": one.counts.observed}
        for one in draw(name, (0, 1, 20))
    )
    assert {key for key in first if np.array_equal(first[key], on_first_surface[key])} == fixed
    assert not any(np.array_equal(first[key], second[key]) for key in first)


def test_large_patches_lie_on_the_surfaces_of_the_small_ones(draw):
    [small], [large] = draw("zeros-shared", [7]), draw("zeros-shared-large", [7])
    at_risk = large.risk(0) > 0
    assert ((small.risk(0) == 0).sum(), (~at_risk).sum()) == (15, 42)
    np.testing.assert_array_equal(small.risk(0)[at_risk], large.risk(0)[at_risk])


def test_the_slopes_by_level_are_those_of_the_model_s_own_parts(draw):
    [one] = draw("slopes-by-level", [0])
    truth, within, between = one.truth, *(part.values for part in parts_by_level(one.counts))
    effects = truth["u/0"] + truth["v/0"] + (truth["u/1"] + truth["v/1"])[GEORGIA.hierarchy.ancestors(1)]
    columns = np.column_stack([within, between, np.ones(159)])
    assert np.linalg.lstsq(columns, np.log(one.risk(0)) - effects)[0][:2] == pytest.approx([0.1, 0.8])


@pytest.mark.parametrize("name", ["georgia-gamma", "georgia-rare", "zeros-shared", "zip-50"])
def test_counts_have_the_mean_that_the_truth_states(draw, name):
    assert_mean([one.counts.observed.sum() - one.counts.at(1).expected @ one.risk(1) for one in draw(name)], 0)


def test_gamma_risks_and_expected_counts_leave_the_known_share_of_zeros(draw):
    # The mean of exp(-e r) over independent unit exponentials is the Euler-Gompertz constant.
    assert_mean([np.mean(one.counts.observed == 0) for one in draw("georgia-gamma")], 0.596347)


def test_the_zip_scenarios_share_one_surface(draw):
    [none], [half] = draw("zip-0", range(1)), draw("zip-50", range(1))
    np.testing.assert_array_equal(none.risk(0), half.risk(0))
    np.testing.assert_allclose(half.overall_risk(0), none.overall_risk(0) / 2)


def test_three_separate_contiguous_patches_have_no_risk_and_no_cases(draw):
    chosen, graph = patches(GEORGIA.hierarchy, 5), GEORGIA.hierarchy.finest.graph
    within = Graph.from_pairs(159, graph.edges[chosen[graph.edges].all(axis=1)])
    assert np.unique(within.components[chosen], return_counts=True)[1].tolist() == [5, 5, 5]
    for one in draw("zeros-fixed", range(5)):
        np.testing.assert_array_equal(one.risk(0) == 0, chosen)
        assert not one.counts.observed[chosen].any()


def test_scaling_draws_district_counts_with_an_expected_count_of_one(draw):
    replicates = draw("scaling")
    districts = replicates[0].counts.at(1)
    assert set(districts.expected) == set(districts.exposure) == {1}
    assert_mean([np.mean((one.counts.at(1).observed - one.risk(1)) ** 2 / one.risk(1)) for one in replicates], 1)


@pytest.mark.parametrize(("power", "sd"), [(0.5, 1 / 3), (1, 1 / 9)])
def test_the_last_area_swept_has_the_conditional_sd_of_its_reading(power, sd):
    star, random = Graph.from_pairs(10, [(leaf, 9) for leaf in range(9)]), np.random.default_rng(0)
    fields = np.array([swept_icar(star, 1, random, power) for _ in range(800)])
    assert (fields[:, 9] - fields[:, :9].mean(axis=1)).std() == pytest.approx(sd, rel=4 / np.sqrt(1600))
