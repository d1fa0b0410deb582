"""Finding the total momentum of the ground state, which an open shell leaves in doubt."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from .._operators.operator import Operator
from ._hubbard_waves import Momenta
from ._lattice_levels import Levels, smallest

_STRINGS = 16  # of one spin, for each momentum
_LISTED_ENTRIES = 2**21
_LEAST_MARGIN = 0.1  # of a second-order correction


class FreeStates:
    """The determinants of lowest kinetic energy, for each total momentum."""

    def __init__(self, momenta: Momenta, energies: np.ndarray, n_up: int, n_down: int) -> None:
        self._difference = momenta.difference
        self._up, self._down = (self._fill(energies, count) for count in (n_up, n_down))

    def lowest_energy(self, momentum: int) -> float:
        """Infinite if no determinant has this momentum."""
        return float(self._energies(momentum).min())

    def lowest(self, momentum: int, count: int) -> np.ndarray:
        """The bits of about `count` determinants."""
        energies = self._energies(momentum)
        count = min(count, int(np.isfinite(energies).sum()))
        k, up, down = np.unravel_index(smallest(energies.ravel(), count), energies.shape)
        strings = self._up[1][k, up], self._down[1][self._difference[momentum, k], down]
        return (np.concatenate([part[:, None] >> self._places() for part in strings], 1) & 1) == 1

    def _places(self) -> np.ndarray:
        return np.arange(len(self._difference)).astype(object)

    def _energies(self, momentum: int) -> np.ndarray:
        """By the up electrons' momentum, their string, and the down electrons' string."""
        return self._up[0][:, :, None] + self._down[0][self._difference[momentum], None, :]

    def _fill(self, energies: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The lowest strings of one spin by momentum, and their energies, an orbital at a time."""
        shape = (count + 1, len(energies), _STRINGS)  # the first axis counts electrons
        best, strings = np.full(shape, np.inf), np.zeros(shape, object)
        best[0, 0, 0] = 0
        for orbital, energy in enumerate(energies):
            before = self._difference[:, orbital]
            sums = np.concatenate([best[1:], best[:-1, before] + energy], axis=2)
            choices = np.concatenate([strings[1:], strings[:-1, before] | 1 << orbital], axis=2)
            order = np.argsort(sums, axis=2, kind="stable")[:, :, :_STRINGS]
            best[1:], strings[1:] = (np.take_along_axis(a, order, 2) for a in (sums, choices))
        return best[count], strings[count]


class Candidates:
    """The lowest levels of one sector, as far as a small space tells."""

    def __init__(self, H: Operator, sign: float, levels: Levels) -> None:
        self.levels, self.estimates = levels, levels.energies + levels.corrections
        self.first = int(self.estimates.argmin())
        self.lowest = float(self.estimates[self.first])
        self._H, self._sign = H, sign

    def twins_among(self, other: "Candidates") -> np.ndarray:
        """Which of the other's levels are degenerate with the lowest here."""
        is_equal = abs(other.estimates - self.lowest) <= 1e-9 * abs(self.lowest)
        is_close = self._close_among(other)
        if not (is_close & ~is_equal).any():
            return is_equal
        own = self._fingerprints[self.first]
        is_alike = (abs(other._fingerprints - own) < 1e-6 * abs(own)).all(axis=1)
        return is_equal | (is_close & is_alike)

    def rivals_among(self, other: "Candidates") -> np.ndarray:
        """Which of the other's levels could lie below the lowest here, once all keys count."""
        return self._close_among(other) & ~self.twins_among(other)

    def _close_among(self, other: "Candidates") -> np.ndarray:
        correction = self.levels.corrections[self.first]
        margins = abs(other.levels.corrections - correction) + _LEAST_MARGIN * abs(correction)
        return other.estimates - self.lowest < margins

    @cached_property
    def _fingerprints(self) -> np.ndarray:
        """For each level, ‖Hv‖ and ‖H²v‖, or NaN if they are out of reach.

        v is the level's part in the lowest kinetic shell. Unlike the small space, these respect
        every symmetry of the lattice, such as those that make 4×4 a hypercube and join levels of
        different momenta.
        """
        H, sign, keys = self._H, self._sign, self.levels.keys
        assert H._diagonal is not None
        diagonal = sign * H._diagonal._evaluate(keys)
        shell = diagonal <= diagonal.min() + 1e-9 * np.ptp(diagonal)
        keys, images = keys[shell], self.levels.vectors[shell]
        weights = (images**2).sum(axis=0)
        images = images / np.sqrt(np.where(weights > 0.01, weights, np.nan))
        norms = np.full((len(weights), 2), np.nan)
        for order in range(2):
            if sum(term.columns.capacity(len(keys)) for term in H._terms) > _LISTED_ENTRIES:
                break
            keys, image = H._slice(keys)
            images = image @ images
            norms[:, order] = np.linalg.norm(images, axis=0)
        return norms


def search_sectors(
    floors: Mapping[int, float], solve: Callable[[int], Candidates], n_electrons: int
) -> dict[int, Candidates]:
    """Solve the sectors that may hold the ground state, given the lowest diagonal entry of each.

    The rest would need more correlation energy than any of these, by the share of eight electrons.
    """
    solved: dict[int, Candidates] = {}
    best, correlation, allowance = np.inf, 0.0, 1 + 8 / max(8, n_electrons)
    for momentum in sorted(floors, key=lambda momentum: round(floors[momentum], 9)):
        if floors[momentum] - allowance * correlation >= best:
            break
        solved[momentum] = solve(momentum)
        energy = solved[momentum].lowest
        best, correlation = min(best, energy), max(correlation, floors[momentum] - energy)
    return solved
