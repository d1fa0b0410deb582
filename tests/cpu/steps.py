"""Steps that reach every pass of the CPU back end, to compare the ways of running them."""

from dataclasses import dataclass, replace

import numpy as np

from fri_gpu import _keys
from fri_gpu._backends.compression import METHODS, compressed_capacity
from fri_gpu._backends.cpu import CpuBackend
from fri_gpu._backends.functor import AsKey, Functor
from fri_gpu._backends.layout import Layout
from fri_gpu._backends.operands import Norm, RangeSums, SparseSums
from fri_gpu._operators.cpp import CompiledColumns
from fri_gpu._operators.scaling import Rule, Scaling

# One source serves all three orders, so that the NumPy engine needs only one compilation.
_COLUMNS = """
int count(Key column) const { return form == 2 ? int(hash_key(column) % (longest + 1)) : longest; }
Entry entry(Key column, int k) const {
  const u64 noise = hash_key(column + Key(77 * k));
  const Value value = noise % 7 ? phase * Real(unit_interval(noise) - 0.2) : Value(0);
  if (form == 0) return {(column << 1 | Key(k)) & mask, value};
  if (form == 1) return {column + (Key(k % 3) << int(far)) + Key(k * k), value};
  return {(column ^ Key(noise >> 54) ^ Key(noise & 3) << int(far)) & mask, value};
}
"""
ORDERS = ("shift", "terms", None)


@dataclass(frozen=True)
class Case:
    order: str | None
    method: str = "systematic"
    m: int = 20_000
    bits: int = 40
    dtype: type = float
    seed: int = 5

    def __str__(self):
        return f"{self.order}-{self.method}-{self.m}-{self.bits}-{np.dtype(self.dtype)}-{self.seed}"


# An odd seed gives a step whose calls all share passes, and a shift without other sources.
CASES = [
    *(Case(order, seed=seed) for order in ORDERS for seed in (5, 6)),
    *(Case(order, m=m, bits=64) for order in ORDERS for m in (3, 20_000)),
    *(Case("shift", method) for method in METHODS[1:]),
]
WIDE_CASES = [
    Case(order, bits=bits, dtype=dtype)
    for bits, dtype in [(40, np.float32), (70, float), (130, complex)]
    for order in ORDERS
]


def cpu(threads=1, instructions=None):
    backend = CpuBackend(threads)
    if instructions:
        backend.compiler = replace(backend.compiler, instructions=instructions)
    return backend


def columns_of(order, layout):
    longest, bits = 2 if order == "shift" else 9, (layout.size - 1).bit_length()
    params = {"form": ORDERS.index(order), "longest": longest, "far": bits - 9}
    params |= {"mask": AsKey(layout.size - 1), "phase": 0.6 + 0.8j if layout.is_complex else 1.0}
    return CompiledColumns(Functor(_COLUMNS, params), layout, longest, order)


def random_keys(rng, n, bits):
    """Clusters of near neighbours, far apart, so that sorting needs both ends of a key."""
    centres = [int.from_bytes(rng.bytes(32)) % 2 ** (bits - 14) << 14 for _ in range(5)]
    pairs = zip(rng.integers(5, size=n), rng.integers(2**14, size=n), strict=True)
    return sorted({centres[i] + int(low) for i, low in pairs})


class Replica:
    """A step like that of the eigenvalue solver, with every optional call."""

    def __init__(self, backend, case):
        self.case, bits = case, case.bits
        layout = Layout(2**bits, np.dtype(case.dtype))
        self.columns = columns_of(case.order, layout)

        rng = np.random.default_rng(case.seed)
        start = random_keys(rng, case.m // 2 + 1, bits - 1)
        if case.order == "shift":
            start += [key + 2 ** (bits - 1) for key in start[:-1:2]]
        keys = _keys.from_ints(start, layout.words)
        edges = [start[0] + 1, *start[len(start) // 2 :][:2], 2 ** (bits - 1) + 2 ** (bits - 2)]
        self.ranges = RangeSums(_keys.from_ints(sorted(set(edges)), layout.words))
        picked = np.concatenate([keys, keys[::3]])
        offsets = np.array([0, len(keys), len(keys), len(picked)])
        self.sparse = SparseSums(picked, rng.normal(size=len(picked)), offsets)
        self.double, self.divide = Scaling(Rule.AFFINE, a=2.0), Scaling(Rule.PER_REGISTER, slot=4)

        self.engine = engine = backend.engine(layout, 32, case.seed)
        room = compressed_capacity(case.m, case.method)
        self.x, self.t, self.taken = (engine.buffer(room) for _ in range(3))
        self.v = engine.buffer((self.columns.max_entries + 2) * room)
        engine.load(self.x, keys, rng.normal(size=len(keys)) ** 3)
        engine.load(self.taken, keys[::2], np.zeros(len(keys[::2])))

    def step(self):
        engine, x, v, case = self.engine, self.x, self.v, self.case
        engine.measure(self.sparse, x, 6)
        engine.transform(self.double, x, self.t)
        engine.extract(x, self.taken)
        sources = [] if case.order == "shift" and case.seed % 2 else [(0.25, self.t), (-0.1, x)]
        engine.multiply(self.columns, x, v, 0.5, sources)
        engine.measure(self.ranges, v, 12)
        engine.transform(self.double, v, v)
        engine.measure(Norm(), v, 4)
        if case.seed % 2 == 0:
            engine.transform(self.divide, v, v)
        engine.measure(self.ranges, v, 20)
        engine.compress(v, x, case.m, case.method, 0, normalize=True)
        engine.finish_step()

    def outcome(self):
        """The history since the last fetch, and the iterate."""
        return [self.engine.fetch(), *(array.copy() for array in self.engine.view(self.x))]


def run(backend, case, n_steps=4, replay=True):
    replica = Replica(backend, case)
    if replay:
        backend.program([(replica.engine, replica.step)])(n_steps)
    else:
        for _ in range(n_steps):
            replica.step()
    return replica.outcome()


def assert_same_bits(first, second):
    assert len(first[1]), "an empty iterate shows nothing"
    for a, b in zip(first, second, strict=True):
        assert np.isfinite(a).all()
        np.testing.assert_array_equal(a, b)
