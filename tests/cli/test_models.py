"""The commands for built-in models, and what all commands share."""

import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import fri_gpu as fri
from fri_gpu._cli import make_parser, selftest

COMMANDS = list(make_parser()._subparsers._group_actions[0].choices)


def test_ising_prints_the_estimates_the_back_end_and_the_time(command):
    status, out, err = command("ising --spins 4 -m 16 --iterations 1000 --device cpu")
    assert (status, err) == (0, "")
    assert re.search(r"λ +2\.626786144\d*\(\d+\)", out)
    assert re.search(r"f +0\.530610259\d*\(\d+\)", out)
    assert re.search(r"device +cpu, [\d.]+ [µm]s a step", out)


@pytest.mark.parametrize("plain", [True, False])
def test_ising_passes_on_every_flag(data, plain):
    found = data(
        "ising --spins 20 -m 2^6 --iterations 3e2 --temperature 3 --field -1e-1 --method pivotal "
        "--seed 5 --device numpy --discard 100 --replicas 2" + " --plain" * plain
    )
    model = fri.models.Ising2D(20, 3, -0.1)
    with warnings.catch_warnings(action="ignore", category=fri.FriWarning):
        expected = fri.eigs(
            model, m=64, n_iter=300, method="pivotal", rng=5, device="numpy", discard=100,
            n_replicas=2, guide=None if plain else model.guide(),
        )  # fmt: skip
    assert found["eigenvalue"]["mean"] == expected.eigenvalue.mean
    assert found["eigenvalue"]["stderr"] == expected.eigenvalue.stderr
    assert (found["device"], found["seed"], found["guided"]) == ("numpy", 5, not plain)


def test_a_scan_with_magnetization(data):
    found = data("ising --spins 3 --temperature 2.2 4 --magnetization --iterations 600 --plot")

    def log_eigenvalue(temperature, field):
        matrix = fri.models.Ising2D(3, temperature, field).to_sparse().toarray()
        return np.log(np.linalg.eigvals(matrix).real.max())

    for row, temperature in zip(found["scan"], (2.2, 4), strict=True):
        low, middle, high = (log_eigenvalue(temperature, 0.01 + d) for d in (-1e-5, 0, 1e-5))
        assert row["free_energy"]["mean"] == pytest.approx(-temperature * middle)
        assert row["magnetization"]["mean"] == pytest.approx(
            temperature * (high - low) / 2e-5, 1e-5
        )
    assert Path("ising.png").stat().st_size > 5000


def test_an_unknown_error_is_null_and_warnings_go_to_stderr(command, data):
    assert data("ising -m 8 --iterations 1")["eigenvalue"]["stderr"] is None
    status, out, err = command("ising -m 8 --iterations 1")
    assert status == 0
    assert "raise --iterations" in err and "warning" not in out


def test_a_checkpoint_resumes_and_is_reported(data):
    line = "ising --spins 12 -m 64 --seed 0 --iterations"
    data(f"{line} 100 --checkpoint run.h5")
    resumed, whole = data(f"{line} 400 --checkpoint run.h5"), data(f"{line} 400")
    assert resumed["eigenvalue"] == whole["eigenvalue"]
    report = data("report run.h5 --csv history.csv")
    assert report["estimates"]["eigenvalue"] == whole["eigenvalue"]
    assert len(Path("history.csv").read_text().splitlines()) == 401
    assert Path(report["picture"]).stat().st_size > 5000
    assert data("report run.h5 --discard 300 --no-plot")["discard"] == 300


def test_the_gap_is_the_best_sector(data):
    found = data("gap --particles 2 -m 400 --iterations 300 --seed 0 --plot")
    assert found["sector"] == "(1,0) (-1,0)"
    assert found["gap"]["mean"] == pytest.approx(6.219627, abs=1e-3)  # by a deterministic solver
    assert found["sectors"]["(1,0)"]["eigenvalue"]["mean"] == pytest.approx(-7.286283, abs=1e-3)
    assert Path("gap.png").exists()


def test_one_sector_with_the_papers_scheme(data):
    found = data("gap --particles 1 --sector '(1, 0)' --split --iterations 1000")
    assert found["eigenvalue"]["mean"] == pytest.approx(-9.459121, abs=1e-5)


def test_free_energy(data):
    found = data("free-energy --particles 2 -m 300 --iterations 400 --seed 0 --plot surface.svg")
    energies = [point["F"]["mean"] for point in found["free_energy"]]
    assert energies == pytest.approx([0.59156, -0.51485, 0.03836], abs=1e-3)  # by quadrature
    assert Path("surface.svg").exists()


def test_fci_finds_three_states_of_water(data, shared_data):
    found = data(f"fci {shared_data}/h2o-sto2g.fcidump --states 3 --iterations 50")
    expected = [-72.786196191, -72.317128061, -72.213262189]  # from HANDE's tests
    assert [energy["mean"] for energy in found["energies"]] == pytest.approx(expected, abs=1e-7)


def test_selftest_passes(data, device):
    found = data(f"selftest --device {device} -m 32")
    assert found["passed"] and found["device"] == device and len(found["checks"]) > 10


def test_selftest_fails_a_wrong_back_end(command, monkeypatch):
    def biased(v, m, method, device):
        return fri.compress(v, m, "truncate" if device == "cpu" else method, rng=0, device=device)

    monkeypatch.setattr(selftest, "_compressed", biased)
    status, out, _ = command("selftest --device cpu -m 32")
    assert status == 1 and "6 checks failed" in out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("ising -m 0", "m must be a whole number"),
        ("ising -m 1.5", "-m: '1.5' is not a whole number"),
        ("ising -m 1e13", r"needs [\d,]+ bytes.*lower m"),
        ("ising --spins 65", "spins must be"),
        ("ising --temperature 0", "temperature must be"),
        ("ising --temperature nan", "temperature must be"),
        ("ising --temperature 1e-5", "overflow"),
        ("ising --method best", "--method"),
        ("ising --device tpu", "--device"),
        ("ising --iterations 0", "--iterations must be"),
        ("ising --iterations 10 --discard 10", "leaves none.*--iterations"),
        ("ising --seed -1", "--seed must be"),
        ("ising --plot missing/a.png", "cannot be written"),
        ("ising --plot a.txt", "must end in"),
        ("ising --checkpoint missing/run.h5", "run.h5"),
        ("gap --sector nothing", "--sector must be one of"),
        ("fci missing", "error: missing: No such file"),
        ("report missing.h5", "missing.h5"),
    ],
)
def test_bad_input_gets_one_line(command, line, message):
    status, out, err = command(line)
    assert status != 0 and not out
    assert len(err.splitlines()) == 1 and re.search(message, err)


@pytest.mark.parametrize("name", COMMANDS)
def test_the_example_in_the_help_runs(command, name):
    Path("matrix.mtx").write_text("%%MatrixMarket matrix array real general\n2 2\n3\n1\n1\n2\n")
    Path("vector.txt").write_text("1\n2\n")
    Path("routes.csv").write_text("from,to\nOslo,Bergen\nBergen,Oslo\nBergen,Tromsø\n", "utf-8")
    integrals = "0.7 1 1 1 1\n0.6 2 2 1 1\n0.2 2 1 2 1\n0.7 2 2 2 2\n-1.2 1 1 0 0\n-0.5 2 2 0 0\n"
    Path("FCIDUMP").write_text(f"&FCI NORB=2,NELEC=2,MS2=0 &END\n{integrals}0.7 0 0 0 0\n")
    command("ising -m 8 --iterations 20 --checkpoint run.h5")
    example = command(f"{name} --help")[1].partition("example:\n  fri-gpu ")[2]
    status, out, err = command(example)
    assert example.startswith(name) and status == 0 and out, err


def test_a_narrow_encoding_and_no_terminal():
    done = subprocess.run(
        [sys.executable, "-m", "fri_gpu", "ising", "--spins", "3", "--device", "numpy",
         "--iterations", "400"],
        env={"PYTHONIOENCODING": "ascii", "PYTHONPATH": str(Path(fri.__file__).parents[1])},
        capture_output=True,
    )  # fmt: skip
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"2.654261198" in done.stdout
