"""An engine that turns each call into a struct, and has C++ perform it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..._arrays import Array, to_host
from ..._keys import from_ints, key_shape
from ..array_engine import ArrayEngine, Terms
from ..compression import Plan, compressed_capacity
from ..engine import COMPRESS_REGISTERS, Sources, Tally
from ..faults import raise_fault
from ..layout import Buffer, Layout
from ..operands import Columns, FunctionSums, Map, Probe
from . import calls, exchange, probes
from .calls import Call, Kind
from .core import Core

_PRODUCTS = {
    None: (Kind.MULTIPLY_ANY_ORDER, "any_order"),
    "terms": (Kind.MULTIPLY_TERMS, "terms"),
    "shift": (Kind.MULTIPLY_SHIFT, "shift"),
}


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """An empty array that starts on a cache line, which vector instructions are quicker for."""
    n_bytes = math.prod(shape) * dtype.itemsize
    raw = np.empty(n_bytes + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:n_bytes].view(dtype).reshape(shape)


@dataclass
class Recording:
    """The calls of one step, and the objects whose memory they point to."""

    calls: list[Call] = field(default_factory=list)
    operands: list[Any] = field(default_factory=list)
    involves_host: bool = False


class CpuEngine(ArrayEngine):
    _most_added = 512

    def __init__(self, core: Core, layout: Layout, n_registers: int, seed: int) -> None:
        super().__init__(np, layout, n_registers, seed)
        self.core = core
        self._registers = np.zeros(n_registers)
        self._history = np.empty((1, n_registers))
        self._last_key = from_ints([layout.size - 1], layout.words)
        self._state = calls.State(
            registers=self._registers.ctypes.data,
            n_registers=n_registers,
            history=self._history.ctypes.data,
            seed=seed,
            last_key=self._last_key.ctypes.data,
        )
        self._address = core.new_engine(self._state)
        self._recording: Recording | None = None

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
            return super().multiply(columns, x, out, factor, sources, stream)
        kind, unit = _PRODUCTS[columns.order]
        fields = self.core.bind(columns.functor, unit) | self._sources(sources)
        fields |= {"factor": self._number(factor), "max_entries": columns.max_entries}
        self._call(kind, x, out, (columns.functor, *sources), stream=stream, **fields)

    def add(self, sources: Sources, out: Buffer) -> None:
        self._call(Kind.ADD, None, out, tuple(sources), **self._sources(sources))

    def transform(self, function: Map, v: Buffer, out: Buffer) -> None:
        functor = function.functor
        if functor is None:
            return super().transform(function, v, out)
        self._call(Kind.TRANSFORM, v, out, functor, **self.core.bind(functor, "map"))

    def extract(self, v: Buffer, taken: Buffer) -> None:
        self._call(Kind.EXTRACT, v, taken)

    def measure(self, probe: Probe, v: Buffer, slot: int) -> None:
        if isinstance(probe, FunctionSums):
            return super().measure(probe, v, slot)
        kind, fields = probes.describe(probe, self.layout)
        self._check_slots(slot, fields["n_outputs"])
        self._call(kind, v, None, probe, slot=slot, **fields)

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
        self._check_slots(slot, COMPRESS_REGISTERS)
        m = min(m, v.capacity)
        plan, room = calls.Plan.of(Plan(method, m, 0.0)), compressed_capacity(m, method)
        fields = {"slot": slot, "stream": stream, "normalize": normalize, "max_entries": room}
        self._call(Kind.COMPRESS, v, out, plan=plan, **fields)

    def accumulate(self, v: Buffer, total: Array) -> None:
        if total.dtype == np.promote_types(self.layout.dtype, float) and total.flags.carray:
            self._call(Kind.ACCUMULATE, v, None, total, result=total.ctypes.data, n_keys=len(total))
        else:
            keys, values = self.view(v)
            total[keys] += values

    def discard(self, v: Buffer) -> None:
        self._call(Kind.DISCARD, v)

    def finish_step(self) -> None:
        self._call(Kind.FINISH_STEP)

    def buffer(self, capacity: int) -> Buffer:
        self._involve_host()
        capacity = max(1, capacity)
        keys = _aligned(key_shape(capacity, self.layout.words), np.dtype(np.uint64))
        return Buffer(
            keys, _aligned((capacity,), self.layout.dtype), np.zeros(1, np.int64), capacity
        )

    def load(self, out: Buffer, keys: Array, values: Array) -> None:
        self._involve_host()
        super().load(out, keys, values)

    def view(self, v: Buffer) -> tuple[Array, Array]:
        self._involve_host()
        return super().view(v)

    def combine(self, keys: Array, values: Array, out: Buffer) -> None:
        self._involve_host()
        keys = np.ascontiguousarray(to_host(keys), np.uint64)
        values = np.ascontiguousarray(to_host(values), self.layout.dtype)
        self._call(Kind.COMBINE, Buffer(keys, values, np.array([len(keys)]), len(keys)), out)

    def read_registers(self) -> np.ndarray:
        self._involve_host()
        return self._registers.copy()

    def write_registers(self, slot: int, values: Sequence[float] | np.ndarray) -> None:
        self._involve_host()
        self._registers[slot : slot + len(values)] = values

    def current_step(self) -> int:
        self._involve_host()
        return self._state.step

    def seek(self, step: int) -> None:
        self._involve_host()
        self._state.step = step

    def fetch(self) -> np.ndarray:
        self._involve_host()
        self.raise_faults()
        n_rows, self._state.n_rows = self._state.n_rows, 0
        return self._history[:n_rows].copy()

    def tallies(self, v: Buffer, m: int) -> Callable[[float], Tally]:
        plan = calls.Plan(m=m)

        def tally(threshold: float) -> Tally:
            plan.threshold = threshold
            nnz, n_large, small_sum = self._ask(Kind.TALLY, v, plan, float)
            plan.extra = True
            return Tally(int(nnz), int(n_large), small_sum)

        return tally

    def mass(self, v: Buffer, plan: Plan) -> int:
        return self._ask(Kind.MASS, v, calls.Plan.of(plan), np.uint64)[0]

    def sample(self, v: Buffer, out: Buffer, plan: Plan, stream: int = 0) -> None:
        self._involve_host()
        self._call(Kind.SAMPLE, v, out, plan=calls.Plan.of(plan), stream=stream)

    def partition(self, v: Buffer, out: Buffer, n_ranks: int) -> np.ndarray:
        self._involve_host()
        return exchange.partition(self.core.compiler.unit(self.layout, "exchange"), v, out, n_ranks)

    def terms(self, columns: Columns, factor: complex, stream: int) -> Terms | None:
        if columns.functor is None or columns.order != "terms":
            return None
        self._involve_host()
        fields: dict[str, Any] = self.core.bind(columns.functor, "terms") | {"stream": stream}
        fields |= {"factor": self._number(factor), "max_entries": columns.max_entries}

        def call(kind: Kind, x: Buffer, out: Buffer | None, keys: np.ndarray, **more: Any) -> None:
            self._call(kind, x, out, keys=keys.ctypes.data, n_keys=len(keys), **fields, **more)

        def rows_below(x: Buffer, keys: np.ndarray) -> np.ndarray:
            counts = np.empty((columns.max_entries, len(keys)), np.int64)
            call(Kind.ROWS_BELOW, x, None, keys, result=counts.ctypes.data)
            return counts

        def multiply(x: Buffer, sources: Sources, limits: np.ndarray, out: Buffer) -> None:
            call(Kind.MULTIPLY_TERMS, x, out, limits, **self._sources(sources))

        unit = self.core.compiler.unit(self.layout, "exchange")
        return Terms(rows_below, multiply, partial(exchange.gather, unit))

    # What a program needs.

    def record(self, step: Callable[[], None]) -> Recording:
        """Take a step, and note its calls.

        They wait until the step ends or involves the host, so that they share passes, and round,
        just as they will when replayed.
        """
        self._recording = recording = Recording()
        try:
            step()
        finally:
            self._recording = None
        if not recording.involves_host:
            self._perform(recording.calls)
        return recording

    def tape(self, recorded: Sequence[Call]) -> calls.Tape:
        return calls.Tape(self._address, (Call * len(recorded))(*recorded), len(recorded))

    def reserve_history(self, n_steps: int) -> None:
        used = self._state.n_rows
        if used + n_steps > len(self._history):
            grown = np.empty((2 * used + n_steps, self.n_registers))
            grown[:used] = self._history[:used]
            self._history, self._state.history = grown, grown.ctypes.data

    def raise_faults(self) -> None:
        flags, self._state.faults = self._state.faults, 0
        raise_fault(flags)

    def _call(
        self,
        kind: Kind,
        v: Buffer | None = None,
        out: Buffer | None = None,
        operand: Any = None,
        **fields: Any,
    ) -> None:
        buffers = (calls.Buffer.of(buffer) if buffer else calls.Buffer() for buffer in (v, out))
        call = Call(kind, *buffers, **fields)
        if self._recording and not self._recording.involves_host:
            self._recording.calls.append(call)
            self._recording.operands.append((v, out, operand))
        else:
            self._perform([call])

    def _perform(self, waiting: Sequence[Call]) -> None:
        self.reserve_history(sum(call.kind == Kind.FINISH_STEP for call in waiting))
        self.core.play([self.tape(waiting)], 1)
        self.raise_faults()

    def _ask(self, kind: Kind, v: Buffer, plan: calls.Plan, dtype: type) -> list[Any]:
        self._involve_host()
        answer: np.ndarray = np.zeros(3, dtype)
        self._call(kind, v, plan=plan, result=answer.ctypes.data)
        return answer.tolist()

    def _involve_host(self) -> None:
        if self._recording and not self._recording.involves_host:
            self._recording.involves_host = True
            self._perform(self._recording.calls)

    def _sources(self, sources: Sources) -> dict[str, Any]:
        each = [calls.Source(calls.Buffer.of(v), self._number(c)) for c, v in sources]
        return {"sources": (calls.Source * len(each))(*each), "n_sources": len(each)}

    def _number(self, number: complex) -> calls.Number:
        if number.imag and not self.layout.is_complex:
            raise TypeError(f"the coefficient {number} is complex, but the vectors are real")
        return calls.Number(number.real, number.imag)

    def _check_slots(self, slot: int, count: int) -> None:
        if not 0 <= slot <= self.n_registers - count:
            raise IndexError(f"{count} registers from {slot} on are not among {self.n_registers}")
