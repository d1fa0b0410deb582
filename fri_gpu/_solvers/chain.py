"""What a solver gives the loop: a checked problem, and a chain of steps for each replica."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._arrays import Array, to_host
from .._backends.engine import Backend
from .._backends.layout import Buffer, Layout
from .._operators.observables import Observable
from .._operators.operator import Hints
from .._results.record import Series, State
from .._results.result import Result
from .._vector import SparseVector
from .settings import Settings
from .workspace import Workspace

Choices = dict[str, np.ndarray]
NEVER = 2**62


class Chain(ABC):
    """One replica. Its constructor only asks the workspace for room, and must not use the engine.

    Between steps, all that matters is in the four dicts below, the registers and the history, so a
    run resumes from those with the same bits. If it is split over processes, each has its own keys'
    part of the vectors and dense arrays, and all of the rest.
    """

    def __init__(self, space: Workspace) -> None:
        self.space = space
        self.buffers: dict[str, Buffer] = {}
        self.arrays: dict[str, Array] = {}  # from `space.dense`
        # On the host: vectors that are replaced but never changed, and measured numbers.
        self.kept: dict[str, SparseVector] = {}
        self.notes: dict[str, np.ndarray] = {}

    @abstractmethod
    def start(self) -> None:
        """Set the state before the first step."""

    @abstractmethod
    def step(self) -> None:
        """The engine calls of one step: the same each time, unless some involve the host."""

    @abstractmethod
    def read(self, rows: np.ndarray) -> Series:
        """Named series from the registers of a block of steps. Raises if the run cannot go on."""

    def next_pause(self, step: int) -> int:
        """The next step count at which to call `pause`. It depends on nothing but `step`."""
        return NEVER

    def pause(self, history: Series) -> None:  # noqa: B027
        """Feedback from the host, given this replica's series so far."""

    def outputs(self, state: State, history: Series) -> dict[str, SparseVector]:
        """The vectors that the result shows. Calling this must not change the chain's course."""
        return {"vector": without_zeros(state.vectors["x"])}

    def save(self) -> State:
        vectors = {name: self.copy_out(buffer) for name, buffer in self.buffers.items()}
        arrays = {name: _host_copy(array) for name, array in (self.arrays | self.notes).items()}
        return State(vectors | self.kept, arrays, self.space.engine.read_registers())

    def restore(self, state: State, step: int) -> None:
        engine = self.space.engine
        for name, buffer in self.buffers.items():
            engine.load(buffer, state.vectors[name].keys, state.vectors[name].values)
        for name, array in self.arrays.items():
            array[...] = engine.xp.asarray(state.arrays[name])
        self.kept = {name: v for name, v in state.vectors.items() if name not in self.buffers}
        self.notes = {name: a.copy() for name, a in state.arrays.items() if name not in self.arrays}
        engine.write_registers(0, state.registers)
        engine.seek(step)

    def copy_out(self, buffer: Buffer) -> SparseVector:
        """A buffer's entries on the host, zeros included."""
        return SparseVector._wrap(*map(_host_copy, self.space.engine.view(buffer)))


class Problem(ABC):
    """A solver's checked arguments. It holds no memory of a back end."""

    result_type: type[Result]
    settings: Settings
    layout: Layout
    observables: dict[str, Observable]
    hints = Hints()
    # Raise it when the chain's saved state changes its meaning: older files then only load.
    revision = 1

    @property
    def zero_keys(self) -> tuple[int, ...]:
        """The operator's and the user's together, as are `exact_keys`."""
        return tuple(sorted({*self.hints.zero_keys, *self.settings.options.zero_keys}))

    @property
    def exact_keys(self) -> tuple[int, ...]:
        return tuple(sorted({*self.hints.exact_keys, *self.settings.options.exact_keys}))

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """Plain values that the result needs, or that tell this problem from another."""

    @abstractmethod
    def inputs(self) -> dict[str, Any]:
        """The operators, vectors, observables, weights and maps that the user gave, by name.

        Files store the names. A default is None or left out, so that a later release may change it.
        The `observables` need not be listed.
        """

    def description(self) -> dict[str, Any]:
        """The settings that a record holds."""
        shared = {"size": self.layout.size, "complex": self.layout.is_complex}
        observables = {"observables": list(self.observables)}
        return self.settings.describe() | shared | self.describe() | observables

    def choose(self, backend: Backend) -> Choices:
        """What the solver decides for the user. A resumed run takes it from the record instead."""
        return {}

    @abstractmethod
    def chain(self, space: Workspace, choices: Choices) -> Chain: ...


def without_zeros(vector: SparseVector) -> SparseVector:
    return vector if vector.values.all() else vector * 1.0


def _host_copy(array: Array) -> np.ndarray:
    return array.copy() if isinstance(array, np.ndarray) else to_host(array)
