"""Short, deterministic runs at small m, which find what neither user nor operator has said."""

from collections.abc import Iterator

import numpy as np

from .. import _keys
from .._arrays import to_host
from .._backends.engine import Backend
from .._backends.layout import Buffer, Layout
from .._operators.operator import Operator
from .._vector import SparseVector
from .product import Product, multiple_of
from .schemes import Linear, SemiImplicit, Shape
from .stages import Compression, Removal
from .workspace import Workspace

_ENTRIES = 2**15  # listed in one step
_LARGEST_M = 1024
_STEPS = 96
_COLUMNS_TRIED = 24
_REGISTERS = 8


class Pilot:
    """It lists whole columns and truncates, so every seed makes the same choices."""

    def __init__(
        self, backend: Backend, layout: Layout, A: Operator, zero_keys: tuple[int, ...] = ()
    ) -> None:
        terms = [term._replace(sampler=None) for term in A._terms]
        self._A = Operator(layout.size, terms, A._diagonal, A.dtype.kind == "c")
        self._backend, self._layout, self._zero_keys = backend, layout, zero_keys
        self._known_norm = A._off_diagonal_norm  # a pass over a stored matrix, so not called yet
        length = sum(term.columns.capacity(64) for term in terms) // 64
        m = min(layout.size, _LARGEST_M, max(8, _ENTRIES // max(1, length)))
        self._shape = Shape(m, m)

    def scales(self, start: SparseVector) -> tuple[np.ndarray, float]:
        """The diagonal near the start, and the largest ℓ¹ norm of a column without it."""
        space = self._space()
        walk = _Walk(space, Linear(space, self._A, self._shape), self._shape.m, self._zero_keys)
        first = walk.run(start, 0)[0]
        keys = _keys.unique(np.concatenate([first.keys, walk.run(first, 4)[0].keys]))[0]
        return self._diagonal(keys), self._off_diagonal_norm(keys)

    def dominant(self, start: SparseVector, shift: complex = 0.0) -> tuple[SparseVector, float]:
        """Roughly the dominant eigenvector of A − shift, and the size of its eigenvalue."""
        space = self._space()
        scheme = Linear(space, self._A, self._shape, -shift)
        return _Walk(space, scheme, self._shape.m, self._zero_keys).run(start, _STEPS)

    def extreme(self, start: SparseVector, step: float, guess: float) -> tuple[SparseVector, float]:
        """Roughly the rightmost eigenpair for a positive step, and the leftmost for a negative."""
        space = self._space()
        scheme = SemiImplicit(space, self._A, self._shape, step)
        walk = _Walk(space, scheme, self._shape.m, self._zero_keys)
        for _ in range(_STEPS // 8):
            space.write(scheme.slot, guess)
            start, growth = walk.run(start, 8)
            guess += (growth - 1) / step if growth else 0.0
        return start, guess

    def block(self, keys: np.ndarray) -> np.ndarray:
        """A's rows and columns of these increasing keys, as a dense matrix."""
        matrix = np.zeros((len(keys), len(keys)), np.promote_types(self._layout.dtype, float))
        for j, column in enumerate(self._off_diagonal_columns(keys)):
            found, rows = _keys.lookup(keys, column.keys)
            matrix[rows, j] = column.values[found]
        return matrix + np.eye(len(keys)) * self._diagonal(keys)

    def _diagonal(self, keys: np.ndarray) -> np.ndarray:
        scaling, space = multiple_of(self._A._split()._diagonal), self._space()
        if scaling is None:
            return np.zeros(1)
        ones = space.constant(keys, np.ones(len(keys)))
        space.engine.transform(scaling, ones, ones)
        return to_host(space.engine.view(ones)[1]).copy()

    def _off_diagonal_norm(self, keys: np.ndarray) -> float:
        if (known := self._known_norm()) is not None:
            return known
        tried = np.unique(np.linspace(0, len(keys) - 1, _COLUMNS_TRIED).astype(int))
        return max(float(abs(v.values).sum()) for v in self._off_diagonal_columns(keys[tried]))

    def _off_diagonal_columns(self, keys: np.ndarray) -> Iterator[SparseVector]:
        space = self._space()
        product = Product(space, self._A._split()._terms, None, 1, 1)
        x, v = space.buffer(1), space.buffer(product.capacity)
        for i in range(len(keys)):
            space.engine.load(x, keys[i : i + 1], np.ones(1, self._layout.dtype))
            product(x, v)
            yield _fetch(space, v)

    def _space(self) -> Workspace:
        return Workspace(self._layout, self._backend.engine(self._layout, _REGISTERS, 0))


class _Walk:
    """Power iteration with truncation."""

    def __init__(
        self, space: Workspace, scheme: Linear | SemiImplicit, m: int, zero_keys: tuple[int, ...]
    ) -> None:
        self._space, self._scheme = space, scheme
        self._zero = Removal(space, zero_keys, "zero_keys")
        self._compress = Compression(space, m, "truncate", normalize=True)
        self._x, self._v = space.buffer(m), space.buffer(scheme.product.capacity)

    def run(self, start: SparseVector, steps: int) -> tuple[SparseVector, float]:
        """The last iterate (the first, if they die out), and the final growth of the ℓ¹ norm."""
        space = self._space
        self._compress(space.temporary(start), self._x)
        first = _fetch(space, self._x)
        for _ in range(steps):
            self._scheme(self._x, self._v)
            self._zero(self._v)
            self._compress(self._v, self._x)
            space.engine.finish_step()
        norms = self._compress.read(space.engine.fetch())["norm"]
        last = _fetch(space, self._x)
        return last if last.nnz else first, float(np.prod(np.sqrt(norms[-2:])))


def _fetch(space: Workspace, buffer: Buffer) -> SparseVector:
    space.engine.fetch()  # raises any fault
    return SparseVector(*map(to_host, space.engine.view(buffer)))
