"""The split engine against the reference in one process."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np
import pytest

import fri_gpu as fri
from fri_gpu import _keys
from fri_gpu._backends import compression, select_backend
from fri_gpu._backends.layout import Layout
from fri_gpu._backends.owners import by_owner, owners
from fri_gpu._mpi import exchange, transport
from fri_gpu._mpi.engine import SplitBackend
from fri_gpu._mpi.world import World
from fri_gpu._random import Stream

REAL = Layout(2**40, np.dtype(float))
SEED = 5


def split_engine(comm, device="numpy", layout=REAL):
    return SplitBackend(select_backend(device, 1), World(comm)).engine(layout, 4, SEED)


def random_vector(n, seed, layout=REAL):
    random = np.random.default_rng(seed)
    keys = random.integers(2**12, size=(n, layout.words), dtype=np.uint64)
    return fri.SparseVector(
        keys.squeeze(1) if layout.words == 1 else keys, random.normal(size=n) ** 3
    )


def compressed(engine, v, m, method, step):
    source, out = engine.buffer(v.nnz), engine.buffer(compression.compressed_capacity(m, method))
    engine.load(source, v.keys, v.values)
    engine.seek(step)
    engine.compress(source, out, m, method, 0)
    engine.fetch()
    return fri.SparseVector(*engine.whole(out)).to("cpu")


def compression_is_the_rule(comm, device, methods=compression.METHODS):
    """With the pieces end to end, one process selects the very same entries."""
    engine, spread = split_engine(comm, device), random_vector(300, 0)
    tied = fri.SparseVector(spread.keys, np.sign(spread.values) * (1 + spread.keys % 2))
    for method in methods:
        cases = [(spread, 40), (tied, 200), (random_vector(2, 1), 1), (spread, 300)]
        for step, (v, m) in enumerate(cases):
            found = compressed(engine, v, m, method, step)
            order = by_owner(v.keys, comm.size)[0]
            stream = Stream(SEED, step, 0)
            keys, values, plan = compression.compress(
                v.keys[order], v.values[order], m, method, stream
            )
            kept = compression.is_exact(abs(v.values[order]), plan).sum()
            expected = abs(v.values).sum(), v.nnz, kept, plan.threshold
            np.testing.assert_allclose(engine.read_registers(), expected, rtol=1e-12)
            assert found.nnz == len(keys), (method, step)
            np.testing.assert_allclose(np.sort(abs(found.values)), np.sort(abs(values)), rtol=1e-12)
            if method != "pivotal":  # whose duels are in another order
                wanted = fri.SparseVector(keys, values)
                np.testing.assert_array_equal(found.keys, wanted.keys)
                np.testing.assert_allclose(found.values, wanted.values, rtol=1e-12)


def check_compression_is_the_rule(comm):
    for device in ("numpy", "cpu"):
        compression_is_the_rule(comm, device)


def check_compression_is_unbiased(comm):
    """Each key's hits against the binomial law. The false-alarm rate is 10^-4 for a method."""
    from scipy.special import bdtr

    engine, m = split_engine(comm, "cpu"), 4
    v = fri.SparseVector(np.arange(10), np.linspace(0.3, 1, 10))
    chances = m * v.values / v.values.sum()

    def is_fair(method, draws):
        results = [compressed(engine, v, m, method, step) for step in range(draws)]
        assert all(result.nnz == m for result in results)
        hits = sum(result.to_dense(10) != 0 for result in results)
        tails = np.minimum(bdtr(hits, draws, chances), bdtr(draws - hits, draws, 1 - chances))
        return tails.min() > 1e-4 / 20

    assert is_fair("systematic", 200) and is_fair("pivotal", 400)
    assert not is_fair("truncate", 20)


@contextmanager
def small_limits():
    """Many rounds, and messages that pass what a count can hold."""
    with ExitStack() as stack:
        stack.enter_context(patch.multiple(exchange, SHORTEST_ROUND=64, _SHORTEST_MESSAGE=1))
        stack.enter_context(patch.object(transport, "LARGEST_COUNT", 100))
        yield


def exchange_sums(comm, device, layout):
    local = select_backend(device, 1).engine(layout, 0, 0)
    # Even lists, one that must grow, and none at all.
    for lengths in ([300] * 3, [0, 400, 3], [0] * 3):
        lists = [random_vector(lengths[rank], rank, layout) for rank in range(comm.size)]
        v = local.buffer(lists[comm.rank].nnz)
        local.load(v, _keys.widen(lists[comm.rank].keys, layout.words), lists[comm.rank].values)
        exchange.Exchange(World(comm), local).to_owners(v, v)
        local.fetch()
        keys, values = (a if device != "cuda" else a.get() for a in local.view(v))
        total = sum(lists[1:], lists[0])
        is_own = owners(total.keys, comm.size) == comm.rank
        np.testing.assert_array_equal(keys.ravel(), total.keys[is_own].ravel())
        np.testing.assert_allclose(values, total.values[is_own], rtol=1e-12)


def check_the_exchange_sums_at_the_owners(comm):
    for device in ("numpy", "cpu"):
        for layout in (REAL, Layout(2**100, np.dtype(float))):
            exchange_sums(comm, device, layout)
            with small_limits():
                exchange_sums(comm, device, layout)


def check_keys_chosen_for_one_rank_are_refused(comm):
    keys = np.arange(10_000, dtype=np.uint64)
    keys = keys[owners(keys, comm.size) == 1]
    v0 = fri.SparseVector(keys, np.ones(len(keys)))
    with pytest.raises(RuntimeError, match="outgrew"):
        fri.iterate(lambda x: x, v0, m=len(keys), n_iter=1, device="numpy", comm=comm)


def check_the_cuda_path(comm):
    from tests.cuda_harness import emulated_gpu

    ising = fri.models.Ising2D(8)
    settings = {"m": 20, "n_iter": 6, "rng": 1, "comm": comm}
    expected = fri.eigs(ising, device="numpy", **settings)
    with emulated_gpu(devices=2) as gpu:
        found = fri.eigs(ising, device="cuda", **settings)
        assert gpu.current_device == comm.rank % 2 and gpu.launches["group_by_owner"] == 6
        np.testing.assert_array_equal(found.vector.keys, expected.vector.keys)
        np.testing.assert_allclose(found.vector.values, expected.vector.values, rtol=1e-10)
        compression_is_the_rule(comm, "cuda", ["systematic", "pivotal", "multinomial"])
        with small_limits():
            exchange_sums(comm, "cuda", REAL)
        # The emulated device's memory is the host's, so any MPI can be handed its addresses.
        with (
            patch.object(transport, "is_cuda_aware", return_value=True),
            patch.object(transport.Transport, "_stage", None),
        ):
            exchange_sums(comm, "cuda", REAL)
