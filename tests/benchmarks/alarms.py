"""Weekly alarms beside those of `farringtonFlexible` on the same series, and the time of a weekly run on influenza.

Each series has 16 areas, 212 weeks to learn from and 12 later ones, with a trend, a season, overdispersion and three
past outbreaks. One area has an outbreak of six weeks among the later ones. Each method's line is put where 1% of the
ordinary counts of all the series pass it. The power is the share of outbreaks with an alarm in any week of theirs.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import benchmark_data
import numpy as np
import pandas as pd
from scale import tabulate

from nestmap.analyses.fit import FitSettings
from nestmap.analyses.time_tables import time_tables
from nestmap.pipeline.config import resolve_config
from nestmap.studies.data.catalog import prepare
from nestmap.studies.plan import ScenarioPlan
from nestmap.studies.verdicts.generators import counts_of, surveillance

SERIES, LATER, FALSE_ALARMS = 60, 12, 0.01


def ours(counts):
    excess = time_tables(counts, FitSettings(baseline_until=counts.periods[-LATER - 1]))["excess"]
    rows = excess[(excess["level"] == counts.hierarchy.finest.name) & (excess["period"] != "all")]
    return rows["p_value"].to_numpy().reshape(LATER, -1)


def farrington(counts):
    with tempfile.TemporaryDirectory() as scratch:
        given, found = Path(scratch) / "counts", Path(scratch) / "out"
        pd.DataFrame(counts.observed.reshape(counts.period_count, -1).astype(int)).to_csv(given, index=False)
        subprocess.run(
            ["Rscript", Path(__file__).with_name("r") / "farrington.R", given, str(LATER), found], check=True
        )
        return pd.read_csv(found).fillna(1).to_numpy()


def has_surveillance():
    check = ["Rscript", "-e", "library(surveillance)"]
    return bool(shutil.which("Rscript")) and not subprocess.run(check, capture_output=True).returncode


def compared(cases, outbreak):
    plan = ScenarioPlan("verdicts", "baseline-weeks", resolve_config({}))
    parameters = plan.definition["parameters"] | {"periods": 212, "later": LATER, "cases": cases, "outbreak": outbreak}
    hierarchy = prepare(plan.entry["dataset"]).hierarchy
    truths = [surveillance(hierarchy, at, np.random.default_rng(at), **parameters) for at in range(SERIES)]
    extra = np.array([truth["extra"].reshape(-1, hierarchy.finest.size)[-LATER:] for truth in truths]) > 0
    methods, row = {"nestmap": ours} | ({"farrington": farrington} if has_surveillance() else {}), {}
    for name, method in methods.items():
        started = time.perf_counter()
        p_values = np.array([method(counts_of(hierarchy, truth, "week")) for truth in truths])
        row[f"{name}_seconds"] = (time.perf_counter() - started) / SERIES
        alarms = p_values <= np.quantile(p_values[~extra], FALSE_ALARMS)
        row[f"{name}_power"] = (alarms & extra).any(axis=(1, 2)).mean()
        row[f"{name}_false_at_nominal"] = (p_values[~extra] <= FALSE_ALARMS).mean()
    return row


def weekly_run():
    """The whole command with its report, for the last of four years of weeks in 140 districts."""
    if not (folder := benchmark_data.example_folder("flu_bybw")):
        return None
    table = pd.read_csv(folder / "counts.csv").query("164 <= week <= 371").melt("week", var_name="id")
    shares = pd.read_csv(folder / "areas.csv", dtype={"id": str}).set_index("id")["population_share"]
    with tempfile.TemporaryDirectory() as scratch:
        table.assign(people=(2.3e7 * table["id"].map(shares)).round()).to_csv(file := f"{scratch}/flu.csv", index=False)
        options = "--id id --observed value --population people --time week --period-unit week --method overlap"
        command = [Path(sys.executable).with_name("nestmap"), "rates", file, *options.split()]
        started = time.perf_counter()
        subprocess.run(
            [*command, "--baseline-until", "370", "--out", f"{scratch}/out"], check=True, capture_output=True
        )
        return {"seconds": time.perf_counter() - started}


CASES = {"weekly-run": weekly_run, "20-a-week": partial(compared, 20, 2), "2-a-week": partial(compared, 2, 3)}

if __name__ == "__main__":
    tabulate(CASES, *sys.argv[1:], long=CASES)
