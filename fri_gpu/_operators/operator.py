"""The operator: a sum of column-wise matrices and a diagonal."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _keys
from .._arrays import namespace, to_host, to_namespace
from .._checks import number, whole_number
from .._memory import require_memory
from .._random import hash_keys, unit_interval
from .._vector import SparseVector, as_values, as_vector, combine
from .columns import DiagonalOf, OffDiagonal, Term, list_entries
from .weights import Constant, Weight, linear_combination

_CHECKED_KEYS = 2**14
_START_KEYS = 4096


@dataclass(frozen=True)
class Hints:
    """What an operator knows that spares a solver from guessing. Solvers find out the rest."""

    # The wanted eigenvector has one sign, so the trial vector is all ones.
    positive: bool = False
    trial: SparseVector | None = None
    # The default v0 for truncation, if its answer depends on where it starts.
    truncation_start: SparseVector | None = None
    # ε for "LR" and "SR", and a first guess of the eigenvalue.
    step: float | None = None
    eigenvalue: float | None = None
    hermitian: bool = False
    # Keys to hold at zero, and keys to keep out of the compression.
    zero_keys: tuple[int, ...] = ()
    exact_keys: tuple[int, ...] = ()
    # Why this start may not lead to the wanted eigenvalue. A run warns of each.
    doubts: tuple[str, ...] = ()


class Operator:
    """A square matrix that is known by its columns, and may be far too large to store.

    Get one from `aslinearoperator`, `FunctionOperator`, `CppOperator` or `models`. Operators can
    be added, subtracted, multiplied by a number and `shifted`. `A @ v` is the exact product,
    computed on the host: a SparseVector for a SparseVector, and an array for an array.

    Attributes
    ----------
    shape
        (n, n), where keys are below n. A model may use only some of them: see `basis`.
    dtype
        float64 or complex128.
    """

    __array_ufunc__ = None  # so that NumPy's scalars and arrays defer to the reflected methods

    def __init__(
        self,
        size: int,
        terms: Sequence[Term],
        diagonal: Weight | None = None,
        is_complex: bool = False,
    ) -> None:
        self.shape = (size, size)
        self.dtype = np.dtype(complex if is_complex else float)
        self._terms = tuple(terms)
        self._diagonal = diagonal

    def __matmul__(self, v: Any) -> Any:
        if isinstance(v, Operator):
            raise TypeError("products of operators are not supported: write A @ (B @ v)")
        vector = as_vector(v, "v", self.shape[0])
        keys, values = to_host(vector.keys), to_host(vector.values)
        self._check_many_keys(keys, "v")
        with np.errstate(over="ignore", invalid="ignore"):
            rows, entries, positions = self._list(keys)
            parts = combine(rows, entries * values[positions])
        as_values(parts[1], "the product")
        xp = namespace(vector.keys)
        product = SparseVector._wrap(*(to_namespace(part, xp) for part in parts))
        return product if isinstance(v, SparseVector) else product.to_dense(self.shape[0])

    def basis(self) -> np.ndarray:
        """The keys in use, in increasing order. They label the rows and columns of `to_sparse`."""
        require_memory(8 * self.shape[0], "listing every key", "use a smaller operator")
        return np.arange(self.shape[0], dtype=np.uint64)

    def to_sparse(self) -> Any:
        """The whole matrix over `basis()`, as a SciPy CSC array."""
        from scipy.sparse import csc_array

        basis = self.basis()
        count = len(basis) + sum(term.columns.capacity(len(basis)) for term in self._terms)
        require_memory(64 * count, "to_sparse()", "use a smaller operator")
        with np.errstate(over="ignore", invalid="ignore"):
            rows, values, positions = self._list(basis)
        as_values(values, "the operator's entries")
        found, indices = _keys.lookup(basis, rows)
        if not found.all():
            raise ValueError("the operator leads out of its own basis, so it has no matrix there")
        shape = (len(basis), len(basis))
        matrix = csc_array((values.astype(self.dtype), (indices, positions)), shape)
        matrix.eliminate_zeros()
        return matrix

    def shifted(self, shift: complex) -> "Operator":
        """A + shift·I."""
        return Combined([(1.0, self)], number(shift, "shift"))

    def compress_columns(self, budget: int | None = None, weighting: str = "value") -> "Operator":
        """The same matrix, whose column j solvers compress to m_j = ⌈budget·|x_j|·w_j/Σ|x|·w⌉.

        This bounds the entries of a product with x by budget + nnz(x), however long the columns
        are. It adds noise but no bias. The diagonal, `@` and `to_sparse` stay exact.

        Parameters
        ----------
        budget
            By default the run's m. Each operator in a sum has a budget of this size.
        weighting
            "value" for w_j = 1, or "column" for the ℓ¹ norm of column j without its diagonal.
        """
        from .compressed import Compressed

        return Compressed(self, budget, weighting)

    def __mul__(self, factor: complex) -> "Operator":
        if not isinstance(factor, numbers.Complex):
            return NotImplemented
        return Combined([(number(factor, "the factor"), self)])

    __rmul__ = __mul__

    def __truediv__(self, divisor: complex) -> "Operator":
        return self * (1 / number(divisor, "the divisor"))

    def __neg__(self) -> "Operator":
        return self * -1.0

    def __add__(self, other: Any) -> "Operator":
        return Combined([(1.0, self), (1.0, self._addend(other))])

    def __radd__(self, other: Any) -> "Operator":
        is_start_of_sum = isinstance(other, int) and other == 0
        return self if is_start_of_sum else self + other

    def __sub__(self, other: Any) -> "Operator":
        return Combined([(1.0, self), (-1.0, self._addend(other))])

    def __rsub__(self, other: Any) -> "Operator":
        return Combined([(-1.0, self), (1.0, self._addend(other))])

    def __repr__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self._describe().items())
        return f"{type(self).__name__}({settings})"

    # What a model overrides.

    def _describe(self) -> dict[str, Any]:
        """Plain values that tell this operator from others of its class. Checkpoints store them."""
        return {"size": self.shape[0], "dtype": self.dtype.name}

    def _tables(self) -> list[np.ndarray]:
        """The user's arrays behind the entries. Old checkpoints match only in the same layout."""
        return []

    def _check_keys(self, keys: np.ndarray, name: str) -> None:
        """Raise a ValueError if a key below the size still means nothing."""

    def _check_many_keys(self, keys: np.ndarray, name: str) -> None:
        """In batches, since a model may unpack a key into hundreds of bytes."""
        for begin in range(0, len(keys), _CHECKED_KEYS):
            self._check_keys(keys[begin : begin + _CHECKED_KEYS], name)

    def _start(self, which: str) -> SparseVector:
        """The default v0. Irregular values overlap with every eigenvector that they reach."""
        count = min(self.shape[0], _START_KEYS)
        return irregular_vector(_keys.from_ints(range(count), _keys.words_for(self.shape[0])))

    def _hints(self, which: str, start: SparseVector) -> Hints:
        """Also the place to refuse a start that cannot work."""
        return Hints()

    def _small_space(self, which: str, count: int) -> np.ndarray | None:
        """About `count` increasing keys that carry the first few eigenvectors, if they are known.

        An exact solve among them gives the trial vectors for several eigenvalues.
        """
        return None

    def _off_diagonal_norm(self) -> float | None:
        """A bound on the ℓ¹ norm of every column without its diagonal entry, if one is known."""
        return None

    # What solvers use.

    def _split(self) -> "Operator":
        """The same matrix, with all of its diagonal in `_diagonal` and none in `_terms`."""
        terms = []
        diagonals: list[tuple[complex, Weight | None]] = [(1.0, self._diagonal)]
        for term in self._terms:
            if term.holds_diagonal:
                diagonals.append(
                    (term.coefficient, DiagonalOf(term.columns, self.dtype.kind == "c"))
                )
                term = term._replace(columns=OffDiagonal(term.columns), holds_diagonal=False)
            terms.append(term)
        return Operator(self.shape[0], terms, linear_combination(diagonals), self.dtype.kind == "c")

    def _list(self, keys: np.ndarray) -> list[np.ndarray]:
        """The rows, values and column positions of all entries in these columns, unsummed."""
        parts = [(keys[:0], np.zeros(0, self.dtype), np.zeros(0, int))]
        for term in self._terms:
            rows, values, positions = list_entries(term.columns, keys)
            parts.append((rows, term.coefficient * values, positions))
        if self._diagonal is not None:
            parts.append((keys, self._diagonal._evaluate(keys), np.arange(len(keys))))
        return [np.concatenate(arrays) for arrays in zip(*parts, strict=True)]

    def _slice(self, keys: np.ndarray) -> tuple[np.ndarray, Any]:
        """These keys and all that they reach, and their columns as a CSR array with those rows."""
        from scipy.sparse import csr_array

        rows, values, positions = self._list(keys)
        reached, places = _keys.unique(np.concatenate([rows, keys]))
        shape = (len(reached), len(keys))
        return reached, csr_array((values, (places[: len(rows)], positions)), shape)

    def _addend(self, other: Any) -> "Operator":
        from .matrix import aslinearoperator

        if isinstance(other, numbers.Complex):
            raise TypeError("to add a multiple of the identity to an operator, use A.shifted(c)")
        addend = aslinearoperator(other)
        if addend.shape != self.shape:
            raise ValueError(f"operators of sizes {self.shape[0]} and {addend.shape[0]} cannot add")
        return addend


class Combined(Operator):
    """Σ cᵢAᵢ + shift·I. The first operator gives the basis and the default start."""

    def __init__(self, parts: Sequence[tuple[complex, Operator]], shift: complex = 0.0) -> None:
        self._parts, self._shift = parts, shift
        self._factor, self._first = parts[0]
        terms = [t._replace(coefficient=c * t.coefficient) for c, A in parts for t in A._terms]
        diagonals = [(c, A._diagonal) for c, A in parts]
        diagonal = linear_combination(diagonals + [(shift, Constant())] * bool(shift))
        self._is_real_sum = not any(isinstance(c, complex) for c, _ in [*parts, (shift, None)])
        is_complex = not self._is_real_sum or any(A.dtype.kind == "c" for _, A in parts)
        super().__init__(self._first.shape[0], terms, diagonal, is_complex)

    def basis(self) -> np.ndarray:
        return self._first.basis()

    def _describe(self) -> dict[str, Any]:
        return {"terms": [f"{c} * {A!r}" for c, A in self._parts], "shift": str(self._shift)}

    def _check_keys(self, keys: np.ndarray, name: str) -> None:
        self._first._check_keys(keys, name)

    def _start(self, which: str) -> SparseVector:
        return self._first._start(self._inner_which(which))

    def _hints(self, which: str, start: SparseVector) -> Hints:
        if len(self._parts) > 1:
            return Hints()
        inner = self._first._hints(self._inner_which(which), start)
        if not (self._is_real_sum and self._factor) or (which == "LM" and self._shift):
            return Hints(zero_keys=inner.zero_keys, exact_keys=inner.exact_keys)
        factor, guess = self._factor.real, inner.eigenvalue
        return replace(
            inner,
            step=inner.step and inner.step / abs(factor),
            eigenvalue=None if guess is None else factor * guess + self._shift.real,
        )

    def _small_space(self, which: str, count: int) -> np.ndarray | None:
        return self._first._small_space(self._inner_which(which), count)

    def _off_diagonal_norm(self) -> float | None:
        norms = [(abs(c), A._off_diagonal_norm()) for c, A in self._parts]
        known = [c * norm for c, norm in norms if norm is not None]
        return sum(known) if len(known) == len(norms) else None

    def _inner_which(self, which: str) -> str:
        return {"LR": "SR", "SR": "LR"}.get(which, which) if self._factor.real < 0 else which


def as_size(size: Any) -> int:
    """The size of a user's operator. A float such as 1e30 is not the integer that it reads as."""
    if isinstance(size, float) and size > 2**53:
        raise ValueError(f"size must be an integer, such as 10**30, if it is large; got {size}")
    return whole_number(size, "size")


def irregular_vector(keys: np.ndarray) -> SparseVector:
    """Fixed values between ½ and 3/2 that follow no pattern."""
    return SparseVector(keys, 0.5 + unit_interval(hash_keys(keys)))
