"""Finding a C++ compiler, and building the units of kernels/cpu with it."""

import ctypes
import os
import platform
import shlex
import shutil
import subprocess
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

from ..._errors import BackendError
from .. import sources
from ..functor import Functor
from ..layout import Layout
from .cache import load

# Without fused multiply-adds, every instruction set gives the same bits.
_FLAGS = (
    "-std=c++17 -ffp-contract=off -fno-math-errno -fno-trapping-math "
    "-fPIC -shared -pthread -fvisibility=hidden -Werror=return-type"
)
# -O3 vectorises the loops over a functor. These units gain nothing from it but compile time.
_OPTIMIZATIONS = {"core": "-O2 -ftree-vectorize", "listing": "-O1", "weights": "-O1"}
_AVX2 = "-mavx2 -mbmi -mbmi2 -mpopcnt -mtune=znver2"
_INSTRUCTION_SETS = {
    "portable": "-DFRI_PORTABLE",
    "neon": "",
    "avx2": _AVX2,
    "avx512": f"{_AVX2} -mavx512f -mavx512dq -mavx512vl -mavx512bw -mprefer-vector-width=512",
}
_REMEDY = (
    "install g++ or clang++ (apt install g++, conda install cxx-compiler, or "
    "xcode-select --install), or name one in the environment variable CXX"
)


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    instructions: str = "portable"
    is_gcc: bool = False

    @property
    def flags(self) -> list[str]:
        return f"{_FLAGS} {_INSTRUCTION_SETS[self.instructions]}".split()

    def unit(self, layout: Layout, name: str, functor: Functor | None = None) -> ctypes.CDLL:
        """kernels/cpu/units/<name>.cpp, for this width of keys and type of values."""
        widest = Layout(2 ** (64 * layout.words), layout.dtype)
        return _unit(self, widest, name, functor.declarations() if functor else "")

    def library(self, source: str, optimization: str = "-O0") -> ctypes.CDLL:
        program = os.stat(self.command[0])
        recipe = (platform.machine(), platform.libc_ver(), program.st_size, program.st_mtime)
        command = [*self.command, *self.flags, *optimization.split()]
        return load(repr((recipe, command, source)), partial(self._build, command, source))

    def _build(self, command: list[str], source: str, path: Path) -> None:
        path.with_suffix(".cpp").write_text(source, encoding="utf-8")
        command = [*command, f"{path.stem}.cpp", "-o", path.name]
        try:
            done = subprocess.run(
                command,
                cwd=path.parent,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                env=os.environ | {"LC_ALL": "C"},  # `explain` reads the log
            )
        except OSError as error:
            raise BackendError(f"{self.command[0]} could not be started: {error}") from None
        log = done.stderr.decode(errors="replace")
        if "No space left" in log or "quota exceeded" in log:
            raise OSError(log.strip())
        if done.returncode or not path.exists():
            cause = sources.explain(log, source) or f"exit status {done.returncode}"
            raise BackendError(f"{Path(self.command[0]).name} failed: {cause}")


@cache
def _unit(compiler: Compiler, layout: Layout, name: str, declarations: str) -> ctypes.CDLL:
    source = sources.assemble(layout, f"cpu/units/{name}.cpp", declarations)
    # g++ would tangle a functor's separate choices into one tree, which vectorises poorly.
    plain_choices = " -fno-thread-jumps" * (compiler.is_gcc and name == "shift")
    return compiler.library(source, _OPTIMIZATIONS.get(name, "-O3") + plain_choices)


def find_compiler() -> Compiler:
    """CXX, or else the first usual compiler that works, set for this processor."""
    if os.name != "posix":
        raise BackendError("the compiled CPU back end needs Linux or macOS: on Windows, use WSL")
    return _find(os.environ.get("CXX", "").strip(), os.environ.get("PATH"))


@cache
def _find(named: str, search_path: str | None) -> Compiler:
    cause = f"CXX={named} was not found" if named else "no C++ compiler was found"
    for candidate in [named] if named else ["g++", "clang++", "c++"]:
        try:
            program, *options = shlex.split(candidate)
            if found := shutil.which(program, path=search_path):
                compiler = Compiler((os.path.abspath(found), *options))
                probe = compiler.library(sources.read("cpu/units/probe.cpp"))
                probe.best_instructions.restype = ctypes.c_char_p
                best = probe.best_instructions().decode()
                return replace(compiler, instructions=best, is_gcc=bool(probe.is_gcc()))
        except (BackendError, ValueError) as error:
            cause = f"{candidate} does not work ({str(error).splitlines()[0]})"
    raise BackendError(f"{cause}: {_REMEDY}")
