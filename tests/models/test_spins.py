"""The spin models. Published energies are from VarBench (Wu et al., Science 386, 2024)."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fri_gpu as fri
from fri_gpu._backends.cpu.listing import evaluate_weights
from fri_gpu._backends.layout import Layout
from fri_gpu._keys import from_bits
from fri_gpu.models import XXZ, Heisenberg, Lattice, TransverseIsing
from tests.models.lattice_matrices import agrees, block, levels, solve, transverse_ising, xxz

bonds = st.lists(st.permutations(range(5)).map(lambda sites: sites[:2]), min_size=1, max_size=7)
numbers = st.sampled_from([-1.5, -1.0, 0.0, 0.3, 1.0, 2.0])


@st.composite
def lattices(draw):
    pairs = draw(bonds)
    return Lattice(pairs, [draw(numbers) for _ in pairs], n_sites=5)


def in_plain_basis(model):
    signs = model.signs(model.basis())
    return signs[:, None] * model.to_sparse().toarray() * signs


def free_fermion_energy(length, field):
    """Of the transverse-field ring of even length (Pfeuty, 1970)."""
    k = np.pi * (2 * np.arange(length) + 1) / length
    return -np.sqrt(1 + field**2 + 2 * field * np.cos(k)).sum()


@settings(max_examples=15)
@given(lattices(), numbers, numbers, st.sampled_from([-5, -1, 1, 3]))
def test_xxz_against_kronecker_products(lattice, anisotropy, coupling, magnetization):
    model = XXZ(lattice, anisotropy, coupling, magnetization)
    keys = [key for key in range(32) if 2 * key.bit_count() - 5 == magnetization]
    assert model.basis().tolist() == keys
    assert np.allclose(in_plain_basis(model), block(xxz(lattice, anisotropy, coupling), keys))


@settings(max_examples=15)
@given(lattices(), numbers, numbers)
def test_transverse_ising_against_kronecker_products(lattice, field, coupling):
    expected = transverse_ising(lattice, field, coupling).toarray()
    assert np.allclose(in_plain_basis(TransverseIsing(lattice, field, coupling)), expected)


@pytest.mark.parametrize(
    ("model", "is_positive"),
    [
        (Heisenberg(Lattice.rectangle(3, 2, periodic=False)), True),
        (XXZ(Lattice.chain(5), 0.5, coupling=-1), True),
        (TransverseIsing(Lattice.chain(5), 1), True),
        (Heisenberg(Lattice.chain(5)), False),
    ],
)
def test_the_ground_state_is_positive_unless_frustrated(model, is_positive):
    values = solve(model, "numpy", m=32, n_iter=100).vector.values
    assert (values > 0).all() == is_positive


@pytest.mark.parametrize("anisotropy", [-2, -0.5, 1, 3])
@pytest.mark.parametrize("coupling", [-1, 1])
def test_the_default_magnetization_holds_the_ground_state(anisotropy, coupling):
    for lattice in (Lattice.chain(6), Lattice([(0, 1), (0, 2), (0, 3), (0, 4)])):
        lowest = np.linalg.eigvalsh(xxz(lattice, anisotropy, coupling).toarray())[0]
        assert levels(XXZ(lattice, anisotropy, coupling))[0] == pytest.approx(lowest)


@pytest.mark.parametrize(
    ("model", "energy"),
    [
        (Heisenberg(Lattice.chain(8, periodic=False)), -13.499730394752),
        (Heisenberg(Lattice.chain(10)), -18.061785417968),
        (TransverseIsing(Lattice.chain(10), 1), -12.784906442999),
        (Heisenberg(Lattice.chain(6), magnetization=6), 6),
        (TransverseIsing(Lattice.chain(6), 0), -6),
    ],
)
def test_exact_when_m_covers_the_space(model, energy):
    assert solve(model, m=1024, n_iter=100).eigenvalue.mean == pytest.approx(energy, abs=1e-9)


def test_the_top_of_the_spectrum_and_multiples():
    model = XXZ(Lattice.chain(7), 0.4)
    spectrum, run = levels(model), {"device": "numpy", "m": 35, "n_iter": 100}
    assert solve(model, which="LR", **run).eigenvalue.mean == pytest.approx(spectrum[-1])
    assert solve(model / -4, which="LR", **run).eigenvalue.mean == pytest.approx(-spectrum[0] / 4)


def test_a_frustrated_ring_beyond_the_small_space():
    # Majumdar and Ghosh's dimers have the energy −3/2 a site.
    sites = np.arange(14)
    bonds = [(i, (i + distance) % 14) for distance in (1, 2) for i in sites]
    model = Heisenberg(Lattice(bonds, [1] * 14 + [0.5] * 14))
    assert solve(model, m=3432, n_iter=900).eigenvalue.mean == pytest.approx(-21, abs=1e-7)


@pytest.mark.parametrize(
    ("model", "energy"),
    [
        (Heisenberg(Lattice.rectangle(4, 4)), -44.9139328),
        pytest.param(
            TransverseIsing(Lattice.chain(32), 1), -40.760032494192, marks=pytest.mark.slow
        ),
    ],
)
def test_guided_energies(model, energy):
    guided = solve(model, m=200, n_iter=4000, guide=model.guide()).eigenvalue
    assert agrees(guided, energy) and guided.mean == pytest.approx(energy, rel=1e-3)
    assert not agrees(guided, energy * 1.002)


@pytest.mark.parametrize(
    "model", [Heisenberg(Lattice.chain(10)), TransverseIsing(Lattice.chain(8), 1)]
)
def test_the_guide_is_close_to_the_ground_state(model):
    H, psi = model.to_sparse(), model.guide()._evaluate(model.basis())
    lowest = levels(model)[0]
    assert psi @ H @ psi / (psi @ psi) < 0.995 * lowest
    assert H.sum() / len(psi) > 0.9 * lowest  # all ones, for comparison
    assert model.guide() is model.guide()


@pytest.mark.slow
def test_more_than_64_sites():
    model = TransverseIsing(Lattice.chain(66), 2)
    result = solve(model, m=40, n_iter=3000, guide=model.guide())
    assert result.vector.keys.shape[1] == 2
    assert agrees(result.eigenvalue, free_fermion_energy(66, 2))
    assert not agrees(result.eigenvalue, free_fermion_energy(66, 2.005))


@pytest.mark.parametrize("length", [63, 64, 65, 128])
def test_keys_that_fill_their_words(length):
    model = XXZ(Lattice.chain(length), 0.7, magnetization=4 - length)
    keys = from_bits(np.random.default_rng(0).random((20, length)) < 0.5)
    layout = Layout(model.shape[0], np.dtype(float))
    compiled = evaluate_weights(model._diagonal._functor, layout, keys)
    assert np.allclose(compiled, model._diagonal._evaluate(keys))
    # Two flipped spins of the XX ring are free fermions, with antiperiodic momenta.
    free = XXZ(Lattice.chain(length), 0, coupling=-1, magnetization=4 - length)
    first, second = np.triu_indices(length, 1)
    pairs = [1 << int(i) | 1 << int(j) for i, j in zip(first, second, strict=True)]
    state = fri.SparseVector(pairs, np.sin(np.pi * (second - first) / length))
    assert np.allclose((free @ state).values, -8 * np.cos(np.pi / length) * state.values)


def test_degenerate_levels():
    model = Heisenberg(Lattice.chain(12))
    expected = levels(model)[:5]
    assert expected[3] == pytest.approx(expected[4])
    assert solve(model, k=5, m=924, n_iter=700).eigenvalues.mean == pytest.approx(expected)


@pytest.mark.parametrize(
    "model", [XXZ(Lattice.rectangle(9, 8), 0.5), TransverseIsing(Lattice.chain(9), 1)]
)
def test_check_operator(model):
    assert "Hermitian" in str(fri.check_operator(model, n_columns=40))


def test_back_ends_agree_with_a_guide(device):
    model = Heisenberg(Lattice.chain(6))
    run = {"m": 20, "n_iter": 4, "guide": model.guide(), "v0": fri.SparseVector([7], [1.0])}
    with pytest.warns(fri.FriWarning):  # too short for an error bar
        found, expected = (solve(model, name, **run).history for name in (device, "numpy"))
    assert np.allclose(found["eigenvalue"], expected["eigenvalue"], rtol=1e-12)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda ring: XXZ(ring, np.inf), ValueError, "anisotropy"),
        (lambda ring: XXZ(ring, 1, 1j), TypeError, "coupling"),
        (lambda ring: Heisenberg(ring, magnetization=1), ValueError, "must be even"),
        (lambda ring: Heisenberg(ring, magnetization=6), ValueError, "from -4 to 4"),
        (lambda ring: TransverseIsing(ring, "1"), TypeError, "field"),
        (lambda ring: Heisenberg(ring) @ fri.SparseVector([7], [1.0]), ValueError, "2 bits set"),
        (lambda ring: Heisenberg(ring).signs([16]), ValueError, "below the size"),
        (lambda _: Heisenberg(Lattice.chain(100)).basis(), MemoryError, "smaller lattice"),
        (lambda _: TransverseIsing(Lattice.chain(1024), 1).basis(), MemoryError, "smaller lattice"),
    ],
)
def test_bad_input(make, error, message):
    with pytest.raises(error, match=message):
        make(Lattice.chain(4))
