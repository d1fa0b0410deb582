"""Weights: a number for each key, as in a diagonal, a guide or an observable."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._arrays import Array, namespace, to_host
from .._backends.functor import Functor
from .._checks import warn
from .._vector import as_values


class Weight(ABC):
    """w(key). Compiled back ends use the functor, so a weight that has one need only know NumPy."""

    _functor: Functor | None = None
    _is_complex = False
    _size: int | None = None  # of the operator that it was made for, if it fits no other

    @abstractmethod
    def _evaluate(self, keys: Array) -> Array:
        """One value for each key."""

    def _exponential(self, factor: float) -> "Weight | None":
        """exp(factor·w), if there is a quicker way to it than from w."""
        return None

    def _reweighting_doubts(self, m: int) -> list[str]:
        """Reasons to distrust observables that are reweighted by this guide."""
        return []


class Constant(Weight):
    def __init__(self, value: complex = 1.0) -> None:
        self._value = value
        self._is_complex = isinstance(value, complex)
        self._functor = Functor("FRI_FN Value weight(Key) const { return c; }", {"c": value})

    def _evaluate(self, keys: Array) -> Array:
        return namespace(keys).full(len(keys), self._value)


class Table(Weight):
    """A stored value for every key."""

    def __init__(self, table: np.ndarray) -> None:
        self._table, self._size = table, len(table)
        self._is_complex = table.dtype.kind == "c"
        body = "FRI_FN Value weight(Key key) const { return table[u64(key)]; }"
        self._functor = Functor(body, {"table": table})

    def _evaluate(self, keys: Array) -> Array:
        return self._table[keys]


class FunctionWeight(Weight):
    """A user's Python function of a batch of keys."""

    def __init__(self, function: Callable[..., Any], name: str, is_complex: bool = False) -> None:
        self._function = with_namespace(function, name)
        self._name = name
        self._is_complex = is_complex

    def _evaluate(self, keys: Array) -> Array:
        if not len(keys):
            return namespace(keys).zeros(0)
        # A copy, since the function may work in place.
        values = namespace(keys).asarray(self._function(keys.copy()))
        if values.shape != (len(keys),):
            raise ValueError(
                f"{self._name} must return one number for each key, of shape ({len(keys)},), "
                f"not {values.shape}"
            )
        if values.dtype.kind == "c" and not self._is_complex:
            raise TypeError(f"{self._name} returned complex numbers where real ones are declared")
        return as_values(values, f"the values of {self._name}")


class Combination(Weight):
    """Σ cᵢwᵢ."""

    def __init__(self, terms: Sequence[tuple[complex, Weight]]) -> None:
        self._terms = terms
        self._is_complex = any(isinstance(c, complex) or w._is_complex for c, w in terms)
        if all(weight._functor for _, weight in terms):
            params: dict[str, Any] = {}
            for i, (coefficient, weight) in enumerate(terms):
                params |= {f"c{i}": coefficient, f"w{i}": weight._functor}
            total = " + ".join(f"c{i} * Value(w{i}.weight(key))" for i in range(len(terms)))
            self._functor = Functor(
                f"FRI_FN Value weight(Key key) const {{ return {total}; }}", params
            )

    def _evaluate(self, keys: Array) -> Array:
        xp = namespace(keys)
        total = xp.zeros(len(keys))
        for coefficient, weight in self._terms:
            if xp is np or weight._functor is None or isinstance(weight, Constant):
                total = total + coefficient * weight._evaluate(keys)
            else:
                warn("a diagonal that mixes Python and C++ terms is partly computed on the host")
                total = total + coefficient * xp.asarray(weight._evaluate(to_host(keys)))
        return total


def linear_combination(terms: Sequence[tuple[complex, Weight | None]]) -> Weight | None:
    """Σ cᵢwᵢ, where None is zero."""
    flat: list[tuple[complex, Weight]] = []
    for coefficient, weight in terms:
        if isinstance(weight, Combination):
            flat += [(coefficient * inner, part) for inner, part in weight._terms]
        elif weight is not None:
            flat.append((coefficient, weight))
    if len(flat) == 1 and flat[0][0] == 1:
        return flat[0][1]
    return Combination(flat) if flat else None


def as_guide(guide: Any, size: int) -> Weight | None:
    """Accept a model's guide, a CppFunction, a Python function of keys, or an array."""
    if guide is None:
        return None
    if not isinstance(guide, Weight):
        if callable(guide):
            return FunctionWeight(guide, "guide")
        table = as_values(to_host(guide), "guide")
        if table.ndim != 1 or table.dtype.kind == "c" or not (table > 0).all():
            raise ValueError("guide must be a function of keys, or a vector of positive numbers")
        guide = Table(table.astype(float))
    if guide._size not in (None, size):
        raise ValueError(f"guide belongs to an operator of size {guide._size}, not {size}")
    if guide._is_complex:
        raise TypeError("guide must be real and positive, not complex")
    return guide


def with_namespace(function: Callable[..., Any], name: str) -> Callable[[Array], Any]:
    """A function of keys alone. One with a parameter named `xp` is also given NumPy or CuPy."""
    if not callable(function):
        raise TypeError(f"{name} must be a function of a batch of keys; got {function!r}")
    try:
        wants_namespace = "xp" in inspect.signature(function).parameters
    except (TypeError, ValueError):
        wants_namespace = False
    return (lambda keys: function(keys, xp=namespace(keys))) if wants_namespace else function
