"""The arguments of eigs that mean the same for one eigenvalue and for several."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _keys
from .._checks import real_number
from .._operators.observables import as_observable, as_observables
from .._operators.operator import Operator
from .._operators.weights import as_guide
from .._vector import SparseVector, as_vector
from .chain import Problem, without_zeros
from .product import samples_columns
from .schemes import SplitStep
from .settings import Settings


class SpectralProblem(Problem):
    """`start` is the vector that the operator is asked about, and functions are tried on."""

    scheme: str

    def __init__(
        self,
        A: Operator,
        settings: Settings,
        which: str,
        step: float | None,
        start: SparseVector,
        trial: Any,
        guide: Any,
        observables: Any,
    ) -> None:
        self.A, self.settings, self.which, self._step, size = A, settings, which, step, A.shape[0]
        self.sign = -1.0 if which == "SR" else 1.0
        self.hints = A._hints(which, start)
        self._doubts = list(self.hints.doubts)
        self._held = _keys.fit(_keys.as_keys(self.zero_keys), size, "zero_keys")
        self.guide = as_guide(guide, size)

        free = start.keys[~_keys.lookup(self._held, start.keys)[0]]
        sample = free if len(free) else start.keys
        self.observables = as_observables(observables, size, sample)
        self.trial = None if trial is None else as_observable(trial, "trial", size, sample)

    def describe(self) -> dict[str, Any]:
        return {
            "operator": repr(self.A),
            "which": self.which,
            "scheme": self.scheme,
            "step": self._step,
            "guided": self.guide is not None,
            "doubts": self._doubts,
            "sampled": samples_columns(self.A, self.settings.m),
        }

    def _images_of(self, keys: np.ndarray, trials: np.ndarray) -> list[SparseVector]:
        """Au for each column u. If A is Hermitian, (Au)ᴴx has none of the noise of its columns."""
        self.A._check_many_keys(keys, "trial")
        reached, columns = self.A._slice(keys)
        return [without_zeros(SparseVector._wrap(reached, columns @ u)) for u in trials.T]

    def _is_complex_with(self, vectors: Sequence[SparseVector | None]) -> bool:
        measured = [f.is_complex for f in (*self.observables.values(), self.trial) if f is not None]
        return any(measured + [v.dtype.kind == "c" for v in (self.A, *vectors) if v is not None])

    def _without_held(self, start: SparseVector) -> SparseVector:
        free = ~_keys.lookup(self._held, start.keys)[0]
        if not free.any():
            raise ValueError("v0 has only keys that are held at zero: start from another key")
        return SparseVector._wrap(start.keys[free], start.values[free])


def as_scheme(which: str, step: Any) -> tuple[str, float | None]:
    if which == "LM":
        if step is not None:
            raise ValueError('step applies only to which="LR" or "SR": leave it out for "LM"')
        return "power", None
    if isinstance(step, SplitStep):
        return "split", step.epsilon
    return "semi-implicit", None if step is None else real_number(step, "step", positive=True)


def as_start(A: Operator, vector: Any) -> SparseVector:
    """A start on the host, of moderate size whatever the caller's scale."""
    start = as_vector(vector, "v0", A.shape[0]).to("cpu")
    if not start.nnz:
        raise ValueError("v0 is zero: give a start with at least one nonzero entry")
    A._check_many_keys(start.keys, "v0")
    return SparseVector._wrap(start.keys, start.values / abs(start.values).max())
