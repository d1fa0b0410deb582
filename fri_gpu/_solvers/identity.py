"""Telling one problem from another by what its inputs do on some keys.

A file keeps the keys, and sums of the outcomes. The same keys are tried when it resumes, and the
sums compared with a tolerance, so any form of the same input matches on any machine. Old files
depend on every number computed here: add parts under new names, and change none.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _keys
from .._arrays import to_host
from .._backends.engine import Backend
from .._backends.layout import Layout
from .._backends.operands import SparseSums
from .._operators.matrix import MatrixOperator
from .._operators.observables import Observable
from .._operators.operator import Combined, Operator
from .._operators.scaling import Rule, Scaling
from .._operators.weights import Table, Weight
from .._random import hash_keys, unit_interval
from .._results.record import Fingerprint, Record
from .._vector import SparseVector, as_vector
from .chain import Problem
from .product import Product, multiple_of
from .sketch import agree, sketch, sketch_array
from .stages import Gauge
from .workspace import Workspace

_KEYS = 2048  # from the iterate, and as many again from its neighbours
_ENTRIES = 2**17  # listed in one product
_HOPS = 12

Sample = dict[str, np.ndarray]


def identify(problem: Problem, backend: Backend, record: Record) -> dict[str, Fingerprint]:
    """Fingerprints on keys that the run has reached, for a function may accept no others."""
    bench, inputs = _Bench(problem, backend), _inputs(problem)
    vectors = list(record.states[0].vectors.values())
    vectors += [v for v in inputs.values() if isinstance(v, SparseVector)]
    keys = bench.keys_near(vectors, [A for A in inputs.values() if isinstance(A, Operator)])
    return {
        name: bench.fingerprint(value, bench.sample(value, keys, vectors[0]))
        for name, value in inputs.items()
    }


def differences(problem: Problem, backend: Backend, saved: dict[str, Fingerprint]) -> list[str]:
    """A phrase for each input that is not the one in the file."""
    bench, inputs = _Bench(problem, backend), _inputs(problem)
    found = [f"the file has {name}, and this call has none" for name in saved if name not in inputs]
    for name, value in inputs.items():
        if name not in saved:
            found.append(f"this call has {name}, and the file has none")
            continue
        old, facts = saved[name], _facts(value)
        changed = [key for key in facts if old.facts.get(key, facts[key]) != facts[key]]
        if changed:
            pairs = [f"{key} {facts[key]}, not {old.facts[key]}" for key in changed]
            return [*found, f"{name} has {' and '.join(pairs)}"]
        sample = {part: a for part, a in old.arrays.items() if part in ("keys", "values")}
        try:
            new = bench.fingerprint(value, sample).arrays
        except (ValueError, LookupError) as error:
            return [*found, f"{name} rejects the file's keys ({error})"]
        shared = (old.arrays.keys() & new.keys()) - sample.keys()
        if not shared or not all(agree(old.arrays[part], new[part]) for part in shared):
            found.append(f"{name} differs")
    return found


def identify_at_start(problem: Problem, backend: Backend) -> dict[str, Fingerprint]:
    """Fingerprints near the given vectors. A user's map may count its calls, so it is left out."""
    kinds = SparseVector | Operator | Observable | Weight
    inputs = {name: x for name, x in _inputs(problem).items() if isinstance(x, kinds)}
    bench = _Bench(problem, backend)
    operators = [A for A in inputs.values() if isinstance(A, Operator)]
    vectors = [v for v in inputs.values() if isinstance(v, SparseVector)]
    if not vectors:
        start = operators[0]._start(problem.describe()["which"])
        vectors = [as_vector(start, "v0", problem.layout.size)]
    keys = bench.keys_near(vectors, operators)
    return {n: bench.fingerprint(x, bench.sample(x, keys, vectors[0])) for n, x in inputs.items()}


def _inputs(problem: Problem) -> dict[str, Any]:
    observables = {f"observables[{name!r}]": f for name, f in problem.observables.items()}
    return {name: x for name, x in (problem.inputs() | observables).items() if x is not None}


class _Bench:
    """Applies inputs in double precision, on the run's own back end and with its compiler."""

    def __init__(self, problem: Problem, backend: Backend) -> None:
        self._layout = Layout(problem.layout.size, np.promote_types(problem.layout.dtype, float))
        self._backend, self._m = backend, problem.settings.m
        self._held = _keys.from_ints(problem.zero_keys, problem.layout.words)

    def keys_near(self, vectors: list[SparseVector], operators: list[Operator]) -> np.ndarray:
        """Distinct keys: the vectors' largest and a spread of the rest, then their neighbours."""
        keys = self._held[:0]
        for vector in vectors:
            own = _keys.widen(to_host(vector.keys), self._layout.words)
            sizes, count = abs(to_host(vector.values)), max(1, _KEYS // (2 * len(vectors)))
            largest, spread = _largest(sizes, count), _spread(np.arange(len(sizes)), count)
            chosen = np.concatenate([largest, spread[~np.isin(spread, largest)]])
            keys = np.concatenate([keys, self._unseen(own[chosen[sizes[chosen] > 0]], keys)])
        for A in operators:
            latest = keys
            for _ in range(_HOPS):
                if len(latest) and len(keys) < 2 * _KEYS:
                    image = self._image(A, _affordable(A, latest))
                    reached = self._unseen(image.keys[image.values != 0], keys)
                    latest = _spread(reached, 2 * _KEYS - len(keys))
                    keys = np.concatenate([keys, latest])
        return keys

    def sample(self, value: Any, keys: np.ndarray, iterate: SparseVector) -> Sample:
        """What to try an input on. A map need not be linear, so it gets a true iterate's values."""
        if isinstance(value, SparseVector):
            return {}
        if isinstance(value, Operator):
            return {"keys": _affordable(value, keys)}
        if isinstance(value, Observable | Weight):
            return {"keys": _keys.unique(keys)[0]}
        kept = np.sort(_largest(abs(iterate.values), min(self._m, _KEYS)))
        return {"keys": iterate.keys[kept], "values": iterate.values[kept]}

    def fingerprint(self, value: Any, sample: Sample) -> Fingerprint:
        if isinstance(value, SparseVector):
            own = _keys.widen(to_host(value.keys), self._layout.words)
            return Fingerprint({}, {"entries": sketch(own, to_host(value.values))})
        arrays, keys = dict(sample), sample["keys"]
        if isinstance(value, Operator):
            value._check_many_keys(keys, "the file")
            image = self._image(value, keys)
            arrays["product"] = sketch(image.keys, image.values)
        elif isinstance(value, Observable):
            arrays["sums"] = sketch_array(self._sums(value, keys))
        elif isinstance(value, Weight):
            weights = self._weights(value, keys)
            arrays["weights"] = sketch(keys, weights)
            if ((weights.real > 0) & (weights.imag == 0)).all():
                # A guide spans many decades. Adding i keeps the tolerance from vanishing at 1.
                arrays["logarithms"] = sketch(keys, np.log(weights) + 1j)
        else:
            x = SparseVector(*(self._backend.xp.asarray(sample[n]) for n in ("keys", "values")))
            x = SparseVector._wrap(x.keys.copy(), x.values.astype(self._layout.dtype))
            image = as_vector(value(x), "the map's value", self._layout.size).to("cpu")
            arrays["image"] = sketch(image.keys, image.values)
        stored = {f"stored {i}": sums for i, sums in enumerate(_stored(value))}
        return Fingerprint(_facts(value), arrays | stored)

    def _unseen(self, keys: np.ndarray, seen: np.ndarray) -> np.ndarray:
        known = _keys.unique(np.concatenate([seen, self._held]))[0]
        return keys[~_keys.lookup(known, keys)[0]]

    def _image(self, A: Operator, keys: np.ndarray) -> SparseVector:
        space = self._space(1)
        terms = [term._replace(sampler=None) for term in A._terms]
        product = Product(space, terms, multiple_of(A._diagonal), max(1, len(keys)), 1)
        out = space.buffer(product.capacity)
        product(space.temporary(_probe(keys, self._layout.dtype)), out)
        space.engine.fetch()  # raises any fault
        return SparseVector._wrap(*map(to_host, space.engine.view(out)))

    def _sums(self, f: Observable, keys: np.ndarray) -> np.ndarray:
        space = self._space(f.probe.outputs * self._layout.parts)
        gauge = Gauge(space, f, len(keys))
        gauge(space.temporary(_probe(keys, self._layout.dtype)))
        space.engine.finish_step()
        return gauge.read(space.engine.fetch())

    def _weights(self, weight: Weight, keys: np.ndarray) -> np.ndarray:
        space = self._space(1)
        ones = space.constant(keys, np.ones(len(keys)))
        space.engine.transform(Scaling(Rule.AFFINE, weight), ones, ones)
        space.engine.fetch()
        return to_host(space.engine.view(ones)[1]).copy()

    def _space(self, registers: int) -> Workspace:
        return Workspace(self._layout, self._backend.engine(self._layout, max(2, registers), 0))


def _facts(value: Any) -> dict[str, Any]:
    """What must be equal exactly. Sampling leaves the matrix alone, but changes the run."""
    if isinstance(value, Observable):
        return {"shape": list(value.shape)}
    if not isinstance(value, Operator):
        return {}
    samplers = [term.sampler for term in value._terms if term.sampler is not None]
    ways = {
        f"{sampler.budget or 'm'} by {'value' if sampler.importance is None else 'column'}"
        for sampler in samplers
    }
    return {"sampling": ", ".join(sorted(ways)) or "none"}


def _stored(value: Any) -> Iterator[np.ndarray]:
    """Sketches of all of an input's stored numbers, in which one changed entry shows."""
    if isinstance(value, Combined):
        for _, part in value._parts:
            yield from _stored(part)
    elif isinstance(value, MatrixOperator):
        x = _probe(np.arange(value.shape[0], dtype=np.uint64), value.dtype).values
        yield sketch_array(value._matrix @ x + value._stored[-1] * x)
    elif isinstance(value, Operator):
        yield from map(sketch_array, value._tables())
    elif isinstance(value, Table):
        yield sketch_array(value._table)
    elif isinstance(value, Observable) and isinstance(probe := value.probe, SparseSums):
        rows = np.repeat(np.arange(probe.outputs, dtype=np.uint64), np.diff(probe.offsets))
        yield sketch(np.column_stack([probe.keys, rows]), probe.weights)


def _probe(keys: np.ndarray, dtype: np.dtype) -> SparseVector:
    return SparseVector._wrap(keys, (0.5 + unit_interval(hash_keys(keys))).astype(dtype))


def _affordable(A: Operator, keys: np.ndarray) -> np.ndarray:
    """The first keys, in increasing order: few, if the columns are long."""
    count = len(keys)
    while count > 4 and sum(term.columns.capacity(count) for term in A._terms) > _ENTRIES:
        count //= 2
    return _keys.unique(keys[:count])[0]


def _largest(sizes: np.ndarray, count: int) -> np.ndarray:
    """Their positions, the largest first."""
    if not len(sizes):
        return np.zeros(0, int)
    positions = np.argpartition(-sizes, min(count, len(sizes)) - 1)[:count]
    return positions[np.argsort(-sizes[positions])]


def _spread(items: np.ndarray, count: int) -> np.ndarray:
    return items[:: max(1, -(-len(items) // count))]
