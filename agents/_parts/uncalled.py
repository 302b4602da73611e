"""Warns of a user's code that would silently have no effect.

These are warnings and not errors, because reading code cannot be certain of what it will do.
"""

import ast
import dataclasses
import functools
import inspect
import linecache
import textwrap
import tokenize
import warnings
from collections.abc import Iterable, Iterator
from types import FunctionType
from typing import Any

from dynopt_env._support.inspecting import methods_of, users_methods
from dynopt_env._support.release import is_our_module


def warn_of_unused_steps(agent: type, algorithm: Any) -> None:
    """For a subclass of an agent, which has what belongs in a subclass of its algorithm."""
    steps = {method.__name__ for method in methods_of(algorithm)} - {"metrics"}
    steps = {name for name in steps if not name.startswith("_")} | {"_learn"}
    steps |= set(inspect.signature(algorithm).parameters)
    steps |= {name for name, value in vars(agent).items() if "allowed" in _metadata(value)}
    for name in sorted(vars(agent).keys() & steps - _mentioned(users_methods(agent))):
        warnings.warn(
            f"{agent.__name__}.{name} is never used, because {agent.__bases__[0].__name__} only "
            "runs its algorithm. To change a step or to add an option, derive from "
            f"{algorithm.__module__}.{algorithm.__name__}.",
            stacklevel=3,
        )


@functools.lru_cache(64)
def warn_of_idle_code(algorithm: type) -> None:
    """For a subclass of `Algorithm`."""
    if is_our_module(algorithm.__module__):
        return
    for message in _overwritten_options(algorithm):
        warnings.warn(message, stacklevel=2)
    for method, line, message in (*_uncalled_methods(algorithm), *_dropped_steps(algorithm)):
        text = f"{method.__qualname__}, line {line}: {message}"
        warnings.warn_explicit(text, UserWarning, method.__code__.co_filename, line)


def _overwritten_options(algorithm: type) -> Iterator[str]:
    options = {field.name for field in dataclasses.fields(algorithm)}
    for method in methods_of(algorithm):
        if is_our_module(method.__module__) and options & _mentioned([method]):
            for node in _nodes(method):
                match node:
                    case ast.Attribute(ast.Name("self"), name, ast.Store()) if name in options:
                        options.remove(name)
                        yield (
                            f"The option {name!r} of {algorithm.__name__} is overwritten by "
                            f"{method.__qualname__}. Give it another name."
                        )


def _uncalled_methods(algorithm: type) -> Iterator[tuple[FunctionType, int, str]]:
    theirs = users_methods(algorithm)
    ours = [method for method in methods_of(algorithm) if is_our_module(method.__module__)]
    plain = {method.__name__ for method in ours} - _steps(ours)
    for method in theirs:
        name, line = method.__name__, method.__code__.co_firstlineno
        if name in _mentioned(each for each in theirs if each.__name__ != name):
            continue
        if name in ("ask", "tell", "on_change"):
            yield method, line, "this is never called. An Algorithm has start, iterate and react."
        elif name in plain and inspect.isgeneratorfunction(method):
            remedy = "Evaluate points in a method that is a generator already, such as iterate."
            yield method, line, f"its `yield` stops this step from running at all. {remedy}"


def _dropped_steps(algorithm: type) -> Iterator[tuple[FunctionType, int, str]]:
    """A generator that is only called does nothing, and Python does not say so."""
    methods, bases = methods_of(algorithm), {base.__name__ for base in algorithm.__mro__}
    # The classes of its populations are among the names that its code can see.
    seen = (value for method in methods for value in method.__globals__.values())
    kinds = {each for each in seen if isinstance(each, type) and not hasattr(each, "as_agent")}
    of_parts = [method for kind in kinds for method in methods_of(kind)]
    part_steps = _steps(of_parts) - {each.__name__ for each in of_parts if not _steps([each])}
    for method in users_methods(algorithm):
        for line, owner, name in _dropped_calls(method):
            is_inherited = owner.startswith("super(") or owner in bases
            own = _steps(each for each in methods if not (is_inherited and each is method))
            if name in (own if is_inherited or owner == "self" else part_steps):
                advice = "does nothing, because it is a generator. Write `yield from` before it."
                yield method, line, f"`{owner}.{name}(...)` {advice}"


def _dropped_calls(method: FunctionType) -> Iterator[tuple[int, str, str]]:
    """Each statement `owner.name(...)`. A generator drops what it returns, too."""
    kinds = (ast.Expr, ast.Return) if inspect.isgeneratorfunction(method) else (ast.Expr,)
    for node in _nodes(method):
        match getattr(node, "value", None):
            case ast.Call(ast.Attribute(owner, name)) as call if isinstance(node, kinds):
                yield method.__code__.co_firstlineno + call.lineno - 1, ast.unparse(owner), name


def _nodes(method: FunctionType) -> Iterable[ast.AST]:
    """`inspect.getsource` would search all modules, which is slow where each run has a process."""
    code = method.__code__
    linecache.checkcache(code.co_filename)
    lines = linecache.getlines(code.co_filename)[code.co_firstlineno - 1 :]
    try:
        return ast.walk(ast.parse(textwrap.dedent("".join(inspect.getblock(lines)))))
    except (SyntaxError, tokenize.TokenError):  # It is part of a longer line.
        return ()


def _mentioned(methods: Iterable[FunctionType]) -> set[str]:
    return {name for method in methods for name in method.__code__.co_names}


def _metadata(value: object) -> Iterable[str]:
    return value.metadata if isinstance(value, dataclasses.Field) else ()


def _steps(methods: Iterable[FunctionType]) -> set[str]:
    """Some of ours only return a generator, and their annotation says so."""
    return {
        method.__name__
        for method in methods
        if inspect.isgeneratorfunction(method)
        or (
            is_our_module(method.__module__)
            and "Generator[" in str(method.__annotations__.get("return"))
        )
    }
