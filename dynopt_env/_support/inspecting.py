"""Looks inside classes and functions."""

import ast
import contextlib
import difflib
import dis
import inspect
import linecache
import re
import tokenize
from collections.abc import Iterable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any, Literal

from dynopt_env._support.release import is_library_file, is_our_module


def with_nested(code: CodeType) -> Iterator[CodeType]:
    """A function's code, and that of each function or class inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def methods_of(kind: type) -> list[FunctionType]:
    """The methods of a class and of its bases, including those that are overridden."""
    return [m for base in kind.__mro__ for m in vars(base).values() if isinstance(m, FunctionType)]


def users_methods(kind: type) -> list[FunctionType]:
    """The methods that a user wrote, and that come neither from us nor from `dataclass`."""
    methods = methods_of(kind)
    return [m for m in methods if not is_our_module(m.__module__) and m.__module__ != "dataclasses"]


def names_in(function: FunctionType) -> set[str]:
    """The attributes and the global variables that it mentions."""
    return {name for code in with_nested(function.__code__) for name in code.co_names}


def attributes_in(function: FunctionType, use: Literal["LOAD", "STORE"]) -> set[str]:
    """The attributes, of any object, that it reads or that it assigns."""
    steps = (each for code in with_nested(function.__code__) for each in dis.get_instructions(code))
    return {each.argval for each in steps if each.opname in (f"{use}_ATTR", f"{use}_METHOD")}


def nodes_of(code: CodeType) -> Iterator[ast.AST]:
    """`inspect.getsource` would search all modules, which is slow where each run has a process."""
    linecache.checkcache(code.co_filename)
    lines = linecache.getlines(code.co_filename)[code.co_firstlineno - 1 :]
    try:  # `dedent` would fail on a comment or a text at the margin.
        source = "".join(inspect.getblock(lines))
        tree: Any = ast.parse(f"if 1:\n{source}" if source[:1].isspace() else f"\n{source}")
    except (SyntaxError, tokenize.TokenError):  # It is part of a longer line.
        return
    match tree.body:
        case [ast.If(body=[ast.FunctionDef(name) as found])] | [ast.FunctionDef(name) as found]:
            if name == code.co_name:  # Else the file has been edited since its import.
                yield from ast.walk(ast.increment_lineno(found, code.co_firstlineno - 2))


def function_in(member: Any) -> FunctionType | None:
    """The function of a plain, static, cached or decorated method, or of a property."""
    if isinstance(member, type):
        return None
    for name in ("__wrapped__", "fget", "func"):
        if inspect.getattr_static(member, name, None) is not None:
            return function_in(getattr(member, name))
    return member if isinstance(member, FunctionType) else None


def variables_of(function: FunctionType) -> dict[str, Any]:
    """The variables of its module and of its closure that it mentions."""
    found = {
        name: function.__globals__[name]
        for name in names_in(function) & function.__globals__.keys()
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # It has not been assigned yet.
            found[name] = cell.cell_contents
    return found


def visible_to(function: FunctionType) -> Iterator[Any]:
    """The values of those variables, and what it mentions of those that are modules."""
    for value in variables_of(function).values():
        yield value
        if isinstance(value, ModuleType):
            yield from (vars(value)[name] for name in names_in(function) & vars(value).keys())


class Reach:
    """The code that may run, starting from some methods of a class. If in doubt, it may."""

    def __init__(self, kind: type, methods: Iterable[str]) -> None:
        self._kind = kind
        self.functions: set[FunctionType] = set()
        self.names: set[str] = set()
        self._texts: set[str] = set()
        for name in methods:
            self._use(name)

    def uses(self, name: str) -> bool:
        """`getattr` may be given a name, or its beginning, as text."""
        return name in self.names or (
            "getattr" in self.names and any(map(name.startswith, self._texts))
        )

    def _use(self, name: str, inherited_too: bool = False) -> None:
        if name in self.names and not inherited_too:
            return
        self.names.add(name)
        members = [vars(base)[name] for base in self._kind.__mro__ if name in vars(base)]
        for member in members if inherited_too else members[:1]:
            self._follow(member)
        if field := getattr(self._kind, "__dataclass_fields__", {}).get(name):
            self._texts.update(re.findall(r"'(\w{3,})'", repr(field.metadata)))  # Its choices.

    def _follow(self, thing: Any) -> None:
        if isinstance(thing, str) and thing.isidentifier() and len(thing) > 2:
            self._texts.add(thing)
        elif type(thing) in (dict, list, tuple):
            entries = thing.values() if type(thing) is dict else thing
            for entry in filter(lambda each: isinstance(each, str | FunctionType), entries):
                self._follow(entry)
        elif isinstance(thing, type) and thing not in self._kind.__mro__:
            for method in users_methods(thing):
                self._follow(method)
        elif (function := function_in(thing)) and self._is_to_be_read(function):
            self._read(function)

    def _is_to_be_read(self, function: FunctionType) -> bool:
        if function in self.functions:
            return False
        package = (function.__module__ or "").partition(".")[0]
        is_of_a_base = any(
            base.__module__.partition(".")[0] == package for base in self._kind.__mro__
        )
        return is_of_a_base or not is_library_file(function.__code__.co_filename)

    def _read(self, function: FunctionType) -> None:
        self.functions.add(function)
        names = names_in(function)
        for name in names:
            self._use(name, inherited_too=name == function.__name__ or "super" in names)
        constants = (each for code in with_nested(function.__code__) for each in code.co_consts)
        outside = () if is_our_module(function.__module__) else visible_to(function)
        for thing in (*constants, *outside):
            self._follow(thing)


def likely_meant(name: str, known: Iterable[str], similarity: float) -> str | None:
    """The known name that is most like this one, if any is similar enough."""
    plain = {each.lower().strip("_"): each for each in known}
    nearest = difflib.get_close_matches(name.lower().strip("_"), plain, 1, similarity)
    return plain[nearest[0]] if nearest else None
