"""The arguments of eigs for several eigenvalues, and the defaults for those left out."""

from functools import cached_property
from typing import Any

import numpy as np

from .._backends.engine import Backend
from .._operators.observables import Observable, inner_products
from .._operators.operator import Operator
from .._random import hash_keys, unit_interval
from .._results.subspace import SubspaceResult
from .._vector import SparseVector, as_values
from .chain import Chain, Choices
from .pilot import Pilot
from .product import samples_columns
from .settings import Settings
from .small_space import SmallSolution, solve_small
from .spectral import SpectralProblem, as_scheme, as_start
from .subspace import SubspaceChain
from .workspace import Workspace

_SPARE_TRIALS = 4
_ADMIXTURE = 0.02
_LONGEST_SPACING = 256
_WIDTH_MARGIN = 1.05
_STEP_CUTS = 0.5 ** np.arange(24)


class SubspaceProblem(SpectralProblem):
    """The small solve may put levels in the wrong order. So there are more trial vectors than
    iterates, and each start has a little of the later levels, which grows if it belongs.
    """

    result_type = SubspaceResult

    def __init__(
        self,
        A: Operator,
        k: int,
        settings: Settings,
        which: str,
        step: Any,
        v0: Any,
        trial: Any,
        guide: Any,
        observables: Any,
    ) -> None:
        self.k, size = k, A.shape[0]
        scheme, step = as_scheme(which, step)
        if scheme == "split":
            raise ValueError("SplitStep finds one eigenvalue: for k > 1 give step as a number")
        self.scheme = "power" if which == "LM" else "explicit"
        given = [as_start(A, v) for v in _as_list(v0, k, size)]
        first = given[0] if given else as_start(A, A._start(which))
        super().__init__(A, settings, which, step, first, trial, guide, observables)
        self._given = [self._without_held(v) for v in given]
        if self.trial is not None and (len(self.trial.shape) != 1 or self.trial.shape[0] < k):
            raise ValueError(f"trial must be a stack of at least k={k} vectors, one in each row")
        self._is_complex = self._is_complex_with(given)
        has_pairs = self._small.eigenvalues[:k].imag.any()
        self.layout = settings.layout(size, self._is_complex or bool(has_pairs))
        self._default_trial: Observable | None = None
        self._image_stack: Observable | None = None
        if self._step is not None and self._lead(self._step) < 1:
            self._doubts.append(
                "the step is too large, so eigenvalues far from the real axis can displace the "
                "wanted ones: lower `step`, or leave it out"
            )

    def describe(self) -> dict[str, Any]:
        return super().describe() | {"k": self.k, "complex": self._is_complex}

    def inputs(self) -> dict[str, Any]:
        starts = {f"v0[{i}]": v for i, v in enumerate(self._given)}
        return {"A": self.A, "trial": self.trial, "guide": self.guide, **starts}

    def choose(self, backend: Backend) -> Choices:
        small, k = self._small, self.k
        count = min(len(small.keys), 2 * k + _SPARE_TRIALS)
        left, right = (self._basis(vectors, count) for vectors in (small.left, small.right))
        if not small.is_closed:
            pattern = unit_interval(hash_keys(np.arange(1, count * k + 1, dtype=np.uint64)))
            right = right[:, :k] + right @ (2 * _ADMIXTURE * (pattern.reshape(count, k) - 0.5))
        a, b = (0.0, 1.0) if self.which == "LM" else self._explicit_step(backend)
        # Between orthogonalisations the first vector gains about e-fold on the last.
        growths = abs(a + b * small.eigenvalues[:k])
        rate = np.log(growths.max() / growths.min()) if growths.all() else np.inf
        return {
            "keys": small.keys,
            "trials": left,
            "starts": right[:, :k],
            "propagator": np.array([a, b]),
            "spacing": np.array(int(np.clip(1 / max(rate, 1e-9), 1, _LONGEST_SPACING))),
        }

    def chain(self, space: Workspace, choices: Choices) -> Chain:
        return SubspaceChain(space, self, choices)

    def starts(self, choices: Choices) -> list[SparseVector]:
        if len(self._given) == self.k:
            return self._given
        return [SparseVector(choices["keys"], column) for column in choices["starts"].T]

    def trial_stack(self, choices: Choices) -> Observable:
        if self.trial is not None:
            return self.trial
        if self._default_trial is None:
            vectors = [SparseVector(choices["keys"], column) for column in choices["trials"].T]
            self._default_trial = self._stack(vectors)
        return self._default_trial

    def image_stack(self, choices: Choices) -> Observable | None:
        """AU, where it gives a quieter estimate."""
        is_wanted = self.hints.hermitian and self.trial is None
        if is_wanted and self._image_stack is None and samples_columns(self.A, self.settings.m):
            self._image_stack = self._stack(self._images_of(choices["keys"], choices["trials"]))
        return self._image_stack

    def _stack(self, vectors: list[SparseVector]) -> Observable:
        return inner_products(vectors, self.layout.size, (len(vectors),))

    @cached_property
    def _small(self) -> SmallSolution:
        seed = None
        if self._given:
            keys = np.concatenate([v.keys for v in self._given])
            seed = SparseVector(keys, np.concatenate([abs(v.values) for v in self._given]))
        small = solve_small(self.A, self.which, 2 * self.k, seed, self._held)
        if len(small.keys) < self.k:
            raise ValueError(f"k={self.k}, but the start reaches only {len(small.keys)} keys")
        return small

    def _basis(self, vectors: np.ndarray, count: int) -> np.ndarray:
        """Orthonormal columns that span the first eigenvectors in order, real in a real run."""
        vectors = vectors[:, :count]
        if not self.layout.is_complex:
            # The real and imaginary part of one vector span the same plane as a conjugate pair.
            is_second = self._small.eigenvalues[:count].imag < 0
            vectors = np.where(is_second, vectors.imag, vectors.real)
        return np.linalg.qr(vectors)[0]

    def _explicit_step(self, backend: Backend) -> tuple[float, float]:
        """K = I ± ε(A − λ₁). With ε = 1/width, the far end of the spectrum maps to about zero."""
        small, step = self._small, self._step
        edge = float(small.eigenvalues[0].real)
        if step is None:
            width = abs(small.eigenvalues - edge).max()
            if not small.is_closed:
                far = SparseVector(small.keys, self._basis(small.right[:, ::-1], 1)[:, 0] + 1e-3)
                pilot = Pilot(backend, self.layout, self.A, self.zero_keys)
                width = max(width, pilot.dominant(far, edge)[1])
            step = max(_STEP_CUTS / (_WIDTH_MARGIN * width or 1.0), key=self._lead)
        b = self.sign * step
        return 1 - b * edge, b

    def _lead(self, step: float) -> float:
        """The factor by which the wanted levels of a complex spectrum outgrow the rest in a step.

        |1 + ελ| also rises with |Im λ|, so it ranks by the real part only if ε is small enough.
        """
        values = self._small.eigenvalues
        offsets = (values - values[0].real) * self.sign
        rounding = 1e-9 * abs(offsets).max()
        is_behind = offsets.real < offsets[self.k - 1].real - rounding
        if abs(offsets.imag).max() <= rounding or not is_behind.any():
            return np.inf
        growths = abs(1 + step * offsets)
        with np.errstate(divide="ignore"):
            return float(growths[: self.k].min() / growths[is_behind].max())


def _as_list(v0: Any, k: int, size: int) -> list[Any]:
    """No start, one that only shows where to look, or one for each eigenvalue."""
    if v0 is None or isinstance(v0, SparseVector):
        return [] if v0 is None else [v0]
    items = v0 if isinstance(v0, list | tuple) else ()
    if not any(isinstance(v, SparseVector) or hasattr(v, "tocoo") for v in items):
        v0 = as_values(v0.toarray() if hasattr(v0, "toarray") else v0, "v0")
        v0 = v0[None] if v0.ndim == 1 else v0.T if v0.shape[-1] != size else v0
    if len(v0) not in (1, k):
        raise ValueError(f"v0 must be one vector or k={k} of them, not {len(v0)}")
    return list(v0)
