"""The CPU back end's step against the yardsticks of baseline.py, with its memory and start-up.

    python benchmarks/cpu_step.py [ROW ...]

Every row runs `fri_gpu.eigs` from an iterate that is already at full m. Its first step is checked
against the yardstick's. Then the two take turns, and each keeps its best time.
"""

import argparse
import functools
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the yardsticks run on one thread

import baseline
import numpy as np

import fri_gpu as fri
from fri_gpu._backends.cpu import CpuBackend

ISING_SOURCE = """
Entry entry(Key column, int k) const {
  const Key top = column >> (spins - 2);
  const Real w[8] = {w0, w1, w2, w3, w4, w5, w6, w7};
  const Real down = top & 1 ? w[2 + k] : w[k], up = top & 1 ? w[6 + k] : w[4 + k];
  return {(2 * column + k) & mask, top & 2 ? up : down};
}
"""


class Run:
    """A problem, and an iterate at full m."""

    def __init__(self, A, m, warm_up, v0=None, **settings):
        """`warm_up` lists (m, steps), so that most of the way is taken at a small m."""
        self.A, self.m, self.settings, self.x = A, m, settings, v0
        for size, steps in warm_up:
            self.x = self.eigs(steps, m=size, threads=None).vector
        assert self.x.nnz >= 0.99 * m, "the iterate is not at full m"

    def eigs(self, steps, m=None, threads=1):
        arguments = {"v0": self.x, "m": m or self.m, "n_iter": steps, "rng": 0, "device": "cpu"}
        options = fri.Options(threads=threads)
        try:
            return fri.eigs(self.A, **arguments, **self.settings, progress=False, options=options)
        except fri.ConvergenceError as error:  # so few steps need not give an eigenvalue
            return error.result

    def timer(self, steps, threads=1):
        def seconds():
            result = self.eigs(steps + 1, threads=threads)
            self.nnz = result.history["nnz"].mean()
            return result.seconds_per_step

        return seconds

    def yardstick(self, model, keys, steps=1):
        """Its timer. The first call also checks our norm and threshold against its own."""
        values, rng = self.x.values / abs(self.x.values).sum(), np.random.default_rng(0)
        history = self.eigs(2).history
        unchecked = [(history["norm"][0], history["threshold"][0])]

        def seconds():
            started = time.perf_counter()
            for _ in range(steps):
                product = model.product(keys, values)
                baseline.compress(*product, self.m, rng)
            elapsed = time.perf_counter() - started
            if unchecked:
                sizes = abs(product[1])
                expected = sizes.sum(), baseline.threshold(sizes, self.m)
                np.testing.assert_allclose(unchecked.pop(), expected, rtol=1e-9, equal_nan=False)
            return elapsed / steps

        return seconds

    def share(self, seconds, threads=1):
        """Of the bandwidth, if x and Kx are each written once and read once."""
        entry_bytes = (self.x.keys.nbytes + self.x.values.nbytes) / self.x.nnz
        return 2 * entry_bytes * (self.m + self.nnz) / seconds / bandwidth(threads)


def best(*timers, rounds=5):
    return np.min([[timer() for timer in timers] for _ in range(rounds)], axis=0)


@functools.cache
def bandwidth(threads):
    """Bytes read and written per second, by copies far larger than any cache."""
    arrays = [np.ones((2, 2**25)) for _ in range(threads)]

    def seconds():
        with ThreadPoolExecutor(threads) as pool:
            started = time.perf_counter()
            list(pool.map(lambda pair: np.copyto(*pair), arrays))
            return time.perf_counter() - started

    return threads * arrays[0].nbytes / best(seconds)[0]


def show(work, seconds, figure, target, is_met, share=None):
    step = f"{seconds * 1e3:.4g} ms" if seconds else ""
    cells = work, step, f"{share:.0%}" if share else "", figure, target, "yes" if is_met else "NO"
    print("|", " | ".join(cells), "|", flush=True)


def show_speedup(work, run, ours, theirs, target, threads=1):
    figure = f"{theirs / ours:.1f}× the yardstick's {theirs * 1e3:.4g} ms"
    show(work, ours, figure, f"{target}×", theirs >= target * ours, run.share(ours, threads))


def peak_bytes(make_run, steps):
    """The most memory held by a fresh process that makes this run."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_peak_bytes, make_run, steps).result()


def _peak_bytes(make_run, steps):
    def peak():
        if sys.platform == "darwin":
            return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        with open("/proc/self/status") as status:  # getrusage would count the parent's
            return 1024 * int(status.read().partition("VmHWM:")[2].split()[0])

    warnings.simplefilter("ignore", fri.FriWarning)
    make_run(steps)
    return peak()


def ising_run(m, A=None, steps=30, **settings):
    ising = fri.models.Ising2D(50)
    settings["observables"] = {"f": ising.top_spin_up}
    start = fri.SparseVector([0, 2**50 - 1], [0.5, 0.5])
    warm_up = [(min(m, 2**16), 500), (m, steps)]
    return Run(A or ising, m, warm_up, start, **settings)


@functools.cache
def plain_ising():
    return ising_run(2**20, steps=60)


def ising():
    run = plain_ising()
    yardstick = run.yardstick(baseline.Ising(), run.x.keys, 2)
    theirs, one, two = best(yardstick, run.timer(40), run.timer(40, 2))
    show_speedup("Ising, 50 spins, m = 2^20, one thread", run, one, theirs, 15)
    show_speedup("the same, two threads", run, two, theirs, 24, threads=2)


def large_ising_from_scratch(steps):
    Run(fri.models.Ising2D(50), 2**24, [(2**24, steps)])


def large():
    run = ising_run(2**24, steps=20)
    run.yardstick(baseline.Ising(), run.x.keys)()
    small, seconds = best(plain_ising().timer(40), run.timer(6), rounds=2)
    ratio = seconds / 16 / small
    figure = f"{ratio:.2f}× the time per entry at 2^20"
    show("Ising, m = 2^24", seconds, figure, "1.3×", ratio <= 1.3, run.share(seconds))
    peak = peak_bytes(large_ising_from_scratch, 50)
    show("its peak memory", None, f"{peak / 2**24:.0f} bytes per unit of m", "80", peak < 80 << 24)


def small():
    run = ising_run(64)
    theirs, ours = best(run.yardstick(baseline.Ising(), run.x.keys, 500), run.timer(30_000))
    figure = f"{ours * 1e6:.2f} µs, {theirs / ours:.0f}× the yardstick"
    show("Ising, m = 64", ours, figure, "10 µs", ours < 10e-6)


def compare_with_plain(work, run, limit):
    plain, seconds = best(plain_ising().timer(40), run.timer(40))
    figure = f"{seconds / plain:.2f}× the plain step"
    show(work, seconds, figure, f"{limit}×", seconds <= limit * plain, run.share(seconds))


def guided():
    guide = fri.models.Ising2D(50).guide()
    run = ising_run(2**20, steps=60, guide=guide)
    x = run.x.keys, run.x.values
    after, before = (guide._evaluate(k) @ v for k, v in (baseline.Ising().product(*x), x))
    np.testing.assert_allclose(run.eigs(2).history["norm"][0], after / before, rtol=1e-9)
    compare_with_plain("Ising, guided", run, 1.5)


def user():
    params = {f"w{i}": w for i, w in enumerate(baseline.Ising().weights.flat)}
    params |= {"mask": 2**50 - 1, "spins": 50}
    A = fri.CppOperator(ISING_SOURCE, 2**50, 2, params=params, order="shift")
    run = ising_run(2**20, A, steps=60)
    run.yardstick(baseline.Ising(), run.x.keys)()
    compare_with_plain("Ising as a CppOperator", run, 1.1)


def diffusion_run(particles, m, steps):
    gas = fri.models.PeriodicDiffusion(particles)
    start = gas.mode([(1, 0)] + [(0, 0)] * (particles - 1))
    warm_up = [(10_000, 200), (m, steps)]
    # The trial vector stays the one that a run from this start has.
    settings = {"which": "LR", "step": fri.SplitStep(1e-3), "trial": start}
    return gas, Run(gas.generator(), m, warm_up, start, **settings)


def diffusion(particles, m, steps, rounds):
    gas, run = diffusion_run(particles, m, 2 * steps + 2)
    model = baseline.Diffusion(particles)
    # With each particle's coordinates swapped, the yardstick's keys have the same order as ours.
    yardstick = run.yardstick(model, model.encode(gas._space.decode(run.x.keys)[..., ::-1]))
    theirs, ours = best(yardstick, run.timer(steps), rounds=rounds)
    show_speedup(f"diffusion, {particles} particles, m = {m:,}", run, ours, theirs, 10)


def diffusion4():
    diffusion(4, 40_000, 20, 5)


def diffusion5():
    diffusion(5, 10**6, 3, 1)
    peak = peak_bytes(functools.partial(diffusion_run, 5, 10**6), 8)
    show("its peak memory", None, f"{peak / 1e9:.2f} GB", "2 GB", peak < 2e9)


def graph():
    """A random walk along five links a node on average, with hubs at both ends."""
    from scipy.sparse import csc_array

    n, rng = 10**7, np.random.default_rng(0)
    degrees = np.minimum(3 * rng.random(n) ** -0.45, 10_000).astype(np.int32)
    starts = np.concatenate([[0], np.cumsum(degrees)]).astype(np.int32)
    rows = (n * rng.random(starts[-1]) ** 2).astype(np.int32)
    matrix = csc_array((np.repeat(1 / degrees, degrees), rows, starts), (n, n))
    start = fri.SparseVector([0], [1.0])
    run = Run(fri.aslinearoperator(matrix), 10**4, [(10**4, 50)], start)
    yardstick = run.yardstick(baseline.Stored(matrix), run.x.keys.astype(np.int64), 3)
    theirs, ours = best(yardstick, run.timer(100))
    show_speedup("a graph of 10^7 nodes, m = 10^4", run, ours, theirs, 5)


def start_up():
    """A new process that imports the package and takes ten steps."""
    script = "import fri_gpu as f; f.eigs(f.models.Ising2D(50), m=64, n_iter=10, device='cpu')"

    def seconds():
        started = time.perf_counter()
        subprocess.run([sys.executable, "-Wignore", "-c", script], env=environment, check=True)
        return time.perf_counter() - started

    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"XDG_CACHE_HOME": cache}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        first, (later,) = seconds(), best(seconds, rounds=3)
    show("first start, with compilation", None, f"{first:.1f} s", "15 s", first < 15)
    show("later starts", None, f"{later:.2f} s", "1 s", later < 1)


ROWS = (ising, large, small, guided, user, diffusion4, diffusion5, graph, start_up)


def main():
    rows = {row.__name__: row for row in ROWS}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(rows)}")
    chosen = parser.parse_args().rows or list(rows)
    if unknown := [name for name in chosen if name not in rows]:
        parser.error(f"{unknown[0]} is no row: choose from {', '.join(rows)}")

    warnings.simplefilter("ignore", fri.FriWarning)  # the runs are too short for error bars
    compiler = CpuBackend().compiler
    print(f"{os.path.basename(compiler.command[0])}, {compiler.instructions}. ", end="")
    print(
        f"Copies move {bandwidth(1) / 1e9:.1f} GB/s on one thread, {bandwidth(2) / 1e9:.1f} on two."
    )
    print("\n| work | step | of bandwidth | figure | target | met |\n" + "|---" * 6 + "|")
    for name in chosen:
        rows[name]()


if __name__ == "__main__":
    main()
