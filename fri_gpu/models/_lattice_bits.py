"""Keys as rows of bits, and the columns and weights that lattice models make of them."""

import itertools

import numpy as np

from .._arrays import Array
from .._backends.functor import Functor
from .._backends.operands import Columns, Context, Entries
from .._keys import from_bits, to_bits, word_table
from .._operators.weights import Weight

_BATCH = 2**12


def arrangements(n_bits: int, n_set: int) -> np.ndarray:
    """Every row of bits with this many set, in increasing order of its key."""
    choices = np.array(list(itertools.combinations(range(n_bits)[::-1], n_set)), int)
    bits = np.zeros((len(choices), n_bits), bool)
    np.put_along_axis(bits, choices[::-1], True, axis=1)
    return bits


class Flips(Columns):
    """Entry k flips the bits of sites[k], with the value amplitudes[k].

    A single site always flips. A pair flips only if its bits differ, which moves a particle; a
    fermion then takes a sign for each particle that it passes.
    """

    def __init__(
        self, n_bits: int, sites: np.ndarray, amplitudes: np.ndarray, fermions: bool = False
    ) -> None:
        self.max_entries, self.sites, self.amplitudes = len(sites), sites, amplitudes
        self._is_exchange = sites.shape[1] == 2
        places, first, last = np.arange(n_bits), sites[:, :1], sites[:, -1:]
        self._flipped = word_table(from_bits((places == first) | (places == last)))
        self._passed = word_table(from_bits((first < places) & (places < last) & fermions))
        params = {"flipped": self._flipped, "passed": self._passed, "amplitudes": amplitudes}
        counts = {"n_flips": len(sites), "is_exchange": self._is_exchange}
        self.functor = Functor.from_file("models/lattice_flips.h", params | counts)

    def entries(self, keys: Array, magnitudes: Array, context: Context) -> Entries:
        table = word_table(keys)
        allowed = (_popcount(table[:, None] & self._flipped) == 1) | (not self._is_exchange)
        columns, k = np.nonzero(allowed)
        rows = (table[columns] ^ self._flipped[k]).reshape(-1, *keys.shape[1:])
        signs = 1 - 2 * (_popcount(table[columns] & self._passed[k]) & 1)
        return Entries(rows, signs * self.amplitudes[k], columns)


class PairSum(Weight):
    """constant + Σ Vᵢⱼsᵢsⱼ over i < j, where bit b is the spin s = 2b − 1 and V is symmetric.

    The functor takes all pairs with the same j − i and the same V in one population count.
    """

    def __init__(self, couplings: np.ndarray, constant: float = 0.0) -> None:
        self._couplings, self._constant, n = couplings, constant, len(couplings)
        low, high = np.nonzero(np.triu(couplings))
        # The key is rotated, so a pair can be taken the shorter way round.
        first = np.where(2 * (high - low) <= n, low, high)
        kinds = np.stack([np.minimum(high - low, n - high + low), couplings[low, high]], axis=1)
        groups, membership = np.unique(kinds, axis=0, return_inverse=True)
        masks = np.zeros((len(groups), n), bool)
        masks[membership.ravel(), first] = True
        params = {
            "aligned": float(constant + couplings.sum() / 2),
            "shifts": groups[:, 0].astype(np.int32),
            "masks": from_bits(masks),
            "changes": -2 * groups[:, 1],
            "n_groups": len(groups),
            "n_bits": n,
        }
        self._functor = Functor.from_file("models/lattice_pairs.h", params)

    def _evaluate(self, keys: Array) -> Array:
        sums = np.empty(len(keys))
        for start in range(0, len(keys), _BATCH):
            spins = 2.0 * to_bits(keys[start : start + _BATCH], len(self._couplings)) - 1
            sums[start : start + _BATCH] = pair_sums(spins, self._couplings)
        return self._constant + sums


def pair_sums(spins: np.ndarray, couplings: np.ndarray) -> np.ndarray:
    """Σ Vᵢⱼsᵢsⱼ over i < j, for each row of spins."""
    return np.einsum("wi,wi->w", spins @ couplings, spins) / 2


def _popcount(table: np.ndarray) -> np.ndarray:
    return np.bitwise_count(table).sum(axis=-1, dtype=np.int16)
