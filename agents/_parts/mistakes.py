"""Refuses the mistakes in an algorithm that Python ignores, and that would give a wrong number.

Each check reads the user's code, and raises only if it is nearly certain.
"""

import ast
import dataclasses
import functools
import inspect
import traceback
from collections.abc import Callable
from numbers import Real
from types import FunctionType
from typing import Any

from agents._parts.dropped_steps import dropped_steps, is_step
from agents._parts.options import option_fields
from dynopt_env._support.checks import InputError
from dynopt_env._support.inspecting import (
    Reach,
    attributes_in,
    function_in,
    likely_meant,
    methods_of,
    names_in,
    nodes_of,
    users_methods,
)
from dynopt_env._support.release import is_our_module
from dynopt_env._support.tracebacks import is_users

_CALLED_BY_US = ("__post_init__", "start", "iterate", "react", "metrics")
# As `difflib` measures it. `pick_swarms` is similar to `choose_swarms`.
_SIMILAR, _NEARLY_THE_SAME = 0.65, 0.85


@functools.lru_cache(64)
def require_no_idle_code(algorithm: type) -> None:
    """The checks that need only the class."""
    if is_our_module(algorithm.__module__):
        return
    reach = _reach(algorithm)
    unused = _unused_members(algorithm, reach)
    _refuse_methods_of_an_agent(algorithm, unused)
    _refuse_misspelt_names(algorithm, unused)
    _refuse_unchanged_algorithm(algorithm, unused)
    _refuse_misspelt_assignments(algorithm, reach)
    _refuse_hidden_steps(algorithm, reach)
    _refuse_yield_in_plain_step(algorithm, reach)
    _refuse_overwritten_options(algorithm, reach)


@functools.lru_cache(64)
def _reach(algorithm: type) -> Reach:
    return Reach(algorithm, [*_CALLED_BY_US, "discards_batch_at_change"])


def _own_members(base: type) -> dict[str, Any]:
    """Its methods, options and constants. Python itself calls those named like `__repr__`."""
    fields = vars(base).get("__dataclass_fields__", {}).values()
    made = (each.name for each in fields if each.default_factory is not dataclasses.MISSING)
    members = dict.fromkeys(made) | dict(vars(base))  # Those fields have no class attribute.
    return {name: its for name, its in members.items() if name[:2] != "__" or "post" in name}


def _users_members(algorithm: type) -> dict[str, Any]:
    bases = (base for base in algorithm.__mro__[-2::-1] if not is_our_module(base.__module__))
    return {name: its for base in bases for name, its in _own_members(base).items()}


def _unused_members(algorithm: type, reach: Reach) -> dict[str, Any]:
    """A helper may also be called by a method that only the user calls, such as `__repr__`."""
    calls = {name for its in users_methods(algorithm) for name in names_in(its) - {its.__name__}}
    return {
        name: its
        for name, its in _users_members(algorithm).items()
        if not (reach.uses(name) or function_in(its) in reach.functions)
        and not (_is_method(its) and name in calls)
    }


def _refuse_methods_of_an_agent(algorithm: type, unused: dict[str, Any]) -> None:
    if names := sorted(unused.keys() & {"ask", "tell", "on_change"}):
        raise InputError(
            f"{algorithm.__name__}.{names[0]} is never called. An Algorithm has the methods start, "
            "iterate and react."
        )


def _refuse_misspelt_names(algorithm: type, unused: dict[str, Any]) -> None:
    """Nothing uses the name, and it is like an inherited one that the class does not override."""
    bases, reach = algorithm.__mro__, _reach(algorithm)
    for place, owner in enumerate(bases):
        inherited = {name: its for base in bases[:place:-1] for name, its in vars(base).items()}
        overridden = {name for base in bases[: place + 1] for name in vars(base)}
        known = {
            name: inherited[name] for name in inherited.keys() - overridden if reach.uses(name)
        }
        for name in sorted(unused.keys() & _own_members(owner).keys() - inherited.keys()):
            written = name.replace(f"_{owner.__name__}__", "__")  # As before Python's mangling.
            if meant := _likely_overridden(written, unused[name], known):
                raise InputError(
                    f"Nothing uses {owner.__name__}.{written}, so it has no effect. Did you mean "
                    f"to override `{meant}`? If not, use it, delete it, or give it another name."
                )


def _likely_overridden(name: str, member: Any, known: dict[str, Any]) -> str | None:
    """Less similarity is needed if the member could take the other's place, and change results."""
    of_its_kind = [each for each in known if _is_method(known[each]) == _is_method(member)]
    of_its_form = [each for each in of_its_kind if _form(known[each]) == _form(member)]
    return likely_meant(name, of_its_kind, _NEARLY_THE_SAME) or likely_meant(
        name, set(of_its_form) - {"metrics"}, _SIMILAR
    )


def _is_method(member: Any) -> bool:
    return function_in(member) is not None and not isinstance(member, property)


def _form(member: Any) -> tuple[bool, int | None]:
    """Whether it is a generator, and how many parameters it has."""
    return is_step(member), len(_parameters(member)) if function_in(member) else None


def _parameters(member: Any) -> list[str]:
    if (function := function_in(member)) is None:
        return []
    return [name for name in inspect.signature(function).parameters if name != "self"]


def _refuse_unchanged_algorithm(algorithm: type, unused: dict[str, Any]) -> None:
    """A step or an option with a name of its own, in a class that overrides no step."""
    ours = _reach(algorithm).functions
    if not all(is_our_module(each.__module__) for each in ours):
        return
    steps = {each.__name__: _parameters(each) for each in ours if each.__name__[0] != "_"}
    options = option_fields(algorithm)
    for name, member in unused.items():
        if is_step(member) or (_parameters(member) and _parameters(member) in steps.values()):
            raise InputError(
                f"Nothing calls {algorithm.__name__}.{name}, and the class overrides no step, so "
                f"it has no effect. The steps are: {', '.join(sorted(steps))}."
            )
        if name in options and isinstance(member, Real):
            raise InputError(
                f"Nothing reads the option {name!r} of {algorithm.__name__}, so it has no effect. "
                f"The inherited options are: {', '.join(o for o in options if o not in unused)}."
            )


def _refuse_misspelt_assignments(algorithm: type, reach: Reach) -> None:
    """An attribute that is assigned and never read, and has nearly the name of an option."""
    options = option_fields(algorithm)
    for method in reach.functions.intersection(users_methods(algorithm)):
        for name in sorted(attributes_in(method, "STORE").difference(options)):
            if meant := likely_meant(name, options, _NEARLY_THE_SAME):
                readers = reach.functions.union(users_methods(algorithm))
                if not any(name in attributes_in(each, "LOAD") for each in readers):
                    raise InputError(
                        f"{method.__qualname__} assigns `{name}`, which nothing reads. Did you "
                        f"mean the option `{meant}`? If not, give it another name."
                    )


def _refuse_hidden_steps(algorithm: type, reach: Reach) -> None:
    """A mixin that comes after one of our classes does not override its steps."""
    for method in users_methods(algorithm):
        first = next((base for base in algorithm.__mro__ if method.__name__ in vars(base)), object)
        is_hidden = is_our_module(first.__module__) and method not in reach.functions
        if is_hidden and reach.uses(method.__name__):
            raise InputError(
                f"{method.__qualname__} is never called, because {first.__name__} comes "
                f"before it. List your own class first among the bases of {algorithm.__name__}."
            )


def _refuse_yield_in_plain_step(algorithm: type, reach: Reach) -> None:
    ours = [each for each in reach.functions if is_our_module(each.__module__)]
    for method in methods_of(algorithm):
        name = method.__name__
        if is_our_module(method.__module__) and not is_step(method):
            is_called_by_us = name in _CALLED_BY_US or any(name in names_in(each) for each in ours)
            if is_called_by_us and inspect.isgeneratorfunction(getattr(algorithm, name, None)):
                raise InputError(
                    f"The `yield` in {algorithm.__name__}.{name} stops this step from running at "
                    "all. Evaluate points in a method that is a generator already, such as iterate."
                )


def _refuse_overwritten_options(algorithm: type, reach: Reach) -> None:
    options = _users_members(algorithm).keys() & option_fields(algorithm)
    for method in reach.functions.intersection(methods_of(algorithm)):
        may_assign = is_our_module(method.__module__) and options & names_in(method)
        if may_assign and (names := options & _assigned_in(method)):
            raise InputError(
                f"The option {min(names)!r} of {algorithm.__name__} is overwritten by "
                f"{method.__qualname__}. Give it another name."
            )


def _assigned_in(method: FunctionType) -> set[str]:
    """The attributes of `self` that it assigns."""
    return {
        node.attr
        for node in nodes_of(method.__code__)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


def require_no_dropped_step(running: Any) -> None:
    """A generator that is only called does nothing. The state shows whose method a call names."""
    algorithm: type = type(running)
    if is_our_module(algorithm.__module__):
        return
    if found := next(dropped_steps(running, _reach(algorithm).functions), None):
        function, line, call = found
        raise InputError(
            f"{function.__qualname__}, line {line} of {function.__code__.co_filename}: "
            f"`{call}(...)` does nothing, because it is a generator. Write `yield from` before it."
        )


def require_base_set_up(running: Any) -> None:
    if not hasattr(running, "stream"):
        raise InputError(
            f"{type(running).__name__}.__post_init__ must begin with `super().__post_init__()`, "
            "which checks the options and makes `self.rng`."
        )


def require_read_during_a_run(algorithm: type, option: str, has_effect: Callable[[], bool]) -> None:
    """For an option that a policy is to set. `has_effect` tries it, if no step seems to read it."""
    if not (Reach(algorithm, ("iterate", "react")).uses(option) or has_effect()):
        when = "only when it starts" if _reach(algorithm).uses(option) else "nowhere"
        raise InputError(
            f"{algorithm.__name__} reads its option {option!r} {when}, so a policy cannot control "
            f"it. Read `self.{option}` in the step that needs it, or remove this control."
        )


def name_the_suspects(error: Exception, algorithm: type) -> None:
    """List the user's methods, since a wrong value from one of them fails later, in our code."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    is_building = any(frame.f_code.co_name == "__post_init__" for frame in frames)
    if is_building or isinstance(error, NotImplementedError) or any(map(is_users, frames)):
        return
    codes = (m.__code__ for m in users_methods(algorithm) if not m.__name__.startswith("__"))
    places = [f'\n  File "{c.co_filename}", line {c.co_firstlineno}, in {c.co_name}' for c in codes]
    if places:
        name = algorithm.__name__
        error.add_note(f"Check what these methods of {name} return or change:{''.join(places)}")


def require_no_steps_on_an_agent(agent: type, algorithm: Any) -> None:
    """For a subclass of a compiled agent, which may have what belongs in its NumPy twin."""
    steps = {method.__name__ for method in methods_of(algorithm)} - {"metrics"}
    steps = {name for name in steps if not name.startswith("_")} | {"_learn"}
    steps |= set(inspect.signature(algorithm).parameters)
    steps |= {name for name, its in vars(agent).items() if _is_option(its)}
    calls = (names_in(method) - {method.__name__} for method in users_methods(agent))
    if names := sorted((vars(agent).keys() & steps).difference(*calls)):
        raise InputError(
            f"{agent.__name__}.{names[0]} is never used, because {agent.__bases__[0].__name__} "
            "is compiled. To change a step or to add an option, derive from "
            f"{algorithm.__module__}.{algorithm.__name__}."
        )


def _is_option(member: object) -> bool:
    return isinstance(member, dataclasses.Field) and "allowed" in member.metadata
