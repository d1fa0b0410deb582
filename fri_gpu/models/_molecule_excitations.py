"""The Slater–Condon rules, and the heat-bath table of where electrons can move.

The twin of kernels/models/molecule_excitations.h.
"""

from collections.abc import Iterator

import numpy as np

from .._backends.functor import Functor
from .._keys import from_bits, to_bits
from .._memory import require_memory
from ._molecule_integrals import Hamiltonian

# Spin orbitals whose electrons share a row, then the row's targets and the sizes of their elements.
_Row = tuple[list[tuple[int, int]], np.ndarray, np.ndarray]
# An integral is in at most six rows, at six bytes each, and the table is built in pieces.
_BYTES_PER_INTEGRAL = 72


class Excitations:
    """One row of moves for each pair of spin orbitals p ≤ q, whatever the determinant.

    Row (p, q) holds the orbitals (a, b) to which their two electrons can move, as a + 256b, and
    row (p, p) those to which one can. A move's mass is a whole number in proportion to the size of
    its matrix element. A determinant's column is the rows of its electrons, end to end, without
    the moves into orbitals that it already fills.

    Attributes
    ----------
    starts, lengths, masses
        Where each row begins, its moves, and their total mass.
    targets, edges
        For each move, its orbitals, and the mass of its row up to and including it.
    """

    def __init__(self, hamiltonian: Hamiltonian, reference: np.ndarray) -> None:
        """`reference` has the occupations of a typical determinant."""
        self._hamiltonian, self._n, self.width = hamiltonian, hamiltonian.n, 2 * hamiltonian.n
        require_memory(
            _BYTES_PER_INTEGRAL * int(np.count_nonzero(hamiltonian.two_body)),
            f"the table of excitations among {self._n} orbitals",
            "give orbital_symmetries, or fewer orbitals",
        )
        same, other = hamiltonian.fields(*np.ix_(*[np.arange(self._n)] * 3))
        # By the moving electron's spin orbital, its target, and the spin orbital of a bystander.
        self._fields = np.block([[[same, other]], [[other, same]]]).reshape(self.width, self._n, -1)
        self._bit = from_bits(np.eye(self.width, dtype=bool))
        self._below = from_bits(np.tri(self.width, k=-1, dtype=bool))
        self._tabulate(reference)
        params = {
            "n": np.int32(self._n),
            "one_body": hamiltonian.one_body,
            "two_body": hamiltonian.two_body,
            "fields": self._fields,
        }
        for name in ("starts", "lengths", "masses", "targets", "edges"):
            params[name] = getattr(self, name)
        self.functor = Functor.from_file("models/molecule_excitations.h", params)

    def excite(
        self, keys: np.ndarray, p: np.ndarray, q: np.ndarray, moves: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The positions of the moves that are possible, and the keys and elements they lead to."""
        n, targets = self._n, self.targets[moves].astype(np.int64)
        # The first target belongs to the higher orbital, whichever its spin.
        p, q = np.where(p % n < q % n, (q, p), (p, q))
        a, b = p // n * n + (targets & 255), q // n * n + (targets >> 8)
        possible = np.flatnonzero(_count(keys & (self._bit[a] | self._bit[b])) == 0)
        keys, p, q, a, b = (array[possible] for array in (keys, p, q, a, b))

        rows, signs = self._hop(keys, p, a)
        values, one, two = np.empty(len(rows)), p == q, p != q
        bystanders = to_bits(keys[one], self.width)
        values[one] = self._hamiltonian.one_body[p[one] % n, a[one] % n]
        values[one] += (self._fields[p[one], a[one] % n] * bystanders).sum(axis=1)

        p, q, a, b = p[two], q[two], a[two], b[two]
        rows[two], second_signs = self._hop(rows[two], q, b)
        values[two] = second_signs * self._double(p % n, q % n, a % n, b % n, p // n == q // n)
        return possible, rows, signs * values

    def find(self, p: np.ndarray, q: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The move in each row whose stretch of the row's mass holds the point."""
        moves, lengths = self.starts[p, q].astype(np.int64), self.lengths[p, q].astype(np.int64)
        while (lengths > 1).any():
            halves = lengths // 2
            moves += halves * (self.edges[moves + halves - 1] <= points)
            lengths -= halves
        return moves

    def _hop(self, keys: np.ndarray, p: np.ndarray, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """a†_a a_p. Each electron between the two changes the sign."""
        others = keys ^ self._bit[p]
        passed = _count(others & (self._below[p] ^ self._below[a]))
        return others | self._bit[a], 1.0 - 2.0 * (passed & 1)

    def _double(
        self, i: np.ndarray, j: np.ndarray, a: np.ndarray, b: np.ndarray, same_spin: np.ndarray
    ) -> np.ndarray:
        repulsion = self._hamiltonian.repulsion
        return repulsion(i, a, j, b) - same_spin * repulsion(i, b, j, a)

    def _tabulate(self, reference: np.ndarray) -> None:
        n, two_body = self._n, self._hamiltonian.two_body
        singles = list(self._single_rows(reference))
        # By Cauchy–Schwarz no row's mass reaches 2^32, even though each move's is rounded up.
        bounds = [2 * n * np.linalg.norm(two_body), *(sizes.sum() for _, _, sizes in singles)]
        unit = max(bounds) * 2.0**-31
        shape = (3, self.width, self.width)
        self.starts, self.lengths, self.masses = table = np.zeros(shape, np.uint32)
        targets, edges, start = [np.zeros(1, np.uint16)], [np.zeros(1, np.uint32)], 1
        for rows in (singles, self._double_rows()):
            for owners, row_targets, sizes in rows:
                if len(sizes):
                    targets.append(row_targets.astype(np.uint16))
                    edges.append(np.cumsum(np.ceil(sizes / unit)).astype(np.uint32))
                    for p, q in owners:
                        table[:, p, q] = start, len(sizes), edges[-1][-1]
                    start += len(sizes)
        self.targets, self.edges = np.concatenate(targets), np.concatenate(edges)

    def _single_rows(self, reference: np.ndarray) -> Iterator[_Row]:
        """A single's element depends on the other electrons, so its size is an estimate.

        Moving L electrons of the reference changes the element by at most L times the spread of
        the fields. So the element is at most max(1, 2L) times the estimate.
        """
        n = self._n
        for p, fields in enumerate(self._fields):
            spread = np.ptp(fields.reshape(n, 2, n), axis=2).max(axis=1)
            sizes = abs(self._hamiltonian.one_body[p % n] + fields @ reference) + spread / 2
            sizes[p % n] = 0
            (a,) = np.nonzero(sizes)
            yield [(p, p)], a + 256 * a, sizes[a]

    def _double_rows(self) -> Iterator[_Row]:
        n, orbitals = self._n, np.arange(self._n)
        targets = orbitals[:, None] + 256 * orbitals
        for i in range(n):
            for j in range(i + 1):
                direct = self._hamiltonian.repulsion(i, orbitals[:, None], j, orbitals)
                same = np.tril(direct - direct.T, -1)
                same[[i, j]] = same[:, [i, j]] = direct[i] = direct[:, j] = 0
                yield [(i, n + j), (j, n + i)], targets[direct != 0], abs(direct[direct != 0])
                if j < i:
                    yield [(j, i), (n + j, n + i)], targets[same != 0], abs(same[same != 0])


def _count(keys: np.ndarray) -> np.ndarray:
    counts = np.bitwise_count(keys)
    return counts if keys.ndim == 1 else counts.sum(axis=1)
