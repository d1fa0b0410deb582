"""The back end under sanitizers, built by clang, and on NEON in an emulator."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from fri_gpu._backends import sources
from fri_gpu._backends.cpu.compiler import Compiler
from fri_gpu._backends.layout import Layout

pytestmark = pytest.mark.slow

HERE = Path(__file__).parent
THREADED = [f"cpu/test_{name}.py" for name in ("passes", "same_bits", "shift_step")]
THREADED += ["-k", "not agree and not fork"]
CONFORMANCE = ["core", "-k", "cpu and engine"]


def need(*programs):
    for program in programs:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")


def rerun(selection, **environment):
    command = [sys.executable, "-m", "pytest", "-qxs", "-p", "no:cacheprovider", *selection]
    done = subprocess.run(
        command, cwd=HERE.parent, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-6000:]


def runtimes(*names):
    """Python has no sanitizer built in, so its runtime must be loaded first."""
    need("g++")
    paths = [subprocess.getoutput(f"g++ -print-file-name=lib{name}.so") for name in names]
    if not all(map(os.path.isabs, paths)):
        pytest.skip(f"g++ has no lib{names[0]}")
    return " ".join(paths)


@pytest.mark.parametrize("selection", [THREADED, CONFORMANCE], ids=["threaded", "conformance"])
def test_under_the_address_and_undefined_behaviour_sanitizers(selection):
    rerun(
        selection,
        CXX="env -u LD_PRELOAD g++ -fsanitize=address,undefined -fno-sanitize-recover=all",
        LD_PRELOAD=runtimes("asan", "stdc++"),
        ASAN_OPTIONS="detect_leaks=0",
    )


def test_under_the_thread_sanitizer():
    rerun(
        THREADED,
        CXX="env -u LD_PRELOAD g++ -fsanitize=thread",
        LD_PRELOAD=runtimes("tsan"),
        TSAN_OPTIONS="halt_on_error=1",
    )


def test_built_by_clang():
    need("clang++")
    rerun(THREADED, CXX="clang++")


def output(folder, source, instructions):
    """Of a program that is built for NEON and emulated, or else built portably."""
    need("g++", "aarch64-linux-gnu-g++", "qemu-aarch64")
    compiler, *emulator = (
        ["aarch64-linux-gnu-g++", "qemu-aarch64"] if instructions == "neon" else ["g++"]
    )
    (folder / "main.cpp").write_text(source)
    flags = [f for f in Compiler((), instructions).flags if f != "-shared"]
    subprocess.run(
        [compiler, *flags, "-O2", "-static", "main.cpp", "-o", "main"], cwd=folder, check=True
    )
    return subprocess.check_output([*emulator, folder / "main"], text=True).splitlines()


def test_neon_in_an_emulator_counts_ones(tmp_path):
    keys = [0, 2**64 - 1, 2**63, 0x0123456789ABCDEF]
    counts = [f"count_ones(Words{{{a}ull, {b}ull}}, 17)" for a, b in (keys[:2], keys[2:])]
    lines = "".join(f'__builtin_printf("%llu\\n", {c}[{i}]);' for c in counts for i in (0, 1))
    source = sources.assemble(Layout(2**64, np.dtype(float)), "cpu/lanes/ones.h")
    found = output(tmp_path, f"{source}\nint main() {{ using namespace fri; {lines} }}", "neon")
    assert found == [str(17 * key.bit_count()) for key in keys]


@pytest.mark.parametrize(("bits", "dtype"), [(40, np.float64), (100, np.complex64)])
def test_neon_in_an_emulator_gives_the_portable_bits(bits, dtype, tmp_path):
    source = sources.assemble(Layout(2**bits, np.dtype(dtype)), "cpu/units/core.cpp")
    source += (HERE / "steps.cpp").read_text()
    portable, neon = (output(tmp_path, source, name) for name in ("portable", "neon"))
    assert (portable[0], neon[0]) == ("lanes: 1", "lanes: 2")
    assert len(set(portable)) == 15 and portable[1:] == neon[1:]
