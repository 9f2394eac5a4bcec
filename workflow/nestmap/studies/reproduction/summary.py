"""What a finished run took, how its fits converged, and what its reports found."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from nestmap.storage import read_table
from nestmap.studies.applications import reports
from nestmap.studies.plan import STUDIES
from nestmap.studies.reporting.findings import VERDICTS
from nestmap.studies.results import stored_failures

Config = Mapping[str, Any]

TITLES = {
    "multiscale": "Multiscale models",
    "zero_inflated": "Zero-inflated models",
    "detection": "Detection",
    "rate_ratios": "Rate ratios",
}


def _seconds(benchmarks: Iterable[Path]) -> float:
    return sum(float(pd.read_csv(path, sep="\t")["s"].mean()) for path in benchmarks if path.is_file())


def job_times(results: Path, config: Config) -> pd.DataFrame:
    """Each study's job seconds, summed. Jobs that run side by side make the wall time shorter."""
    jobs, rows = results / "benchmarks" / "jobs", []
    for study in STUDIES:
        scenarios = config[study]["scenarios"]
        own = {name: report for name, report in reports(config).items() if report.target == study}
        analyses = {analysis for report in own.values() for analysis in report.analyses}
        simulation = [
            *(
                path
                for rule in ("simulate_batch", "fit_batch")
                for scenario in scenarios
                for path in (jobs / rule / study / scenario).rglob("*.tsv")
            ),
            *(jobs / "aggregate_scenario" / study / f"{scenario}.tsv" for scenario in scenarios),
        ]
        seconds = {
            "Simulation study (s)": _seconds(simulation),
            "Real data (s)": _seconds(jobs / "analyse_dataset" / data / f"{kind}.tsv" for data, kind in analyses),
            "Reports (s)": _seconds(jobs / "render_report" / f"{name}.tsv" for name in own),
        }
        replicates = sorted({entry["replicates"] for entry in scenarios.values()})
        rows.append(
            {"Study": TITLES[study], "Scenarios": len(scenarios), "Replicates": ", ".join(f"{n:,}" for n in replicates)}
            | {stage: round(value) for stage, value in seconds.items()}
            | {"Total (min)": f"{sum(seconds.values()) / 60:.1f}"}
        )
    return pd.DataFrame(rows)


def convergence(results: Path, config: Config) -> pd.DataFrame:
    """For each study that samples, the share of fits to simulated data that converged, and its worst scenario."""
    rows = []
    for study in STUDIES:
        tables = {name: results / "tables" / study / f"{name}.csv" for name in config[study]["scenarios"]}
        counts = {name: count for name, table in tables.items() if (count := stored_failures(table))[1]}
        if not counts:
            continue
        failed, fits = map(sum, zip(*counts.values(), strict=True))
        worst, (missed, tried) = max(counts.items(), key=lambda item: item[1][0] / item[1][1])
        rows.append(
            {"Study": TITLES[study], "Fits": fits, "Not converged": failed, "Converged": f"{1 - failed / fits:.2%}"}
            | {"Worst scenario": f"{worst}: {1 - missed / tried:.2%} of {tried:,}" if missed else "–"}
        )
    return pd.DataFrame(rows)


def findings(results: Path) -> pd.DataFrame:
    """The rows of every table of findings in the four reports, with the label that each table carries."""
    rows = [
        (study, path.stem, *row[:3], row[3] if len(row) > 3 else "")
        for study in STUDIES
        for path in sorted((results / "reports" / study / "tables").glob("findings*.csv"), key=_simulation_first)
        for row in read_table(path).itertuples(index=False)
    ]
    return pd.DataFrame(rows, columns=["study", "table", "finding", "verdict", "evidence", "caveat"])


def _simulation_first(path: Path) -> tuple[bool, str]:
    return path.stem not in ("findings", "findings-simulation"), path.stem


def verdict_counts(found: pd.DataFrame) -> pd.DataFrame:
    counts = pd.crosstab(found["study"], found["verdict"]).reindex(found["study"].unique())
    order = [verdict for verdict in VERDICTS if verdict in counts]
    return counts[order].rename(index=TITLES, columns=str.capitalize).reset_index(names="Study")
