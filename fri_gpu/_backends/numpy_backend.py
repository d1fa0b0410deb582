"""The NumPy back end: the reference that the others are tested against."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import _keys
from .._arrays import Array, sum_by_group
from .._vector import combine
from . import compression
from .array_engine import ArrayEngine
from .engine import Backend, Engine, Tally
from .faults import Fault, raise_fault
from .layout import Buffer, Layout
from .operands import Columns, Norm, Probe, RangeSums, SparseSums
from .owners import by_owner


class NumpyEngine(ArrayEngine):
    def __init__(self, layout: Layout, n_registers: int, seed: int) -> None:
        super().__init__(np, layout, n_registers, seed)
        self._registers = np.zeros(n_registers)
        self._history: list[np.ndarray] = []
        self._step = 0

    def combine(self, keys: Array, values: Array, out: Buffer) -> None:
        self.load(out, *combine(keys, values))

    def extract(self, v: Buffer, taken: Buffer) -> None:
        (keys, values), (wanted, moved) = self.view(v), self.view(taken)
        found, positions = _keys.lookup(keys, wanted)
        moved[:] = 0
        moved[found] = values[positions]
        values[positions] = 0

    def measure(self, probe: Probe, v: Buffer, slot: int) -> None:
        keys, values = self.view(v)
        if isinstance(probe, Norm):
            self._registers[slot] = compression.magnitudes(values).sum()
        elif isinstance(probe, RangeSums):
            ranges = np.split(values, _keys.search(keys, probe.edges))[1:]
            double = np.promote_types(values.dtype, float)
            self._write_sums(slot, np.array([part.sum(dtype=double) for part in ranges]))
        elif isinstance(probe, SparseSums):
            found, positions = _keys.lookup(keys, probe.keys)
            outputs = np.repeat(np.arange(probe.outputs), np.diff(probe.offsets))[found]
            terms = probe.weights[found] * values[positions]
            self._write_sums(slot, sum_by_group(outputs, terms, probe.outputs))
        else:
            super().measure(probe, v, slot)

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
        keys, values = self.view(v)
        sizes = compression.magnitudes(values)
        with np.errstate(over="ignore"):
            norm = sizes.sum()
        if not np.isfinite(norm):
            raise_fault(Fault.NOT_FINITE)
        scale = 1 / norm if normalize and norm else 1.0
        random = self.context(stream).stream
        keys, values, plan = compression.compress(keys, values, m, method, random, scale)
        self.load(out, keys, values)
        kept = np.count_nonzero(compression.is_exact(sizes, plan))
        self._registers[slot:][:4] = norm, np.count_nonzero(sizes), kept, plan.threshold

    def accumulate(self, v: Buffer, total: Array) -> None:
        keys, values = self.view(v)
        total[keys] += values

    def finish_step(self) -> None:
        self._history.append(self._registers.copy())
        self._step += 1

    def read_registers(self) -> np.ndarray:
        return self._registers.copy()

    def write_registers(self, slot: int, values: Sequence[float] | np.ndarray) -> None:
        self._registers[slot : slot + len(values)] = values

    def current_step(self) -> int:
        return self._step

    def seek(self, step: int) -> None:
        self._step = step

    def fetch(self) -> np.ndarray:
        rows, self._history = self._history, []
        return np.array(rows).reshape(len(rows), self.n_registers)

    def tallies(self, v: Buffer, m: int) -> Callable[[float], Tally]:
        sizes = compression.magnitudes(self.view(v)[1])

        def tally(threshold: float) -> Tally:
            large = sizes > threshold
            with np.errstate(over="ignore"):
                small_sum = float(sizes[~large].sum())
            return Tally(int(np.count_nonzero(sizes)), int(large.sum()), small_sum)

        return tally

    def mass(self, v: Buffer, plan: compression.Plan) -> int:
        return int(compression.masses(compression.magnitudes(self.view(v)[1]), plan).sum())

    def sample(self, v: Buffer, out: Buffer, plan: compression.Plan, stream: int = 0) -> None:
        self.load(out, *compression.sample(*self.view(v), plan, self.context(stream).stream))

    def partition(self, v: Buffer, out: Buffer, n_ranks: int) -> np.ndarray:
        keys, values = self.view(v)
        order, counts = by_owner(keys, n_ranks)
        self.load(out, keys[order], values[order])
        return counts


class NumpyBackend(Backend):
    name = "numpy"
    xp = np

    def engine(self, layout: Layout, n_registers: int, seed: int) -> Engine:
        return NumpyEngine(layout, n_registers, seed)

    def work_bytes(
        self, layout: Layout, largest_buffer: int, products: Sequence[tuple[Columns, int]]
    ) -> int:
        longest = max([largest_buffer] + [columns.capacity(n) for columns, n in products])
        return longest * (3 * layout.entry_bytes + 48)
