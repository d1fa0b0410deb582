"""The lowest levels in a small space of keys, which is grown where it lowers them most."""

from typing import Any, NamedTuple

import numpy as np

from .. import _keys
from .._operators.operator import Operator, irregular_vector

_GROWTH = 8
_ROUNDS = 12
_DENSE = 200


class Levels(NamedTuple):
    """Eigenpairs among the keys, and second-order estimates of what all other keys would add."""

    keys: np.ndarray
    energies: np.ndarray
    vectors: np.ndarray
    corrections: np.ndarray


def low_levels(H: Operator, sign: float, seeds: np.ndarray, count: int, n_levels: int) -> Levels:
    """Of sign·H, among about `count` keys that include the seeds."""
    assert H._diagonal is not None
    keys = _keys.unique(seeds)[0]
    for rounds_left in reversed(range(_ROUNDS)):
        reached, image = H._slice(keys)
        inside = _keys.lookup(keys, reached)[0]
        energies, vectors = _lowest(sign * image[inside], keys, n_levels)

        # Each key outside lowers a level as in a 2×2 problem, which stays finite at a zero gap.
        outside = reached[~inside]
        gaps = abs(sign * H._diagonal._evaluate(outside)[:, None] - energies)
        gains = (np.hypot(gaps, 2 * (image @ vectors)[~inside]) - gaps) / 2
        room = min(count - len(keys), _GROWTH * len(keys))
        if (room <= count // 16 and len(keys) >= count // 2) or not len(outside) or not rounds_left:
            break
        keys = _keys.unique(np.concatenate([keys, outside[smallest(-gains.sum(axis=1), room)]]))[0]
    return Levels(keys, energies, vectors, -gains.sum(axis=0))


def smallest(scores: np.ndarray, count: int) -> np.ndarray:
    """The positions of the lowest scores. Up to as many again are ties, kept for symmetry."""
    order = np.argsort(scores, kind="stable")[: 2 * count]
    last = scores[order[:count][-1]]
    return order[scores[order] <= last + 1e-6 * abs(last)]


def _lowest(matrix: Any, keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.linalg import eigh
    from scipy.sparse import eye_array
    from scipy.sparse.linalg import eigsh

    if len(keys) <= _DENSE:
        return eigh(matrix.toarray(), subset_by_index=(0, min(count, len(keys)) - 1))
    # ARPACK misses an eigenvalue of zero, so all are moved below it.
    shift = 2 * abs(matrix).sum(axis=0).max() or 1.0
    start = irregular_vector(keys).values
    shifted = matrix - shift * eye_array(len(keys))
    energies, vectors = eigsh(shifted, count, which="SA", v0=start, ncv=32, tol=1e-11)
    return energies + shift, vectors
