import logging
from itertools import count
from types import SimpleNamespace

import pytest

from nestmap.storage import read_table, write_arrays
from nestmap.studies import stages, versions

DEFINITION = {"name": "toy", "seed": 1, "generator": "toy", "parameters": {}}


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    """The three stages on a study whose score is the replicate's number, and whose replicate 2 does not converge."""

    def analyse(scenario, base, model, numbers, replicates):
        for replicate in replicates:
            scores = {"number": replicate["number"], "converged": replicate["number"] != 2, "seconds": 1}
            yield {(model, "all", name): value for name, value in scores.items()}

    def simulate(scenario, base, numbers):
        return ({"number": number} for number in numbers)

    def stages_of(*batches, placeholder=False):
        base, outputs = tmp_path / "base.npz", {name: tmp_path / name for name in ("scores", "table", "differences")}
        write_arrays(base, {}, {"origin": {"placeholder": placeholder}})
        for batch in batches:
            stages.simulate_batch("toy", DEFINITION, base, batch, tmp_path / "simulated.npz")
            stages.fit_batch("toy", base, tmp_path / "simulated.npz", "m", tmp_path / batch)
        stages.aggregate_scenario([tmp_path / batch for batch in batches], base, **outputs)
        return read_table(outputs["table"]).set_index("criterion")

    monkeypatch.setattr(stages, "_study", lambda name: SimpleNamespace(simulate=simulate, analyse=analyse))
    caplog.set_level(logging.INFO, "nestmap")
    return stages_of


def test_a_table_averages_all_batches_counts_failures_and_has_no_run_times(run, caplog):
    table = run("0-1", "2-4")
    assert table["value"].to_dict() == {"number": 2, "converged": 0.8, "unconverged": 1}
    assert set(table["data"]) == {"simulated"}
    assert "replicate 2 did not converge" in caplog.text


def test_a_placeholder_is_named_in_every_row(run):
    assert run("0-1", placeholder=True)["data"].str.contains("placeholder").all()


def test_a_long_job_says_how_far_it_is(run, caplog, monkeypatch):
    monkeypatch.setattr(stages, "time", SimpleNamespace(monotonic=count(0, 10).__next__))
    run("3-7")
    assert caplog.messages == [
        "toy m: 2 of 5 replicates, about 30 s to go",
        "toy m: 4 of 5 replicates, about 10 s to go",
    ]


@pytest.mark.parametrize("changing", ["study_digest", "numerical_versions"])
def test_a_table_that_mixes_versions_says_so(run, monkeypatch, caplog, changing):
    assert set(run("0-1", "2-4")["code"]) == {stages.study_digest("toy")} and "mix" not in caplog.text
    calls = count()
    if changing == "study_digest":
        monkeypatch.setattr(stages, changing, lambda study: f"v{next(calls) // 2}")
    else:
        monkeypatch.setattr(versions, changing, lambda: {"jax": f"v{next(calls) // 2}"})
    assert run("0-1", "2-4")["code"].str.contains(r"mix .* \(v0 and v1\)").all() and "mix" in caplog.text
