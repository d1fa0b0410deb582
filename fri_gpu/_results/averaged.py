"""Results that are averages over the steps after a burn-in."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

from .._checks import whole_number
from .._errors import ConvergenceError
from .._statistics import (
    SHIFT,
    TOO_SHORT,
    Estimate,
    choose_discard,
    diagnose,
    estimate,
    outlasts_cut,
)
from .result import Result

_GLANCE_STEPS = 20_000
_UNSETTLED = 1e-4  # relative variation, which in a run without noise is a failure to converge


class Ratio(NamedTuple):
    """⟨numerator⟩/⟨denominator⟩, of shapes (replicas, steps, ...) and (replicas, steps)."""

    numerator: np.ndarray
    denominator: np.ndarray | None = None

    def after(self, discard: int) -> "Ratio":
        return self._steps(slice(discard, None))

    def _steps(self, steps: slice) -> "Ratio":
        bottom = self.denominator
        return Ratio(self.numerator[:, steps], None if bottom is None else bottom[:, steps])

    def per_step(self) -> np.ndarray:
        if self.denominator is None:
            return self.numerator
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.numerator.T / self.denominator.T).T

    def scalar(self) -> "Ratio":
        """Itself, or for an array the component that has moved most."""
        if self.numerator.ndim == 2:
            return self
        return Ratio(self.numerator[:, :, *self.liveliest()], self.denominator)

    def liveliest(self) -> Any:
        """The index of the component that has moved most."""
        sample = self._steps(slice(None, None, max(1, self.numerator.shape[1] // 256)))
        values = np.nan_to_num(sample.per_step()[0], posinf=0, neginf=0)
        movement = abs(values - values[-1]).mean(axis=0)
        return tuple(map(int, np.unravel_index(np.argmax(movement), np.shape(movement))))


def coarse(series: np.ndarray) -> Ratio:
    """A series that only vouches for the others. Its last digits must not prolong the burn-in."""
    end = series[:, -1].mean()
    with np.errstate(over="ignore"):
        return Ratio(np.round(np.clip(series / (end or 1), 0, 1e100), 3))


class AveragedResult(Result):
    @property
    def observables(self) -> dict[str, Estimate]:
        return {name: self._estimate(name) for name in self._record.settings["observables"]}

    @property
    def discard(self) -> int:
        """The steps of burn-in. Set it to change the estimates, or to None to have it chosen."""
        given = self._record.discard
        return given if given is not None and given < self.n_iter else self._chosen_discard

    @discard.setter
    def discard(self, steps: int | None) -> None:
        if steps is not None:
            steps = whole_number(steps, "discard", 0, self.n_iter - 1)
        self._record = replace(self._record, discard=steps)

    @property
    def warnings(self) -> list[str]:
        known_before = self._record.settings.get("doubts", [])
        return [*known_before, *self._cached("warnings", self._find_warnings)]

    def extend(self, n_iter: Any) -> Self:
        """The result of `n_iter` more steps (or an `Until`), as if the run had never stopped."""
        return self._continued(n_iter)

    @property
    @abstractmethod
    def _ratios(self) -> dict[str, Ratio]:
        """The series of each estimate, the main one first."""

    def _as_reported(self, name: str, values: np.ndarray) -> np.ndarray:
        """The quantity that these values of a ratio stand for."""
        return values

    def _settling(self) -> list[Ratio]:
        """The scalar series that must have settled for the burn-in to end."""
        return self._moving(self._ratios)

    def _moving(self, ratios: dict[str, Ratio]) -> list[Ratio]:
        """Scalar series, without those that vary only by rounding, which must decide nothing."""
        scalars = {name: ratio.scalar() for name, ratio in ratios.items()}
        return [r for name, r in scalars.items() if self._varies(name, r, self._resolution)]

    def _varies(self, name: str, ratio: Ratio, tolerance: float, discard: int = 0) -> bool:
        """Whether any step differs from the last by more than this share of the series' size."""
        top, bottom = ratio.after(discard)
        weights = np.ones((1, 1)) if bottom is None else bottom
        if not weights[0, -1]:
            return True
        last = top[0, -1] / weights[0, -1]
        size = max(abs(last), self._scale(name, ratio)) * abs(weights).mean()
        return bool(abs(top - last * weights).max() > tolerance * size)

    def _scale(self, name: str, ratio: Ratio) -> float:
        """The size that an estimate's rounding errors are relative to, if it converges to zero."""
        size = 1.0 if ratio.denominator is None else abs(ratio.denominator).max()
        return float(abs(ratio.numerator).max() / size) if size else 0.0

    @cached_property
    def _chosen_discard(self) -> int:
        try:
            return max((choose_discard(*ratio) for ratio in self._settling()), default=0)
        except ConvergenceError:
            return 0  # so that a run without an estimate can still be printed and plotted

    @property
    def _resolution(self) -> float:
        return 1e-10 if self._record.settings["precision"] == "double" else 1e-5

    @property
    def _damping(self) -> str:
        """The remedy for an iteration that oscillates."""
        return SHIFT if self._record.settings["scheme"] == "power" else "lower `step`"

    def _estimate(self, name: str) -> Estimate:
        def compute() -> Estimate:
            found = estimate(*self._kept(name))
            if not self._record.is_exact(self.discard):
                return found
            is_eigenvalue = name.partition("[")[0] == "eigenvalue"
            scale = self._scale(name, self._ratios[name]) if is_eigenvalue else 0.0
            return self._printable(found, scale)

        return self._cached(("estimate", name), compute)

    def _kept(self, name: str) -> Ratio:
        return self._ratios[name].after(self.discard)

    def _find_warnings(self) -> list[str]:
        messages = []
        if self._record.discard not in (None, self.discard):
            messages.append(
                f"the run ended before its burn-in did, so only {self.discard} steps are discarded"
            )
        is_exact = self._record.is_exact(self.discard)
        for name, whole in self._ratios.items():
            ratio = whole.scalar()
            scale = self._scale(name, ratio)
            kept = ratio.after(self.discard)
            faults = diagnose(
                *kept, name=name, resolution=self._resolution, scale=scale, damping=self._damping
            )
            looks_like_noise = all(TOO_SHORT in fault for fault in faults)
            if (
                is_exact
                and looks_like_noise
                and self._varies(name, ratio, _UNSETTLED, self.discard)
            ):
                faults = [
                    f"{name} has not converged: nothing was sampled, so its variation is not "
                    f"noise, and its error bar means nothing. Raise n_iter, or {self._damping}"
                ]
            if not faults and self._burn_in_reaches(2) and outlasts_cut(*ratio, self.discard):
                faults = [
                    f"{name} is still drifting: its start shows right up to the longest burn-in, "
                    f"half of the run. Raise n_iter to about {4 * self.n_iter}"
                ]
            messages += faults
        return messages

    def _burn_in_reaches(self, parts: int) -> bool:
        """Whether a noisy run's chosen burn-in takes one of this many equal parts of it."""
        is_long = self._record.discard is None and self.discard >= self.n_iter // parts
        return is_long and not self._record.is_exact(self.discard)

    def _cached(self, key: Any, compute: Callable[[], Any]) -> Any:
        """Analyses of long runs take seconds, and depend only on the burn-in."""
        cache = self.__dict__.setdefault("_analyses", {})
        if (key, self.discard) not in cache:
            cache[key, self.discard] = compute()
        return cache[key, self.discard]

    def _shown_series(self) -> dict[str, Callable[[], np.ndarray]]:
        names = self._record.settings["observables"]
        return {name: partial(lambda name: self._ratios[name].per_step(), name) for name in names}

    def _about_steps(self) -> str:
        return f", the first {self.discard} discarded"

    def _glance(self) -> str:
        start = max(self.n_iter // 2, self.n_iter - _GLANCE_STEPS)
        series = {name: values[:, start:] for name, values in self._record.series.items()}
        recent = type(self)(replace(self._record, series=series, discard=0))
        return "" if recent._failure() else recent._headline()

    def _headline(self) -> str:
        scalars = [name for name, ratio in self._ratios.items() if ratio.numerator.ndim == 2]
        return f"{scalars[0]} ≈ {self._estimate(scalars[0])}" if scalars else ""

    def _has_reached(self, stderr: float, name: str | None) -> bool:
        if self._failure():
            return True  # more steps would not help
        if self._burn_in_reaches(4):
            return False  # of many checks on an unsettled run, one would pass by chance
        errors = [np.max(estimate.stderr) for estimate in self._targets(name)]
        return max(errors) <= stderr and not self._cached("warnings", self._find_warnings)

    def _targets(self, name: str | None) -> list[Estimate]:
        return list(self.observables.values()) if name is None else [self._estimate(name)]
