import re
import shlex
import subprocess
import sys
from difflib import SequenceMatcher
from pathlib import Path

import pandas as pd
import pytest
import yaml
from synthetic_fits import without_sampling
from typer.testing import CliRunner

import nestmap
from nestmap.cli import app
from nestmap.pipeline.config import resolve_config
from nestmap.resources import PROJECT

PAGES = [
    PROJECT / "README.md",
    *PROJECT.glob("docs/**/*.md"),
    PROJECT / "config" / "README.md",
    PROJECT / "CONTRIBUTING.md",
]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL)


def write_files_of(page):
    for name, content in re.findall(r"```text (\S+)\n(.*?)```", (PROJECT / page).read_text(), re.DOTALL):
        Path(name).write_text(content)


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


def test_the_tutorial_runs(beside_the_data):
    for block in blocks("docs/tutorial.md", "sh"):
        program, *arguments = shlex.split(block.replace("\\\n", " "))
        subprocess.run([Path(sys.executable).with_name(program), *arguments, "--no-report"], check=True)
    assert nestmap.load("results/tutorial").converged
    assert len(nestmap.load("results/tutorial-detection").nodes) == 19
    [config] = blocks("docs/tutorial.md", "yaml")
    assert resolve_config(yaml.safe_load(config))["datasets"]["deaths"]["fit"]["models"] == ["nested"]


@pytest.fixture
def beside_the_data(tmp_path, monkeypatch):
    (tmp_path / "data").symlink_to(PROJECT / "data")
    monkeypatch.chdir(tmp_path)


NUMBER = re.compile(r"[-+]?\d(?:[\d,]*\d)?(?:\.\d+)?")
# What follows these numbers is counted, and not estimated.
EXACT = (
    "  Cases",
    " cases and",
    " cases where",
    " counties had",
    " counts and",
    " are hidden",
    " more so",
    " published",
)


def numbers_agree(quoted, printed):
    """Another processor's draws move an estimate by a per cent or two, and a count of areas by a borderline few."""
    ours, theirs = list(NUMBER.finditer(quoted)), list(NUMBER.finditer(printed))
    for one, other in zip(ours, theirs, strict=False):
        value, found, after = float(one[0].replace(",", "")), float(other[0].replace(",", "")), quoted[one.end() :]
        if after.startswith(EXACT) or re.fullmatch(r"20\d\d", one[0]):
            allowed = 0
        elif re.match(r" (of \d+ )?(counties|areas)", after):
            allowed = 1 + 0.1 * value
        else:
            allowed = 0.2 if after.startswith("%") else (0.02 if "." in one[0] else 0.05) * abs(value)
        if abs(value - found) > allowed:
            return False
    return len(theirs) >= len(ours)


def is_printed(line, said):
    """Whether some sentence of the output starts with about these words, and with these numbers."""
    starts = [match.end() for match in re.finditer(r"^\s*|[.:] ", said, re.MULTILINE)]
    words = NUMBER.sub("#", line)
    for printed in (said[start : start + 2 * len(line)] for start in starts):
        alike = SequenceMatcher(None, words, NUMBER.sub("#", printed)[: len(words)], autojunk=False).ratio()
        if alike > 0.75 and numbers_agree(line, printed):
            return True
    return False


@pytest.mark.parametrize(
    ("old", "new", "accepted"),
    [
        ("1.58", "1.59", True),
        ("22", "23", True),
        ("1.58", "1.68", False),
        ("1,803", "1,804", False),
        ("22", "32", False),
    ],
)
def test_a_wrong_figure_in_a_guide_is_noticed(old, new, accepted):
    line = "The 159 counties had 1,803 cases and a ratio of 1.58. 22 counties are high."
    assert is_printed(line.replace(old, new), f"Simulated data. {line} More follows.") == accepted


def assert_guide_runs(name, position=0):
    """Each line that a guide quotes is printed, and its numbers agree within Monte Carlo error.

    Other tests make the reports. Returns the results of the first command.
    """
    commands, quoted = (blocks(f"docs/{name}.md", language)[position] for language in ("sh", "text"))
    first, *others = (shlex.split(line)[1:] for line in commands.replace("\\\n", " ").splitlines())
    done = [CliRunner().invoke(app, each, catch_exceptions=False) for each in ([*first, "--no-report"], *others)]
    said = "".join(each.output for each in done)
    assert not any(each.exit_code for each in done) and "Warning" not in said, said
    assert [line for line in quoted.splitlines() if not is_printed(line, said)] == [], said
    return nestmap.load(first[-1])


def test_the_guide_to_trends_runs_and_the_readme_has_its_command(beside_the_data):
    trends = assert_guide_runs("guide-trends").trends.set_index("name")["change"]
    assert trends.idxmax() == "Catoosa" and trends["Whole region"] == pytest.approx(1.6, abs=0.05)
    assert blocks("docs/guide-trends.md", "sh")[0].replace(" --forecast 3", "") in blocks("README.md", "sh")


def test_the_guide_to_rates_runs(beside_the_data):
    result = assert_guide_runs("guide-rates")
    rows = re.findall(r"^\| (\w+), .* \| ([\d.]+) .* \| ([\d.]+) ", (PROJECT / "docs/guide-rates.md").read_text(), re.M)
    assert len(rows) == 2
    for county, *quoted in rows:
        rates = [result.of(method).set_index("name")["rate"][county] for method in ("overlap", "nested")]
        assert rates == pytest.approx(list(map(float, quoted)), rel=0.02)


def test_the_guide_to_clusters_finds_the_cluster_that_was_simulated(beside_the_data):
    result = assert_guide_runs("guide-clusters")
    assert len(result.significant) == 1 and "Laurens" in set(result.members.query("rank == 1")["name"])


@pytest.mark.parametrize("position", range(3))
def test_the_guides_to_groups_totals_and_catchments_run(beside_the_data, position):
    assert assert_guide_runs("guide-comparisons", position).converged


@pytest.mark.parametrize("sampled", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_registry_s_table_becomes_a_released_atlas_in_two_commands(beside_the_data, monkeypatch, sampled):
    """The lines that the page quotes are counted, so they hold without the eight fits and their figures."""
    if not sampled:
        without_sampling(monkeypatch, draws=100)
        monkeypatch.setattr("nestmap.reporting.page.Page._figure", lambda *_: "")
    assert list(assert_guide_runs("publishing")) == ["Lung", "Colorectal", "Melanoma", "Larynx"]
    assert not pd.read_csv("results/public/counts.csv")["cases"].between(1, 9).any()


def test_the_input_recipes_run_and_use_the_cases_that_they_say(beside_the_data):
    write_files_of("docs/input.md")
    recipes = blocks("docs/input.md", "sh")
    assert len(recipes) > 10
    for recipe in recipes:
        said = CliRunner().invoke(
            app, shlex.split(recipe.replace("\\\n", " "), comments=True)[1:], catch_exceptions=False
        )
        assert "--expect-cases" in recipe and said.exit_code == 0 and "Cases used" in said.output, said.output
        assert "Warning" not in said.output, said.output


def test_the_example_is_the_bundled_data():
    example, bundled = (pd.read_csv(PROJECT / "data" / f"{name}.csv") for name in ("example", "georgia_deaths"))
    columns = {"county": "id", "deaths": "deaths_2019", "population": "population_2019"}
    assert (example[list(columns)].to_numpy() == bundled[list(columns.values())].to_numpy()).all()


def test_the_guide_to_a_baseline_finds_the_outbreak_that_was_simulated(beside_the_data):
    result = assert_guide_runs("guide-baseline")
    assert set(result.excess.query("unusual and level == 'district'")["id"]) == {"Southeast (Waycross)"}
    assert result.baseline.query("not used")["period"].str.startswith("2022").sum() >= 5


def test_the_guide_to_turns_runs(beside_the_data):
    assert assert_guide_runs("guide-turns").turns.query("turned and level == 'district'")["id"].nunique() == 6


@pytest.mark.parametrize("position", range(2))
def test_the_guide_to_one_town_runs(beside_the_data, position):
    write_files_of("docs/guide-town.md")
    assert list(assert_guide_runs("guide-town", position).sirs["verdict"]) == ["high", "high"]
