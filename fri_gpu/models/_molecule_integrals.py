"""A molecule's integrals: their checks, their packing, and the freezing of a core."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import to_host
from .._io import MAX_ORBITALS, pair

# How far an integral may be from what a symmetry makes it. Energies move at second order.
_TOLERANCE = 1e-7
# Integrals this far below the largest are rounding errors, and would only lengthen the columns.
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Hamiltonian:
    """Real integrals, with (pq|rs) packed eightfold, and the symmetry labels that they obey."""

    core_energy: float
    one_body: np.ndarray
    two_body: np.ndarray
    labels: np.ndarray

    @property
    def n(self) -> int:
        return len(self.one_body)

    def repulsion(self, p: Any, q: Any, r: Any, s: Any) -> np.ndarray:
        """(pq|rs), for indices that broadcast."""
        return self.two_body[pair(pair(p, q), pair(r, s))]

    def fields(self, p: Any, q: Any, k: Any) -> tuple[np.ndarray, np.ndarray]:
        """What an electron in k adds to h_pq for its own spin, and for the other spin."""
        coulomb = self.repulsion(p, q, k, k)
        return coulomb - self.repulsion(p, k, k, q), coulomb

    def freeze(self, core: np.ndarray) -> "Hamiltonian":
        """The Hamiltonian of the other orbitals, while these stay doubly occupied."""
        if not len(core):
            return self
        orbitals = np.arange(self.n)
        dressed = self.one_body + sum(self.fields(*np.ix_(orbitals, orbitals, core))).sum(axis=2)  # type: ignore[union-attr]
        energy = self.core_energy + (self.one_body + dressed)[core, core].sum()
        active = np.setdiff1d(orbitals, core)
        pairs = pair(*(active[side] for side in np.tril_indices(len(active))))
        rows = [self.two_body[pair(last, pairs[: i + 1])] for i, last in enumerate(pairs)]
        one_body = dressed[np.ix_(active, active)]
        return Hamiltonian(float(energy), one_body, np.concatenate(rows), self.labels[active])


def as_hamiltonian(one_body: Any, two_body: Any, core_energy: float, labels: Any) -> Hamiltonian:
    h = _real_array(one_body, "one_body")
    if h.ndim != 2 or h.shape[0] != h.shape[1] or not 1 <= len(h) <= MAX_ORBITALS:
        raise ValueError(
            f"one_body must have shape (n, n), for 1 to {MAX_ORBITALS} spatial orbitals that both "
            f"spins share (RHF or ROHF), not {h.shape}"
        )
    _require_equal(h, h.T, "one_body must be symmetric, but h_pq and h_qp")
    packed = _pack(_real_array(two_body, "two_body"), len(h))
    hamiltonian = Hamiltonian(core_energy, (h + h.T) / 2, packed, np.zeros(len(h), np.int64))
    for integrals in (hamiltonian.one_body, packed):
        floor = _ROUNDING * max(integrals.max(), -integrals.min())
        integrals[(-floor < integrals) & (integrals < floor)] = 0
    if labels is None:
        return hamiltonian
    hamiltonian = replace(hamiltonian, labels=_as_labels(labels, len(h)))
    _clear_forbidden(hamiltonian)
    return hamiltonian


def _real_array(values: Any, name: str) -> np.ndarray:
    array = np.asarray(to_host(values))
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be an array of real integrals, not of {array.dtype}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite: remove the NaN or infinite entries")
    return array.astype(float, copy=False)


def _pack(two_body: np.ndarray, n: int) -> np.ndarray:
    """A new array of the eightfold distinct integrals."""
    n_pairs = n * (n + 1) // 2
    n_packed = n_pairs * (n_pairs + 1) // 2
    if two_body.shape == (n_packed,):
        return two_body.copy()
    lacks = "two_body must be (pq|rs) of real orbitals in chemists' order, but (pq|rs) and"
    if two_body.shape in ((n, n, n, n), (n * n, n * n)):
        full, (p, q) = two_body.reshape(n, n, n, n), np.tril_indices(n)
        for block, mirrored in zip(full, full.swapaxes(0, 1), strict=True):
            _require_equal(block, mirrored, f"{lacks} (qp|rs)")
            _require_equal(block, block.swapaxes(1, 2), f"{lacks} (pq|sr)")
        two_body = full[p[:, None], q[:, None], p, q]
    if two_body.shape != (n_pairs, n_pairs):
        raise ValueError(
            f"two_body must have shape {(n, n, n, n)}, or be packed as {(n_pairs, n_pairs)} or "
            f"{(n_packed,)}, to match the {n} orbitals of one_body; got {two_body.shape}"
        )
    lower = np.tri(n_pairs, dtype=bool)
    packed = two_body[lower]
    _require_equal(packed, two_body.T[lower], f"{lacks} (rs|pq)")
    return packed


def _require_equal(first: np.ndarray, second: np.ndarray, complaint: str) -> None:
    difference = abs(first - second).max()
    if difference > _TOLERANCE:
        raise ValueError(f"{complaint} differ by {difference:.2g}")


def _as_labels(labels: Any, n: int) -> np.ndarray:
    array = np.asarray(labels)
    is_whole = array.shape == (n,) and array.dtype.kind in "iu"
    # PySCF adds tens to the labels of atoms and linear molecules.
    if not is_whole or array.min() < 0 or (array % 10).max() > 7:
        raise ValueError(
            f"orbital_symmetries must be {n} whole numbers from 0 to 7, one for each orbital "
            f"(subtract 1 from Molpro's); got {labels!r}"
        )
    return array.astype(np.int64) % 10


def _clear_forbidden(hamiltonian: Hamiltonian) -> None:
    """Set to zero the integrals that the labels forbid, if they are no more than noise."""
    labels, (p, q) = hamiltonian.labels, np.tril_indices(hamiltonian.n)

    def clear(integrals: np.ndarray, forbidden: np.ndarray) -> None:
        largest = abs(integrals[forbidden]).max(initial=0)
        if largest > _TOLERANCE:
            raise ValueError(
                f"orbital_symmetries forbid an integral of size {largest:.2g}. Labels must count "
                "from 0 and multiply by XOR (subtract 1 from Molpro's); or leave them out"
            )
        integrals[forbidden] = 0

    clear(hamiltonian.one_body, labels[:, None] != labels)
    products = labels[p] ^ labels[q]
    for i, product in enumerate(products):
        clear(hamiltonian.two_body[i * (i + 1) // 2 :][: i + 1], products[: i + 1] != product)
