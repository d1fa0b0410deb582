"""Symmetry labels of an FCIDUMP, in whichever numbering its integrals bear out."""

import re

import numpy as np

from .._checks import warn
from .namelist import Namelist

# A forbidden integral of this size moves an energy only at second order.
_NOISE = 1e-7
# PySCF writes ISYM=1 whatever the state. Its header is known by the lack of a comma after ORBSYM.
_PYSCF_HEADER = re.compile(r"\n  ORBSYM=[\d,]*\d\n  ISYM=1,\n &END")
# OpenMolcas counts ORBSYM from 1 but ISYM from 0. Its header is known by its columns.
_MOLCAS_HEADER = re.compile(r"  &FCI NORB=.*\n  ORBSYM=(?: \d,)+\n  ISYM=\d\n &END")


def resolve_symmetry(
    header: Namelist, n_orbitals: int, indices: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, int | None, np.ndarray]:
    """Return the orbitals' labels, the state's label, and which integrals the labels allow.

    Labels run from 0 to 7 and multiply by XOR. `indices` has shape (4, len(values)), counts
    orbitals from 1, and is 0 where unused.
    """
    written = np.array(header.integers("ORBSYM"), np.int64)
    if written.size and (written.size < n_orbitals or written[n_orbitals:].any()):
        raise header.error("ORBSYM", f"ORBSYM has {written.size} labels, but NORB={n_orbitals}")
    written = written[:n_orbitals]
    no_symmetry = np.zeros(n_orbitals, np.int64), None, np.ones(values.size, bool)
    if not written.any():
        return no_symmetry

    # Molpro counts from 1. PySCF counts from 0, and adds tens for a linear molecule.
    for base, labels in ((1, written - 1), (0, written % 10)):
        if labels.min() < 0 or labels.max() > 7:
            continue
        by_index = np.concatenate([[0], labels]).astype(np.uint8)
        allowed = np.bitwise_xor.reduce(by_index[indices]) == 0
        if np.all(np.abs(values[~allowed]) <= _NOISE):
            return labels, _state_symmetry(header, base), allowed

    cause = "the integrals do not obey ORBSYM as labels of D2h or a subgroup, so it is ignored"
    warn(str(header.error("ORBSYM", cause)))
    return no_symmetry


def _state_symmetry(header: Namelist, base: int) -> int | None:
    written = header.integer("ISYM", default=0)
    source = header.text.content[header.start : header.end]
    if _MOLCAS_HEADER.match(source):
        base = 0
    elif written == 0 or (written == 1 and (base == 0 or _PYSCF_HEADER.search(source))):
        return None
    if not 0 <= written - base <= 7:
        raise header.error("ISYM", f"ISYM={written} is not a label from {base} to {base + 7}")
    return written - base
