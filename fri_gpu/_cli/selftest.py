"""fri-gpu selftest"""

import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import fri_gpu as fri

from .._backends import DEVICES, select_backend
from .._backends.compression import METHODS
from .arguments import Arguments, add_command, count
from .output import Output


def register(commands: Any) -> None:
    summary = "check a back end on this machine against exact answers and against NumPy"
    parser = add_command(commands, "selftest", run, summary, "--device numpy -m 64")
    parser.add_argument("--device", choices=DEVICES, default="auto", help="to test (default auto)")
    parser.add_argument(
        "-m", type=count, default=2**16, help="the size of the runs (default %(default)s)"
    )


def run(args: Arguments) -> Output:
    device = select_backend(args.device).name
    output = Output(f"Self-test of the {device} back end", device=device, checks={})
    for name, check in _checks(device, args.m).items():
        started = time.perf_counter()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", fri.FriWarning)  # the runs are too short to settle
                verdict = "ok" if check() else "FAILED: a wrong result"
        except Exception as error:  # a broken driver can raise anything
            verdict = f"FAILED: {type(error).__name__}: {' '.join(str(error).split())[:200]}"
        output.row(name, f"{time.perf_counter() - started:.1f} s", verdict)
        output.data["checks"][name] = verdict
    failures = sum(verdict != "ok" for verdict in output.data["checks"].values())
    verdict = f"{failures} checks failed: do not trust this back end" if failures else "all passed"
    output.row("verdict", "", verdict, passed=not failures)
    output.status = int(failures > 0)
    return output


def _checks(device: str, m: int) -> dict[str, Callable[[], bool]]:
    from scipy import sparse

    rng = np.random.default_rng(0)
    ising, gas = fri.models.Ising2D(50), fri.models.PeriodicDiffusion(5)
    start = fri.SparseVector(rng.integers(2**50, size=m), rng.uniform(size=m))
    entries = (
        rng.normal(size=8 * m) + 1j * rng.normal(size=8 * m),
        rng.integers(2 * m, size=(2, 8 * m)),
    )
    graph = sparse.csc_array(entries, (2 * m, 2 * m))
    ring = fri.FunctionOperator(_ring_columns, 2**50, 2)
    signed = rng.standard_cauchy(4 * m)

    def steps(A: Any, v0: Any, m: int = m, **more: Any) -> Callable[[str], Any]:
        return lambda device: fri.iterate(A, v0, m=m, n_iter=4, rng=0, device=device, **more).vector

    def power(device: str) -> Any:
        arguments: dict[str, Any] = {
            "m": m,
            "n_iter": 8,
            "rng": 0,
            "n_replicas": 2,
            "progress": False,
        }
        return fri.eigs(ising, v0=start, guide=ising.guide(), device=device, **arguments).vector

    def exact() -> bool:
        strip = fri.models.Ising2D(4, temperature=5, field=1)
        result = fri.eigs(strip, m=16, n_iter=200, device=device, progress=False)
        expected = np.linalg.eigvals(strip.to_sparse().toarray()).real.max()
        return bool(abs(result.eigenvalue.mean - expected) < 1e-9)

    def single() -> bool:
        low = steps(ising, start, 16 * m, options=fri.Options(precision="single"))
        return _agree(low(device), steps(ising, start, 16 * m)("numpy"), 1e-5)

    runs = {f"{name} sampling": partial(_compressed, signed, m, name) for name in METHODS} | {
        "merged columns, with a guide": power,
        "ordered terms, wide keys": steps(gas.generator(), gas.mode([(1, 0)] * 5), max(1, m // 16)),
        "unordered columns, complex": steps(graph, np.ones(2 * m)),
        "a Python operator": steps(ring, start),
    }
    checks = {name: partial(_matches_numpy, run, device) for name, run in runs.items()}
    repeats = {"the same bits twice": lambda: _agree(power(device), power(device), 0)}
    return {"an exact eigenvalue": exact, **checks, "single precision": single, **repeats}


def _ring_columns(keys: Any, xp: Any) -> tuple[Any, Any]:
    return xp.stack([keys + 1, keys - 1], axis=1) % 2**50, xp.full((len(keys), 2), 0.5)


def _compressed(v: np.ndarray, m: int, method: str, device: str) -> fri.SparseVector:
    return fri.compress(v, m, method, rng=0, device=device)


def _matches_numpy(run: Callable[[str], fri.SparseVector], device: str) -> bool:
    return _agree(run(device), run("numpy"), 1e-9)


def _agree(found: fri.SparseVector, expected: fri.SparseVector, tolerance: float) -> bool:
    error = abs((found - expected).values).sum()
    return bool(expected.nnz and error <= tolerance * abs(expected.values).sum())
