import ast
import re

import pytest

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
