"""The tuner as a generator of gest-api, the interface that Xopt and libEnsemble use."""

import contextlib
import dataclasses
import importlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from agents.tuner import file_format
from agents.tuner.readings import Outputs
from agents.tuner.tuner import Tuner
from dynopt_env._support import checks
from dynopt_env._support.checks import InputError

__all__ = ["TunerGenerator"]

_Generator: Any = checks.optional_module("gest_api.generator", extra="xopt").Generator
_vocs = checks.optional_module("gest_api.vocs", extra="xopt")
_OPTIONS = "max_step", "explore", "seed", "delay", "lag", "settle", "backlash", "resolution", "log"


def _tuner_as_text(generator: "TunerGenerator") -> str:
    """The tuner's whole state as JSON, which Xopt puts into its dump."""
    machine, log = generator.tuner.inner_machine, generator.tuner.log_writer
    return json.dumps(file_format.document_of(machine, log.path if log else None))


@dataclasses.dataclass(init=False, repr=False, eq=False)  # Xopt's dump holds a dataclass's fields.
class TunerGenerator(_Generator):
    """The tuner as a generator for Xopt and libEnsemble. It suggests one setting at a time.

    Args:
        vocs: Continuous variables, one objective, and any constants and constraints. The
            constraints become the tuner's limits.
        start: The first setting. With None, it is the setting of a result that arrives before the
            first suggestion. If there is no such result, it is each variable's `default_value`, or
            else the middle of its range.
        time: The key under which each result holds its time, for readings at uneven intervals.
        **options: Any keywords of `agents.Tuner` except `maximize` and `limits`.

    Attributes:
        tuner: The `agents.Tuner` inside. Use it for `best`, `status` and `hold`.
    """

    name = "dynopt_tuner"

    vocs: Any
    time_key: str | None
    saved_tuner: Any = property(_tuner_as_text)  # noqa: RUF009

    def __init__(
        self,
        vocs: Any,
        *,
        start: Mapping[str, float] | None = None,
        time: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(vocs)
        self.vocs, self.time_key, self._as_built = vocs, time, _essence(vocs)
        (self._objective,), self._is_from_a_dump = vocs.objectives, "saved_tuner" in options
        if self._is_from_a_dump:
            self.tuner = _restored(**options)
            return
        for option in options:
            checks.choice("option of TunerGenerator", option, _OPTIONS)
        defaults = {
            name: sum(each.domain) / 2 if each.default_value is None else each.default_value
            for name, each in vocs.variables.items()
        }
        *_, maximize, limits = self._as_built
        first = defaults if start is None else start
        self.tuner = Tuner(_ranges(vocs), first, maximize=maximize, limits=limits, **options)
        self.tuner.inner_machine.awaits_start = start is None

    @classmethod
    def model_validate(cls, fields: Mapping[str, Any]) -> Self:
        """Internal. Xopt calls this to build a generator from its YAML, which may be a dump."""
        options = dict(fields)
        options.setdefault("time", options.pop("time_key", None))
        return cls(_vocs.VOCS.model_validate(options.pop("vocs", None)), **options)

    def _validate_vocs(self, vocs: Any) -> None:
        if not isinstance(vocs, _vocs.VOCS):
            raise InputError(f"TunerGenerator needs a VOCS, got {vocs!r:.200}")
        directions = _vocs.MinimizeObjective | _vocs.MaximizeObjective
        if [isinstance(each, directions) for each in vocs.objectives.values()] != [True]:
            raise InputError("The tuner needs exactly one objective, to MINIMIZE or MAXIMIZE")
        for name, variable in vocs.variables.items():
            continuous = isinstance(variable, _vocs.ContinuousVariable)
            if not continuous or isinstance(variable, _vocs.ContextualVariable):
                raise InputError(f"The tuner needs a continuous range for the variable {name!r}")
            if not _is_one_real_number(variable.dtype):
                raise InputError(
                    f"The tuner needs the variable {name!r} to be one real number, but its dtype "
                    f"is {variable.dtype!r}"
                )

    def _follow_the_vocs(self) -> None:
        self._validate_vocs(self.vocs)
        if _essence(self.vocs) != self._as_built:
            raise InputError(
                "This generator's VOCS has changed in more than its ranges and constants, and the "
                "tuner cannot follow. Undo that, or build a new TunerGenerator, with "
                "start=generator.tuner.best."
            )
        self._require_a_tuner_that_fits()
        self.tuner.follow_ranges(_ranges(self.vocs))
        self._is_from_a_dump = False

    def _require_a_tuner_that_fits(self) -> None:
        """It may have been loaded, or come from a dump that was then edited."""
        machine, (names, _, maximize, limits) = self.tuner.inner_machine, self._as_built
        own = set(machine.knobs.names or ()), machine.maximize, machine.outputs.limits
        if own != (names, maximize, Outputs(limits).limits):
            raise InputError(
                "The tuner and the VOCS differ in their variables, their direction or their "
                "limits. Make the VOCS fit, or build a new TunerGenerator."
            )

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Return a list with one dict, which holds the next setting and the constants.

        Args:
            num_points: It must be 1 or None, because each setting depends on the reading before.
        """
        self._follow_the_vocs()
        if num_points not in (None, 1):
            raise InputError(
                f"The tuner suggests one setting at a time, not {num_points!r}, since each depends "
                "on the reading before. In Xopt, give the evaluator max_workers=1."
            )
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [self.tuner.ask() | constants]

    def generate(self, n_candidates: int) -> list[dict[str, Any]]:
        """Do the same as `suggest`. AsynchronousXopt calls it by this name.

        Args:
            n_candidates: 1 for the next setting, or 0 for an empty list. Xopt asks for 0 while an
                evaluation is running.
        """
        return self.suggest(n_candidates) if n_candidates > 0 else []

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Give results to the tuner. If one of them is not valid, none of them is used.

        Args:
            results: A dict for each reading, with the variables, the objective, the constraints and
                the time, if there is a key for that.
        """
        self._follow_the_vocs()
        tells = [self._arguments(result) for result in results]
        self.tuner.require_valid(tells)
        for setting, reading, time, outputs in tells:
            self.tuner.tell(setting, reading, time, outputs=outputs)

    def _arguments(self, result: Mapping[str, Any]) -> tuple[Any, Any, Any, Any]:
        """Xopt leaves out the outputs of an evaluation that raised: that is a failed reading."""
        wanted = [("objective", self._objective), ("time", self.time_key)]
        for what, key in (*wanted, *(("constraint", name) for name in self.vocs.constraints)):
            if key and key not in result and not result.get("xopt_error"):
                raise InputError(f"A result lacks the {what} {key!r}")
        setting = {name: result[name] for name in self.vocs.variables if name in result}
        time = result.get(self.time_key) if self.time_key else None
        outputs = {name: result.get(name) for name in self.vocs.constraints}
        return setting, result.get(self._objective), time if time == time else None, outputs

    def add_data(self, data: Any) -> None:
        """Give earlier results to the tuner. Xopt calls this.

        Args:
            data: A DataFrame with one result in each row, or None. It is ignored just after the
                generator is loaded from a dump, because the saved tuner already has those results.
        """
        if data is not None and not self._is_from_a_dump:
            self.ingest(data.to_dict(orient="records"))
        self._is_from_a_dump = False


def _ranges(vocs: Any) -> dict[str, Any]:
    return {name: variable.domain for name, variable in vocs.variables.items()}


def _essence(vocs: Any) -> tuple[set[str], str, bool, dict[str, Any]]:
    """What must not change: the variables, the objective, whether to maximise, and the limits."""
    ((objective, direction),) = vocs.objectives.items()
    limits = {name: _limit(constraint) for name, constraint in vocs.constraints.items()}
    return set(vocs.variables), objective, isinstance(direction, _vocs.MaximizeObjective), limits


def _limit(constraint: Any) -> tuple[float | None, float | None]:
    if isinstance(constraint, _vocs.LessThanConstraint):
        return None, constraint.value
    if isinstance(constraint, _vocs.GreaterThanConstraint):
        return constraint.value, None
    if isinstance(constraint, _vocs.BoundsConstraint):
        return tuple(constraint.range)
    raise InputError(f"The tuner cannot keep a constraint of the kind {type(constraint).__name__}")


def _restored(saved_tuner: str, **others: Any) -> Tuner:
    if others:
        raise InputError(
            f"{min(others)} cannot be given together with saved_tuner. To start a new tuner, "
            "delete saved_tuner."
        )
    document = file_format.parsed(saved_tuner, "saved_tuner")
    machine = file_format.machine_from(document, "saved_tuner")
    return Tuner.of_machine(machine, file_format.log_of(document, Path()))


def _is_one_real_number(dtype: Any) -> bool:
    try:
        return np.dtype(dtype).kind == "f"  # None is float64, and an array's kind is "V".
    except (TypeError, ValueError):
        return False


with contextlib.suppress(ImportError):  # Xopt reads a generator's name from YAML by this table.
    importlib.import_module("xopt.generators").generators[TunerGenerator.name] = TunerGenerator
