"""Sectors: the sets of modes that the potential's terms connect.

Let E be the lattice that the external modes span, and S that of the pair modes. Two modes lie in
one sector if each particle's agree modulo E + S, and their totals agree modulo E.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from .. import _keys
from .._operators.operator import irregular_vector
from .._vector import SparseVector
from ._diffusion_modes import ModeSpace
from ._diffusion_potential import INVERSION, Mode, Potential, turned

Label = tuple[tuple[Mode, ...], Mode]

_MOST_SECTORS = 4000
_START_MODES = (8, 48)  # kept after each round of terms


class ModeLattice:
    """The integer combinations of some modes, with the basis (a, b) and (0, c)."""

    def __init__(self, modes: Iterable[Mode]) -> None:
        a = b = c = 0
        for x, y in modes:
            while x:  # Euclid's algorithm on the first coordinate
                times = a // x
                a, b, x, y = x, y, a - times * x, b - times * y
            c = int(np.gcd(c, y))
        self._a, self._b, self._c = a, b, c

    def reduce(self, x: int, y: int) -> Mode:
        """The same pair for all modes that differ by a member, and (0, 0) for the members."""
        times = x // self._a if self._a else 0
        x, y = x - times * self._a, y - times * self._b
        return x, y % self._c if self._c else y


def square_of_modes(radius: int) -> list[Mode]:
    """The shortest first, and among equals the greatest."""
    modes = itertools.product(range(-radius, radius + 1), repeat=2)
    return sorted(((x, y) for x, y in modes), key=lambda s: (_length([s]), -s[0], -s[1]))


def list_sectors(potential: Potential, space: ModeSpace) -> dict[str, SparseVector]:
    labels = _Labels(potential)
    # α → −α conjugates the spectrum of any real potential, symmetric or not.
    turns = {turn ^ flip for turn in potential.turns for flip in (0, INVERSION)}
    seen: set[Label] = set()
    sectors = {}
    for modes in sorted(labels.lowest_modes(space.limit), key=_length):
        if labels.of(modes) not in seen:
            if potential.is_exchangeable:
                modes = tuple(sorted(modes, key=_rank))
            seen |= {labels.of(turned(modes, turn).tolist()) for turn in turns}
            start = low_start(np.array([modes]), potential, space)
            if start.nnz:
                moving = list(modes)
                while len(moving) > 1 and moving[-1] == (0, 0):
                    moving.pop()
                sectors[" ".join(f"({x},{y})" for x, y in moving)] = start
    return sectors


class _Labels:
    """What a sector conserves. Sectors that an exchange of particles relates share a label."""

    def __init__(self, potential: Potential) -> None:
        self._potential = potential
        self._total = ModeLattice(potential.external)
        self._each = ModeLattice([*potential.external, *potential.pair])

    def of(self, modes: Iterable[Mode]) -> Label:
        classes, total_x, total_y = [], 0, 0
        for x, y in modes:
            classes.append(self._each.reduce(x, y))
            total_x, total_y = total_x + x, total_y + y
        if self._potential.is_exchangeable:
            classes.sort()
        return tuple(classes), self._total.reduce(total_x, total_y)

    def lowest_modes(self, limit: int) -> list[tuple[Mode, ...]]:
        """The mode of least |α| for each label, found by adding one particle at a time."""
        singles: dict[Mode, Mode] = {}
        for mode in square_of_modes(min(limit, max(1, self._potential.reach))):
            singles.setdefault(self._total.reduce(*mode), mode)
        lowest: list[tuple[Mode, ...]] = [()]
        for _ in range(self._potential.particles):
            found: dict[Label, tuple[Mode, ...]] = {}
            for mode, others in itertools.product(singles.values(), lowest):
                longer = (*others, mode)
                label = self.of(longer)
                if label not in found or _length(longer) < _length(found[label]):
                    found[label] = longer
                if len(found) > _MOST_SECTORS:
                    raise ValueError(
                        f"this potential has over {_MOST_SECTORS} sectors, too many to list: "
                        "give v0=mode(...) for the one you want"
                    )
            lowest = list(found.values())
        return lowest


def low_start(lowest: np.ndarray, potential: Potential, space: ModeSpace) -> SparseVector:
    """The low modes of a sector, with values that share no symmetry with the operator."""
    modes = lowest
    for count in _START_MODES:
        moved = (modes[:, None] + potential.shifts).reshape(-1, space.particles, 2)
        modes = np.concatenate([modes, moved[space.is_inside(moved)]])
        modes = space.decode(_keys.unique(space.encode(modes))[0])
        squares = (modes**2).sum(axis=(1, 2))
        order = np.argsort(squares, kind="stable")[:count]
        modes, squares = modes[order], squares[order]
    keys, signs = space.canonical(modes)
    wanted = (signs != 0) & (squares > 0)
    start = irregular_vector(_keys.unique(keys[wanted])[0])
    weights = (space.decode(start.keys) ** 2).sum(axis=(1, 2)) ** -2.0
    return SparseVector(start.keys, start.values * weights)


def _rank(mode: Mode) -> tuple[int, int, int]:
    return -_length([mode]), -mode[0], -mode[1]


def _length(modes: Iterable[Mode]) -> int:
    return sum(x * x + y * y for x, y in modes)
