"""Run tutorial.md, and write its outputs, its pictures and its notebook.

Usage: python docs/refresh_tutorial.py

The page is the one source. A `text` block holds what the `python` block before it prints.
"""

import io
import re
import shutil
import sys
from contextlib import chdir, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import Any

import nbformat

DOCS = Path(__file__).resolve().parent
PAGE, NOTEBOOK = DOCS / "tutorial.md", DOCS / "tutorial.ipynb"
PICTURES = DOCS / "images/tutorial.png", DOCS / "images/tutorial-system.png"

_CELL = re.compile(
    r"```python\n(?P<code>.*?)\n```\n(?:\n```text\n(?P<output>.*?)```\n)?", re.DOTALL
)
_IMAGE = re.compile(r"^!\[.*\n\n", re.MULTILINE)
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}


def outputs(page: str) -> list[str]:
    """What the page shows under each block of code."""
    return [cell["output"] or "" for cell in _CELL.finditer(page)]


def new_module() -> dict[str, Any]:
    """The variables of an empty module that can be imported, as a notebook's `__main__` can."""
    sys.modules["tutorial"] = ModuleType("tutorial")
    return vars(sys.modules["tutorial"])


def executed(page: str, names: dict[str, Any]) -> str:
    """The page with what its code prints now. The code's variables are left in `names`."""

    def run(cell: re.Match[str]) -> str:
        with redirect_stdout(io.StringIO()) as printed:
            exec(cell["code"], names)
        output = f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else ""
        return f"```python\n{cell['code']}\n```\n{output}"

    return _CELL.sub(run, page)


def notebook(page: str) -> nbformat.NotebookNode:
    """The page's prose and code as cells. Outputs and the picture appear when those are run."""
    cells = []
    parts = _CELL.split(_IMAGE.sub("", page))  # Prose, code, output, prose, and so on.
    for index, part in enumerate(parts):
        if index % 3 == 0:
            cells.append(nbformat.v4.new_markdown_cell(part.strip(), id=f"cell-{len(cells)}"))
        elif index % 3 == 1:
            cells.append(nbformat.v4.new_code_cell(part, id=f"cell-{len(cells)}"))
    return nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": _KERNEL})


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        text = executed(PAGE.read_text("utf-8"), new_module())
        for picture in PICTURES:
            shutil.copy(picture.name, picture)
    PAGE.write_text(text, "utf-8")
    nbformat.write(notebook(text), NOTEBOOK)
