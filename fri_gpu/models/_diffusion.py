"""Interacting particles that diffuse on a torus."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import to_host
from .._checks import real_number, whole_number
from .._operators.observables import Observable, inner_products
from .._operators.operator import Operator
from .._operators.weights import Weight
from .._vector import SparseVector, as_values
from ._diffusion_columns import Radial
from ._diffusion_modes import ModeSpace
from ._diffusion_operators import FokkerPlanck, Generator, SteadySystem
from ._diffusion_potential import Mode, Potential, turned
from ._diffusion_sectors import ModeLattice, list_sectors, square_of_modes

_NEGLIGIBLE = 1e-8
_GUIDED_SQUARES = 1024


class PeriodicDiffusion:
    """dx = −∇U dt + √2 dW for ℓ particles in [−1, 1)², with U = Σ_j V(xʲ) + Σ_{j<k} W(xʲ − xᵏ).

    Operators act on the coefficients v(α) of e^{iπα·x}, where α has a pair of integers for each
    particle.

    Parameters
    ----------
    particles
        ℓ, from 1 to 32.
    external
        a, for V = a·cos(2πx₁)cos(2πx₂). Or a dict {(s₁, s₂): V̂(s)}, for V = Σ V̂(s)e^{iπs·x},
        which must be real: V̂(−s) is the conjugate of V̂(s).
    coupling
        c, for W = c·cos(πx₁)cos(πx₂), or such a dict. A negative c attracts.
    n_modes
        N. The box holds the modes with every |αᵢ| < N.
    symmetry
        None, or one key for each orbit of a group, which holds the sum over the orbit.
        "exchange" reaches the vectors that exchanging particles leaves unchanged. Of those, "even"
        and "odd" reach the ones with v(−α) = ±v(α), and "square" the ones that all rotations and
        reflections of the square leave unchanged.
    """

    def __init__(
        self,
        particles: int,
        external: float | Mapping[Mode, complex] = 0.5,
        coupling: float | Mapping[Mode, complex] = -2.0,
        n_modes: int = 51,
        symmetry: str | None = None,
    ) -> None:
        self.particles = whole_number(particles, "particles", 1, 32)
        self.n_modes = whole_number(n_modes, "n_modes", 2, 2048)
        self._potential = Potential(self.particles, external, coupling, self.n_modes)
        self._space = ModeSpace(self._potential, self.n_modes, symmetry)
        self.symmetry = symmetry
        self.external = self._potential.external if isinstance(external, Mapping) else external
        self.coupling = self._potential.pair if isinstance(coupling, Mapping) else coupling

    def generator(self) -> Operator:
        """Lg = −∇U·∇g + Δg.

        Solvers hold its null vector, the constant, at zero. So which="LR" finds the slowest decay
        in the sectors of the start, and by default the start has a part in each.
        """
        return Generator(self)

    def fokker_planck(self) -> Operator:
        """Lᴴρ = ∇·(ρ∇U) + Δρ. With which="LR" it gives the steady state, with v(0) = 1."""
        return FokkerPlanck(self)

    def steady_system(self) -> tuple[Operator, SparseVector]:
        """A and b for `solve`: −Lᴴv = 0 in every row but that of α = 0, which says v(0) = 1."""
        self._require_steady_state()
        return -SteadySystem(self), self.mode([(0, 0)] * self.particles) * math.pi**2

    def mode(self, alpha: Sequence[Mode]) -> SparseVector:
        """e^{iπα·x}, given a pair of integers for each particle. With symmetry, its projection."""
        try:
            modes = np.array([alpha])
        except ValueError:
            modes = np.array([])
        if modes.shape != (1, self.particles, 2) or modes.dtype.kind not in "iu":
            example = [(1, 0)] + [(0, 0)] * (self.particles - 1)
            raise ValueError(
                f"a mode needs one pair of integers for each of the {self.particles} particles, "
                f"such as {example}; got {alpha!r}"
            )
        if not self._space.is_inside(modes.astype(float)).all():
            raise ValueError(
                f"the mode {alpha!r} lies outside the box, where every |αᵢ| < {self.n_modes}: "
                "choose a lower mode, or raise n_modes"
            )
        vector = self._space.vector(modes.astype(int), np.ones(1))
        if not vector.nnz:
            raise ValueError(
                f"symmetry='odd' cancels the mode {alpha!r}, since α → −α only exchanges its "
                "particles: use symmetry='even', or another mode"
            )
        return vector

    def sectors(self) -> dict[str, SparseVector]:
        """A start in each set of modes that the operators never leave, by name.

        The name is the sector's lowest mode, without the last particles if they have (0, 0). Of
        sectors that a symmetry of the potential gives the same spectrum, one is listed.
        """
        return dict(self._sectors)

    def guide(self, strength: float = 1.5) -> Weight:
        """ψ(α) = (1 + |α|²/4)^(−strength), level from |α| = 32, to give as `guide`.

        It spends the m entries on low modes, which eases the sign problem. A strength above 2
        makes the high modes of `marginal` noisy.
        """
        if not 0 <= real_number(strength, "strength") <= 10:
            raise ValueError(f"strength must be from 0 to 10; got {strength}")
        return Radial(self._space, (1 + np.arange(_GUIDED_SQUARES + 1) / 4) ** -strength)

    @cached_property
    def marginal_modes(self) -> list[Mode]:
        """The modes of `marginal`, (0, 0) first: all those whose coefficient can exceed 1e-8."""
        reach = min(self.n_modes - 1, self._potential.marginal_reach(_NEGLIGIBLE))
        lattice = ModeLattice(self._potential.external)
        return [mode for mode in square_of_modes(reach) if lattice.reduce(*mode) == (0, 0)]

    @cached_property
    def marginal(self) -> Observable:
        """One particle's density: v(α, 0, …, 0) for each of `marginal_modes`.

        It is averaged over which particle has α.
        """
        self._require_steady_state()
        space, alone = self._space, np.eye(self.particles, dtype=int)[:, :, None]
        vectors = []
        for mode in self.marginal_modes:
            # A key holds the sum over its orbit, which has this many modes for each particle.
            images = len({tuple(turned(mode, turn)) for turn in space.turns}) or 1
            shared = self.particles if self.symmetry and any(mode) else 1
            weights = np.full(self.particles, 1 / (self.particles * images * shared))
            vectors.append(space.vector(alone * mode, weights))
        return inner_products(vectors, space.size, (len(vectors),))

    def free_energy(self, marginal: Any, x1: Any, x2: Any) -> Any:
        """F(x) = −log Σ_α v(α, 0, …, 0)e^{iπα·x}, for a density of mean 1.

        Parameters
        ----------
        marginal
            The measured values of `marginal`, such as `result.observables["rho"].mean`.
        x1, x2
            Numbers, or arrays that broadcast together.
        """
        values = to_host(as_values(marginal, "marginal"))
        if values.shape != (len(self.marginal_modes),):
            raise ValueError(
                f"marginal must hold the {len(self.marginal_modes)} values of this model's "
                f"`marginal`, not have shape {values.shape}"
            )
        if not values[0]:
            raise ValueError("marginal has v(0) = 0, so it is no density: use fokker_planck()")
        x1, x2 = np.broadcast_arrays(_coordinates(x1, "x1"), _coordinates(x2, "x2"))
        density = np.zeros(x1.shape)
        for (s1, s2), value in zip(self.marginal_modes, values / values[0], strict=True):
            if value:
                density += (value * np.exp(1j * math.pi * (s1 * x1 + s2 * x2))).real
        if not (density > 0).all():
            worst = np.argmin(density)
            raise ValueError(
                f"the measured density is {density.flat[worst]:.3g} at ({x1.flat[worst]:.3g}, "
                f"{x2.flat[worst]:.3g}), so it has no logarithm there: raise m or n_iter to lower "
                "its noise, or n_modes if the box cuts it off"
            )
        return -np.log(density)

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self._describe().items())
        return f"PeriodicDiffusion({settings})"

    @cached_property
    def _sectors(self) -> dict[str, SparseVector]:
        return list_sectors(self._potential, self._space)

    def _describe(self) -> dict[str, Any]:
        names = ("particles", "external", "coupling", "n_modes", "symmetry")
        return {name: repr(getattr(self, name)) for name in names}

    def _require_steady_state(self) -> None:
        if self.symmetry == "odd":
            raise ValueError("the steady state is even, so symmetry='odd' cancels it: use 'even'")


def _coordinates(x: Any, name: str) -> np.ndarray:
    values = to_host(as_values(x, name))
    if values.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    return values
