"""File readers. They return arrays, and know nothing of operators or solvers."""

from .fcidump import MAX_ORBITALS, Integrals, pair, read_fcidump
from .readers import read_operator, read_vector

__all__ = ["MAX_ORBITALS", "Integrals", "pair", "read_fcidump", "read_operator", "read_vector"]
