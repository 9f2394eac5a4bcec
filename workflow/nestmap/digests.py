"""Digests of the library's code. They change when the code does, and not when a comment or a docstring does."""

import ast
import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from nestmap.resources import cache_folder
from nestmap.storage import atomic_file

_PACKAGE = Path(__file__).resolve().parent

# These modules name things and record things, and no result depends on them.
_IGNORED = ("aliases", "digests", "provenance")


def digest_of(parts: Iterable[str | bytes]) -> str:
    """A short digest of several texts, in their order."""
    each = (hashlib.sha256(part.encode() if isinstance(part, str) else part).digest() for part in parts)
    return hashlib.sha256(b"".join(each)).hexdigest()[:12]


class _WithoutProse(ast.NodeTransformer):
    """Removes docstrings, and the imports that only a type checker reads."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_Pass(self, node: ast.Pass) -> None:
        return None

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return node.orelse if ast.unparse(node.test) == "TYPE_CHECKING" else node


def bare_code(source: str | bytes) -> ast.Module:
    """The syntax tree of Python source, without what cannot change a result.

    >>> ast.unparse(bare_code("'About.'\\nx = (1 +   2)  # why"))
    'x = 1 + 2'
    """
    tree: ast.Module = _WithoutProse().visit(ast.parse(source))
    return tree


def imported_names(code: ast.AST) -> Iterator[str]:
    """Every dotted name that the code imports, also inside its functions. Some are modules, and some are in modules."""
    for node in ast.walk(code):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" if node.module else alias.name for alias in node.names)


def files_imported(name: str, folder: Path) -> list[Path]:
    """The files under a folder that importing a dotted name runs: a module, and the packages around it."""
    parts = name.split(".")
    stems = (folder.joinpath(*parts[:length]) for length in range(1, len(parts) + 1))
    return [path for stem in stems for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()]


class _Module(NamedTuple):
    """The digest of a file's bytes, the digest of its bare code, and the library's files that it imports."""

    content: str
    code: str
    imports: list[str]


def _parsed(source: bytes) -> _Module:
    code = bare_code(source)
    names = (name.removeprefix("nestmap.") for name in imported_names(code) if name.startswith("nestmap."))
    files = {path.relative_to(_PACKAGE).as_posix() for name in names for path in files_imported(name, _PACKAGE)}
    return _Module(digest_of([source]), digest_of([ast.unparse(code)]), sorted(files))


@cache
def _modules() -> dict[str, _Module]:
    """Every file of the library by its path. Parsing them all takes seconds, so the outcome is kept on disk."""
    sources = {path.relative_to(_PACKAGE).as_posix(): path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py"))}
    sources = {name: source for name, source in sources.items() if not name.startswith("_project/")}
    folder = cache_folder("digests")
    store = folder and folder / f"{digest_of([str(_PACKAGE), sys.version, sources['digests.py'], *sources])}.json"
    known: dict[str, _Module] = {}
    with suppress(OSError, ValueError, TypeError, AttributeError):
        known = {name: _Module(*entry) for name, entry in json.loads(store.read_text()).items()} if store else {}
    modules = {
        name: known[name] if name in known and known[name].content == digest_of([source]) else _parsed(source)
        for name, source in sources.items()
    }
    if store and modules != known:
        with suppress(OSError), atomic_file(store) as scratch:
            scratch.write_text(json.dumps(modules))
    return modules


def files_used(*names: str) -> list[str]:
    """The files of the named modules and packages of the library, and of all that they import, however indirectly.

    >>> files_used("studies.scenario")
    ['seeds.py', 'studies/scenario.py']
    """
    modules, waiting, used = _modules(), [], set()
    for stem in (name.replace(".", "/") for name in names):
        if not (files := [file for file in modules if file == f"{stem}.py" or file.startswith(f"{stem}/")]):
            raise ModuleNotFoundError(f"The library has no module {stem}.")
        waiting += files
    while waiting:
        file = waiting.pop()
        if file not in used and file.removesuffix(".py") not in _IGNORED:
            used.add(file)
            waiting += modules[file].imports
    return sorted(used)


@cache
def code_digest(*names: str) -> str:
    """The digest of the `files_used` by the named modules and packages. With no name, it is the whole library's."""
    modules = _modules()
    return digest_of(modules[file].code for file in (files_used(*names) if names else modules))
