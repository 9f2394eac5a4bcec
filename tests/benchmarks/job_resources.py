"""Refresh the rules' measured needs from a finished run: job_resources.py OUTPUT.csv [RESULTS].

A rule that the run has no benchmark of keeps its row.
"""

import math
import sys
from pathlib import Path

import pandas as pd

from nestmap.pipeline.job_resources import TABLE
from nestmap.storage import read_json, write_table
from nestmap.studies.plan import ScenarioPlan


def job_rows(results):
    config, folder = read_json(results / "run.json")["settings"], results / "benchmarks" / "jobs"
    for path in folder.rglob("*.tsv"):
        rule, *wildcards = path.relative_to(folder).with_suffix("").parts
        measured, fits = pd.read_csv(path, sep="\t", na_values="-").iloc[0], 1
        if rule == "fit_batch":
            study, scenario, model, batch = wildcards
            known = scenario in config.get(study, {}).get("scenarios", ())
            fits = ScenarioPlan(study, scenario, config).fits(model, batch) if known else 0
        yield rule, measured["max_rss"], measured["s"] / fits if fits else math.nan


def main(output, results="results"):
    jobs = pd.DataFrame(job_rows(Path(results)), columns=["rule", "peak_mb", "seconds"])
    table = jobs.groupby("rule").max().combine_first(pd.read_csv(TABLE, index_col="rule"))
    table = table.fillna({"threads": 1}).round({"peak_mb": 0, "seconds": 1})[["threads", "peak_mb", "seconds"]]
    write_table(output, table.reset_index(), stamp=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
