import numpy as np
import pytest

from nestmap.datasets.counts import Counts
from nestmap.detection.tree import Tree
from nestmap.errors import InputError
from nestmap.geography.grid import nested_grid
from nestmap.resources import PROJECT
from nestmap.studies.data.catalog import prepare
from nestmap.studies.detection import simulation as detection
from nestmap.studies.detection.landscapes import Landscape, quadtree
from nestmap.studies.results import ScenarioScores
from nestmap.studies.scenario import Scenario

LEVELS = ("scale-3", "scale-2", "scale-1", "all")

# The lowest and highest mean local probability at each scale, from 2,000 replicates of an independent implementation.
REFERENCE = {
    "landscape-1": [(0.42, 0.44), (0.42, 0.43), (0.42, 0.43), (0.43, 0.43)],
    "landscape-2": [(0.31, 0.44), (0.43, 1.00), (0.43, 0.94), (0.67, 0.67)],
    "landscape-3": [(0.42, 0.88), (0.40, 0.44), (0.42, 0.93), (0.67, 0.67)],
    "landscape-4": [(0.31, 0.45), (0.31, 0.44), (0.44, 1.00), (1.00, 1.00)],
    "landscape-5": [(0.31, 0.93), (0.44, 0.92), (0.51, 1.00), (0.89, 0.89)],
}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "grid.npz"
    Counts(nested_grid(), np.full(256, np.nan), np.ones(256)).save(path)
    return path


def configured(name):
    import yaml

    entry = yaml.safe_load((PROJECT / "config/scenarios/detection.yaml").read_text())["detection"]["scenarios"][name]
    return Scenario(name, 1, entry["generator"], entry["parameters"])


def run(scenario, grid, numbers):
    replicates = list(detection.simulate(scenario, grid, numbers))
    return ScenarioScores.collect(detection.analyse(scenario, grid, "detection", numbers, replicates))


@pytest.mark.parametrize("name", REFERENCE)
def test_the_landscapes_give_the_reference_probabilities(name, grid, without_finding_cells):
    replicates = 1000
    scores = run(configured(name), grid, range(replicates))
    for level, reference in zip(LEVELS, REFERENCE[name], strict=True):
        values = scores["detection", level, "local_probability"]
        means, errors = values.mean(axis=0), values.std(axis=0) * np.sqrt(1 / replicates + 1 / 2000)
        for node, value in zip((means.argmin(), means.argmax()), reference, strict=True):
            assert means[node] == pytest.approx(value, abs=0.005 + 4 * errors[node])


def test_equally_likely_configurations_put_the_root_near_1_on_a_flat_landscape(grid):
    scores = run(configured("landscape-1"), grid, range(5))
    assert (scores["detection", "all", "uniform_tree_probability"] > 0.995).all()
    assert np.isnan(scores["detection", "all", "power"]).all()


def test_power_and_false_alarms_count_the_right_nodes(grid):
    scores = run(configured("landscape-2"), grid, range(20))
    flags = scores["detection", "scale-2", "local_probability"] >= 0.9
    np.testing.assert_array_equal(scores["detection", "scale-2", "power"], flags[:, 0])
    np.testing.assert_array_equal(scores["detection", "scale-2", "false_alarm"], flags[:, 1:].mean(axis=1))


def test_a_replicate_does_not_depend_on_its_batch(grid):
    whole, part = (list(detection.simulate(configured("landscape-3"), grid, numbers)) for numbers in (range(3), [2]))
    np.testing.assert_array_equal(whole[2]["observed"], part[0]["observed"])


@pytest.mark.parametrize(
    ("name", "uneven"),
    [("1", [0, 0, 0, 0]), ("2", [1, 1, 1, 0]), ("3", [1, 1, 0, 4]), ("4", [1, 1, 0, 0]), ("5", [1, 4, 4, 8])],
)
def test_the_truly_uneven_nodes_are_those_the_paper_describes(name, uneven):
    tree = Tree.from_hierarchy(quadtree())
    truth = Landscape(**configured(f"landscape-{name}").parameters).uneven(tree)
    assert [truth[nodes].sum() for nodes in tree.node_scales()] == uneven


def test_a_square_off_the_grid_is_refused(grid):
    with pytest.raises(InputError, match=r"Scenario edge: .* leaves the grid"):
        run(Scenario("edge", 1, "square", {"size": 4, "row": 13}), grid, range(1))


@pytest.mark.parametrize("model", ["detection", "scan", "nested"])
@pytest.mark.long
def test_every_method_points_to_a_plain_square(model, tmp_path):
    prepare("grid").save(base := tmp_path / "grid.npz")
    scenario = Scenario("plain", 1, "square", {"size": 2, "row": 0, "column": 0, "risk": 12})
    replicates = list(detection.simulate(scenario, base, range(1)))
    [scores] = detection.analyse(scenario, base, model, range(1), replicates)
    assert [scores[model, "cells", name] for name in ("alarm", "power", "sensitivity")] == [1, 1, 1]
    assert scores[model, "cells", "precision"] == 4 / (4 + scores[model, "cells", "false_cells"]) >= 0.5
