"""Lattices, and the bit arithmetic that their models share."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fri_gpu as fri
from fri_gpu import _keys
from fri_gpu._keys import from_bits, to_bits
from fri_gpu.models import Heisenberg, Hubbard, Lattice, MomentumHubbard, TransverseIsing
from tests.models.lattice_matrices import levels, solve


def pairs(lattice):
    return sorted(tuple(sorted(bond)) for bond in lattice.bonds.tolist())


@pytest.mark.parametrize(
    ("lattice", "bonds"),
    [
        (Lattice.chain(1), []),
        (Lattice.chain(2), [(0, 1), (0, 1)]),
        (Lattice.chain(2, periodic=False), [(0, 1)]),
        (Lattice.chain(3), [(0, 1), (0, 2), (1, 2)]),
        (Lattice.rectangle(3, 1), [(0, 1), (0, 2), (1, 2)]),
        (Lattice.rectangle(1, 3, periodic=False), [(0, 1), (1, 2)]),
        (Lattice.rectangle(2, 2), sorted([(0, 1), (0, 2), (1, 3), (2, 3)] * 2)),
        (
            Lattice.rectangle(3, 2, periodic=(True, False)),
            [(0, 1), (0, 2), (0, 3), (1, 2), (1, 4), (2, 5), (3, 4), (3, 5), (4, 5)],
        ),
    ],
)
def test_bonds(lattice, bonds):
    assert pairs(lattice) == bonds


def test_short_sides_in_the_energy():
    # σ·σ is −3 in a singlet. The 2×2 torus is a ring of four with doubled bonds.
    assert levels(Heisenberg(Lattice.chain(2, periodic=False)))[0] == pytest.approx(-3)
    assert levels(Heisenberg(Lattice.chain(2)))[0] == pytest.approx(-6)
    assert levels(Heisenberg(Lattice.rectangle(2, 2)))[0] == pytest.approx(-16)
    assert levels(TransverseIsing(Lattice.chain(1), 0.5)) == pytest.approx([-0.5, 0.5])
    for model in (Hubbard, MomentumHubbard):
        assert levels(model(Lattice.rectangle(2, 1), (1, 0), 0))[0] == pytest.approx(-2)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: Lattice(5), TypeError, "Lattice.chain"),
        (lambda: Lattice([(0, 1), (2,)]), TypeError, "pairs"),
        (lambda: Lattice([(0, 1, 0.5)]), TypeError, "strengths apart"),
        (lambda: Lattice([("a", "b")]), TypeError, "whole numbers"),
        (lambda: Lattice([(0, 1), (2, 2)]), ValueError, r"bonds\[1\] is \(2, 2\)"),
        (lambda: Lattice([(0, -1)]), ValueError, r"bonds\[0\]"),
        (lambda: Lattice([(0, 1.5)]), ValueError, r"bonds\[0\]"),
        (lambda: Lattice([(0, 10**9)]), ValueError, "1023"),
        (lambda: Lattice([(0, 3)], n_sites=3), ValueError, "n_sites"),
        (lambda: Lattice([(0, 1)], [1, 2]), ValueError, "one for each bond"),
        (lambda: Lattice([(0, 1)], [np.nan]), ValueError, "finite"),
        (lambda: Lattice([(0, 1)], [1j]), TypeError, "real"),
        (lambda: Lattice.chain(0), ValueError, "length"),
        (lambda: Lattice.chain(4, "open"), TypeError, "periodic"),
        (lambda: Lattice.rectangle(4, 4, (True,)), TypeError, "periodic"),
        (lambda: Lattice.rectangle(10**6, 10**6), ValueError, "width × height"),
        (lambda: Heisenberg(10), TypeError, "lattice must be a Lattice"),
        (lambda: Hubbard([(0, 1)], (1, 1), 4), TypeError, "lattice must be a Lattice"),
    ],
)
def test_bad_input(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_a_lattice_cannot_change_under_its_model():
    bonds = np.array([(0, 1), (1, 2)])
    lattice = Lattice(bonds)
    bonds[0] = 2, 0
    assert pairs(lattice) == [(0, 1), (1, 2)]
    with pytest.raises(ValueError, match="read-only"):
        lattice.strengths[0] = 2


def test_checkpoints_can_tell_lattices_apart():
    path = [(0, 1), (1, 2)]
    lattices = [Lattice(path), Lattice(path, [1, 2]), Lattice([(0, 1), (0, 2)])]
    lattices += [Lattice.rectangle(3, 2, wraps) for wraps in (True, False, (True, False))]
    assert len({repr(Heisenberg(lattice)) for lattice in lattices}) == len(lattices)


@settings(max_examples=25)
@given(st.lists(st.booleans(), min_size=1, max_size=200))
def test_bits_and_keys(bits):
    keys = from_bits(np.array([bits]))
    assert _keys.to_ints(keys) == [sum(bit << i for i, bit in enumerate(bits))]
    assert to_bits(keys, len(bits)).tolist() == [bits]


def test_largest_magnitude_is_refused():
    with pytest.raises(ValueError, match='which="SR"'):
        fri.eigs(Heisenberg(Lattice.chain(4)), m=10, n_iter=10)


def test_a_lattice_in_pieces_is_exact_if_small_and_doubted_if_not():
    def dimers(count):
        return Heisenberg(Lattice(np.arange(2 * count).reshape(count, 2)))

    assert solve(dimers(3), "numpy", m=20, n_iter=40).eigenvalue.mean == pytest.approx(-9)
    with pytest.warns(fri.FriWarning, match="falls into blocks"):
        solve(dimers(8), "numpy", m=300, n_iter=40)
