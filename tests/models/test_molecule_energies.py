"""Energies of molecules by eigs, against PySCF's full configuration interaction.

A statistical check allows four standard errors, so its rate of false alarms is below 1e-3.
"""

import numpy as np
import pytest
from scipy.sparse.linalg import eigsh

import fri_gpu as fri
from fri_gpu.models import Molecule
from tests.models.molecule_cases import WATER, build, exact_energy, lowest, random_integrals

NITROGEN, STRETCHED, OXYGEN = "N 0 0 0; N 0 0 2.07", "N 0 0 0; N 0 0 4.2", "O 0 0 0; O 0 0 2.28"
# By PySCF, for files of HANDE's test suite.
FILES = {"h2o-sto2g": -72.786196191, "n2-sto3g": -107.64786601, "o2-triplet-sto3g": -147.74682507}
# By PySCF: neon in cc-pVDZ, and WATER in 6-31G with a frozen core.
NEON, LARGER_WATER = -128.68088113, -76.11993211
# From HANDE's tests.
WATER_STATES = [-72.786196191, -72.317128061, -72.213262189]


def determinant(molecule):
    return fri.SparseVector([molecule.reference], [1.0])


def check_exact(molecule, energy):
    m = molecule.n_determinants
    assert lowest(molecule, m, 20).eigenvalue.mean == pytest.approx(energy, abs=1e-7)
    # The default trial vector of so small a problem is the answer, so also do without it.
    plain = lowest(molecule, m, 150, v0=determinant(molecule), trial=determinant(molecule))
    assert plain.eigenvalue.mean == pytest.approx(energy, abs=1e-7)
    assert abs(plain.history["eigenvalue"][0] - energy) > 1e-3


@pytest.mark.parametrize("name", FILES)
def test_files_are_exact_when_m_covers_the_space(shared_data, name):
    check_exact(Molecule.from_fcidump(shared_data / f"{name}.fcidump"), FILES[name])


@pytest.mark.parametrize(
    ("atoms", "spin", "frozen"),
    [(WATER, 0, 0), (NITROGEN, 0, 2), (OXYGEN, 2, 2), ("O 0 0 0; H 0 0 1.8", 1, 0)],
)
def test_arrays_are_exact_when_m_covers_the_space(atoms, spin, frozen):
    molecule = build(atoms, spin=spin, frozen=frozen)
    check_exact(molecule, exact_energy(atoms, spin=spin, frozen=frozen))


def test_three_states_of_water(shared_data):
    molecule = Molecule.from_fcidump(shared_data / "h2o-sto2g.fcidump")
    found = lowest(molecule, 200, 100, k=3).eigenvalues.mean
    np.testing.assert_allclose(found, WATER_STATES, rtol=0, atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*too short")
def test_several_states_have_none_of_the_noise_of_sampled_columns():
    """Read off the sampled product itself, the errors would be about 1e-3."""
    listed, sampled = (build(NITROGEN, frozen=2, sample_columns=s) for s in (False, True))
    exact = np.linalg.eigvalsh(listed.to_sparse().toarray())[:2]
    found = lowest(sampled, 1000, 200, k=2).eigenvalues
    np.testing.assert_allclose(found.mean, exact, rtol=0, atol=1e-4)


def test_a_small_space_holds_the_first_states():
    molecule = build(NITROGEN, frozen=2, orbital_symmetries=None)
    keys, matrix = molecule._small_space("SR", 500), molecule.to_sparse()
    assert len(keys) == 500 < molecule.n_determinants
    vectors = eigsh(matrix, 6, which="SA", v0=np.cos(np.arange(matrix.shape[0])))[1]
    assert (np.linalg.norm(vectors[np.isin(molecule.basis(), keys)], axis=0) > 0.99).all()


@pytest.mark.parametrize("symmetries", [{}, {"orbital_symmetries": None}], ids=["labels", "none"])
def test_a_triplet_is_found_from_closed_shell_orbitals(symmetries):
    molecule = build(OXYGEN, spin=2, n_electrons=16, frozen=2, **symmetries)
    energy = lowest(molecule, 1000, 20).eigenvalue.mean
    assert energy == pytest.approx(exact_energy(OXYGEN, spin=2, frozen=2), abs=1e-7)


def test_a_close_call_is_reported_or_hedged(monkeypatch):
    """With so few determinants and so much doubt, oxygen's triplet is not clearly the lower."""
    monkeypatch.setattr("fri_gpu.models._molecule_guess._MOST_KEYS", 6)
    monkeypatch.setattr("fri_gpu.models._molecule_selection._DOUBT", 3.0)
    settings = {"spin": 2, "n_electrons": 16, "frozen": 4}
    with pytest.warns(fri.FriWarning, match="state_symmetry=0 is used, .* state_symmetry=1"):
        build(OXYGEN, **settings)
    unlabelled = build(OXYGEN, **settings, orbital_symmetries=None)
    assert unlabelled._start("SR")[unlabelled.key(range(4), range(4))] != 0  # the singlet's
    energy = lowest(unlabelled, 225, 1000).eigenvalue.mean
    assert energy == pytest.approx(exact_energy(OXYGEN, spin=2, frozen=4), abs=1e-7)


@pytest.mark.slow
def test_a_stretched_bond_keeps_its_singlet():
    """The lowest determinants have open shells, and a small space favours their high spin."""
    molecule = build(STRETCHED, frozen=2, orbital_symmetries=None)
    assert (molecule.occupations(molecule.reference).sum(axis=0) == 1).sum() >= 4
    exact = exact_energy(STRETCHED, frozen=2)
    assert lowest(molecule, 4000, 20).eigenvalue.mean == pytest.approx(exact, abs=1e-5)
    larger = build(STRETCHED, "6-31g", frozen=2)
    assert larger.state_symmetry == 0
    # Only a singlet has a part in a closed shell.
    assert abs(larger._start("SR")[larger.key(range(5), range(5))]) > 0.3


def test_a_start_in_another_sector_finds_that_sector():
    labels = np.array([0, 1, 0, 1])
    h, g = random_integrals(4, labels)
    sectors = [Molecule(h, g, 4, orbital_symmetries=labels, state_symmetry=s) for s in (0, 1)]
    energies = [np.linalg.eigvalsh(sector.to_sparse().toarray())[0] for sector in sectors]
    unlabelled, higher = Molecule(h, g, 4), np.argmax(energies)
    assert lowest(unlabelled, 36, 50).eigenvalue.mean == pytest.approx(min(energies), abs=1e-7)
    found = lowest(unlabelled, 36, 500, v0=determinant(sectors[higher])).eigenvalue.mean
    assert found == pytest.approx(energies[higher], abs=1e-7)


def test_the_highest_state_and_a_negated_molecule():
    molecule = Molecule(*random_integrals(5), 5)
    levels = np.linalg.eigvalsh(molecule.to_sparse().toarray())
    assert lowest(molecule, 100, 50, which="LR").eigenvalue.mean == pytest.approx(levels[-1])
    assert lowest(-molecule, 100, 50, which="LR").eigenvalue.mean == pytest.approx(-levels[0])


@pytest.mark.parametrize(("electrons", "energy"), [(0, 2.0), (1, 1.0), (2, 0.5)])
def test_a_single_determinant(electrons, energy):
    molecule = Molecule([[-1.0]], [0.5], electrons, core_energy=2.0)
    assert lowest(molecule, 1, 20).eigenvalue.mean == pytest.approx(energy)


def test_the_default_which_is_refused():
    with pytest.raises(ValueError, match='which="SR"'):
        fri.eigs(build(WATER), m=100, n_iter=10)


def test_neon_from_a_hundredth_of_its_determinants():
    neon = build("Ne 0 0 0", "cc-pvdz")
    assert neon.n_determinants == 501992
    result = lowest(neon, 5000, 500)
    found = result.eigenvalue
    assert abs(found.mean - NEON) < 4 * found.stderr < 1e-4
    # The control is the first step, which has only the trial vector's own energy.
    assert result.history["eigenvalue"][0] - NEON > 10 * found.stderr


@pytest.mark.slow
def test_neon_from_a_file(shared_data):
    found = lowest(Molecule.from_fcidump(shared_data / "ne-ccpvdz.fcidump"), 20000, 600).eigenvalue
    assert abs(found.mean - NEON) < 4 * found.stderr < 1e-4


@pytest.fixture(scope="module")
def water():
    """61441 determinants, with sampled columns and a hard sign problem."""
    return build(WATER, "6-31g", frozen=1)


def test_too_small_an_m_is_reported(water):
    with pytest.warns(fri.FriWarning) as caught:
        lowest(water, 300, 600)
    assert any("sign problem" in str(warning.message) for warning in caught)


def test_initiators_trade_the_sign_problem_for_a_bias_that_falls_with_m(water):
    small, large = (lowest(water, m, 800, initiator=1).eigenvalue for m in (300, 1500))
    assert 4 * small.stderr < small.mean - LARGER_WATER < 5e-3
    assert abs(large.mean - LARGER_WATER) < (small.mean - LARGER_WATER) / 4
