"""Finding single determinants of low energy, from which larger searches start.

`sign` is 1 to seek the lowest energies and −1 for the highest.
"""

import numpy as np

from .. import _keys
from .._keys import from_bits, to_bits
from ._molecule_determinants import N_LABELS, Determinants, Diagonal, positions_of

_BEAM = 24


class Seeds:
    """The determinants from which the searches for a molecule's states start.

    Attributes
    ----------
    lowest
        For each symmetry, a few keys in order of energy.
    reference
        The occupations of the lowest of them all.
    orbital_energies
        The diagonal of its Fock matrix, averaged over the spins.
    aufbau, aufbau_symmetry
        The determinant that fills the orbitals in that order, as an array of one key. Across a
        stretched bond it is far from the lowest, but the ground state is still akin to it.
    """

    def __init__(self, space: Determinants, diagonal: Diagonal, sign: int = 1) -> None:
        self.lowest = _lowest_determinants(space, diagonal, sign)
        bits = to_bits(np.concatenate([keys[:1] for keys in self.lowest]), space.width)
        self.reference = bits[np.argmin(sign * diagonal.of_bits(bits))]
        self.orbital_energies = diagonal.orbital_energies(self.reference).reshape(2, -1).mean(0)
        ranks = np.argsort(np.argsort(sign * self.orbital_energies, kind="stable"))
        filled = np.concatenate([ranks < count for count in space.electrons])[None]
        self.aufbau, self.aufbau_symmetry = from_bits(filled), int(space.symmetry_of(filled)[0])


def _lowest_determinants(space: Determinants, diagonal: Diagonal, sign: int) -> list[np.ndarray]:
    """For each symmetry, a few keys in order of energy, by a beam search that moves one electron.

    It assumes neither that the orbitals are in order, nor that they are canonical.
    """
    n, n_electrons = space.width // 2, sum(space.electrons)
    labels = np.tile(space.labels, 2)
    bits = np.concatenate([np.arange(n) < count for count in space.electrons])[None]
    while True:
        energies, fock = diagonal.of_bits(bits), diagonal.orbital_energies(bits)
        parent = np.arange(len(bits))[:, None, None]
        p = positions_of(bits, n_electrons)[:, :, None]
        a = positions_of(~bits, space.width - n_electrons)[:, None]
        moved = energies[parent] + fock[parent, a] - fock[parent, p] - diagonal.pairs[p, a]
        symmetries = space.symmetry_of(bits)[parent] ^ labels[p] ^ labels[a]
        possible = np.broadcast_to(p // n == a // n, moved.shape)
        parent, p, a, moved, symmetries = (
            array[possible] for array in np.broadcast_arrays(parent, p, a, moved, symmetries)
        )
        # Many parents have the same child, so take more than the beam holds.
        best = np.concatenate(_best_of_each(symmetries, sign * moved, 16 * _BEAM))
        children = bits[parent[best]]
        children[np.arange(len(best)), p[best]] = False
        children[np.arange(len(best)), a[best]] = True

        keys = _keys.unique(from_bits(np.concatenate([bits, children])))[0]
        pool = to_bits(keys, space.width)
        beams = _best_of_each(space.symmetry_of(pool), sign * diagonal.of_bits(pool), _BEAM)
        kept = pool[np.concatenate(beams)]
        gain = sign * (energies.sum() - diagonal.of_bits(kept).sum())
        if len(kept) == len(bits) and gain <= 1e-12 * abs(energies).sum():
            return [keys[beam] for beam in beams]
        bits = kept


def _best_of_each(symmetries: np.ndarray, energies: np.ndarray, count: int) -> list[np.ndarray]:
    order = np.argsort(energies, kind="stable")
    return [order[symmetries[order] == label][:count] for label in range(N_LABELS)]
