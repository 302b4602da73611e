"""MkDocs hooks. They let the same pages read well as plain Markdown and as a site.

They add the pages that are not Markdown files in docs/: those at the top, the notebook, the
source files that pages link to, and the reference. They then point the links at those pages.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from pygments.formatters import HtmlFormatter

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
NOTEBOOK = DOCS / "first-comparison.ipynb"
MOVED = {ROOT / "README.md": "index.md"}
MOVED |= {ROOT / name: name.lower() for name in ("CONTRIBUTING.md", "CHANGELOG.md")}
_LINK = re.compile(r"(?<=\]\()(?!\w+:)([^)#\s]+)")
_MODULE_ROW = re.compile(r"(?m)^\| `([\w.]+)` \|")
_STYLE = """
.wy-nav-content { max-width: 62rem }
.rst-content table.docutils td, .rst-content table.docutils th { white-space: normal }
.rst-content table.docutils code { white-space: nowrap }
.rst-content .highlight pre { padding: 0 } .rst-content .highlight pre code { border: none }
.highlight .go { color: inherit } .highlight .filename { font-weight: bold; font-size: 85% }
.doc-object { margin-bottom: 1.5rem } .doc-children { margin-left: 1.5rem }
"""
_FILE_NAME = re.compile(r"(?m)^```(\w+) (\S+)$")


def public_names() -> dict[str, list[str]]:
    """For each page of the reference, the dotted names on it."""
    pages = {}
    for name in _MODULE_ROW.findall((DOCS / "reference.md").read_text("utf-8")):
        path = ROOT.joinpath(*name.split("."))
        # The source is read and not imported, so that the site needs no extra.
        if (stub := path / "__init__.pyi").is_file():
            names = re.findall(r" as (\w+)", stub.read_text("utf-8"))
        else:
            file = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
            listed = file.read_text("utf-8").partition("__all__ =")[2].partition("]")[0]
            names = re.findall(r'"(\w+)"', listed)
        pages[name] = [f"{name}.{each}" for each in sorted(names, key=str.lower)]
    return {page: [name for name in its if name not in pages] for page, its in pages.items()}


def _reference_pages() -> Iterator[tuple[str, str]]:
    for page, names in public_names().items():
        yield f"api/{page}.md", f"# {page}\n\n" + "".join(f"::: {name}\n\n" for name in names)


def _page_for(path: Path) -> str:
    """The place of a linked file or folder, from the top of the site."""
    if path in MOVED or path == NOTEBOOK:
        return MOVED.get(path, f"{NOTEBOOK.stem}.md")
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"files/{path.relative_to(ROOT).as_posix()}.md"


def _linked_sources() -> Iterator[tuple[str, str]]:
    pages = [*MOVED, *DOCS.glob("*.md")]
    targets = {
        (page.parent / link).resolve()
        for page in pages
        for link in _LINK.findall(page.read_text("utf-8"))
    }
    for path in (t for t in targets if t.exists() and _page_for(t).startswith("files/")):
        text = f"# `{path.relative_to(ROOT).as_posix()}`\n"
        for file in sorted(path.rglob("*.*")) if path.is_dir() else [path]:
            if file.suffix in (".py", ".toml", ".csv", ".txt", ".cpp", ".hpp", ".java", ".m"):
                language = "matlab" if file.suffix == ".m" else file.suffix[1:]
                text += f'\n````{language} title="{file.name}"\n{file.read_text("utf-8")}````\n'
        yield _page_for(path), text


def _notebook_page() -> str:
    parts = []
    for cell in json.loads(NOTEBOOK.read_text("utf-8"))["cells"]:
        source = "".join(cell["source"])
        parts.append(f"```python\n{source}\n```" if cell["cell_type"] == "code" else source)
        for output in cell.get("outputs", ()):
            data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
            if "image/png" in data:
                parts.append(f"![The picture](data:image/png;base64,{data['image/png'].strip()})")
            elif text := data.get("text/markdown"):
                parts.append(text)
            elif output.get("name") == "stdout":
                parts.append(f"```text\n{''.join(output['text'])}```")
    parts.insert(1, f'<a href="{NOTEBOOK.name}" download>Download this notebook.</a>')
    return "\n\n".join(parts)


def on_files(files: Files, config: Any) -> Files:
    pages = {name: path.read_text("utf-8") for path, name in MOVED.items()}
    pages |= dict(_reference_pages()) | dict(_linked_sources())
    pages[_page_for(NOTEBOOK)] = _notebook_page()
    pages["site.css"] = HtmlFormatter().get_style_defs(".highlight") + _STYLE
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    name = page.file.src_uri
    if name.startswith(("files/", "api/")):
        return markdown
    if name == "reference.md":
        markdown = _MODULE_ROW.sub(r"| [`\1`](api/\1.md) |", markdown)
    folder = ROOT if name in MOVED.values() else DOCS
    markdown = _LINK.sub(lambda link: _page_for((folder / link[0]).resolve()), markdown)
    return _FILE_NAME.sub(r'```\1 title="\2"', markdown)
