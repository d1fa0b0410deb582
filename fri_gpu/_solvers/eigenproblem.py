"""The arguments of eigs for one eigenvalue, and the defaults for those left out."""

from typing import Any

import numpy as np

from .. import _keys
from .._backends.engine import Backend
from .._backends.operands import SparseSums
from .._operators.observables import Observable
from .._operators.operator import Operator, irregular_vector
from .._results.eigen import EigenResult
from .._results.record import phase_of
from .._vector import SparseVector
from .chain import Chain, Choices
from .pilot import Pilot
from .power import PowerChain
from .settings import Settings
from .spectral import SpectralProblem, as_scheme, as_start
from .step_size import default_step, fit_step
from .workspace import Workspace

_WITNESS_KEYS = 256
_BLOCK_KEYS = 256


class EigenProblem(SpectralProblem):
    result_type = EigenResult

    def __init__(
        self,
        A: Operator,
        settings: Settings,
        which: str,
        step: Any,
        v0: Any,
        trial: Any,
        guide: Any,
        observables: Any,
    ) -> None:
        self.scheme, step = as_scheme(which, step)
        start = as_start(A, A._start(which) if v0 is None else v0)
        super().__init__(A, settings, which, step, start, trial, guide, observables)
        if v0 is None and settings.method == "truncate":
            start = self.hints.truncation_start or start
        self.start = self._without_held(start)
        self._given_start = None if v0 is None else self.start
        self.is_hermitian = self.hints.hermitian and self.scheme != "split"
        if self.trial is not None and self.trial.shape:
            raise ValueError(f"trial must be one vector, not a stack of shape {self.trial.shape}")
        if self.guide and self.observables and self.trial is None:
            self._doubts += self.guide._reweighting_doubts(settings.m)
        self.layout = settings.layout(A.shape[0], self._is_complex_with([start, self.hints.trial]))
        self._image: SparseVector | None = None

    def inputs(self) -> dict[str, Any]:
        return {"A": self.A, "v0": self._given_start, "trial": self.trial, "guide": self.guide}

    def choose(self, backend: Backend) -> Choices:
        hints, start = self.hints, self.start
        pilot = Pilot(backend, self.layout, self.A, self.zero_keys)
        choices: dict[str, Any] = {}
        trial = hints.trial
        step, guess = self._step or hints.step, hints.eigenvalue
        may_shorten = step is None and not hints.hermitian
        if self.scheme != "power" and (step is None or guess is None):
            diagonal, norm = pilot.scales(start)
            step = step or default_step(diagonal, norm)
            guess = self.sign * max(self.sign * diagonal.real) if guess is None else guess
        if trial is None and not hints.positive:
            if step is None or guess is None or self.scheme == "power":
                rough = pilot.dominant(start)[0]
            else:
                rough, guess = pilot.extreme(start, self.sign * step, guess)
                if may_shorten:
                    step, guess, rough = self._suit_spectrum(pilot, step, guess, rough, choices)
            trial = as_trial(rough)
            # A second view of the iterate, which shows if it never settles.
            witness = irregular_vector(_largest_keys(rough, _WITNESS_KEYS))
            choices |= {"witness_keys": witness.keys, "witness_values": witness.values - 1}
        if self.scheme != "power":
            choices |= {"step": step, "shift": guess}
        if trial is not None and self.trial is None:
            choices |= {"trial_keys": trial.keys, "trial_values": trial.values}
        return {name: np.asarray(value) for name, value in choices.items()}

    def _suit_spectrum(
        self, pilot: Pilot, step: float, guess: float, rough: SparseVector, choices: dict[str, Any]
    ) -> tuple[float, Any, SparseVector]:
        """The step and the rough eigenpair again, allowing for complex eigenvalues near these keys.

        Those can make any step slow, so an eigenvector that is exact also becomes the start.
        """
        keys = _largest_keys(rough, _BLOCK_KEYS)
        if (fit := fit_step(pilot.block(keys), self.sign, step)) is None:
            return step, guess, rough
        if self._given_start is None and len(keys) + len(self.zero_keys) == self.layout.size:
            exact = SparseVector(keys, fit.vector)
            choices |= {"start_keys": exact.keys, "start_values": exact.values}
            return fit.step, fit.eigenvalue, exact
        if fit.step < step:
            rough, guess = pilot.extreme(self.start, self.sign * fit.step, guess)
        return fit.step, guess, rough

    def chain(self, space: Workspace, choices: Choices) -> Chain:
        if "start_keys" in choices:
            self.start = SparseVector._wrap(choices["start_keys"], choices["start_values"])
        return PowerChain(space, self, choices)

    def trial_vector(self, choices: Choices) -> SparseVector | None:
        """u, unless it is all ones or a function."""
        if "trial_keys" in choices:
            keys = _keys.widen(choices["trial_keys"], self.layout.words)
            return SparseVector._wrap(keys, choices["trial_values"])
        return None if self.trial is None else _as_sparse(self.trial)

    def image_of(self, trial: SparseVector) -> SparseVector:
        """Au, computed once for all replicas."""
        if self._image is None:
            (self._image,) = self._images_of(trial.keys, trial.values[:, None])
        return self._image


def as_trial(rough: SparseVector) -> SparseVector | None:
    """None, for all ones, if a rough eigenvector has one sign. Otherwise itself, normalised."""
    values = rough.values.astype(np.promote_types(rough.dtype, float))
    if abs(values.sum()) >= 0.999 * abs(values).sum():
        return None
    largest = values[np.argmax(abs(values))]
    return SparseVector._wrap(rough.keys, values / (np.linalg.norm(values) * phase_of(largest)))


def _largest_keys(vector: SparseVector, count: int) -> np.ndarray:
    """In increasing order."""
    return vector.keys[np.sort(np.argsort(-abs(vector.values))[:count])]


def _as_sparse(trial: Observable) -> SparseVector | None:
    if isinstance(trial.probe, SparseSums) and trial.weight is None:
        return SparseVector._wrap(trial.probe.keys, trial.probe.weights.conj())
    return None
