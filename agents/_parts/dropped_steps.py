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
    names_in,
    nodes_of,
    users_methods,
    variables_of,
    visible_to,
)
from dynopt_env._support.release import is_library_file, is_our_module

_UNKNOWN = object()


def dropped_steps(
    running: Any, functions: Collection[FunctionType]
) -> Iterator[tuple[FunctionType, int, str]]:
    """The user's function, the line and the text of each such call, for this algorithm."""
    for function in sorted(functions, key=lambda each: each.__code__.co_firstlineno):
        if not is_our_module(function.__module__):
            for callee in _dropped_calls(function.__code__):
                if _names_a_step(callee, function, running):
                    line = function.__code__.co_firstlineno + callee.lineno - 1
                    yield function, line, ast.unparse(callee)


def is_step(member: Any) -> bool:
    """Some of ours only return a generator, and their annotation says so."""
    if isinstance(member, staticmethod | classmethod):
        member = member.__func__
    return isinstance(member, FunctionType) and (
        inspect.isgeneratorfunction(member)
        or (
            is_our_module(member.__module__)
            and "Generator[" in str(member.__annotations__.get("return"))
        )
    )


def _names_a_step(callee: ast.expr, caller: FunctionType, running: Any) -> bool:
    algorithm: type = type(running)
    methods, scope = methods_of(algorithm), variables_of(caller)
    if caller in methods:
        scope["self"] = running
        match callee:
            case ast.Attribute(ast.Name("self"), name):
                return _gives_a_step(methods, name)
            case ast.Attribute(ast.Call(ast.Name("super")), name):
                return _gives_a_step(methods[methods.index(caller) + 1 :], name)
    if isinstance(callee, ast.Attribute) and _value(callee.value, scope) is _UNKNOWN:
        return _is_a_step_of_every_class(algorithm, callee.attr)
    return is_step(_value(callee, scope))


def _gives_a_step(methods: list[FunctionType], name: str) -> bool:
    """An override may return the generator of its base class."""
    for method in (each for each in methods if each.__name__ == name):
        if is_step(method) or name not in names_in(method):
            return is_step(method)
    return False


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
    return {each for each in seen if isinstance(each, type) and not hasattr(each, "as_agent")}


@functools.lru_cache(1024)
def _dropped_calls(code: CodeType) -> list[ast.expr]:
    """What is called wherever the result is thrown away, or only tested for truth."""
    nodes = list(nodes_of(code))
    read = {
        each.id for each in nodes if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Load)
    }
    dropped = []
    for node in nodes:
        match node:
            case ast.Expr(value) | ast.If(value) | ast.While(value):
                dropped.append(value)
            case ast.Assign([ast.Name(name)], value) if name not in read:
                dropped.append(value)
            case ast.Return(ast.expr() as value) if code.co_flags & inspect.CO_GENERATOR:
                dropped.append(value)
    return [callee for value in dropped for callee in _callees(value)]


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
