import ast
import re
from functools import cache

import pytest

from nestmap import digests
from nestmap.digests import bare_code, files_used
from nestmap.resources import PROJECT
from nestmap.studies.plan import SIMULATIONS, study_module

CODE = '''
"""About."""
if TYPE_CHECKING:
    import pandas
LIMIT = 2
"""What it limits."""
def twice(x):
    """Twice."""
    return LIMIT * x  # why
'''


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("About", "Other", True),
        ('    """Twice."""\n', "", True),
        ("limits", "bounds", True),
        ("# why", "", True),
        ("LIMIT * x", "(LIMIT\n  * x)", True),
        ("pandas", "xarray", True),
        ("= 2", "= 3", False),
        ("LIMIT * x", "LIMIT + x", False),
    ],
)
def test_only_what_can_change_a_result_is_code(old, new, same):
    assert (ast.unparse(bare_code(CODE)) == ast.unparse(bare_code(CODE.replace(old, new)))) == same


@pytest.mark.parametrize("study", [*SIMULATIONS, "mine"])
def test_a_study_s_fits_depend_on_the_sampler_and_on_no_page(study):
    files = files_used("studies.stages", study_module(study))
    assert {"inference/mcmc/hmc.py", "models/priors.py", "seeds.py"} <= set(files)
    assert not [file for file in files if "report" in file]


def test_an_analysis_depends_on_the_reading_and_on_no_page():
    files = files_used("analyses.catalog", "analyses.atlas")
    assert "reading/tables/delimited.py" in files and not [file for file in files if "report" in file]


def test_every_rule_that_computes_has_its_code_as_a_parameter():
    rules = "".join(path.read_text() for path in (PROJECT / "workflow" / "rules").glob("*.smk"))
    without = {
        rule.partition(":")[0]
        for rule in re.split(r"^rule ", rules, flags=re.MULTILINE)
        if "script:" in rule and "code=" not in rule
    }
    assert without == {"download_source", "check_atlases", "update_docs"}


def test_only_the_files_asked_for_are_parsed_and_only_until_they_change(tmp_path, monkeypatch):
    parsed, parse, sources = [], digests._parsed, dict(digests._sources())
    monkeypatch.setattr(digests, "_parsed", lambda source: parsed.append(source) or parse(source))
    monkeypatch.setattr(digests, "_sources", lambda: sources)
    monkeypatch.setattr(digests, "cache_folder", lambda name: tmp_path)

    def in_a_new_process():
        parsed.clear()
        monkeypatch.setattr(digests, "_modules", cache(digests._ParsedFiles))
        return digests.code_digest.__wrapped__("studies.scenario"), len(parsed)

    digest, files = in_a_new_process()
    assert files == 2 and in_a_new_process() == (digest, 0)
    sources["seeds.py"] += b"\nANOTHER = 1\n"
    changed, files = in_a_new_process()
    assert changed != digest and files == 1
    next(tmp_path.glob("*.json")).write_text("{")
    assert in_a_new_process() == (changed, 2)
