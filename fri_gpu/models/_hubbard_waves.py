"""The Hubbard Hamiltonian between plane waves. Orbitals are numbered as the sites are."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._backends.functor import AsDouble, Functor
from .._backends.operands import Columns, Context, Entries
from .._checks import whole_number
from .._keys import from_bits, to_bits
from .._operators.columns import ColumnSampler, select
from .._operators.weights import Weight
from .._random import hash_keys, unit_interval
from ._lattice import Lattice

_MAX_SITES = 256  # so that an orbital fits a byte
# Listed columns overcome the sign problem with less work, but memory follows their length.
_LONGEST_LISTED = 512
_DRAWS_PER_NONZERO = 16


class Momenta:
    """The momenta 2πn/side of a periodic lattice, each known by the number of its orbital."""

    def __init__(self, lattice: Lattice) -> None:
        sides = zip(lattice._sides, lattice._periodic, strict=True)
        is_periodic = lattice._sides and all(wraps or side == 1 for side, wraps in sides)
        if not is_periodic or lattice.n_sites > _MAX_SITES:
            raise ValueError(
                "lattice must be a periodic Lattice.chain or Lattice.rectangle of at most "
                f"{_MAX_SITES} sites, not {lattice}: use Hubbard for any other"
            )
        self.sides, self.vectors = lattice._sides, lattice._coordinates()
        self.difference = self.index(self.vectors[:, None] - self.vectors)
        # Σ 2cos k, to which a side of length 1 adds nothing, since it has no bonds.
        self.band = 2 * np.cos(2 * np.pi * self.vectors / self.sides) @ (np.array(self.sides) > 1)

    def index(self, vectors: np.ndarray) -> np.ndarray:
        return np.ravel_multi_index(tuple(np.moveaxis(vectors, -1, 0)), self.sides, "wrap", "F")

    def label(self, index: int) -> tuple[int, ...]:
        return tuple(self.vectors[index].tolist())

    def parse(self, momentum: Any) -> int:
        parts = np.atleast_1d(np.array(momentum, object))
        if parts.shape != (len(self.sides),):
            raise ValueError(f"momentum must have one number for each side; got {momentum!r}")
        name = "momentum, in units of 2π/side,"
        pairs = zip(parts, self.sides, strict=True)
        return int(self.index(np.array([whole_number(k, name, -n, n) for k, n in pairs])))

    def total(self, bits: np.ndarray) -> np.ndarray:
        """Of each row of occupations, of one spin or both."""
        return self.index(bits @ np.resize(self.vectors, (bits.shape[1], len(self.sides))))

    def count_states(self, electrons: tuple[int, ...]) -> np.ndarray:
        """The number of determinants of each total momentum, as Python integers."""
        ways = np.zeros((max(electrons) + 1, len(self.band)), object)  # of one spin, by count
        ways[0, 0] = 1
        for before in self.difference.T:
            ways[1:] += ways[:-1, before]
        return ways[electrons[1]][self.difference] @ ways[electrons[0]]

    def inequivalent(self) -> np.ndarray:
        """One of each set of momenta that reflections map to each other."""
        folded = np.minimum(self.vectors, self.sides - self.vectors)
        return np.unique(self.index(-np.sort(-folded) if len(set(self.sides)) == 1 else folded))


class Kinetic(Weight):
    """constant + Σ εₖ over the occupied orbitals of both spins."""

    def __init__(self, energies: np.ndarray, constant: float) -> None:
        self._energies, self._constant = np.tile(energies, 2), constant
        params = {"energies": self._energies, "constant": constant}
        self._functor = Functor.from_file("models/hubbard_kinetic.h", params)

    def _evaluate(self, keys: Array) -> Array:
        bits = to_bits(keys, len(self._energies))
        return self._constant + np.einsum("wi,i->w", bits, self._energies)


class Scattering(Columns):
    """amplitude × Σ c†(p + q, ↑) c(p, ↑) c†(k − q, ↓) c(k, ↓) over p, k and q ≠ 0."""

    def __init__(self, momenta: Momenta, n_up: int, n_down: int, amplitude: float) -> None:
        self._difference, self._amplitude = momenta.difference, amplitude
        n = len(self._difference)
        self._counts = n_up, n - n_up, n_down
        self.max_entries = n_up * (n - n_up) * n_down if amplitude else 0
        params = {"n_sites": n, "n_up": n_up, "n_down": n_down, "amplitude": amplitude}
        table = {"difference": self._difference.astype(np.uint8)}
        self.functor = Functor.from_file("models/hubbard_scattering.h", params | table)

    def entries(self, keys: Array, magnitudes: Array, context: Context) -> Entries:
        columns, ranks = np.divmod(np.arange(len(keys) * self.max_entries), self.max_entries)
        return self.chosen(keys, columns, ranks)

    def chosen(self, keys: np.ndarray, columns: np.ndarray, ranks: np.ndarray) -> Entries:
        """Entry ranks[i] of the column at columns[i], unless the down electron's way is blocked."""
        n = len(self._difference)
        bits = to_bits(keys, 2 * n)
        parts = bits[:, :n], ~bits[:, :n], bits[:, n:]
        up, hole, down = (
            np.nonzero(part)[1].reshape(len(keys), count)[columns, choice]
            for part, count, choice in zip(
                parts, self._counts, np.unravel_index(ranks, self._counts), strict=True
            )
        )
        landing = n + self._difference[down, self._difference[hole, up]]

        rows, passed = keys[columns], np.zeros(len(columns), int)
        orbitals, below = from_bits(np.eye(2 * n, dtype=bool)), np.cumsum(bits, axis=1) - bits
        for source, target in ((up, hole), (n + down, landing)):
            rows = rows ^ orbitals[source] ^ orbitals[target]
            passed += below[columns, target] - below[columns, source] - (source < target)
        entries = Entries(rows, self._amplitude * (1 - 2 * (passed & 1)), columns)
        return select(entries, ~bits[columns, landing])


class ScatteringSampler(ColumnSampler):
    """Lists the columns if they are short or m covers `n_keys`, unless `always` says otherwise."""

    def __init__(self, whole: Scattering, n_keys: int, always: bool | None) -> None:
        if not isinstance(always, bool | None):
            raise TypeError(f"sample_columns must be True, False or None; got {always!r}")
        self._whole, self._n_keys, self._always = whole, n_keys, always

    def columns(self, m: int, slot: int) -> Columns | None:
        is_large = m < self._n_keys and self._whole.max_entries > _LONGEST_LISTED
        if not (is_large if self._always is None else self._always):
            return None
        return _SampledScattering(self._whole, _DRAWS_PER_NONZERO * m, slot)


class _SampledScattering(Columns):
    """Of L entries, draw i of q is number ⌊(iL + r)/q⌋, for one random r < L: a chance of q/L."""

    def __init__(self, whole: Scattering, budget: int, slot: int) -> None:
        self._whole, self._budget, self._slot = whole, budget, slot
        self.max_entries = whole.max_entries
        params = {"inner": whole.functor, "budget": AsDouble(float(budget)), "slot": slot}
        self.functor = Functor.from_file("models/hubbard_sampled.h", params)

    def capacity(self, n_columns: int) -> int:
        return min(super().capacity(n_columns), self._budget + n_columns + 1)

    def entries(self, keys: Array, magnitudes: Array, context: Context) -> Entries:
        length, total = self.max_entries, context.registers[self._slot]
        shares = magnitudes.astype(float) / (total if total > 0 else np.inf)
        quotas = np.ceil(self._budget * shares).clip(1, length).astype(int)
        offsets = (unit_interval(context.stream.bits(hash_keys(keys))[0]) * length).astype(int)
        columns = np.repeat(np.arange(len(keys)), quotas)
        draws = np.arange(len(columns)) - (np.cumsum(quotas) - quotas)[columns]
        ranks = (draws * length + offsets[columns]) // quotas[columns]
        rows, values, columns = self._whole.chosen(keys, columns, ranks)
        return Entries(rows, values * length / quotas[columns], columns)
