"""The randomized power iteration: x ← Φ(Kx)/‖Kx‖₁."""

from typing import TYPE_CHECKING

import numpy as np

from .._errors import ConvergenceError
from .._operators.observables import inner_products, range_sums
from .._operators.scaling import Rule, Scaling
from .._results.record import OBSERVABLE, Series, State, phase_of
from .._vector import SparseVector
from .chain import NEVER, Chain, Choices
from .schemes import Linear, SemiImplicit, Shape, Split
from .stages import Compression, Gauge, Removal
from .workspace import Workspace

if TYPE_CHECKING:
    from .eigenproblem import EigenProblem


class PowerChain(Chain):
    """With a guide ψ, the vector that is stored, compressed and normalised is ψx."""

    def step(self) -> None:
        engine, x, v = self.space.engine, self._x, self._v
        for gauge in self._before.values():  # uᴴx
            gauge(x)
        if self._unguide:
            engine.transform(self._unguide, x, x)
        self._scheme(x, v)  # v = Kx
        self._zero(v)
        for gauge in self._observables.values():  # fᴴv
            gauge(v)
        if self._guide:
            engine.transform(self._guide, v, v)
        self._growth(v)  # uᴴv
        self._compress(v, x)
        engine.discard(v)

    def __init__(self, space: Workspace, problem: "EigenProblem", choices: Choices) -> None:
        super().__init__(space)
        self._problem, self._choices = problem, choices
        settings, guide = problem.settings, problem.guide
        self._guide = Scaling(Rule.GUIDE, guide) if guide else None
        self._unguide = Scaling(Rule.UNGUIDE, guide) if guide else None
        self._zero = Removal(space, problem.zero_keys, "zero_keys")
        self._compress = Compression(space, settings.m, settings.method, problem.exact_keys, True)

        shape = Shape(self._compress.capacity, settings.m, settings.options.initiator)
        self._scheme: Linear | SemiImplicit | Split
        if problem.scheme == "power":
            self._scheme = Linear(space, problem.A, shape)
        else:
            kind = Split if problem.scheme == "split" else SemiImplicit
            self._scheme = kind(space, problem.A, shape, problem.sign * float(choices["step"]))
        self._x = self.buffers["x"] = space.buffer(shape.n_columns)
        self._v = space.buffer(max(self._scheme.product.capacity, shape.n_columns))
        self._add_gauges()

    def _add_gauges(self) -> None:
        space, problem, size = self.space, self._problem, self.space.layout.size
        small, large = self._x.capacity, self._v.capacity
        vector = problem.trial_vector(self._choices)
        trial = problem.trial or (vector and inner_products([vector], size))
        # All ones, applied to the guided vector, make the guide itself the trial vector.
        scalings = [self._unguide] if trial else []
        trial = trial or range_sums([0], size)

        self._midway: dict[str, Gauge] = {}
        self._growth = Gauge(space, trial, large, scalings)
        self._before = {"overlap": Gauge(space, trial, small, scalings)}
        if vector and problem.is_hermitian and self._scheme.product.is_sampled:
            # (Au)ᴴx has none of the noise of the sampled columns.
            image = inner_products([problem.image_of(vector)], size)
            self._before["image"] = Gauge(space, image, small, scalings)
        if isinstance(self._scheme, SemiImplicit):
            self._before["damped"] = Gauge(space, trial, small, [*scalings, self._scheme.damping])
            if "image" not in self._before:
                explicit = Gauge(space, trial, large, [] if scalings else [self._guide])
                self._midway["explicit"] = explicit
                self._scheme.before_division = [self._zero, explicit]
        if "witness_keys" in self._choices:
            witness = SparseVector(self._choices["witness_keys"], self._choices["witness_values"])
            self._before["witness"] = Gauge(space, inner_products([witness], size), small)

        observables = {OBSERVABLE + name: f for name, f in problem.observables.items()}
        if observables and problem.guide and not scalings:
            observables["weight"] = trial
        self._observables = {name: Gauge(space, f, large) for name, f in observables.items()}

    def start(self) -> None:
        v0 = self.space.temporary(self._problem.start)
        if self._guide:
            self.space.engine.transform(self._guide, v0, v0)
        self._compress(v0, self._x)
        if isinstance(self._scheme, SemiImplicit):
            self.space.write(self._scheme.slot, self._choices["shift"].item())

    def read(self, rows: np.ndarray) -> Series:
        gauges = {**self._before, **self._midway, "growth": self._growth, **self._observables}
        series = {name: gauge.read(rows) for name, gauge in gauges.items()}
        if isinstance(self._scheme, SemiImplicit):
            series["shift"] = self.space.read(rows, self._scheme.slot)[:, 0]
        series |= self._compress.read(rows)
        if (series["norm"] == 0).any():
            is_single = self._problem.settings.options.precision == "single"
            underflow = '. If the operator is tiny, use precision="double"' * is_single
            raise ConvergenceError(
                "the iterate died out: the start lies in the operator's null space, or leads only "
                "there. Give another v0, or raise m" + underflow
            )
        return series

    def next_pause(self, step: int) -> int:
        if not isinstance(self._scheme, SemiImplicit):
            return NEVER
        spacing = max(8, 1 << max(0, step.bit_length() - 5))
        return (step // spacing + 1) * spacing

    def pause(self, history: Series) -> None:
        """Move λ to where K's eigenvalue is 1. Long windows keep the feedback's bias small."""
        assert isinstance(self._scheme, SemiImplicit)
        steps = len(history["norm"])
        is_exact = not history["threshold"][-4:].any() and not self._scheme.product.is_sampled
        window = slice(-4 if is_exact else -max(4, steps // 4), None)
        turn = phase_of(history["overlap"][window]).conj()
        overlap, damped, growth = (
            history[n][window] * turn for n in ("overlap", "damped", "growth")
        )
        total = overlap.sum().real
        # A negative growth means that ε is too large, and following it would hide that.
        if total > 0 and growth.sum().real > 0:
            # Any gain from 1 to 2 converges. This one is close to Newton's.
            gain = np.clip(damped.sum().real / total, 1, 1.5)
            change = gain * (growth.sum() / total - 1) / self._scheme.epsilon
            shift = (history["shift"][window] * overlap).sum() / total
            self.space.write(self._scheme.slot, shift + change)

    def outputs(self, state: State, history: Series) -> dict[str, SparseVector]:
        vector = state.vectors["x"]
        if self._unguide:
            self.space.engine.transform(self._unguide, self._x, self._v)
            vector = self.copy_out(self._v)
            vector._values /= self.space.engine.total(abs(vector._values).sum())
        turn = phase_of(history["growth"][-1:]).conj().item()
        return {"vector": vector if turn == 1 and vector.values.all() else vector * turn}
