"""The diffusion operators against matrices built on a grid, and their keys, orbits and sectors."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import fri_gpu as fri
from fri_gpu._backends.cuda.device import OPTIONS, unit_source
from fri_gpu.models import PeriodicDiffusion
from tests.cuda_harness import nvrtc

PI = np.pi
SYMMETRIES = ["exchange", "even", "odd", "square"]
OTHER_LAYOUTS = [(1, "float32"), (2, "complex128"), (3, "complex64")]

# Each is the model's arguments, and the same V and W as functions.
PAPER = (
    {},
    lambda x, y: 0.5 * np.cos(2 * PI * x) * np.cos(2 * PI * y),
    lambda x, y: -2 * np.cos(PI * x) * np.cos(PI * y),
)
LOPSIDED = (
    {
        "external": {(1, 2): -0.4j, (-1, -2): 0.4j, (2, 0): -0.15j, (-2, 0): 0.15j, (0, 0): 7}
        | {(1, -2): 0.1 - 0.1j, (-1, 2): 0.1 + 0.1j},
        "coupling": {(1, 0): -0.3 - 0.1j, (-1, 0): -0.3 + 0.1j},
    },
    lambda x, y: (
        0.8 * np.sin(PI * (x + 2 * y))
        + 0.3 * np.sin(2 * PI * x)
        + 0.2 * (np.cos(PI * (x - 2 * y)) + np.sin(PI * (x - 2 * y)))
    ),
    lambda x, y: -0.6 * np.cos(PI * x) + 0.2 * np.sin(PI * x),
)


def box(particles, n_modes):
    side = range(1 - n_modes, n_modes)
    return np.array(list(itertools.product(side, repeat=2 * particles))).reshape(-1, particles, 2)


def two_particle_generator(V, W, n_modes, points=8):
    """−∇U·∇g + Δg for each wave g, multiplied out on a grid and transformed back."""
    x = np.meshgrid(*[np.arange(points) * 2 / points] * 4, indexing="ij", sparse=True)
    U = V(x[0], x[1]) + V(x[2], x[3]) + W(x[0] - x[2], x[1] - x[3])
    waves = np.meshgrid(*[np.fft.fftfreq(points, 1 / points)] * 4, indexing="ij", sparse=True)
    gradient = [np.fft.ifftn(1j * PI * k * np.fft.fftn(U)) for k in waves]
    modes = box(2, n_modes).reshape(-1, 4)
    columns = []
    for alpha in modes:
        g = np.exp(1j * PI * sum(a * xi for a, xi in zip(alpha, x, strict=True)))
        drift = sum(1j * PI * a * part for a, part in zip(alpha, gradient, strict=True))
        image = -(drift + PI**2 * alpha @ alpha) * g
        columns.append(np.fft.fftn(image, norm="forward")[tuple(modes.T)])
    return np.array(columns).T


def projection(gas):
    """Column i is the i-th mode of the box, over the operators' basis."""
    basis = gas.generator().basis()
    keys, signs = gas._space.canonical(box(gas.particles, gas.n_modes))
    matrix = np.zeros((len(basis), len(keys)))
    matrix[np.searchsorted(basis, keys[signs != 0]), signs.nonzero()[0]] = signs[signs != 0]
    return matrix


@pytest.mark.parametrize("potential", [PAPER, LOPSIDED], ids=["paper", "lopsided"])
def test_the_matrices_equal_those_from_a_grid(potential):
    arguments, V, W = potential
    gas = PeriodicDiffusion(2, n_modes=3, **arguments)
    expected, order = two_particle_generator(V, W, 3), projection(gas)
    assert abs(expected - np.diag(np.diag(expected))).max() > 5
    for A, matrix in [(gas.generator(), expected), (gas.fokker_planck(), expected.conj().T)]:
        np.testing.assert_allclose(order.T @ A.to_sparse() @ order, matrix, atol=1e-11)


@pytest.mark.parametrize("symmetry", SYMMETRIES)
@pytest.mark.parametrize(("particles", "n_modes"), [(1, 5), (2, 3), (3, 2)])
def test_summing_over_orbits_commutes_with_the_operators(particles, n_modes, symmetry):
    external = {(1, 0): 0.3, (-1, 0): 0.3, (0, 1): 0.3, (0, -1): 0.3} if n_modes == 2 else 0.5
    whole, reduced = (
        PeriodicDiffusion(particles, external, n_modes=n_modes, symmetry=s)
        for s in (None, symmetry)
    )
    sums = projection(reduced) @ projection(whole).T
    for name in ("generator", "fokker_planck"):
        A, B = (getattr(gas, name)().to_sparse() for gas in (whole, reduced))
        np.testing.assert_allclose(B @ sums, sums @ A, atol=1e-11)


def test_there_is_one_key_for_each_orbit():
    """Burnside's lemma, for two particles with nine modes each."""
    counts = {
        s: len(PeriodicDiffusion(2, 0, n_modes=2, symmetry=s).generator().basis())
        for s in (None, *SYMMETRIES)
    }
    square = (45 + 5 + 2 * 1 + 4 * 9) // 8
    assert counts == {None: 81, "exchange": 45, "even": 25, "odd": 20, "square": square}


@settings(max_examples=40)
@given(st.data(), st.integers(1, 9), st.sampled_from(SYMMETRIES))
def test_modes_of_one_orbit_share_a_key(data, particles, symmetry):
    coordinate = st.integers(-2, 2) | st.integers(-50, 50)
    alpha = data.draw(st.lists(st.tuples(coordinate, coordinate), min_size=particles,
                               max_size=particles))  # fmt: skip
    image = data.draw(st.permutations(alpha))
    if symmetry != "exchange":
        image = [(-y, x) if symmetry == "square" else (-x, -y) for x, y in image]
    gas = PeriodicDiffusion(particles, symmetry=symmetry)
    if symmetry == "odd" and sorted(alpha) == sorted(image):
        with pytest.raises(ValueError, match="cancels"):
            gas.mode(alpha)
    else:
        sign = -1 if symmetry == "odd" else 1
        assert (gas.mode(alpha) - sign * gas.mode(image)).nnz == 0


def edge_keys(gas):
    """Modes near zero, where images tie, and modes whose terms leave the box."""
    random, edge = np.random.default_rng(0), gas.n_modes - 1
    choices = [[-1, 0, 1], [-edge, 1 - edge, 0, edge - 1, edge]]
    modes = np.concatenate([random.choice(c, (12, gas.particles, 2)) for c in choices])
    keys, signs = gas._space.canonical(modes)
    return keys[signs != 0]


@pytest.mark.parametrize(
    ("particles", "arguments"),
    [(4, {"n_modes": 62}), (8, LOPSIDED[0]), (5, {"symmetry": "square"}), (5, {"symmetry": "odd"})],
)
def test_every_back_end_lists_the_same_columns(device, particles, arguments):
    gas = PeriodicDiffusion(particles, **arguments)
    report = fri.check_operator(gas.fokker_planck(), edge_keys(gas), device=device, n_columns=30)
    assert f"agree on {device}" in report


@pytest.mark.parametrize(("particles", "n_modes"), [(1, 8), (4, 64), (2, 1024)])
@pytest.mark.filterwarnings("ignore::fri_gpu.FriWarning")
def test_the_split_step_damps_free_modes_exactly(device, particles, n_modes):
    """The damping comes from a table, which the widest space is too large for."""
    gas = PeriodicDiffusion(particles, n_modes=n_modes, external={}, coupling={})
    keys = np.unique(edge_keys(gas), axis=0)
    squares = (gas._space.decode(keys) ** 2).sum(axis=(1, 2))
    keys, squares = keys[squares > 0], squares[squares > 0]  # the generator removes constants
    step = fri.SplitStep(1 / squares.max())
    start = fri.SparseVector(keys, np.ones(len(keys)))
    call = {"which": "LR", "step": step, "m": 100, "n_iter": 2, "device": device}
    expected = np.exp(-2 * step.epsilon * PI**2 * squares)
    found = fri.eigs(gas.generator(), v0=start, **call).vector
    np.testing.assert_allclose(found.values, expected / expected.sum(), rtol=1e-12)


@pytest.mark.parametrize("symmetry", SYMMETRIES)
@pytest.mark.parametrize(("particles", "n_modes"), [(1, 2048), (4, 64), (5, 16), (8, 51)])
def test_the_orbit_functor_agrees_at_every_width(particles, n_modes, symmetry):
    gas = PeriodicDiffusion(particles, n_modes=n_modes, symmetry=symmetry)
    report = fri.check_operator(gas.generator(), edge_keys(gas), device="cpu", n_columns=40)
    assert "agree on cpu" in report


@pytest.mark.parametrize(
    ("words", "dtype"),
    [(2, "float64"), *(pytest.param(*case, marks=pytest.mark.slow) for case in OTHER_LAYOUTS)],
)
def test_the_orbit_functor_stays_in_a_gpus_registers(words, dtype):
    functor = PeriodicDiffusion(5, symmetry="square").generator()._terms[0].columns.functor
    source = unit_source(words, np.dtype(dtype), "expand", functor.declarations())
    (kernels,) = nvrtc.compile_report(source, OPTIONS, nvrtc.ARCHITECTURES[:1]).values()
    assert kernels
    assert not any(kernel.spill_bytes or kernel.stack_bytes for kernel in kernels.values())


def test_five_particles_need_two_words():
    assert PeriodicDiffusion(4).mode([(50, -50)] * 4).keys.shape == (1,)
    assert PeriodicDiffusion(5).mode([(50, -50)] * 5).keys.shape == (1, 2)


def rightmost_by_sector(gas):
    """Dense eigenvalues of each connected block, and the block of each key."""
    A = gas.generator()
    matrix = A.to_sparse()
    blocks = connected_components(matrix != 0, directed=False)[1]
    values = []
    for block in range(blocks.max() + 1):
        inside = np.flatnonzero(blocks == block)
        spectrum = np.linalg.eigvals(matrix[inside][:, inside].toarray()).real
        values.append(spectrum[abs(spectrum) > 1e-9].max(initial=-np.inf))
    return np.array(values), lambda v: set(blocks[np.searchsorted(A.basis(), v.keys)])


@pytest.mark.parametrize(
    ("arguments", "count"),
    [({"n_modes": 4}, 7), ({"n_modes": 4, "symmetry": "even"}, 7), (LOPSIDED[0], 6)],
)
@pytest.mark.slow
def test_the_sectors_give_each_slow_decay_rate(arguments, count):
    gas = PeriodicDiffusion(2, **{"n_modes": 3} | arguments)
    values, blocks_of = rightmost_by_sector(gas)
    listed = [blocks_of(start) for start in gas.sectors().values()]
    assert all(len(blocks) == 1 for blocks in listed)
    found = np.array([values[blocks.pop()] for blocks in listed])
    assert len(set(found.round(8))) == len(found) == count
    # The box cuts some faster modes off from their sectors.
    assert all(abs(found - value).min() < 1e-8 for value in values[values > -3 * PI**2])


def test_the_papers_potential_has_these_sectors():
    assert list(PeriodicDiffusion(2).sectors()) == [
        *("(0,0)", "(1,0)", "(1,1)", "(1,0) (1,0)", "(1,0) (0,1)", "(1,0) (-1,0)", "(2,0)")
    ]
    # Three for each even number of particles of odd parity, and one for each odd number.
    assert len(PeriodicDiffusion(8).sectors()) == 3 * 5 + 4


def test_rounding_errors_in_coefficients_hide_no_symmetry():
    x = np.arange(8) / 4
    transform = np.fft.fft2(PAPER[1](x[:, None], x), norm="forward")
    external = {(i, j): transform[i, j] for i in range(-3, 4) for j in range(-3, 4)}
    gas = PeriodicDiffusion(2, external, symmetry="square")
    assert gas.generator().dtype == float
    assert list(gas.sectors()) == list(PeriodicDiffusion(2).sectors())


STRIPES = {(2, 0): 1, (-2, 0): 1}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"particles": 0}, "particles must be"),
        ({"n_modes": 2}, "outside the box: raise n_modes"),
        ({"external": np.nan}, "external must be a finite"),
        ({"external": 1j}, "external must be a finite real"),
        ({"coupling": [1, 2]}, "dict of Fourier coefficients"),
        ({"coupling": {1: 2}}, "pair of integers"),
        ({"coupling": {(1, 0): np.inf}}, "must be finite"),
        ({"external": {(1, 0): 1j}}, r"real potential.* at \(-1, 0\)"),
        ({"symmetry": True}, "symmetry must be one of"),
        ({"coupling": LOPSIDED[0]["coupling"], "symmetry": "exchange"}, "symmetry=None"),
        ({"external": LOPSIDED[0]["external"], "symmetry": "even"}, "use symmetry='exchange'"),
        ({"external": STRIPES, "symmetry": "square"}, "use symmetry='even'"),
    ],
)
def test_bad_models_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        PeriodicDiffusion(**{"particles": 2} | arguments)


@pytest.mark.parametrize(
    ("alpha", "message"),
    [
        ([(51, 0), (0, 0)], "outside the box"),
        ([(-(2**63), 0), (0, 0)], "outside the box"),
        ([(1, 0)], "each of the 2 particles"),
        ([1, 0, 0, 0], "pair of integers"),
        ([(1, 0), (0,)], "pair of integers"),
        ([(0.5, 0), (0, 0)], "pair of integers"),
        ([(1, 0), (-1, 0)], "cancels"),
    ],
)
def test_bad_modes_are_refused(alpha, message):
    with pytest.raises(ValueError, match=message):
        PeriodicDiffusion(2, symmetry="odd").mode(alpha)


def test_bad_starts_are_refused():
    gas, odd = PeriodicDiffusion(2), PeriodicDiffusion(2, symmetry="odd")
    run = {"which": "LR", "m": 10, "n_iter": 10, "device": "numpy"}
    with pytest.raises(ValueError, match="only the constant"):
        fri.eigs(gas.generator(), v0=gas.mode([(0, 0), (0, 0)]), **run)
    with pytest.raises(ValueError, match="no mode of"):
        fri.eigs(odd.generator(), v0=gas.mode([(1, 0), (0, 0)]), **run)
    with pytest.raises(ValueError, match="v0 is zero"):
        fri.eigs(
            odd.generator(), v0=odd.mode([(1, 0), (0, 0)]) + odd.mode([(-1, 0), (0, 0)]), **run
        )
    with pytest.raises(ValueError, match="steady state is even"):
        odd.steady_system()
