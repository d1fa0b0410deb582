"""Steps of y′ = Ay + s by Horner's form of the Taylor polynomial, compressed between products."""

import math
from typing import Any

import numpy as np

from .._arrays import to_host
from .._backends.layout import Buffer
from .._operators.observables import as_observables
from .._operators.operator import Operator
from .._results.evolution import ORDER, ExpmResult
from .._results.record import OBSERVABLE, Series, State
from .._vector import SparseVector, as_values
from .chain import NEVER, Chain, Choices, Problem, without_zeros
from .product import multiple_of, samples_columns
from .schemes import Shape
from .settings import Settings
from .stages import Compression, Gauge, Removal
from .workspace import Workspace


class TaylorChain(Chain):
    """Output times are served between steps, from the side, so they do not disturb the run."""

    def step(self) -> None:
        self._advance(self._problem.step, self._x)

    def _advance(self, h: complex, out: Buffer) -> None:
        """out = Φ(x + hA(x + hA(x + hA(x + hAx/4)/3)/2)), with the source beside each product."""
        stage = self._x
        for j in range(ORDER, 0, -1):
            self._derivative(stage, h / j, self._sources, (1.0, self._x))
            if j == 1:
                self._measure(self._v)
            stage = out if j == 1 else self._w
            self._compress[j - 1](self._v, stage)

    def _derivative(
        self, y: Buffer, factor: complex, sources: list[Buffer], *more: tuple[complex, Buffer]
    ) -> None:
        """v = factor·(Ay + sources) + more."""
        added = [(factor, source) for source in sources]
        if self._diagonal:
            self.space.engine.transform(self._diagonal, y, self._scaled)
            added.append((factor, self._scaled))
        self._product(y, self._v, factor, [*added, *more])
        self._zero(self._v)

    def __init__(self, space: Workspace, problem: "EvolutionProblem") -> None:
        super().__init__(space)
        self._problem, settings, source = problem, problem.settings, problem.source
        self._zero = Removal(space, problem.zero_keys, "zero_keys")
        rule = (settings.m, settings.method, problem.exact_keys)
        self._compress = [Compression(space, *rule) for _ in range(ORDER)]
        n = self._compress[0].capacity
        self._product = Shape(n, settings.m, settings.options.initiator).of(space, problem.A, None)
        self._diagonal = multiple_of(problem.A._diagonal)
        self._sources = [space.constant(source.keys, source.values)] if source.nnz else []
        self._x = self.buffers["x"] = space.buffer(n)
        self._w, self._scaled = space.buffer(n), space.buffer(n if self._diagonal else 0)
        self._v = space.buffer(self._product.capacity + 2 * n + source.nnz)
        capacity = max(self._v.capacity, problem.start.nnz)
        self._gauges = {name: Gauge(space, f, capacity) for name, f in problem.observables.items()}

    def start(self) -> None:
        problem, dtype = self._problem, complex if self.space.layout.is_complex else float
        count = len(problem.positions)
        for name, f in problem.observables.items():
            for kind in ("value:", "step_error:"):
                self.notes[kind + name] = np.zeros((count, *f.shape), dtype)
        self.notes["norms"] = np.zeros((count, ORDER + 2))
        self.notes["is_sampled"] = np.zeros(count, bool)
        v0 = self.space.temporary(problem.start)
        self._zero(v0)
        self._measure(v0)
        self._compress[0](v0, self._x)
        self._serve_times(0)

    def read(self, rows: np.ndarray) -> Series:
        series = {OBSERVABLE + name: gauge.read(rows) for name, gauge in self._gauges.items()}
        stages = [compress.read(rows) for compress in self._compress]
        largest = np.max([stage["threshold"] for stage in stages], axis=0)
        return series | stages[0] | {"threshold": largest}

    def next_pause(self, step: int) -> int:
        return min((int(p) for p in self._problem.positions if int(p) > step), default=NEVER)

    def pause(self, history: Series) -> None:
        self.space.begin_pause()
        self._serve_times(len(history["norm"]))

    def outputs(self, state: State, history: Series) -> dict[str, SparseVector]:
        return {name: v for name, v in state.vectors.items() if name != "x"}

    def _serve_times(self, step: int) -> None:
        """Note the outputs from this step up to the next. The registers still hold this step's."""
        positions, at_step = self._problem.positions, self._read_registers()
        for i in np.flatnonzero(positions.astype(int) == step).tolist():
            y, found = self._x, at_step
            if positions[i] > step:
                self._advance(float(positions[i] - step) * self._problem.step, self._w)
                y, found = self._w, self._read_registers()
            self.kept[f"time:{i}"] = without_zeros(self.copy_out(y))
            self.notes["is_sampled"][i] = found["threshold"] > 0
            self.notes["norms"][i, 0] = found["norm"]
            for name in self._gauges:
                self.notes["value:" + name][i] = found[OBSERVABLE + name]
            if positions[i]:
                self._note_step_error(i, y)

    def _note_step_error(self, i: int, y: Buffer) -> None:
        """After n steps of degree p the error is about −n·h^{p+1}·y^{(p+1)}/(p + 1)!."""
        for j in range(1, ORDER + 2):
            self._derivative(y, self._problem.step, self._sources if j == 1 else [])
            self._measure(self._v)
            self._compress[0](self._v, self._w)
            y, found = self._w, self._read_registers()
            self.notes["norms"][i, j] = found["norm"]
        factor = -self._problem.positions[i] / math.factorial(ORDER + 1)
        for name in self._gauges:
            self.notes["step_error:" + name][i] = factor * found[OBSERVABLE + name]

    def _measure(self, v: Buffer) -> None:
        for gauge in self._gauges.values():
            gauge(v)

    def _read_registers(self) -> Series:
        self.space.engine.fetch()  # raises any fault
        series = self.read(self.space.engine.read_registers()[None])
        return {name: values[0] for name, values in series.items()}


class EvolutionProblem(Problem):
    result_type = ExpmResult

    def __init__(
        self,
        A: Operator,
        v0: Any,
        source: Any,
        t: Any,
        n_steps: int,
        settings: Settings,
        observables: Any,
    ) -> None:
        self.A, self.settings, self._n_steps, size = A, settings, n_steps, A.shape[0]
        self.start = settings.vector(v0, "v0", size)
        self.source = settings.vector(self.start * 0 if source is None else source, "source", size)
        if not (self.start.nnz or self.source.nnz):
            raise ValueError("v0 is zero: give a start with a nonzero entry, or a source")
        A._check_many_keys(self.start.keys, "v0")
        A._check_many_keys(self.source.keys, "source")
        self._times = as_values(to_host(t), "t")
        self.step, self.positions = _grid(self._times, n_steps)

        sample = (self.start if self.start.nnz else self.source).keys
        self.observables = as_observables(observables, size, sample)
        kinds = [part.dtype.kind for part in (A, self.start, self.source, np.array(self.step))]
        is_complex = "c" in kinds or any(f.is_complex for f in self.observables.values())
        self.layout = settings.layout(size, is_complex)

    def describe(self) -> dict[str, Any]:
        m = self.settings.m
        return {
            "operator": repr(self.A),
            "n_steps": self._n_steps,
            "t_real": self._times.real.tolist(),
            "t_imag": self._times.imag.tolist(),
            "sampled": samples_columns(self.A, m) or self.start.nnz > m,
        }

    def inputs(self) -> dict[str, Any]:
        return {"A": self.A, "v0": self.start, "source": self.source}

    def chain(self, space: Workspace, choices: Choices) -> Chain:
        return TaylorChain(space, self)


def _grid(times: np.ndarray, n_steps: int) -> tuple[complex, np.ndarray]:
    """The step, and each time in units of it."""
    if times.ndim > 1 or not times.size:
        raise ValueError(f"t must be one time or a sequence of them, not of shape {times.shape}")
    listed = np.atleast_1d(times).astype(complex)
    last = listed[-1].item()
    shares = listed / last if last else np.where(listed == 0, 1.0, np.inf)
    if (abs(shares.imag) > 1e-12).any() or (np.diff(shares.real, prepend=0) < 0).any():
        raise ValueError(
            "t must lead away from zero in one direction, such as [0.5, 1, 2] or [-1j, -2j]: "
            "sort the times, or make a call for each direction"
        )
    positions = shares.real * n_steps
    on_grid = abs(positions - positions.round()) < 1e-12 * n_steps
    step = last / n_steps
    return step if step.imag else step.real, np.where(on_grid, positions.round(), positions)
