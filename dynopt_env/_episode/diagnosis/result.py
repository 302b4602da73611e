"""What `diagnose` returns."""

import functools
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dynopt_env._episode.diagnosis.recorder import MetricSamples, Recorder
from dynopt_env._episode.ledger import Ledger
from dynopt_env._episode.measures import measures_of
from dynopt_env._support.checks import Floats, InputError


class Profile(NamedTuple):
    """The error in up to 50 equal parts of a period, as a mean over all periods.

    Attributes:
        evaluations: The number of evaluations from the change to the end of each part.
        error: The mean error in each part.
        wrong_peak: How much of `error` comes from being on the wrong peak. It is None if the error
            cannot be split.
        climbing: The rest of `error`, or None if the error cannot be split.
    """

    evaluations: NDArray[np.int64]
    error: Floats
    wrong_peak: Floats | None
    climbing: Floats | None


class PeakHistory(NamedTuple):
    """What happened to each peak. Each array has a row for each period.

    The columns are the problem's components, in the problem's own order.

    Attributes:
        best: The column of the peak that has the optimum.
        found: Whether some point of that period came near the peak's centre.
        held: The share of the period during which the best point was on that peak. It is None if
            the error cannot be split.
    """

    best: NDArray[np.int64]
    found: NDArray[np.bool_]
    held: NDArray[np.float32] | None


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What `diagnose` returns: where the offline error of a run comes from.

    Take the best point since the last change, and the peak that it is on. The top of that peak
    splits the error in two, so that `offline_error == wrong_peak + climbing`. The error cannot be
    split if the optimum is not known, or if a point's value does not come from a single component.
    Other figures that need the optimum are NaN if it is not known.

    Attributes:
        offline_error: The same value as `run` gives.
        wrong_peak: The mean gap from the optimum to the top of the peak that the best point is on.
            It is None if the error cannot be split.
        climbing: The mean gap from that top to the best point, or None if the error cannot be
            split.
        peaks_found: The mean share of the visible peaks that some point of a period came near. A
            peak is visible if no other peak covers its centre. Near means within 1% of the box's
            width, as a root mean square over the axes. It is None if the problem lists no peaks.
        target_error: The value that was given to `diagnose`.
        target_reached: The share of the periods in which the error fell to `target_error`.
        evaluations_to_target: How many evaluations that took, as a mean over those periods.
        first_period_share: The share of the whole error that was made in the first period.
        spread: The standard deviation of a period's points, as a share of the box's width. Uniform
            random points have 0.29.
        metrics: The mean of each value that the agent's own `metrics()` returns, by name.
        period_offline_errors: `offline_error` for each period.
        period_wrong_peak: `wrong_peak` for each period, or None.
        period_climbing: `climbing` for each period, or None.
        period_peaks_found: `peaks_found` for each period, or None.
        period_evaluations_to_target: `evaluations_to_target` for each period. It is NaN for a
            period that did not reach the target.
        period_spreads: `spread` for each period.
        period_metrics: `metrics` for each period, by name.
        profile: How the error and its two parts change within a period.
        peaks: Which peaks were the best, were found and were held in each period. It is None if the
            problem lists no peaks.
    """

    offline_error: float
    wrong_peak: float | None
    climbing: float | None
    peaks_found: float | None
    target_error: float
    target_reached: float
    evaluations_to_target: float
    first_period_share: float
    spread: float
    metrics: dict[str, float]
    period_offline_errors: Floats = field(repr=False)
    period_wrong_peak: Floats | None = field(repr=False)
    period_climbing: Floats | None = field(repr=False)
    period_peaks_found: Floats | None = field(repr=False)
    period_evaluations_to_target: Floats = field(repr=False)
    period_spreads: Floats = field(repr=False)
    period_metrics: dict[str, Floats] = field(repr=False)
    profile: Profile = field(repr=False)
    peaks: PeakHistory | None = field(repr=False)


def diagnosis_of(ledger: Ledger, recorder: Recorder, samples: MetricSamples) -> Diagnosis:
    errors, offline_error = ledger.period_offline_errors, measures_of(ledger)["offline_error"]
    begun = slice(len(errors))
    periods, parts = recorder.periods[begun], recorder.parts
    if not np.allclose(_mean(periods, "error"), errors, rtol=1e-9, atol=0, equal_nan=True):
        raise InputError(
            "This run cannot be diagnosed: a wrapper or the agent changed or reset the problem "
            "within a period, or took back some evaluations."
        )
    is_known, weights = ledger.optimum_known, ledger.period_weights
    mean = functools.partial(_mean_of_known, weights)
    wrong_peak = climbing = period_wrong_peak = part_wrong_peak = held = peaks = found = None
    if recorder.has_split and is_known:
        period_wrong_peak = _mean(periods, "wrong_peak")
        part_wrong_peak = _mean(parts, "wrong_peak")
        wrong_peak, climbing = _exact_parts(offline_error, mean(period_wrong_peak))
        held = recorder.held[begun]
    if recorder.has_peaks:
        found = _ratio(recorder.found[begun].sum(axis=1), periods["visible"])
        peaks = PeakHistory(periods["best_peak"].copy(), recorder.found[begun], held)
    to_target = np.where(periods["to_target"] > 0, periods["to_target"], math.nan)
    spreads = np.sqrt(np.maximum(_mean(periods, "squares"), 0.0) / recorder.dimension)
    part_errors = _mean(parts, "error")
    metrics = {name: _ratio(*sums[begun].T) for name, sums in samples.sums.items()}
    return Diagnosis(
        offline_error=offline_error,
        wrong_peak=wrong_peak,
        climbing=climbing,
        peaks_found=None if found is None else mean(found),
        target_error=recorder.target_error,
        target_reached=mean(np.isfinite(to_target)) if is_known else math.nan,
        evaluations_to_target=mean(to_target),
        first_period_share=float(_ratio(errors[0] * weights[0], (errors * weights).sum())),
        spread=mean(spreads),
        metrics={name: mean(values) for name, values in metrics.items()},
        period_offline_errors=errors,
        period_wrong_peak=period_wrong_peak,
        period_climbing=_rest(errors, period_wrong_peak),
        period_peaks_found=found,
        period_evaluations_to_target=to_target,
        period_spreads=spreads,
        period_metrics=metrics,
        profile=Profile(
            recorder.part_ends, part_errors, part_wrong_peak, _rest(part_errors, part_wrong_peak)
        ),
        peaks=peaks,
    )


def _exact_parts(whole: float, part: float) -> tuple[float, float]:
    """Two numbers whose sum is exactly `whole`, since one of the two subtractions is exact."""
    rest = whole - min(part, whole)
    return whole - rest, rest


def _rest(whole: Floats, part: Floats | None) -> Floats | None:
    return None if part is None else whole - part


def _mean(records: Any, name: str) -> Floats:
    return _ratio(records[name], records["evaluations"])


def _ratio(above: Any, below: Any) -> Any:
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.divide(above, below)


def _mean_of_known(weights: Floats, values: Any) -> float:
    known = ~np.isnan(values)
    return float(np.average(values[known], weights=weights[known])) if known.any() else math.nan
