"""A product for which the columns travel, and the far more numerous entries do not.

Each rank makes the rows in one range of keys. The rows of a term rise with the column, so the
columns that reach a range are one stretch of x for each term. Most of those stretches overlap.
"""

from collections.abc import Callable

import numpy as np

from .._backends.array_engine import ArrayEngine, Terms
from .._backends.engine import Sources
from .._backends.faults import Fault, raise_fault
from .._backends.layout import Buffer
from .._backends.operands import Columns
from .exchange import OUTBOX, Exchange, count_below, lengthen, round_length
from .world import World

MOST_ROUNDS = 8
_SAMPLED_COLUMNS = 2048  # at least
_SAMPLES_PER_RANK = 64


class RangedProduct:
    def __init__(self, world: World, local: ArrayEngine, exchange: Exchange) -> None:
        self._world, self._local, self._exchange = world, local, exchange

    def __call__(
        self, columns: Columns, terms: Terms, x: Buffer, sources: Sources, out: Buffer
    ) -> np.ndarray:
        """Lengthens out if need be. Gives the keys at which the ranks' ranges meet."""
        world, local, given = self._world, self._local, x
        x = self._without_zeros(given)
        sources = [(coefficient, x if v is given else v) for coefficient, v in sources]
        borders, cuts = self._cut(columns, terms, x, sources)
        n_rounds = (len(borders) + 1) // world.size
        limits = np.insert(borders, 0, 0, axis=0)

        out.count.fill(0)
        unlisted = columns.max_entries * int(x.count[0])
        for turn in range(n_rounds):
            arrived = {
                v: self._send(terms, v, at, turn, f"source {i}" if i else OUTBOX)
                for i, (v, at) in enumerate(cuts.items())
            }
            own, added = arrived[x], [(coefficient, arrived[v]) for coefficient, v in sources]
            within = limits[world.rank * n_rounds + turn :][:2]
            ends = with_ends(terms.rows_below(own, within), int(own.count[0]))
            listed, written = int((ends[:, 2] - ends[:, 1]).sum()), int(out.count[0])
            most = written + listed + sum(int(v.count[0]) for _, v in added)
            lengthen(local, out, min(most, local.layout.size))
            terms.multiply(own, added, within, gap := local.part(out, written, out.capacity))
            out.count += gap.count
            unlisted -= listed
        # A term whose rows do not rise can send a column to the wrong rank, where none lists it.
        if world.meet(unlisted, dtype=np.int64).sum():
            raise_fault(Fault.ORDER)
        return borders[n_rounds - 1 :: n_rounds]

    def _cut(
        self, columns: Columns, terms: Terms, x: Buffer, sources: Sources
    ) -> tuple[np.ndarray, dict[Buffer, np.ndarray]]:
        """The borders of a range for each rank and round, and each vector's cuts.

        Range i needs the entries from cuts[k, i] up to cuts[k, i + 1], for each term or source k.
        """
        world, n_columns = self._world, int(x.count[0])
        (counts,) = world.meet(n_columns, dtype=np.int64)
        borders = self._exchange.quantiles(
            world.size * MOST_ROUNDS,
            int(counts.argmax()),
            lambda: some_rows(self._local, columns, x, world.size),
        )
        cuts = {x: [with_ends(terms.rows_below(x, borders), n_columns)]}
        for _, v in sources:
            keys = self._local.view(v)[0]
            cuts.setdefault(v, []).append(with_ends(count_below(keys, borders)[None], len(keys)))
        listed = columns.max_entries * int(counts.max())
        limit = max(listed // MOST_ROUNDS, round_length(listed, world.size))
        step = MOST_ROUNDS // count_rounds(cuts[x][0], limit, world.sum)
        return borders[step - 1 :: step], {v: np.vstack(at)[:, ::step] for v, at in cuts.items()}

    def _send(self, terms: Terms, v: Buffer, cuts: np.ndarray, turn: int, box: str) -> Buffer:
        n_rounds = (cuts.shape[1] - 1) // self._world.size
        begins, ends = union_of(cuts[:, turn:-1:n_rounds].T, cuts[:, turn + 1 :: n_rounds].T)
        sent = (ends - begins).sum(axis=1)
        terms.gather(v, begins, ends, outbox := self._exchange.box(box, int(sent.sum())))
        return self._exchange.send(outbox, sent, box)

    def _without_zeros(self, x: Buffer) -> Buffer:
        keys, values = self._local.view(x)
        if values.all():
            return x
        self._local.load(x := self._local.buffer(len(keys)), keys[values != 0], values[values != 0])
        return x


def sampled_columns(n_ranks: int) -> int:
    return max(_SAMPLED_COLUMNS, _SAMPLES_PER_RANK * n_ranks)


def some_rows(engine: ArrayEngine, columns: Columns, x: Buffer, n_ranks: int) -> np.ndarray:
    """Enough of the product's keys to choose the borders from."""
    keys, values = engine.view(x)
    stride = max(1, len(keys) // sampled_columns(n_ranks))
    some = engine.buffer(len(keys) // stride + 1)
    engine.load(some, keys[stride // 2 :: stride], values[stride // 2 :: stride])
    engine.multiply(columns, some, rows := engine.buffer(columns.capacity(some.capacity)))
    return engine.view(rows)[0]


def count_rounds(cuts: np.ndarray, limit: float, summed: Callable[[np.ndarray], np.ndarray]) -> int:
    """The fewest in which no rank is sent more columns than this at once. More send some twice."""
    n_rounds = 1
    while n_rounds < MOST_ROUNDS:
        if summed(count_columns(cuts[:, :: MOST_ROUNDS // n_rounds])).max() <= limit:
            break
        n_rounds *= 2
    return n_rounds


def count_columns(cuts: np.ndarray) -> np.ndarray:
    """For each range."""
    begins, ends = union_of(cuts[:, :-1].T, cuts[:, 1:].T)
    return (ends - begins).sum(axis=1, dtype=float)


def boxed_columns(n_terms: int, n_columns: int, n_ranks: int) -> int:
    """About the most that a rank has in its boxes, if it holds this many."""
    return 3 * n_columns * min(n_ranks * MOST_ROUNDS, n_terms) // MOST_ROUNDS


def union_of(begins: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Stretches that cover the same as each row's, in order and without overlap."""
    order = np.argsort(begins, axis=1)
    begins = np.take_along_axis(begins, order, 1)
    ends = np.maximum.accumulate(np.take_along_axis(ends, order, 1), axis=1)
    begins[:, 1:] = np.maximum(begins[:, 1:], ends[:, :-1])
    return begins, ends


def with_ends(cuts: np.ndarray, n: int) -> np.ndarray:
    return np.pad(cuts, ((0, 0), (1, 1)), constant_values=(0, n))
