"""Tells a change from noise, by the readings of one point.

A reading far from the mean of the earlier ones is a surprise, and the point is read again until
the repeats confirm or dismiss it. The surprise itself is left out of that test, so one outlier
raises no alarm. The noise is learned from the differences between successive readings.
"""

import math
from typing import Any

from dynopt_env._compiled.jit import inlined, outlined, records

QUIET, REPEAT, CHANGED = range(3)

_SURPRISING, _CONFIRMING = 2.5, 4.5  # In standard errors.
_MOST_REPEATS = 8
_NOISE_MEMORY = 60  # Differences.
_ENOUGH_DIFFERENCES, _ENOUGH_READINGS = 12, 5
_EXACT_AFTER = 12  # This many equal readings in a row show that there is no noise after all.


def new_sentinels(count: int) -> Any:
    return records(
        count,
        level=float,  # The mean of the readings since the last change,
        readings=int,  # of which there are this many.
        latest=float,
        settled=bool,  # Otherwise the next reading should follow at once.
        surprised=bool,
        new_level=float,  # The mean of the repeats since the surprise.
        repeats=int,
        noise=float,  # A standard deviation,
        differences=int,  # from this many.
        equals=int,  # The latest differences that were zero.
        jump=float,  # The size of the last change.
    )


@inlined
def forget_level(sentinel: Any) -> None:
    """For when the point has been moved, or the landscape is known to have changed."""
    sentinel.readings, sentinel.surprised, sentinel.settled = 0, False, False


@inlined
def knows_noise(sentinel: Any) -> bool:
    return sentinel.differences >= (_ENOUGH_DIFFERENCES if sentinel.noise > 0.0 else 1)


@inlined
def _learn_noise(sentinel: Any, cost: float) -> None:
    size = abs(cost - sentinel.latest) * math.sqrt(0.5)
    sentinel.equals = sentinel.equals + 1 if size == 0.0 else 0
    if sentinel.noise == 0.0 and size > 0.0:
        sentinel.differences = 0
    elif sentinel.differences >= _ENOUGH_DIFFERENCES:
        size = min(size, 4 * sentinel.noise)
    sentinel.differences = min(sentinel.differences + 1, _NOISE_MEMORY)
    share = 1 / sentinel.differences
    sentinel.noise = math.hypot(sentinel.noise * math.sqrt(1 - share), size * math.sqrt(share))
    if sentinel.equals >= _EXACT_AFTER:
        sentinel.noise, sentinel.level = 0.0, sentinel.level if sentinel.surprised else cost


@inlined
def _standard_error(sentinel: Any, repeats: int) -> float:
    """The error of a difference from the level. It is larger while the noise is barely known."""
    known = max(sentinel.differences, 1)
    doubt = 1 + 6 / known + 100 / known**2
    return doubt * sentinel.noise * math.sqrt(1 / repeats + 1 / sentinel.readings)


@inlined
def _judge_repeat(sentinel: Any, cost: float) -> int:
    _learn_noise(sentinel, cost)
    if abs(cost - sentinel.latest) > _CONFIRMING * sentinel.noise:
        sentinel.new_level, sentinel.repeats = 0.0, 0  # An outlier, or the change came just now.
    sentinel.repeats += 1
    sentinel.new_level += (cost - sentinel.new_level) / sentinel.repeats
    jump = abs(sentinel.new_level - sentinel.level)
    error = _standard_error(sentinel, sentinel.repeats)
    if jump > _CONFIRMING * error and (sentinel.repeats > 1 or sentinel.noise == 0.0):
        sentinel.level, sentinel.readings = sentinel.new_level, sentinel.repeats
        sentinel.surprised, sentinel.jump = False, jump
        return CHANGED
    sentinel.surprised = sentinel.repeats < _MOST_REPEATS and jump > 0.5 * _SURPRISING * error
    return REPEAT if sentinel.surprised else QUIET


@outlined
def judge(sentinel: Any, cost: float) -> int:
    """Take the next reading, and say QUIET, REPEAT or CHANGED."""
    verdict = QUIET
    if sentinel.readings == 0:
        sentinel.level, sentinel.readings = cost, 1
    elif sentinel.surprised:
        verdict = _judge_repeat(sentinel, cost)
    elif abs(cost - sentinel.level) > _SURPRISING * _standard_error(sentinel, 1):
        sentinel.surprised, sentinel.new_level, sentinel.repeats = True, 0.0, 0
        verdict = REPEAT
    else:
        _learn_noise(sentinel, cost)
        sentinel.readings += 1
        sentinel.level += (cost - sentinel.level) / sentinel.readings
    unsure = not knows_noise(sentinel) or sentinel.readings < _ENOUGH_READINGS
    if verdict == QUIET and sentinel.noise > 0.0 and unsure:
        verdict = REPEAT
    sentinel.latest, sentinel.settled = cost, verdict != REPEAT
    return verdict
