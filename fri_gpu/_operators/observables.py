"""Observables: linear measurements fᴴv of an iterate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _keys
from .._arrays import Array, namespace, to_host
from .._backends.functor import Functor
from .._backends.operands import FunctionSums, RangeSums, SparseSums
from .._vector import SparseVector, as_values, as_vector
from .weights import Weight, with_namespace


@dataclass(frozen=True, eq=False, repr=False)
class Observable:
    """A probe, applied to the vector after any weight has scaled it. Outputs are reshaped.

    `size` is that of the operator it was made for.
    """

    probe: RangeSums | SparseSums | FunctionSums
    size: int
    shape: tuple[int, ...] = ()
    weight: Weight | None = None
    is_complex: bool = False

    def __repr__(self) -> str:
        return f"Observable(shape={self.shape})"


def range_sums(edges: Sequence[int], size: int, shape: tuple[int, ...] = ()) -> Observable:
    """Sums of v from each edge up to the next, and from the last to the end."""
    return Observable(RangeSums(_keys.from_ints(edges, _keys.words_for(size))), size, shape)


def inner_products(
    vectors: Sequence[SparseVector], size: int, shape: tuple[int, ...] = ()
) -> Observable:
    """fᴴv for each vector f, whose keys must have the operator's width."""
    weights = np.concatenate([to_host(vector.values) for vector in vectors]).conj()
    probe = SparseSums(
        np.concatenate([to_host(vector.keys) for vector in vectors]),
        weights.astype(np.promote_types(weights.dtype, float)),
        np.cumsum([0] + [vector.nnz for vector in vectors]),
    )
    return Observable(probe, size, shape, is_complex=weights.dtype.kind == "c")


def as_observables(observables: Any, size: int, sample: Array) -> dict[str, Observable]:
    if observables is None:
        return {}
    if not isinstance(observables, Mapping) or not all(isinstance(k, str) for k in observables):
        raise TypeError('observables must be a dict from names to observables, such as {"f": f}')
    return {
        name: as_observable(f, f"observables[{name!r}]", size, sample)
        for name, f in observables.items()
    }


def as_observable(f: Any, name: str, size: int, sample: Array) -> Observable:
    """Accept a vector, a stack of them (one in each row), or a function of keys.

    A function is tried on the first few sample keys, or else on key 0, to learn its shape and type.
    """
    if isinstance(f, Observable):
        if f.size != size:
            raise ValueError(f"{name} belongs to an operator of size {f.size}, not {size}")
        return f
    if isinstance(f, Weight):
        weight = _Conjugate(f) if f._is_complex else f
        return Observable(range_sums([0], size).probe, size, (), weight, f._is_complex)
    if callable(f):
        return _from_function(f, name, size, sample)
    if isinstance(f, list | tuple) and f and all(isinstance(v, SparseVector) for v in f):
        return inner_products([as_vector(v, name, size) for v in f], size, (len(f),))
    if not isinstance(f, SparseVector) and not hasattr(f, "tocoo"):
        f = as_values(f, name)
    if isinstance(f, SparseVector) or f.ndim != 2 or f.shape == (size, 1):
        return inner_products([as_vector(f, name, size)], size)
    return _from_matrix(f, name, size)


def _from_matrix(f: Any, name: str, size: int) -> Observable:
    from scipy import sparse

    if f.shape[1] != size or not f.shape[0]:
        raise ValueError(f"{name} must hold one vector of length {size} in each row, not {f.shape}")
    rows = sparse.csr_array(f.get() if hasattr(f, "get") and not sparse.issparse(f) else f)
    rows = rows.astype(np.promote_types(rows.dtype, float), copy=True)
    rows.sum_duplicates()
    weights = as_values(rows.data, name).conj()
    probe = SparseSums(rows.indices.astype(np.uint64), weights, rows.indptr.astype(np.int64))
    return Observable(probe, size, (f.shape[0],), is_complex=weights.dtype.kind == "c")


def _from_function(f: Callable[..., Any], name: str, size: int, sample: Array) -> Observable:
    function = with_namespace(f, name)

    def evaluate(keys: Array) -> Array:
        table = as_values(namespace(keys).asarray(function(keys.copy())), f"the values of {name}")
        if table.shape[:1] != (len(keys),):
            raise ValueError(
                f"{name} must return an array with one row for each key, of shape "
                f"({len(keys)}, ...), not {table.shape}"
            )
        return table

    example = evaluate(sample[:3] if len(sample) else _keys.from_ints([0], _keys.words_for(size)))
    outputs, is_complex = example[0].size, example.dtype.kind == "c"

    def sums(keys: Array, values: Array) -> Array:
        if not len(keys):
            return np.zeros(outputs)
        table = evaluate(keys)
        if table.shape[1:] != example.shape[1:] or (table.dtype.kind == "c" and not is_complex):
            raise ValueError(f"{name} must return the same type and row shape for every batch")
        double = values.astype(np.promote_types(values.dtype, float), copy=False)
        return double @ table.reshape(len(keys), outputs).conj()

    return Observable(FunctionSums(sums, outputs), size, example.shape[1:], None, is_complex)


class _Conjugate(Weight):
    _is_complex = True

    def __init__(self, inner: Weight) -> None:
        self._inner = inner
        body = "FRI_FN Value weight(Key key) const { return conj(Value(inner.weight(key))); }"
        self._functor = inner._functor and Functor(body, {"inner": inner._functor})

    def _evaluate(self, keys: Array) -> Array:
        return self._inner._evaluate(keys).conj()
