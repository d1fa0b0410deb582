"""The entries of the diffusion operators: the drift, and weights such as the Laplacian."""

import math

import numpy as np

from .. import _keys
from .._arrays import Array
from .._backends.functor import AsKey, Functor
from .._backends.operands import Columns, Context, Entries
from .._operators.weights import Weight
from ._diffusion_modes import ModeSpace
from ._diffusion_potential import Potential

_LONGEST_TABLE = 2**16


class Radial(Weight):
    """table[|α|²], and past the table's end its last value plus slope × the excess."""

    def __init__(self, space: ModeSpace, table: np.ndarray, slope: float = 0.0) -> None:
        self._space, self._table, self._slope, self._size = space, table, slope, space.size
        params = _small(
            particles=space.particles, bits=space.bits, width=space.width, last=len(table) - 1
        )
        self._functor = Functor.from_file(
            "models/diffusion_radial.h",
            params | {"table": table, "slope": slope},
            # Up to four particles share one compilation.
            constants={"slots": max(4, space.particles), "together": 1 + (space.width <= 16)},
        )

    def _evaluate(self, keys: Array) -> Array:
        return self._at((self._space.decode(keys) ** 2).sum(axis=(1, 2)))

    def _at(self, squares: np.ndarray) -> np.ndarray:
        listed = np.minimum(squares, len(self._table) - 1)
        return self._table[listed] + self._slope * (squares - listed)

    def _exponential(self, factor: float) -> Weight | None:
        squares = 2 * self._space.particles * self._space.limit**2 + 1
        if squares > _LONGEST_TABLE:
            return None
        with np.errstate(over="ignore"):
            return Radial(self._space, np.exp(factor * self._at(np.arange(squares))))


class Drift(Columns):
    """Row α + β of column α is π²Û(β)β·α, or for the adjoint −π²Û(β)β·(α + β)."""

    def __init__(self, potential: Potential, space: ModeSpace, is_adjoint: bool) -> None:
        self._space, self._shifts = space, potential.shifts
        self._coefficients = (-1) ** is_adjoint * math.pi**2 * potential.coefficients
        self._offsets = is_adjoint * (potential.shifts**2).sum(axis=(1, 2))
        self.max_entries = len(potential.shifts)
        self.functor = self._plain_functor(potential)
        if space.symmetry is None:
            self.order = "terms"
        else:
            self.functor = self._orbit_functor(self.functor)

    def entries(self, keys: Array, magnitudes: Array, context: Context) -> Entries:
        modes = self._space.decode(keys)
        dots = np.tensordot(modes, self._shifts, ((1, 2), (1, 2))) + self._offsets
        columns, terms = dots.nonzero()
        moved = modes[columns] + self._shifts[terms]
        inside = self._space.is_inside(moved)
        columns, terms = columns[inside], terms[inside]
        rows, signs = self._space.canonical(moved[inside])
        values = signs * self._coefficients[terms] * dots[columns, terms]
        return Entries(rows[signs != 0], values[signs != 0], columns[signs != 0])

    def _plain_functor(self, potential: Potential) -> Functor:
        space, firsts, seconds = self._space, potential.firsts, potential.seconds
        positions = firsts * space.width, seconds * space.width
        terms = np.column_stack([*positions, potential.steps, firsts != seconds, self._offsets])
        shifts = [
            (key - space.constant_key) % _keys.WORD**space.words
            for key in _keys.to_ints(space.encode(self._shifts))
        ]
        params = _small(n_terms=self.max_entries, bits=space.bits, limit=space.limit) | {
            "terms": terms.astype(np.int32),
            "coefficients": self._coefficients,
            "shifts": _keys.from_ints(shifts, space.words),
        }
        return Functor.from_file("models/diffusion.h", params)

    def _orbit_functor(self, plain: Functor) -> Functor:
        space = self._space
        ones = sum(1 << j * space.width for j in range(space.particles))
        params = _small(particles=space.particles, width=space.width, n_images=len(space.turns)) | {
            "inner": plain,
            "ones": AsKey(ones),
            "guards": AsKey(ones << space.width - 1),
            "is_odd": space.symmetry == "odd",
        }
        return Functor.from_file("models/diffusion_orbits.h", params)


def _small(**integers: int) -> dict[str, object]:
    """As 32-bit fields, which are the quick ones on a GPU."""
    return {name: np.int32(value) for name, value in integers.items()}
