from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from nestmap.datasets.counts import Counts
from nestmap.geography.grid import nested_grid
from nestmap.studies.recovery import sampled_intervals
from nestmap.studies.reporting.nested_loop import Measure, nested_loop_figure
from nestmap.studies.reporting.runs import Run
from nestmap.studies.reporting.zip_plot import ranked
from nestmap.studies.results import ScenarioScores


@given(st.integers(0, 1000))
def test_a_zip_plot_ranks_symmetric_intervals_by_their_z_score(seed):
    random = np.random.default_rng(seed)
    sd, z = random.lognormal(size=50), random.normal(0, 1.5, 50)
    ordered, misses = ranked(np.column_stack([z, z - 1.96, z + 1.96]) * sd[:, None])
    np.testing.assert_allclose(ordered[:, 0], (z * sd)[np.argsort(np.abs(z))])
    assert misses.tolist() == sorted(np.abs(z) > 1.96)


@given(st.integers(1, 200))
def test_every_area_has_its_turn_in_the_zip_plot(size):
    positions = np.arange(float(size))
    kept = [sampled_intervals(positions, np.zeros((2, size)), 0, number)[:, 0] for number in range(size)]
    assert set(np.bincount(np.concatenate(kept).astype(int))) == {min(size, 16)}


def test_a_nested_loop_orders_the_scenarios_and_breaks_where_a_method_was_not_run():
    base = Run("", "", ScenarioScores({}), Counts(nested_grid(2, ["area"]), np.ones(4), np.ones(4)))
    errors = {3: {"a": 2, "b": 6}, 1: {"a": 4, "b": 2}, 2: {"a": 5}}
    runs = [
        replace(
            base,
            name=f"h{height}",
            parameters={"height": height},
            scores=ScenarioScores({(model, "area", "mse"): np.full(2, value) for model, value in found.items()}),
        )
        for height, found in errors.items()
    ]
    panel, beneath = nested_loop_figure(runs, ["dataset", "height"], [Measure("", "mse", relative=True)]).axes
    assert [label.get_text() for label in beneath.get_xticklabels()] == ["h1", "h2", "h3"]
    lines = [line.get_ydata().tolist() for line in panel.lines if len(line.get_ydata())]
    assert sorted(lines) == [[0.5, 0.5], [1] * 6, [3, 3]]
