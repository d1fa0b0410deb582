"""The interface between solvers and back ends.

A solver writes its step once, as calls on an `Engine`. Sizes and measurements stay in the engine's
registers, so a back end can record those calls and replay them without Python.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from .layout import Buffer, Layout
from .operands import Columns, Map, Probe

# What `compress` writes, counted from its slot.
NORM, NNZ, KEPT, THRESHOLD = range(4)
COMPRESS_REGISTERS = 4

Sources = Sequence[tuple[complex, Buffer]]


class Tally(NamedTuple):
    """A vector's magnitudes, divided at some θ."""

    nnz: int
    n_large: int  # those above θ
    small_sum: float  # of the others


class Engine(ABC):
    """The work arrays, registers and random numbers of one replica.

    Registers are doubles that start at zero, and a slot is the index of one. `stream` separates
    the random numbers of the calls within a step. An input is never also the output, unless a
    method says so. Results do not depend on the number of threads or the order of blocks.
    """

    def __init__(self, xp: Any, layout: Layout, n_registers: int, seed: int) -> None:
        self.xp = xp
        self.layout = layout
        self.n_registers = n_registers
        self.seed = seed
        # The most steps between two fetches.
        self.max_block = max(1, min(4096, 2**20 // max(1, n_registers)))

    # The calls of a step. Given functors, they neither wait for the device nor, after the first
    # step, allocate. A fault is raised at once or by the next `fetch`, and corrupts no memory.

    @abstractmethod
    def multiply(
        self,
        columns: Columns,
        x: Buffer,
        out: Buffer,
        factor: complex = 1.0,
        sources: Sources = (),
        stream: int = 0,
    ) -> None:
        """out = factor·Ax + Σ cᵢsᵢ over the sources (cᵢ, sᵢ), of which x may be one."""

    @abstractmethod
    def add(self, sources: Sources, out: Buffer) -> None:
        """out = Σ cᵢsᵢ."""

    @abstractmethod
    def transform(self, function: Map, v: Buffer, out: Buffer) -> None:
        """Give out, which may be v, the keys of v and the mapped values. Zeros stay zero."""

    @abstractmethod
    def extract(self, v: Buffer, taken: Buffer) -> None:
        """Move v's values at the keys of `taken` into it. A key that v lacks gets zero."""

    @abstractmethod
    def measure(self, probe: Probe, v: Buffer, slot: int) -> None:
        """Write the probe's outputs, summed in double precision, to registers from the slot on."""

    @abstractmethod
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
        """out = Φ(v) as `compression.compress` gives it, divided by ‖v‖₁ if asked. v is unchanged.

        Writes ‖v‖₁, v's nonzeros, the number kept exactly and θ. What those registers held before
        may serve as a hint. A zero v gives an empty result.
        """

    @abstractmethod
    def accumulate(self, v: Buffer, total: Array) -> None:
        """total[key] += value, in a dense double-precision array of the engine's namespace."""

    def discard(self, v: Buffer) -> None:  # noqa: B027
        """Promise not to read v before it is written again, so it need never have been whole."""

    @abstractmethod
    def finish_step(self) -> None:
        """Append the registers to the history, and count the step."""

    # Calls that involve the host. A step that makes one is run from Python each time.

    @abstractmethod
    def buffer(self, capacity: int) -> Buffer:
        """An empty vector."""

    @abstractmethod
    def load(self, out: Buffer, keys: Array, values: Array) -> None:
        """Copy in strictly increasing keys and their values, from either namespace."""

    @abstractmethod
    def view(self, v: Buffer) -> tuple[Array, Array]:
        """The keys and values in use, without a copy."""

    @abstractmethod
    def read_registers(self) -> np.ndarray: ...

    @abstractmethod
    def write_registers(self, slot: int, values: Sequence[float] | np.ndarray) -> None: ...

    @abstractmethod
    def seek(self, step: int) -> None:
        """Set the step count, which the random numbers depend on."""

    @abstractmethod
    def fetch(self) -> np.ndarray:
        """Raise any fault, or give the history since the last fetch: (steps, registers)."""

    # Where vectors are split over processes, `view` gives one piece, and these reach the others.

    def whole(self, v: Buffer) -> tuple[Array, Array]:
        return self.view(v)

    def settle(self, v: Buffer) -> None:  # noqa: B027
        """Split v as `load` would. A product needs this if a resumed run is to go on from it."""

    def total(self, number: float) -> float:
        """The sum of a number that was found from each piece."""
        return number


Step = tuple[Engine, Callable[[], None]]


class Backend(ABC):
    """Makes engines, and runs their steps. One serves one run."""

    name: str
    xp: Any

    @abstractmethod
    def engine(self, layout: Layout, n_registers: int, seed: int) -> Engine: ...

    def program(self, steps: Sequence[Step]) -> Callable[[int], None]:
        """A function that takes n ≤ max_block steps of each replica.

        A step makes the same calls with the same arguments every time, unless it involves the
        host. The replicas are independent, and may run side by side.
        """

        def run(n: int) -> None:
            for _ in range(n):
                for _engine, step in steps:
                    step()

        return run

    def available_memory(self) -> int:
        """Bytes free for buffers and work arrays."""
        from .._memory import available_memory

        return available_memory()

    def memory_name(self) -> str:
        """Equal for the processes of one machine that draw on the same memory."""
        return "host"

    def stored(self, capacity: int) -> int:
        """The entries that this process holds of a buffer."""
        return capacity

    @abstractmethod
    def work_bytes(
        self, layout: Layout, largest_buffer: int, products: Sequence[tuple[Columns, int]]
    ) -> int:
        """What one engine needs besides its buffers, to multiply these numbers of columns."""
