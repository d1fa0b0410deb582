"""Legal but unusual problems give the right answer, or say that they do not."""

import numpy as np
import pytest
from scipy import linalg, sparse

import fri_gpu as fri
from tests.solvers.problems import dominant_matrix, random_array

COMMON = {"m": 10, "device": "cpu", "rng": 0}
SINGLE = fri.Options(precision="single")
SYSTEM, ONES = dominant_matrix(), np.ones(6)
LAPLACIAN = np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])
# The last two are not wanted, but a long step makes them grow fastest.
SPECTRUM = np.array([-2 + 0.4j, 0.5 + 1j, 1.4 - 5j, 1 + 3j])
BASIS = np.eye(4) + 0.3 * random_array((4, 4), 0, complex)
TURNING = BASIS @ np.diag(SPECTRUM) @ linalg.inv(BASIS)


@pytest.mark.parametrize(("which", "sign"), [("SR", 1), ("LR", -1)])
def test_several_complex_eigenvalues_are_ranked_by_real_part(which, sign):
    result = fri.eigs(sign * TURNING, 2, which=which, n_iter=600, **COMMON)
    np.testing.assert_allclose(result.eigenvalues, sign * SPECTRUM[:2], atol=1e-9)


def test_a_step_that_ranks_them_wrongly_warns():
    with pytest.warns(fri.FriWarning, match="far from the real axis"):
        fri.eigs(TURNING, 2, which="SR", step=0.15, n_iter=20, **COMMON)


def test_a_run_without_noise_that_never_settles_warns():
    """The eigenvalue wanders so irregularly that it looks like noise about a wrong mean."""
    A = np.diag([1 + 1j, -5j, 0.5 + 3j, -1])
    with pytest.warns(fri.FriWarning, match="eigenvalue"):
        fri.eigs(A, which="LR", step=0.125, n_iter=600, **COMMON)
    result = fri.eigs(A, which="LR", step=0.03, n_iter=4000, **COMMON)
    assert np.isclose(result.eigenvalue, 1 + 1j)


@pytest.mark.parametrize("scale", [1e-42, 1e60])
def test_single_precision_refuses_what_it_cannot_hold(scale):
    arguments = {"options": SINGLE, **COMMON}
    with pytest.raises(ValueError, match=r"b is too .* single precision"):
        fri.solve(SYSTEM, scale * ONES, n_iter=50, **arguments)
    with pytest.raises(ValueError, match=r"source is too .* single precision"):
        fri.expm_multiply(SYSTEM, ONES, source=scale * ONES, n_steps=9, **arguments)
    with pytest.raises(ValueError, match=r"v0 is too .* single precision"):
        fri.iterate(SYSTEM, scale * ONES, n_iter=9, **arguments)


def test_a_solution_that_underflows_is_not_returned_as_zero():
    with pytest.raises(ValueError, match="the solution is too small"):
        fri.solve(1e25 * SYSTEM, 1e-25 * ONES, n_iter=50, options=SINGLE, **COMMON)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_solve_works_at_any_scale(scale):
    x = fri.solve(SYSTEM, scale * ONES, n_iter=100, **COMMON).vector.to_dense(6)
    np.testing.assert_allclose(x / scale, linalg.solve(SYSTEM, ONES))


def test_a_result_prints_before_its_first_output_time():
    printed = []
    fri.expm_multiply(
        SYSTEM,
        ONES,
        0.1,
        n_steps=2,
        observables={"y": np.eye(6)},
        callback=lambda result: printed.append(str(result)),
        options=fri.Options(callback_every=1),
        **COMMON,
    )
    assert ["before its last time" in text for text in printed] == [True, False]


def test_exact_runs_print_no_rounding_errors():
    assert str(fri.eigs(LAPLACIAN, 3, which="SR", n_iter=50, **COMMON).eigenvalues) == (
        "[0(0), 1(0), 3(0)]"
    )
    result = fri.eigs(1e30 * LAPLACIAN, n_iter=100, options=SINGLE, **COMMON)
    assert str(result.eigenvalue) == "3(0)e+30"


def test_an_eigenvalue_that_varies_by_rounding_does_not_set_the_burn_in():
    """A Markov chain's is 1 at every step."""
    chain = abs(random_array((40, 40), 0))
    result = fri.eigs(chain / chain.sum(axis=0), n_iter=400, **COMMON)
    record = result._record
    record.series["growth"] = record.series["growth"] * (1 + 1e-14 * np.linspace(0, 1, 400))
    assert type(result)(record).discard == result.discard < 20


def test_several_starts_may_be_sparse_or_dense():
    starts = [sparse.coo_array(np.array([1, 0, 0])), [0, 0, 1]]
    result = fri.eigs(LAPLACIAN, 2, v0=starts, n_iter=100, **COMMON)
    np.testing.assert_allclose(result.eigenvalues, [3, 1])


def test_a_solve_that_oscillates_names_a_remedy_that_works():
    A, b = [[1, -1], [1, 1]], [1, 0]
    with pytest.warns(fri.FriWarning, match="oscillates.*lower `step`"):
        fri.solve(A, b, n_iter=200, **COMMON)
    x = fri.solve(A, b, n_iter=200, step=0.5, **COMMON).vector
    np.testing.assert_allclose(x.values, [0.5, -0.5])


def test_an_exact_exponential_prints_no_digit_beyond_its_step_error():
    result = fri.expm_multiply([[-1]], [1], n_steps=10, observables={"y": [1]}, **COMMON)
    assert str(result.observables["y"]) == f"{np.exp(-1):.5f}(0)"


def test_the_burn_in_of_several_given_starts_removes_their_transient():
    result = fri.eigs(LAPLACIAN + 3 * np.eye(3), 2, v0=[[1, 3, 0], [2, 1, 5]], n_iter=300, **COMMON)
    np.testing.assert_allclose(result.eigenvalues, [6, 4], rtol=1e-11)
