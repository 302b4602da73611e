"""The inside of a worker process. It imports a user's code once, and forks for each run.

Where it cannot fork, it makes one run and is replaced. Runs of built-in code share a process.
"""

import contextlib
import functools
import importlib
import os
import pickle
import re
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from dynopt_env._compiled.cache import cache_other_code_in
from dynopt_env._compiled.preloading import Preloader
from dynopt_env._support import global_random
from dynopt_env._support.checks import MAX_SEED, InputError
from dynopt_env._support.discovery import find_agent
from dynopt_env._support.forking import Forker
from dynopt_env._support.processes import Died
from dynopt_env._support.release import is_library_file, is_our_module, platform_in_use
from dynopt_env._support.timeouts import calls_logged_after
from dynopt_env._support.tracebacks import explained, short_traceback
from dynopt_env._support.values import replace_leaves
from dynopt_env.experiments.inputs import stamp_of
from dynopt_env.experiments.job import Job, Outcome
from dynopt_env.experiments.running.reads import Reads

_MOST_WARNINGS = 100
_SEED_OF_IMPORTS = MAX_SEED + 1  # No run has it.
_LACKING = (
    r"(?m)^(Attribute|ModuleNotFound|_pickle.Pickling)Error: .*(module|__main__)|NameNotFound"
)
# A global or a class attribute that would give every fork the same random numbers.
_UNSEEDED = re.compile(rb"(?m)^ {0,4}\w[^#=\n]*=.*\b(default_rng|Random|RandomState|PCG64)\(\)")
_ONLY_IN_THE_SCRIPT = (
    "A worker does not run your script or notebook. It gets only the classes and functions that "
    "the sweep uses. If the script sets something up, such as DEAP's creator, or gives a function "
    "to a process pool, move that code into a module, and import that module.\n"
)


class Answer(NamedTuple):
    outcome: Outcome | Died | None  # None if the run must be made again, with nothing preloaded.
    is_spent: bool = False  # The process must make no further run.


class Template:
    def __init__(self, job: Job, scratch: Path, may_preload: bool) -> None:
        # Any other module comes from its file, where `Reads` sees it.
        every = job.bundle.modules
        modules = {name: every[name] for name in job.template[1] if name in every}
        self._bundle = bundle = replace(job.bundle, modules=modules)
        self._may_preload, self._platform = may_preload, platform_in_use()
        self._load = functools.cache(job.bundle.load)
        self._imported: set[str] = set()
        self._libraries: list[str] = []  # These two are what the last run loaded for itself.
        self._compiled: list[bytes] = []
        self._preloader, self._in_use = Preloader(), contextlib.ExitStack()
        if not job.imports:
            return
        if not all(os.path.exists(its.path) for its in modules.values() if its.path):
            bundle.write_modules(scratch / "modules")  # Numba's cache needs a module's file.
            bundle = replace(bundle, folders=(str(scratch / "modules"), *bundle.folders))
        if bundle.may_use_numbas_cache:
            cache_other_code_in(scratch / "numba")
        self._in_use.enter_context(bundle.in_use())
        self._forker, self._reads = Forker(), Reads()

    def prepare(self, job: Job) -> bool:
        """Do what does not count against the timeout. False if preloading has changed something."""
        self._job = job
        with global_random.seeded(_SEED_OF_IMPORTS):
            before = pickle.dumps(global_random.states())
            for name in self._libraries:
                with contextlib.suppress(Exception), warnings.catch_warnings(action="ignore"):
                    importlib.import_module(name)
            if pickle.dumps(global_random.states()) != before:
                return False
        self._preloader.load(self._compiled)
        for name in (new := [name for name in job.imports if name not in self._imported]):
            self._imported.add(name)
            # The run will meet the same error. The seed makes an import equal in all workers.
            with contextlib.suppress(BaseException), global_random.seeded(_SEED_OF_IMPORTS):
                find_agent(self._load(name))
        if new or self._libraries or self._compiled:
            self._preloader.watch(self._forker.settle())
        self._libraries, self._compiled = [], []
        return True

    def run(self, log: Path) -> Answer:
        if not self._job.imports:
            return Answer(self._outcome(log))
        imported = (its.text for name, its in self._bundle.modules.items() if name in sys.modules)
        if not self._forker.is_safe or any(map(_UNSEEDED.search, imported)):
            outcome = self._watched(log)[0]
            self._forker.flush()
            return Answer(outcome, is_spent=True)
        try:
            outcome, *loaded = self._forker.call(functools.partial(self._watched, log))
        except Died as death:
            return Answer(death)
        if self._may_preload:
            self._libraries, self._compiled = loaded
        return Answer(outcome)

    def _watched(self, log: Path) -> tuple[Outcome | None, list[str], list[bytes]]:
        """The outcome of a run with a user's code, and what later runs could find loaded."""
        modules, surroundings = set(sys.modules), (dict(os.environ), list(sys.path))
        start, outcome = time.time_ns(), self._outcome(log)
        sent = [getattr(sys.modules.get(name), "__file__", "") for name in self._bundle.modules]
        stamps, recent = self._reads.stamps(start, sent)
        outcome = outcome._replace(files={**stamps, **outcome.files}, recent=recent)
        if self._preloader.is_outdated:
            return None, [], []
        if (os.environ, sys.path) != surroundings:  # That may decide how a library is imported.
            return outcome, [], []
        libraries = [
            name for name in list(sys.modules) if name not in modules and _is_library(name)
        ]
        return outcome, libraries, self._preloader.needed()

    def _outcome(self, log: Path) -> Outcome:
        job = self._job
        # A command that names no file may run anywhere.
        folder = job.folder if os.path.isdir(job.folder) else os.curdir
        with warnings.catch_warnings(record=True) as caught, calls_logged_after(job.timeout, log):
            try:
                benchmark, keywords, agent, options = replace_leaves(job.arguments, self._resolved)
                given = {"env_options": keywords, "agent_options": options, "seed": job.seed}
                with contextlib.chdir(folder):
                    outcome = Outcome(job.function(benchmark, agent, **given))
            except BaseException as error:  # Ctrl-C does not reach a worker, so the run raised it.
                outcome = self._failure(error)
        return outcome._replace(
            files={path: stamp_of(path) for path in job.files},
            warnings=tuple((str(w.message), w.filename, w.lineno) for w in caught[:_MOST_WARNINGS]),
            platform=self._platform,
        )

    def _resolved(self, leaf: Any) -> Any:
        return self._load(leaf) if isinstance(leaf, str) else leaf

    def _failure(self, error: BaseException) -> Outcome:
        text = short_traceback(error)
        if self._bundle.pickles.keys() & self._job.imports and re.search(_LACKING, text):
            return Outcome(traceback=text + _ONLY_IN_THE_SCRIPT)
        return Outcome(
            traceback=text, refusal=explained(error) if isinstance(error, InputError) else ""
        )


def _is_library(name: str) -> bool:
    file = getattr(getattr(sys.modules.get(name), "__spec__", None), "origin", None)
    return is_our_module(name) or (isinstance(file, str) and is_library_file(file))
