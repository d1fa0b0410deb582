"""One iterate on two MPI ranks against one, for five particles, and a model of larger jobs.

    python benchmarks/mpi.py [-m ENTRIES] [--steps N] [--rounds N]

It starts mpiexec itself, with one thread a rank. Each job continues from the same iterate at full
m, and the two must agree on the first step before their times count.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import fri_gpu as fri
from fri_gpu._backends.cpu import CpuBackend
from fri_gpu._backends.layout import Layout
from fri_gpu._mpi.exchange import Exchange, count_below
from fri_gpu._mpi.ranged_product import (
    MOST_ROUNDS,
    RangedProduct,
    count_columns,
    count_rounds,
    sampled_columns,
    some_rows,
    with_ends,
)
from fri_gpu._mpi.world import World
from fri_gpu._solvers.run import Loop

BANDWIDTH = 1e9  # bytes a second that the model's network gives each rank
LATENCY = 2e-6  # seconds a message
GAS = fri.models.PeriodicDiffusion(5)
START = GAS.mode([(1, 0)] + [(0, 0)] * 4)


def advance(x, m, steps, threads=None, comm=None):
    settings = {"which": "LR", "step": fri.SplitStep(1e-3), "trial": START, "rng": 0}
    settings |= {"options": fri.Options(threads=threads), "comm": comm, "progress": False}
    try:
        return fri.eigs(GAS.generator(), v0=x, m=m, n_iter=steps, device="cpu", **settings)
    except fri.ConvergenceError as error:  # so few steps need not give an eigenvalue
        return error.result


class Meter:
    """What each step of this rank costs. A rank that waits in MPI spins, so that is left out."""

    def __init__(self):
        self.steps, self._now = [], Counter()
        advance, in_mpi = Loop.advance, World._or_abort

        def timed_step(loop, limit):
            chain = loop._chains[0]
            engine = chain.space.engine
            transport = getattr(getattr(engine, "exchange", None), "transport", None)
            sent = transport.bytes_sent if transport else 0
            self._now = Counter(busy=-time.thread_time())
            advance(loop, loop.steps + 1)
            self._now["busy"] += time.thread_time()
            self._now["bytes"] = transport.bytes_sent - sent if transport else 0
            for name, buffer in (("made", chain._v), ("held", chain._x)):
                self._now[name] = len(engine.view(buffer)[1])
            self.steps.append(dict(self._now))

        @contextmanager
        def untimed(world):
            self._now.update(busy=time.thread_time(), collectives=1)
            with in_mpi(world):
                yield
            self._now["busy"] -= time.thread_time()

        def timed(send):
            def call(*arguments, **keywords):
                self._now["copying"] -= time.thread_time() + self._now["busy"]
                answer = send(*arguments, **keywords)
                self._now["copying"] += time.thread_time() + self._now["busy"]
                return answer

            return call

        Loop.advance, World._or_abort = timed_step, untimed
        RangedProduct._send = timed(RangedProduct._send)
        Exchange.to_owners = timed(Exchange.to_owners)

    def medians(self):
        return {name: np.median([step[name] for step in self.steps[1:]]) for name in self.steps[0]}


def peak_bytes():
    """Unlike getrusage, this does not count the parent's memory."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def work(path, m, steps):
    from mpi4py import MPI

    comm, meter = MPI.COMM_WORLD, Meter()
    with np.load(path) as saved:
        x = fri.SparseVector(saved["keys"], saved["values"])
    result = advance(x, m, steps + 1, 1, comm)
    first = [result.history[name][0] for name in ("norm", "nnz")]
    own = {"peak": peak_bytes(), "seconds": result.seconds_per_step, "first": first}
    ranks = comm.gather(own | meter.medians())
    if comm.rank == 0:
        print(json.dumps(ranks))


def job(n_ranks, path, args):
    command = ["mpiexec", "-n", n_ranks, sys.executable, __file__, "--work", path]
    command += ["-m", args.m, "--steps", args.steps]
    return json.loads(subprocess.check_output(list(map(str, command))).splitlines()[-1])


def show(name, value, target="", is_met=None):
    verdict = {None: "", True: "met", False: "MISSED"}[None if is_met is None else bool(is_met)]
    print(f"{name:<44}{value:>24}  {target:<12}{verdict}")


def show_measured(one, two):
    speedup = one["seconds"] / two[0]["seconds"]
    show("a step on one rank, and on two", f"{one['seconds']:.3f} s, {two[0]['seconds']:.3f} s")
    show("speed-up", f"{speedup:.2f}", "≥ 1.5", speedup >= 1.5)
    show(
        "the same in CPU time outside MPI",
        f"{one['busy']:.3f} s, {max(r['busy'] for r in two):.3f} s",
    )
    peak = max(rank["peak"] for rank in two)
    show(
        "peak memory of one rank, and of one of two",
        f"{one['peak'] / 1e6:.0f} MB, {peak / 1e6:.0f} MB",
    )
    show("their ratio", f"{peak / one['peak']:.1%}", "< 65%", peak < 0.65 * one["peak"])
    for name, label in (("made", "entries made"), ("held", "entries held"), ("busy", "CPU time")):
        loads = [rank[name] for rank in two]
        excess = max(loads) / np.mean(loads) - 1
        show(f"busier rank above the mean, in {label}", f"{excess:.2%}", "< 5%", excess < 0.05)
    show("a rank sends, each step", f"{max(rank['bytes'] for rank in two) / 1e6:.1f} MB")


class Shares(NamedTuple):
    """The most that a rank has of each, as a multiple of an equal share of the iterate."""

    columns: float  # that it is sent
    kept: float  # keys of the iterate in its range, which it sends to their owners
    listed: float
    n_rounds: int


def count_shares(x, n_ranks):
    """Cuts up the product of the whole iterate, as this many ranks would."""
    operator, n_ranges = GAS.generator(), n_ranks * MOST_ROUNDS
    engine = CpuBackend(1).engine(Layout(operator.shape[0], x.values.dtype), 0, 0)
    columns, held = operator._terms[0].columns, x.nnz / n_ranks
    engine.load(whole := engine.buffer(x.nnz), x.keys, x.values)
    rows = some_rows(engine, columns, whole, n_ranks)
    borders = rows[np.arange(1, n_ranges) * len(rows) // n_ranges]
    cuts = engine.terms(columns, 1.0, 0).rows_below(whole, borders)
    cuts = with_ends(np.vstack([cuts, count_below(x.keys, borders)]), x.nnz)
    n_rounds = count_rounds(cuts[:-1], columns.max_entries * held / MOST_ROUNDS, np.asarray)
    cuts = cuts[:, :: MOST_ROUNDS // n_rounds]
    counts = count_columns(cuts), np.diff(cuts[-1]), np.diff(cuts[:-1]).sum(axis=0)
    return Shares(*(c.reshape(n_ranks, -1).sum(axis=1).max() / held for c in counts), n_rounds)


def show_model(x, rank):
    """Scales what a rank of two was measured to cost. Summing n lists is taken to cost log₂ n."""
    two = count_shares(x, 2)
    print(f"\nA MODEL, not a measurement: {x.nnz // 2:,} entries of the iterate on each rank,")
    print(f"{BANDWIDTH / 1e9:g} GB/s for each rank, and {LATENCY * 1e6:g} µs for each message.")
    print(f"{'ranks':>6}{'m':>10}{'MB':>9}{'work, s':>9}{'network, s':>12}{'efficiency':>12}")
    for n in (8, 32, 128, 512, 1024):
        own = count_shares(x, n)
        growth = (own.columns + own.kept) / (two.columns + two.kept)
        n_bytes = rank["bytes"] * growth * 2 * (1 - 1 / n)
        products = own.listed / two.listed + sampled_columns(n) / (x.nnz / 2)
        busy = (rank["busy"] - rank["copying"]) * products
        busy += rank["copying"] * growth * math.log2(n)
        messages = 3 * (own.n_rounds + 1) * (n - 1)
        messages += rank["collectives"] * own.n_rounds * math.log2(n)
        network = n_bytes / BANDWIDTH + messages * LATENCY
        cells = f"{n:>6}{n * x.nnz / 2:>10.2g}{n_bytes / 1e6:>9.0f}{busy:>9.2f}{network:>12.2f}"
        print(f"{cells}{rank['busy'] / (busy + network):>12.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("-m", type=int, default=10**6)
    parser.add_argument("--steps", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--work", help=argparse.SUPPRESS)
    args = parser.parse_args()
    warnings.simplefilter("ignore", fri.FriWarning)  # the runs are too short for error bars
    if args.work:
        return work(args.work, args.m, args.steps)

    x = START
    for m, steps in ((10_000, 200), (args.m, 8)):
        x = advance(x, m, steps).vector
    assert x.nnz >= 0.99 * args.m, "the iterate is not at full m"
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder) / "x.npz", keys=x.keys, values=x.values)
        rounds = [[job(n, path, args) for n in (1, 2)] for _ in range(args.rounds)]
    (one,), two = (
        min(jobs, key=lambda ranks: ranks[0]["seconds"]) for jobs in zip(*rounds, strict=True)
    )
    # Entries that cancel exactly in one order of summation may not in another.
    np.testing.assert_allclose(two[0]["first"][0], one["first"][0], rtol=1e-9, equal_nan=False)
    np.testing.assert_allclose(two[0]["first"][1], one["first"][1], rtol=1e-3, equal_nan=False)
    print(f"Five particles, m = {args.m:,}, {one['first'][1]:,.0f} entries before compression")
    show_measured(one, two)
    show_model(x, max(two, key=lambda rank: rank["busy"]))


if __name__ == "__main__":
    main()
