"""With m ≥ n, each solver matches dense SciPy: operator kind × back end × dtype."""

import numpy as np
import pytest
from scipy import linalg, sparse

import fri_gpu as fri
from tests.solvers.problems import KINDS, as_kind, dominant_matrix, random_array, spread_matrix

N = 6
ROWS = {"entries": np.eye(N)}
# Each pair of kind and type is compiled, so the quick run has a few.
CASES = [
    pytest.param(kind, dtype, marks=() if kind == "matrix" or dtype is float else pytest.mark.slow)
    for kind in KINDS
    for dtype in (float, complex)
]


def eigenpair(matrix, which):
    values, vectors = linalg.eig(matrix)
    rank = {"LM": abs(values), "LR": values.real, "SR": -values.real}[which]
    return values[rank.argmax()], vectors[:, rank.argmax()]


def assert_parallel(found, expected, tolerance=1e-8):
    scale = np.vdot(expected, found) / np.vdot(expected, expected)
    assert linalg.norm(found - scale * expected) < tolerance * linalg.norm(found)


@pytest.mark.parametrize("which", ["LM", "SR"])
@pytest.mark.parametrize(("kind", "dtype"), CASES)
def test_eigs(device, kind, dtype, which):
    matrix = spread_matrix(dtype)
    value, vector = eigenpair(matrix, which)
    A, n_iter = as_kind(matrix, kind), 96 if which == "LM" else 192
    # For a complex spectrum, the default start would hold the answer already.
    v0 = np.ones(N) if dtype is complex and which == "SR" else None
    result = fri.eigs(A, m=N, n_iter=n_iter, which=which, v0=v0, observables=ROWS, device=device)
    assert result.eigenvalue.mean == pytest.approx(value, abs=1e-9)
    assert_parallel(result.observables["entries"].mean, vector)
    assert_parallel(result.vector.to_dense(N), vector)
    assert result.device == device


@pytest.mark.parametrize("scheme", ["jacobi", "richardson"])
@pytest.mark.parametrize(("kind", "dtype"), CASES)
def test_solve(device, kind, dtype, scheme):
    matrix, b = dominant_matrix(dtype), random_array(N, 3)
    result = fri.solve(
        as_kind(matrix, kind), b, m=N, n_iter=64, scheme=scheme, observables=ROWS, average=True,
        discard=40, device=device,
    )  # fmt: skip
    expected = linalg.solve(matrix, b)
    np.testing.assert_allclose(result.observables["entries"].mean, expected, atol=1e-10)
    np.testing.assert_allclose(result.vector.to_dense(N), expected, atol=1e-10)


@pytest.mark.parametrize(("kind", "dtype"), CASES)
def test_expm_multiply(device, kind, dtype):
    matrix, v0 = dominant_matrix(dtype), random_array(N, 4)
    result = fri.expm_multiply(
        as_kind(matrix, kind), v0, 0.2, m=N, n_steps=20, n_replicas=1, observables=ROWS,
        device=device,
    )  # fmt: skip
    expected = linalg.expm(0.2 * matrix) @ v0
    np.testing.assert_allclose(result.observables["entries"].mean, expected, atol=1e-9)
    np.testing.assert_allclose(result.vector.to_dense(N), expected, atol=1e-9)


@pytest.mark.parametrize("form", ["standard", "increment"])
@pytest.mark.parametrize(("kind", "dtype"), CASES)
def test_iterate(device, kind, dtype, form):
    matrix, v0 = dominant_matrix(dtype), random_array(N, 5)
    result = fri.iterate(as_kind(matrix, kind), v0, m=N, n_iter=5, form=form, device=device)
    expected = np.linalg.matrix_power(matrix, 5) @ v0
    np.testing.assert_allclose(result.vector.to_dense(N), expected, atol=1e-12)


@pytest.mark.parametrize(("kind", "dtype"), CASES)
def test_several_eigenvalues(device, kind, dtype):
    matrix = spread_matrix(dtype)
    # Random starts and trials, since the default ones would hold the answer already.
    v0, trial = random_array((2, 2, N), 6)
    A = as_kind(matrix + np.diag([0, 0, 0, 0, 6, 6]), kind)
    values = linalg.eigvals(matrix + np.diag([0, 0, 0, 0, 6, 6]))
    result = fri.eigs(A, 2, m=N, n_iter=72, v0=v0, trial=trial, device=device)
    expected = values[np.argsort(-abs(values))[:2]]
    np.testing.assert_allclose(result.eigenvalues.mean, expected, atol=1e-9)


def test_single_precision(device):
    matrix, options = spread_matrix(), fri.Options(precision="single")
    result = fri.eigs(matrix, m=N, n_iter=64, device=device, options=options)
    assert result.vector.dtype == np.float32
    assert result.eigenvalue.mean == pytest.approx(eigenpair(matrix, "LM")[0], rel=1e-6)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_array, sparse.csc_matrix, "function"])
def test_a_matrix_is_not_read_transposed(convert):
    matrix, b = dominant_matrix(), random_array(N, 3)
    A = as_kind(matrix, convert) if convert == "function" else convert(matrix)
    found = fri.solve(A, b, m=N, n_iter=64, device="numpy").vector.to_dense(N)
    assert np.allclose(found, linalg.solve(matrix, b), atol=1e-10)
    assert not np.allclose(found, linalg.solve(matrix.T, b), atol=1e-2)


def test_a_real_operator_keeps_a_complex_start(device):
    matrix, v0 = np.array([[1, 0], [0.5, 2]]), np.array([1 + 1j, 1j])
    result = fri.expm_multiply(matrix, v0, m=2, n_steps=40, n_replicas=1, device=device)
    e = np.e
    expected = [e * (1 + 1j), (e**2 - e) / 2 * (1 + 1j) + e**2 * 1j]
    np.testing.assert_allclose(result.vector.to_dense(2), expected, rtol=2e-7)


def test_keys_wider_than_a_word(device):
    """A 3 × 3 matrix, placed on keys 0, 2^70 and 2^71."""
    matrix = spread_matrix(n=3)
    source = "Entry entry(Key c, int k) const { return {Key(k) << 70, a[3 * k + int(c >> 70)]}; }"
    A = fri.CppOperator(source, 2**72, 3, params={"a": matrix})
    last = fri.SparseVector([2**71], [1.0])
    result = fri.eigs(A, m=3, n_iter=128, v0=last, trial=last, device=device)
    value, vector = eigenpair(matrix, "LM")
    assert result.eigenvalue.mean == pytest.approx(value, abs=1e-9)
    assert_parallel(np.array([result.vector[k << 70] for k in range(3)]), vector)
