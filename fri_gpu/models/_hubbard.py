"""The Hubbard model, between sites or plane waves."""

import math
from typing import Any

import numpy as np

from .. import _keys
from .._checks import real_number, whole_number
from .._keys import from_bits, to_bits
from .._vector import SparseVector
from ._hubbard_sectors import Candidates, FreeStates, search_sectors
from ._hubbard_waves import Kinetic, Momenta, Scattering, ScatteringSampler
from ._lattice import Lattice, as_lattice, is_connected, opposed_signs
from ._lattice_bits import Flips, PairSum, arrangements
from ._lattice_levels import low_levels
from ._lattice_model import START_LEVELS, LatticeModel


class HubbardModel(LatticeModel):
    """What the two bases share."""

    def _set(self, lattice: Lattice, electrons: Any, interaction: float, hopping: float) -> None:
        self.lattice, n = as_lattice(lattice), lattice.n_sites
        if np.shape(electrons) != (2,):
            raise TypeError(f"electrons must be a pair, (up, down); got {electrons!r}")
        self.electrons = tuple(
            whole_number(count, "each of electrons", 0, n) for count in electrons
        )
        self.interaction = real_number(interaction, "interaction")
        self.hopping = real_number(hopping, "hopping")

    def _describe(self) -> dict[str, Any]:
        names = "electrons", "interaction", "hopping"
        return {"lattice": repr(self.lattice)} | {name: getattr(self, name) for name in names}

    def _check_keys(self, keys: np.ndarray, name: str) -> None:
        n, (up, down) = self.lattice.n_sites, self.electrons
        counts = to_bits(keys, 2 * n).reshape(len(keys), 2, n).sum(axis=2)
        wrong = (counts != self.electrons).any(axis=1)
        if wrong.any():
            raise ValueError(
                f"{name} has the key {_keys.to_ints(keys[wrong][:1])[0]:#b}, but a key must have "
                f"{up} of its lowest {n} bits set, and {down} of the next {n}"
            )

    def _strings(self) -> list[np.ndarray]:
        return [arrangements(self.lattice.n_sites, count) for count in self.electrons]


class Hubbard(HubbardModel):
    """H = −t Σ (c†ᵢcⱼ + c†ⱼcᵢ) over bonds and spins + U Σ nᵢ↑nᵢ↓ over sites.

    On N sites, bit i of a key is an up electron on site i, and bit N + i a down one. Creation
    operators stand in the order of their bits. `MomentumHubbard` is the same model between plane
    waves, where the sign problem is far milder at small U.

    Parameters
    ----------
    lattice
        A `Lattice`. Its strengths multiply t.
    electrons
        The numbers with spin up and spin down.
    interaction, hopping
        U and t.
    """

    def __init__(
        self, lattice: Lattice, electrons: tuple[int, int], interaction: float, hopping: float = 1.0
    ) -> None:
        self._set(lattice, electrons, interaction, hopping)
        n, hops = lattice.n_sites, -self.hopping * lattice._couplings()
        both = np.kron(np.diag([0 < count < n for count in self.electrons]), hops)
        bonds = np.argwhere(np.triu(both))
        flips = Flips(2 * n, bonds, both[tuple(bonds.T)], fermions=True)
        # n↑n↓ = (s↑s↓ − 1)/4 + (n↑ + n↓)/2, for s = 2n − 1.
        on_site = np.kron([[0, 1], [1, 0]], np.eye(n)) * self.interaction / 4
        diagonal = PairSum(on_site, self.interaction * (sum(self.electrons) / 2 - n / 4))
        super().__init__(2 * n, flips, diagonal)

        self._dimension = math.prod(math.comb(n, count) for count in self.electrons)
        self._is_connected = is_connected(hops)
        self._is_sign_free = all(_hops_are_negative(hops, count) for count in self.electrons)
        busiest, band = np.sort(abs(hops).sum(axis=0))[::-1], np.linalg.eigvalsh(hops)
        self._column_norm = float(sum(busiest[: min(c, n - c)].sum() for c in self.electrons))
        ends = (sum(side[:c].sum() for c in self.electrons) for side in (-band, band[::-1]))
        self._spectral_norm = float(f"{max(ends):.6g}") if len(bonds) else 0.0
        self._band = band

    def _all_bits(self) -> np.ndarray:
        ups, downs = self._strings()
        return np.hstack([np.tile(ups, (len(downs), 1)), downs.repeat(len(ups), axis=0)])

    def _seeds(self, sign: float, count: int) -> np.ndarray:
        # Electrons spread evenly over a sublattice each, or in pairs if they attract.
        n = self.lattice.n_sites
        order = np.argsort(-opposed_signs(abs(self.lattice._couplings()))[0], kind="stable")
        orders = order, order[::-1] if sign * self.interaction > 0 else order
        bits = np.zeros((2, n), bool)
        for row, sites, electrons in zip(bits, orders, self.electrons, strict=True):
            row[sites[np.arange(electrons) * max(electrons, n // 2) // max(1, electrons)]] = True
        return bits.reshape(1, -1)

    def _doubts(self, sign: float) -> tuple[str, ...]:
        gaps = np.diff(np.sort(sign * self._band), prepend=-np.inf, append=np.inf)
        is_open = gaps[list(self.electrons)].min() < 1e-9 * np.ptp(self._band)
        is_sure = (sign > 0 and self._is_sign_free) or self._is_whole(self._levels(sign))
        if is_sure or not (is_open and self.interaction):
            return super()._doubts(sign)
        return (
            *super()._doubts(sign),
            "the electrons fill a shell in part, so the first levels may be close, and a run on "
            "sites can rest on a mixture of them for thousands of steps. Use MomentumHubbard if "
            "the lattice is periodic, or check with a larger k or a much longer run",
        )


class MomentumHubbard(HubbardModel):
    """H = Σ εₖnₖ + (U/N) Σ c†(p + q, ↑) c†(k − q, ↓) c(k, ↓) c(p, ↑), at one total momentum.

    This is `Hubbard` between plane waves, with εₖ = −2t Σ cos k. Bit x + width·y of a key is an up
    electron with k = 2π(x/width, y/height), and the down electrons follow from bit N.

    Parameters
    ----------
    lattice
        A periodic `Lattice.chain` or `Lattice.rectangle`, of up to 256 sites.
    electrons
        The numbers with spin up and spin down.
    interaction, hopping
        U and t.
    momentum
        The total, as whole multiples of 2π/side: n for a chain, (x, y) for a rectangle. By default
        that of the ground state, judged by a solve in a small space of each sector. A run warns
        if that leaves the order of the lowest levels in doubt.
    sample_columns
        Whether solvers draw 16·m entries of the columns in each step, or list them all. By default
        they draw if a column has more than 512 and m does not cover the space.
    """

    def __init__(
        self,
        lattice: Lattice,
        electrons: tuple[int, int],
        interaction: float,
        hopping: float = 1.0,
        momentum: int | tuple[int, ...] | None = None,
        *,
        sample_columns: bool | None = None,
    ) -> None:
        self._set(lattice, electrons, interaction, hopping)
        self._momenta = Momenta(lattice)
        n, (up, down), strength = lattice.n_sites, self.electrons, abs(self.interaction)
        self._band, amplitude = -self.hopping * self._momenta.band, self.interaction / n
        columns = Scattering(self._momenta, up, down, amplitude)
        dimensions = self._momenta.count_states(self.electrons)
        sampler = ScatteringSampler(columns, dimensions.max(), sample_columns)
        self._sample_columns = sample_columns
        super().__init__(2 * n, columns, Kinetic(self._band, amplitude * up * down), sampler)
        self._column_norm = abs(amplitude) * columns.max_entries
        # R is U times the double occupancy, less its mean.
        mean = up * down / n
        self._spectral_norm = strength * max(min(up, down) - mean, mean - max(0, up + down - n))

        self._free = FreeStates(self._momenta, self._band, up, down)
        self._rival_momenta: list[tuple[int, ...]] = []
        self._sector = self._choose() if momentum is None else self._momenta.parse(momentum)
        self.momentum, self._dimension = self._momenta.label(self._sector), dimensions[self._sector]
        if not self._dimension:
            raise ValueError(f"no state of electrons={self.electrons} has momentum={momentum}")

    def _choose(self) -> int:
        def solve(sector: int) -> Candidates:
            seeds = from_bits(self._free.lowest(sector, self._n_start_keys // 8 + 1))
            levels = low_levels(self, 1.0, seeds, self._n_start_keys, START_LEVELS)
            return Candidates(self, 1.0, levels)

        hartree = self.interaction * math.prod(self.electrons) / self.lattice.n_sites
        floors = {k: self._free.lowest_energy(k) + hartree for k in self._momenta.inequivalent()}
        solved = search_sectors(floors, solve, sum(self.electrons))
        best = min(solved.values(), key=lambda candidates: candidates.lowest)
        sector = min(k for k, other in solved.items() if best.twins_among(other)[other.first])
        chosen = solved.pop(sector)
        rivals = [k for k, other in solved.items() if chosen.rivals_among(other).any()]
        self._rival_momenta = [self._momenta.label(k) for k in rivals]
        self._known_levels[1.0] = chosen.levels
        return sector

    def _describe(self) -> dict[str, Any]:
        described = super()._describe() | {"momentum": self.momentum}
        if self._sample_columns is not None:
            described["sample_columns"] = self._sample_columns
        return described

    def _check_keys(self, keys: np.ndarray, name: str) -> None:
        super()._check_keys(keys, name)
        totals = self._momenta.total(to_bits(keys, self._n_bits))
        if (wrong := totals != self._sector).any():
            raise ValueError(
                f"{name} has a key of momentum {self._momenta.label(totals[wrong][0])}, but the "
                f"model's is {self.momentum}: give the model that `momentum`, or use other keys"
            )

    def _all_bits(self) -> np.ndarray:
        ups, downs = self._strings()
        needed = self._momenta.difference[self._sector, self._momenta.total(downs)]
        down, up = np.nonzero(needed[:, None] == self._momenta.total(ups))
        return np.hstack([ups[up], downs[down]])

    def _seeds(self, sign: float, count: int) -> np.ndarray:
        free = self._free if sign > 0 else FreeStates(self._momenta, -self._band, *self.electrons)
        return free.lowest(self._sector, count // 8 + 1)

    def _rough_state(self, sign: float) -> SparseVector:
        # One level alone, since those of an open shell can be too close for a run to separate.
        levels = self._levels(sign)
        first = (levels.energies + levels.corrections).argmin()
        return SparseVector(levels.keys, levels.vectors[:, first])

    def _doubts(self, sign: float) -> tuple[str, ...]:
        doubts, candidates = [], Candidates(self, sign, self._levels(sign))
        if sign > 0 and self._rival_momenta:
            others = " and ".join(f"momentum={momentum}" for momentum in self._rival_momenta)
            doubts.append(
                f"the ground state may not have the momentum that was chosen, {self.momentum}: "
                f"compare with runs at {others}"
            )
        if count := candidates.rivals_among(candidates).sum():
            doubts.append(
                f"the first levels of momentum {self.momentum} are too close to put in order "
                f"beforehand, so the run may stay on an excited state: check it with k={count + 1}"
            )
        return tuple(doubts)


def _hops_are_negative(hops: np.ndarray, count: int) -> bool:
    """Whether no hop of `count` fermions has a positive amplitude, whatever it passes."""
    n = len(hops)
    if count in (0, n):
        return True
    first, last = np.nonzero(np.triu(hops))
    between = last - first - 1
    # The hopping electron leaves count − 1 others, on the n − 2 sites outside the bond.
    fewest, most = np.maximum(0, count - 1 - (n - 2 - between)), np.minimum(between, count - 1)
    return bool(((fewest == most) & (hops[first, last] * (-1) ** most < 0)).all())
