"""Approximate eigenvectors from an exact solve among a few hundred keys, on the host."""

from typing import NamedTuple

import numpy as np

from .. import _keys
from .._operators.operator import Operator
from .._results.ritz import wanted_order
from .._vector import SparseVector

SIZE = 500
_ROUNDS = 24


class SmallSolution(NamedTuple):
    """Eigenpairs of A's block on some keys, the most wanted first."""

    keys: np.ndarray
    eigenvalues: np.ndarray
    left: np.ndarray
    right: np.ndarray
    is_closed: bool  # A leads nowhere else, so they are exact


def solve_small(
    A: Operator, which: str, count: int, seed: SparseVector | None, zero_keys: np.ndarray
) -> SmallSolution:
    """Among the model's own choice of keys, or else among those that grow from a seed."""
    keys = A._small_space(which, SIZE) if seed is None else None
    if keys is not None:
        return _Block(A, _without(keys, zero_keys), zero_keys).solve(which)
    if A.shape[0] <= SIZE and seed is None:
        return _Block(A, _without(A.basis(), zero_keys), zero_keys).solve(which)

    keys = _first_keys(A, which, seed or A._start(which), zero_keys)
    for _ in range(_ROUNDS):
        block = _Block(A, keys, zero_keys)
        solution = block.solve(which)
        room = min(SIZE - len(keys), max(len(keys), 16))
        if solution.is_closed or room <= 0:
            break
        added = block.best_neighbours(solution, count)[:room]
        keys = _keys.unique(np.concatenate([keys, added]))[0]
    return solution


def _first_keys(A: Operator, which: str, seed: SparseVector, zero_keys: np.ndarray) -> np.ndarray:
    """The seed's keys. If it has too many, those whose diagonal is closest to the wanted end."""
    keys = _without(seed.keys[np.argsort(-abs(seed.values), kind="stable")], zero_keys)
    if len(keys) > SIZE // 4 and A._diagonal is not None:
        keys = keys[wanted_order(A._diagonal._evaluate(keys), which)]
    return _keys.unique(keys[: SIZE // 4])[0]


def _without(keys: np.ndarray, removed: np.ndarray) -> np.ndarray:
    return keys[~_keys.lookup(removed, keys)[0]]


class _Block:
    def __init__(self, A: Operator, keys: np.ndarray, zero_keys: np.ndarray) -> None:
        self._keys = keys
        reached, columns = A._slice(keys)
        inside = _keys.lookup(keys, reached)[0]
        outside = ~inside & ~_keys.lookup(zero_keys, reached)[0]
        self._matrix = columns[inside].toarray()
        self._neighbours, self._couplings = reached[outside], abs(columns[outside])

    def solve(self, which: str) -> SmallSolution:
        from scipy import linalg

        matrix: np.ndarray = self._matrix
        if abs(matrix - matrix.conj().T).max() <= 1e-12 * abs(matrix).max():
            values, right = linalg.eigh(matrix)
            left = right
        else:
            values, left, right = linalg.eig(matrix, left=True)
        order = wanted_order(values, which)
        is_closed = not len(self._neighbours)
        return SmallSolution(self._keys, values[order], left[:, order], right[:, order], is_closed)

    def best_neighbours(self, solution: SmallSolution, count: int) -> np.ndarray:
        """Keys outside, by how much the first eigenvectors send there."""
        weights = np.linalg.norm(solution.right[:, :count], axis=1) + 1e-9
        return self._neighbours[np.argsort(-(self._couplings @ weights), kind="stable")]
