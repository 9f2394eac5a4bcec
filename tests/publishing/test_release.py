"""The copy that may be released, read from outside."""

import json
import re
from html import unescape
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from outsider import possible_counts, released_counts
from registries import AREAS, DIRECT, MEMBERS, as_in_the_file, registry
from small_maps import counts_over_time, two_levels, with_gaps
from synthetic_fits import synthetic_fit, without_sampling
from typer.testing import CliRunner

import nestmap
from nestmap.cli import app
from nestmap.errors import InputError
from nestmap.publishing import audit
from nestmap.publishing.count_table import count_table
from nestmap.publishing.release import released_estimates

CASE = Path(__file__).parent / "cases" / "small-counts-published"


@pytest.fixture(autouse=True)
def quickly(monkeypatch):
    without_sampling(monkeypatch)


def assert_safe(counts, below, finest="area", members=MEMBERS, parts_of=None):
    assert not counts["cases"].between(1, below - 1).any()
    assert counts.loc[counts["count_status"] != "shown", "cases"].isna().all()
    least, most = possible_counts(counts, finest, members, parts_of).T
    assert (least < most).all()


@settings(max_examples=12)
@given(st.integers(0, 10_000), st.sampled_from([2, 8, 30]), st.sampled_from([3, 5, 10]))
def test_no_count_follows_by_subtraction_across_levels_periods_and_ages(seed, mean, below):
    result = nestmap.rates(registry(seed, mean, year=[2020, 2021]), time="year", levels=["zone"], **DIRECT)
    assert_safe(as_in_the_file(released_estimates(result, below)[1]), below)


def test_the_outsider_does_recover_counts_that_are_merely_blanked():
    result = nestmap.rates(registry(0).assign(cases=[3, *range(40, 51)]), levels=["zone"], **DIRECT)
    table = count_table({"": result})
    small = audit.is_small(table.cases, 10)
    blanked = table.cells.assign(count_status=np.where(small, "hidden", "shown"))
    assert possible_counts(as_in_the_file(blanked), "area", MEMBERS).tolist() == [[3, 3]]
    assert audit.pinned(table, small, 10, small).sum() == 1


def test_two_hidden_ones_whose_sum_is_known_are_not_enough():
    table = pd.DataFrame({"area": list("abcd"), "cases": [1, 1, 40, 50], "e": 20.0})
    cells = released_estimates(nestmap.detect(table, id="area", observed="cases", expected="e"), 5)[1]
    assert cells["count_status"].tolist() == ["hidden", "hidden", "hidden", "shown", "shown"]


@pytest.mark.parametrize("seed", range(3))
def test_a_group_that_is_the_sum_of_others_gives_nothing_away(seed):
    parts = registry(seed, 15, sex=["F", "M"])
    both = parts.groupby(["area", "age", "zone"], as_index=False).sum().assign(sex="Persons")
    atlas = nestmap.rates(pd.concat([parts, both]), by="sex", levels=["zone"], **DIRECT)
    assert_safe(as_in_the_file(released_estimates(atlas, 10)[1]), 10, parts_of={"Persons": ["F", "M"]})


def test_a_total_does_not_give_away_a_small_remainder():
    parts = registry(0, site=["lung", "colon"]).assign(cases=50)
    whole = parts[parts["site"] == "lung"].assign(site="All sites", cases=[103, *[130] * 11])
    cells = released_estimates(nestmap.rates(pd.concat([parts, whole]), by="site", **DIRECT), 10)[1]
    assert (cells.query("id == 'a' and age == '0-64'")["count_status"] == "hidden").any()


def test_a_crosswalk_s_region_gives_nothing_away():
    table = pd.DataFrame(
        {"area": list(AREAS), "zone": list(AREAS.values()), "cases": [3, 4, 60, 70, 80, 90], "e": 30.0}
    )
    walk = pd.DataFrame({"area": ["a", "d"], "ward": "W"})
    options = {"id": "area", "observed": "cases", "expected": "e", "levels": ["zone"], "crosswalk": walk}
    counts = nestmap.fit(table.assign(x=range(6), y=0), x="x", y="y", dry_run=True, **options).counts
    cells = as_in_the_file(released_estimates(synthetic_fit(counts), 10)[1])
    assert "W" in set(cells["id"])
    assert_safe(cells, 10, members=MEMBERS | {("ward", "W"): ["a", "d"]})


def test_the_copy_of_smoothed_rates_hides_the_small_counts_and_what_rests_on_them(tmp_path):
    options = DIRECT | {"methods": ["nested", "direct"], "neighbours": CASE / "links.csv", "suppressed": "1-9"}
    (result := nestmap.rates(CASE / "cases.csv", **options)).save(tmp_path / "results")
    before, copy = {path: path.read_bytes() for path in (tmp_path / "results").iterdir()}, tmp_path / "copy"
    said = CliRunner().invoke(app, f"publish {tmp_path}/results --hide-below 10 --out {copy}", catch_exceptions=False)
    assert before == {path: path.read_bytes() for path in (tmp_path / "results").iterdir()}
    assert any("matched no cell" in note for note in result.counts.origin.notes)
    assert "4 are hidden for being from 1 to 9" in said.output
    assert_safe(released_counts(copy), 10, members={})
    rows, direct = pd.read_csv(copy / "estimates.csv").set_index("id"), result.of("direct")["rate"]
    assert rows.loc[["Ash", "Fir"], "unsmoothed_rate"].isna().all() and rows["rate"].notna().all()
    assert rows["unsmoothed_rate"]["Dale"] == round(direct["Dale"], 1)
    texts = " ".join(path.read_text() for path in copy.rglob("*") if path.suffix in (".csv", ".html", ".tex", ".json"))
    assert f"{direct['Ash']:.1f}" not in texts
    assert {path.suffix for path in copy.rglob("*.*")} == {".csv", ".html", ".json", ".pdf", ".png", ".tex", ".xlsx"}
    cases = [
        row[1] for row in openpyxl.load_workbook(copy / "results.xlsx")["areas-area"].iter_rows(3, values_only=True)
    ]
    assert "hidden" in cases and 88 in cases and not any(count in range(1, 10) for count in cases)


def test_the_map_of_a_fit_over_time_embeds_no_small_count_and_hatches_the_hidden(tmp_path):
    release = nestmap.publish(synthetic_fit(with_gaps(counts_over_time(two_levels()))), 10, tmp_path)
    page = unescape(release.page.read_text())
    [county, _] = json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])["levels"]
    [group] = county["groups"]
    cases = np.array(dict(group["facts"])["Cases"].split("|"))
    assert release.small and set(np.flatnonzero(cases == "hidden")) == set(group["hatched"])
    assert not set(cases) & set(map(str, range(1, 10))) and set(group["series"][3].split()) == {"nan"}
    assert list(cases[[1, 2, 5]]) == ["not known", "hidden", "hidden"]


def test_a_cluster_with_a_hidden_count_keeps_its_place_and_loses_its_count_and_its_risk(tmp_path):
    table = pd.DataFrame({"area": list("abcdef"), "cases": [8, 70, 22, 19, 21, 20], "e": [0.3, 20, 21, 22, 23, 24]})
    result = nestmap.scan(
        table.assign(x=[0, 1, 3, 4, 5, 6], y=0), id="area", observed="cases", expected="e", x="x", y="y"
    )
    assert "2 areas are in a cluster of high rates" in nestmap.publish(result, 10, tmp_path).page.read_text()
    assert "The area is in a cluster of high rates" in unescape((tmp_path / "report.html").read_text())
    [cluster] = pd.read_csv(tmp_path / "clusters.csv").to_dict("records")
    assert cluster["count_status"] == "hidden" and "relative_risk" not in cluster
    assert pd.read_csv(tmp_path / "estimates.csv")["ratio"].isna().tolist()[:2] == [True, False]


def test_with_too_few_cases_in_all_there_are_no_estimates(tmp_path):
    release = nestmap.publish(nestmap.rates(registry(0).assign(cases=[2, 3, 1, *[0] * 9]), **DIRECT), 10, tmp_path)
    assert "too few cases" in release.page.read_text() and "rate" not in pd.read_csv(tmp_path / "estimates.csv")


@pytest.mark.parametrize("folder", ["1/fit", "1/detect", "1/rates", "2/fit", "2/rates", "2/scan"])
def test_results_of_earlier_releases_can_be_published(folder, tmp_path):
    nestmap.publish(Path(__file__).parents[1] / "stored_formats" / folder, 5, tmp_path)
    assert len(counts := released_counts(tmp_path)) > 2 and not counts["cases"].between(1, 4).any()


def test_a_copy_that_fails_its_audit_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(audit, "pinned", lambda table, hidden, below, among: hidden.copy())
    with pytest.raises(InputError, match="failed its audit"):
        nestmap.publish(nestmap.rates(registry(0), **DIRECT), 10, tmp_path / "copy")
    assert not list(tmp_path.iterdir())


def test_a_copy_replaces_an_earlier_one_whole_and_nothing_else(tmp_path):
    (result := nestmap.rates(registry(0), levels=["zone"], **DIRECT)).save(tmp_path / "results")
    for out, below, message in (("", 10, "no part of a release"), ("results/x", 10, "within"), ("x", 2, "one value")):
        with pytest.raises(InputError, match=message):
            nestmap.publish(tmp_path / "results", below, tmp_path / out)
    nestmap.publish(result, 3, tmp_path / "copy")
    nestmap.publish(nestmap.rates(registry(0), **DIRECT), 10, tmp_path / "copy")
    assert not list((tmp_path / "copy").rglob("*zone*"))
