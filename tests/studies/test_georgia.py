from dataclasses import replace

import pandas as pd
import pytest
from synthetic_fits import shown, synthetic_fit

from nestmap.datasets.origin import Origin
from nestmap.studies.data import georgia
from nestmap.studies.multiscale.georgia_report import figures, findings, tables
from nestmap.studies.multiscale.published import multiscale_georgia
from nestmap.studies.reporting.findings import FAILS, HOLDS, NOT_RUN, UNCLEAR


@pytest.fixture(scope="module")
def placeholder():
    return synthetic_fit(georgia.oral_cancer(None, 1), models=[*findings.PAPER, "nested"], cross_validate=True)


@pytest.fixture(scope="module")
def result(placeholder):
    return replace(placeholder, counts=replace(placeholder.counts, origin=Origin()))


def test_every_published_value_stands_beside_ours(result, tmp_path):
    html = shown(tmp_path, tables.fit_and_prediction, result) + shown(tmp_path, tables.posterior_summaries, result)
    html += shown(tmp_path, tables.descriptive_statistics, result, georgia.expected_in_2008(None, 1))
    for table, published in multiscale_georgia().groupby("table"):
        ours = pd.read_csv(tmp_path / "tables" / f"table-{table}.csv").dropna(subset=["value", "published"])
        assert sorted(ours["published"]) == pytest.approx(sorted(published["value"]))
    dic = result.criteria.query("model == 'shared' and level == 'county' and criterion == 'dic'")["value"].item()
    assert f"{dic:.1f} [485.1]" in html
    assert "[161.9†]" in html


def test_the_rebuilt_expected_counts_are_the_papers(result, mirror, tmp_path):
    rebuilt = georgia.expected_in_2008({"county_population": mirror / "co-est00int-tot.csv"}, 1)
    assert "14 of the 14 figures agree" in shown(tmp_path, tables.descriptive_statistics, result, rebuilt)


@pytest.mark.parametrize(("gain", "verdict"), [(5, HOLDS), (1, UNCLEAR), (-5, FAILS)])
def test_verdicts_follow_the_criteria(result, gain, verdict):
    criteria = result.criteria.assign(value=100.0 - gain * result.criteria["model"].isin(findings.SHARING))
    assert findings.judge(replace(result, criteria=criteria))[0].verdict == verdict


def test_simulated_counts_and_failed_fits_settle_nothing(placeholder, result):
    assert {finding.verdict for finding in findings.judge(placeholder)} == {NOT_RUN}
    failed = replace(result, convergence=result.convergence.assign(converged=[False, True, True, True, True]))
    assert {finding.verdict for finding in findings.judge(failed)} == {UNCLEAR}


def test_neighbouring_districts_differ_in_colour():
    graph = georgia.georgia_hierarchy().levels[1].graph
    one, other = figures.unlike_neighbours(graph)[graph.edges.T]
    assert (one != other).all()


def test_the_opening_says_nothing_of_georgia_from_simulated_counts(placeholder, result, tmp_path):
    simulated, real = (shown(tmp_path, findings.answer, each) for each in (placeholder, result))
    assert "says nothing about oral cancer" in simulated and "above the state" not in simulated
    assert "above the state" in real and " 0 of 159" not in real
