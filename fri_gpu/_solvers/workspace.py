"""One replica's share of a back end: its buffers, registers and streams of random numbers."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._backends.engine import Backend, Engine
from .._backends.layout import Buffer, Layout
from .._backends.operands import Columns
from .._vector import SparseVector

# Work before the first step, or between two, has the step number of the next.
_PAUSE_STREAMS = 2**19


class Workspace:
    """Without an engine it allocates nothing, and only adds up what a chain would need."""

    def __init__(self, layout: Layout, engine: Engine | None = None) -> None:
        self.layout = layout
        self.engine: Engine = engine  # type: ignore[assignment]
        self.n_registers = 0
        self._capacities: list[int] = []
        self._other_bytes = 0
        self._products: list[tuple[Columns, int]] = []
        self._scratch: list[Buffer] = []
        self._stream = _PAUSE_STREAMS

    def buffer(self, capacity: int) -> Buffer:
        capacity = max(1, min(capacity, self.layout.size))
        self._capacities.append(capacity)
        if self.engine is None:
            return Buffer(None, None, None, capacity)
        return self.engine.buffer(capacity)

    def scratch(self, capacity: int) -> Buffer:
        """A buffer that others use too, so its content lasts only for the next call."""
        for buffer in self._scratch:
            if buffer.capacity >= min(capacity, self.layout.size):
                return buffer
        self._scratch.append(self.buffer(capacity))
        return self._scratch[-1]

    def constant(self, keys: Array, values: Array) -> Buffer:
        buffer = self.buffer(len(keys))
        if self.engine is not None:
            self.engine.load(buffer, keys, values.astype(self.layout.dtype))
        return buffer

    def temporary(self, vector: SparseVector) -> Buffer:
        """A buffer outside the plan, for work before the first step."""
        buffer = self.engine.buffer(vector.nnz)
        self.engine.load(buffer, vector.keys, vector.values.astype(self.layout.dtype))
        return buffer

    def dense(self) -> Array:
        """Zeros in double precision, one for each key."""
        dtype = np.promote_types(self.layout.dtype, float)
        self._other_bytes += self.layout.size * dtype.itemsize
        return None if self.engine is None else self.engine.xp.zeros(self.layout.size, dtype)

    def registers(self, count: int) -> int:
        """The slot of the first of these new registers."""
        self.n_registers += count
        return self.n_registers - count

    def expect_product(self, columns: Columns, n_columns: int) -> None:
        self._products.append((columns, n_columns))

    def expect_points(self, count: int) -> None:
        """Sorting this many random points takes three words for each."""
        self._other_bytes += 24 * count

    def stream(self) -> int:
        """A stream that nothing else in this step has used."""
        self._stream += 1
        return self._stream - 1

    def begin_step(self) -> None:
        self._stream = 0

    def begin_pause(self) -> None:
        self._stream = _PAUSE_STREAMS

    def bytes_needed(self, backend: Backend) -> int:
        work = backend.work_bytes(self.layout, max(self._capacities), self._products)
        entries = sum(map(backend.stored, self._capacities))
        return entries * self.layout.entry_bytes + self._other_bytes + work

    def read(self, rows: np.ndarray, slot: int, count: int = 1) -> np.ndarray:
        """Measured numbers from rows of registers, with shape (steps, count)."""
        parts = np.ascontiguousarray(rows[:, slot : slot + count * self.layout.parts])
        return parts.view(complex) if self.layout.is_complex else parts

    def write(self, slot: int, value: Any) -> None:
        """Set a number's registers, rounded as kernels will round it."""
        value = complex(self.layout.dtype.type(value if self.layout.is_complex else value.real))
        self.engine.write_registers(slot, [value.real, value.imag][: self.layout.parts])
