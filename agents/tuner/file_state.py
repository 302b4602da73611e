"""What a tuner has learned, as text for its file and back."""

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agents.tuner.hold import HoldControl
from agents.tuner.status import LEARNING
from agents.tuner.timing import Timing
from agents.tuner.tracker.lag.dynamics import Dynamics

VERSION = 3


def _parts(control: HoldControl, timing: Timing, version: int) -> Iterator[tuple[str, Any, str]]:
    """Each holder of state, and the names of what is saved. A change here is a new version."""
    tracker, sensors = control.tracker, control.sensors
    local, search = tracker.local, tracker.search
    yield "timing", timing, "last readings_since usual intervals"
    yield "pilot", tracker, "next arrives"
    yield "follower", local, "origin unit level noise waited jumps has_read last_good failures"
    yield "follower", local, "last_known known_size lost doubting knowing check_phase"
    yield "follower", local, "size size_at_jump"
    yield "opening", local.first_readings, "points costs count retries radius"
    yield "surprises", local.outliers, "count outliers suspects alarm last_jump since_jump"
    yield "response", local.response, "last before_last strength"
    yield "models", local.bank.models, "means covariances filters"
    yield "curvature", local.bank.curvature, "axes values matrix inverse square"
    yield "bank", local.bank, "status"
    yield "helm", local.motion, "centre move dither status"
    yield "scout", search, "stage rested searched goal has_goal lead lead_cost credit jumps alert"
    yield "sites", search.candidates, "anchors points gaps ages stale"
    if version == 1:
        return
    pacer, limits, trips = tracker.pacer, tracker.region.limits, tracker.region.trips
    yield "timing", timing, "may_be_ahead"
    yield "pilot", tracker, "target start last"
    yield "follower", local, "age dull_for endurance"
    yield "helm", local.motion, "mean"
    yield "surprises", local.outliers, "since_usual"
    yield "scout", search, "rims"
    yield "read_back", tracker.read_back, "knobs is_plain"
    yield "pacer", pacer, "target tries held"
    yield "history", pacer.history, "count settings places costs targets"
    yield "drive", pacer.drive, "taken_up place"
    yield "review", pacer.review, "dynamics changed_at ignored due bar"
    yield "limits", limits, "means covariances noises scores evidence origins places usual_place"
    yield "limits", limits, "misfits refuges outside patience has_begun missed"
    yield "trips", trips, "means covariances odds walks ages last_trips place good_place outward"
    yield "trips", trips, "chance earlier_chance lately"
    yield "retries", trips.retries, "failures tries place chance since_failure"
    yield "keeper", control, "is_held held paused_for steps step"
    yield "watch", sensors, "places values count"
    for k, sensor in enumerate(sensors.each):
        yield f"sensor{k}", sensor, "value repeats doubted usual credit lively flat flat_for"
        yield f"sensor{k}", sensor, "asked"
    for k, tally in enumerate((sensors.failing, *sensors.outside)):
        yield f"tally{k}", tally, "count is_raised"
    if version == 2:
        return
    supervisor, home, test = (
        tracker.supervisor,
        tracker.supervisor.home,
        tracker.supervisor.tester.test,
    )
    yield "pilot", tracker, "meddling"
    yield "follower", local, "meter_step plain_step"
    yield "surprises", local.outliers, "suspect lately usual_miss"
    yield "scout", search, "reached has_moved"
    yield "pacer", pacer, "suspect timed least_settle"
    yield "limits", limits, "margins least_margins have_room delay"
    yield "review", pacer.review, "are_knobs_prompt"
    yield "supervisor", supervisor, "phase readings is_dead pause_level strikes calm"
    yield "tester", supervisor.tester, "needed silent_tests"
    yield "judge", supervisor.judge, "doubts jumps unproven"
    yield "home", home, "place level noise spread most_spread has_gone_far worse_for least_level"
    yield "home", home, "rise last_cost last_place jump earlier age"
    for part, block in (("latest", home.latest), ("still", supervisor.still)):
        yield part, block, "places costs count place level spread length"
    yield "comparison", supervisor.judge.comparison, "first length costs places"
    yield "payoff", supervisor.judge.payoff, "mean total level count squares rest"
    yield "test", test, "sizes costs origin way step is_one_sided beat fewest readings has_shown"
    yield "test", test, "delay next_look length margins"


def _entries(
    control: HoldControl, timing: Timing, version: int
) -> Iterator[tuple[str, Any, str, Any]]:
    """The key, the holder, the attribute, and its number or array. Records go field by field."""
    for part, holder, names in _parts(control, timing, version):
        for name in names.split():
            value = getattr(holder, name)
            if isinstance(value, np.ndarray) and value.dtype.names:
                for field in value.dtype.names:
                    yield f"{part}.{name}.{field}", holder, name, value[field]
            else:
                yield f"{part}.{name}", holder, name, value


def state_of(control: HoldControl, timing: Timing) -> dict[str, str]:
    state = {
        key: base64.b64encode(_as_array(value).tobytes()).decode()
        for key, _, _, value in _entries(control, timing, VERSION)
    }
    generator = control.tracker.rng.bit_generator.state
    words = *generator["state"].values(), generator["has_uint32"], generator["uinteger"]
    return state | {"random": " ".join(map(hex, words))}


def _as_array(value: Any) -> NDArray[Any]:
    if isinstance(value, Dynamics):
        value = value.delay, value.slowness, value.overshoots, *value.lags
    return np.asarray(value, "<f8")


def _decoded(text: str) -> NDArray[Any]:
    return np.frombuffer(base64.b64decode(text), "<f8")


def restore(state: dict[str, str], version: int, control: HoldControl, timing: Timing) -> None:
    """Fill arrays in place, since kernels hold their addresses."""
    tracker = control.tracker
    for key, holder, name, value in _entries(control, timing, version):
        numbers = _decoded(state[key])
        if isinstance(value, np.ndarray):
            value[...] = numbers.reshape(value.shape)
        elif isinstance(value, Dynamics):
            delay, slowness, overshoots, *lags = numbers.tolist()
            setattr(holder, name, Dynamics(int(delay), tuple(lags), slowness, bool(overshoots)))
        else:
            setattr(holder, name, type(value)(numbers.item()))
    position, increment, has_half, half = (int(word, 16) for word in state["random"].split())
    tracker.rng.bit_generator.state = {
        "bit_generator": "PCG64",
        "state": {"state": position, "inc": increment},
        "has_uint32": has_half,
        "uinteger": half,
    }
    if version == 1:
        _from_format_1(control, timing)
    tracker.pacer.follow_the_review()
    tracker.region.update_constraints()
    if version < VERSION:
        _find_home(state, control)


def _from_format_1(control: HoldControl, timing: Timing) -> None:
    """Format 1 knew no lag, limit or trip. Those parts start where the tuner was."""
    tracker, local, timing.may_be_ahead = control.tracker, control.tracker.local, True
    tracker.target, tracker.last = tracker.units.in_cube(tracker.next), tracker.next.copy()
    if local.has_read:
        tracker.last = tracker.units.in_box(local.last_good)
        tracker.region.trips.good_place[:] = local.last_good
        local.age = LEARNING if local.first_readings.is_complete else 0


def _find_home(state: dict[str, str], control: HoldControl) -> None:
    """Formats 1 and 2 knew no home. A tuner that was tracking goes on, and any other is timed."""
    tracker, local, place = control.tracker, control.tracker.local, control.tracker.local.centre
    doubts = ("trust.doubts", "trust.resting", "step_test.suspect")
    if is_in_doubt := any(_decoded(state[key]).any() for key in doubts if key in state):
        place = _decoded(state["trust.place"])
    elif local.lost:
        place = local.last_known
    is_tracking = local.age >= LEARNING and not (is_in_doubt or local.lost)
    tracker.supervisor.take_over(tracker.units.bounds.nearest(place), is_tracking)
    if not (is_tracking or control.is_still):
        tracker.steer()
