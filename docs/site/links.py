"""A MkDocs hook that lets the site follow links which are written for the repository.

The README becomes the home page. The other pages at the root, and each source file that a page
links to, get a page of their own.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

_LINK = re.compile(r"(?<=\]\()(?![a-z]+:|#|/)[^)#\s]+")
_LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml"}
_AT_ROOT = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}


def on_files(files: Files, config: MkDocsConfig) -> Files:
    root = Path(config.docs_dir).parent
    for path, page in _AT_ROOT.items():
        if (root / path).is_file():
            files.append(File.generated(config, page, content=(root / path).read_text("utf-8")))
    linked = {
        _in_repository(page, link)
        for page in files.documentation_pages()
        for link in _LINK.findall(page.content_string)
    }
    for path in sorted(linked):
        if _in_site(path).startswith("source/") and (root / path).is_file():
            files.append(File.generated(config, _in_site(path), content=_listing(root, path)))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    """A link that leads nowhere stays broken, and MkDocs reports it."""
    if page.file.src_uri.startswith("source/"):
        return markdown

    def moved(link: re.Match[str]) -> str:
        target = _in_site(_in_repository(page.file, link[0]))
        return posixpath.relpath(target, posixpath.dirname(page.file.src_uri) or ".")

    return _LINK.sub(moved, markdown)


def _in_repository(page: File, link: str) -> str:
    folder = "" if page.src_uri in _AT_ROOT.values() else posixpath.dirname(f"docs/{page.src_uri}")
    return posixpath.normpath(posixpath.join(folder, link))


def _in_site(path: str) -> str:
    if path in _AT_ROOT:
        return _AT_ROOT[path]
    if path.startswith("docs/") and Path(path).suffix not in _LANGUAGES:
        return path.removeprefix("docs/")
    return f"source/{path}.md"


def _listing(root: Path, path: str) -> str:
    language, text = _LANGUAGES.get(Path(path).suffix, "text"), (root / path).read_text("utf-8")
    return f"---\nsearch: {{exclude: true}}\n---\n# `{path}`\n\n````{language}\n{text}\n````\n"
