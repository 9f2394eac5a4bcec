"""The estimates in each analysis's results."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from nestmap.analyses.atlas import Atlas
from nestmap.detection.tree import ROOT
from nestmap.intervals import TAILS
from nestmap.rates.methods import NESTED
from nestmap.reporting import titles
from nestmap.reporting.estimates.record import COLUMNS, NO_TREND, NOT_KNOWN, RATE, RATIO, SHOWN, UNSMOOTHED, Estimates
from nestmap.reporting.places import area_labels

_REGION = {"level": ROOT, "id": ROOT, "name": "Whole region"}
_SIR = "Cases over expected cases"
_UNCONVERGED = "The model DID NOT CONVERGE: do not rely on these results."


def _chosen(name: str, *tables: pd.DataFrame) -> pd.DataFrame:
    rows = pd.concat(
        [table.loc[:, table.columns.isin([*COLUMNS[name], "observed"])] for table in tables], ignore_index=True
    )
    if "observed" in rows:
        rows = rows.assign(cases=rows["observed"], count_status=np.where(rows["observed"].isna(), NOT_KNOWN, SHOWN))
    rows = rows.reindex(columns=COLUMNS[name])
    return rows.assign(**{text: rows[text].astype(object).fillna("") for text in ("period", "verdict") if text in rows})


def _of_outcomes(result: Any) -> dict[str, pd.DataFrame]:
    """The first model's comparisons. The correlations go with the first outcome."""
    tables: dict[str, pd.DataFrame] = {}
    for name in ("disparities", "correlations"):
        if len(rows := getattr(result, name)):
            rows = rows[rows["model"] == rows["model"].iloc[0]]
            rows = rows.rename(columns={"lower": RATIO[1], "upper": RATIO[2]}) if name == "disparities" else rows
            is_own = name == "disparities" or rows["outcome_a"].iloc[0] == result.outcome
            tables |= {name: _chosen(name, rows)} if is_own else {}
    return tables


def _of_fit(result: Any) -> Estimates:
    from nestmap.reporting.fit import methods, statements, wording

    model, rows = result.models[0], pd.concat([result.series(level) for level in result.geographies], ignore_index=True)
    verdicts = np.full(len(rows), "", dtype=object)
    for side, column in zip(("high", "low"), result.sides, strict=True):
        # The first release stored only the exceedance.
        probability = (
            rows[column]
            if column in rows
            else (1 - rows["exceedance"]).where(np.full(len(rows), result.settings.threshold == 1))
        )
        verdicts[probability >= result.certainty] = side
        verdicts[result.near_the_line(probability, rows) & (probability >= 0.5)] = f"borderline {side}"
    if result.periods:
        region = result.region[result.region["model"] == model]
    else:
        region = pd.DataFrame([_REGION | {"observed": result.areas(result.levels[-1])["observed"].sum(skipna=False)}])
    rows = pd.concat([rows.assign(verdict=verdicts), region], ignore_index=True)
    rows = rows[~rows["forecast"].astype(bool)] if result.periods else rows
    tables = {
        "estimates": _chosen(
            "estimates", rows.rename(columns=dict(zip(("mean", "lower", "upper"), RATIO, strict=True)))
        )
    }
    if result.periods:
        trends = result.trends[result.trends["model"] == model]
        sides = [rise >= result.certainty for rise in (trends["trend_rising"], 1 - trends["trend_rising"])]
        tables["trends"] = _chosen("trends", trends.assign(verdict=np.select(sides, ["rose", "fell"], NO_TREND)))
    has_rates = "rate" in rows
    return Estimates(
        titles.title(result),
        result.counts.hierarchy,
        tables | _of_outcomes(result),
        "Relative risk, given at risk" if result.spec().zero_inflated else "Relative risk",
        " ".join([statements.high_rule(result), *wording.adjustment_statements(result)]),
        methods.methods_paragraph(result),
        True,
        wording.rate_label(result) if has_rates else "",
        wording.rate_digits(result) if has_rates else 1,
        tuple(filter(None, [statements.convergence_caveat(result, [model])])),
        rate_unit=wording.rate_unit(result) if has_rates else "",
    )


def _of_rates(result: Any) -> Estimates:
    from nestmap.reporting.rates import methods, summary

    method, smoothed = result.leading, result.leading == NESTED
    regions = dict(list(result.region_rates.groupby("method")))
    rows = pd.concat(
        [result.rates[result.rates["method"] == method], regions[NESTED if smoothed else "direct"]], ignore_index=True
    )
    rows["verdict"] = summary.standing(rows).str.replace("above", "high").str.replace("below", "low")
    tables = {}
    if smoothed:
        keys = [key for key in ("level", "id", "period") if key in rows]
        direct = pd.concat([result.rates[result.rates["method"].isin(["direct", "overlap"])], regions["direct"]])
        direct = direct.drop_duplicates(keys)[[*keys, *RATE]].set_axis([*keys, *UNSMOOTHED], axis=1)
        rows, tables["age_rates"] = rows.merge(direct, "left", keys), _chosen("age_rates", result.age_rates)
    if len(result.trends):
        trends = result.trends[result.trends["method"] == (NESTED if smoothed else "direct")]
        tables["trends"] = _chosen("trends", trends.assign(verdict=summary.directions(trends)))
    return Estimates(
        titles.title(result),
        result.counts.hierarchy,
        {"estimates": _chosen("estimates", rows), **tables, **_of_outcomes(result)},
        "Ratio to the region's rate",
        "An area is high or low if the whole 95% interval of its ratio to the region is above or below 1. "
        + summary.reliable_rule(result),
        methods.methods_paragraph(result),
        smoothed,
        summary.rate_label(result),
        summary.rate_digits(result),
        (_UNCONVERGED,) * (method in result.unconverged),
        rate_unit=f" {summary.rate_unit(result)}",
    )


def _with_sirs(rows: pd.DataFrame) -> pd.DataFrame:
    """With Garwood's exact limits."""
    cases, expected = rows["observed"].to_numpy(float), rows["expected"].where(rows["expected"] > 0).to_numpy(float)
    limits = np.where(cases == 0, 0, gammaincinv(cases, TAILS[0])), gammaincinv(cases + 1, TAILS[1])
    return rows.assign(**{name: values / expected for name, values in zip(RATIO, (cases, *limits), strict=True)})


def _of_detection(result: Any) -> Estimates:
    children = result.children[
        result.children["parent_flagged"].astype(bool) & result.children["direction"].isin(["high", "low"])
    ]
    rows = result.areas.merge(children[["level", "id", "direction"]], "left", ["level", "id"])
    return Estimates(
        titles.title(result),
        result.counts.hierarchy,
        {
            "estimates": _chosen("estimates", _with_sirs(rows).rename(columns={"direction": "verdict"})),
            "flags": _chosen("flags", result.flagged),
        },
        _SIR,
        "An area is high or low if it stands out within a larger area whose risk is uneven. That is a reason to look, "
        "not a cause.",
        "Each area's split of its cases among its parts was tested by the multiscale method of Louie and Kolaczyk "
        f"(2006), and was flagged at a probability of {result.settings.threshold:g}. Ratios are not smoothed, and have "
        "exact Poisson limits.",
        False,
    )


def _of_scan(result: Any) -> Estimates:
    from nestmap.reporting.scan import methods, summary

    finest, seen = result.counts.hierarchy.finest, result.counts.at(0)
    clusters = result.clusters.assign(verdict=summary.verdicts(result))
    clusters = clusters[clusters["verdict"] != ""]
    members = result.members[["rank", "id", "name"]].merge(clusters[["rank", "direction", "verdict"]], on="rank")
    verdicts = dict(
        zip(
            members["id"],
            np.where(members["verdict"] == "borderline", "borderline " + members["direction"], members["direction"]),
            strict=True,
        )
    )
    sums = {
        "observed": seen.observed.reshape(-1, finest.size).sum(axis=0),
        "expected": result.baseline.expected.sum(axis=1),
    }
    areas = pd.DataFrame({"level": finest.name, "id": finest.ids, "name": finest.labels, **sums})
    region = pd.DataFrame([_REGION | {name: values.sum() for name, values in sums.items()}])
    named = area_labels(members).groupby(members["rank"]).agg(", ".join)
    return Estimates(
        titles.title(result),
        result.counts.hierarchy,
        {
            "estimates": _chosen(
                "estimates", _with_sirs(areas.assign(verdict=areas["id"].map(verdicts))), _with_sirs(region)
            ),
            "clusters": _chosen("clusters", clusters.assign(areas=clusters["rank"].map(named))),
        },
        _SIR,
        "An area is high or low if it lies in a cluster that chance is unlikely to explain. It need not be unusual "
        "itself, and a cluster is a reason to look, not a cause.",
        methods.methods_paragraph(result),
        False,
    )


def estimates_of(result: Any) -> list[Estimates]:
    """Those of each outcome, and in an atlas of each group. Only the leading model or method is taken."""
    if isinstance(result, Atlas):
        return [replace(each, group=label) for label, own in result.results.items() for each in estimates_of(own)]
    source = {"fit": _of_fit, "rates": _of_rates, "detect": _of_detection, "scan": _of_scan}[result.command]
    caveats = tuple(filter(None, [result.counts.origin.caveat]))
    pairs = zip(result.counts.outcomes or [""], map(source, result.by_outcome), strict=True)
    return [replace(each, outcome=outcome, caveats=(*caveats, *each.caveats)) for outcome, each in pairs]
