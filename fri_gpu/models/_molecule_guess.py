"""What a molecule chooses for the user: the symmetry, the start and trial vector, and the step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import _keys
from .._checks import warn
from .._vector import SparseVector
from ._molecule_columns import MoleculeColumns
from ._molecule_determinants import Determinants, Diagonal
from ._molecule_search import Seeds
from ._molecule_selection import Selection

# The states that a search follows, for a ground state and for a small space.
_FEW_STATES, _MANY_STATES = 4, 12
# Limits on the determinants of a dense solve, and on the moves that are listed for them.
_MOST_KEYS, _MOST_MOVES = 1000, 2**20
# The amplitude in a guess of each other state that may yet prove the lowest.
_HEDGE = 0.1
# The amplitude of the aufbau determinant above which a state is taken for its own.
_AKIN = 0.3


class Guess(NamedTuple):
    """A vector of about unit length near the wanted eigenvector, its energy, and a step ε."""

    vector: SparseVector
    energy: float
    step: float


@dataclass(frozen=True, eq=False)
class Surveyor:
    """Small exact solves. `sign` is 1 to seek the lowest energies and −1 for the highest."""

    space: Determinants
    columns: MoleculeColumns
    diagonal: Diagonal
    seeds: Seeds
    sign: int = 1

    def ground_symmetry(self) -> int:
        """That of the aufbau determinant, unless another's energy is clearly lower."""
        usual = self.seeds.aufbau_symmetry
        others = [label for label, n in enumerate(self.space.counts) if n and label != usual]
        for size in sorted({max(1, self._affordable // 16), self._affordable}):
            if not others:
                return usual
            own = min(self._searches(usual, size), key=_estimate)
            leads = {g: _estimate(own) - _estimate(self._searches(g, size)[0]) for g in others}
            doubt = own.doubts[0] + 1e-10 * abs(_estimate(own))
            ranked = sorted(others, key=lambda label: -leads[label])
            others = [label for label in ranked[:3] if leads[label] > -doubt]
        best = ranked[0]
        # A far smaller lead is what selection makes of a degenerate pair, as in a Π state.
        if own.doubts[0] / 10 + 1e-10 * abs(_estimate(own)) < leads[best] <= doubt:
            warn(
                f"state_symmetry={usual} is used, but the lowest state may have "
                f"state_symmetry={best}: give each in turn, and compare their energies"
            )
        return best if leads[best] > doubt else usual

    def guess(self, symmetry: int) -> Guess:
        """The best state found. Others that may be lower are mixed in, lest a run never see them.

        Small spaces favour states of high spin, so that of the aufbau determinant always counts.
        """
        first, *rest = searches = self._searches(symmetry, self._affordable)
        best = min(searches, key=lambda s: _estimate(s) - first.doubts[0] * (s is first))
        vector = SparseVector(best.keys, best.vectors[:, 0])
        for search in searches:
            is_close = search.estimates - search.doubts <= _estimate(best) + best.doubts[0]
            is_close[0] |= bool(rest) and search is first
            for values in search.vectors.T[is_close]:
                state = SparseVector(search.keys, values)
                overlap = inner_product(vector, state)
                if abs(overlap) < _HEDGE:
                    vector += state * float(np.copysign(_HEDGE, overlap))
        values = vector.values * np.sign(vector.values[np.argmax(abs(vector.values))])
        vector = SparseVector(vector.keys, values * (abs(values) > 1e-14))
        # The longest step that Gershgorin's theorem shows to be stable, for columns like these.
        return Guess(vector, self.sign * _estimate(best), 2 / (best.column_norm or 1))

    def small_space(self, symmetry: int, count: int) -> np.ndarray:
        if self.space.counts[symmetry] <= count:
            return self.space.keys(symmetry)
        # The last growth needs no solve, so its columns are not listed.
        size = max(1, min(count // 2, self._affordable))
        keys = self.seeds.lowest[symmetry][: max(1, size // 2)]
        if symmetry == self.seeds.aufbau_symmetry and size > 1:
            keys = np.concatenate([keys, self._from_aufbau(size // 4).keys])
        return self._solve(keys, _MANY_STATES).grown(size, for_all=True).enlarged(count, True)

    @property
    def _affordable(self) -> int:
        return max(1, min(_MOST_KEYS, _MOST_MOVES // self.columns.max_entries))

    def _searches(self, symmetry: int, size: int) -> list[Selection]:
        """One from the lowest determinants, after one for the aufbau's state if that misses it."""
        if self.space.counts[symmetry] <= size:
            return [self._solve(self.space.keys(symmetry), 1)]
        search = self._solve(self.seeds.lowest[symmetry][: max(1, size // 2)], _FEW_STATES)
        search = search.grown(size)
        amplitude = search.vectors[_keys.lookup(search.keys, self.seeds.aufbau)[1], 0].sum()
        if symmetry != self.seeds.aufbau_symmetry or abs(amplitude) > _AKIN:
            return [search]
        return [self._from_aufbau(size), search]

    def _from_aufbau(self, size: int) -> Selection:
        return self._solve(self.seeds.aufbau, _MANY_STATES, self.seeds.aufbau).grown(size)

    def _solve(
        self, keys: np.ndarray, n_states: int, anchor: np.ndarray | None = None
    ) -> Selection:
        keys = _keys.unique(keys)[0]
        return Selection(self.columns, self.diagonal, self.sign, keys, n_states, anchor)


def inner_product(real: SparseVector, other: SparseVector) -> float:
    found, positions = _keys.lookup(real.keys, other.keys)
    return real.values[positions] @ other.values[found]


def _estimate(selection: Selection) -> float:
    return float(selection.estimates[0])
