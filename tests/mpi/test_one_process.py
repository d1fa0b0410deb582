"""The parts that need no MPI job."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fri_gpu as fri
from fri_gpu import _keys
from fri_gpu._arrays import to_host
from fri_gpu._backends import select_backend
from fri_gpu._backends.layout import Layout
from fri_gpu._backends.owners import owners
from fri_gpu._cli import main
from fri_gpu._mpi import launcher
from fri_gpu._mpi.engine import share
from fri_gpu._mpi.node import fair_threads
from fri_gpu._mpi.ranged_product import count_rounds, union_of


@pytest.mark.parametrize("layout", [Layout(2**40, np.dtype("f8")), Layout(2**100, np.dtype("c8"))])
def test_partition_groups_by_owner_and_keeps_the_order(device, layout):
    engine = select_backend(device).engine(layout, 0, 0)
    for n, n_ranks in ((0, 2), (1, 3), (33, 2), (1500, 2), (1500, 3), (700, 1024)):
        keys = _keys.from_ints([i * (layout.size // 1501) for i in range(n)], layout.words)
        v, out = engine.buffer(n), engine.buffer(n)
        engine.load(v, keys, np.arange(n).astype(layout.dtype))
        counts = engine.partition(v, out, n_ranks)
        ranks = owners(keys, n_ranks).tolist()
        order = sorted(range(n), key=ranks.__getitem__)
        assert counts.tolist() == [ranks.count(rank) for rank in range(n_ranks)]
        np.testing.assert_array_equal(to_host(out.keys[:n]), keys[order])
        np.testing.assert_array_equal(to_host(out.values[:n]), order)


@pytest.mark.parametrize("n_runs", [600, 2, 3, 4, 5, 37])
def test_merge_sums_any_number_of_runs(device, n_runs):
    engine = select_backend(device).engine(Layout(2**40, np.dtype("f8")), 0, 0)
    random = np.random.default_rng(n_runs)
    table = random.integers(1, 9, (n_runs, 50)) * (random.random((n_runs, 50)) < 0.3)
    table[1] = 0
    runs, out = engine.buffer(table.size), engine.buffer(table.size)
    engine.load(runs, table.nonzero()[1].astype(np.uint64), table[table > 0].astype(float))
    engine.merge(runs, np.count_nonzero(table, axis=1), out)
    keys, values = map(to_host, engine.view(out))
    np.testing.assert_array_equal(keys, table.sum(axis=0).nonzero()[0])
    np.testing.assert_array_equal(values, table.sum(axis=0)[keys])


@pytest.mark.parametrize("n_ranks", [2, 3, 1024])
@pytest.mark.parametrize("stride", [1, 3, 2**20, 2**44])
def test_regular_keys_are_spread_within_the_margin(n_ranks, stride):
    keys = np.arange(10**5, dtype=np.uint64) * np.uint64(stride)
    counts = np.bincount(owners(keys, n_ranks).astype(int))
    assert len(counts) == n_ranks and counts.max() <= share(len(keys), n_ranks)
    assert share(10**6 * n_ranks, n_ranks) < 1.02e6


def test_threads_allow_for_bound_ranks():
    machine, halves = set(range(12)), [set(range(6)), set(range(6, 12))]
    assert fair_threads(machine, [machine] * 3) == 4
    assert fair_threads(halves[0], halves) == 6
    assert fair_threads(halves[0], halves * 2) == 3
    assert fair_threads({0}, [{0}] * 3) == 1


def test_without_mpi4py_the_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[mpi\]"'):
        fri.eigs(np.eye(2), m=2, n_iter=2, comm=object())
    monkeypatch.setenv("PMI_SIZE", "4")
    assert main(["ising"]) == 1 and ".[mpi]" in capsys.readouterr().err
    monkeypatch.setenv("PMI_SIZE", "1")
    assert launcher.launched_comm() is None


def test_copies_that_mpi_does_not_join_are_refused(monkeypatch, capsys):
    alone = SimpleNamespace(COMM_WORLD=SimpleNamespace(Get_size=lambda: 1))
    monkeypatch.setattr(launcher, "import_mpi", lambda: alone)
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    assert main(["ising"]) == 1 and "repeat the whole run" in capsys.readouterr().err


@given(st.lists(st.lists(st.integers(0, 30), min_size=6, max_size=6), min_size=1, max_size=4))
def test_the_union_of_stretches_has_each_position_once(rows):
    ends = np.sort(np.reshape(rows, (len(rows), 3, 2)))
    expected = [sorted({i for begin, end in row for i in range(begin, end)}) for row in ends]
    covered = np.stack(union_of(ends[..., 0], ends[..., 1]), axis=2)
    assert [[i for begin, end in row for i in range(begin, end)] for row in covered] == expected


@pytest.mark.parametrize(
    ("limit", "n_rounds"), [(90, 1), (89, 2), (50, 2), (30, 4), (29, 8), (1, 8)]
)
def test_a_product_takes_the_fewest_rounds_that_fit(limit, n_rounds):
    """Two terms, ten columns apart, over two ranks with 80 columns each."""
    cuts = 10 * np.arange(17) + np.array([[0], [10]])
    assert count_rounds(cuts, limit, lambda counts: counts) == n_rounds
