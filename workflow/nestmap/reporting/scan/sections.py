"""The sections of a report on a scan."""

import numpy as np
import pandas as pd

from nestmap.analyses.scan import ScanResult
from nestmap.reporting import interactive, titles
from nestmap.reporting.formatting import decimals, number
from nestmap.reporting.maps import ratio_scale
from nestmap.reporting.page import MOST_AREA_ROWS, Page
from nestmap.reporting.scan import figures, summary
from nestmap.reporting.scan.methods import distance_unit, methods_paragraph
from nestmap.reporting.summaries import small_counts_notice


def opening(page: Page, result: ScanResult) -> None:
    page.title(titles.title(result), titles.source(result))
    page.warnings(result.counts.origin.caveat, *result.warnings)
    page.overview(
        summary.sentences(result), figures.cluster_map(result, 5.5), "The clusters, numbered from the most unusual."
    )
    page.text(*small_counts_notice(result))


def clusters(page: Page, result: ScanResult) -> None:
    rows = result.clusters
    if rows.empty:
        return page.text("No window's rate differs from the rest in the direction that was looked for.")
    table = {
        "Rank": rows["rank"],
        "Where": [summary.place_text(result, row) for row in rows.itertuples()],
        **({"When": list(map(summary.period_text, rows.itertuples()))} if result.counts.periods else {}),
        f"Radius, {distance_unit(result)}": rows["radius"],
        "Cases": rows["observed"],
        "Expected": rows["expected"],
        "Times the risk elsewhere": rows["relative_risk"].map(decimals),
        "Log likelihood ratio": rows["log_likelihood_ratio"].map(decimals),
        "p": rows["p_value"].map(summary.p_text),
        "Verdict": summary.verdicts(result).replace("", "may be chance"),
    }
    caption = (
        "The clusters. A borderline p-value is within Monte Carlo error of 0.05; more --replicates would settle it."
    )
    if result.settings.prospective:
        table["By chance, once in"] = [f"{number(min(1 / max(p, 1e-5), 1e5), 2)} scans" for p in rows["p_value"]]
    page.table("clusters", pd.DataFrame(table), caption, values=rows)
    if result.counts.periods:
        caption = "The cases of each cluster's areas in every period. Each panel has its own scale."
        page.figure("series", figures.cluster_series(result), caption)
    members = result.members[result.members["rank"].isin(figures.shown_clusters(result)["rank"])]
    known = np.select(
        [members["suppressed"] > 0, members["missing"] > 0],
        ["partly or wholly suppressed", "partly or wholly missing"],
        "",
    )
    columns = {
        "Cluster": members["rank"],
        "Area": members["name"],
        "Cases": members["observed"],
        "Expected": members["expected"],
    }
    columns |= {"Count is": known} if (known != "").any() else {}
    caption = "The areas in the clusters on the map, from the centre outwards. Not every one need be unusual itself."
    page.table("members", pd.DataFrame(columns), caption, values=members, most_rows=MOST_AREA_ROWS)


def explore(page: Page, result: ScanResult) -> None:
    hierarchy, baseline = result.counts.hierarchy, result.baseline
    if 0 not in interactive.shown_levels(hierarchy, 0):
        return interactive.explain_omissions(page, hierarchy, 0, "clusters.gpkg")
    cases, expected = baseline.observed.sum(axis=1), baseline.expected.sum(axis=1)
    shown = result.members[["id", "rank"]].merge(figures.shown_clusters(result).query("verdict != ''"), on="rank")
    rows = pd.DataFrame({"id": hierarchy.finest.ids, "name": hierarchy.finest.labels}).merge(shown, "left", "id")
    rows = rows.assign(
        cluster=rows["relative_risk"].astype(float).fillna(1), sir=cases / np.where(expected > 0, expected, np.nan)
    )
    facts = {
        "Cases": [f"{count:,.0f}" if count % 1 == 0 else f"about {count:,.1f} (suppressed)" for count in cases],
        "Expected": list(map(number, expected)),
        "Cluster": [
            "" if pd.isna(row.rank) else f"{row.rank:.0f} (p {summary.p_text(row.p_value)})"
            for row in rows.itertuples()
        ],
    }
    facts["Cases"] = list(np.where(expected > 0, facts["Cases"], "none counted"))
    measures = {
        "cluster": (
            "Clusters",
            ratio_scale("The cluster's risk over that elsewhere", shown["relative_risk"].to_numpy(float)),
        ),
        "sir": ("Raw SIR", ratio_scale("Cases over expected cases", rows["sir"].to_numpy(), quantile=0.95)),
    }
    source = "All periods together" if result.counts.periods else ""
    page.frame(
        interactive.document(hierarchy, {0: interactive.MapLevel(rows, facts)}, measures, source),
        interactive.instructions(False),
    )


def method(page: Page, result: ScanResult) -> None:
    page.text(methods_paragraph(result))
    caption = (
        "Each cluster is judged against the best window of a whole replicate, which allows for the many that were "
        "tried."
    )
    page.figure(
        "against-chance", figures.against_chance(result), f"{caption} One far beyond them is drawn at the edge."
    )
