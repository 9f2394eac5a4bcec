"""Run a notebook template with papermill and keep its prose and outputs as one HTML file."""

import ast
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from markdown_it import MarkdownIt

from nestmap.reporting.document import html_document
from nestmap.reporting.workbook import WORKBOOK
from nestmap.resources import PROJECT
from nestmap.storage import atomic_file

_KERNEL = "nestmap"
Paths = Mapping[str, str | Path]


def _imports(source: Path) -> str:
    """A template's imports from nestmap."""
    cells = json.loads(source.read_text(encoding="utf-8"))["cells"]
    code = ast.parse("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"))
    found = (node for node in code.body if isinstance(node, ast.ImportFrom) and "nestmap" in (node.module or ""))
    return "".join(f"{ast.unparse(node)}\n" for node in found)


def _own_kernel(folder: Path, imports: str) -> AsyncKernelManager:
    """A kernel that runs this interpreter, whichever kernels the machine has registered."""
    (folder / _KERNEL).mkdir()
    launch = f"from nestmap.collector import collect_rarely\ncollect_rarely()\n{imports}"
    launch += "from ipykernel.kernelapp import launch_new_instance\nlaunch_new_instance()"
    command = [sys.executable, "-P", "-c", launch, "-f", "{connection_file}", "--HistoryManager.enabled=False"]
    spec = {"argv": command, "display_name": _KERNEL, "language": "python", "env": {"MPLBACKEND": "agg"}}
    (folder / _KERNEL / "kernel.json").write_text(json.dumps(spec))
    # Socket files in a private folder, rather than ports that jobs starting together can race for.
    channel = {"transport": "ipc", "ip": str(folder / "k")} if os.name == "posix" and len(str(folder)) < 90 else {}
    return AsyncKernelManager(
        kernel_name=_KERNEL, kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(folder)]), **channel
    )


def _shown(notebook: Any) -> Iterator[str]:
    markdown = MarkdownIt().enable("table")
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield markdown.render(cell.source)
        for output in cell.get("outputs", ()):
            if output.output_type == "stream":
                sys.stderr.write(output.text)
            elif "text/html" in output.get("data", {}):
                yield output.data["text/html"]


def _with_workbook_link(body: str, html: str | Path, assets: str | Path | None) -> str:
    """Point the link to the workbook at the folder of the `assets`, which in the workflow is not the page's own."""
    if assets is None:
        return body
    address = Path(os.path.relpath(Path(assets) / WORKBOOK, Path(html).parent)).as_posix()
    return body.replace(f'<a href="{WORKBOOK}">', f'<a href="{quote(address)}">')


@contextmanager
def renderer(template: str | Path, early: bool = False) -> Iterator[Callable[[str | Path, Paths], None]]:
    """Yield `render_report` for one template. An `early` kernel starts now, and imports while the caller works."""
    source = Path(template) if Path(template).suffix == ".ipynb" else PROJECT / "reports" / f"{template}.ipynb"

    def render(html: str | Path, parameters: Paths) -> None:
        import papermill

        paths = {name: str(Path(path).absolute()) for name, path in parameters.items()}
        executed = papermill.execute_notebook(
            str(source), None, paths, kernel_name=_KERNEL, language="python", progress_bar=False, km=kernel
        )
        body = _with_workbook_link("\n".join(_shown(executed)), html, parameters.get("assets"))
        with atomic_file(html) as target:
            target.write_text(html_document(body), encoding="utf-8")

    with tempfile.TemporaryDirectory(prefix="nestmap-") as scratch:
        kernel = _own_kernel(Path(scratch), _imports(source) if early else "")
        try:
            # A kernel that will not start is the report's failure, and shows when that is due.
            if early:
                with suppress(Exception):
                    run_sync(kernel.start_kernel)()
            yield render
        finally:
            if kernel.has_kernel:
                run_sync(kernel.shutdown_kernel)(now=True)


def render_report(template: str | Path, html: str | Path, parameters: Paths) -> None:
    """Render a template, given by path or by its name in `reports/`. Its parameters are paths."""
    with renderer(template) as render:
        render(html, parameters)
