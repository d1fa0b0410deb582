"""A determinant's column, listed or sampled in stages with heat-bath weights.

The twin of kernels/models/molecule_columns.h. Both make the same random choices.
"""

import numpy as np

from .._backends.functor import AsDouble, Functor
from .._backends.operands import Columns, Context, Entries
from .._keys import to_bits
from .._operators.columns import ColumnSampler, select
from .._operators.compressed import _JUST_BELOW_ONE
from .._random import hash_keys, uniform_below
from ._molecule_determinants import positions_of
from ._molecule_excitations import Excitations

_WORK_AT_ONCE = 2**16
# About half the draws aim at a filled orbital, and a column costs more to open than to draw from.
_DRAWS_PER_NONZERO = 4
# Moves in the whole matrix up to which columns are listed: for any m, and for m that covers it.
_ALWAYS_LISTED, _LISTED_IF_EXACT = 2**20, 2**26


class MoleculeColumns(Columns):
    """Evenly spaced points on the rows of a determinant's electrons, laid end to end.

    Column j has ⌈budget·|x_j|/‖x‖₁⌉ points from one random offset. A point picks a row, which is
    one electron or two, and then a move in it, each in proportion to its mass. A column with points
    enough for all its moves is listed instead, and so is every column if the budget is zero.
    """

    def __init__(
        self,
        excitations: Excitations,
        electrons: tuple[int, int],
        n_determinants: int,
        budget: int = 0,
        slot: int = 0,
    ) -> None:
        self._excitations, self._electrons = excitations, electrons
        self.n_determinants, self._budget, self._slot = n_determinants, budget, slot
        self._longest = _most_moves(excitations.lengths, electrons)
        self.max_entries = min(self._longest, budget or self._longest)
        params = {
            "excitations": excitations.functor,
            "longest": np.int32(self._longest),
            "budget": AsDouble(budget * _JUST_BELOW_ONE),
            "slot": slot,
        }
        self.functor = Functor.from_file("models/molecule_columns.h", params)

    def sampled(self, budget: int, slot: int) -> "MoleculeColumns":
        return type(self)(self._excitations, self._electrons, self.n_determinants, budget, slot)

    def capacity(self, n_columns: int) -> int:
        n_columns = min(n_columns, self.n_determinants)
        whole = n_columns * self.max_entries
        return min(whole, self._budget + n_columns) if self._budget else whole

    def entries(self, keys: np.ndarray, magnitudes: np.ndarray, context: Context) -> Entries:
        counts = np.full(len(keys), self._longest)
        if self._budget:
            shares = magnitudes.astype(float) / (context.registers[self._slot] or np.inf)
            quotas = np.ceil(self._budget * _JUST_BELOW_ONE * shares)
            counts = quotas.clip(1, self._longest).astype(np.int64)
        work = np.cumsum(counts + sum(self._electrons) ** 2 // 2) // _WORK_AT_ONCE
        parts = []
        for batch in np.split(np.arange(len(keys)), np.flatnonzero(np.diff(work)) + 1):
            rows, values, columns = self._draw(keys[batch], counts[batch], context)
            parts.append(select(Entries(rows, values, batch[columns]), values != 0))
        return Entries(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def _draw(self, keys: np.ndarray, counts: np.ndarray, context: Context) -> Entries:
        table, n_electrons = self._excitations, sum(self._electrons)
        filled = positions_of(to_bits(keys, table.width), n_electrons)
        p, q = (filled[:, side] for side in np.triu_indices(n_electrons))
        is_listed = counts == self._longest
        sizes = np.where(is_listed[:, None], table.lengths[p, q], table.masses[p, q]).astype(int)
        totals = sizes.sum(axis=1)
        strides = np.where(is_listed, 1, (totals / counts).astype(int) + 1)
        random = context.stream.bits(hash_keys(keys))[0]
        offsets = uniform_below(random, strides.astype(np.uint64)).astype(int)

        counts = -((offsets - totals) // strides)  # without the points past the end
        columns = np.repeat(np.arange(len(keys)), counts)
        ranks = np.arange(len(columns)) - (np.cumsum(counts) - counts)[columns]
        points = (np.cumsum(totals) - totals + offsets)[columns] + ranks * strides[columns]
        ends = np.cumsum(sizes)
        chosen = np.searchsorted(ends, points, side="right")
        p, q, inside = p.ravel()[chosen], q.ravel()[chosen], points - (ends - sizes.ravel())[chosen]

        starts, drawn = table.starts[p, q], np.flatnonzero(~is_listed[columns])
        moves, factors = starts + inside, np.ones(len(columns))
        moves[drawn] = found = table.find(p[drawn], q[drawn], inside[drawn])
        before = np.where(found == starts[drawn], 0, table.edges[found - 1])
        mass, stride = table.edges[found] - before, strides[columns[drawn]]
        # A move with a stride of mass or more is always hit, so its first point gives it exactly.
        factors[drawn] = np.where(mass < stride, stride / mass, inside[drawn] - before < stride)

        possible, rows, elements = table.excite(keys[columns], p, q, moves)
        return Entries(rows, elements * factors[possible], columns[possible])


class HeatBath(ColumnSampler):
    """Samples the columns unless the problem is small. `always` overrides that either way."""

    def __init__(self, listed: MoleculeColumns, always: bool | None) -> None:
        self._listed, self._always = listed, always

    def columns(self, m: int, slot: int) -> Columns | None:
        count = self._listed.n_determinants
        limit = _LISTED_IF_EXACT if m >= count else _ALWAYS_LISTED
        samples = self._listed.capacity(count) > limit if self._always is None else self._always
        return self._listed.sampled(_DRAWS_PER_NONZERO * m, slot) if samples else None


def _most_moves(lengths: np.ndarray, electrons: tuple[int, int]) -> int:
    """A bound on the moves of any determinant: of each kind of row, it has the longest."""
    n, (up, down) = len(lengths) // 2, electrons
    kinds = [(lengths[:n, n:].ravel(), up * down)]
    for block, count in ((lengths[:n, :n], up), (lengths[n:, n:], down)):
        kinds += [(block.diagonal(), count), (np.triu(block, 1).ravel(), count * (count - 1) // 2)]
    return max(1, sum(int(np.sort(rows)[::-1][:count].sum()) for rows, count in kinds))
