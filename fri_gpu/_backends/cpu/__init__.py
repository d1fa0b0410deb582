"""The compiled CPU back end. Its passes are in kernels/cpu."""

import os
from collections.abc import Callable, Sequence

import numpy as np

from ..._checks import whole_number
from ..engine import Backend, Engine, Step
from ..layout import Layout
from ..numpy_backend import NumpyBackend
from ..operands import Columns
from .compiler import find_compiler
from .core import Core
from .engine import CpuEngine
from .program import Program

_MOST_THREADS = 1024
_SCRATCH_ENTRIES = 2**17  # of one thread
_ENTRIES_PER_TERM, _PADDING_PER_TERM = 64, 8  # in a range of kernels/cpu/runs.h


class CpuBackend(Backend):
    name = "cpu"
    xp = np

    def __init__(self, threads: int | None = None) -> None:
        if threads is None:
            threads = min(default_threads(), _MOST_THREADS)
        self.threads = whole_number(threads, "threads", 1, _MOST_THREADS)
        self.compiler = find_compiler()
        self._cores: dict[Layout, Core] = {}

    def engine(self, layout: Layout, n_registers: int, seed: int) -> Engine:
        if layout not in self._cores:
            self._cores[layout] = Core(self.compiler, layout, self.threads)
        return CpuEngine(self._cores[layout], layout, n_registers, seed)

    def program(self, steps: Sequence[Step]) -> Callable[[int], None]:
        if all(isinstance(engine, CpuEngine) for engine, _ in steps):
            return Program(steps)
        return super().program(steps)

    def work_bytes(
        self, layout: Layout, largest_buffer: int, products: Sequence[tuple[Columns, int]]
    ) -> int:
        # At worst, every magnitude is near the threshold.
        total = 9 * largest_buffer
        total += 2 * layout.entry_bytes * min(largest_buffer, self.threads * _SCRATCH_ENTRIES)
        needs = [0]
        for columns, n in products:
            if columns.functor is None:
                needs.append(NumpyBackend().work_bytes(layout, 0, [(columns, n)]))
            elif columns.order is None:
                needs.append(columns.capacity(n) * layout.entry_bytes)
            elif columns.order == "terms":
                needs.append(n * layout.entry_bytes + self._range_bytes(layout, columns, n))
        return total + max(needs)

    def _range_bytes(self, layout: Layout, columns: Columns, n: int) -> int:
        """Each thread's list of one range, with its tags, totals and cursors."""
        listed = columns.max_entries * (min(n, _ENTRIES_PER_TERM) + _PADDING_PER_TERM)
        return self.threads * listed * (2 * layout.entry_bytes + 8)


def default_threads() -> int:
    """OMP_NUM_THREADS, or else the processors that this process may run on."""
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    if outermost.isdecimal() and int(outermost):
        return int(outermost)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
