"""The two-pass step of order "shift" gives what its calls give one by one."""

import numpy as np
import pytest

import fri_gpu as fri
from fri_gpu import _keys
from fri_gpu._backends.cpu.compiler import find_compiler
from fri_gpu._backends.layout import Layout
from fri_gpu._backends.numpy_backend import NumpyBackend
from fri_gpu._backends.operands import RangeSums
from fri_gpu._operators.scaling import Rule, Scaling
from tests.cpu.steps import assert_same_bits, columns_of, cpu

BITS = 40
TOP = 2 ** (BITS - 1)


def start(kind, n, rng):
    """Keys whose halves share no rows, all, some or few, or which fill only one half."""
    some = np.sort(rng.choice(4 * n, n, replace=False)) * (TOP // (4 * n))
    few = some.copy()
    few[1024::1024] = some[1023:-1:1024] + TOP  # across the border of every other chunk
    keys = {
        "apart": np.where(rng.random(n) < 0.5, some, some + TOP),
        "shared": np.concatenate([some[: n // 2 + 1], some[: n // 2] + TOP]),
        "few": few,
        "lower": some,
        "upper": some + TOP,
        "mixed": np.concatenate([some[: 2 * n // 3], some[n // 2 :] + TOP]),
    }[kind]
    return np.unique(keys)[:n]


class Replica:
    def __init__(self, backend, kind, n, m=None, scale=1.0, guided=True, dtype=float):
        layout, rng = Layout(2**BITS, np.dtype(dtype)), np.random.default_rng(n)
        self.engine = engine = backend.engine(layout, 16, 3)
        self.columns, self.m, self.guided = columns_of("shift", layout), m or n, guided
        self.x, self.v = engine.buffer(max(n, self.m)), engine.buffer(2 * max(n, self.m))
        keys = start(kind, n, rng)
        values = scale * rng.normal(size=len(keys)) ** 3 * (rng.random(len(keys)) < 0.99)
        values[0] = scale
        engine.load(self.x, _keys.from_ints(keys.tolist(), 1), values.astype(dtype))
        # One edge lies between the two rows of a pair.
        edges = {1, int(keys[len(keys) // 3]) * 2 % (2 * TOP) + 1, TOP, 3 * TOP // 2}
        self.ranges = RangeSums(_keys.from_ints(sorted(edges), 1))
        guide = fri.models.Ising2D(BITS).guide(0.1)
        self.guide, self.unguide = Scaling(Rule.GUIDE, guide), Scaling(Rule.UNGUIDE, guide)

    def step(self):
        engine, x, v = self.engine, self.x, self.v
        engine.measure(self.ranges, x, 4)
        if self.guided:
            engine.transform(self.unguide, x, x)
        engine.multiply(self.columns, x, v, 0.5)
        engine.measure(self.ranges, v, 8)
        if self.guided:
            engine.transform(self.guide, v, v)
        engine.measure(self.ranges, v, 12)
        engine.compress(v, x, self.m, "systematic", 0)
        engine.discard(v)
        engine.finish_step()


def run(backend, *case, blocks=(2,), **settings):
    replica = Replica(backend, *case, **settings)
    program = backend.program([(replica.engine, replica.step)])
    for n_steps in blocks:
        program(n_steps)
    if backend.name == "cpu":
        assert replica.v.count[0] == 0, "v was written out, so the calls went one by one"
    return [replica.engine.fetch(), *(a.copy() for a in replica.engine.view(replica.x))]


def assert_follows_numpy(*case, **settings):
    found, expected = run(cpu(2), *case, **settings), run(NumpyBackend(), *case, **settings)
    np.testing.assert_array_equal(found[1], expected[1])
    rounding = 1e-13 * expected[0][:, 0].max()
    for i in (0, 2):
        np.testing.assert_allclose(found[i], expected[i], rtol=1e-9, atol=rounding, equal_nan=False)


@pytest.mark.parametrize("kind", ["apart", "shared", "lower", "upper", "mixed", "few"])
@pytest.mark.parametrize("n", [3, 17, 511, 512, 513, 1024, 8192, 20_001])
def test_it_follows_numpy(kind, n):
    assert_follows_numpy(kind, n, guided=n % 2 == 1)


@pytest.mark.parametrize(("m", "scale"), [(80_000, 1.0), (50, 1.0), (9000, 1e-280)])
def test_without_sampling_with_few_samples_and_with_a_tiny_threshold(m, scale):
    assert_follows_numpy("mixed", 20_000, m, scale, guided=False)


@pytest.mark.parametrize("dtype", [float, pytest.param(np.float32, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", ["apart", "shared", "mixed", "few"])
def test_threads_and_blocks_change_nothing(kind, dtype):
    expected = run(cpu(1), kind, 40_001, blocks=(4,), dtype=dtype)
    for threads, blocks in [(1, (1, 1, 2)), (2, (4,)), (7, (1, 3))]:
        assert_same_bits(run(cpu(threads), kind, 40_001, blocks=blocks, dtype=dtype), expected)


@pytest.mark.filterwarnings("ignore::fri_gpu.FriWarning")
def test_threads_change_nothing_in_a_long_run():
    call = {"m": 2**15, "n_iter": 600, "rng": 0, "device": "cpu"}
    one, two = (
        fri.eigs(fri.models.Ising2D(22), **call, options=fri.Options(threads=n)).vector
        for n in (1, 2)
    )
    assert_same_bits([one.values, one.keys], [two.values, two.keys])


@pytest.mark.parametrize("instructions", ["portable", "avx2"])
def test_instruction_sets_agree(instructions):
    best = find_compiler().instructions
    if best == instructions or (instructions == "avx2" and best != "avx512"):
        pytest.skip(f"this processor's best is {best}, so there is nothing to compare")
    for case in [("apart", 5001), ("shared", 1024), ("mixed", 20_001), ("upper", 7)]:
        assert_same_bits(run(cpu(1, instructions), *case), run(cpu(1), *case))


@pytest.mark.parametrize("spins", [2, 5, 61, 62, 63, 64])
@pytest.mark.filterwarnings("ignore::fri_gpu.FriWarning")
def test_guided_strips_of_any_width_follow_numpy(spins):
    ising = fri.models.Ising2D(spins)
    call = {"m": 700, "n_iter": 70, "guide": ising.guide(), "rng": 1}
    found, expected = (fri.eigs(ising, **call, device=d).vector for d in ("cpu", "numpy"))
    np.testing.assert_array_equal(found.keys, expected.keys)
    np.testing.assert_allclose(found.values, expected.values, rtol=1e-9, equal_nan=False)
