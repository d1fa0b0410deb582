"""One replica on a GPU. Counts, norms and thresholds stay in device memory between fetches."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._arrays import Array
from ..array_engine import ArrayEngine
from ..compression import Plan
from ..engine import Sources, Tally
from ..faults import raise_fault
from ..layout import Buffer, Layout
from ..operands import Columns, FunctionSums, Map, Probe
from . import compression, products
from .device import Device
from .launch import THREADS, TILE, Launcher, check_length
from .partition import partition
from .probes import Probes

_STEP, _ROWS, _FAULTS = range(3)


class CudaEngine(ArrayEngine):
    def __init__(self, device: Device, layout: Layout, n_registers: int, seed: int) -> None:
        super().__init__(device.cupy, layout, n_registers, seed)
        self.gpu = Launcher(device, layout, n_registers, seed)
        self.host_calls = 0  # a step that adds to this cannot be replayed
        self._probes = Probes(self.gpu)

    def multiply(
        self,
        columns: Columns,
        x: Buffer,
        out: Buffer,
        factor: complex = 1.0,
        sources: Sources = (),
        stream: int = 0,
    ) -> None:
        if columns.functor is None:
            with self.gpu.device.phase("expand"):
                super().multiply(columns, x, out, factor, sources, stream)
        else:
            products.multiply(self.gpu, columns, x, out, factor, sources, stream)

    def add(self, sources: Sources, out: Buffer) -> None:
        products.add(self.gpu, sources, out)

    def transform(self, function: Map, v: Buffer, out: Buffer) -> None:
        if function.functor is None:
            with self.gpu.device.phase("transform"):
                super().transform(function, v, out)
        else:
            arguments = self.gpu.state(), self.gpu.operand(function.functor), v, out
            self.gpu.launch("transform", "transform.transform", v.capacity / TILE, *arguments)

    def extract(self, v: Buffer, taken: Buffer) -> None:
        self.gpu.launch("transform", "entries.extract", taken.capacity / THREADS, v, taken)

    def measure(self, probe: Probe, v: Buffer, slot: int) -> None:
        if isinstance(probe, FunctionSums):
            with self.gpu.device.phase("measure"):
                super().measure(probe, v, slot)
        else:
            self._probes.measure(probe, v, slot)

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
        compression.compress(self.gpu, v, out, int(m), method, slot, normalize, stream)

    def accumulate(self, v: Buffer, total: Array) -> None:
        if (
            total.dtype != np.promote_types(self.layout.dtype, float)
            or not total.flags.c_contiguous
        ):
            raise TypeError(
                "the total must be contiguous, and the values' type in double precision"
            )
        arguments = self.gpu.state(), v, total, np.uint64(total.size)
        self.gpu.launch("measure", "entries.accumulate", v.capacity / TILE, *arguments)

    def finish_step(self) -> None:
        arguments = self.gpu.state(), int(self.n_registers), int(self.max_block), self._history()
        self.gpu.launch("record", "history.finish_step", 1, *arguments)

    def _history(self) -> Array:
        return self.gpu.array("history", self.max_block * self.n_registers, float)

    def buffer(self, capacity: int) -> Buffer:
        self.host_calls += 1
        return super().buffer(check_length(int(capacity)))

    def load(self, out: Buffer, keys: Array, values: Array) -> None:
        self.host_calls += 1
        super().load(out, keys, values)

    def view(self, v: Buffer) -> tuple[Array, Array]:
        self.host_calls += 1
        return super().view(v)

    def combine(self, keys: Array, values: Array, out: Buffer) -> None:
        self.host_calls += 1
        products.combine(self.gpu, keys, values, out)

    def read_registers(self) -> np.ndarray:
        self.host_calls += 1
        return self.gpu.registers.get()[: self.n_registers]

    def write_registers(self, slot: int, values: Sequence[float] | np.ndarray) -> None:
        self.host_calls += 1
        self.gpu.registers[slot : slot + len(values)] = self.xp.asarray(values, float)

    def current_step(self) -> int:
        self.host_calls += 1
        return int(self.gpu.counters[_STEP])

    def seek(self, step: int) -> None:
        self.host_calls += 1
        self.gpu.counters[_STEP:_ROWS].fill(step)

    def fetch(self) -> np.ndarray:
        self.host_calls += 1
        with self.gpu.device.phase("fetch"):
            _, rows, faults = self.gpu.counters.get().tolist()
            self.gpu.counters[_ROWS:].fill(0)
            if faults:
                self.gpu.clear_work_arrays()
                raise_fault(faults)
            if rows > self.max_block:
                raise RuntimeError(
                    f"{rows} steps ran between fetches; the most is {self.max_block}"
                )
            if not rows * self.n_registers:
                return np.zeros((rows, self.n_registers))
            return self._history()[: rows * self.n_registers].get().reshape(rows, -1)

    def partition(self, v: Buffer, out: Buffer, n_ranks: int) -> np.ndarray:
        self.host_calls += 1
        return partition(self.gpu, v, out, n_ranks)

    def tallies(self, v: Buffer, m: int) -> Callable[[float], Tally]:
        self.host_calls += 1
        return partial(compression.tally, self.gpu, v)

    def mass(self, v: Buffer, plan: Plan) -> int:
        self.host_calls += 1
        return compression.mass(self.gpu, v, plan)

    def sample(self, v: Buffer, out: Buffer, plan: Plan, stream: int = 0) -> None:
        self.host_calls += 1
        compression.sample(self.gpu, v, out, plan, stream)
