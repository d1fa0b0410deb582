"""Molecule's matrix, against PySCF's, and its arguments."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fri_gpu as fri
from fri_gpu.models import Molecule
from tests.models.molecule_cases import (
    WATER,
    arguments,
    build,
    exact_energy,
    hartree_fock,
    pyscf,
    random_integrals,
)

LABELS = np.array([0, 1, 0, 3, 2, 0])


def pyscf_column(h, g, up, down):
    """H applied to one determinant, as a vector of this package's keys."""
    fci, n, electrons = pyscf("fci"), len(h), (len(up), len(down))
    strings = [fci.cistring.make_strings(range(n), count).tolist() for count in electrons]
    vector = np.zeros([len(side) for side in strings])
    vector[
        strings[0].index(sum(1 << p for p in up)), strings[1].index(sum(1 << p for p in down))
    ] = 1
    absorbed = fci.direct_spin1.absorb_h1e(h, g, n, electrons, 0.5)
    column = np.asarray(fci.direct_spin1.contract_2e(absorbed, vector, n, electrons))
    keys = [a | b << n for a in strings[0] for b in strings[1]]
    return fri.SparseVector(keys, column.ravel())


def column(molecule, up, down):
    return molecule @ fri.SparseVector([molecule.key(up, down)], [1.0])


def distance(first, second):
    return abs((first - second).values).max(initial=0)


@settings(max_examples=25)
@given(st.integers(1, 7), st.data())
def test_columns_equal_pyscfs_signs_included(n, data):
    orbitals = st.lists(st.integers(0, n - 1), unique=True)
    up, down = data.draw(orbitals), data.draw(orbitals)
    labels = np.array(data.draw(st.lists(st.integers(0, 7), min_size=n, max_size=n)))
    labels &= data.draw(st.sampled_from([0, 1, 7]))
    h, g = random_integrals(n, labels)
    symmetry = int(np.bitwise_xor.reduce(labels[up + down]))
    molecule = Molecule(
        h, g, (len(up), len(down)), orbital_symmetries=labels, state_symmetry=symmetry
    )
    assert distance(column(molecule, up, down), pyscf_column(h, g, up, down)) < 1e-12


@pytest.mark.parametrize(("n", "electrons", "tries"), [(9, (5, 4), 4), (33, (2, 1), 1)])
def test_random_determinants_equal_pyscfs(n, electrons, tries):
    h, g = random_integrals(n)
    molecule, random = Molecule(h, g, electrons), np.random.default_rng(1)
    for _ in range(tries):
        up, down = (random.choice(n, count, replace=False).tolist() for count in electrons)
        found, expected = column(molecule, up, down), pyscf_column(h, g, up, down)
        assert distance(found, expected) < 1e-11
        assert distance(fri.SparseVector(found.keys, abs(found.values)), expected) > 0.1


def test_the_basis_is_the_whole_sector():
    h, g = random_integrals(6, LABELS)
    levels = []
    for symmetry in range(4):
        molecule = Molecule(h, g, (3, 2), orbital_symmetries=LABELS, state_symmetry=symmetry)
        assert len(molecule.basis()) == molecule.n_determinants
        levels.extend(np.linalg.eigvalsh(molecule.to_sparse().toarray()))
    whole = pyscf("fci").direct_spin1.pspace(h, g, 6, (3, 2), np=300)[1]
    np.testing.assert_allclose(sorted(levels), np.linalg.eigvalsh(whole), atol=1e-11)


def test_counts_past_64_bits_are_exact():
    n = 40
    molecule = Molecule(np.diag(np.arange(n)), np.zeros((820, 820)), 41)
    assert molecule.n_determinants == math.comb(n, 21) * math.comb(n, 20) > 2**64
    assert molecule.reference == molecule.key(range(21), range(20))
    with pytest.raises(MemoryError, match="determinants"):
        molecule.basis()


def test_keys_and_occupations_are_inverse():
    molecule = Molecule(*random_integrals(4), (2, 1))
    assert molecule.key([3, 0], [1]) == 0b0010_1001
    assert molecule.occupations(0b0010_1001).tolist() == [[1, 0, 0, 1], [0, 1, 0, 0]]
    keys = [molecule.key(*map(np.flatnonzero, x)) for x in molecule.occupations(molecule.basis())]
    assert keys == molecule.basis().tolist()


def test_every_packing_gives_the_same_matrix():
    h, g = random_integrals(4)
    expected = Molecule(h, g, 4).to_sparse().toarray()
    for packed in (g.reshape(16, 16), *(pyscf("ao2mo").restore(fold, g, 4) for fold in (4, 8))):
        before = packed.copy()
        np.testing.assert_array_equal(Molecule(h, packed, 4).to_sparse().toarray(), expected)
        np.testing.assert_array_equal(packed, before)


def test_a_frozen_core_is_the_block_in_which_it_is_filled():
    h, g = random_integrals(6)
    whole, part = (Molecule(h, g, (4, 3), core_energy=2.5, frozen=f) for f in (0, [4, 1]))
    assert (part.n_orbitals, part.n_electrons, part.ms2, part.frozen) == (4, 3, 1, (1, 4))
    filled = whole.occupations(whole.basis())[:, :, [1, 4]].all(axis=(1, 2))
    block = whole.to_sparse().toarray()[np.ix_(filled, filled)]
    levels = np.linalg.eigvalsh(part.to_sparse().toarray())
    np.testing.assert_allclose(levels, np.linalg.eigvalsh(block), atol=1e-12)


def test_orbitals_may_come_in_any_order():
    given, order = arguments(hartree_fock(WATER)), np.array([5, 3, 6, 0, 4, 1, 2])
    given["two_body"] = pyscf("ao2mo").restore(1, given["two_body"], 7)[np.ix_(*[order] * 4)]
    given["one_body"] = given["one_body"][np.ix_(order, order)]
    given["orbital_symmetries"] = given["orbital_symmetries"][order]
    molecule = Molecule(**given, frozen=1)
    assert molecule.frozen == (3,)
    reference = fri.SparseVector([molecule.reference], [1.0])
    assert (molecule @ reference)[molecule.reference] == pytest.approx(hartree_fock(WATER).e_tot)
    energy = np.linalg.eigvalsh(molecule.to_sparse().toarray())[0]
    assert energy == pytest.approx(exact_energy(WATER, frozen=1), abs=1e-9)


def test_a_file_gives_the_same_molecule_as_arrays(tmp_path):
    path = str(tmp_path / "FCIDUMP")
    pyscf("tools.fcidump").from_scf(hartree_fock(WATER), path)
    difference = Molecule.from_fcidump(path, frozen=1) - build(WATER, frozen=1)
    assert abs(difference.to_sparse()).max() < 1e-12
    triplet = Molecule.from_fcidump(path, ms2=2, state_symmetry=2)
    assert (triplet.ms2, triplet.state_symmetry) == (2, 2)


def test_other_integrals_give_another_description():
    assert repr(Molecule(*random_integrals(3), 2)) != repr(
        Molecule(*random_integrals(3, seed=1), 2)
    )


H, G = random_integrals(6, LABELS)
FOURFOLD = G[np.tril_indices(6)][:, *np.tril_indices(6)]


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"one_body": np.triu(H)}, ValueError, "one_body must be symmetric"),
        ({"one_body": np.stack([H, H])}, ValueError, "RHF or ROHF"),
        ({"one_body": np.eye(129)}, ValueError, "1 to 128"),
        ({"one_body": H + 0j}, TypeError, "real integrals"),
        ({"two_body": G * np.nan}, ValueError, "two_body must be finite"),
        ({"two_body": G[:5]}, ValueError, "match the 6 orbitals"),
        ({"two_body": G.transpose(0, 2, 1, 3)}, ValueError, "chemists' order"),
        ({"two_body": np.triu(G)}, ValueError, r"\(pq\|sr\) differ"),
        ({"two_body": np.triu(FOURFOLD)}, ValueError, r"\(rs\|pq\) differ"),
        ({"n_electrons": 13}, ValueError, "n_electrons .* from 0 to 12"),
        ({"n_electrons": (7, 1)}, ValueError, "each of n_electrons"),
        ({"n_electrons": (3, 1), "ms2": 0}, ValueError, "contradicts"),
        ({"ms2": 1}, ValueError, "must be even"),
        ({"ms2": 6}, ValueError, "ms2 .* from -4 to 4"),
        ({"core_energy": np.inf}, ValueError, "core_energy"),
        ({"orbital_symmetries": LABELS + 1}, ValueError, "subtract 1"),
        ({"orbital_symmetries": LABELS[:5]}, ValueError, "6 whole numbers"),
        ({"orbital_symmetries": LABELS[::-1], "one_body": np.eye(6)}, ValueError, "forbid"),
        ({"state_symmetry": 1}, ValueError, "allow only state_symmetry=0$"),
        ({"frozen": 3}, ValueError, "at most 2"),
        ({"frozen": [1, 1]}, ValueError, "repeat"),
        ({"frozen": [6]}, ValueError, "from 0 to 5"),
        ({"frozen": True}, TypeError, "frozen"),
        ({"frozen": 1, "one_body": np.eye(6), "two_body": 0 * G}, ValueError, "same energy"),
        ({"sample_columns": "yes"}, TypeError, "sample_columns"),
    ],
)
def test_bad_arguments_are_refused(changes, error, message):
    with pytest.raises(error, match=message):
        Molecule(**{"one_body": H, "two_body": G, "n_electrons": 4} | changes)


def test_keys_outside_the_sector_are_refused():
    molecule = Molecule(H, G, 2, orbital_symmetries=LABELS, state_symmetry=0)
    with pytest.raises(ValueError, match="symmetry 1"):
        molecule.key([0], [1])
    with pytest.raises(ValueError, match=r"v0 has the key 3, .* \(2, 0\)"):
        fri.eigs(molecule, which="SR", m=10, n_iter=10, v0=fri.SparseVector([3], [1.0]))
