"""Determinants as keys, and their energies.

With n orbitals, bit p is orbital p with spin up and bit n + p is the same with spin down. Both are
called spin orbitals, and a determinant creates its electrons in their order.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from .. import _keys
from .._backends.functor import AsDouble, AsKey, Functor
from .._keys import from_bits, to_bits
from .._memory import require_memory
from .._operators.weights import Weight
from ._molecule_integrals import Hamiltonian

N_LABELS = 8
_KEYS_AT_ONCE = 2**12


def positions_of(bits: np.ndarray, count: int) -> np.ndarray:
    """Where the `count` set bits of each row are, in increasing order."""
    return np.nonzero(bits)[1].reshape(len(bits), count)


@dataclass(frozen=True, eq=False)
class Determinants:
    """All ways to put so many electrons of each spin into orbitals with these symmetry labels."""

    labels: np.ndarray
    electrons: tuple[int, int]

    @property
    def width(self) -> int:
        return 2 * len(self.labels)

    def symmetry_of(self, bits: np.ndarray) -> np.ndarray:
        return np.bitwise_xor.reduce(bits * np.tile(self.labels, 2).astype(np.uint8), axis=1)

    @cached_property
    def counts(self) -> list[int]:
        """The number of determinants of each symmetry."""
        symmetries = np.arange(N_LABELS)
        strings = np.zeros((len(self.labels) + 1, N_LABELS), object)  # by electrons and symmetry
        strings[0, 0] = 1
        for label in self.labels:
            strings[1:] += strings[:-1, symmetries ^ label]
        up, down = strings[list(self.electrons)]
        return [up @ down[symmetries ^ symmetry] for symmetry in symmetries]

    def keys(self, symmetry: int) -> np.ndarray:
        """Every determinant of one symmetry, in increasing order."""
        count = self.counts[symmetry]
        require_memory(count * (64 + self.width), f"listing {count:,} determinants", "freeze more")
        up, down = self._strings(0), self._strings(1)
        up_labels, down_labels = self.symmetry_of(up), self.symmetry_of(down) ^ symmetry
        blocks = [
            from_bits(down[down_labels == label])[:, None] | from_bits(up[up_labels == label])
            for label in range(N_LABELS)
        ]
        keys = np.concatenate([block.reshape(-1, *block.shape[2:]) for block in blocks])
        return keys[_keys.argsort(keys)]

    def _strings(self, spin: int) -> np.ndarray:
        n = len(self.labels)
        chosen = np.array(list(combinations(range(n), self.electrons[spin])), np.int64)
        bits = np.zeros((len(chosen), self.width), bool)
        np.put_along_axis(bits, chosen + spin * n, True, axis=1)
        return bits


class Diagonal(Weight):
    """⟨x|H|x⟩ = E_core + Σ h_p x_p + ½ Σ V_pq x_p x_q, for the occupations x of spin orbitals."""

    def __init__(self, hamiltonian: Hamiltonian) -> None:
        orbitals = np.arange(hamiltonian.n)
        same, other = hamiltonian.fields(orbitals[:, None], orbitals[:, None], orbitals)
        self.pairs = np.block([[same, other], [other, same]])
        self._singles = np.tile(hamiltonian.one_body.diagonal(), 2)
        self._core_energy = hamiltonian.core_energy
        self.expand_about(np.zeros(len(self.pairs), bool))

    def expand_about(self, origin: np.ndarray) -> None:
        """Have the functor sum only over the spin orbitals where a key differs from these bits."""
        signs = 1.0 - 2.0 * origin
        changes = np.outer(signs, signs) * self.pairs + np.diag(
            signs * self.orbital_energies(origin)
        )
        params = {
            "origin": AsKey(_keys.to_ints(from_bits(origin[None]))[0]),
            "origin_energy": AsDouble(float(self.of_bits(origin[None])[0])),
            "changes": AsDouble(changes),
            "width": len(origin),
        }
        self._functor = Functor.from_file("models/molecule_diagonal.h", params)

    def orbital_energies(self, bits: np.ndarray) -> np.ndarray:
        """The diagonal of each determinant's Fock matrix."""
        return self._singles + bits @ self.pairs

    def of_bits(self, bits: np.ndarray) -> np.ndarray:
        x = bits.astype(float)
        return self._core_energy + x @ self._singles + np.einsum("ij,ij->i", x @ self.pairs, x) / 2

    def _evaluate(self, keys: np.ndarray) -> np.ndarray:
        batches = np.split(keys, range(_KEYS_AT_ONCE, len(keys), _KEYS_AT_ONCE))
        return np.concatenate([self.of_bits(to_bits(b, len(self.pairs))) for b in batches])
