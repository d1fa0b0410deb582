"""An engine whose vectors are split over ranks by a hash of the key. Solvers cannot tell.

A product may be split by ranges of keys instead. It stays so until a call needs it at the owners,
which for most is never: only what compression keeps goes there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from .._arrays import Array, to_host
from .._backends.array_engine import ArrayEngine
from .._backends.engine import Backend, Engine, Sources
from .._backends.layout import Buffer, Layout
from .._backends.operands import Columns, FunctionSums, Map, Norm, Probe
from .._backends.owners import owners
from .._random import Stream, replica_seed
from .compression import SplitCompression
from .exchange import INBOX, Exchange, count_below, round_length
from .pieces import in_order
from .ranged_product import RangedProduct, boxed_columns
from .world import World


def share(capacity: int, n_ranks: int) -> int:
    """Room for one rank's keys among this many. Bernstein's bound gives 10^-20 for passing it."""
    mean = -(-capacity // n_ranks)
    return min(capacity, mean + 10 * math.isqrt(mean) + 48)


@dataclass(eq=False)
class _Split(Buffer):
    """Its capacity is the whole vector's, which solvers plan with. Only its piece has arrays."""

    piece: Buffer
    borders: np.ndarray | None = None  # between the ranks, if it is split by ranges


def _split(v: Buffer) -> _Split:
    return cast(_Split, v)


def _own(v: Buffer) -> Buffer:
    return _split(v).piece


def _own_sources(sources: Sources) -> Sources:
    return [(coefficient, _own(source)) for coefficient, source in sources]


class SplitEngine(Engine):
    """Registers are the same on all ranks. `view` and `accumulate` see this rank's piece."""

    def __init__(self, world: World, local: ArrayEngine, private: ArrayEngine) -> None:
        super().__init__(local.xp, local.layout, local.n_registers, local.seed)
        self._world, self._local, self._step = world, local, 0
        self._compress = SplitCompression(world, local, private)
        self.exchange = Exchange(world, local)
        self._ranged_product = RangedProduct(world, local, self.exchange)

    def multiply(
        self,
        columns: Columns,
        x: Buffer,
        out: Buffer,
        factor: complex = 1.0,
        sources: Sources = (),
        stream: int = 0,
    ) -> None:
        x, sources = _own(x), _own_sources(sources)
        if terms := self._local.terms(columns, factor, stream):
            _split(out).borders = self._ranged_product(columns, terms, x, sources, _own(out))
            return
        # The sources join in here, where they cost no pass of their own.
        listed = columns.capacity(x.capacity) + sum(source.capacity for _, source in sources)
        self._local.multiply(columns, x, self._emptied(out, listed), factor, sources, stream)
        self.exchange.to_owners(_own(out), _own(out))

    def add(self, sources: Sources, out: Buffer) -> None:
        for _, source in sources:
            self.settle(source)
        self._local.add(_own_sources(sources), self._emptied(out))

    def transform(self, function: Map, v: Buffer, out: Buffer) -> None:
        if out is not v:
            self._emptied(out, 0 if _split(v).borders is None else int(_own(v).count[0]))
            _split(out).borders = _split(v).borders
        self._local.transform(function, _own(v), _own(out))

    def extract(self, v: Buffer, taken: Buffer) -> None:
        self.settle(taken)
        if (borders := _split(v).borders) is None:
            return self._local.extract(_own(v), _own(taken))
        keys, values = self.view(taken)
        values.fill(1)  # since zeros do not travel
        sent = np.diff([0, *count_below(keys, borders), len(keys)])
        visitors = self.exchange.send(_own(taken), sent, "visitors")
        self._local.extract(_own(v), visitors)
        self.exchange.to_owners(visitors, visitors, is_ranged=True)
        self._local.extract(visitors, _own(taken))

    def settle(self, v: Buffer) -> None:
        if _split(v).borders is not None:
            self.exchange.to_owners(_own(v), _own(v), is_ranged=True)
            _split(v).borders = None

    def _emptied(self, out: Buffer, room: int = 0) -> Buffer:
        """Its piece, to be written with up to this many entries."""
        if (room := min(room, out.capacity)) > _own(out).capacity:
            _split(out).piece = self._local.buffer(room)
        _split(out).borders = None
        return _own(out)

    def measure(self, probe: Probe, v: Buffer, slot: int) -> None:
        sums = np.zeros(1 if isinstance(probe, Norm) else probe.outputs * self.layout.parts)
        # A user's function need not expect a piece that is empty.
        if not isinstance(probe, FunctionSums) or len(self.view(v)[0]):
            self._local.measure(probe, _own(v), slot)
            sums[:] = self.read_registers()[slot : slot + len(sums)]
        self.write_registers(slot, self._world.sum(sums))

    def compress(
        self,
        v: Buffer,
        out: Buffer,
        m: int,
        method: str,
        slot: int,
        *,
        normalize: bool = False,
        stream: int = 0,
    ) -> None:
        random = Stream(self.seed, self._step, stream)
        kept = piece = self._emptied(out)
        if _split(v).borders is not None:
            kept = self.exchange.box(INBOX, min(int(_own(v).count[0]), out.capacity + 1))
        self._compress(_own(v), kept, m, method, slot, normalize, random)
        if kept is not piece:
            self.exchange.to_owners(kept, piece, is_ranged=True)

    def accumulate(self, v: Buffer, total: Array) -> None:
        self.settle(v)
        self._local.accumulate(_own(v), total)

    def finish_step(self) -> None:
        self._local.finish_step()
        self._step += 1

    def buffer(self, capacity: int) -> Buffer:
        piece = self._local.buffer(share(capacity, self._world.size))
        return _Split(None, None, None, max(1, capacity), piece)

    def load(self, out: Buffer, keys: Array, values: Array) -> None:
        is_own = owners(keys, self._world.size) == self._world.rank
        self._local.load(self._emptied(out), keys[is_own], values[is_own])

    def view(self, v: Buffer) -> tuple[Array, Array]:
        return self._local.view(_own(v))

    def whole(self, v: Buffer) -> tuple[Array, Array]:
        keys, values = map(to_host, self.view(v))
        keys, values = in_order(self._world.gather_everywhere((keys, values)))
        return self.xp.asarray(keys), self.xp.asarray(values)

    def total(self, number: float) -> float:
        return float(self._world.meet(number).sum())

    def read_registers(self) -> np.ndarray:
        return self._local.read_registers()

    def write_registers(self, slot: int, values: Sequence[float] | np.ndarray) -> None:
        self._local.write_registers(slot, values)

    def seek(self, step: int) -> None:
        self._local.seek(step)
        self._step = step

    def fetch(self) -> np.ndarray:
        with self._world.together():  # so that no rank acts on numbers that a fault has spoiled
            return self._local.fetch()


class SplitBackend(Backend):
    def __init__(self, local: Backend, world: World) -> None:
        self._local, self._world = local, world
        self.name, self.xp = local.name, local.xp

    def engine(self, layout: Layout, n_registers: int, seed: int) -> Engine:
        local = self._local.engine(layout, n_registers, seed)
        private = self._local.engine(layout, 0, replica_seed(seed, self._world.rank))
        return SplitEngine(self._world, cast(ArrayEngine, local), cast(ArrayEngine, private))

    def stored(self, capacity: int) -> int:
        return share(capacity, self._world.size)

    def work_bytes(
        self, layout: Layout, largest_buffer: int, products: Sequence[tuple[Columns, int]]
    ) -> int:
        """A product before its exchange may be longer than a piece. A few boxes carry it."""
        own = [(columns, self.stored(n)) for columns, n in products]
        # A buffer that is as long as the space has no room of its own for the sources.
        sources = 2 * (largest_buffer == layout.size)
        lengths = [min(columns.capacity(n) + sources * n, largest_buffer) for columns, n in own]
        shares = [self.stored(min(c.capacity(n), largest_buffer)) for c, n in products]
        entries = sum(max(0, a - b) for a, b in zip(lengths, shares, strict=True))
        longest = max([self.stored(largest_buffer), *lengths])
        entries += 5 * min(longest, round_length(longest, self._world.size))
        ranged = [(c.max_entries, n) for c, n in own if c.order == "terms"]
        entries += max((boxed_columns(*sizes, self._world.size) for sizes in ranged), default=0)
        return entries * layout.entry_bytes + self._local.work_bytes(layout, longest, own)
