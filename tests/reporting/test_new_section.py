"""The example in docs/architecture.md: one table and one section reach a fit, rates and a release copy."""

import re
from dataclasses import dataclass, field, fields
from typing import ClassVar

import pandas as pd
import pytest
from synthetic_fits import shown, without_sampling

import nestmap
from nestmap.analyses.labelled_draws import log_risks
from nestmap.analyses.smoothed_rates import log_rates
from nestmap.publishing import masking, refit
from nestmap.rates.nested import AgeAdjustment
from nestmap.reporting.estimates import pages, record
from nestmap.reporting.estimates.sources import estimates_of
from nestmap.reporting.page import Page
from nestmap.resources import PROJECT


@pytest.fixture
def example(monkeypatch):
    monkeypatch.setattr(pages, "SECTIONS", [])
    monkeypatch.setattr(Page, "_figure", lambda *_: "")
    for table in (record.COLUMNS, masking.MASKS):
        # This makes the test take the example's entry out again.
        monkeypatch.setitem(table, "peaks", None)
    text, names = (PROJECT / "docs" / "architecture.md").read_text().split("## Adding a table")[1], {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)), names)
    return names


def with_peaks(result, peaks):
    @dataclass(frozen=True, eq=False, repr=False)
    class WithPeaks(type(result)):
        table_files: ClassVar = {**result.table_files, "peaks": "peaks"}
        text_columns = (*result.text_columns, "peak")
        peaks: pd.DataFrame = field(default_factory=pd.DataFrame)

    return WithPeaks(**{each.name: getattr(result, each.name) for each in fields(result)}, peaks=peaks)


@pytest.mark.parametrize("command", ["fit", "rates"])
def test_a_new_table_is_stored_shown_and_released(example, command, monkeypatch, tmp_path):
    without_sampling(monkeypatch, draws=25)
    table = pd.DataFrame({"area": list("abc") * 3, "year": sorted([2018, 2019, 2020] * 3), "age": "0+", "people": 9000})
    table = table.assign(cases=[300, 100, 2, 100, 300, 100, 100, 100, 100], x=[0, 1, 2] * 3, y=0)
    options = {"id": "area", "age": "age", "observed": "cases", "population": "people", "time": "year"}

    def extend(result):
        if not (posterior := result.posteriors.get("nested")):
            return result
        if command == "fit":
            peaks = example["peak_table"](log_risks(posterior), result.counts.periods).assign(model="nested")
        else:
            draws = log_rates(AgeAdjustment(result.counts, result.weights), posterior)
            peaks = example["peak_table"](draws, result.counts.periods).assign(method="nested")
        return with_peaks(result, peaks)

    name = {"fit": "fit_models", "rates": "compare_rates"}[command]
    analyse = getattr(refit, name)
    monkeypatch.setattr(refit, name, lambda *arguments, **named: extend(analyse(*arguments, **named)))
    (extended := extend(getattr(nestmap, command)(table, x="x", y="y", **options))).save(tmp_path / "results")
    loaded = type(extended).load(tmp_path / "results")
    assert re.search(
        "<td>a</td>.*?2018.*<td>b</td>.*?2019", shown(tmp_path, pages.findings, estimates_of(loaded)), re.S
    )
    nestmap.publish(loaded, 5, tmp_path / "copy", hide_rates=True)
    assert "c" not in set(pd.read_csv(tmp_path / "copy" / "peaks.csv")["id"])
    assert "all" in set(pd.read_csv(tmp_path / "copy" / "peaks.csv")["id"])
