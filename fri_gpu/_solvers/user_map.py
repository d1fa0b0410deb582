"""The randomized iteration of any map, in the standard and the increment form."""

from typing import Any

import numpy as np

from .. import _keys
from .._backends.layout import Buffer
from .._checks import one_of, whole_number
from .._memory import require_memory
from .._operators.matrix import aslinearoperator
from .._operators.observables import as_observables
from .._operators.operator import Operator
from .._results.iteration import IterateResult
from .._results.record import OBSERVABLE, Series, State
from .._vector import SparseVector, as_vector
from .chain import Chain, Choices, Problem, without_zeros
from .product import samples_columns
from .schemes import Linear, Shape
from .settings import Settings
from .stages import Compression, Gauge, Removal
from .workspace import Workspace


class MapChain(Chain):
    """The state is v before compression. Its length is not known ahead, so its buffers grow."""

    def step(self) -> None:
        engine, v, x = self.space.engine, self.buffers["v"], self._x
        self._compress(self._copy(v) if self._compress.changes_input else v, x)
        if self._problem.form == "standard":
            v = self._apply(x, "v")
        else:
            image = self._apply(x, "image")
            total = self._room("total", self._length(v) + self._length(image) + x.capacity)
            engine.add([(1.0, v), (-1.0, x), (1.0, image)], total)
            self.buffers["v"], self._spares["total"] = total, v
            v = total
        self._zero(v)
        for gauge in self._gauges.values():
            gauge.allow(v.capacity)
            gauge(v)
        engine.settle(v)

    def __init__(self, space: Workspace, problem: "MapProblem") -> None:
        super().__init__(space)
        self._problem, settings = problem, problem.settings
        self._zero = Removal(space, problem.zero_keys, "zero_keys")
        self._compress = Compression(space, settings.m, settings.method, problem.exact_keys)
        self._x = space.buffer(self._compress.capacity)
        self._linear, capacity = None, problem.start.nnz
        if isinstance(problem.function, Operator):
            shape = Shape(self._x.capacity, settings.m, settings.options.initiator)
            self._linear = Linear(space, problem.function, shape)
            capacity = max(capacity, self._linear.product.capacity)
        self.buffers["v"] = space.buffer(capacity)
        self._spares: dict[str, Buffer] = {}
        self._gauges = {
            OBSERVABLE + name: Gauge(space, f, capacity) for name, f in problem.observables.items()
        }

    def start(self) -> None:
        self._load("v", self._problem.start)
        self._zero(self.buffers["v"])

    def read(self, rows: np.ndarray) -> Series:
        series = {name: gauge.read(rows) for name, gauge in self._gauges.items()}
        return series | self._compress.read(rows)

    def restore(self, state: State, step: int) -> None:
        self._room("v", int(self.space.engine.total(state.vectors["v"].nnz)))
        super().restore(state, step)

    def outputs(self, state: State, history: Series) -> dict[str, SparseVector]:
        return {"vector": without_zeros(state.vectors["v"])}

    def _apply(self, x: Buffer, name: str) -> Buffer:
        if self._linear is not None:
            out = self._room(name, self._linear.product.capacity)
            self._linear(x, out)
            return out
        keys, values = self.space.engine.whole(x)
        argument = SparseVector._wrap(keys[values != 0], values[values != 0])
        image = self._problem.function(argument)
        if image is None:
            raise TypeError("function must return the new vector, not None")
        image = as_vector(image, "the vector that function returns", self.space.layout.size)
        if image.dtype.kind == "c" and not self.space.layout.is_complex:
            raise TypeError("function returned complex values: give a complex v0")
        return self._load(name, image)

    def _load(self, name: str, vector: SparseVector) -> Buffer:
        out = self._room(name, vector.nnz)
        self.space.engine.load(out, vector.keys, vector.values.astype(self.space.layout.dtype))
        return out

    def _copy(self, v: Buffer) -> Buffer:
        copy = self._room("copy", v.capacity)
        self.space.engine.add([(1.0, v)], copy)
        return copy

    def _length(self, v: Buffer) -> int:
        return int(self.space.engine.total(len(self.space.engine.view(v)[1])))

    def _room(self, name: str, capacity: int) -> Buffer:
        """The named buffer, replaced by an empty one if it is too small."""
        layout, buffers = self.space.layout, self.buffers if name == "v" else self._spares
        if name not in buffers or buffers[name].capacity < min(capacity, layout.size):
            room = min(capacity + capacity // 2, layout.size)
            remedy = 'lower m or n_iter, or use form="standard"'
            require_memory(room * layout.entry_bytes, f"an iterate of {room} entries", remedy)
            buffers[name] = self.space.buffer(room)
        return buffers[name]


class MapProblem(Problem):
    result_type = IterateResult

    def __init__(
        self, function: Any, v0: Any, settings: Settings, form: str, size: Any, observables: Any
    ) -> None:
        self.settings, self.form = settings, one_of(form, "form", ("standard", "increment"))
        is_function = callable(function) and not hasattr(function, "matvec")
        self.function: Any = function if is_function else aslinearoperator(function)
        size = self._size(v0, None if size is None else whole_number(size, "size"))
        self.start = settings.vector(v0, "v0", size)
        kinds = [self.start.dtype.kind]
        if isinstance(self.function, Operator):
            self.function._check_many_keys(self.start.keys, "v0")
            kinds.append(self.function.dtype.kind)
        elif settings.options.initiator:
            raise ValueError("initiators need an operator: a function has no columns")
        self.observables = as_observables(observables, size, self.start.keys)
        is_complex = "c" in kinds or any(f.is_complex for f in self.observables.values())
        self.layout = settings.layout(size, is_complex)

    def describe(self) -> dict[str, Any]:
        if not isinstance(self.function, Operator):
            return {"form": self.form}
        sampled = samples_columns(self.function, self.settings.m)
        return {"operator": repr(self.function), "form": self.form, "sampled": sampled}

    def inputs(self) -> dict[str, Any]:
        return {"function": self.function, "v0": self.start}

    def chain(self, space: Workspace, choices: Choices) -> Chain:
        return MapChain(space, self)

    def _size(self, v0: Any, given: int | None) -> int:
        if isinstance(self.function, Operator):
            if given not in (None, self.function.shape[0]):
                raise ValueError(f"size={given}, but the operator's is {self.function.shape[0]}")
            return self.function.shape[0]
        if isinstance(v0, SparseVector):
            return given or _keys.WORD ** _keys.words_of(v0.keys)
        return given or max(1, *(v0.shape if hasattr(v0, "shape") else np.shape(v0)), 1)
