"""Real Snakemake runs in a folder of their own."""

import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from nestmap.resources import PROJECT


@dataclass
class Folder:
    path: Path
    snakefile: Path = PROJECT / "Snakefile"

    def command(self, *arguments, **config):
        self.path.mkdir(exist_ok=True)
        (self.path / "settings.json").write_text(json.dumps(config))
        # These tests are about the rules, so they leave out the detection study's slower models.
        quick = {f"landscape-{number}": {"models": ["detection"]} for number in range(1, 6)}
        (self.path / "quick.json").write_text(json.dumps({"detection": {"scenarios": quick}}))
        options = ["--snakefile", str(self.snakefile), "--configfile", "quick.json", "settings.json", "--cores", "1"]
        return [sys.executable, "-m", "snakemake", *options, *arguments]

    def run(self, *arguments, succeeds=True, **config):
        done = subprocess.run(self.command(*arguments, **config), cwd=self.path, capture_output=True, text=True)
        output = done.stdout + done.stderr
        assert (done.returncode == 0) == succeeds and "Traceback" not in output, output
        return output

    def stamps(self, *folders):
        paths = (path for folder in folders for path in (self.path / "results" / folder).rglob("*") if path.is_file())
        return {path.relative_to(self.path / "results").as_posix(): path.stat().st_mtime_ns for path in paths}

    def rewritten(self, before, *folders):
        return {name for name, stamp in self.stamps(*folders).items() if before.get(name) != stamp}

    def read(self, name):
        return (self.path / name).read_bytes()


def table(scenario, study="detection"):
    return f"results/tables/{study}/{scenario}.csv"
