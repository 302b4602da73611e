"""The tuner as a generator of gest-api, the interface that Xopt and libEnsemble use."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from agents.tuner import Tuner
from dynopt_env._support import checks
from dynopt_env._support.checks import InputError

_Generator: Any = checks.optional_module("gest_api.generator", extra="xopt").Generator
_vocs = checks.optional_module("gest_api.vocs", extra="xopt")
_OPTIONS = "max_step", "explore", "seed", "delay", "lag", "settle", "backlash"


class TunerGenerator(_Generator):
    """Suggests one setting at a time. `tuner` is its Tuner, for `best` and `save`.

    Args:
        vocs: Continuous variables, one objective, any constants, and no constraints.
        start: By default each variable's `default_value`, or else the middle of its range.
        time: The key under which results hold their time, for uneven intervals.
        options: Any of Tuner's keywords but `maximize` and `limits`.
    """

    name = "dynopt_tuner"

    def __init__(
        self,
        vocs: Any,
        *,
        start: Mapping[str, float] | None = None,
        time: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(vocs)
        for option in options:
            checks.choice("option of TunerGenerator", option, _OPTIONS)
        self.vocs, self._time = vocs, time
        ((self._objective, direction),) = vocs.objectives.items()
        self._as_built = _essence(vocs)
        defaults = {
            name: sum(each.domain) / 2 if each.default_value is None else each.default_value
            for name, each in vocs.variables.items()
        }
        self.tuner = Tuner(
            {name: each.domain for name, each in vocs.variables.items()},
            defaults if start is None else start,
            maximize=isinstance(direction, _vocs.MaximizeObjective),
            **options,
        )

    def _validate_vocs(self, vocs: Any) -> None:
        if not isinstance(vocs, _vocs.VOCS):
            raise InputError(f"TunerGenerator needs a VOCS, got {vocs!r:.200}")
        directions = _vocs.MinimizeObjective | _vocs.MaximizeObjective
        if [isinstance(each, directions) for each in vocs.objectives.values()] != [True]:
            raise InputError("The tuner needs exactly one objective, to MINIMIZE or MAXIMIZE")
        if vocs.constraints:
            raise InputError(f"The tuner cannot keep constraints: {', '.join(vocs.constraints)}")
        for name, variable in vocs.variables.items():
            continuous = isinstance(variable, _vocs.ContinuousVariable)
            if not continuous or isinstance(variable, _vocs.ContextualVariable):
                raise InputError(f"The tuner needs a continuous range for the variable {name!r}")
            if not _is_one_real_number(variable.dtype):
                raise InputError(
                    f"The tuner needs the variable {name!r} to be one real number, but its dtype "
                    f"is {variable.dtype!r}"
                )

    def _require_same_vocs(self) -> None:
        self._validate_vocs(self.vocs)
        if _essence(self.vocs) != self._as_built:
            raise InputError(
                "The variables or the objective of this generator's VOCS have changed, and the "
                "tuner cannot follow. Undo that, or build a new TunerGenerator, with "
                "start=generator.tuner.best."
            )

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        self._require_same_vocs()
        if num_points not in (None, 1):
            raise InputError(f"The tuner suggests one setting at a time, not {num_points!r}")
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [self.tuner.ask() | constants]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Xopt leaves out the objective of an evaluation that raised: that is a failed reading."""
        self._require_same_vocs()
        results = list(results)
        for result in results:
            for what, key in (("objective", self._objective), ("time", self._time)):
                if key and key not in result and not result.get("xopt_error"):
                    raise InputError(f"A result lacks the {what} {key!r}")
        if len(results) > 1:  # Try them on a twin first, so that a fault leaves none counted.
            self._tell(copy.copy(self.tuner), results)
        self._tell(self.tuner, results)

    def _tell(self, tuner: Tuner, results: list[Mapping[str, Any]]) -> None:
        for result in results:
            setting = {name: result[name] for name in self.vocs.variables if name in result}
            time = result.get(self._time) if self._time else None
            tuner.tell(setting, result.get(self._objective), time if time == time else None)

    def add_data(self, data: Any) -> None:
        """How Xopt hands over a DataFrame of earlier results."""
        if data is not None:
            self.ingest(data.to_dict(orient="records"))


def _essence(vocs: Any) -> tuple[dict[str, Any], ...]:
    """What the tuner was built from. Constants are read anew for each suggestion."""
    ranges = {name: tuple(variable.domain) for name, variable in vocs.variables.items()}
    return ranges, {name: type(objective) for name, objective in vocs.objectives.items()}


def _is_one_real_number(dtype: Any) -> bool:
    try:
        return np.dtype(dtype).kind == "f"  # None is float64, and an array's kind is "V".
    except (TypeError, ValueError):
        return False
