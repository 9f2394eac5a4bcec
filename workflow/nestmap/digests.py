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
def _sources() -> dict[str, bytes]:
    """Every file of the library by its path."""
    paths = {path.relative_to(_PACKAGE).as_posix(): path for path in sorted(_PACKAGE.rglob("*.py"))}
    return {name: path.read_bytes() for name, path in paths.items() if not name.startswith("_project/")}


class _ParsedFiles:
    """Parsing the whole library takes seconds, so a file is parsed when it is first needed and then kept on disk."""

    def __init__(self) -> None:
        sources, folder = _sources(), cache_folder("digests")
        name = digest_of([str(_PACKAGE), sys.version, sources["digests.py"], *sources])
        self.store = folder and folder / f"{name}.json"
        self.known: dict[str, _Module] = {}
        self.unsaved = False
        with suppress(OSError, ValueError, TypeError, AttributeError, KeyError):
            stored = json.loads(self.store.read_text()) if self.store else {}
            modules = {file: _Module(*entry) for file, entry in stored.items()}
            self.known = {file: kept for file, kept in modules.items() if kept.content == digest_of([sources[file]])}

    def __getitem__(self, file: str) -> _Module:
        if file not in self.known:
            self.known[file], self.unsaved = _parsed(_sources()[file]), True
        return self.known[file]

    def save(self) -> None:
        if self.store and self.unsaved:
            self.unsaved = False
            with suppress(OSError), atomic_file(self.store) as scratch:
                scratch.write_text(json.dumps(dict(self.known)))


_modules = cache(_ParsedFiles)


def files_used(*names: str) -> list[str]:
    """The files of the named modules and packages of the library, and of all that they import, however indirectly.

    >>> files_used("studies.scenario")
    ['seeds.py', 'studies/scenario.py']
    """
    modules, waiting, used = _modules(), [], set()
    for stem in (name.replace(".", "/") for name in names):
        if not (files := [file for file in _sources() if file == f"{stem}.py" or file.startswith(f"{stem}/")]):
            raise ModuleNotFoundError(f"The library has no module {stem}.")
        waiting += files
    while waiting:
        file = waiting.pop()
        if file not in used and file.removesuffix(".py") not in _IGNORED:
            used.add(file)
            waiting += modules[file].imports
    modules.save()
    return sorted(used)


@cache
def code_digest(*names: str) -> str:
    """The digest of the `files_used` by the named modules and packages. With no name, it is the whole library's."""
    modules = _modules()
    digest = digest_of(modules[file].code for file in (files_used(*names) if names else _sources()))
    modules.save()
    return digest
