"""Spin-½ Hamiltonians: XXZ, Heisenberg and transverse-field Ising."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .. import _keys
from .._arrays import to_host
from .._checks import real_number, whole_number
from .._keys import from_bits, to_bits
from .._operators.weights import Weight
from .._vector import SparseVector
from ._lattice import Lattice, as_lattice, is_connected, opposed_signs
from ._lattice_bits import Flips, PairSum, arrangements
from ._lattice_model import LatticeModel
from ._spin_guide import fit_jastrow


class SpinModel(LatticeModel):
    """Σ zzᵢⱼσᶻᵢσᶻⱼ + flips, where a basis state has a sign for each spin up on a marked site."""

    def __init__(self, lattice: Lattice, zz: np.ndarray, flips: Flips, marked: np.ndarray) -> None:
        super().__init__(lattice.n_sites, flips, PairSum(zz))
        self.lattice, self._zz, self._flips, self._marked = lattice, zz, flips, marked
        self._is_sign_free = bool((flips.amplitudes < 0).all())

    def signs(self, keys: Any) -> np.ndarray:
        """The sign of each basis state: v.values * signs(v.keys) is v in the plain σᶻ basis."""
        keys = _keys.fit(to_host(_keys.as_keys(keys)), self.shape[0], "keys")
        return 1.0 - 2 * (to_bits(keys, self._n_bits)[:, self._marked].sum(axis=1) % 2)

    def guide(self) -> Weight:
        """ψ = exp Σ Vᵢⱼσᶻᵢσᶻⱼ over all pairs, to give as `guide` with which="SR".

        V depends on distance. It minimises ψ's energy in a short variational Monte Carlo run,
        which is seeded and made once. On a frustrated lattice that run ignores the signs.
        """
        return self._guide

    @cached_property
    def _guide(self) -> Weight:
        start = self._seeds(1.0, self._n_start_keys)
        return fit_jastrow(self.lattice, self._zz, self._flips, 2.0 * start - 1)

    def _rough_state(self, sign: float) -> SparseVector:
        rough = super()._rough_state(sign)
        if sign < 0 or not (self._is_sign_free and self._can_reverse()):
            return rough
        # From one of two ordered states, a run might never find the other.
        return rough + SparseVector(from_bits(~to_bits(rough.keys, self._n_bits)), rough.values)

    def _can_reverse(self) -> bool:
        """Whether reversing every spin leads to keys in use."""
        return True


class XXZ(SpinModel):
    """H = J Σ (σˣᵢσˣⱼ + σʸᵢσʸⱼ + Δσᶻᵢσᶻⱼ) over bonds, with Pauli matrices, at fixed Σσᶻ.

    Bit i of a key is 1 if spin i is up. Where the lattice allows, basis states carry Marshall's
    sign, which makes the ground state positive: see `signs`.

    Parameters
    ----------
    lattice
        A `Lattice`. Its strengths multiply J.
    anisotropy, coupling
        Δ and J. For spin operators S = σ/2, use a quarter of J.
    magnetization
        Σσᶻ, the spins up less the spins down. By default 0, or 1 for an odd number of sites; but
        if |Δ| > 1 and one Ising state satisfies every bond, that state's.
    """

    def __init__(
        self,
        lattice: Lattice,
        anisotropy: float,
        coupling: float = 1.0,
        magnetization: int | None = None,
    ) -> None:
        self.anisotropy = real_number(anisotropy, "anisotropy")
        self.coupling = real_number(coupling, "coupling")
        n, couplings = as_lattice(lattice).n_sites, self.coupling * lattice._couplings()
        zz = self.anisotropy * couplings
        if magnetization is None:
            ising_state, is_unfrustrated = opposed_signs(zz)
            is_ordered = is_unfrustrated and abs(self.anisotropy) > 1
            magnetization = int(abs(ising_state.sum())) if is_ordered else n % 2
        self.magnetization = whole_number(magnetization, "magnetization", -n, n)
        if (n + self.magnetization) % 2:
            raise ValueError(
                f"magnetization is the spins up less the spins down, so on {n} sites it must be "
                f"{'odd' if n % 2 else 'even'}; got {self.magnetization}"
            )
        self._n_up = (n + self.magnetization) // 2

        sublattices, has_marshall_sign = opposed_signs(couplings)
        bonds = np.argwhere(np.triu(couplings))
        amplitudes = 2 * couplings[tuple(bonds.T)]
        flips = Flips(n, bonds, -abs(amplitudes) if has_marshall_sign else amplitudes)
        super().__init__(lattice, zz, flips, (sublattices < 0) & has_marshall_sign)
        self._dimension, self._is_connected = math.comb(n, self._n_up), is_connected(couplings)
        busiest = np.sort(2 * abs(couplings).sum(axis=0))[::-1][: min(self._n_up, n - self._n_up)]
        self._column_norm = self._spectral_norm = float(min(abs(amplitudes).sum(), busiest.sum()))

    def _describe(self) -> dict[str, Any]:
        names = "anisotropy", "coupling", "magnetization"
        return {"lattice": repr(self.lattice)} | {name: getattr(self, name) for name in names}

    def _check_keys(self, keys: np.ndarray, name: str) -> None:
        wrong = to_bits(keys, self._n_bits).sum(axis=1) != self._n_up
        if wrong.any():
            raise ValueError(
                f"{name} has the key {_keys.to_ints(keys[wrong][:1])[0]:#b}, but at "
                f"magnetization={self.magnetization} a key must have {self._n_up} bits set"
            )

    def _all_bits(self) -> np.ndarray:
        return arrangements(self._n_bits, self._n_up)

    def _seeds(self, sign: float, count: int) -> np.ndarray:
        # The Ising state has the best diagonal, and the Néel state the most spins free to flip.
        states = [opposed_signs(couplings)[0] for couplings in (sign * self._zz, abs(self._zz))]
        states += [-state for state in states]
        return np.argsort(np.argsort(-np.array(states), kind="stable")) < self._n_up

    def _can_reverse(self) -> bool:
        return self.magnetization == 0


class Heisenberg(XXZ):
    """H = J Σ σᵢ·σⱼ over bonds, with Pauli matrices: `XXZ` with Δ = 1.

    The default magnetization, 0 or 1, has a state of every level.
    """

    def __init__(
        self, lattice: Lattice, coupling: float = 1.0, magnetization: int | None = None
    ) -> None:
        super().__init__(lattice, 1.0, coupling, magnetization)

    def _describe(self) -> dict[str, Any]:
        return {name: value for name, value in super()._describe().items() if name != "anisotropy"}


class TransverseIsing(SpinModel):
    """H = J Σ σᶻᵢσᶻⱼ over bonds + Γ Σ σˣᵢ over sites, with Pauli matrices.

    Bit i of a key is 1 if spin i is up. For Γ > 0 a basis state carries a minus sign for each
    spin up, which makes the ground state positive: see `signs`.

    Parameters
    ----------
    lattice
        A `Lattice`. Its strengths multiply J.
    field, coupling
        Γ and J. A ferromagnet has J < 0.
    """

    def __init__(self, lattice: Lattice, field: float, coupling: float = 1.0) -> None:
        self.field = real_number(field, "field")
        self.coupling = real_number(coupling, "coupling")
        n, zz = as_lattice(lattice).n_sites, self.coupling * lattice._couplings()
        sites = np.arange(n if self.field else 0)
        flips = Flips(n, sites[:, None], np.full(len(sites), -abs(self.field)))
        super().__init__(lattice, zz, flips, np.full(n, self.field > 0))
        self._dimension, self._is_connected = 2**n, self.field != 0
        self._column_norm = self._spectral_norm = n * abs(self.field)

    def _describe(self) -> dict[str, Any]:
        return {"lattice": repr(self.lattice), "field": self.field, "coupling": self.coupling}

    def _all_bits(self) -> np.ndarray:
        return to_bits(np.arange(self._dimension, dtype=np.uint64), self._n_bits)

    def _seeds(self, sign: float, count: int) -> np.ndarray:
        ising_state = opposed_signs(sign * self._zz)[0]
        return np.array([ising_state > 0, ising_state < 0])
