"""MkDocs hooks. The site mirrors the repository's layout, so that the same links work in both."""

import inspect
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import nestmap.api

ROOT = Path(__file__).resolve().parents[1]
RECORDS = """
analyses.fit_result.FitResult analyses.rates_result.RatesResult analyses.scan.ScanResult
analyses.detection.DetectionResult errors.InputError geography.hierarchy.Hierarchy datasets.counts.Counts
reading.counts.read_counts reading.age_counts.read_age_counts analyses.rates.compare_rates models.spec.ModelSpec
models.spec.Priors models.options.resolve_model inference.fitting.fit_model inference.fitting.fit_replicates
inference.posterior.Posterior assessment.criteria.level_criteria studies.results.ScenarioScores
"""


def _function(name: str) -> str:
    """The analyses get their options' texts when they are imported, which a reading of the source would miss."""
    function = getattr(nestmap.api, name)
    text, _, options = (inspect.getdoc(function) or "").partition("\n\nArgs:\n")
    prose, prompt, example = text.partition(">>>")
    lines = [f"## nestmap.{name}", prose, f"```python\n{prompt}{example}\n```" if prompt else ""]
    described = [line.strip().replace("<", "&lt;").split(": ", 1) for line in options.splitlines()]
    return "\n\n".join([*lines, "\n".join(f"- `{option}`: {meaning}" for option, meaning in described)])


def _reference() -> str:
    functions = [_function(name) for name in nestmap.api.__all__ if name != "InputError"]
    return "\n\n".join(["# API reference", *functions, *(f"::: nestmap.{name}" for name in RECORDS.split())])


def on_files(files: Files, config: Any) -> Files:
    """The README, every page that it leads to, and the files that those link."""
    found, waiting = set(), [ROOT / "README.md"]
    while waiting:
        if (path := waiting.pop()) not in found and path.is_file():
            found.add(path)
            links = (
                re.findall(r"\]\((?!http)([^)#]+)", path.read_text(encoding="utf-8")) if path.suffix == ".md" else []
            )
            waiting += [(path.parent / link).resolve() for link in links]
    own = [File(path.relative_to(ROOT).as_posix(), str(ROOT), config.site_dir, False) for path in sorted(found)]
    theme = [file for file in files if file.src_dir != config.docs_dir]
    return Files([*theme, *own, File.generated(config, "reference.md", content=_reference())])


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Equations become MathML, which needs no script from the network."""
    return re.sub(
        r"```math\n(.*?)```",
        lambda found: f"<p>{convert(found[1], display='block')}</p>",
        markdown,
        flags=re.DOTALL,
    )
