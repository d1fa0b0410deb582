"""A product for which the columns travel, and the far more numerous entries do not.

Each rank makes the rows in one range of keys. The rows of a term rise with the column, so the
columns that reach a range are one stretch of x for each term. Most of those stretches overlap.
"""

import numpy as np

from .._backends.array_engine import ArrayEngine, Terms
from .._backends.engine import Sources
from .._backends.faults import Fault, raise_fault
from .._backends.layout import Buffer
from .._backends.operands import Columns
from .exchange import MAIN_BOX, Exchange, count_below, lengthen, round_length
from .world import World

_SAMPLED_COLUMNS = 2048  # at least
_SAMPLES_PER_RANGE = 64
_MOST_ROUNDS = 8


def count_rounds(n_terms: int, n_columns: int, n_ranks: int) -> int:
    """So that the columns of a round are at most an eighth of the entries that a rank makes."""
    if n_ranks * _MOST_ROUNDS <= n_terms:
        return 1
    listed = n_terms * n_columns
    return min(_MOST_ROUNDS, max(1, -(-listed // round_length(listed, n_ranks))))


def sampled_columns(n_ranges: int) -> int:
    """How many give the rows that the borders are chosen from."""
    return max(_SAMPLED_COLUMNS, _SAMPLES_PER_RANGE * n_ranges)


def boxed_columns(n_terms: int, n_columns: int, n_ranks: int) -> int:
    """About the most that a rank has in its boxes, if it holds this many."""
    return 3 * n_columns * min(n_ranks * _MOST_ROUNDS, n_terms) // _MOST_ROUNDS


class RangedProduct:
    def __init__(self, world: World, local: ArrayEngine, exchange: Exchange) -> None:
        self._world, self._local, self._exchange = world, local, exchange

    def __call__(
        self, columns: Columns, terms: Terms, x: Buffer, sources: Sources, out: Buffer
    ) -> np.ndarray:
        """Lengthens out if need be. Gives the keys at which the ranks' ranges meet."""
        world, local, given = self._world, self._local, x
        x = self._without_zeros(given)
        n_columns = int(x.count[0])
        (counts,) = world.meet(n_columns, dtype=np.int64)
        n_rounds = count_rounds(columns.max_entries, int(counts.max()), world.size)
        borders = self._exchange.quantiles(
            world.size * n_rounds,
            int(counts.argmax()),
            lambda: self._some_rows(columns, x, sampled_columns(world.size * n_rounds)),
        )
        limits = np.insert(borders, 0, 0, axis=0)
        # Range i has the entries from cuts[:, i] up to cuts[:, i + 1], for each term or source.
        cuts = {x: [with_ends(terms.rows_below(x, borders), n_columns)]}
        sources = [(coefficient, x if v is given else v) for coefficient, v in sources]
        for _, v in sources:
            keys = local.view(v)[0]
            cuts.setdefault(v, []).append(with_ends(count_below(keys, borders)[None], len(keys)))

        out.count.fill(0)
        unlisted = columns.max_entries * n_columns
        for turn in range(n_rounds):
            arrived = {}
            for i, (v, lists) in enumerate(cuts.items()):
                at = np.concatenate(lists)
                begins, ends = at[:, turn:-1:n_rounds], at[:, turn + 1 :: n_rounds]
                box = f"source {i}" if i else MAIN_BOX
                arrived[v] = self._exchange.stretches(v, begins, ends, box)
            own, added = arrived[x], [(coefficient, arrived[v]) for coefficient, v in sources]
            within = limits[world.rank * n_rounds + turn :][:2]
            ends = with_ends(terms.rows_below(own, within), int(own.count[0]))
            listed, written = int((ends[:, 2] - ends[:, 1]).sum()), int(out.count[0])
            most = written + listed + sum(int(v.count[0]) for _, v in added)
            lengthen(local, out, min(most, local.layout.size))
            gap = local.part(out, written, out.capacity)
            terms.multiply(own, added, within, gap)
            out.count += gap.count
            unlisted -= listed
        # A term whose rows do not rise can send a column to the wrong rank, where none lists it.
        if world.meet(unlisted, dtype=np.int64).sum():
            raise_fault(Fault.ORDER)
        return borders[n_rounds - 1 :: n_rounds]

    def _without_zeros(self, x: Buffer) -> Buffer:
        keys, values = self._local.view(x)
        if values.all():
            return x
        self._local.load(x := self._local.buffer(len(keys)), keys[values != 0], values[values != 0])
        return x

    def _some_rows(self, columns: Columns, x: Buffer, n_columns: int) -> np.ndarray:
        keys, values = self._local.view(x)
        stride = max(1, len(keys) // n_columns)
        some = self._local.buffer(len(keys) // stride + 1)
        self._local.load(some, keys[stride // 2 :: stride], values[stride // 2 :: stride])
        rows = self._local.buffer(columns.capacity(some.capacity))
        self._local.multiply(columns, some, rows)
        return self._local.view(rows)[0]


def with_ends(cuts: np.ndarray, n: int) -> np.ndarray:
    return np.pad(cuts, ((0, 0), (1, 1)), constant_values=(0, n))
