"""Bad arguments are refused by name, and a run that cannot converge says why."""

import re

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import fri_gpu as fri
from tests.solvers.problems import dominant_matrix, scattering_walk, spread_matrix

MATRIX, SYSTEM, ONES = spread_matrix(), dominant_matrix(), np.ones(6)
COMMON = {"m": 10, "device": "numpy", "rng": 0}
SOLVERS = {
    "eigs": lambda **more: fri.eigs(**{"A": MATRIX, "n_iter": 200, **COMMON, **more}),
    "solve": lambda **more: fri.solve(**{"A": SYSTEM, "b": ONES, "n_iter": 200, **COMMON, **more}),
    "expm": lambda **more: fri.expm_multiply(
        **{"A": SYSTEM, "v0": ONES, "n_steps": 10, **COMMON, **more}
    ),
    "iterate": lambda A=SYSTEM, **more: fri.iterate(
        A, **{"v0": ONES, "n_iter": 9, **COMMON, **more}
    ),
}
eigs, solve, expm, iterate = SOLVERS.values()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"m": 0}, "m must be a whole number"),
        ({"m": 2.5}, "m must be a whole number"),
        ({"m": "10"}, "m must be a whole number"),
        ({"method": "best"}, "method must be one of 'systematic'"),
        ({"device": "gpu"}, "device must be one of"),
        ({"rng": -1}, "rng"),
        ({"n_replicas": 0}, "n_replicas"),
        ({"callback": 3}, "callback"),
        ({"options": {"threads": 2}}, "fri.Options"),
        ({"options": fri.Options(zero_keys=[6])}, "zero_keys"),
        ({"observables": [ONES]}, "observables must be a dict"),
        ({"observables": {"f": np.ones(5)}}, r"observables\['f'\] has length 5"),
        ({"observables": {"f": lambda keys: 1.0}}, "one row for each key"),
        ({"observables": {"norm": ONES}}, "another name"),
        ({"observables": {"f": fri.models.Ising2D(3).top_spin_up}}, "size 8, not 6"),
        ({"A": np.ones((6, 5))}, "square"),
        ({"A": np.full((6, 6), np.nan)}, "finite"),
        ({"A": aslinearoperator(MATRIX)}, "columns"),
    ],
)
def test_arguments_that_all_solvers_share(solver, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        SOLVERS[solver](**arguments)


@pytest.mark.parametrize(
    ("solver", "arguments", "message"),
    [
        (eigs, {"v0": np.zeros(6)}, "v0 is zero"),
        (eigs, {"v0": np.ones(7)}, "v0 has length 7"),
        (eigs, {"v0": fri.SparseVector([6], [1])}, "v0 has the key 6"),
        (eigs, {"v0": [np.inf] * 6}, "v0 must be finite"),
        (eigs, {"v0": np.eye(6)[0], "options": fri.Options(zero_keys=[0])}, "held at zero"),
        (eigs, {"discard": 200}, "discard=200 leaves none"),
        (eigs, {"n_iter": 0}, "n_iter"),
        (eigs, {"which": "SM"}, "which must be one of"),
        (eigs, {"step": 0.1}, "step applies only"),
        (eigs, {"which": "LR", "step": -1}, "step must be"),
        (eigs, {"k": 7}, "k must be a whole number, from 1 to 6"),
        (eigs, {"k": 2, "which": "SR", "step": fri.SplitStep(1)}, "SplitStep"),
        (eigs, {"k": 2, "trial": ONES}, "trial must be a stack"),
        (eigs, {"k": 2, "v0": np.ones((3, 6))}, "v0 must be one vector or k=2"),
        (eigs, {"trial": np.eye(6)}, "trial must be one vector"),
        (eigs, {"n_iter": fri.Until(stderr=1, of="f")}, "of"),
        (solve, {"b": np.ones(5)}, "b has length 5"),
        (solve, {"scheme": "gauss"}, "scheme must be one of"),
        (solve, {"A": SYSTEM * (np.arange(6) != 4)}, "zero in row 4"),
        (solve, {"A": 1 - np.eye(6)}, "zero in row 0"),
        (solve, {"n_iter": fri.Until(stderr=1)}, "needs an observable"),
        (expm, {"v0": np.zeros(6)}, "v0 is zero"),
        (expm, {"t": [1, 0.5]}, "one direction"),
        (expm, {"t": [1, 2j]}, "one direction"),
        (expm, {"t": np.nan}, "t must be finite"),
        (expm, {"t": []}, "t must be one time"),
        (expm, {"n_steps": 0}, "n_steps"),
        (iterate, {"form": "other"}, "form must be one of"),
        (iterate, {"A": lambda v: None}, "must return the new vector"),
        (iterate, {"A": lambda v: np.ones(7)}, "has length 7"),
        (iterate, {"A": lambda v: 1j * v}, "give a complex v0"),
    ],
)
def test_arguments_of_one_solver(solver, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solver(**arguments)


def test_a_float_that_is_whole_counts():
    assert eigs(m=1e6, n_iter=2e2).m == 1_000_000


def test_what_does_not_fit_is_refused_with_its_bytes(device):
    with pytest.raises(MemoryError, match=r"m=10000000000000 needs [\d,]+ bytes.*lower m"):
        eigs(A=fri.models.Ising2D(50), m=1e13, device=device)


def test_multinomial_points_count_towards_the_bytes():
    def needed(method):
        with pytest.raises(MemoryError) as error:
            eigs(A=fri.models.Ising2D(50), m=1e13, method=method)
        return int(re.search(r"needs ([\d,]+) bytes", str(error.value))[1].replace(",", ""))

    assert needed("multinomial") >= needed("systematic") + 8 * 10**13


def test_a_history_or_an_average_that_does_not_fit_is_refused():
    with pytest.raises(MemoryError, match="lower n_iter"):
        eigs(n_iter=1e13)
    A, b = scattering_walk(10**15), fri.SparseVector([0], [1])
    with pytest.raises(MemoryError, match="average=True"):
        solve(A=A, b=b, m=1e5, n_iter=1e8, scheme="richardson", average=True)


@pytest.mark.parametrize(
    ("solver", "arguments", "message"),
    [
        (eigs, {"A": np.diag([1.0, 0]), "v0": [0, 1]}, "null space"),
        (eigs, {"A": np.eye(6, k=1)}, "died out"),
        (eigs, {"A": np.diag([2.0, 1]), "trial": [0, 1]}, "no overlap"),
        (eigs, {"A": np.diag([2.0, 1]), "v0": [1, 0], "trial": [0, 1]}, "no overlap"),
        (eigs, {"A": np.diag([2.0, -2, 1])}, "equal size"),
        (eigs, {"A": np.array([[0, 1], [1, 0]])}, "equal size"),
        (eigs, {"A": np.array([[1, -0.7], [0.7, 1]])}, "equal size"),
        (eigs, {"A": np.array([[1, -0.7], [0.7, 1]]), "which": "LR"}, "pair.*k=2.*`step` from 1.4"),
        (eigs, {"A": np.ones((6, 6)) - np.eye(6), "which": "SR", "step": 5}, "step is too large"),
        (eigs, {"k": 2, "which": "SR", "step": 1}, "step is too large"),
        (eigs, {"k": 2, "trial": np.ones((2, 6))}, "overlap with fewer"),
        (eigs, {"A": np.full((6, 6), 1e308)}, "overflowed"),
        (solve, {"A": np.ones((6, 6)) + np.eye(6)}, "diverges"),
        (solve, {"scheme": "richardson", "step": -0.02}, "diverges"),
        (solve, {"A": np.diag([0.0] + [1] * 5), "scheme": "richardson"}, "diverges"),
        (expm, {"A": -100 * SYSTEM}, "step is too large"),
    ],
)
def test_a_run_that_cannot_converge_says_why(solver, arguments, message):
    with pytest.raises(fri.ConvergenceError, match=message):
        solver(**arguments, device="cpu")


def test_a_failed_run_keeps_its_history():
    with pytest.raises(fri.ConvergenceError) as caught:
        eigs(A=np.diag([2.0, -2, 1]))
    assert len(caught.value.result.history["norm"]) == 200


def test_equal_eigenvalues_are_noticed_under_noise():
    block = abs(np.random.default_rng(0).normal(size=(40, 40)))
    bipartite = np.block([[0 * block, block], [block.T, 0 * block]])
    with pytest.warns(fri.FriWarning) as caught:
        eigs(A=bipartite, v0=np.repeat([1, 4], 40), m=50, n_iter=1000, device="cpu")
    assert any("equal size" in str(warning.message) for warning in caught)


def test_a_zero_on_a_computed_diagonal_is_found(device):
    def columns(keys):
        return keys[:, None], (keys[:, None] != 3) * 1.0

    with pytest.raises(ValueError, match="zero on the diagonal"):
        solve(A=fri.FunctionOperator(columns, 6, 1), device=device)


@pytest.mark.parametrize(
    ("solver", "arguments", "message"),
    [
        (eigs, {"n_iter": 1}, "too short"),
        (eigs, {"A": np.diag([1, 0.999]), "trial": [1, 1]}, "drifting"),
        (solve, {"scheme": "richardson", "step": 0.02}, "drifting"),
        (solve, {"A": np.diag([2.0] * 6), "scheme": "richardson"}, "oscillat"),
        (expm, {"A": 5 * SYSTEM, "observables": {"y": ONES}}, "step error of y"),
        (expm, {"m": 3, "n_replicas": 1, "observables": {"y": ONES}}, "raise n_replicas"),
    ],
)
def test_a_doubtful_run_warns(solver, arguments, message):
    with pytest.warns(fri.FriWarning) as caught:
        result = solver(**arguments)
    assert any(message in text for text in result.warnings)
    assert [str(warning.message) for warning in caught] == result.warnings
    assert caught[0].filename == __file__
