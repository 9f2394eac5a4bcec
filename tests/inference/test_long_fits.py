"""What only a long fit does: patches, thinned effects, checkpoints, and saying what it needs."""

import logging
from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from small_maps import counts_on, two_levels

from nestmap.analyses.draws import write_draws
from nestmap.assessment.criteria import level_criteria
from nestmap.errors import InputError
from nestmap.geography.graph import Graph
from nestmap.geography.grid import nested_grid
from nestmap.inference import memory
from nestmap.inference.convergence import REAL_DATA
from nestmap.inference.fitting import fit_model
from nestmap.inference.mcmc import checkpoints, kept, lockstep, needs
from nestmap.inference.mcmc.chains import run_chains
from nestmap.inference.mcmc.coordinates import geometry
from nestmap.inference.mcmc.coordinates.design import build_design
from nestmap.inference.mcmc.efforts import Effort
from nestmap.inference.mcmc.patches import patch_shapes, patched_sites, with_patch_sums, with_patches_spread
from nestmap.inference.posterior import build_posterior
from nestmap.models.catalog import named_model
from nestmap.threads import using_cores

SPEC, COUNTS, EFFORT = named_model("aggregated"), counts_on(two_levels()), Effort(100, 100, 6, length=1.9)


class KilledError(Exception):
    pass


def kill_at(share):
    def progress(*told):
        if told[-1] >= share:
            raise KilledError

    return progress


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """The folder of the checkpoints, which are written at every chance."""
    monkeypatch.setattr(checkpoints, "cache_folder", lambda name: tmp_path)
    monkeypatch.setattr(checkpoints, "_SECONDS_BETWEEN", 0)
    return tmp_path


def draws(seed=0, progress=None, counts=COUNTS):
    with checkpoints.resumable():
        return run_chains([build_design(SPEC, counts)], [seed], EFFORT, progress)[0].draws["log_risk/0"]


@pytest.mark.parametrize("share", [0.2, 0.5, 0.7, 1])
def test_a_killed_run_resumes_with_the_very_same_draws(stored, share):
    whole, seen = draws(), []
    with pytest.raises(KilledError):
        draws(progress=kill_at(share))
    np.testing.assert_array_equal(draws(progress=seen.append), whole)
    assert len(seen) == 8 - max(np.ceil(8 * share) - (share == 0.2), 0)
    assert not list(stored.iterdir())


def test_a_fit_resumes_within_its_doubling(stored, monkeypatch):
    monkeypatch.setattr("nestmap.inference.fitting.REAL_DATA", replace(REAL_DATA, ess_bulk=1e9))
    monkeypatch.setattr("nestmap.inference.mcmc.attempts._MOST_DOUBLINGS", 1)
    told = []

    def progress(task, done):
        told.append((task, done))
        if ("as long" in task and done == 0.5) or "attempt 2" in task:
            raise KilledError

    for _ in range(2):
        told.clear()
        with pytest.raises(KilledError):
            fit_model(SPEC, COUNTS, progress=progress)
    assert told[0] == ("aggregated, 2 times as long", 0.525)


@pytest.mark.parametrize("change", ["seed", "counts", "damage"])
def test_only_the_same_fit_resumes_and_only_from_whole_files(stored, change):
    with pytest.raises(KilledError):
        draws(progress=kill_at(0.7))
    if change == "damage":
        piece = next(stored.glob("*/draws-*"))
        piece.write_bytes(piece.read_bytes()[:-100])
    counts, seen = replace(COUNTS, observed=COUNTS.observed + (change == "counts")), []
    draws(int(change == "seed"), seen.append, counts)
    assert len(seen) == 8


def test_a_full_disk_does_not_stop_the_fit(stored, monkeypatch, caplog):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    whole = draws()
    monkeypatch.setattr(checkpoints, "write_arrays", refuse)
    np.testing.assert_array_equal(draws(), whole)
    assert caplog.text.count("cannot be resumed") == 1


def test_the_cores_change_neither_draws_nor_criteria(monkeypatch):
    monkeypatch.setattr(lockstep, "_FEWEST_CELLS_IN_PARTS", 1)
    monkeypatch.setattr("nestmap.assessment.law._CELLS", 10_000)
    found = []
    for cores in (1, 3):
        with using_cores(cores):
            posterior = fit_model(SPEC, COUNTS)
            found.append(
                (posterior.log_risk[0].tobytes(), level_criteria(posterior, 0, np.random.default_rng(0)).values)
            )
    assert found[0] == found[1]


def test_thinned_effects_stay_with_their_draws_through_a_doubling(monkeypatch, tmp_path):
    def doubled():
        first = run_chains([design], [0], effort)
        sample = run_chains([design], [1], effort.doubling, earlier=first)[0]
        return build_posterior(SPEC, COUNTS, sample.draws, 0, REAL_DATA)

    design, effort = build_design(SPEC, COUNTS), Effort(100, 1000, 6)
    full = doubled()
    monkeypatch.setattr(kept, "MOST_CELLS_IN_FULL", 10)
    monkeypatch.setattr(kept, "_MOST_CELLS_IN_SINGLE", 10)
    lean = doubled()
    np.testing.assert_array_equal(lean.effects["u", 0], full.effects["u", 0][:, 9::10].astype(np.float16))
    loo = [level_criteria(posterior, 0, np.random.default_rng(0)).loo for posterior in (full, lean)]
    # Effects from other draws than their risks would be off by several tenths.
    assert np.abs(loo[0] - loo[1]).mean() < 0.03
    write_draws(tmp_path / "draws.nc", replace(lean, effects={}))
    written = xr.load_dataset(tmp_path / "draws.nc", group="posterior")["log_risk_county"]
    assert written.dtype == np.float32 and list(written["county_id"]) == list(COUNTS.hierarchy.finest.ids)
    np.testing.assert_array_equal(written, lean.log_risk[0])


def test_spreading_patches_is_the_transpose_of_summing_them(monkeypatch):
    """Anything else would make the moves irreversible."""
    monkeypatch.setattr(geometry, "_FEWEST_PATCHES", 2)
    sites = patched_sites(build_design(named_model("bym"), counts_on(nested_grid(14, ("a",))), dense_limit=10).geometry)
    random, shapes = np.random.default_rng(0), patch_shapes(sites) | {"rough/0": (196,)}
    velocity, force = (
        {name: jnp.asarray(random.normal(size=shape)) for name, shape in shapes.items()},
        random.normal(size=196),
    )
    sums = with_patch_sums({"rough/0": force}, sites, velocity)
    assert len(shapes) == 3
    spread = with_patches_spread(velocity, sites)["rough/0"]
    assert float(spread @ force) == pytest.approx(sum(float(velocity[name] @ sums[name]) for name in shapes), rel=1e-4)


@given(st.lists(st.tuples(st.integers(0, 19), st.integers(0, 19)), max_size=30), st.integers(1, 20))
def test_a_patch_is_connected(pairs, count):
    graph = Graph.from_pairs(20, pairs)
    patches = graph.patches(count)
    within = Graph.from_pairs(20, graph.edges[np.equal(*patches[graph.edges].T)])
    assert within.components.max() == patches.max() >= count - 1


def test_a_fit_that_would_not_fit_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(memory, "_LARGE_BYTES", 0)
    monkeypatch.setattr(memory, "memory_free", lambda: 1e6)
    with pytest.raises(InputError, match=r"36 cells needs about .* GB of memory.*larger machine"):
        fit_model(SPEC, COUNTS, progress=kill_at(0))


def test_a_container_s_limit_counts(tmp_path, monkeypatch):
    (tmp_path / "job" / "step").mkdir(parents=True)
    (tmp_path / "job" / "step" / "memory.max").write_text("max\n")
    (tmp_path / "job" / "memory.max").write_text("1000\n")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_own_cgroup", lambda: tmp_path / "job" / "step")
    assert memory.memory_free() < 1000


def test_a_long_run_says_early_how_long_it_will_take(monkeypatch, caplog):
    monkeypatch.setattr(needs, "_LONG_SECONDS", 0)
    with caplog.at_level(logging.WARNING), pytest.raises(KilledError):
        draws(progress=kill_at(0.75))
    assert "Sampling should take about" in caplog.text
