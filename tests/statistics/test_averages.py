"""Means, τ and standard errors against exact values and against other packages."""

import math

import emcee
import numpy as np
import pytest
from pyblock.blocking import find_optimal_block, reblock
from scipy import stats

from fri_gpu._statistics import autocorrelation, estimate, replica_estimate
from tests.statistics.processes import ar1, ar2, hidden_slow_mode

# 100 runs of 8000 steps. The median of their τ is uncertain by 2% to 4%. The mean is a little
# higher, because a run whose slowest modes are large by chance takes them at their word.
SHAPE = (100, 8000)


def check_tau(runs, tau, tolerance):
    result = estimate(runs.T[None])
    assert np.median(result.tau) == pytest.approx(tau, rel=tolerance)
    assert np.median(result.stderr**2) == pytest.approx(tau / runs.shape[1], rel=tolerance)


@pytest.mark.parametrize("tau", [0.05, 1 / 3, 1, 5, 40])
def test_tau_of_ar1(tau):
    check_tau(ar1(np.random.default_rng(0), tau, SHAPE), tau, 0.1)


@pytest.mark.parametrize(("a", "b"), [(0.5, 0.3), (1.6, -0.8), (-0.5, 0.3), (0, -0.8)])
def test_tau_of_ar2(a, b):
    check_tau(*ar2(np.random.default_rng(1), a, b, SHAPE), 0.1)


def test_white_noise_does_not_hide_a_slow_mode():
    check_tau(hidden_slow_mode(np.random.default_rng(2), SHAPE), 5.95, 0.2)


@pytest.fixture(scope="module")
def long_run():
    """Long enough to be summed in blocks, of which the last is short."""
    return ar1(np.random.default_rng(3), 10, (1, 2**18 + 1))


def test_tau_agrees_with_emcee(long_run):
    # The two estimates are uncertain by 3.5% and 3%.
    theirs = emcee.autocorr.integrated_time(long_run[0])[0]
    assert estimate(long_run).tau == pytest.approx(theirs, rel=0.15)


def test_stderr_agrees_with_pyblock(long_run):
    levels = reblock(long_run[0])
    best = levels[find_optimal_block(long_run.size, levels)[0]]
    assert estimate(long_run).stderr == pytest.approx(best.std_err, abs=4 * best.std_err_err)
    assert levels[0].std_err < best.std_err / 2


def test_tau_of_many_replicas_summed_in_blocks():
    # About 2000 degrees of freedom make τ uncertain by 3%.
    series = ar1(np.random.default_rng(10), 5, (200, 3001))
    assert estimate(series).tau == pytest.approx(5, rel=0.12)


def test_autocorrelation_agrees_with_emcee(long_run):
    series = long_run[0, :4096]
    assert np.allclose(autocorrelation(series), emcee.autocorr.function_1d(series), atol=1e-12)


def test_autocorrelation_pools_replicas_and_complex_parts():
    real, imag = ar1(np.random.default_rng(4), 3, (2, 4, 5001))
    series = real + 1j * imag
    assert np.allclose(autocorrelation(series)[:5], 0.5 ** np.arange(5), atol=0.03)


@pytest.mark.parametrize("steps", [2, 3, 127, 2**16 + 1, 2**18 + 3])
@pytest.mark.parametrize("where", [0, -1])
def test_no_sample_is_dropped(steps, where):
    top, bottom = np.random.default_rng(5).uniform(1, 2, (2, 2, steps))
    top[where, where] = 1e6
    total = math.fsum(top.ravel())
    assert estimate(top).mean == pytest.approx(total / top.size, rel=1e-13)
    assert estimate(top, bottom).mean == pytest.approx(total / math.fsum(bottom.ravel()), rel=1e-13)


def test_ratio_has_the_error_of_the_delta_method():
    shared, own = ar1(np.random.default_rng(6), 4, (2, 4, 20_000))
    bottom = 5 + shared
    result = estimate(3 * bottom + 0.1 * own, bottom)
    assert result.stderr == pytest.approx(0.1 / 5 * np.sqrt(4 / own.size), rel=0.1)


def test_entries_of_an_array_are_analysed_like_scalars():
    rng = np.random.default_rng(7)
    top = rng.normal(size=(2, 300, 2, 3)) * [1e-200, 1, 1e200j]
    bottom = rng.uniform(1, 2, (2, 300))
    result = estimate(top, bottom)
    for row, column in np.ndindex(2, 3):
        alone = estimate(top[..., row, column], bottom)
        assert np.allclose(result[row, column].interval(), alone.interval(), rtol=1e-10, atol=0)


def test_replica_interval_is_students():
    samples = np.random.default_rng(8).normal(size=5)
    expected = stats.t.interval(0.9, 4, samples.mean(), stats.sem(samples))
    assert replica_estimate(samples).interval(0.9) == pytest.approx(expected)


def test_replicas_that_disagree_set_the_error():
    series = ar1(np.random.default_rng(9), 1, (4, 1000)) + np.arange(4)[:, None]
    assert estimate(series).stderr == pytest.approx(stats.sem(series.mean(axis=1)))
