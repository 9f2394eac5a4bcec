import ast
import re
from collections import Counter
from pathlib import Path

import nestmap

LAYERS = [
    "aliases collector digests errors intervals progress provenance resources seeds staging storage text threads",
    "options",
    "geography",
    "datasets",
    "reading",
    "models",
    "detection rates scanning",
    "inference",
    "assessment",
    "analyses",
    "reporting",
    "publishing",
    "api cli earlier_calls __init__",
    "studies",
    "pipeline",
    "jobs",
]
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer.split()}
ROOT = Path(nestmap.__file__).parent


def imports():
    for path in ROOT.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from ((path.relative_to(ROOT), f"{node.module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((path.relative_to(ROOT), alias.name) for alias in node.names)


def package(path):
    return path.parts[0].removesuffix(".py")


def test_imports_run_one_way():
    own = [(path, name) for path, name in imports() if name.startswith("nestmap.")]
    assert [(path, name) for path, name in own if RANK[name.split(".")[1]] > RANK[package(path)]] == []


def test_the_product_imports_nothing_of_the_studies():
    workflow = ("studies", "pipeline", "jobs")
    assert {
        package(path) for path, name in imports() if name.startswith(tuple(f"nestmap.{n}" for n in workflow))
    } == set(workflow)


def test_the_models_know_no_sampler():
    of_jax = {
        str(path) for path, name in imports() if package(path) == "models" and name.startswith(("jax", "numpyro"))
    }
    assert of_jax == {"models/textbook.py"}


def test_no_engine_learns_what_a_parameter_is_from_its_name():
    assert [
        path for path in (ROOT / "inference").rglob("*.py") if re.search(r"\.(starts|ends)with\(", path.read_text())
    ] == []


def test_no_two_modules_of_the_models_import_each_other():
    edges = {
        (".".join(("nestmap", *path.with_suffix("").parts)), name.rpartition(".")[0])
        for path, name in imports()
        if package(path) == "models"
    }
    assert {(one, other) for one, other in edges if (other, one) in edges} == set()


def test_no_module_imports_another_s_private_names():
    assert [(path, name) for path, name in imports() if name.startswith("nestmap.") and "._" in name] == []


def test_only_reports_plot():
    assert {package(path) for path, name in imports() if name.startswith(("matplotlib", "seaborn"))} == {
        "reporting",
        "studies",
    }


def test_no_two_classes_share_a_name():
    names = Counter(name for path in ROOT.rglob("*.py") for name in re.findall(r"^class (\w+)", path.read_text(), re.M))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_text_is_multiplied_by_a_condition():
    pattern = re.compile(r"""["'\]] \* (bool\(|\(not )""")
    assert [path for path in ROOT.rglob("*.py") if pattern.search(path.read_text())] == []


def test_no_page_decides_a_verdict():
    deciding = {"by_probability", "by_limits", "is_borderline", "share_error"}
    pages = ("reporting", "publishing")
    assert [path for path, name in imports() if package(path) in pages and name.split(".")[-1] in deciding] == []
