"""Inputs that reach the rarer branches of the CPU passes."""

import re

import numpy as np
import pytest

import fri_gpu as fri
from fri_gpu._backends.compression import threshold
from fri_gpu._backends.engine import NORM, THRESHOLD
from fri_gpu._backends.faults import Fault, raise_fault
from fri_gpu._backends.layout import Layout
from fri_gpu._operators.scaling import Rule, Scaling
from fri_gpu._operators.weights import Table
from fri_gpu._vector import combine
from tests.cpu.steps import ORDERS, Case, Replica, cpu

LAYOUT = Layout(2**64, np.dtype(float))


def loaded(engine, values):
    v = engine.buffer(len(values))
    engine.load(v, np.arange(len(values), dtype=np.uint64), values)
    return v


@pytest.mark.parametrize("method", ["systematic", "truncate"])
@pytest.mark.parametrize("decades", [0.01, 3, 300])
def test_the_threshold_is_right_whatever_the_hint(method, decades):
    values = 10 ** (-decades * np.random.default_rng(0).random(40_000))
    expected = threshold(values, 9000, method)
    engine = cpu(2).engine(LAYOUT, 4, 0)
    v, out = loaded(engine, values), engine.buffer(9000)
    for factor in (0, 1, 0.97, 1.03, 0.5, 2, 1e-20, 1e20, -1, np.inf, np.nan):
        engine.write_registers(THRESHOLD, [factor * expected])
        engine.compress(v, out, 9000, method, 0)
        assert engine.read_registers()[THRESHOLD] == pytest.approx(expected, rel=1e-12, abs=0)
        assert out.count[0] == 9000


@pytest.mark.parametrize("largest", [1.0, 1.04, 1.3, 50.0])
@pytest.mark.parametrize("norm_factor", [0, 1, 10, np.nan])
def test_the_threshold_is_right_where_magnitudes_crowd_around_it(largest, norm_factor):
    rng = np.random.default_rng(1)
    values = rng.choice([0.16, 0.41, 0.99, 1.0], 60_000)
    values[7000:9000:3] *= largest  # so that a second survey has pieces to skip
    engine = cpu(2).engine(LAYOUT, 4, 0)
    v = loaded(engine, values)
    for m in (int(values.sum() / level) for level in (1.2, 1.002, 0.995, 0.97)):
        expected, out = threshold(values, m, "systematic"), engine.buffer(m)
        for hint in (0.96, 1, 1.05):
            engine.write_registers(THRESHOLD, [hint * expected])
            engine.write_registers(NORM, [norm_factor * m * expected])
            engine.compress(v, out, m, "systematic", 0)
            found = engine.read_registers()
            assert found[THRESHOLD] == pytest.approx(expected, rel=1e-12, abs=0)
            assert found[NORM] == pytest.approx(values.sum(), rel=1e-12)


@pytest.mark.parametrize("dtype", [float, pytest.param(complex, marks=pytest.mark.slow)])
@pytest.mark.parametrize("n_keys", [1, 3, 40, 2000])
@pytest.mark.parametrize("n", [1, 16, 17, 63, 1024, 1025, 5000])
def test_equal_keys_are_summed_in_the_order_of_the_list(n, n_keys, dtype):
    rng = np.random.default_rng(n)
    keys = rng.integers(n_keys, size=n, dtype=np.uint64)
    values = (
        rng.normal(size=n) * 10.0 ** rng.integers(-8, 8, n) * (1 - 3j if dtype is complex else 1)
    )
    expected = np.zeros(n_keys, dtype)
    np.add.at(expected, keys, values)
    engine = cpu().engine(Layout(2**64, np.dtype(dtype)), 0, 0)
    engine.combine(keys, values, out := engine.buffer(n))
    np.testing.assert_array_equal(engine.view(out)[0], expected.nonzero()[0])
    np.testing.assert_array_equal(engine.view(out)[1], expected[expected != 0])


def hopping(stray):
    """Three terms, of which the second sends one column to the row of the column before."""
    source = (
        "Entry entry(Key c, int k) const { return {c + 5 * k - (k == 1 && c == stray), k + 1}; }"
    )
    params = {"stray": np.uint64(stray)}
    return fri.CppOperator(source, 2**64, 3, params=params, order="terms")._terms[0].columns


@pytest.mark.parametrize("threads", [1, 2])
def test_one_row_out_of_order_is_found_wherever_the_ranges_are_cut(threads):
    n = 9000
    engine = cpu(threads).engine(LAYOUT, 0, 0)
    x, out = loaded(engine, np.ones(n)), engine.buffer(n + 10)
    engine.multiply(hopping(n), x, out)
    assert engine.view(out)[1].sum() == 6 * n
    with pytest.raises(ValueError) as expected:
        raise_fault(Fault.ORDER)
    # The cuts are at sampled columns, which are 512 apart.
    near_cuts = [i + shift for i in range(512, n, 512) for shift in range(-12, 13)]
    for stray in (*range(1, 40), *near_cuts, *range(n - 40, n)):
        with pytest.raises(ValueError, match=re.escape(str(expected.value))):
            engine.multiply(hopping(stray), x, out)


@pytest.mark.parametrize("n_clusters", [2, 5, 400])
def test_terms_are_summed_across_wide_gaps(n_clusters):
    rng = np.random.default_rng(n_clusters)
    clusters = rng.integers(2**63, size=n_clusters, dtype=np.uint64)
    keys = np.unique(
        rng.choice(clusters, 50_000) + rng.integers(10**5, size=50_000, dtype=np.uint64)
    )
    values = rng.integers(1, 9, len(keys)).astype(float)
    engine = cpu(2).engine(LAYOUT, 0, 0)
    x, out = engine.buffer(len(keys)), engine.buffer(3 * len(keys))
    engine.load(x, keys, values)
    engine.multiply(hopping(0), x, out)
    rows = np.concatenate([keys, keys + 5, keys + 10])
    expected = combine(rows, np.concatenate([values, 2 * values, 3 * values]))
    for found, wanted in zip(engine.view(out), expected, strict=True):
        np.testing.assert_array_equal(found, wanted)


@pytest.mark.parametrize("dtype", [float, pytest.param(np.float32, marks=pytest.mark.slow)])
@pytest.mark.parametrize("spins", [2, 50, 64])
def test_a_tabulated_guide_scales_vectors_of_any_length(spins, dtype):
    guide, rng = fri.models.Ising2D(spins).guide(), np.random.default_rng(spins)
    extremes = np.array([0, 2**64 - 1, 2**64 // 3, 2**64 // 3 * 2], np.uint64)
    engine = cpu().engine(Layout(2**spins, np.dtype(dtype)), 0, 0)
    for n in (*range(50), 508, 512, 516, 1100):
        keys = np.append(extremes, rng.integers(2**64, size=n, dtype=np.uint64))
        keys = np.unique(keys >> 64 - spins)
        values, weights = rng.normal(size=len(keys)).astype(dtype), guide._evaluate(keys)
        for rule, scale in [(Rule.GUIDE, np.multiply), (Rule.UNGUIDE, np.divide)]:
            engine.load(v := engine.buffer(len(keys)), keys, values)
            engine.transform(Scaling(rule, guide), v, v)
            np.testing.assert_array_equal(engine.view(v)[1], scale(values, weights.astype(dtype)))


def test_a_users_guide_may_name_a_parameter_as_the_built_in_one_does():
    table, source = (
        np.arange(1.0, 5),
        "Value weight(Key key) const { return guide_table[key & 3]; }",
    )
    guide = fri.CppFunction(source, params={"guide_table": table})
    engine = cpu().engine(LAYOUT, 0, 0)
    engine.transform(Scaling(Rule.GUIDE, guide), v := loaded(engine, np.ones(40)), v)
    np.testing.assert_array_equal(v.values, np.tile(table, 10))


@pytest.mark.parametrize("n", [1, 2, 15, 17, 127, 129, 5000, 150_000])
@pytest.mark.parametrize("spread", [1, 5, 3000])
def test_keys_that_differ_only_in_the_bits_that_tags_drop(n, spread):
    rng = np.random.default_rng(n)
    clusters = rng.integers(2**64 - spread, size=7, dtype=np.uint64)
    keys = rng.choice(clusters, n) + rng.integers(spread, size=n, dtype=np.uint64)
    values = rng.integers(-2, 3, n).astype(float)  # so that sums are exact, and many cancel
    engine = cpu(2).engine(LAYOUT, 0, 0)
    out = engine.buffer(n)
    engine.combine(keys, values, out)
    for found, expected in zip(engine.view(out), combine(keys, values), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_the_vectorised_exponential_is_within_rounding_of_numpys():
    rng = np.random.default_rng(0)
    edges = [0, 1e-300, -745.1, -745.2, -708.4, 709.7, 709.8, 1e5, -1e5, np.inf, -np.inf, np.nan]
    x = np.concatenate([edges, rng.normal(size=5000), rng.uniform(-750, 715, 5000)])
    engine = cpu().engine(LAYOUT, 0, 0)
    v = loaded(engine, np.ones(len(x)))
    engine.transform(Scaling(Rule.EXPONENTIAL, Table(x)), v, v)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(v.values, np.exp(x), rtol=2**-51, atol=5e-324)


def test_a_column_longer_than_a_list_is_not_lost():
    source = "Entry entry(Key c, int k) const { return {k + c, 1}; }"
    columns = fri.CppOperator(source, 10**6, 100_000)._terms[0].columns
    engine = cpu(2).engine(LAYOUT, 0, 0)
    out = engine.buffer(100_002)
    engine.multiply(columns, loaded(engine, np.ones(3)), out)
    np.testing.assert_array_equal(engine.view(out)[1], np.convolve(np.ones(100_000), np.ones(3)))


@pytest.mark.parametrize("order", ORDERS)
def test_a_fault_in_a_replayed_step_stops_it_and_overruns_nothing(order):
    backend = cpu(3)
    replica = Replica(backend, Case(order, m=40_000))
    probe = Replica(backend, Case(order, m=40_000))
    probe.step()
    replica.v.capacity = capacity = int(probe.v.count[0]) + 1  # enough for the first step alone
    replica.v.keys[capacity:], replica.v.values[capacity:] = 7, 7
    with pytest.raises(RuntimeError) as expected:
        raise_fault(Fault.CAPACITY)
    with pytest.raises(RuntimeError, match=str(expected.value)):
        backend.program([(replica.engine, replica.step)])(5)
    assert len(replica.engine.fetch()) == 1
    assert (replica.v.keys[capacity:] == 7).all() and (replica.v.values[capacity:] == 7).all()
