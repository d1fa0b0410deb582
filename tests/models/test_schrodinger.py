"""The Schrödinger operator, against matrices built from Kronecker sums.

Each statistical assertion allows four standard errors, so it fails by chance about once in 5000.
"""

from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse

import fri_gpu as fri
from fri_gpu.models import Schrodinger

too_short_for_error_bars = pytest.mark.filterwarnings("ignore::fri_gpu.FriWarning")

TILTED = "Real value(Position x) const { return a * x[0] * x[0] + x[0] * x[x.size() - 1] + x[1]; }"


def tilted(x):
    return 1.5 * x[:, 0] ** 2 + x[:, 0] * x[:, -1] + x[:, 1]


def harmonic(x):
    return (x**2).sum(axis=1) / 2


def dense(dimensions, potential, points, box):
    """H and the grid's positions."""
    axis, h = np.linspace(*box, points + 2, retstep=True)
    line = sparse.diags([-0.5, 1, -0.5], [-1, 0, 1], (points, points)) / h**2
    x = np.stack(np.meshgrid(*[axis[1:-1]] * dimensions, indexing="ij"), -1).reshape(-1, dimensions)
    return reduce(sparse.kronsum, [line] * dimensions).toarray() + np.diag(potential(x)), x


@pytest.mark.parametrize("points", [2, 6, 7])
@pytest.mark.parametrize(
    ("given_as", "potential"),
    [
        ({}, harmonic),
        ({"potential": tilted}, tilted),
        ({"potential": lambda x, xp: xp.cos(x[:, 2])}, lambda x: np.cos(x[:, 2])),
        ({"potential": TILTED, "params": {"a": 1.5}}, tilted),
    ],
)
def test_the_matrix(given_as, potential, points):
    H = Schrodinger(3, points=points, box=(-1, 2), **given_as)
    matrix, x = dense(3, potential, points, (-1, 2))
    assert np.allclose(H.to_sparse().toarray(), matrix, rtol=1e-13, atol=1e-13)
    assert np.allclose(H.positions(H.basis()), x, rtol=0, atol=1e-14)


@settings(max_examples=30)
@given(st.integers(1, 70), st.integers(2, 300), st.integers(0, 99))
def test_a_column_holds_the_neighbours_at_any_key_width(dimensions, points, seed):
    H = Schrodinger(dimensions, points=points, box=(0, points + 1))
    x = np.random.default_rng(seed).choice([1, points, (points + 1) // 2], dimensions)
    column = H @ fri.SparseVector(H.keys(x + 0.3), [1.0])
    expected = {tuple(x): dimensions + x @ x / 2}
    for y in np.concatenate([x + np.eye(dimensions), x - np.eye(dimensions)]):
        if y.min() >= 1 and y.max() <= points:
            expected[tuple(y)] = -0.5
    assert dict(zip(map(tuple, H.positions(column.keys)), column.values, strict=True)) == expected


def test_wide_keys_agree_on_every_back_end(device):
    H = Schrodinger(22, points=5)  # 66 bits, and one field in both words
    walls = H.keys(np.random.default_rng(0).uniform(-5, 5, (3, 22)))
    report = fri.check_operator(H, walls, device=device, n_columns=10)
    assert "order='terms'" in report


@too_short_for_error_bars
@pytest.mark.parametrize(
    "potential", [{"potential": tilted}, {"potential": TILTED, "params": {"a": 1.5}}]
)
def test_the_ground_state_on_every_back_end(device, potential):
    H = Schrodinger(2, points=3, box=(-1, 2), **potential)
    matrix, x = dense(2, tilted, 3, (-1, 2))
    energies, states = linalg.eigh(matrix)
    first = H.function(lambda x: x[:, 0])
    r = fri.eigs(
        H, which="SR", m=9, n_iter=160, discard=150, observables={"x": first}, device=device
    )
    assert r.eigenvalue.mean == pytest.approx(energies[0], abs=1e-8)
    assert r.observables["x"].mean == pytest.approx(x[:, 0] @ states[:, 0] / states[:, 0].sum())


def test_excited_states():
    r = fri.eigs(Schrodinger(2, points=12), 3, which="SR", m=144, n_iter=400, device="numpy")
    energies = linalg.eigvalsh(dense(2, harmonic, 12, (-5, 5))[0])
    assert r.eigenvalues.mean == pytest.approx(energies[:3], abs=1e-8)


def test_ten_dimensions_have_ten_times_the_energy():
    grid = {"points": 10, "box": (-4, 4)}
    H = Schrodinger(10, **grid)
    r = fri.eigs(H, which="SR", m=500, n_iter=5000, rng=0, device="cpu")
    exact = 10 * linalg.eigvalsh(dense(1, harmonic, **grid)[0])[0]
    assert abs(r.eigenvalue.mean - exact) < 4 * r.eigenvalue.stderr
    # The control: the continuum's energy.
    assert abs(r.eigenvalue.mean - 5) > 4 * r.eigenvalue.stderr


def test_an_exact_guide_leaves_only_rounding_at_twenty_entries():
    grid = {"points": 10, "box": (-4, 4)}
    H, (line, axis) = Schrodinger(10, **grid), dense(1, harmonic, **grid)
    energies, states = linalg.eigh(line)
    guide = H.function(lambda x: np.interp(x, axis[:, 0], abs(states[:, 0])).prod(axis=1))
    r = fri.eigs(H, which="SR", m=20, n_iter=3000, guide=guide, rng=0, device="cpu")
    assert r.eigenvalue.mean == pytest.approx(10 * energies[0], rel=1e-13, abs=0)
    assert r.eigenvalue.stderr < 1e-13


def test_the_split_step_is_the_papers_propagator():
    H, matrix = Schrodinger(2, points=8, box=(-4, 4)), dense(2, harmonic, 8, (-4, 4))[0]
    diagonal, errors = np.diag(matrix), []
    for epsilon in (0.04, 0.02):
        half = np.diag(np.exp(-epsilon * diagonal / 2))
        propagator = half @ (np.eye(64) - epsilon * (matrix - np.diag(diagonal))) @ half
        r = fri.eigs(H, which="SR", step=fri.SplitStep(epsilon), m=64, n_iter=4000, device="cpu")
        expected = -np.log(linalg.eigvalsh(propagator)[-1]) / epsilon
        assert r.eigenvalue.mean == pytest.approx(expected, abs=1e-9)
        errors.append(r.eigenvalue.mean - linalg.eigvalsh(matrix)[0])
    assert errors[0] / errors[1] == pytest.approx(2, rel=0.1)


def test_potentials_are_told_apart():
    forms = [{}, {"potential": tilted}, {"potential": harmonic}]
    forms += [{"potential": TILTED, "params": {"a": a}} for a in (1.0, 2.0)]
    assert len({repr(Schrodinger(2, **form)) for form in forms}) == len(forms)


def solve(H, **arguments):
    return fri.eigs(H, which="SR", m=9, n_iter=9, device="numpy", **arguments)


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: Schrodinger(0), ValueError, "dimensions must be a whole number"),
        (lambda: Schrodinger(2, points=1), ValueError, "points must be a whole number"),
        (lambda: Schrodinger(2, box=5), ValueError, "box must be a pair"),
        (lambda: Schrodinger(2, box=(1, -1)), ValueError, "low below high"),
        (lambda: Schrodinger(2, box=(0, np.inf)), ValueError, "wall of box must be a finite"),
        (lambda: Schrodinger(2, "coulomb"), ValueError, 'must be "harmonic"'),
        (lambda: Schrodinger(2, np.ones(30)), TypeError, "Python function of positions or"),
        (lambda: Schrodinger(2, "Real u(Position x) const {}"), ValueError, "function `value`"),
        (lambda: Schrodinger(2, tilted, params={"a": 1}), ValueError, r"only to C\+\+"),
        (lambda: Schrodinger(2, lambda x: x**2), ValueError, "potential must return one number"),
        (lambda: Schrodinger(2, lambda x: 1j * x[:, 0]), TypeError, "potential returned complex"),
        (lambda: Schrodinger(1, lambda x: -1 / abs(x[:, 0]), points=9), ValueError, "potential"),
        (lambda: Schrodinger(2).keys([0, 0, 0]), ValueError, r"shape \(n, 2\)"),
        (lambda: Schrodinger(2).keys([0, 6]), ValueError, "must lie in the box"),
        (lambda: Schrodinger(2).positions([0]), ValueError, "no grid point"),
        (lambda: Schrodinger(40).basis(), MemoryError, "smaller grid"),
        (lambda: solve(Schrodinger(2), v0=fri.SparseVector([31], [1])), ValueError, "no grid"),
        (
            lambda: solve(Schrodinger(2), guide=Schrodinger(3).function(tilted)),
            ValueError,
            "belongs",
        ),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
