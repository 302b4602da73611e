"""Reduces a module's source to what can affect a result: no comments, docstrings or layout."""

import ast
import hashlib
import re
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

# Code that uses one of these can reach a definition without naming it.
REGISTRIES = {"__subclasses__", "__init_subclass__", "metaclass"}  # Even from another module.
_REFLECTION = {"globals", "locals", "vars", "eval", "exec", "modules", "__dict__", *REGISTRIES}
# Any other decorator might register what it decorates.
_PLAIN_DECORATORS = {"dataclass", "cache", "lru_cache", "total_ordering", "jit", "njit"}
_MAIN_GUARDS = ("__name__ == '__main__'", "'__main__' == __name__")


# A module, and the attribute that is used: None for all, or "" for the effects of importing it.
Reference = tuple[str, str | None]


class Reading(NamedTuple):
    digest: str  # Empty if nothing is left.
    imports: set[Reference]  # Some are no modules, but attributes of one.
    words: set[str]  # Names and short strings.


class _Statement(NamedTuple):
    reading: Reading
    defines: set[str]  # Empty if it does more than bind names.
    is_import: bool


class Source:
    """A module's text, parsed once."""

    def __init__(self, text: bytes, package: str) -> None:
        try:
            with warnings.catch_warnings(action="ignore"):  # Importing it will give them.
                body = ast.parse(text).body
        except (SyntaxError, ValueError, RecursionError):  # It is compiled, or cannot be imported.
            whole = Reading(hashlib.sha256(text).hexdigest(), set(), set())
            self._statements = [_Statement(whole, set(), False)]
            return
        body = list(_one_import_each([s for s in body if not (_is_idle(s) or _is_main_block(s))]))
        used = {node.id for node in _nodes(body) if isinstance(node, ast.Name)}
        self._statements = [
            _Statement(
                Reading(_hash(_tokens([node])), set(_imports([node], package)), _words([node])),
                _only_defines(node, used),
                isinstance(node, ast.Import | ast.ImportFrom),
            )
            for node in body
        ]

    def read(self, attributes: set[str | None]) -> Reading:
        """Leave out the definitions that these cannot reach. With None, leave out nothing."""
        kept = [each.reading for each in self._reachable(attributes)]
        on_top = (each.reading.imports for each in self._statements if each.is_import)
        imports: set[Reference] = {(module, "") for its in on_top for module, _ in its}
        imports.update(*(each.imports for each in kept))
        digest = _hash(each.digest for each in kept) if kept else ""
        return Reading(digest, imports, set().union(*(each.words for each in kept)))

    def _reachable(self, attributes: set[str | None]) -> list[_Statement]:
        left_out, needed = dict(enumerate(self._statements)), set(attributes)
        while reached := [k for k, s in left_out.items() if not s.defines or s.defines & needed]:
            needed.update(*(left_out.pop(k).reading.words for k in reached))
        if None in needed or needed & _REFLECTION:
            return self._statements
        return [each for k, each in enumerate(self._statements) if k not in left_out]


def _hash(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()


def _is_idle(node: object) -> bool:
    is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return is_docstring or isinstance(node, ast.Pass)


def _is_main_block(node: ast.stmt) -> bool:
    return isinstance(node, ast.If) and not node.orelse and ast.unparse(node.test) in _MAIN_GUARDS


def _nodes(statements: Iterable[ast.AST]) -> Iterator[ast.AST]:
    stack = list(statements)
    while stack:
        yield (node := stack.pop())
        stack += [child for child in ast.iter_child_nodes(node) if not _is_idle(child)]


def _tokens(statements: list[ast.stmt]) -> Iterator[str]:
    """Unlike `ast.dump`, this is the same in every version of Python."""
    stack: list[object] = [statements]
    while stack:
        item = stack.pop()
        if isinstance(item, ast.AST):
            fields = _fields_in_use(item)
            yield f"{type(item).__name__}({','.join(fields)})"
            stack += fields.values()
        elif isinstance(item, list):
            stack += (kept := [entry for entry in item if not _is_idle(entry)])
            yield f"[{len(kept)}]"
        else:
            yield ascii(item)


def _fields_in_use(node: ast.AST) -> dict[str, object]:
    fields = dict(ast.iter_fields(node))
    if isinstance(node, ast.JoinedStr):  # Some releases of Python 3.12 add empty parts.
        fields["values"] = [part for part in node.values if getattr(part, "value", None) != ""]
    fields["is_lazy"] = fields.get("is_lazy") or None  # From Python 3.15, it is 0 for most imports.
    return {name: value for name, value in fields.items() if value is not None and value != []}


def _words(statements: Iterable[ast.AST]) -> set[str]:
    words = set()
    for node in _nodes(statements):
        for _, value in ast.iter_fields(node):
            if isinstance(value, str) and len(value) < 200:
                words |= {value, *re.findall(r"\w+", value)}
    return words


def _imports(statements: Iterable[ast.stmt], package: str) -> Iterator[Reference]:
    def absolute(module: str, level: int) -> str:
        return ".".join(filter(None, (package.rsplit(".", level - 1)[0] if level else "", module)))

    for node in _nodes(statements):
        if isinstance(node, ast.Import):
            for alias in node.names:  # `import a.b` gives the use of `a` too.
                parts = alias.name.split(".")
                yield from ((".".join(parts[:k]), None) for k in range(len(parts), 0, -1))
        elif isinstance(node, ast.ImportFrom):
            module = absolute(node.module or "", node.level)
            for name in (alias.name for alias in node.names):
                yield from ((module, None if name == "*" else name), (f"{module}.{name}", None))
        elif isinstance(node, ast.Call) and _last_name(node) in ("import_module", "__import__"):
            for name in (str(a.value) for a in node.args[:1] if isinstance(a, ast.Constant)):
                yield absolute(name.lstrip("."), len(name) - len(name.lstrip("."))), None


def _last_name(node: ast.expr) -> str:
    node = node.func if isinstance(node, ast.Call) else node
    return getattr(node, "attr", None) or getattr(node, "id", "")


def _one_import_each(statements: list[ast.stmt]) -> Iterator[ast.stmt]:
    for node in statements:
        if isinstance(node, ast.Import):
            yield from (ast.Import([alias]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (ast.ImportFrom(node.module, [alias], node.level) for alias in node.names)
        else:
            yield node


def _only_defines(node: ast.stmt, used: set[str]) -> set[str]:
    """The names that a statement binds, if that is all that it is for."""
    if isinstance(node, ast.Import | ast.ImportFrom):
        names = {node.names[0].asname or node.names[0].name.partition(".")[0]}
        if isinstance(node, ast.Import):
            return names & used  # One that nothing uses is there for its effect.
        return set() if node.module == "__future__" else names - {"*"}
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        plain = all(_last_name(each) in _PLAIN_DECORATORS for each in node.decorator_list)
        return {node.name} if plain and node.name != "__getattr__" else set()
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        calls = any(isinstance(each, ast.Call) for each in ast.walk(node))
        if not calls and all(isinstance(target, ast.Name) for target in targets):
            return {_last_name(target) for target in targets}
    return set()
