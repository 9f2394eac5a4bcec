"""Large maps: the whole `nestmap fit` of Spain, and how a gradient's cost and memory grow with the number of areas.

Each measurement is a process of its own, so that peak memory is its alone. All counts are simulated.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import benchmark_data
import pandas as pd

from nestmap.storage import read_table, write_table

SIDES = (71, 142, 283)


def run(*command, **environment):
    """The output, wall seconds and peak megabytes of a Python process."""
    began = time.monotonic()
    with subprocess.Popen(
        [sys.executable, *map(str, command)], stdout=subprocess.PIPE, env=os.environ | environment
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"Failed: {command}")
    return output, {"wall_seconds": time.monotonic() - began, "peak_mb": usage.ru_maxrss / 1024}


def gradient_cost(side):
    """Runs that differ only in their leapfrog steps differ by the cost of that many gradients."""
    from nestmap.inference.chains import CHAINS, Effort, run_chains
    from nestmap.models.catalog import named_model
    from nestmap.models.design import build_design

    counts = benchmark_data.lattice(side)
    began = time.process_time()
    design = build_design(named_model("nested"), counts)
    setup, seconds = time.process_time() - began, {}
    for steps in (1, 2, 18):
        began = time.process_time()
        run_chains([design], [0], Effort(warmup=50, draws=25, steps=steps))
        seconds[steps] = time.process_time() - began
    return {"setup_seconds": setup, "gradient_microseconds": 1e6 * (seconds[18] - seconds[2]) / (16 * 75 * CHAINS)}


def whole_fit(*arguments):
    """With an empty cache of compiled programs, from reading the files to the finished report."""
    with tempfile.TemporaryDirectory() as scratch:
        command = ["-c", "from nestmap.cli import main; main()", "fit", *arguments]
        _, cost = run(*command, "--out", scratch, JAX_COMPILATION_CACHE_DIR=str(Path(scratch) / "cache"))
        fit = read_table(Path(scratch) / "convergence.csv").iloc[0]
    return {**cost, **fit[["converged", "rhat", "ess_bulk", "ess_tail", "attempts"]]}


def spain_fit(folder):
    columns = ["--id", "id", "--observed", "observed", "--expected", "expected", "--name", "name"]
    geography = ["--level", "province_code", "--level", "region", "--boundaries", folder / "municipalities.geojson"]
    return {"case": "spain", "areas": 7907, **whole_fit(folder / "cases.csv", *columns, *geography)}


def main(output):
    rows = [spain_fit(folder)] if (folder := benchmark_data.example_folder("spain")) else []
    for side in SIDES:
        printed, cost = run(__file__, "--side", side, OMP_NUM_THREADS="1")
        rows.append({"case": "lattice", "areas": side * side, "peak_mb": cost["peak_mb"], **json.loads(printed)})
    table = pd.DataFrame(rows).assign(counts="simulated")
    write_table(output, table)
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    if sys.argv[1] == "--side":
        print(json.dumps(gradient_cost(int(sys.argv[2]))))
    else:
        main(sys.argv[1])
