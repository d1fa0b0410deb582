"""Products that are split by ranges of keys, against one process."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pytest

import fri_gpu as fri
from fri_gpu._backends.layout import Layout
from fri_gpu._mpi import ranged_product
from fri_gpu._mpi.exchange import Exchange
from fri_gpu._mpi.world import World
from tests.mpi.checks_engine import small_limits, split_engine
from tests.mpi.checks_solvers import assert_close
from tests.storage.runs import assert_same_bits

GAS = fri.models.PeriodicDiffusion(5)
START = GAS.mode([(1, 0)] + [(0, 0)] * 4)
# These coins are drawn by key, so the split changes no choice.
BY_KEY = {"method": "independent", "rng": 0, "device": "cpu"}
N = 500
HOPS = """
Entry entry(Key column, int k) const {
  const Key row = column + (k == 0 ? 1 : k == 1 ? 7 : 190);
  return {column == stray ? Key(0) : row, row < 500 ? 0.3 / (k + 1) : 0};
}
"""


def hops(n_terms=3, stray=N):
    return fri.CppOperator(HOPS, N, n_terms, params={"stray": stray}, order="terms")


def check_a_ranged_product_with_wide_keys(comm):
    run = partial(fri.iterate, GAS.generator(), START, m=300, n_iter=3, **BY_KEY)
    expected = run().vector
    assert expected.nnz > 1000
    # Without a sample, the borders are useless, and the last rank must make room for everything.
    changes = [("some_rows", []), *(("count_rounds", n) for n in (1, 2, 4, 8))]
    for name, answer in changes:
        with patch.object(ranged_product, name, return_value=answer):
            found = run(comm=comm).vector
        assert abs((found - expected).values).sum() < 1e-12 * abs(expected.values).sum()


def check_only_compressed_vectors_go_to_their_owners(comm):
    lengths, to_owners = [], Exchange.to_owners

    def counted(exchange, v, out, **how):
        lengths.append(int(v.count[0]))
        to_owners(exchange, v, out, **how)

    with patch.object(Exchange, "to_owners", counted):
        result = fri.eigs(
            GAS.generator(), v0=START, m=300, n_iter=8, which="LR", device="cpu", comm=comm
        )
    assert result.history["nnz"][-1] > 3000 and 0 < max(lengths) <= 300


def check_every_stage_takes_a_ranged_product(comm):
    A, b = hops(), np.cos(np.arange(N))
    system = fri.aslinearoperator(2 * np.eye(N)) - A
    f = {"f": np.sin(np.arange(N))}
    special = fri.Options(zero_keys=[8, 250, 499], exact_keys=[0, 9, 251, 400])
    runs = [
        partial(fri.solve, system, b, n_iter=6, average=True, options=special),
        partial(fri.solve, system, b, n_iter=6, options=fri.Options(initiator=1.5)),
        partial(fri.expm_multiply, A + A, b, 0.5, n_steps=2, n_replicas=1, options=special),
        partial(fri.iterate, A, b, n_iter=4, form="increment"),
    ]
    for run in runs:
        expected = run(m=100, observables=f, **BY_KEY)
        assert_close(run(m=100, observables=f, comm=comm, **BY_KEY), expected)
        with small_limits():
            assert_close(run(m=100, observables=f, comm=comm, **BY_KEY), expected)


def check_a_ranged_run_resumes_with_the_same_bits(comm):
    settings = {"m": 100, "rng": 1, "device": "cpu", "comm": comm}
    b, system = np.cos(np.arange(N)), fri.aslinearoperator(2 * np.eye(N)) - hops()
    runs = [partial(fri.iterate, hops(), b), partial(fri.solve, system, b, average=True)]
    for i, run in enumerate(runs):
        run(n_iter=4, checkpoint=f"ranged{i}.h5", **settings)
        resumed = run(n_iter=8, checkpoint=f"ranged{i}.h5", **settings)
        assert_same_bits(resumed, run(n_iter=8, **settings))


def check_rows_out_of_order_are_never_lost(comm):
    """A search that meets the stray row sends many columns the wrong way."""
    engine = split_engine(comm, "cpu", Layout(N, np.dtype(float)))
    x, v = engine.buffer(N), engine.buffer(N)
    engine.load(x, np.arange(N, dtype=np.uint64), np.ones(N))
    for stray in range(1, N):
        (term,) = hops(1, stray)._terms
        with pytest.raises(ValueError, match="order"), World(comm).together():
            engine.multiply(term.columns, x, v)
