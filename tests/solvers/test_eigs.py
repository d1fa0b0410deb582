import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

import fri_gpu as fri
from tests.solvers.problems import assert_agrees, random_array, spread_matrix

MATRIX = spread_matrix()
VALUES = np.sort(linalg.eigvals(MATRIX).real)
ISING = fri.models.Ising2D(8)


def eigs(A=MATRIX, **arguments):
    return fri.eigs(A, **{"m": 100, "n_iter": 400, "rng": 0, "device": "cpu", **arguments})


@pytest.mark.parametrize("factor", [-1, 1j, np.exp(2j)])
def test_a_turning_phase_is_fixed_before_averaging(factor):
    result = eigs(factor * MATRIX, trial=np.eye(6)[5], observables={"x": np.eye(6)[0]})
    values, vectors = linalg.eig(MATRIX)
    vector = vectors[:, values.real.argmax()]
    assert result.eigenvalue.mean == pytest.approx(factor * VALUES[-1], abs=1e-10)
    assert result.observables["x"].mean == pytest.approx(vector[0] / vector[5], abs=1e-10)


@pytest.mark.parametrize("step", [None, 0.1, 0.5])
def test_the_step_does_not_change_the_answer(step):
    assert eigs(which="SR", step=step, n_iter=1000).eigenvalue.mean == pytest.approx(VALUES[0])
    assert eigs(which="LR", step=step, n_iter=1000).eigenvalue.mean == pytest.approx(VALUES[-1])


def test_a_stiff_diagonal_does_not_limit_the_step():
    matrix = sparse.diags_array(
        [[1.0] * 29, 10.0 ** np.linspace(0, 8, 30), [1.0] * 29], offsets=[-1, 0, 1]
    )
    expected = linalg.eigvalsh_tridiagonal(matrix.diagonal(), matrix.diagonal(1), tol=1e-14)[0]
    assert eigs(matrix, which="SR").eigenvalue.mean == pytest.approx(expected, abs=1e-7)


def test_a_complex_rightmost_eigenvalue():
    matrix = spread_matrix(complex) + np.diag(1j * np.arange(6))
    values = linalg.eigvals(matrix)
    found = eigs(matrix, which="LR", v0=np.ones(6), n_iter=1000).eigenvalue.mean
    assert found == pytest.approx(values[values.real.argmax()], abs=1e-9)


@pytest.mark.parametrize(("which", "sign"), [("LR", 1), ("SR", -1)])
def test_the_default_step_suits_random_complex_matrices(which, sign):
    for seed in range(10):
        matrix = random_array((8, 8), seed, complex)
        values = linalg.eigvals(matrix)
        found = eigs(matrix, which=which, n_iter=64).eigenvalue.mean
        assert found == pytest.approx(values[(sign * values.real).argmax()], abs=1e-9)


@pytest.mark.parametrize("dtype", [float, complex])
def test_the_default_step_keeps_a_distant_pair_from_outgrowing_the_wanted_level(dtype):
    """The eigenvalues near −1 ± 4i need ε < 2/17. The matrix is too large to be solved whole."""
    matrix = np.diag(np.append([0, -1, -1], np.linspace(-2, -9, 297)))
    matrix[1, 2], matrix[2, 1] = 4, -4
    matrix = matrix + 0.05 * random_array(300, 0, dtype) * (np.eye(300, k=1) + np.eye(300, k=-1))
    values = linalg.eigvals(matrix)
    found = eigs(matrix, m=300, which="LR", n_iter=1600).eigenvalue.mean
    assert found == pytest.approx(values[values.real.argmax()], abs=1e-9)
    with pytest.warns(fri.FriWarning, match="has not converged.*lower `step`"):
        eigs(matrix, m=300, which="LR", step=0.25, n_iter=1600)


@pytest.mark.parametrize(("which", "sign"), [("LR", 1), ("SR", -1)])
def test_the_split_step_is_the_papers_propagator(device, which, sign):
    epsilon, diagonal = sign * 0.4, np.diag(MATRIX.diagonal())
    half = linalg.expm(epsilon * diagonal / 2)
    propagator = half @ (np.eye(6) + epsilon * (MATRIX - diagonal)) @ half
    expected = np.log(abs(linalg.eigvals(propagator)).max()) / epsilon
    result = eigs(which=which, step=fri.SplitStep(0.4), n_iter=80, device=device)
    assert result.eigenvalue.mean == pytest.approx(expected, abs=1e-9)
    assert abs(expected - VALUES[0 if which == "SR" else -1]) > 1e-3


def test_keys_held_at_zero_remove_their_row_and_column(device):
    matrix = MATRIX + np.diag([0, 0, 0, 0, 5, 0])
    result = eigs(matrix, n_iter=80, options=fri.Options(zero_keys=[5]), device=device)
    assert result.eigenvalue.mean == pytest.approx(linalg.eigvals(matrix[:5, :5]).real.max())
    assert result.vector[5] == 0


@pytest.mark.filterwarnings("ignore::fri_gpu.FriWarning")
def test_exact_keys_are_never_sampled(device):
    rare, kept = 0b01010101, []

    def note(result):
        kept.append(result.vector[rare] != 0 and result.vector.nnz <= 9)

    matrix = ISING.to_sparse() + sparse.coo_array(
        ([1e-6] * 256, ([rare] * 256, range(256))), (256, 256)
    )
    for keys in ([rare], []):
        options = fri.Options(exact_keys=keys, callback_every=1)
        eigs(matrix, m=8, n_iter=10, options=options, callback=note, device=device)
    assert all(kept[:10]) and not any(kept[10:])


def test_initiators_follow_their_rule(device):
    """One step by hand: only the entry of at least 2‖x‖₁/m reaches keys that are empty."""
    matrix, x = abs(random_array((6, 6), 7)), np.array([0.9, 0.06, 0.04, 0, 0, 0])
    expected = matrix @ x
    expected[3:] = matrix[3:, 0] * x[0]
    options = fri.Options(initiator=2)
    result = fri.iterate(matrix, x, m=6, n_iter=1, options=options, device=device)
    np.testing.assert_allclose(result.vector.to_dense(6), expected)


@pytest.mark.parametrize(
    "method", ["systematic", "pivotal", "stratified", "independent", "rounding"]
)
def test_a_compressed_run_agrees_within_its_error(method):
    """This matrix forgets its iterate in one step, so the bias is far below the error bar."""
    matrix = np.random.default_rng(0).uniform(size=(60, 60))
    result = eigs(matrix, m=25, n_iter=2000, method=method, n_replicas=2)
    assert_agrees(result.eigenvalue, linalg.eigvals(matrix).real.max(), 0.1)
    assert (result.history["threshold"] > 0).all()


def test_a_signed_problem_agrees_within_its_error():
    noise = random_array((60, 60), 8)
    matrix = np.diag(2.0 * np.arange(60)) + 0.3 * (noise + noise.T)
    result = eigs(matrix, m=30, n_iter=10_000, which="SR")
    assert_agrees(result.eigenvalue, linalg.eigvalsh(matrix)[0], 1e-3)


def test_the_back_ends_take_the_same_steps(device):
    with pytest.warns(fri.FriWarning):
        runs = [eigs(ISING, m=20, n_iter=12, device=name) for name in (device, "numpy")]
    np.testing.assert_array_equal(runs[0].vector.keys, runs[1].vector.keys)
    np.testing.assert_allclose(*(run.history["eigenvalue"] for run in runs), rtol=1e-12)


def test_sums_of_operators(device):
    A = (2 * fri.aslinearoperator(MATRIX) - MATRIX.T + np.ones((6, 6)) / 10).shifted(1)
    expected = abs(linalg.eigvals(2 * MATRIX - MATRIX.T + 0.1 + np.eye(6))).max()
    assert eigs(A, n_iter=128, device=device).eigenvalue.mean == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_scale_of_the_start_and_the_operator_does_not_matter(scale):
    assert eigs(v0=np.full(6, scale)).eigenvalue.mean == pytest.approx(VALUES[-1])
    assert eigs(MATRIX * scale).eigenvalue.mean == pytest.approx(
        scale * VALUES[-1], rel=1e-9, abs=0
    )
    found = eigs(MATRIX * scale, which="SR").eigenvalue.mean
    assert found == pytest.approx(scale * VALUES[0], rel=1e-9, abs=0)


@settings(max_examples=15)
@given(st.integers(1, 12), st.integers(0, 10**6))
def test_any_positive_matrix_gives_its_perron_root(n, seed):
    matrix = np.random.default_rng(seed).uniform(0.5, 2, (n, n))
    assert eigs(matrix).eigenvalue.mean == pytest.approx(linalg.eigvals(matrix).real.max())


def test_a_result_shows_its_run():
    result = eigs(
        ISING,
        m=50,
        n_iter=20_000,
        observables={"f": ISING.top_spin_up},
        rng=np.random.default_rng(1),
    )
    assert (result.m, result.n_iter, result.method) == (50, 20_000, "systematic")
    assert result.vector.nnz == 50
    assert result.history["f"].shape == result.history["eigenvalue"].shape == (20_000,)
    assert str(result.eigenvalue) in str(result)
    assert eigs(ISING, m=50, n_iter=20_000, rng=result.seed).eigenvalue == result.eigenvalue
    assert pickle.loads(pickle.dumps(result)).eigenvalue == result.eigenvalue


def test_the_burn_in_can_be_changed_afterwards():
    result = eigs(ISING, m=50, n_iter=4000)
    chosen = result.eigenvalue
    result.discard = 3000
    top, bottom = (result.history[name][3000:].mean() for name in ("numerator", "denominator"))
    assert result.eigenvalue.mean == pytest.approx(top / bottom, rel=1e-13)
    assert result.eigenvalue.stderr > chosen.stderr
    result.discard = None
    assert result.eigenvalue == chosen
    with pytest.raises(ValueError, match="discard"):
        result.discard = 4000


@pytest.mark.parametrize("role", ["trial", "guide"])
def test_the_exact_left_eigenvector_leaves_no_noise(role):
    matrix = np.diag(np.arange(8.0)) - abs(random_array((8, 8), 9))
    values, left = linalg.eig(matrix.T)
    lowest = values.real.argmin()
    result = eigs(matrix, m=3, which="SR", **{role: abs(left[:, lowest])})
    assert (result.history["threshold"] > 0).all()
    np.testing.assert_allclose(result.history["eigenvalue"], values[lowest].real, rtol=1e-11)
