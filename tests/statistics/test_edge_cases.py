"""Short, constant and badly scaled series, bad input, and the symmetries of the analysis."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fri_gpu._errors import ConvergenceError
from fri_gpu._statistics import (
    autocorrelation,
    choose_discard,
    diagnose,
    estimate,
    replica_estimate,
)
from tests.statistics.processes import ar1

# An overflow or a 0/0 inside NumPy would reach the user as a warning.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

any_series = st.builds(
    lambda seed, tau, replicas, steps: ar1(np.random.default_rng(seed), tau, (replicas, steps)),
    st.integers(0, 2**32),
    st.sampled_from([0.3, 1, 20]),
    st.integers(1, 4),
    st.integers(2, 400),
)


def close(value, expected, tolerance=1e-9):
    return np.allclose(value, expected, rtol=tolerance, atol=0)


@settings(max_examples=30)
@given(any_series, st.floats(-1e4, 1e4), st.sampled_from([-1, 0.3, 1e200, -1e-200, 3 - 4j]))
def test_shift_and_scale(series, shift, scale):
    moved = (series + shift) * scale
    before, after = estimate(series), estimate(moved)
    assert abs(after.mean / scale - shift - before.mean) < 1e-10
    assert close([after.stderr / abs(scale), after.tau], [before.stderr, before.tau], 1e-6)
    assert choose_discard(moved) == choose_discard(series)
    assert diagnose(moved, name="x") == diagnose(series, name="x")


@settings(max_examples=20)
@given(any_series)
def test_order_of_replicas_and_direction_of_time_do_not_matter(series):
    assert close(estimate(series[::-1, ::-1]).interval(), estimate(series).interval())


@settings(max_examples=20)
@given(any_series, st.sampled_from([-2, 1e200, 1e-200, 1j]))
def test_common_factor_cancels_in_a_ratio(series, factor):
    bottom = 6 + series[::-1, ::-1]
    before, after = estimate(series, bottom), estimate(factor * series, factor * bottom)
    assert close([after.mean, after.stderr], [before.mean, before.stderr])


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_autocorrelation_and_replicas_at_extreme_scales(scale):
    series = ar1(np.random.default_rng(0), 3, (100,))
    assert np.allclose(autocorrelation(scale * series), autocorrelation(series))
    assert close(replica_estimate(scale * series).stderr / scale, series.std(ddof=1) / 10)


@pytest.mark.parametrize("value", [0.0, 0.1, -1e200, 1e-200, 0.1 + 0.7j])
@pytest.mark.parametrize("shape", [(1, 2), (3, 1), (3, 777)])
def test_constant_series_is_exact(value, shape):
    series = np.full(shape, value)
    result = estimate(series)
    assert (result.mean, result.stderr, result.tau) == (value, 0, 1)
    assert result.interval() == (value, value)
    assert choose_discard(series) <= shape[1] // 2
    assert diagnose(series, name="x") == []
    assert list(autocorrelation(series)) == [1] + [0] * (shape[1] - 1)


def test_one_sample_has_an_unknown_error():
    for result in (estimate([[2.5]]), replica_estimate([2.5])):
        assert (result.mean, result.interval()) == (2.5, (-np.inf, np.inf))
    assert "one sample" in diagnose([[2.5]], name="x")[0]


@pytest.mark.parametrize("steps", range(2, 9))
def test_short_series_has_an_error_and_a_warning(steps):
    series = np.random.default_rng(steps).normal(size=(1, steps))
    assert 0 < estimate(series).stderr < np.inf
    assert "too short" in diagnose(series, name="x")[0]


@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32, np.complex64])
def test_narrow_types_are_summed_in_double_precision(dtype):
    series = np.random.default_rng(1).uniform(0, 100, (1, 5000)).round(1).astype(dtype)
    assert close(estimate(series).mean, series.astype(complex).mean(), 1e-14)


@pytest.mark.parametrize("replicas", [1, 128])
def test_long_series_is_not_copied(replicas):
    series = np.random.default_rng(2).uniform(1, 2, (replicas, 2**22 // replicas))
    diagnose(series[:, :100], name="x")  # SciPy's import is not the analysis's memory
    tracemalloc.start()
    choose_discard(series)
    estimate(series)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < series.nbytes / 2


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (([1.0, 2.0],), ValueError, "must have shape"),
        ((np.ones((1, 0)),), ValueError, "empty"),
        (([["a", "b"]],), TypeError, "real or complex"),
        (([[1, 2, 3, np.nan]],), ValueError, "NaN or inf"),
        (([[1, 2, 3, 4]], [[1, 1, 1, np.inf]]), ValueError, "NaN or inf"),
        (([[1, 2, 3, 4]], [[1, 2]]), ValueError, "denominator must have shape"),
        (([[1, 2, 3, 4]], [[1, -1, 1, -1]]), ConvergenceError, "averages to zero"),
        (([[1e200] * 4], [[1e-200] * 4]), ValueError, "overflows"),
    ],
)
def test_bad_series_is_refused(arguments, error, words):
    for function in (estimate, choose_discard, lambda *series: diagnose(*series, name="x")):
        with pytest.raises(error, match=words):
            function(*arguments)


@pytest.mark.parametrize("samples", [1.0, []])
def test_no_replicas_are_refused(samples):
    with pytest.raises(ValueError, match="samples must have shape"):
        replica_estimate(samples)
