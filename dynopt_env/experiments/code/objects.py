"""Reduces a class or function in memory to what can affect a result.

It follows what cloudpickle sends to a worker. A pickle itself would not do: its bytes depend on
line numbers, on the order of sets, and on which strings happen to be shared.
"""

import dis
import hashlib
import pickle
import sys
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from dynopt_env._support import global_random
from dynopt_env._support.inspecting import with_nested
from dynopt_env._support.release import PACKAGES
from dynopt_env.experiments.code.pickling import CACHED, importable_name
from dynopt_env.experiments.code.syntax import Reference

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(Ellipsis), type(NotImplemented))
_BOOKKEEPING = {"__doc__", "__dict__", "__weakref__", "__firstlineno__", "__slotnames__"}
_BOOKKEEPING |= {"_abc_impl", "__static_attributes__"}
# From Python 3.14, annotations are a function that holds the whole class body, line number and all.
_BOOKKEEPING |= {"__annotate_func__", "__annotations_cache__"}
_HEAP = 1 << 9  # A flag of classes that are not built in.


class ObjectReading:
    """`references` are what it imports, and `words` its short strings."""

    def __init__(self, thing: Any) -> None:
        self.references: set[Reference] = set()
        self.words: set[str] = set()
        self._open: dict[int, int] = {}  # The depth of each thing being read, against cycles.
        self._known: dict[int, tuple[Any, str]] = {}  # It holds the thing, so its ID stays its own.
        self.digest = self._digest(thing)

    def _digest(self, thing: Any) -> str:
        if type(thing) in _PLAIN:
            if isinstance(thing, str) and len(thing) < 200:
                self.words.add(thing)
            return hex(thing) if type(thing) is int else ascii(thing)
        key = id(thing)
        if key in self._open:
            return f"cycle {self._open[key]}"
        if key not in self._known:
            self._open[key] = len(self._open)
            parts = [self._digest(part) for part in self._parts(thing)]
            del self._open[key]
            self._known[key] = thing, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self._known[key][1]

    def _parts(self, thing: Any) -> list[Any]:
        kind = type(thing)
        if kind in (list, tuple):
            return [kind.__name__, *thing]
        if kind is dict:
            return ["dict", *thing.items()]
        if kind in (set, frozenset):
            return ["set", *sorted(map(self._digest, thing))]
        if kind is np.ndarray and not thing.dtype.hasobject:
            return [str(thing.dtype), thing.shape, hashlib.sha256(thing.tobytes()).digest()]
        if issubclass(kind, getattr(sys.modules.get("torch"), "Tensor", ())):
            return [kind, str(thing.dtype), repr(thing.tolist())]  # Its pickle holds an address.
        if isinstance(thing, ModuleType):
            self.references.add((thing.__name__, None))
            return ["module", thing.__name__]
        if reference := importable_name(thing):
            self.references.add(reference)
            top = reference[0].partition(".")[0]  # Ours may move within their package.
            return ["imported", top if top in PACKAGES else reference[0], reference[1]]
        if any(thing is generator for generator in global_random.generators()):
            return ["global", kind]
        if isinstance(thing, type):
            members = {k: v for k, v in vars(thing).items() if k not in _BOOKKEEPING}
            return [kind, thing.__bases__, members] if thing.__flags__ & _HEAP else [thing.__name__]
        if kind is FunctionType:
            return self._parts_of_function(thing)
        if kind is CodeType:
            return self._parts_of_code(thing)
        if kind is CACHED:
            return ["cached", thing.__wrapped__]
        if kind.__module__.startswith("numba.") and hasattr(thing, "__wrapped__"):  # It has an ID.
            return [kind, thing.__wrapped__, repr(getattr(thing, "targetoptions", None))]
        return self._reduced(thing)

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        used = {}
        for code in with_nested(function.__code__):
            for step in dis.get_instructions(code):
                name = step.argval
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and name in function.__globals__:
                    used[name] = function.__globals__[name]
                elif step.opname == "IMPORT_NAME":
                    self._note_import(name, code, function.__globals__.get("__package__"))
        cells = function.__closure__ or ()
        names = {name for code in with_nested(function.__code__) for name in code.co_names}
        for held in (*used.values(), *(part for cell in cells for part in self._reduced(cell))):
            if isinstance(held, ModuleType):
                self._note_submodules(held.__name__, names)
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, used, cells, vars(function)]

    def _note_submodules(self, package: str, names: set[str]) -> None:
        """After `import package.module`, a function holds only the package."""
        for module in sys.modules.keys() & {f"{package}.{name}" for name in names}:
            self.references.add((module, None))
            self._note_submodules(module, names)

    def _note_import(self, name: str, code: CodeType, package: str | None) -> None:
        for module in (name, f"{package}.{name}".rstrip(".")):
            within = (f"{module}.{word}" for word in code.co_names)
            self.references |= {(each, None) for each in (module, *within)}

    def _parts_of_code(self, code: CodeType) -> list[Any]:
        steps: list[tuple[str, Any]] = []
        for step in dis.get_instructions(code):
            if step.opname == "STORE_NAME" and step.argval in _BOOKKEEPING:
                steps.pop()  # A nested class's docstring or line number.
            else:  # Older Pythons do not look up the constant of KW_NAMES.
                is_constant = step.opcode in dis.hasconst
                value = code.co_consts[step.arg or 0] if is_constant else step.argval
                steps.append((step.opname, value))
        counts = code.co_argcount, code.co_kwonlyargcount, code.co_flags & 0xFF & ~0x10
        return [counts, code.co_varnames, code.co_exceptiontable, *steps]

    def _reduced(self, thing: Any) -> list[Any]:
        reduce = cloudpickle.Pickler.dispatch_table.get(type(thing))
        try:
            if type(thing).__name__ == "cell":
                return ["cell", thing.cell_contents]
            recipe = reduce(thing) if reduce else thing.__reduce_ex__(4)
        except (TypeError, ValueError, pickle.PicklingError):
            return [type(thing)]
        if isinstance(recipe, str):
            return [type(thing), recipe]
        return [list(part) if isinstance(part, Iterator) else part for part in recipe]
