"""Means, error bars and checks for correlated series. Everything here works on plain arrays."""

from ._autocorrelation import autocorrelation
from ._averages import estimate, replica_estimate
from ._burn_in import choose_discard
from ._diagnose import SHIFT, TOO_SHORT, diagnose
from ._estimate import Estimate
from ._extrapolate import extrapolate_to_zero
from ._transient import outlasts_cut

__all__ = [
    "SHIFT",
    "TOO_SHORT",
    "Estimate",
    "autocorrelation",
    "choose_discard",
    "diagnose",
    "estimate",
    "extrapolate_to_zero",
    "outlasts_cut",
    "replica_estimate",
]
