"""Finds the calls of generators that lack their `yield from`, in a function's source."""

import ast
import functools
import inspect
from collections.abc import Collection, Iterator
from types import CodeType, FunctionType
from typing import Any

from dynopt_env._support.inspecting import (
    function_in,
    methods_of,
    nodes_of,
    users_methods,
    variables_of,
    visible_to,
    with_nested,
)
from dynopt_env._support.release import is_library_file, is_our_module
from dynopt_env.agent import AlgorithmLike

_UNKNOWN = object()


def dropped_steps(
    running: Any, functions: Collection[FunctionType]
) -> Iterator[tuple[FunctionType, int, str]]:
    """The user's function, the line and the text of each such call, for this algorithm."""
    for function in sorted(functions, key=lambda each: each.__code__.co_firstlineno):
        if not is_our_module(function.__module__):
            for callee in _dropped_calls(function.__code__):
                if _names_a_step(callee, function, running):
                    yield function, callee.lineno, ast.unparse(callee)


def is_step(member: Any) -> bool:
    """Some of ours only return a generator, and their annotation says so."""
    return (function := function_in(member)) is not None and (
        inspect.isgeneratorfunction(function)
        or (
            is_our_module(function.__module__)
            and "Generator[" in str(function.__annotations__.get("return"))
        )
    )


def _names_a_step(callee: ast.expr, caller: FunctionType, running: Any, depth: int = 0) -> bool:
    """`depth` counts the functions that only pass on a generator, since they may be recursive."""
    algorithm: type = type(running)
    bases, scope = algorithm.__mro__, variables_of(caller)
    if any(f".{base.__name__}." in f".{caller.__qualname__}" for base in bases):
        scope["self"] = running
    match callee:
        case ast.Name(name) if name not in scope:
            nested = [each for each in with_nested(caller.__code__) if each.co_name == name]
            return bool(nested) and all(each.co_flags & inspect.CO_GENERATOR for each in nested)
        case ast.Attribute(ast.Call(ast.Name("super")), name) if scope.get("__class__") in bases:
            later = bases[bases.index(scope["__class__"]) + 1 :]
            member = next((vars(base)[name] for base in later if name in vars(base)), None)
        case ast.Attribute(owner, name) if _value(owner, scope) is _UNKNOWN:
            return _is_a_step_of_every_class(algorithm, name)
        case _:
            member = _value(callee, scope)
    function = function_in(member)
    if function is None or is_step(function):
        return function is not None
    if depth > 3 or is_library_file(function.__code__.co_filename):
        return False
    returned = (each for value in _returned(function.__code__) for each in _callees(value))
    return any(_names_a_step(each, function, running, depth + 1) for each in returned)


def _value(node: ast.expr, scope: dict[str, Any]) -> Any:
    """What a dotted name stands for. This runs none of the user's code."""
    match node:
        case ast.Name(name):
            return scope.get(name, _UNKNOWN)
        case ast.Attribute(owner, name) if (held := _value(owner, scope)) is not _UNKNOWN:
            found = inspect.getattr_static(held, name, None)
            return _UNKNOWN if found is None or isinstance(found, property) else found
    return _UNKNOWN


@functools.lru_cache(1024)
def _is_a_step_of_every_class(algorithm: Any, name: str) -> bool:
    """Of those that have the name. Its populations are of classes that its code can see."""
    members = [inspect.getattr_static(kind, name, None) for kind in _classes_seen_by(algorithm)]
    members = [each for each in members if each is not None]
    if not (members and all(map(is_step, members))):
        return False
    return any(
        is_our_module(each.__module__) or not is_library_file(inspect.getfile(function_in(each)))  # type: ignore[arg-type]
        for each in members
    )


@functools.lru_cache(64)
def _classes_seen_by(algorithm: Any) -> set[type]:
    methods = methods_of(algorithm)
    modules = {id(method.__globals__): method.__globals__ for method in methods}.values()
    seen = [each for module in modules for each in module.values()]
    seen += (each for method in users_methods(algorithm) for each in visible_to(method))
    return {each for each in seen if isinstance(each, type) and not issubclass(each, AlgorithmLike)}


@functools.lru_cache(1024)
def _dropped_calls(code: CodeType) -> list[ast.expr]:
    """What is called wherever the result is thrown away, or only tested for truth."""
    nodes = list(nodes_of(code))
    read = {
        each.id for each in nodes if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Load)
    }
    dropped = _returned(code) if code.co_flags & inspect.CO_GENERATOR else []
    for node in nodes:
        match node:
            case ast.Expr(ast.Attribute() as uncalled):
                dropped.append(ast.Call(uncalled, [], []))
            case ast.Expr(value) | ast.If(value) | ast.While(value):
                dropped.append(value)
            case ast.Assign([ast.Name(name)], value) if name not in read:
                dropped.append(value)
    return [callee for value in dropped for callee in _callees(value)]


def _returned(code: CodeType) -> list[ast.expr]:
    """What the function returns itself, and not in a function inside it."""
    nodes = list(nodes_of(code))
    inner = (each for each in nodes[1:] if isinstance(each, ast.FunctionDef))
    nested = {node for function in inner for node in ast.walk(function)}
    returns = (each for each in nodes if isinstance(each, ast.Return) and each not in nested)
    return [each.value for each in returns if each.value]


def _callees(value: ast.expr) -> Iterator[ast.expr]:
    parts: list[ast.expr] = []
    match value:
        case ast.Call(callee):
            yield callee
        case ast.ListComp(part) | ast.UnaryOp(ast.Not(), part):
            parts = [part]
        case ast.IfExp(_, one, other):
            parts = [one, other]
        case ast.BoolOp(_, several) | ast.Tuple(several):
            parts = several
    for part in parts:
        yield from _callees(part)
