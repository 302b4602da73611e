"""Finds a user's code that would silently never run."""

import ast
import functools
import inspect
import textwrap
import warnings
from collections.abc import Iterator
from types import FunctionType

from dynopt_env._support.release import is_our_module
from dynopt_env._support.tracebacks import users_methods


def _methods(kind: type) -> Iterator[tuple[str, FunctionType]]:
    for base in kind.__mro__:
        yield from ((name, f) for name, f in vars(base).items() if isinstance(f, FunctionType))


def warn_of_unused_steps(agent: type, algorithm: type) -> None:
    """For a subclass of an agent, whose methods are named like the steps of its algorithm."""
    used = {name for method in users_methods(agent) for name in method.__code__.co_names}
    steps = {name for name, _ in _methods(algorithm) if not name.startswith("_")}
    steps |= set(inspect.signature(algorithm).parameters) | {"_learn"}
    for name in sorted(vars(agent).keys() & steps - used - {"metrics"}):
        warnings.warn(
            f"{agent.__name__}.{name} is never used, because {agent.__bases__[0].__name__} does "
            "not have the steps of its algorithm as methods. To change a step, derive from "
            f"{algorithm.__module__}.{algorithm.__name__}.",
            stacklevel=3,
        )


@functools.lru_cache(64)
def warn_of_missing_yield_from(algorithm: type) -> None:
    """A generator that is only called does nothing, and Python does not say so."""
    if not (methods := users_methods(algorithm)):
        return
    own_steps = _generators(algorithm)
    # The classes of its populations are among the names that its code can see.
    seen = (value for _, method in _methods(algorithm) for value in method.__globals__.values())
    kinds = {value for value in seen if isinstance(value, type) and _is_part(value, algorithm)}
    other_steps = set().union(*map(_generators, kinds))
    for method in methods:
        for line, owner, name in _bare_calls(method):
            if name in (own_steps if owner in ("self", "super()") else other_steps):
                warnings.warn_explicit(
                    f"{method.__qualname__}, line {line}: `{owner}.{name}(...)` does nothing, "
                    "because it is a generator. Write `yield from` before it.",
                    UserWarning,
                    method.__code__.co_filename,
                    line,
                )


def _is_part(kind: type, algorithm: type) -> bool:
    is_near = is_our_module(kind.__module__) or kind.__module__ == algorithm.__module__
    return is_near and not hasattr(kind, "as_agent")


def _generators(kind: type) -> set[str]:
    """Some of ours only return a generator, and their annotation says so."""
    return {
        name
        for name, method in _methods(kind)
        if inspect.isgeneratorfunction(method)
        or (is_our_module(method.__module__) and _returns_steps(method))
    }


def _returns_steps(method: FunctionType) -> bool:
    return str(method.__annotations__.get("return")).startswith("collections.abc.Generator")


def _bare_calls(method: FunctionType) -> Iterator[tuple[int, str, str]]:
    """Each statement of the form `owner.name(...)`, with its line. It needs the source."""
    try:
        lines, first = inspect.getsourcelines(method)
        tree = ast.parse(textwrap.dedent("".join(lines)))
    except (OSError, SyntaxError):
        return
    for node in ast.walk(tree):
        match node:
            case ast.Expr(ast.Call(ast.Attribute(owner, name))):
                yield first + node.lineno - 1, ast.unparse(owner), name
