"""Single fits from files to report, up to the largest map allowed, and how a gradient's cost grows with the map.

Name cases after the output file to run only those. All counts but the example's are simulated.
"""

import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path

import benchmark_data
import pandas as pd
import psutil

from nestmap.resources import PROJECT
from nestmap.storage import read_table, write_table

NESTMAP = ["-c", "from nestmap.cli import main; main()"]
COLUMNS = ["--id", "id", "--observed", "observed", "--expected", "expected"]
TUTORIAL = [
    PROJECT / "data/georgia_deaths.csv",
    "--id",
    "id",
    "--observed",
    "deaths_2017",
    "--population",
    "population_2017",
]
TUTORIAL += [
    "--area-file",
    PROJECT / "data/georgia_districts.csv",
    "--level",
    "district_name",
    "--boundaries",
    "us-counties",
]


def children_cpu():
    return os.times().children_user + os.times().children_system


def run(*command, program=sys.executable, **environment):
    """The output and seconds of a process, and the most megabytes that it and its children held together."""
    began, cpu_before, peak = time.monotonic(), children_cpu(), 0
    with tempfile.TemporaryFile() as output:
        process = psutil.Popen([program, *map(str, command)], stdout=output, env=os.environ | environment)
        while process.poll() is None:
            with suppress(psutil.Error, psutil.TimeoutExpired):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children(recursive=True))))
                process.wait(0.1)
        if process.returncode:
            raise SystemExit(f"Failed: {command}")
        output.seek(0)
        seconds = {"wall_seconds": time.monotonic() - began, "cpu_seconds": children_cpu() - cpu_before}
        return output.read(), seconds | {"peak_mb": peak / 2**20}


def gradient_cost(side):
    """The CPU time of a block of long trajectories, once the program is compiled."""
    from nestmap.inference.mcmc.coordinates.design import build_design
    from nestmap.inference.mcmc.efforts import CHAINS, Effort
    from nestmap.inference.mcmc.hmc import BLOCK
    from nestmap.inference.mcmc.lockstep import Lockstep
    from nestmap.inference.mcmc.runtime import sampling_runtime
    from nestmap.models.catalog import named_model

    with sampling_runtime(double=False):
        chains = Lockstep([build_design(named_model("nested"), benchmark_data.lattice(side))], [0], Effort(0, 50, 3))
        chains.sample()
        chains.effort, began = Effort(0, 50, 30, spread=0), time.process_time()
        chains.sample()
    return {"gradient_microseconds": 1e6 * (time.process_time() - began) / (30 * BLOCK * CHAINS)}


def whole_fit(*arguments, warm=False):
    """From reading the files to the finished report, with nothing compiled. `warm` times a second run too.

    With BENCHMARK_OUT set, the results are kept there.
    """
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(os.environ.get("BENCHMARK_OUT", scratch))
        fit = partial(run, *NESTMAP, "fit", *arguments, "--out", out, XDG_CACHE_HOME=str(Path(scratch) / "cache"))
        cost = fit()[1] | ({"warm_seconds": fit()[1]["wall_seconds"]} if warm else {})
        found = read_table(out / "convergence.csv").iloc[0]
    return {**cost, **found[["converged", "rhat", "ess_bulk", "ess_tail", "attempts", "sampler"]]}


def spain():
    if folder := benchmark_data.example_folder("spain"):
        geography = ["--level", "province_code", "--level", "region", "--boundaries", folder / "municipalities.geojson"]
        return whole_fit(folder / "cases.csv", *COLUMNS, "--name", "name", *geography)


def tracts(*options):
    with tempfile.TemporaryDirectory() as scratch:
        benchmark_data.write_tracts(path := Path(scratch) / "simulated.gpkg")
        return whole_fit(path, *COLUMNS, "--level", "county", "--level", "state", *options)


def gradient(side):
    return json.loads(run(__file__, "--side", side, OMP_NUM_THREADS="1", NESTMAP_THREADS="1")[0])


CASES = {"example": partial(whole_fit, *TUTORIAL, warm=True), "spain": spain}
CASES |= {f"gradient-{side * side}": partial(gradient, side) for side in (71, 283)}
LONG_CASES = {"tracts": tracts, "tracts-no-report": partial(tracts, "--no-report")}


def tabulate(cases, output, *chosen, long=None):
    """The `long` cases take many minutes each. They run only if they are named, or if `long` is."""
    chosen, known = long if chosen == ("long",) else chosen or cases, cases | (long or {})
    table = pd.DataFrame([{"case": case, **row} for case in chosen if (row := known[case]())])
    write_table(output, table)
    print(table.round(3).to_string(index=False))


if __name__ == "__main__":
    if sys.argv[1] == "--side":
        print(json.dumps(gradient_cost(int(sys.argv[2]))))
    else:
        tabulate(CASES, *sys.argv[1:], long=LONG_CASES)
