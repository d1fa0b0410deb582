"""Reasons to distrust an error bar."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ._averages import estimate
from ._series import RESOLUTION, as_series, fluctuations, join_parts
from ._spectrum import cosine_modes, critical_ratio, replicas_disagree

SHIFT = "shift the operator so that a single eigenvalue has the largest modulus"
TOO_SHORT = "is too short for a reliable error bar"
_MIN_TIMES = 50  # autocorrelation times in all replicas together
_MIN_TIMES_EACH = 10
_TAU_DOF = 20
_DRIFT_MODES = 24
_DRIFT_CHANCE = 1e-5
_END_POWER = 200
_DECAY_TIMES = 2.0 ** np.arange(2, -7, -1)  # as fractions of the run
_PREDICTED_STEPS = 512
_PREDICTION_ORDER = 16
_UNPREDICTED_SHARE = 1e-3  # noise leaves more, unless it stays coherent for thousands of steps


def diagnose(
    numerator: ArrayLike,
    denominator: ArrayLike | None = None,
    *,
    name: str,
    resolution: float = RESOLUTION,
    scale: float = 0.0,
    damping: str = SHIFT,
) -> list[str]:
    """One line for each fault of a scalar series (replicas, steps) that has lost its burn-in.

    It is too short if it spans under 50τ in all, or under 10τ in each replica. It drifts if a
    decaying exponential explains more of its slow modes than chance would. Its replicas disagree
    if their means scatter more than their own fluctuations allow. It oscillates if it swings
    quickly, yet each step follows from those before. A ratio is unsafe if the denominator's mean
    is within three standard errors of zero.

    Variation below resolution × max(|mean|, scale) is rounding, and is no fault. Give a `scale`
    for a quantity that may converge to zero. `damping` is the remedy to name for an oscillation.
    """
    top, bottom = as_series(numerator, denominator, scalar=True)
    steps = top.shape[1]
    if top.size == 1:
        return [f"{name} has one sample, too short for an error bar: {_advice(2 * _MIN_TIMES)}"]
    series = fluctuations(top, bottom)
    rounding = resolution * max(abs(series.mean[0]), scale)

    faults: dict[str, str] = {}
    for sums, variance in zip(series.sums[0], series.variance[0], strict=True):
        if np.sqrt(variance) * series.unit[0] > rounding:
            modes = cosine_modes(sums, steps) / np.sqrt(variance)
            faults |= _faults(modes, steps)
            is_quick = steps > 1 and np.mean(modes[:, 1 : _TAU_DOF + 1] ** 2) < 1
            if is_quick and not faults and _is_predictable(top, bottom, rounding):
                faults["oscillation"] = (
                    f"oscillates and has not converged: raise n_iter, or {damping}"
                )
    if np.sqrt(series.variance.sum()) * series.unit[0] > rounding:
        faults |= _denominator_faults(bottom)
    return [f"{name} {fault}" for fault in faults.values()]


def _faults(modes: np.ndarray, steps: int) -> dict[str, str]:
    """Check one real series of variance 1, given as cosine modes of shape (replicas, modes)."""
    replicas = len(modes)
    faults = {}
    # Where errors cancel from step to step, the slow modes hold little but the run's two ends.
    # These mimic a drift or a stray replica, so the noise is never taken to be below their size.
    floor = min(0.2, _END_POWER / steps)
    drift = _drift(modes, floor)
    power = (modes**2).sum(axis=0)
    disagree = replicas > 1 and steps > 1 and replicas_disagree(power, replicas, floor)

    # A fixed band gives a steadier τ than the error bar's own, and so fewer false alarms.
    band = max(1, _TAU_DOF // replicas)
    slow = (modes - drift)[:, 1 : band + 1]
    tau = max(1.0, float(np.mean(slow**2))) if slow.size else 1.0
    needed = tau * max(_MIN_TIMES / replicas, _MIN_TIMES_EACH)
    # The τ of a short run is too low, so the advice has a margin.
    advice = _advice(4 * max(needed, steps))

    if steps < needed:
        faults["short"] = (
            f"{TOO_SHORT}, with a length of {steps} and an "
            f"autocorrelation time of {_rounded(tau)} or more: {advice}"
        )
    if drift.any():
        faults["drift"] = f"is still drifting after the burn-in: {advice}"
    if disagree:
        faults["replicas"] = (
            f"has {replicas} replicas that disagree beyond their error bars: raise m, or {advice}"
        )
    return faults


def _drift(modes: np.ndarray, floor: float) -> np.ndarray:
    """The modes of the decay that all replicas share, or zeros if none is significant."""
    replicas, count = modes.shape
    drift = np.zeros(count)
    band = slice(1, 1 + max(6, _DRIFT_MODES // replicas))
    slow = modes[:, band]
    if slow.size < 3 or not slow.any():
        return drift
    decays = cosine_modes(np.exp(-np.linspace(0, 1, count) / _DECAY_TIMES[:, None]), count)
    decays /= np.linalg.norm(decays[:, band], axis=1, keepdims=True)
    amplitudes = decays[:, band] @ slow.mean(axis=0)
    best = np.argmax(abs(amplitudes))
    explained = replicas * amplitudes[best] ** 2
    dof = slow.size - 1
    noise = max(floor, (np.sum(slow**2) - explained) / dof)
    if explained > critical_ratio(1, dof, _DRIFT_CHANCE) * noise:
        drift = amplitudes[best] * decays[best]
    return drift


def _is_predictable(top: np.ndarray, bottom: np.ndarray | None, rounding: float) -> bool:
    """Whether a linear recurrence gives the last steps of the first replica almost exactly."""
    end = np.s_[:1, -_PREDICTED_STEPS:]
    tail = fluctuations(top[end], None if bottom is None else bottom[end])
    order = min(_PREDICTION_ORDER, tail.steps // 5)
    if order < 4:
        return False
    windows = sliding_window_view(join_parts(tail.sums)[0, 0], order + 1)
    windows = windows - windows.mean(axis=0)
    past, present = windows[:, :-1], windows[:, -1]
    missed = present - past @ np.linalg.lstsq(past, present)[0]
    varies = present.std() * tail.unit[0] > rounding
    return bool(varies and missed.var() < _UNPREDICTED_SHARE * present.var())


def _denominator_faults(denominator: np.ndarray | None) -> dict[str, str]:
    if denominator is None:
        return {}
    weight = estimate(denominator)
    if abs(weight.mean) > 3 * weight.stderr:
        return {}
    return {
        "denominator": f"is a ratio whose denominator, {weight}, cannot be told from zero: "
        "raise m or n_iter, or use a trial vector closer to the solution"
    }


def _advice(steps: float) -> str:
    return f"raise n_iter to leave about {_rounded(steps)} steps after the burn-in"


def _rounded(value: float) -> int:
    """To two significant digits."""
    return int(round(value, min(0, 1 - math.floor(math.log10(value)))))
