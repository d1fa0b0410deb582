"""The randomized fixed-point iteration for a linear system: x ← Φ(Gx + c)."""

from typing import Any

import numpy as np

from .._checks import one_of, real_number
from .._errors import ConvergenceError
from .._operators.observables import as_observables
from .._operators.operator import Operator
from .._operators.scaling import Rule, Scaling
from .._operators.weights import Table
from .._results.linear import DIVERGENCE, SolveResult, average_start
from .._results.record import OBSERVABLE, Series, State
from .._vector import SparseVector
from .chain import Chain, Choices, Problem
from .product import multiple_of, samples_columns
from .running_sum import RunningSum, plan_sum
from .schemes import Linear, Shape
from .settings import Settings
from .stages import Compression, Gauge, Removal
from .workspace import Workspace

_HOPELESS_GROWTH = 1e12


class FixedPointChain(Chain):
    def step(self) -> None:
        x, v = self._x, self._v
        self._product(x, v, -self._epsilon, [(self._epsilon, self._b)])
        self._zero(v)
        if self._per_diagonal:
            self.space.engine.transform(self._per_diagonal, v, v)
        for gauge in self._observables.values():
            gauge(v)
        if self._sum:
            self._sum.add(v)
        self._compress(v, x)

    def __init__(self, space: Workspace, problem: "LinearProblem") -> None:
        super().__init__(space)
        self._problem, self._epsilon, settings = problem, problem.step, problem.settings
        self._zero = Removal(space, problem.zero_keys, "zero_keys")
        self._compress = Compression(space, settings.m, settings.method, problem.exact_keys)
        shape = Shape(self._compress.capacity, settings.m, settings.options.initiator)
        self._per_diagonal = None
        if problem.scheme == "jacobi":
            # Dv = (1 − ε)Dx − εRx + εb
            split = problem.A._split()
            kept = None if self._epsilon == 1 else multiple_of(split._diagonal, 1 - self._epsilon)
            self._product = shape.of(space, split, kept)
            self._per_diagonal = Scaling(Rule.RECIPROCAL, split._diagonal, a=1.0)
        else:
            self._product = Linear(space, problem.A, shape, 1.0, -self._epsilon).product

        self._b = space.constant(problem.b.keys, problem.b.values)
        self._x = self.buffers["x"] = space.buffer(shape.n_columns)
        self._v = space.buffer(self._product.capacity + problem.b.nnz)
        self._observables = {
            OBSERVABLE + name: Gauge(space, f, self._v.capacity)
            for name, f in problem.observables.items()
        }
        self._sum: RunningSum | None = None
        if problem.is_averaged:
            self._sum = plan_sum(self, self._v.capacity, problem.n_sums, problem.summed_steps)

    def start(self) -> None:
        """x is empty already."""

    def read(self, rows: np.ndarray) -> Series:
        series = {name: gauge.read(rows) for name, gauge in self._observables.items()}
        return series | self._compress.read(rows)

    def next_pause(self, step: int) -> int:
        pauses = [1 << step.bit_length()]
        if self._sum:
            pauses += [self._sum.next_flush(step), self._problem.average_from or 0]
        return min(pause for pause in pauses if pause > step)

    def pause(self, history: Series) -> None:
        norms, given = history["norm"], self._problem.average_from
        if norms[-1] / _HOPELESS_GROWTH > norms[0]:
            raise ConvergenceError(DIVERGENCE)
        if len(norms) == 1 and self._problem.b.nnz and not self._problem.zero_keys:
            self._problem.settings.require_in_range(norms[0], "the solution")
        if self._sum:
            self._sum.flush()
            if len(norms) == given:
                self._sum.restart(keep=False)
            elif given is None and len(norms).bit_count() == 1:
                self._sum.restart(keep=True)

    def outputs(self, state: State, history: Series) -> dict[str, SparseVector]:
        steps, given = len(history["norm"]), self._problem.average_from
        start = average_start(steps, given)
        is_exact = not (history["threshold"][start:].any() or self._product.is_sampled)
        # Without noise to average away, the last iterate is the better answer.
        if not self._sum or (is_exact and given is None):
            return super().outputs(state, history)
        return {"vector": self._sum.total(state) / (steps - start)}


class LinearProblem(Problem):
    result_type = SolveResult

    def __init__(
        self, A: Operator, b: Any, settings: Settings, scheme: str, step: Any, observables: Any
    ) -> None:
        self.A, self.settings, size = A, settings, A.shape[0]
        self.scheme = one_of(scheme, "scheme", ("jacobi", "richardson"))
        self.step = real_number(step, "step", positive=scheme == "jacobi")
        if not self.step:
            raise ValueError("step must not be zero")
        self.b = settings.vector(b, "b", size)
        A._check_many_keys(self.b.keys, "b")
        self.hints = A._hints("solve", self.b)
        if scheme == "jacobi":
            self._check_diagonal()

        self.observables = as_observables(observables, size, self.b.keys)
        is_complex = "c" in (A.dtype.kind, self.b.dtype.kind)
        self.layout = settings.layout(
            size, is_complex or any(f.is_complex for f in self.observables.values())
        )
        self.is_averaged, self.n_sums = False, 0
        self.average_from: int | None = None
        self.summed_steps: int | None = None

    def ask_for_average(self, steps: int | None) -> None:
        self.is_averaged, self.average_from = True, self.settings.discard
        self.n_sums = 2 if self.average_from is None else 1
        self.summed_steps = steps and steps * self.settings.n_replicas

    def describe(self) -> dict[str, Any]:
        return {
            "operator": repr(self.A),
            "scheme": self.scheme,
            "step": self.step,
            "average": self.is_averaged,
            "average_from": self.average_from,
            "sampled": samples_columns(self.A, self.settings.m),
        }

    def inputs(self) -> dict[str, Any]:
        return {"A": self.A, "b": self.b}

    def chain(self, space: Workspace, choices: Choices) -> Chain:
        return FixedPointChain(space, self)

    def _check_diagonal(self) -> None:
        """A stored diagonal is checked whole. Any other is checked where the iterate goes."""
        diagonal = self.A._split()._diagonal
        zeros: Any = np.flatnonzero(diagonal._table == 0) if isinstance(diagonal, Table) else []
        rows = [0] if diagonal is None else np.setdiff1d(zeros, self.zero_keys)
        if len(rows):
            raise ValueError(
                f"Jacobi iteration divides by the diagonal of A, which is zero in row "
                f'{int(rows[0])}: reorder the rows, or use scheme="richardson"'
            )
