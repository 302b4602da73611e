"""Reduces a module's source to what can affect a result: no comments, docstrings or layout."""

import ast
import functools
import hashlib
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

_MAIN_GUARDS = ("__name__ == '__main__'", "'__main__' == __name__")
_SKIPPED = {"ctx", "kind", "is_lazy"}  # Fields that do not change what the code computes.

Reference = tuple[str, str | None]  # A module, and the attribute that is used, or None for all.


class Source(NamedTuple):
    digest: str  # Unlike one of `ast.dump`, it is the same in every version of Python.
    imports: set[tuple[str, Reference]]  # Each with the name that it binds.
    words: set[str]  # Names and short strings.


@functools.lru_cache(maxsize=1000)
def read_source(text: bytes, package: str | None = None) -> Source:
    """With the `package` of a module that is imported, its block for `__main__` is left out."""
    try:
        with warnings.catch_warnings(action="ignore"):  # Importing it will give them.
            body = ast.parse(text).body
    except (SyntaxError, ValueError, RecursionError):  # It is compiled, or cannot be imported.
        return Source(hashlib.sha256(text).hexdigest(), set(), set())
    items: list[Any] = [[node for node in body if package is None or not _is_main_block(node)]]
    tokens, imports = list[str](), set[tuple[str, Reference]]()
    for item in items:  # It grows.
        if isinstance(item, ast.AST):
            if isinstance(item, ast.Import | ast.ImportFrom | ast.Call):
                imports.update(_imports(item, package or ""))
            elif isinstance(item, ast.JoinedStr):  # Some releases of Python 3.12 add empty parts.
                item.values = [part for part in item.values if getattr(part, "value", None) != ""]
            token = type(item).__name__
            for name in item._fields:
                # Later Pythons add fields, which are empty in code that does not use them.
                if name not in _SKIPPED and (value := getattr(item, name, None)) not in (None, []):
                    token += f" {name}"
                    items.append(value)
            tokens.append(token)
        elif isinstance(item, list):
            items += (kept := [entry for entry in item if not _is_idle(entry)])
            tokens.append(str(len(kept)))
        else:
            tokens.append(hex(item) if type(item) is int else ascii(item))
    words = {item for item in items if isinstance(item, str) and len(item) < 200}
    return Source(hashlib.sha256("\n".join(tokens).encode()).hexdigest(), imports, words)


def _is_idle(node: object) -> bool:
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_docstring or isinstance(node, ast.Pass)


def _is_main_block(node: ast.stmt) -> bool:
    return isinstance(node, ast.If) and not node.orelse and ast.unparse(node.test) in _MAIN_GUARDS


def _imports(node: ast.AST, package: str) -> Iterator[tuple[str, Reference]]:
    def absolute(module: str, level: int) -> str:
        return ".".join(filter(None, (package.rsplit(".", level - 1)[0] if level else "", module)))

    match node:
        case ast.Import(names):
            for alias in names:  # `import a.b` gives the use of `a` too.
                yield from (("", (name, None)) for name in (alias.name, alias.name.split(".")[0]))
        case ast.ImportFrom(module, names, level):
            for alias in names:
                attribute = None if alias.name == "*" else alias.name
                yield alias.asname or alias.name, (absolute(module or "", level), attribute)
        case ast.Call(
            ast.Name("import_module" | "__import__") | ast.Attribute(attr="import_module"),
            [ast.Constant(str(name)), *_],
        ):
            yield "", (absolute(name.lstrip("."), len(name) - len(name.lstrip("."))), None)
