"""The default ε of the semi-implicit scheme."""

from typing import NamedTuple

import numpy as np

_CUTS = 0.5 ** (np.arange(21) / 2)
_ROUNDING = 1e-6  # a block may come from a run in single precision


class Fit(NamedTuple):
    """A step, and the wanted eigenpair of the block that it suits."""

    step: float
    eigenvalue: complex
    vector: np.ndarray


def default_step(diagonal: np.ndarray, off_diagonal_norm: float) -> float:
    """ε‖R‖₁ = 1, so by Gershgorin's theorem no eigenvalue of I + εR lies left of zero."""
    scale = off_diagonal_norm + np.ptp(diagonal.imag)
    return float(1 / (scale or np.ptp(diagonal.real) or abs(diagonal).max() or 1))


def fit_step(block: np.ndarray, sign: float, step: float) -> Fit | None:
    """The ε, up to `step`, that converges soonest for a dense block with a complex spectrum.

    |1 + εΔ| also rises with |Im Δ|, so an eigenvalue that differs by Δ from the wanted one outgrows
    it unless ε < 2|Re Δ|/|Δ|². None if no such eigenvalue can, or if no ε will do.
    """
    scaled = sign * step * block
    rest = scaled - np.diag(scaled.diagonal().real)
    is_hermitian = abs(rest - rest.conj().T).max() <= _ROUNDING * abs(rest).max()
    if is_hermitian or (rest == abs(rest)).all():  # the second by Perron's theorem
        return None
    values, vectors = np.linalg.eig(scaled)
    first = np.argmax(values.real)
    value, vector = values[first], vectors[:, first]
    if abs(values.imag).max() <= _ROUNDING:
        return None
    if np.isrealobj(block):
        if value.imag:  # no ε parts a conjugate pair
            return None
        value, vector = value.real, vector.real
    best, least = 1.0, np.inf
    for cut in _CUTS:
        if (factor := _contraction(cut * (scaled - value * np.eye(len(block))))) >= least:
            break
        best, least = cut, factor
    return Fit(best * step, sign * value / step, vector) if least < 1 else None


def _contraction(z: np.ndarray) -> float:
    """The factor by which the slowest unwanted mode falls in a step, for z = ε(A − λ)."""
    changes = np.linalg.eigvals(z / (1 + np.maximum(0, -z.diagonal().real))[:, None])
    return float(abs(1 + np.delete(changes, np.argmin(abs(changes)))).max(initial=0))
