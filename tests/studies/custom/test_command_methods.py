import logging
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from nestmap.datasets.counts import Counts
from nestmap.errors import InputError
from nestmap.geography.graph import Graph
from nestmap.geography.hierarchy import Hierarchy
from nestmap.storage import read_arrays
from nestmap.studies.custom.commands import by_command
from nestmap.studies.methods import Method
from nestmap.studies.tidy import tabulate_study
from nestmap.studies.truth import Simulated


def test_estimates_get_the_criteria_that_they_allow(bench):
    scores = bench.fit({"command": bench.command()})
    data, _ = read_arrays(bench.simulated)
    observed, expected, risk = data["observed"], data["expected"], data["truth/risk/0"]
    sir = observed / expected
    np.testing.assert_allclose(scores["m", "area", "mse_risk"], ((sir - risk) ** 2).mean(axis=1))
    np.testing.assert_allclose(scores["m", "area", "coverage"], ((sir / 2 <= risk) & (risk <= sir + 0.5)).mean(axis=1))

    def by_district(values):
        return values.reshape(3, 5, 2, 5, 2).sum(axis=(2, 4))

    errors = by_district(observed - expected * risk) / by_district(expected)
    np.testing.assert_allclose(scores["m", "district", "bias_risk"], errors.mean(axis=(1, 2)))
    assert ("m", "district", "coverage") not in scores.scores and scores.failures() == {}
    bare = bench.fit({"command": bench.command("columns = columns[:3]")})
    assert ("m", "area", "coverage") not in bare.scores and ("m", "area", "mse_risk") in bare.scores


@pytest.mark.parametrize(
    "failure",
    ["sys.exit('No luck')", "sys.exit(0)", "rows = []", "rows[3]['estimate'] = 'NA'", "rows[3]['upper'] = 'Inf'"],
)
def test_a_replicate_without_a_result_is_counted_and_keeps_its_rows(bench, failure, caplog):
    caplog.set_level(logging.DEBUG, "nestmap")
    scores = bench.fit({"command": bench.command(f"if number == 0: {failure}")})
    assert "the method m has no result for replicate 0" in caplog.text and "the.log" in caplog.text
    paths = {name: bench.folder / f"{name}.csv" for name in ("replicates", "summary")}
    tabulate_study([bench.folder / "s.npz"], [bench.base], **paths)
    rows, summary = (pd.read_csv(path).query("criterion == 'mse_risk' and level == 'area'") for path in paths.values())
    assert rows["value"].isna().tolist() == [True, False, False] and rows["converged"].tolist()[0] is False
    assert summary[["replicates", "failed"]].to_numpy().tolist() == [[2, 1]]
    assert summary["value"].item() == pytest.approx(scores["m", "area", "mse_risk"][1:].mean())


def test_a_command_that_runs_out_of_time_is_ended_and_counted(bench):
    scores = bench.fit({"command": bench.command("time.sleep(600)"), "time_limit": 0.1}, batch="0-0")
    assert scores["m", "all", "timed_out"].tolist() == scores["m", "all", "failed"].tolist() == [1]


def test_a_command_may_say_that_it_did_not_converge(bench):
    change = "columns.append('converged'); [row.update(converged=number != 1) for row in rows]"
    scores = bench.fit({"command": bench.command(change)})
    assert scores.failures() == {"m": (1, 3)} and np.isfinite(scores["m", "area", "mse_risk"]).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("sys.exit('No such package')", "all of the first 3 replicates.*status 1.*No such package"),
        ("rows.pop()", "no row for r9c9"),
        ("rows.append(rows[0])", "more than one row for r0c0"),
        ("rows[0]['id'] = 'elsewhere'", "not in counts.csv: elsewhere"),
        ("columns.remove('upper')", "no column upper"),
        ("rows[0]['estimate'] = -0.2", "not their logarithms"),
        ("rows[0]['estimate'] = '1,5'", "'1,5' as the estimate of r0c0"),
        ("rows[0]['lower'] = 99", "lower above upper"),
        ("rows[0]['replicate'] = 7", "another replicate"),
    ],
)
def test_a_mistake_names_the_method_and_its_log(bench, change, message):
    with pytest.raises(InputError, match=f"Method m: .*{message}.* Its log is the.log"):
        bench.fit({"command": bench.command(change)})
    assert not (bench.folder / "s.npz").exists()


def test_a_missing_program_is_named(bench):
    with pytest.raises(InputError, match=r"no-such-program could not be started.*requires"):
        bench.fit({"command": "no-such-program"})


def test_ids_that_a_command_took_for_numbers_find_their_areas(bench):
    hierarchy = Hierarchy.from_memberships({"county": ["01001", "01003"]}, Graph.from_pairs(2, [(0, 1)]))
    simulated = Simulated(Counts(hierarchy, np.array([3.0, 8]), np.ones(2)), {"risk/0": np.ones(2)})
    method = Method("m", command=bench.command("[row.update(id=int(row['id'])) for row in rows]"))
    assert by_command(method, simulated, None, 0, 1)["m", "county", "risk"].tolist() == [3, 8]


def test_whether_a_method_is_broken_does_not_depend_on_the_batch_size(bench):
    assert bench.fit({"command": bench.command("if number < 7: sys.exit(1)")}, batch="0-8").without_result("m") == 7
    with pytest.raises(InputError, match="all of the first 8 replicates"):
        bench.fit({"command": bench.command("if number < 8: sys.exit(1)")}, batch="0-8")
    config = bench.plan.config | {"batch_size": 1}
    assert replace(bench.plan, config=config).batches("m", bench.folder) == ["0-7"]


def test_limits_are_found_whatever_their_case(bench):
    change = "columns[3:] = 'Lower', 'UPPER'; [row.update(Lower=0, UPPER=99) for row in rows]"
    assert bench.fit({"command": bench.command(change)}, batch="0-0")["m", "area", "coverage"] == 1


def test_with_structural_zeros_estimates_are_scored_against_both_risks(bench):
    scores = bench.fit({"command": bench.command()}, {"like": "zero_inflated/zip-50"}, "0-0")
    given_at_risk, overall = (scores["m", "county", f"bias_{risk}"] for risk in ("risk", "overall_risk"))
    assert overall - given_at_risk == pytest.approx(scores["m", "county", "true_risk"].mean() / 2)


def test_a_python_command_depends_on_the_modules_beside_it(bench):
    (helper := bench.folder / "helper.py").write_text("A = 1")
    bench.simulate(method={"command": bench.command("if __name__ == '__main__': import helper")})
    before = bench.plan.method("m")
    helper.write_text("A = 2")
    assert bench.plan.method("m") != before
