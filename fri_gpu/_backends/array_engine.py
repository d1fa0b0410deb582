"""The parts of an engine that need only NumPy's or CuPy's array functions.

The NumPy back end does all its work this way. The others inherit it for the operators, maps and
probes that are Python functions.
"""

from abc import abstractmethod
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arrays import Array, to_host, to_namespace
from .._keys import key_shape
from .._random import Stream
from .compression import Plan
from .engine import Engine, Sources, Tally
from .faults import Fault, raise_fault
from .layout import Buffer
from .operands import Columns, Context, FunctionSums, Map, Probe


class Terms(NamedTuple):
    """The product of columns whose order is "terms", with an x on the host that has no zeros."""

    # Of x and increasing keys: for each term and key, the number of columns with a lower row.
    rows_below: Callable[[Buffer, np.ndarray], np.ndarray]
    # Of x, the sources, one or two keys, and out: the rows from the first key on, below any second.
    multiply: Callable[[Buffer, Sources, np.ndarray, Buffer], None]
    # Of a vector, the begins and ends of stretches, and out: it gets them end to end.
    gather: Callable[[Buffer, np.ndarray, np.ndarray, Buffer], None]


class ArrayEngine(Engine):
    _most_added = 8  # more runs than this are sorted as one list

    @abstractmethod
    def current_step(self) -> int:
        """The step count. It involves the host."""

    @abstractmethod
    def combine(self, keys: Array, values: Array, out: Buffer) -> None:
        """Sort entries of the engine's namespace by key, and sum those of equal keys."""

    # Stages for a vector that is split over processes. They involve the host.

    @abstractmethod
    def tallies(self, v: Buffer, m: int) -> Callable[[float], Tally]:
        """A function of θ, for the search that compresses v to m. It lasts until the next call.

        It may need no further pass over v for an infinite θ, or one near the last.
        """

    @abstractmethod
    def mass(self, v: Buffer, plan: Plan) -> int:
        """The sum of `compression.masses`."""

    @abstractmethod
    def sample(self, v: Buffer, out: Buffer, plan: Plan, stream: int = 0) -> None:
        """out = `compression.sample`."""

    @abstractmethod
    def partition(self, v: Buffer, out: Buffer, n_ranks: int) -> np.ndarray:
        """Put v's entries in out's arrays as `owners.by_owner` orders them, and give its counts."""

    def terms(self, columns: Columns, factor: complex, stream: int) -> Terms | None:
        """None unless the engine can make part of a product for that part of the cost."""
        return None

    def merge(self, runs: Buffer, counts: np.ndarray, out: Buffer) -> None:
        """Sum sorted runs that lie end to end. out has room for them all."""
        edges = [0, *np.cumsum(counts).tolist()]
        if len(counts) > self._most_added:
            self.combine(runs.keys[: edges[-1]], runs.values[: edges[-1]], out)
        else:
            self.add([(1.0, self.part(runs, *run)) for run in pairwise(edges)], out)

    def part(self, v: Buffer, begin: int, end: int) -> Buffer:
        """A full buffer that shares this stretch of v's arrays."""
        count = self.xp.full(1, end - begin, np.int64)
        if begin == end:
            begin, end = 0, 1  # no buffer is without room
        return Buffer(v.keys[begin:end], v.values[begin:end], count, end - begin)

    def context(self, stream: int = 0) -> Context:
        return Context(self.read_registers(), Stream(self.seed, self.current_step(), stream))

    def buffer(self, capacity: int) -> Buffer:
        xp, capacity = self.xp, max(1, capacity)
        keys = xp.empty(key_shape(capacity, self.layout.words), np.uint64)
        return Buffer(keys, xp.empty(capacity, self.layout.dtype), xp.zeros(1, np.int64), capacity)

    def load(self, out: Buffer, keys: Array, values: Array) -> None:
        if len(keys) > out.capacity:
            raise_fault(Fault.CAPACITY)
        out.keys[: len(keys)] = to_namespace(keys, self.xp)
        out.values[: len(keys)] = to_namespace(values, self.xp)
        out.count.fill(len(keys))

    def view(self, v: Buffer) -> tuple[Array, Array]:
        count = int(v.count[0])
        return v.keys[:count], v.values[:count]

    def multiply(
        self,
        columns: Columns,
        x: Buffer,
        out: Buffer,
        factor: complex = 1.0,
        sources: Sources = (),
        stream: int = 0,
    ) -> None:
        keys, values = self.view(x)
        keys, values = keys[values != 0], values[values != 0]
        rows, entries, positions = columns.entries(keys, abs(values), self.context(stream))
        self._sum([(rows, entries * (factor * values)[positions])], sources, out)

    def add(self, sources: Sources, out: Buffer) -> None:
        self._sum([], sources, out)

    def _sum(self, lists: list[tuple[Array, Array]], sources: Sources, out: Buffer) -> None:
        for coefficient, source in sources:
            keys, values = self.view(source)
            lists.append((keys, coefficient * values))
        keys, values = (
            parts[0] if len(parts) == 1 else self.xp.concatenate(parts)
            for parts in zip(*lists, strict=True)
        )
        self.combine(keys, values.astype(self.layout.dtype, copy=False), out)

    def transform(self, function: Map, v: Buffer, out: Buffer) -> None:
        keys, values = self.view(v)
        if out is not v:
            self.load(out, keys, values)
        nonzero = self.xp.flatnonzero(values)
        out.values[nonzero] = function.apply(keys[nonzero], values[nonzero], self.context())

    def measure(self, probe: Probe, v: Buffer, slot: int) -> None:
        assert isinstance(probe, FunctionSums)
        self._write_sums(slot, to_host(probe.function(*self.view(v))))

    def _write_sums(self, slot: int, sums: np.ndarray) -> None:
        dtype = complex if self.layout.is_complex else float
        self.write_registers(slot, np.ascontiguousarray(sums, dtype).ravel().view(float))
