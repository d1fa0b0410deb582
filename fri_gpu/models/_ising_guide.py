"""A guide for the Ising transfer matrix, fitted to the left eigenvector of a narrow strip."""

import numpy as np

from .._arrays import Array
from .._backends.functor import AsFloat, Functor
from .._operators.weights import Weight

_FITTED_SPINS = 12
_FITTED_ROWS = 40
_FLIP_COST = 4.0
_RIDGE = 1e-3
# The independent samples in a usual run, which reweighting must not waste entirely.
_SAMPLES_PER_M, _FEW_SAMPLES = 400, 400_000
# Beyond these a few keys hold all the weight, and a sharper guide gains nothing.
_LARGEST_COUPLING = 2.0
_LARGEST_FIELD = 3.0
# Each factor stays between 1/limit and limit, so ψ and v/ψ fit in single precision.
_BULK_LIMIT = 1e6
_ENDS_LIMIT = 1e4
_LONGEST_STRIP = 64


class IsingGuide(Weight):
    """log ψ = strength·(a·walls + b·M + c·M²/ℓ + a term for the two spins at each end).

    M is the sum of the spins. M²/ℓ stands for all couplings between distant spins, and lets the
    guide favour both ordered states at once.
    """

    def __init__(self, spins: int, temperature: float, field: float, strength: float) -> None:
        coupling = min(1 / temperature, _LARGEST_COUPLING)
        reduced_field = float(np.clip(field / temperature, -_LARGEST_FIELD, _LARGEST_FIELD))
        strip = _Strip(min(spins, _FITTED_SPINS), coupling, reduced_field)
        bulk, ends = (strength * terms for terms in strip.fit())
        self._log_waste = strip.log_waste(bulk, ends) * spins / strip.spins
        self._spins, self._size = spins, 2**spins
        counts = np.arange(_LONGEST_STRIP + 1)
        even_walls, ups = np.minimum(2 * counts, spins), np.minimum(counts, spins)
        # The count of walls is odd just where the lowest spin is up.
        ends += bulk[0] * (np.arange(16) & 1)
        self._by_walls = _bounded_exp(bulk[0] * even_walls, _BULK_LIMIT)
        self._by_ups = _bounded_exp(_bulk_terms(0 * ups, ups, spins) @ bulk, _BULK_LIMIT)
        self._by_ends = _bounded_exp(ends, _ENDS_LIMIT)
        tables = {"by_walls": self._by_walls, "by_ups": self._by_ups, "by_ends": self._by_ends}
        params = {name: AsFloat(table) for name, table in tables.items()}
        self._functor = Functor.from_file(
            "models/ising_guide.h",
            params | {"guide_table": self._products(), "top_shift": spins - 2},
        )

    def _products(self) -> np.ndarray:
        """By the top two spins and 34·ups + runs of ups, all without spin 0; then spins 1 and 0."""
        top, counts, low = np.ogrid[:4, :4096, :4]
        ups, runs = np.minimum(counts // 34, _LONGEST_STRIP - 1), counts % 34
        ends = 4 * np.where(self._spins == 2, low, top) + low
        return self._product(runs - (low == 3), ups + low % 2, ends).ravel()

    def _evaluate(self, keys: Array) -> Array:
        walls, ups, ends = _features(keys, self._spins)
        return self._product(walls // 2, ups, ends)

    def _product(self, half_walls: Array, ups: Array, ends: Array) -> Array:
        """In single precision, which serves since any positive function is a guide."""
        return (self._by_walls[half_walls] * self._by_ups[ups] * self._by_ends[ends]).astype(float)

    def _reweighting_doubts(self, m: int) -> list[str]:
        if m >= 2**self._spins or self._log_waste < np.log(max(_SAMPLES_PER_M * m, _FEW_SAMPLES)):
            return []
        return [
            "this guide hardly ever visits the keys that observables such as f depend on, so they "
            "may be wrong however small their errors. The eigenvalue, free energy and "
            "magnetization are not affected. For observables, raise m or lower the guide's strength"
        ]


def boltzmann_weights(coupling: float, field: complex) -> np.ndarray:
    """exp(s(coupling·(s′ + s″) + field)), by a column's top two bits and by the new bit."""
    top, following, new = np.meshgrid(*[[-1, 1]] * 3, indexing="ij")
    return np.exp(top * (coupling * (following + new) + field)).reshape(4, 2)


def _features(keys: Array, spins: int) -> tuple[Array, Array, Array]:
    """A top spin that is up counts as a wall, which the term for the ends makes up for."""
    ends = 4 * (keys >> spins - 2) + (keys & 3)
    return np.bitwise_count(keys ^ keys >> 1), np.bitwise_count(keys), ends


def _bulk_terms(walls: np.ndarray, ups: np.ndarray, spins: int) -> np.ndarray:
    total = 2.0 * ups - spins
    return np.stack([walls, total, total**2 / spins], axis=-1)


class _Strip:
    """A strip narrow enough to solve exactly."""

    def __init__(self, spins: int, coupling: float, field: float) -> None:
        self.spins, keys = spins, np.arange(2**spins)
        weights = boltzmann_weights(coupling, field)[keys >> spins - 2]
        self._left, self._right = _eigenvectors(weights, spins)
        self._walls, self._ups, self._ends = _features(keys, spins)
        self._flip_cost = 8 * coupling + 2 * abs(field)

    def fit(self) -> tuple[np.ndarray, np.ndarray]:
        """(a, b, c) and the 16 terms for the ends, by least squares for log(left).

        Each key is weighted by left·right, its probability in the middle of a long strip. A cold
        strip shows too few keys to fix the terms, so the weights are flattened until one flipped
        spin costs no more than e^−4.
        """
        top_is_up = np.arange(16) >> 3
        bulk = _bulk_terms(self._walls - top_is_up[self._ends], self._ups, self.spins)
        terms = np.column_stack([bulk, np.eye(16)[self._ends], np.ones(len(bulk))])
        roots = (self._left * self._right) ** (min(1, _FLIP_COST / self._flip_cost) / 2)
        roots /= np.linalg.norm(roots)
        # Ends that the narrow strip hardly ever shows get no term of their own.
        ridge = _RIDGE * np.eye(terms.shape[1])[3:-1]
        system = np.vstack([terms * roots[:, None], ridge])
        target = np.concatenate([np.log(self._left) * roots, np.zeros(16)])
        solution = np.linalg.lstsq(system, target, rcond=1e-12)[0]
        return solution[:3], solution[3:-1] - solution[0] * top_is_up

    def log_waste(self, bulk: np.ndarray, ends: np.ndarray) -> float:
        """log ⟨ψ⟩⟨1/ψ⟩ under the right eigenvector: the guided samples that count as one plain."""
        guide = np.exp(_bulk_terms(self._walls, self._ups, self.spins) @ bulk + ends[self._ends])
        shares = self._right / self._right.sum()
        return float(np.log(shares @ guide) + np.log(shares @ (1 / guide)))


def _eigenvectors(weights: np.ndarray, spins: int) -> tuple[np.ndarray, np.ndarray]:
    """The left and right vectors after some rows of dense power iteration from all ones."""
    down, up = np.ascontiguousarray(weights.T).reshape(2, 2, -1)
    left, right = np.ones(2**spins), np.ones((2, 2 ** (spins - 1)))
    for _ in range(_FITTED_ROWS):
        for _ in range(spins):
            left = (down * left[::2] + up * left[1::2]).ravel()
            children = [(down * right).sum(axis=0), (up * right).sum(axis=0)]
            right = np.stack(children, axis=1).reshape(2, -1)
        left, right = left / left.max(), right / right.max()
    return left, right.ravel()


def _bounded_exp(exponents: np.ndarray, limit: float) -> np.ndarray:
    return np.maximum(limit * np.exp(exponents - exponents.max()), 1 / limit).astype(np.float32)
