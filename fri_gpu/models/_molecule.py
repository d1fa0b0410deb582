"""The Hamiltonian of a molecule's electrons, over all determinants."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _keys
from .._arrays import to_host
from .._checks import real_number, whole_number
from .._io import read_fcidump
from .._keys import from_bits, to_bits
from .._operators.columns import Term
from .._operators.operator import Hints, Operator
from .._vector import SparseVector
from ._molecule_arguments import as_core, as_electrons, as_orbitals
from ._molecule_columns import HeatBath, MoleculeColumns
from ._molecule_determinants import N_LABELS, Determinants, Diagonal
from ._molecule_excitations import Excitations
from ._molecule_guess import Guess, Surveyor, inner_product
from ._molecule_integrals import as_hamiltonian
from ._molecule_search import Seeds

# A start whose cosine with the trial vector is smaller than this aims at some other state.
_LEAST_OVERLAP = 1e-3
# The spin orbitals in which a key of a product typically differs from the reference.
_TYPICAL_CHANGES = 10


class Molecule(Operator):
    """H = E_core + Σ h_pq a†_pσ a_qσ + ½ Σ (pq|rs) a†_pσ a†_rτ a_sτ a_qσ, on determinants.

    `eigs(molecule, which="SR", ...)` gives the energy of full configuration interaction. With n
    active orbitals, bit p of a key is orbital p with spin up, and bit n + p with spin down.

    Parameters
    ----------
    one_body
        h_pq, for up to 128 real spatial orbitals in any order.
    two_body
        (pq|rs) in chemists' order: of shape (n, n, n, n), or packed fourfold or eightfold.
    n_electrons
        Their number, or the pair (up, down). It includes those in frozen orbitals.
    ms2
        Up minus down electrons, 2·M_s. By default 0, or 1 for an odd number.
    core_energy
        A constant, such as the repulsion of the nuclei.
    orbital_symmetries
        Each orbital's label in D2h or a subgroup. Labels count from 0 and multiply by XOR.
    state_symmetry
        The label of the states to find. By default that of the ground state, as estimated.
    frozen
        Orbitals that stay doubly occupied: a list, or how many of the lowest in energy.
    sample_columns
        Whether solvers sample each column or list it. By default only small problems are listed.

    Attributes
    ----------
    n_orbitals, n_electrons, ms2
        Those that remain active.
    frozen
        The frozen orbitals. The rest keep their order, and are numbered again from 0.
    state_symmetry, n_determinants
        The symmetry in use, and the number of determinants that have it.
    reference
        The key of the lowest determinant that a search found among them.
    """

    def __init__(
        self,
        one_body: Any,
        two_body: Any,
        n_electrons: int | tuple[int, int],
        *,
        ms2: int | None = None,
        core_energy: float = 0.0,
        orbital_symmetries: Any = None,
        state_symmetry: int | None = None,
        frozen: int | Sequence[int] = 0,
        sample_columns: bool | None = None,
    ) -> None:
        core_energy = real_number(core_energy, "core_energy")
        if not isinstance(sample_columns, bool | None):
            raise TypeError(f"sample_columns must be True, False or None; got {sample_columns!r}")
        whole = as_hamiltonian(one_body, two_body, core_energy, orbital_symmetries)
        up, down = as_electrons(n_electrons, ms2, whole.n)
        core = as_core(frozen, whole, (up, down))
        self._hamiltonian = active = whole.freeze(core)
        self._space = space = Determinants(active.labels, (up - len(core), down - len(core)))
        self.n_orbitals, self.n_electrons, self.ms2 = active.n, sum(space.electrons), up - down
        self.frozen = tuple(core.tolist())
        if state_symmetry is not None:
            state_symmetry = self._as_symmetry(state_symmetry)

        self._energy = Diagonal(active)
        seeds = Seeds(space, self._energy)
        if self.n_electrons > _TYPICAL_CHANGES:
            self._energy.expand_about(seeds.reference)
        excitations = Excitations(active, seeds.reference)
        self._columns = MoleculeColumns(excitations, space.electrons, max(space.counts))
        self._lowest = Surveyor(space, self._columns, self._energy, seeds)
        if state_symmetry is None:
            state_symmetry = self._lowest.ground_symmetry()
        self.state_symmetry = state_symmetry
        self.n_determinants = self._columns.n_determinants = space.counts[state_symmetry]
        self.reference = _keys.to_ints(seeds.lowest[state_symmetry][:1])[0]
        self._sample_columns = sample_columns
        self._guesses: dict[str, Guess] = {}
        term = Term(self._columns, sampler=HeatBath(self._columns, sample_columns))
        super().__init__(2**space.width, [term], self._energy)

    @classmethod
    def from_fcidump(
        cls,
        path: Any,
        *,
        ms2: int | None = None,
        state_symmetry: int | None = None,
        frozen: int | Sequence[int] = 0,
        sample_columns: bool | None = None,
    ) -> "Molecule":
        """Read the integrals from a file. `ms2` and `state_symmetry` override its header.

        `state_symmetry` counts from 0, so it is one less than Molpro's ISYM.
        """
        file = read_fcidump(path)
        return cls(
            file.one_body,
            file.two_body,
            file.n_electrons,
            ms2=file.ms2 if ms2 is None else ms2,
            core_energy=file.core_energy,
            orbital_symmetries=file.orbital_symmetries,
            state_symmetry=file.state_symmetry if state_symmetry is None else state_symmetry,
            frozen=frozen,
            sample_columns=sample_columns,
        )

    def key(self, up: Sequence[int], down: Sequence[int]) -> int:
        """The determinant that fills these active orbitals with each spin."""
        bits = np.zeros((2, self.n_orbitals), bool)
        for row, orbitals, name in zip(bits, (up, down), ("up", "down"), strict=True):
            row[as_orbitals(orbitals, name, self.n_orbitals)] = True
        keys = from_bits(bits.reshape(1, -1))
        self._check_keys(keys, "this occupation")
        return _keys.to_ints(keys)[0]

    def occupations(self, keys: Any) -> np.ndarray:
        """Booleans by spin and active orbital: of shape (2, n) for a key, or (count, 2, n)."""
        if isinstance(keys, int | np.integer):
            return self.occupations([keys])[0]
        fitted = _keys.fit(to_host(_keys.as_keys(keys)), self.shape[0], "keys")
        return to_bits(fitted, self._space.width).reshape(-1, 2, self.n_orbitals)

    def basis(self) -> np.ndarray:
        return self._space.keys(self.state_symmetry)

    def _describe(self) -> dict[str, Any]:
        names = ("n_orbitals", "n_electrons", "ms2", "state_symmetry", "n_determinants")
        active = self._hamiltonian
        checksum = zlib.crc32(active.two_body.data, zlib.crc32(active.one_body.tobytes()))
        described = {name: getattr(self, name) for name in names}
        described |= {"core_energy": active.core_energy, "integrals": f"{checksum:08x}"}
        if self._sample_columns is not None:
            described["sample_columns"] = self._sample_columns
        return described

    def _tables(self) -> list[np.ndarray]:
        return [self._hamiltonian.one_body, self._hamiltonian.two_body]

    def _check_keys(self, keys: np.ndarray, name: str) -> None:
        bits = self.occupations(keys)
        counts = bits.sum(axis=2)
        symmetries = self._space.symmetry_of(bits.reshape(len(keys), self._space.width))
        wrong = (counts != self._space.electrons).any(axis=1) | (symmetries != self.state_symmetry)
        for i in np.flatnonzero(wrong):
            raise ValueError(
                f"{name} has the key {_keys.to_ints(keys[i : i + 1])[0]}, with (up, down) "
                f"electrons {tuple(counts[i].tolist())} and symmetry {symmetries[i]}, but this "
                f"molecule has {self._space.electrons} and state_symmetry={self.state_symmetry}"
            )

    def _start(self, which: str) -> SparseVector:
        if which in ("SR", "LR"):
            return self._guess(which).vector
        return SparseVector([self.reference], [1.0])

    def _hints(self, which: str, start: SparseVector) -> Hints:
        if which == "LM":
            raise ValueError(
                'give which="SR" for the lowest energies of a molecule. The default, "LM", ranks '
                "them by magnitude, which depends on the core energy and hardly tells them apart"
            )
        if which not in ("SR", "LR"):
            return Hints(hermitian=True)
        guess = self._guess(which)
        if abs(inner_product(guess.vector, start)) < _LEAST_OVERLAP * np.linalg.norm(start.values):
            return Hints(step=guess.step, hermitian=True)
        return Hints(trial=guess.vector, step=guess.step, eigenvalue=guess.energy, hermitian=True)

    def _small_space(self, which: str, count: int) -> np.ndarray:
        return self._surveyor(which).small_space(self.state_symmetry, count)

    def _guess(self, which: str) -> Guess:
        if which not in self._guesses:
            self._guesses[which] = self._surveyor(which).guess(self.state_symmetry)
        return self._guesses[which]

    def _surveyor(self, which: str) -> Surveyor:
        if which != "LR":
            return self._lowest
        return replace(self._lowest, seeds=Seeds(self._space, self._energy, -1), sign=-1)

    def _as_symmetry(self, label: Any) -> int:
        label = whole_number(label, "state_symmetry", 0, N_LABELS - 1)
        if not self._space.counts[label]:
            allowed = ", ".join(f"state_symmetry={g}" for g in np.flatnonzero(self._space.counts))
            raise ValueError(
                f"no determinant has state_symmetry={label}: these orbitals and electrons allow "
                f"only {allowed}"
            )
        return label
