import re
import shlex
import shutil
import subprocess
import sys
from difflib import SequenceMatcher, get_close_matches
from pathlib import Path

import pandas as pd
import pytest
import yaml
from benchmarks.wonder_export import write_export
from typer.testing import CliRunner

import nestmap
from nestmap.cli import app
from nestmap.pipeline.config import resolve_config
from nestmap.resources import PROJECT

PAGES = [
    PROJECT / "README.md",
    *PROJECT.glob("docs/*.md"),
    PROJECT / "config" / "README.md",
    PROJECT / "CONTRIBUTING.md",
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(PROJECT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), anchor


def test_the_readme_lists_every_page():
    readme = (PROJECT / "README.md").read_text()
    assert [page.name for page in PROJECT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_tutorial_runs(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(PROJECT / "data")
    monkeypatch.chdir(tmp_path)
    for block in blocks("docs/tutorial.md", "sh"):
        program, *arguments = shlex.split(block.replace("\\\n", " "))
        subprocess.run([Path(sys.executable).with_name(program), *arguments, "--no-report"], check=True)
    assert nestmap.load("results/tutorial").converged
    assert len(nestmap.load("results/tutorial-detection").nodes) == 19
    [config] = blocks("docs/tutorial.md", "yaml")
    assert resolve_config(yaml.safe_load(config))["datasets"]["deaths"]["fit"]["models"] == ["nested"]


def assert_guide_runs(name):
    """Each line that a guide quotes is printed, but for its last digits and the order of its areas."""
    [command], [quoted] = (blocks(f"docs/guide-{name}.md", language) for language in ("sh", "text"))
    said = CliRunner().invoke(app, shlex.split(command.replace("\\\n", " "))[1:], catch_exceptions=False).output
    for line in quoted.splitlines():
        heads = [printed.strip()[: len(line)] for printed in said.splitlines()]
        [closest] = get_close_matches(line, heads, n=1, cutoff=0)
        assert SequenceMatcher(None, line, closest).ratio() > (0.99 if "Cases used" in line else 0.7), said
    return nestmap.load(command.split()[-1])


def test_the_guide_to_trends_runs_and_the_readme_has_its_command(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(PROJECT / "data")
    monkeypatch.chdir(tmp_path)
    trends = assert_guide_runs("trends").trends.set_index("name")["change"]
    assert trends.idxmax() == "Catoosa" and trends["Whole region"] == pytest.approx(1.6, abs=0.05)
    assert blocks("docs/guide-trends.md", "sh")[0].replace(" --forecast 3", "") in blocks("README.md", "sh")


def test_the_guide_to_rates_runs(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_export(pd.read_csv(examples / "michigan" / "counts.csv").query("year == 1988"), "export.txt")
    rates = assert_guide_runs("rates").of("nested").set_index("name")["rate"]
    assert rates[["Wayne", "Alcona"]].tolist() == pytest.approx([236, 259], rel=0.02)


def test_the_guide_to_clusters_runs(examples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for file in (examples / "new_mexico").iterdir():
        shutil.copyfile(file, file.name)
    assert assert_guide_runs("clusters").clusters.loc[0, "observed"] == 236


def test_the_input_recipes_run_and_use_the_cases_that_they_say(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(PROJECT / "data")
    monkeypatch.chdir(tmp_path)
    for name, content in re.findall(r"```text (\S+)\n(.*?)```", (PROJECT / "docs/input.md").read_text(), re.DOTALL):
        Path(name).write_text(content)
    recipes = blocks("docs/input.md", "sh")
    assert len(recipes) > 10
    for recipe in recipes:
        said = CliRunner().invoke(
            app, shlex.split(recipe.replace("\\\n", " "), comments=True)[1:], catch_exceptions=False
        )
        assert f"{re.search(r'# (.+) cases', recipe)[1]}  Cases used" in said.output, said.output
        assert "Warning" not in said.output, said.output


def test_the_example_is_the_bundled_data():
    example, bundled = (pd.read_csv(PROJECT / "data" / f"{name}.csv") for name in ("example", "georgia_deaths"))
    columns = {"county": "id", "deaths": "deaths_2019", "population": "population_2019"}
    assert (example[list(columns)].to_numpy() == bundled[list(columns.values())].to_numpy()).all()
