"""What the reported settings show of the knobs: an offset, a lag, or that one is stuck."""

import math
from typing import Any, NamedTuple

import numpy as np

from dynopt_env._compiled.jit import OUTPUT, VECTOR, Handle, inlined, kernel, records
from dynopt_env._support.checks import Floats

_LARGEST_OFFSET, _OFFSET_MEMORY = 0.1, 200.0
_QUICK, _SLOW = 0.7, 0.97  # What a sum keeps of itself at each reading.
_STILL, _MOVING = 0.02, 0.3  # The share of the way that a knob went.
_IDLE = 6  # Readings before a knob is called stuck.
_BEYOND = 2.5  # How far it must have been sent, against its usual miss.
_ODD = 6.0  # Standard deviations.
_NUDGES = np.geomspace(0.005, 0.15, 8)


class _ReadBackState(NamedTuple):
    knobs: Any


class ReadBack:
    """Works in the unit cube."""

    def __init__(self, memories: Floats) -> None:
        """`memories` are those of the lags that the user has given."""
        self.knobs = records(
            len(memories),
            still=float,  # A knob that goes less than this share of the way does not follow.
            last=float,  # As it was reported.
            count=float,
            gap=float,  # The mean of reported minus asked, and its variance.
            scatter=float,
            offset=float,
            was_odd=bool,  # The last gap was far from the others.
            way=float,  # Slowly fading sums of how far it was sent and how far it went: the
            went=float,  # square of the first, their product, and the square of the second.
            moved=float,
            memory=float,
            sent=float,  # The first two again, fading quickly.
            followed=float,
            idle=int,  # Readings for which it has not followed.
            is_stuck=bool,
        )
        self.knobs["still"] = np.minimum(_STILL, (1 - memories) / 3)
        self.is_plain = True  # No knob is stuck, or shows a lag.
        self._watch = _watch.bind(_ReadBackState(self.knobs))

    def setting(self, asked: Floats, told: Floats) -> Floats:
        """Where the knobs are, on the scale of the settings that are asked."""
        result = np.empty(len(told))
        self.is_plain = self._watch(asked, told, result)
        return result

    @property
    def stuck(self) -> Any:
        return self.knobs["is_stuck"]

    @property
    def unmoved(self) -> list[int]:
        """The knobs that are stuck, and have not followed even the longest nudge."""
        if self.is_plain:
            return []
        return np.flatnonzero(self.stuck & (self.knobs["idle"] > _IDLE + 2 * len(_NUDGES))).tolist()

    @property
    def memories(self) -> Floats:
        """The share of the way that each read-back still has to go after one reading."""
        return self.knobs["memory"]

    @property
    def scatter(self) -> Floats:
        """How much each read-back varies about the setting that was asked."""
        return np.sqrt(np.abs(self.knobs["scatter"]))

    def nudges(self) -> Floats:
        """Moves for the stuck knobs, to see whether they follow again. Most are small."""
        idle = self.knobs["idle"]
        return self.stuck * _NUDGES[idle // 2 % len(_NUDGES)] * (-1) ** idle


@kernel(VECTOR, VECTOR, OUTPUT)
def _watch(handle: Handle, asked: Floats, told: Floats, result: Floats) -> bool:
    is_plain = True
    for axis in range(len(told)):
        knob = handle.state.knobs[axis]
        if knob.count:
            _see_it_follow(knob, asked[axis] + knob.offset - knob.last, told[axis] - knob.last)
        if not (knob.idle and knob.count):
            _learn_offset(knob, told[axis] - asked[axis])
        knob.last, result[axis] = told[axis], told[axis] - knob.offset
        is_plain &= not (knob.is_stuck or knob.memory)
    return is_plain


@inlined
def _see_it_follow(knob: Any, way: float, went: float) -> None:
    knob.sent = _QUICK * knob.sent + way**2
    knob.followed = _QUICK * knob.followed + way * went
    is_beyond = way**2 > _BEYOND**2 * knob.scatter + 1e-18
    if knob.is_stuck:
        least = max(_MOVING * (1 - knob.memory) * (knob.still == _STILL), knob.still)
        knob.is_stuck = not (is_beyond and way * went > least * way**2)
        knob.idle = (knob.idle + 1) * knob.is_stuck
        return
    if not way or (abs(went) > knob.still * abs(way) and knob.followed > knob.still * knob.sent):
        knob.idle = 0
    else:
        knob.idle += 1
    knob.is_stuck = knob.idle >= _IDLE and is_beyond
    if knob.is_stuck:  # All the nudges are still to be tried.
        knob.idle = _IDLE
    elif not knob.idle:
        knob.way = _SLOW * knob.way + way**2
        knob.went = _SLOW * knob.went + way * went
        knob.moved = _SLOW * knob.moved + went**2
        lags = knob.count > _IDLE and knob.went**2 > 0.9 * knob.way * knob.moved
        share = knob.went / knob.way if lags else 1.0
        knob.memory = 1 - share if knob.still < share < 0.8 else 0.0


@inlined
def _learn_offset(knob: Any, gap: float) -> None:
    """Only a gap that stays the same is an offset. Others come from rounding, lag or meddling."""
    miss = gap - knob.gap
    is_odd = knob.count > _IDLE and miss**2 > _ODD**2 * knob.scatter + 1e-18
    is_lone, knob.was_odd = is_odd and not knob.was_odd, is_odd
    if is_lone:  # As after a restart, when the reported setting was never asked.
        return
    knob.count = min(knob.count + 1, _OFFSET_MEMORY)
    knob.gap += miss / knob.count
    knob.scatter += (miss * (gap - knob.gap) - knob.scatter) / knob.count
    is_offset = math.sqrt(max(knob.scatter, 0.0)) < abs(knob.gap) < _LARGEST_OFFSET
    knob.offset = knob.gap if is_offset else 0.0
