"""What commands print is true of the command, and claims no more than the run knows."""

from pathlib import Path

import numpy as np


def test_a_scan_says_which_temperature_is_in_doubt(data):
    found = data("ising --spins 2 --iterations 200 --temperature 1 9 --device cpu")["warnings"]
    assert found
    assert all(message.startswith("T = 1: ") for message in found)


def test_symmetries_are_named_as_isym_counts_them(command):
    Path("FCIDUMP").write_text("&FCI NORB=1,NELEC=2 &END\n0.7 1 1 1 1\n-1 1 1 0 0\n0 0 0 0 0\n")
    err = command("fci FCIDUMP --isym 2")[2]
    assert "no determinant has --isym 2" in err and err.endswith("only --isym 1\n")


def test_expm_names_a_zero_start_by_its_file_and_hides_the_step_error(command):
    for name, values in {"A": [[-1]], "zero": [0], "one": [1]}.items():
        np.save(name, values)
    status, _, err = command("expm A.npy zero.npy")
    assert status == 1
    assert "zero.npy is zero" in err
    assert f" {np.exp(-1):.5f}(0)\n" in command("expm A.npy one.npy --steps 10 --device cpu")[1]
