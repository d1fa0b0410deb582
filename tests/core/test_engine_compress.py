"""The engine's compression and its stages, against the NumPy engine and plain sums."""

from dataclasses import replace

import numpy as np
import pytest

from fri_gpu._backends.compression import METHODS, Plan, compressed_capacity
from fri_gpu._backends.engine import KEPT, NNZ, NORM, THRESHOLD
from tests.core.rig import REAL, Rig, assert_close, clustered_keys, layouts

SLOT = 2


def heavy_vector(n, layout, seed=0):
    """Signed or complex values with a heavy tail. One in ten is zero."""
    rng = np.random.default_rng(seed)
    values = rng.standard_cauchy(n) * (rng.random(n) < 0.9)
    if layout.is_complex:
        values = values * np.exp(2j * np.pi * rng.random(n))
    keys = clustered_keys(n, layout.size, seed)
    return dict(zip(keys, values.astype(layout.dtype).tolist(), strict=True))


def compressed(rig, x, m, method, **options):
    v, out = rig.put(x, len(x) + 9), rig.put({1: 99.0}, compressed_capacity(m, method))
    rig.engine.compress(v, out, m, method, SLOT, **options)
    assert rig.get(v, zeros=True) == x
    return rig.get(out, zeros=True), rig.engine.read_registers()[SLOT : SLOT + 4]


def tolerance(layout):
    return max(1e-12, 4 * np.finfo(layout.dtype).eps)


@layouts()
@pytest.mark.parametrize("method", METHODS)
def test_compress_selects_what_numpy_does(device, layout, method):
    rig, reference = Rig(device, layout), Rig("numpy", layout)
    for n, m, normalize in [(1500, 200, True), (40, 1, False), (30, 30, True), (0, 5, True)]:
        x = heavy_vector(n, layout, seed=n)
        result, registers = compressed(rig, x, m, method, normalize=normalize, stream=3)
        expected, wanted = compressed(reference, x, m, method, normalize=normalize, stream=3)
        assert_close(result, expected, tolerance(layout))
        np.testing.assert_allclose(registers, wanted, rtol=1e-12)
        assert registers[NORM] == pytest.approx(sum(map(abs, x.values())), rel=1e-12)
        assert registers[NNZ] == np.count_nonzero(list(x.values()))


def test_compress_writes_its_registers(device):
    rig, x = Rig(device), {1: 10.0, 2: 1.0, 3: 0.0, 4: -1.0, 5: 1.0, 6: -6.0, 7: 1.0}
    rig.engine.write_registers(0, [99.0] * 8)
    result, registers = compressed(rig, x, 4, "systematic", normalize=True)
    assert registers[[NORM, NNZ, KEPT, THRESHOLD]].tolist() == [20, 6, 2, 2]
    assert sorted(map(abs, result.values())) == pytest.approx([0.1, 0.1, 0.3, 0.5])
    assert rig.engine.read_registers()[[0, 1, 6, 7]].tolist() == [99.0] * 4


@pytest.mark.parametrize("method", METHODS)
def test_a_zero_vector_gives_an_empty_one(device, method):
    result, registers = compressed(Rig(device), {1: 0.0, 5: 0.0}, 1, method, normalize=True)
    assert result == {}
    assert registers.tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("method", ["systematic", "truncate"])
def test_old_registers_are_only_a_hint(device, method):
    rig, x = Rig(device), heavy_vector(1200, REAL)
    expected, registers = compressed(rig, x, 300, method)
    scales = (1, 1.001, 0.9, 3, 1e-200, 1e200, -1, np.inf, np.nan)
    for hint in [registers * [1, 1, 1, s] for s in scales] + [registers * 1e9]:
        rig.engine.write_registers(SLOT, hint)
        result, written = compressed(rig, x, 300, method)
        assert_close(result, expected, tolerance(REAL))
        np.testing.assert_allclose(written, registers, rtol=1e-12)


@layouts()
def test_tally_and_mass(device, layout):
    rig = Rig(device, layout)
    for n in (0, 1, 1500):
        x = heavy_vector(n, layout) | ({2: 2.0} if n else {})
        v, sizes = rig.put(x), np.abs(list(x.values()))
        tally = rig.engine.tallies(v, 100)
        # Some are near enough to the one before for its pass to serve.
        for theta in (2.0, 1.9, 2.3, np.inf, np.nextafter(2, 0), 0.0, 1e-3, 30.0, 25.0, 1e308):
            nnz, n_large, small_sum = tally(theta)
            assert (nnz, n_large) == (np.count_nonzero(sizes), np.sum(sizes > theta))
            assert small_sum == pytest.approx(sizes[sizes <= theta].sum(), rel=1e-12)
        for method, sampled in [("systematic", sizes[sizes < 2]), ("multinomial", sizes)]:
            plan = Plan(method, 10**5, 2.0)
            expected = sampled.sum() / 2 * 2**plan.bits
            assert rig.engine.mass(v, plan) == pytest.approx(expected, rel=1e-11)


def split(rig, x, cuts):
    keys = sorted(x)
    pieces = zip([0, *cuts], [*cuts, len(keys)], strict=True)
    return [rig.put({key: x[key] for key in keys[low:high]}) for low, high in pieces]


def sampled(rig, piece, plan):
    out = rig.put({1: 99.0}, compressed_capacity(plan.m, plan.method))
    rig.engine.sample(piece, out, plan, stream=3)
    return rig.get(out, zeros=True)


@layouts()
@pytest.mark.parametrize(
    "method", [name for name in METHODS if name not in ("pivotal", "truncate")]
)
def test_pieces_compose_to_the_whole(device, layout, method):
    rig, x, m = Rig(device, layout), heavy_vector(900, layout), 150
    whole, registers = compressed(rig, x, m, method, normalize=True, stream=3)
    plan = Plan(method, m, registers[THRESHOLD], 1 / registers[NORM])
    pieces = split(rig, x, [1, 300, 300, 777])
    offsets = np.cumsum([0] + [rig.engine.mass(piece, plan) for piece in pieces]).tolist()
    assert offsets[-1] == rig.engine.mass(rig.put(x), plan)
    result = {}
    for piece, offset in zip(pieces, offsets, strict=False):
        result |= sampled(rig, piece, replace(plan, offset=offset, total=offsets[-1]))
    assert_close(result, whole, tolerance(layout))


@pytest.mark.parametrize("extra", [0, 1])
def test_a_pivotal_piece_rounds_its_count_as_told(device, extra):
    x = heavy_vector(700, REAL)
    rig, reference = Rig(device), Rig("numpy")
    plan = Plan("pivotal", 1000, 5.0, offset=12345 << 30, extra=extra)
    result = sampled(rig, rig.put(x), plan)
    assert len(result) == int(sum(min(1, abs(value) / 5) for value in x.values())) + extra
    assert_close(result, sampled(reference, reference.put(x), plan), tolerance(REAL))


def test_a_truncated_piece_keeps_its_first_ties(device):
    rig, x = Rig(device), {key: [1.0, -2.0, 3.0][key % 3] for key in range(900)}
    for extra in (0, 1, 170):
        expected = {key: x[key] for key in x if x[key] == 3 or (x[key] == -2 and key < 3 * extra)}
        assert sampled(rig, rig.put(x), Plan("truncate", 600, 2.0, extra=extra)) == expected


@pytest.mark.parametrize("method", METHODS)
def test_a_threshold_of_zero_keeps_every_entry(device, method):
    rig = Rig(device)
    plan = Plan(method, 5, 0.0, scale=2.0)
    assert sampled(rig, rig.put({1: 1.0, 2: 0.0, 3: -4.0}), plan) == {1: 2.0, 3: -8.0}
