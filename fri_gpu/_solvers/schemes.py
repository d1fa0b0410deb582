"""The matrices K that eigs iterates, for an operator A = D + R with diagonal D."""

from collections.abc import Callable
from dataclasses import dataclass

from .._backends.layout import Buffer
from .._checks import real_number
from .._operators.operator import Operator
from .._operators.scaling import Rule, Scaling
from .product import Product, multiple_of
from .workspace import Workspace


@dataclass(frozen=True)
class SplitStep:
    """The paper's propagator K = e^{εD/2}(I + εR)e^{εD/2}, to give as `step`.

    The eigenvalue reported is log(Λ)/ε, where Λ is K's. It has an error of order ε.
    """

    epsilon: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "epsilon", real_number(self.epsilon, "epsilon", positive=True))


@dataclass(frozen=True)
class Shape:
    """The size of the vectors that a scheme is applied to, and how their columns are treated."""

    n_columns: int
    m: int
    initiator: float | None = None

    def of(self, space: Workspace, A: Operator, diagonal: Scaling | None) -> Product:
        return Product(space, A._terms, diagonal, self.n_columns, self.m, self.initiator)


class Linear:
    """K = a·I + b·A, which has A's eigenvectors."""

    def __init__(
        self, space: Workspace, A: Operator, shape: Shape, a: complex = 0.0, b: complex = 1.0
    ) -> None:
        diagonal = Scaling(Rule.AFFINE, A._diagonal, a=a, b=b) if a else multiple_of(A._diagonal, b)
        self.product, self._b = shape.of(space, A, diagonal), b

    def __call__(self, x: Buffer, v: Buffer) -> None:
        self.product(x, v, self._b)


class SemiImplicit:
    """K = I + ε(A − λ)/(1 + ε(λ − D)₊), with λ in a register, and ε < 0 for the left end.

    At the right λ its fixed point is A's eigenvector, whatever ε. The divisor damps keys whose
    diagonal is far from λ, so ε is limited by R alone. `before_division` is shown the vector
    y = damping·x + ε(A − λ)x, from which uᴴAx follows.
    """

    def __init__(self, space: Workspace, A: Operator, shape: Shape, epsilon: float) -> None:
        self._space, self.epsilon = space, epsilon
        self.slot = space.registers(space.layout.parts)
        split = A._split()
        explicit, self.damping, self._undamping = (
            Scaling(rule, split._diagonal, b=epsilon, slot=self.slot)
            for rule in (Rule.EXPLICIT, Rule.DAMPING, Rule.UNDAMPING)
        )
        self.before_division: list[Callable[[Buffer], None]] = []
        self.product = shape.of(space, split, explicit)

    def __call__(self, x: Buffer, v: Buffer) -> None:
        self.product(x, v, self.epsilon)
        for stage in self.before_division:
            stage(v)
        self._space.engine.transform(self._undamping, v, v)


class Split:
    """K = e^{εD/2}(I + εR)e^{εD/2}. It overwrites x."""

    def __init__(self, space: Workspace, A: Operator, shape: Shape, epsilon: float) -> None:
        self._space, self._epsilon = space, epsilon
        split = A._split()
        listed = split._diagonal and split._diagonal._exponential(epsilon / 2)
        self._half = multiple_of(listed) or Scaling(
            Rule.EXPONENTIAL, split._diagonal, b=epsilon / 2
        )
        self.product = shape.of(space, split, None)
        self.product.capacity += shape.n_columns

    def __call__(self, x: Buffer, v: Buffer) -> None:
        self._space.engine.transform(self._half, x, x)
        self.product(x, v, self._epsilon, [(1.0, x)])
        self._space.engine.transform(self._half, v, v)
