"""Selected configuration interaction: solve among some determinants, add neighbours, repeat."""

import numpy as np

from .. import _keys
from .._operators.columns import list_entries
from ._molecule_columns import MoleculeColumns
from ._molecule_determinants import Diagonal

_GROWTH = 3
# The share of its second-order correction by which an energy is taken to be uncertain.
_DOUBT = 0.1


class Selection:
    """The first eigenpairs of sign·H among these increasing keys, in order of their estimates.

    Given an `anchor`, one of the keys, only the first state that has much of it is kept.

    Attributes
    ----------
    vectors
        One column for each state.
    estimates, doubts
        Each eigenvalue with a second-order correction for the determinants outside, and a rough
        size of what that misses.
    column_norm
        The largest ℓ¹ norm of the keys' columns, without the diagonal.
    """

    def __init__(
        self,
        columns: MoleculeColumns,
        diagonal: Diagonal,
        sign: int,
        keys: np.ndarray,
        n_states: int,
        anchor: np.ndarray | None = None,
    ) -> None:
        from scipy.linalg import eigh
        from scipy.sparse import csr_array

        self.keys = keys
        self._operator, self._wanted = (columns, diagonal, sign), (n_states, anchor)
        rows, values, positions = list_entries(columns, keys)
        self.column_norm = float(np.bincount(positions, abs(values), len(keys)).max())
        reached, places = _keys.unique(np.concatenate([keys, rows]))
        inside, rows = places[: len(keys)], places[len(keys) :]
        outside = np.delete(np.arange(len(reached)), inside)
        coupling = csr_array((sign * values, (rows, positions)), (len(reached), len(keys)))
        levels = sign * diagonal._evaluate(reached)

        matrix = coupling[inside].toarray() + np.diag(levels[inside])
        energies, vectors = eigh(matrix, subset_by_index=(0, min(n_states, len(keys)) - 1))
        if anchor is not None:
            amplitudes = abs(vectors[_keys.search(keys, anchor)[0]])
            state = [np.argmax(amplitudes >= amplitudes.max() / 4)]
            energies, vectors = energies[state], vectors[:, state]
        # The shift of a two-level system stays finite where a neighbour is degenerate.
        gaps, pulls = abs(levels[outside, None] - energies) / 2, (coupling @ vectors)[outside]
        gains = np.sqrt(gaps**2 + pulls**2) - gaps
        corrections = gains.sum(axis=0)
        order = np.argsort(energies - corrections)
        self.vectors, self.estimates = vectors[:, order], (energies - corrections)[order]
        self.doubts = _DOUBT * corrections[order]
        self._neighbours = reached[outside]
        self._shares = (gains / np.maximum(corrections, 1e-300))[:, order]

    def rivals(self) -> np.ndarray:
        """Which states may in truth be the first."""
        return self.estimates - self.doubts <= self.estimates[0] + self.doubts[0]

    def enlarged(self, size: int, for_all: bool) -> np.ndarray:
        """Up to `size` increasing keys: these, and the neighbours that most lower the rivals."""
        scores = self._shares @ (self.rivals() | for_all)
        best = np.argsort(-scores, kind="stable")[: max(0, size - len(self.keys))]
        return _keys.unique(np.concatenate([self.keys, self._neighbours[best]]))[0]

    def grown(self, size: int, for_all: bool = False) -> "Selection":
        """With `for_all`, the space grows for every state, and not only for the rivals."""
        if size <= len(self.keys):
            return self
        smaller = self.grown(size // _GROWTH, for_all)
        if not len(smaller._neighbours):
            return smaller
        return Selection(*self._operator, smaller.enlarged(size, for_all), *self._wanted)
