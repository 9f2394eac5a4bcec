"""The code behind each rule, as a digest. It is a parameter, so Snakemake reruns the rule when it changes."""

import ast
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from nestmap.digests import bare_code, code_digest, digest_of
from nestmap.provenance import checksum
from nestmap.resources import PROJECT
from nestmap.studies.data.catalog import DATASETS
from nestmap.studies.plan import study_module

_TEMPLATES = Path(__file__).parents[1] / "reporting" / "templates"
_DATA = PROJECT / "data"


def _checksums(paths: Iterable[Path]) -> list[str]:
    return [checksum(path) for path in sorted(paths) if path.is_file()]


@cache
def rule_digest(script: str, *modules: str) -> str:
    """The digest of a rule's script, and of the named modules of the library with all that they import."""
    source = (PROJECT / "workflow" / "scripts" / f"{script}.py").read_bytes()
    return digest_of([ast.unparse(bare_code(source)), code_digest(*modules)])


def stage_digest(script: str, study: str) -> str:
    """For the rules that simulate and fit a study."""
    return rule_digest(script, "studies.stages", study_module(study))


@cache
def dataset_digest(dataset: str) -> str:
    """For preparing a packaged data set, which may read the bundled maps and tables."""
    code = rule_digest("prepare_dataset", "studies.data.store", f"studies.{DATASETS[dataset].module}")
    return digest_of([code, *_checksums([*_DATA.glob("*.csv"), *_DATA.glob("boundaries/*")])])


@cache
def page_digest(script: str) -> str:
    """For the rules that write pages. They fit nothing, so any change to the library may as well rerun them."""
    return digest_of([rule_digest(script), *_checksums([*_TEMPLATES.iterdir(), *_DATA.glob("published/*.csv")])])
