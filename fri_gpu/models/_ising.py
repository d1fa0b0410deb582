"""The transfer matrix of the two-dimensional Ising model."""

from typing import Any

import numpy as np

from .._arrays import Array
from .._backends.functor import AsKey, Functor
from .._backends.operands import Columns, Context, Entries
from .._checks import number, real_number, warn, whole_number
from .._operators.columns import Term
from .._operators.observables import Observable, range_sums
from .._operators.operator import Hints, Operator
from .._operators.weights import Weight
from .._statistics import Estimate, choose_discard, diagnose, estimate
from .._vector import SparseVector
from ._ising_guide import IsingGuide, boltzmann_weights

_LARGEST_EXPONENT = 300.0
_FIELD_STEP = 1e-9


class Ising2D(Operator):
    """K[2i mod 2^ℓ + b, i] = exp(s(s′ + s″ + B)/T), which adds one spin to a helical strip.

    Bit b of a key is the spin 2b − 1. s is the top spin of column i, s′ the next, and s″ the new
    one, b. The dominant eigenvalue is the partition function per spin.

    Parameters
    ----------
    spins
        ℓ, the width of the strip, from 2 to 64.
    temperature, field
        T and B, in units of the coupling.
    differentiate
        Whether to add 10⁻⁹i to B/T. The imaginary parts of a run are then the derivatives of the
        real ones, from which `magnetization` is found. Values are complex, so steps are slower.
    """

    def __init__(
        self,
        spins: int,
        temperature: float = 2.2,
        field: float = 0.01,
        *,
        differentiate: bool = False,
    ) -> None:
        self.spins = whole_number(spins, "spins", 2, 64)
        self.temperature = real_number(temperature, "temperature", positive=True)
        self.field = real_number(field, "field")
        lowest = (2 + abs(self.field)) / _LARGEST_EXPONENT
        if self.temperature < lowest:
            raise ValueError(
                f"temperature={self.temperature:g} makes the weights exp(±(2 + |field|)/T) "
                f"overflow: use at least {lowest:.3g}"
            )
        if not isinstance(differentiate, bool | np.bool_):
            raise TypeError(f"differentiate must be True or False; got {differentiate!r}")
        self.differentiate = bool(differentiate)
        reduced_field = self.field / self.temperature + (1j * _FIELD_STEP if differentiate else 0)
        columns = _IsingColumns(self.spins, boltzmann_weights(1 / self.temperature, reduced_field))
        terms = [Term(columns, holds_diagonal=True)]
        super().__init__(2**self.spins, terms, is_complex=self.differentiate)

    @property
    def top_spin_up(self) -> Observable:
        """f, the share of the eigenvector's sum on keys whose top spin is up."""
        return range_sums([self.shape[0] // 2], self.shape[0])

    @property
    def histogram(self) -> Observable:
        """The shares of 256 equal ranges of keys, or of each key if there are fewer."""
        size, bins = self.shape[0], min(256, self.shape[0])
        return range_sums(range(0, size, size // bins), size, (bins,))

    def guide(self, strength: float = 0.75) -> Weight:
        """ψ ≈ (the left eigenvector)^strength, to give to `eigs` as `guide`.

        It is fitted to an exact strip of at most 12 spins at this temperature and field.
        A strength of 1 is best for the eigenvalue. Observables are reweighted by 1/ψ, so they are
        less noisy under a weaker guide. The default serves both.
        """
        if np.ndim(strength):
            raise TypeError("this method makes the guide, so call it: guide=ising.guide()")
        if not 0 <= real_number(strength, "strength") <= 1:
            raise ValueError(f"strength must lie between 0 and 1; got {strength}")
        return IsingGuide(self.spins, self.temperature, self.field, strength)

    def free_energy(self, eigenvalue: Estimate | float) -> Estimate:
        """−T log λ, the free energy per spin, from the dominant eigenvalue."""
        if not isinstance(eigenvalue, Estimate):
            eigenvalue = Estimate(number(eigenvalue, "eigenvalue"), 0.0)
        eigenvalue = eigenvalue._map(np.real, np.ones_like)
        if not np.all(eigenvalue.mean > 0):
            raise ValueError(f"eigenvalue must be the dominant one, above zero; got {eigenvalue}")
        temperature = self.temperature
        return eigenvalue._map(lambda x: -temperature * np.log(x), lambda x: -temperature / x)

    def magnetization(self, result: Any) -> Estimate:
        """∂ log λ/∂(B/T), the mean spin deep inside the strip, from a run of `eigs` on this model.

        The model needs `differentiate=True`. Each entry's phase then sums the spins that its
        ancestors left behind, and the eigenvalue's phase is the rate at which that sum grows.
        This is forward walking. As the sums spread the noise grows, so a larger m helps more than
        more steps do.
        """
        if not self.differentiate:
            raise ValueError(
                "magnetization needs the derivative in the field: make the model with "
                "Ising2D(..., differentiate=True), and run eigs on that"
            )
        settings = getattr(getattr(result, "_record", None), "settings", {})
        is_own = settings.get("operator") == repr(self) and settings.get("which") == "LM"
        if not is_own or "eigenvalue" not in result.history:
            raise ValueError(f'result must come from eigs on {self!r}, with k=1 and which="LM"')
        # The phase settles later than the eigenvalue, and is too small for eigs to examine.
        spins = np.atleast_2d(np.angle(result.history["eigenvalue"])) / _FIELD_STEP
        spins = spins[:, max(result.discard, choose_discard(spins)) :]
        for doubt in diagnose(spins, name="the magnetization", resolution=1e-9, scale=1.0):
            warn(doubt)
        return estimate(spins)

    def _describe(self) -> dict[str, Any]:
        settings = {"spins": self.spins, "temperature": self.temperature, "field": self.field}
        return settings | ({"differentiate": True} if self.differentiate else {})

    def _start(self, which: str) -> SparseVector:
        if which != "LM":
            return super()._start(which)
        # The two ordered states. From one alone, a cold strip would never find the other.
        return SparseVector([0, self.shape[0] - 1], [0.5, 0.5])

    def _hints(self, which: str, start: SparseVector) -> Hints:
        # Truncation never leaves an ordered state. All spins down gives the paper's result.
        all_down = SparseVector([0], [1.0]) if which == "LM" else None
        return Hints(positive=which != "SR", truncation_start=all_down)


class _IsingColumns(Columns):
    max_entries = 2
    order = "shift"

    def __init__(self, spins: int, weights: np.ndarray) -> None:
        self._mask, self._top_shift, self._weights = 2**spins - 1, spins - 2, weights
        params = {"mask": AsKey(self._mask), "top_shift": spins - 2, "weights": tuple(weights.flat)}
        self.functor = Functor.from_file("models/ising.h", params)

    def entries(self, keys: Array, magnitudes: Array, context: Context) -> Entries:
        rows = (keys << 1 & self._mask)[:, None] | np.arange(2, dtype=np.uint64)
        values = self._weights[keys >> self._top_shift]
        return Entries(rows.ravel(), values.ravel(), np.repeat(np.arange(len(keys)), 2))
