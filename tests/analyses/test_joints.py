"""Where features meet, every verdict agrees with its figure, and every page says what the tables hold.

Each combination of periods, ages, outcomes, levels, crosswalks and suppression is analysed with made-up draws.
"""

import re
from html import unescape
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest
from synthetic_fits import shown, without_sampling

import nestmap
from nestmap.analyses.atlas import Atlas
from nestmap.publishing.release import released_estimates
from nestmap.reporting.estimates import wording
from nestmap.reporting.fit import opening
from nestmap.reporting.outcomes import sections as outcomes
from nestmap.reporting.page import Page
from nestmap.reporting.rates import areas as rates_areas

FEATURES = ("periods", "ages", "outcomes", "levels", "crosswalk", "suppression")
# A quarter of the 64 combinations, in which any three features meet in every possible way.
COMBINATIONS = [(a, b, c, d, a ^ b ^ c, b ^ c ^ d) for a, b, c, d in product((False, True), repeat=4)]
NAMES = [f"Area{letter}" for letter in "ABCDEFGHI"]
NUMBER = r"(?<![\w.,-])[-+]?\d[\d,]*(?:\.\d+)?"


class Analysed(NamedTuple):
    result: Any
    table: pd.DataFrame
    keys: list[str]


def made_up(seed, periods, ages, outcomes):
    """The rate falls by a fifth a year, and men's is thrice women's, so that no two baselines agree."""
    random = np.random.default_rng(seed)
    axes = {"county": NAMES, "period": range(2016, 2021) if periods else [2020], "age": ["0-64", "65+"][: 1 + ages]}
    axes["outcome"] = ["men", "women"][: 1 + outcomes]
    table = pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)
    place, men, years = table["county"].map(NAMES.index), table["outcome"] == "men", table["period"] - 2020
    lasting, gap, slope = random.normal(0, [[0.2], [0.15], [0.05]], (3, len(NAMES)))[:, place]
    people = 100_000 + 20_000 * place + 5000 * men
    rate = 0.003 * np.exp(lasting + gap * men + (slope - 0.2 - 0.1 * men) * years) * np.where(men, 3, 1)
    cases = random.poisson(people * rate * np.where(table["age"] == "65+", 4, 1))
    return table.assign(people=people, cases=cases, district=[f"District{'XYZ'[at // 3]}" for at in place])


@pytest.fixture(scope="module", params=COMBINATIONS, ids=lambda on: "+".join(np.array(FEATURES)[list(on)]) or "plain")
def analysed(request):
    periods, ages, several, levels, crosswalk, suppression = request.param
    table = made_up(COMBINATIONS.index(request.param), periods, ages, several)
    options = {"id": "county", "observed": "cases", "population": "people", "levels": ["district"] if levels else []}
    options["neighbours"] = pd.DataFrame({"from": NAMES[:-1], "to": NAMES[1:]})
    options |= {"time": "period"} if periods else {}
    options |= {"outcome": "outcome", "reference_outcome": "women"} if several else {}
    options |= {"age": "age", "methods": ["nested", "overlap"]} if ages else {}
    if crosswalk:
        options["crosswalk"] = pd.DataFrame({"county": NAMES[1:7], "ward": ["WardP"] * 3 + ["WardQ"] * 3})
    given = table.assign(cases=table["cases"].astype(str))
    if suppression:
        given.loc[len(table) - 1, "cases"] = f"{table['cases'].iloc[-1] - 4}-{table['cases'].iloc[-1] + 4}"
    with pytest.MonkeyPatch.context() as patch:
        without_sampling(patch)
        result = (nestmap.rates if ages else nestmap.fit)(given, **options)
    return Analysed(result, table, [key for key, used in (("outcome", several), ("period", periods)) if used])


@pytest.fixture(autouse=True)
def without_images(monkeypatch):
    monkeypatch.setattr(Page, "_figure", lambda *_: "")


def main_rows(result):
    return result.risks if result.command == "fit" else result.rates[result.rates["method"] == "nested"]


def terminal(result):
    return repr(result).splitlines()[1:]


def test_the_ratio_beside_a_verdict_is_to_the_same_group_in_the_same_period(analysed):
    result, table, keys = analysed
    weights = dict(zip(["0-64", "65+"], getattr(result, "weights", [1, 1]), strict=True))

    def rates(by):
        sums = table.groupby([*by, "age"], as_index=False)[["cases", "people"]].sum()
        weighted = sums.assign(rate=sums["cases"] / sums["people"] * sums["age"].map(weights))
        return weighted.groupby(by, as_index=False)["rate"].sum()

    raw = rates(["county", "outcome", "period"]).merge(rates(["outcome", "period"]), on=["outcome", "period"])
    raw = raw.assign(id=raw["county"], raw=raw["rate_x"] / raw["rate_y"], period=raw["period"].astype(str))
    rows = main_rows(result).merge(raw, on=["id", *keys])
    assert len(rows) == len(raw)
    np.testing.assert_allclose(rows["ratio"], rows["raw"], rtol=0.02)


def test_every_verdict_agrees_with_its_figure(analysed):
    result, _, keys = analysed
    rows = main_rows(result)
    assert {"high", "low"} <= set(rows["verdict"])
    for table in (rows, result.disparities) if "outcome" in keys else (rows,):
        assert (table["ratio"][table["verdict"].str.endswith("high")] > 1).all()
        assert (table["ratio"][table["verdict"].str.endswith("low")] < 1).all()
    assert (rows["verdict"][rows["ratio_lower"] > 1.02] == "high").all()
    assert (rows["excess_over_region"][rows["verdict"] == "high"] > 0).all()
    if "outcome" in keys:
        assert (rows["verdict"][rows["verdict_in_all"] == "high"] == "high").all()
    for own in result.by_outcome if "period" in keys else ():
        for _, trends in own.trends.groupby("method" if result.command == "rates" else "model"):
            assert (trends["verdict"] == "fell").any() and (trends["trend"][trends["verdict"] == "fell"] < 0).all()
            assert not (trends["verdict"] == "rose").any()
            lead = trends["trend"] - trends["trend"].iloc[0]
            assert (lead[trends["against_region"] == "above"] > 0).all()
            assert (lead[trends["against_region"] == "below"] < 0).all()


def written_forms(tables):
    """Every way in which a sentence may write a number of these tables."""
    values = np.concatenate([table.select_dtypes("number").to_numpy(float).ravel() for table in tables])
    return {f"{value:z.{digits}f}" for value in values[np.isfinite(values)] for digits in range(4)}


def numbers_in(text):
    text = re.sub(r"100,000|95%|\b20\d\d\b|\d+ (of \d+ )?(count(y|ies)|wards?|more)", "", text)
    return {number.replace(",", "").removeprefix("+") for number in re.findall(NUMBER, text)}


def test_every_number_and_name_in_a_sentence_is_in_the_tables(analysed):
    result, _, keys = analysed
    lines, checked = terminal(result)[:-1], 0
    for own in result.by_outcome:
        said = " ".join(line for line in lines if not own.outcome or line.startswith(f"{own.outcome}: "))
        region = own.region if own.command == "fit" else own.region_rates
        rows = main_rows(own)
        rows = rows[rows["period"] == "2020"] if "period" in keys else rows
        assert numbers_in(said) <= written_forms([rows, region, own.trends, own.avoidable])
        for count, noun, side, named in re.findall(
            r"(\d+) (count|ward)\w* (?:is|are) (?:clearly )?(high|low)(.*?\))[.;]", said
        ):
            found = rows[(rows["level"].str.startswith(noun)) & (rows["verdict"] == side)]
            ordered = found.sort_values("ratio", ascending=side == "low")
            quoted = re.findall(r"((?:Area|Ward)\w) \(.*?([\d.]+) times", named)
            assert int(count) == len(found) and [name for name, _ in quoted] == list(ordered["name"][:3])
            assert [float(ratio) for _, ratio in quoted] == pytest.approx(list(ordered["ratio"][:3]), abs=0.0051)
            checked += 1
    assert checked
    if "outcome" in keys:
        rows = result.disparities[result.disparities["period"] == "2020"] if "period" in keys else result.disparities
        [said] = [line for line in lines if line.startswith("In the whole region")]
        assert numbers_in(said) <= written_forms([result.disparities])
        for name, ratio in re.findall(r"(Area\w) \(([\d.]+)\)", said):
            assert float(ratio) == pytest.approx(rows.set_index("name")["ratio"][name], abs=0.0051)
        high = ((rows["level"] == "county") & (rows["verdict"] == "high")).sum()
        assert f"higher for men than for women in {high} counties" in said


def report_opening(result, folder):
    markup = shown(folder, outcomes.opening, result)
    for own in result.by_outcome:
        markup += shown(folder, opening.opening if result.command == "fit" else rates_areas.opening, own)
    return " ".join(map(unescape, re.findall(r"<p>(.*?)</p>", markup)))


def sentences_of(lines):
    stripped = (re.sub(r"^(all, )?(men|women|all): ", "", line) for line in lines)
    return [sentence for line in stripped for sentence in re.split(r"(?<=\.) (?=[A-Z\d])", line)]


def test_the_terminal_the_report_and_the_atlas_say_the_same(analysed, tmp_path):
    result = analysed.result
    said, report = sentences_of(terminal(result)[:-1]), report_opening(result, tmp_path)
    assert [sentence for sentence in said if sentence not in report and " ward" not in sentence] == []
    in_atlas = sentences_of(terminal(Atlas(result.command, "site", {"all": result})))
    assert len(in_atlas) >= 2 * len(result.by_outcome)
    assert set(in_atlas) <= set(sentences_of(terminal(result)))


def test_a_release_copy_that_hides_nothing_has_the_same_verdicts_and_sentences(analysed, tmp_path, monkeypatch):
    without_sampling(monkeypatch)
    result = analysed.result
    each, _, hiding = released_estimates(result, 5)
    report = report_opening(result, tmp_path)
    assert not hiding.small.any()
    for own, whole in zip(each, result.by_outcome, strict=True):
        assert ("disparities" in own.tables) == (own.outcome == "men")
        if result.counts.upper is not None:
            # The source's range is widened, so the copy comes from a new fit.
            np.testing.assert_allclose(own.areas()["ratio"], whole.areas()["ratio"], rtol=0.02)
            continue
        assert list(own.areas()["verdict"]) == list(whole.areas()["verdict"])
        assert [sentence for sentence in sentences_of(wording.sentences(own)) if sentence not in report] == []
