"""A function in a user's file, named as `file.py:function`: finding it, loading it, and telling when it has changed."""

import ast
import logging
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from typing import Any

from nestmap.digests import bare_code, digest_of, files_imported, imported_names
from nestmap.errors import InputError, suggestion

logger = logging.getLogger(__name__)

# Code that uses one of these can reach a definition without naming it.
_REFLECTION = {"globals", "vars", "eval", "exec", "__name__"}


def split_reference(reference: str) -> tuple[Path, str]:
    """The file and the function's name.

    >>> split_reference("mine.py:leroux")[1]
    'leroux'
    """
    file, _, name = reference.rpartition(":")
    return Path(file), name


def _statements(file: Path) -> list[ast.stmt]:
    """The statements that importing a file runs."""
    try:
        body = bare_code(file.read_bytes()).body
    except (SyntaxError, ValueError) as error:
        raise InputError(f"{file} is not valid Python: {error}. Correct that line.") from None
    return [
        node for node in body if not (isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'")
    ]


def _names_defined(statement: ast.stmt) -> set[str]:
    """The names that a statement does nothing but define. It is empty for a statement that may do anything else."""
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom) and statement.names[0].name != "*":
        return {alias.asname or alias.name.partition(".")[0] for alias in statement.names}
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        names = [target.id for target in targets if isinstance(target, ast.Name)]
        return set(names) if len(names) == len(targets) else set()
    return set()


def _names_in(statements: Iterable[ast.stmt]) -> set[str]:
    return {node.id for statement in statements for node in ast.walk(statement) if isinstance(node, ast.Name)}


def _statements_behind(reference: str) -> list[ast.stmt]:
    """A function, the definitions that it uses however indirectly, and every statement that is no definition."""
    file, name = split_reference(reference)
    statements, wanted = _statements(file), {name}
    while True:
        used = [each for each in statements if not _names_defined(each) or _names_defined(each) & wanted]
        if (mentioned := _names_in(used)) <= wanted:
            return statements if wanted & _REFLECTION else used
        wanted |= mentioned


def _modules_beside(statements: Iterable[ast.AST], folder: Path) -> list[Path]:
    """The user's own modules in a folder that the statements import, however indirectly."""
    found: list[Path] = []
    waiting = [(statement, folder) for statement in statements]
    while waiting:
        statement, package = waiting.pop()
        for name in imported_names(statement):
            for file in {*files_imported(name, folder), *files_imported(name, package)} - set(found):
                found.append(file)
                waiting += [(each, file.parent) for each in _statements(file)]
    return sorted(found)


def files_behind(reference: str) -> list[Path]:
    file, _ = split_reference(reference)
    return [file, *_modules_beside(_statements_behind(reference), file.parent)]


def function_digest(reference: str) -> str:
    """A digest that changes with a function and with what it uses, but not with the other functions in its file."""
    statements = _statements_behind(reference)
    modules = _modules_beside(statements, split_reference(reference)[0].parent)
    return digest_of(ast.unparse(each) for each in (*statements, *(s for file in modules for s in _statements(file))))


def script_files(file: Path) -> list[Path]:
    """A file that a command names and, if it is a Python script, the user's modules beside it that it imports."""
    try:
        return [file, *_modules_beside([ast.parse(file.read_bytes())] if file.suffix == ".py" else [], file.parent)]
    except (SyntaxError, ValueError):
        # The command may run it with another Python, which has the last word on its syntax.
        return [file]


def reference_problems(reference: str) -> Iterator[str]:
    """Why a reference cannot be followed, as far as that shows without running the user's file."""
    file, name = split_reference(reference)
    if file.suffix != ".py" or not name.isidentifier():
        yield f"{reference!r} does not name a function in a Python file. Write it as FILE.py:FUNCTION."
    elif not file.is_file():
        yield f"there is no file {file.absolute()}. Paths start at the working folder."
    else:
        try:
            statements = _statements(file)
            files_behind(reference)
        except InputError as error:
            yield str(error)
            return
        defined = {each for statement in statements for each in _names_defined(statement)}
        functions = [each.name for each in statements if isinstance(each, ast.FunctionDef)]
        # Any other kind of statement may define the name too, which shows only when the file is run.
        if name not in defined and all(map(_names_defined, statements)):
            yield f"{file} has no function {name!r}. {suggestion(name, functions) if functions else 'Define it there.'}"


def described(error: BaseException, reference: str) -> str:
    """An exception in a line, with the last place in the user's file that it passed. The job's log gets all of it."""
    logger.debug("".join(traceback.format_exception(error)))
    file = split_reference(reference)[0]
    lines = [
        frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(file.absolute())
    ]
    first_line = next(iter(str(error).strip().splitlines()), "").rstrip(".")
    return f"{type(error).__name__}: {first_line}" + (f" ({file}, line {lines[-1]})" if lines else "")


@cache
def load_function(reference: str) -> Callable[..., Any]:
    """Run the user's file, which may import the modules beside it, and return the function."""
    file, name = split_reference(reference)
    spec = spec_from_file_location(f"nestmap_user_{digest_of([str(file.absolute())])}", file.absolute())
    assert spec is not None
    module = sys.modules[spec.name] = module_from_spec(spec)
    sys.path.insert(0, str(file.absolute().parent))
    try:
        # Not by the loader, whose stored bytecode misses an edit that keeps the file's size within one second.
        exec(compile(file.read_bytes(), file.absolute(), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} could not be run: {described(error, reference)}. Correct the file.") from None
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        raise InputError(f"{file} has no function {name!r}. Define it there, or correct the name in the config.")
    return function
