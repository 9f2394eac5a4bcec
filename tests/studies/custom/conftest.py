import shlex
import sys
from itertools import count

import pytest

from nestmap.pipeline.config import resolve_config
from nestmap.studies import stages
from nestmap.studies.custom.plan import plan_of
from nestmap.studies.data.catalog import prepare
from nestmap.studies.methods import Method
from nestmap.studies.results import ScenarioScores

GENERATOR = """
def uneven(areas, random):
    return {"risk": random.gamma(4, 1 / 4, len(areas.ids)), "expected": random.uniform(2, 9, len(areas.ids))}
"""
SCRIPT = """
import csv, sys, time
rows = list(csv.DictReader(open(sys.argv[-1] + "/counts.csv")))
number = int(rows[0]["replicate"])
for row in rows:
    sir = int(row["observed"]) / float(row["expected"])
    row.update(estimate=sir, lower=sir / 2, upper=sir + 0.5)
columns = ["replicate", "id", "estimate", "lower", "upper"]
{change}
with open(sys.argv[-1] + "/estimates.csv", "w") as file:
    writer = csv.DictWriter(file, columns, extrasaction="ignore")
    writer.writeheader()
    writer.writerows(rows[::-1])
"""


class Bench:
    """A study's stages, run in this process. Each file gets a new name, since a job loads a function only once."""

    names = count()

    def __init__(self, folder):
        self.folder = folder

    def function(self, code, name):
        (path := self.folder / f"code {next(self.names)}.py").write_text(code)
        return f"{path}:{name}"

    def command(self, change=""):
        script = self.function(SCRIPT.format(change=change), "").removesuffix(":")
        return shlex.join([sys.executable, "-I", "-S", script])

    def simulate(self, scenario=None, method=None, batch="0-2"):
        scenario = scenario or {"dataset": "grid-10", "generator": self.function(GENERATOR, "uneven")}
        study = {"scenarios": {"s": scenario}, "methods": {"m": method or {"model": "nested"}}}
        self.plan = plan_of(resolve_config({"studies": {"mine": study}}), "mine", "s")
        self.base, self.simulated = self.folder / self.plan.base, self.folder / "simulated.npz"
        prepare(self.plan.entry["dataset"]).save(self.base)
        stages.simulate_batch("mine", self.plan.definition, self.base, batch, self.simulated)

    def fit(self, method, scenario=None, batch="0-2"):
        self.simulate(scenario, method, batch)
        defined = Method(**self.plan.method("m"), log="the.log")
        stages.fit_batch("mine", self.base, self.simulated, "m", self.folder / "s.npz", defined)
        return ScenarioScores.load(self.folder / "s.npz")


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)
