"""The stages that steps are made of, besides the product: measuring, zeroing and compressing."""

from collections.abc import Iterable, Sequence

import numpy as np

from .. import _keys
from .._backends.compression import compressed_capacity
from .._backends.engine import COMPRESS_REGISTERS, KEPT, NNZ, NORM, THRESHOLD
from .._backends.layout import Buffer
from .._backends.operands import Norm
from .._operators.observables import Observable
from .._operators.scaling import Rule, Scaling
from .product import multiple_of
from .workspace import Workspace


class Gauge:
    """Measures an observable into its own registers, after any scalings of a copy of the vector."""

    def __init__(
        self,
        space: Workspace,
        observable: Observable,
        capacity: int,
        scalings: Iterable[Scaling | None] = (),
    ) -> None:
        self._space, self._observable = space, observable
        self._slot = space.registers(observable.probe.outputs * space.layout.parts)
        self._scalings = [s for s in (*scalings, multiple_of(observable.weight)) if s is not None]
        self._copy = space.scratch(capacity if self._scalings else 0)

    def allow(self, capacity: int) -> None:
        """Make room for a longer vector than was planned."""
        self._copy = self._space.scratch(capacity if self._scalings else 0)

    def __call__(self, v: Buffer) -> None:
        for scaling in self._scalings:
            self._space.engine.transform(scaling, v, self._copy)
            v = self._copy
        self._space.engine.measure(self._observable.probe, v, self._slot)

    def read(self, rows: np.ndarray) -> np.ndarray:
        """Shape (steps, *the observable's shape)."""
        values = self._space.read(rows, self._slot, self._observable.probe.outputs)
        return values.reshape(len(rows), *self._observable.shape)


class Removal:
    """Takes some keys' values out of a vector, and into `taken`."""

    def __init__(self, space: Workspace, keys: Iterable[int], name: str) -> None:
        self._space = space
        listed = _keys.fit(_keys.as_keys(sorted(set(keys))), space.layout.size, name)
        self.count = len(listed)
        self.taken = space.constant(listed, np.zeros(self.count))

    def __call__(self, v: Buffer) -> None:
        if self.count:
            self._space.engine.extract(v, self.taken)


class Compression:
    """x = Φ(v), divided by ‖v‖₁ if asked. Exact keys bypass Φ, and v loses them."""

    def __init__(
        self,
        space: Workspace,
        m: int,
        method: str,
        exact_keys: Sequence[int] = (),
        normalize: bool = False,
    ) -> None:
        self._space, self._method, self._normalize = space, method, normalize
        self._m = min(m, space.layout.size)
        self._slot = space.registers(COMPRESS_REGISTERS)
        self._norm_slot = self._slot + NORM
        self._exact = Removal(space, exact_keys, "exact_keys")
        self.changes_input = bool(self._exact.count)
        if method == "multinomial":
            space.expect_points(self._m)
        room = compressed_capacity(self._m, method)
        self.capacity = min(room + self._exact.count, space.layout.size)
        if self._exact.count:
            self._rest, self._norm, self._norm_slot = space.buffer(room), Norm(), space.registers(1)
            self._per_norm = Scaling(Rule.PER_REGISTER, slot=self._norm_slot)

    def __call__(self, v: Buffer, x: Buffer) -> None:
        engine, stream = self._space.engine, self._space.stream()
        rule = (self._m, self._method, self._slot)
        if not self._exact.count:
            engine.compress(v, x, *rule, normalize=self._normalize, stream=stream)
            return
        engine.measure(self._norm, v, self._norm_slot)
        self._exact(v)
        engine.compress(v, self._rest, *rule, stream=stream)
        engine.add([(1.0, self._rest), (1.0, self._exact.taken)], x)
        if self._normalize:
            engine.transform(self._per_norm, x, x)

    def read(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """‖v‖₁, and of the entries that went through Φ, their number, those kept exactly, and θ."""
        slots = {"nnz": NNZ, "kept": KEPT, "threshold": THRESHOLD}
        series = {name: rows[:, self._slot + slot] for name, slot in slots.items()}
        return {"norm": rows[:, self._norm_slot], **series}
