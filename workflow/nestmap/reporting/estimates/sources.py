"""Each analysis's results as `Estimates`. Nothing is decided here: the rows are chosen, and given their words."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from nestmap.analyses.atlas import Atlas
from nestmap.analyses.result import with_blank_verdicts
from nestmap.detection.tree import ROOT
from nestmap.rates.exact_limits import exact_limits
from nestmap.rates.methods import CLOSED_FORM, INDIRECT, NESTED
from nestmap.reporting import titles
from nestmap.reporting.estimates.record import COLUMNS, RATE, RATIO, RISK, UNSMOOTHED, Estimates, Quantity
from nestmap.reporting.formatting import joined
from nestmap.reporting.places import area_labels
from nestmap.reporting.region_name import region_of

_SIR = "Cases over expected cases"
_UNCONVERGED = "The model DID NOT CONVERGE: do not rely on these results."
_UNLESS_UNDERSTATED = ", but is not called low or reliable if it has nobody at ages that matter"


def _completed(name: str, rows: pd.DataFrame) -> pd.DataFrame:
    """Give a table its exact `cases`, and an empty column for each of its `COLUMNS` that it lacks."""
    if "count_lower" in rows:
        rows = rows.assign(cases=rows["count_lower"].where(rows["count_lower"] == rows["count_upper"]))
    if name == "disparities":
        rows = rows.rename(columns={"lower": RATIO[1], "upper": RATIO[2]})
    rows = rows.reindex(columns=list(dict.fromkeys([*rows, *COLUMNS.get(name, ["period"])]))).reset_index(drop=True)
    return with_blank_verdicts(
        rows.assign(period=rows["period"].astype(object).fillna("")) if "period" in rows else rows
    )


def _tables(result: Any, rows: pd.DataFrame, leading: str = "", **further: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The main `rows`, and the `leading` model's or method's part of every further table that a section shows."""
    for name, table in result.tables.items() if leading else ():
        if name in (*COLUMNS, "avoidable") and name not in further and len(table):
            maker = next((column for column in ("method", "model") if column in table), None)
            further[name] = table[table[maker] == leading] if maker else table
    # The correlations are about all the outcomes, and go with the first.
    if len(pairs := further.get("correlations", ())) and pairs["outcome_a"].iloc[0] != result.outcome:
        del further["correlations"]
    return {name: _completed(name, table) for name, table in {"estimates": rows, **further}.items() if len(table)}


def _over_time(counts: Any, spec: Any, remark: str = "") -> Mapping[str, Any]:
    """What the sentences on trends need to know. `spec` is the model, if the trends come from one."""
    from nestmap.analyses.years import calendar_years
    from nestmap.models.terms.season import harmonics

    calendar = counts.origin.calendar
    is_numbered = calendar and not calendar.has_dates and calendar.unit != "year"
    return {
        "period_unit": ("period" if calendar.length > 1 else calendar.period_name) if is_numbered else "",
        "trend_periods": tuple(np.array(counts.periods)[counts.in_trend].tolist()) if counts.periods else (),
        "trend_remark": remark + (", apart from the season" if spec and harmonics(spec, counts) else ""),
        "period_years": tuple(map(str, calendar_years(counts)[1:-1])) if calendar and calendar.has_dates else (),
        "trends_can_differ": not spec or spec.interaction != "none",
    }


def _rows_of_fit(result: Any, model: str) -> pd.DataFrame:
    region, areas = (table[table["model"] == model] for table in (result.region, result.risks))
    risk = ["mean", "lower", "upper"]
    region = region.assign(compared_with="expected", **dict(zip(RATIO, region[risk].to_numpy().T, strict=True)))
    rows = pd.concat([areas.assign(forecast=areas.get("forecast", False)), region], ignore_index=True)
    if (areas["compared_with"] == "expected").all():
        return rows
    # A forecast is told by its median, since its mean can soar.
    middle = (rows["median"] / rows["mean"]).where(rows["forecast"], 1)
    rows = rows.assign(**dict(zip(RISK, (rows["mean"] * middle, rows["lower"], rows["upper"]), strict=True)))
    return rows.assign(rate=rows["rate"] * middle) if "rate" in rows else rows


def _of_fit(result: Any, model: str | None) -> Estimates:
    from nestmap.reporting.fit import methods, statements, wording

    spec, areas = result.spec(model), result.areas(model=model)
    by_region, is_binomial = areas["compared_with"][0] == "region", spec.likelihood == "binomial"
    region = region_of(result)
    covariates = ["The risks include what the covariates explain."] if result.counts.covariates else []
    own = Estimates(
        titles.title(result),
        result.counts.hierarchy,
        _tables(result, _rows_of_fit(result, spec.name), spec.name),
        f"Ratio to {region.possessive} risk" if by_region else wording.risk_name(result, model),
        " ".join([statements.high_rule(result, model), *wording.adjustment_statements(result), *covariates]),
        methods.methods_paragraph(result, model),
        smoothed=True,
        caveats=tuple(filter(None, [statements.convergence_caveat(result, [spec.name])])),
        baseline=f"{region.possessive} risk" if by_region else "the expected",
        cautions=tuple(statements.cautions(result, model)),
        sides=result.sides,
        bounds=wording.thresholds(result),
        certainty=result.certainty,
        model=spec.name,
        in_model=statements.in_model(result, model),
        how_made="The estimates are smoothed: each area borrows from the others, which steadies the small ones.",
        trend_method=methods.trend_method(result, spec) if result.periods else "",
        compared=methods.expected_text(result) if result.counts.origin.reference else "",
        **_over_time(result.counts, spec, ", relative to its size" if is_binomial else ""),
    )
    if "rate" not in areas:
        return own
    label, unit = wording.rate_label(result, model), wording.rate_unit(result, model)
    digits = wording.rate_digits(result, model)
    # With strata, an area's rate also reflects who lives there, and is not its risk on another scale.
    usual = (areas["rate"] / areas["mean"]).dropna()
    own = replace(own, rate_unit=unit, rate_digits=digits, quotes_rates=usual.max() < 1.001 * usual.min())
    if not is_binomial:
        return replace(own, rate_label=f"{label}, not age-adjusted", rate_noun="a crude rate")
    course = Quantity("proportion", label, unit, RATE, result.settings.rates_per(spec), digits)
    return replace(own, rate_label=label, rate_noun="a proportion", course=course)


def _rows_of_rates(result: Any, method: str) -> pd.DataFrame:
    """One method's rows and the region's. Beside a model's rates stand the unsmoothed ones."""
    regions, rates = dict(list(result.region_rates.groupby("method"))), result.rates
    region = regions[NESTED if method == NESTED else "direct"]
    areas = rates[rates["method"] == method].assign(compared_with="region")
    if method in CLOSED_FORM:
        areas = (
            areas.assign(compared_with="expected")
            if method == INDIRECT and result.counts.reference is not None
            else areas
        )
        return pd.concat([areas, region], ignore_index=True)
    region = region if method == NESTED else region.drop(columns=[*RATE, "reliable"])
    keys = [key for key in ("level", "id", "period") if key in areas]
    direct = pd.concat([rates[rates["method"].isin(CLOSED_FORM)], regions["direct"]]).drop_duplicates(keys)
    direct = direct[[*keys, *RATE]].set_axis([*keys, *UNSMOOTHED], axis=1)
    return pd.concat([areas, region], ignore_index=True).merge(direct, "left", keys)


def _of_rates(result: Any, method: str | None) -> Estimates:
    from nestmap.reporting.rates import methods, summary

    method, region, kind = method or result.leading, region_of(result), summary.kind_of_rate(result)
    label, unit, digits = summary.rate_label(result), f" {summary.rate_unit(result)}", summary.rate_digits(result)
    # All the methods in closed form share the trends of the direct rates.
    tables = _tables(result, _rows_of_rates(result, method), "direct" if method in CLOSED_FORM else method)
    if result.is_crude:
        tables.pop("age_rates", None)
    is_understated = (tables["estimates"]["ratio_upper"] < 1) & (tables["estimates"]["verdict"] == "")
    own = Estimates(
        titles.title(result),
        result.counts.hierarchy,
        tables,
        f"Ratio to {region.possessive} rate",
        f"An area is high or low if the whole 95% interval of its ratio to {region.name} is above or below 1"
        f"{_UNLESS_UNDERSTATED if is_understated.any() else ''}. {summary.reliable_rule(result)}",
        methods.methods_paragraph(result),
        smoothed=method not in CLOSED_FORM,
        rate_label=label,
        rate_digits=digits,
        caveats=(_UNCONVERGED,) if method in result.unconverged else (),
        rate_unit=unit,
        rate_noun=f"{'a' if result.is_crude else 'an'} {kind}{summary.ages_covered(result)}",
        quotes_rates=True,
        maps_rates=True,
        measure=kind,
        baseline=f"{region.possessive} rate",
        sides=("probability_above", "probability_below") if method == NESTED else (),
        certainty=result.certainty,
        model=method,
        how_made=summary.how_made(method, result.is_crude),
        area_count=int((result.of(method)["population"] > 0).sum()),
        course=Quantity(kind, label, unit, RATE, 100_000, digits),
        trend_method=summary.trend_method(result),
        compared=summary.what_was_expected(result) if "sirs" in tables else "",
        study_span=titles.span(result.counts),
        **_over_time(
            result.counts.totals(),
            result.settings.spec if method == NESTED else None,
            summary.trend_remark(result, method),
        ),
    )
    if method != INDIRECT:
        return replace(own, rule=f"{own.rule} {summary.CRUDE_RATES}") if result.is_crude else own
    return replace(
        own,
        ratio_label=_SIR,
        rule=f"An area is high or low if both exact 95% limits of its SIR are above or below 1. {own.compared}",
        quotes_rates=False,
        maps_rates=False,
        measure="number of cases",
        baseline="the expected",
        how_made="The SIRs are not smoothed, so those of small areas are unsteady.",
    )


def _with_sirs(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep some areas' counts and verdicts, and add their SIRs with exact limits as the ratios."""
    cases, expected = rows["observed"].to_numpy(float), rows["expected"].where(rows["expected"] > 0).to_numpy(float)
    ratios = dict(zip(RATIO, np.array([cases, *exact_limits(cases, cases)]) / expected, strict=True))
    return rows[["level", "id", "name", "verdict"]].assign(count_lower=cases, count_upper=cases, **ratios)


def _adjustment(result: Any) -> str:
    """What the expected counts allow for, if they were made from a population."""
    if (strata := result.ledger.strata if result.ledger else None) is None:
        return ""
    source = f" at the rates of {result.ledger.reference}, and are" if result.ledger.reference else ""
    if names := [name for name, groups in strata if groups > 1]:
        return f" The expected cases are{source} adjusted for {joined(names)} and nothing else."
    return f" The expected cases are{source} not adjusted for age."


def _of_detection(result: Any, _: str | None) -> Estimates:
    from nestmap.reporting.detection.summary import crowding

    children = result.children
    children = children[children["parent_flagged"].astype(bool) & children["direction"].isin(["high", "low"])]
    rows = result.areas.merge(children[["level", "id"]].assign(verdict=children["direction"]), "left", ["level", "id"])
    return Estimates(
        titles.title(result),
        result.counts.hierarchy,
        _tables(result, _with_sirs(rows), flags=result.flagged),
        _SIR,
        "An area is high or low if it stands out within a larger area whose risk is uneven. Its ratio is to the "
        "expected cases and not to that larger area, so a low area may have a ratio near 1 or above. A verdict is a "
        f"reason to look, not a cause.{_adjustment(result)}",
        "Each area's split of its cases among its parts was tested by the multiscale method of Louie and Kolaczyk "
        f"(2006), and was flagged at a probability of {result.settings.threshold:g}. Ratios are not smoothed, and have "
        "exact Poisson limits.",
        smoothed=False,
        state="{side} within a larger area whose risk is uneven",
        cautions=tuple(crowding(result)),
    )


def _of_scan(result: Any, _: str | None) -> Estimates:
    from nestmap.reporting.scan import methods

    finest, clusters = result.counts.hierarchy.finest, result.clusters[result.clusters["verdict"] != ""]
    members = result.members[["rank", "id", "name"]].merge(clusters[["rank", "direction", "verdict"]], on="rank")
    verdicts = members["direction"].mask(members["verdict"] == "borderline", "borderline " + members["direction"])
    sums = {
        "observed": result.counts.at(0).observed.reshape(-1, finest.size).sum(axis=0),
        "expected": result.baseline.expected.sum(axis=1),
    }
    areas = pd.DataFrame({"level": finest.name, "id": finest.ids, "name": finest.labels, **sums})
    areas["verdict"] = areas["id"].map(dict(zip(members["id"], verdicts, strict=True)))
    region = {"level": ROOT, "id": ROOT, "name": "Whole region"} | {name: [each.sum()] for name, each in sums.items()}
    named = area_labels(members).groupby(members["rank"]).agg(", ".join)
    clusters = clusters.assign(areas=clusters["rank"].map(named), cases=clusters["observed"])
    return Estimates(
        titles.title(result),
        result.counts.hierarchy,
        _tables(result, _with_sirs(pd.concat([areas, pd.DataFrame(region)])), clusters=clusters),
        _SIR,
        "An area is high or low if it lies in a cluster that chance is unlikely to explain. It need not be unusual "
        f"itself, and a cluster is a reason to look, not a cause.{_adjustment(result)}",
        methods.methods_paragraph(result),
        smoothed=False,
        state="in {clusters} of {side} rates",
        sought=("high", "low") if result.settings.direction == "both" else (result.settings.direction,),
    )


def estimates_of(result: Any, model: str | None = None) -> list[Estimates]:
    """The estimates of each outcome, and in an atlas of each group. By default they are the leading model's."""
    if isinstance(result, Atlas):
        return [replace(each, group=label) for label, own in result.results.items() for each in estimates_of(own)]
    source = {"fit": _of_fit, "rates": _of_rates, "detect": _of_detection, "scan": _of_scan}[result.command]
    caveats, found = tuple(filter(None, [result.counts.origin.caveat])), []
    for own in result.by_outcome:
        each = source(own, model)
        each = replace(each, region=region_of(result), source=result.counts.origin.topic.source)
        found.append(replace(each, outcome=getattr(own, "outcome", None) or "", caveats=(*caveats, *each.caveats)))
    return found
