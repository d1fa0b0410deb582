"""What the lattice Hamiltonians share: their start, trial vector, step and first guess."""

from abc import ABC, abstractmethod

import numpy as np

from .._backends.operands import Columns
from .._checks import warn
from .._keys import from_bits
from .._memory import require_memory
from .._operators.columns import ColumnSampler, Term
from .._operators.operator import Hints, Operator
from .._operators.weights import Weight
from .._vector import SparseVector
from ._lattice_levels import Levels, low_levels

_LISTED_ENTRIES = 2**19
_START_KEYS = 2048
START_LEVELS = 4
_SPACE_LEVELS = 8
_BLOCKS = (
    "the Hamiltonian falls into blocks, because bonds are missing or a coupling is zero, and a run "
    "stays in the blocks that it starts in. Solve each connected piece of the lattice apart, or "
    "give v0"
)


class LatticeModel(Operator, ABC):
    """A real symmetric H = D + R on keys of `n_bits` bits.

    A sign of 1 stands for the bottom of its spectrum, and −1 for the top.
    """

    _dimension: int  # the number of keys in use
    # Bounds on the ℓ¹ and ℓ² norms of R.
    _column_norm: float
    _spectral_norm: float
    # Whether no entry of R is positive, so that the ground state has one sign.
    _is_sign_free = False
    # Whether R leads from every key in use to every other.
    _is_connected = True

    def __init__(
        self, n_bits: int, columns: Columns, diagonal: Weight, sampler: ColumnSampler | None = None
    ) -> None:
        terms = [Term(columns, sampler=sampler)] if columns.max_entries else []
        super().__init__(2**n_bits, terms, diagonal)
        self._n_bits = n_bits
        self._n_start_keys = min(_START_KEYS, _LISTED_ENTRIES // (1 + columns.max_entries) + 1)
        self._known_levels: dict[float, Levels] = {}

    @abstractmethod
    def _all_bits(self) -> np.ndarray:
        """The bits of every key in use, in increasing order."""

    @abstractmethod
    def _seeds(self, sign: float, count: int) -> np.ndarray:
        """The bits of a few keys from which to grow a space of `count`."""

    def basis(self) -> np.ndarray:
        """The keys in use, in increasing order. They label the rows and columns of `to_sparse`."""
        n_bytes = self._dimension * (4 * self._n_bits + 128)
        require_memory(n_bytes, "listing every key", "use a smaller lattice")
        return from_bits(self._all_bits())

    def _start(self, which: str) -> SparseVector:
        return self._rough_state(_sign(which))

    def _hints(self, which: str, start: SparseVector) -> Hints:
        if which == "LM":
            raise ValueError(
                'give which="SR" for the lowest energies of a lattice model, or "LR" for the '
                'highest. The default, "LM", ranks them by magnitude, and may find either end'
            )
        if which == "solve":
            return Hints(hermitian=True)
        sign, rough = _sign(which), self._start(which)
        is_default = np.array_equal(start.keys, rough.keys) and np.allclose(
            start.values / abs(start.values).max(), rough.values / abs(rough.values).max()
        )
        has_one_sign = np.isclose(abs(start.values.sum()), abs(start.values).sum())
        positive = bool(sign > 0 and self._is_sign_free and has_one_sign)
        levels = self._levels(sign)
        return Hints(
            positive=positive,
            trial=rough if is_default and not positive else None,
            # The largest step for which no eigenvalue of the iteration can reach −1.
            step=2 / self._spectral_norm if self._spectral_norm else None,
            eigenvalue=sign * float(levels.energies[0]),
            hermitian=True,
            doubts=self._doubts(sign) if is_default else (),
        )

    def _small_space(self, which: str, count: int) -> np.ndarray:
        if not self._is_connected and self._dimension > count:
            warn(_BLOCKS)
        return self._grow(_sign(which), count, _SPACE_LEVELS).keys

    def _off_diagonal_norm(self) -> float:
        return self._column_norm

    def _doubts(self, sign: float) -> tuple[str, ...]:
        return () if self._is_connected or self._is_whole(self._levels(sign)) else (_BLOCKS,)

    def _rough_state(self, sign: float) -> SparseVector:
        """The default start and trial vector, of unit ℓ² norm."""
        levels = self._levels(sign)
        if sign > 0 and self._is_sign_free:
            return SparseVector(levels.keys, abs(levels.vectors[:, 0]))
        if self._is_whole(levels):
            return SparseVector(levels.keys, levels.vectors[:, 0])
        # The small space may put levels of different symmetry in the wrong order, so mix them.
        shares = 0.7 ** np.arange(len(levels.energies))
        return SparseVector(levels.keys, levels.vectors @ (shares / np.linalg.norm(shares)))

    def _is_whole(self, levels: Levels) -> bool:
        return len(levels.keys) == self._dimension

    def _levels(self, sign: float) -> Levels:
        if sign not in self._known_levels:
            n_levels = 1 if sign > 0 and self._is_sign_free else START_LEVELS
            self._known_levels[sign] = self._grow(sign, self._n_start_keys, n_levels)
        return self._known_levels[sign]

    def _grow(self, sign: float, count: int, n_levels: int) -> Levels:
        bits = self._all_bits() if self._dimension <= count else self._seeds(sign, count)
        return low_levels(self, sign, from_bits(bits), count, n_levels)


def _sign(which: str) -> float:
    return -1.0 if which == "LR" else 1.0
