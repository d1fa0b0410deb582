"""The autocorrelation function, for plots."""

import numpy as np
from numpy.typing import ArrayLike

from ._series import as_series, fluctuations


def autocorrelation(series: ArrayLike) -> np.ndarray:
    """ρ(k) = Re⟨x̄_s x_{s+k}⟩/⟨|x|²⟩ for lags 0 to steps − 1, with x the series minus its mean.

    The series has shape (steps,) or (replicas, steps); replicas are pooled. Each sum is divided by
    the number of steps, not of pairs, which damps the noise at long lags. A constant series
    counts as uncorrelated.
    """
    from scipy.fft import irfft, next_fast_len, rfft

    values, _ = as_series(np.atleast_2d(series), None, scalar=True)
    residuals = fluctuations(values, None, blocked=False).sums[0]
    steps = residuals.shape[-1]
    size = next_fast_len(2 * steps, real=True)
    power = sum(abs(rfft(row, size)) ** 2 for row in residuals.reshape(-1, steps))
    covariance = irfft(power, size)[:steps]
    return covariance / covariance[0] if covariance[0] > 0 else np.eye(1, steps)[0]
