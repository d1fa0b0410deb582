"""FCIDUMP files: real, spin-restricted integrals with eightfold symmetry."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from .namelist import Namelist, read_namelist
from .point_group import resolve_symmetry
from .table import Columns, Table, data_lines, read_table, split_numbers
from .text import FilePath, Text, decode, read_bytes, require_memory

MAX_ORBITALS = 128

# Copies of one integral differ by the rounding of the transformation that made them.
_REPEAT_TOLERANCE = 1e-7
_COLUMNS: Columns = [("value", np.float64), *((name, np.int64) for name in "ijkl")]
_I3 = r"(?:  \d| \d\d|1\d\d)"
_UNRESTRICTED = "unrestricted (UHF) integrals are not supported; write RHF or ROHF orbitals"
_COMPLEX = "complex integrals are not supported; write real orbitals"
_FOURFOLD = "integrals with only fourfold symmetry are not supported; write real orbitals"


@dataclass(frozen=True, eq=False)
class Integrals:
    """H = E_core + Σ h_pq a†_pσ a_qσ + ½ Σ (pq|rs) a†_pσ a†_rτ a_sτ a_qσ.

    `two_body[pair(pair(p, q), pair(r, s))]` is (pq|rs), where pair(a, b) = a(a + 1)/2 + b for
    a ≥ b. Symmetry labels count from 0 and multiply by XOR; they are all 0 if the file has none.
    """

    n_orbitals: int
    n_electrons: int
    ms2: int
    core_energy: float
    one_body: np.ndarray
    two_body: np.ndarray
    orbital_symmetries: np.ndarray
    state_symmetry: int | None
    orbital_energies: np.ndarray | None


def read_fcidump(path: FilePath) -> Integrals:
    """Read an FCIDUMP, or raise a ValueError that gives the line and the cause."""
    text = decode(path, read_bytes(path), None, strict=False)
    header = read_namelist(text)
    _refuse_other_kinds(header)
    n, n_electrons, ms2 = _sizes(header)
    n_pairs = n * (n + 1) // 2
    n_packed = n_pairs * (n_pairs + 1) // 2
    n_lines = text.content.count("\n")
    require_memory(8 * n_packed + 120 * n_lines, f"{text.name}: NORB={n} in {n_lines} lines")

    table = read_table(_part_indices(text, header.end, n), header.end, _COLUMNS)
    values = table.rows["value"]
    indices = _checked_indices(table, n)
    rank = np.count_nonzero(indices, axis=0)
    _check_complete(table, rank, n)
    _refuse_angular_momentum(header, n, indices[:, np.abs(values) > _REPEAT_TOLERANCE])
    _refuse_missing_twins(table, indices)

    # Every quantity has one slot: two-body, then one-body, orbital energies and the core energy.
    p, q, r, s = indices.astype(np.int32) - 1
    bounds = np.cumsum([n_packed, n_pairs, n])
    slots = np.select(
        [rank == 4, rank == 2, rank == 1],
        [pair(pair(p, q), pair(r, s)), bounds[0] + pair(p, q), bounds[1] + p],
        bounds[2],
    )
    store = np.zeros(bounds[2] + 1)
    store[slots] = values
    _check_repeats(table, indices, slots, store)

    labels, state, allowed = resolve_symmetry(header, n, indices, np.where(rank > 1, values, 0))
    store[slots[~allowed & (rank > 1)]] = 0
    two_body, one_body, energies, core = np.split(store, bounds)
    orbitals = np.arange(n)
    return Integrals(
        n_orbitals=n,
        n_electrons=n_electrons,
        ms2=ms2,
        core_energy=float(core[0]),
        one_body=one_body[pair(orbitals[:, None], orbitals)],
        two_body=two_body,
        orbital_symmetries=labels,
        state_symmetry=state,
        orbital_energies=energies if np.unique(p[rank == 1]).size == n else None,
    )


def pair(a: Any, b: Any) -> Any:
    """The place of (a, b) in a packed triangle."""
    high = np.maximum(a, b)
    return high * (high + 1) // 2 + np.minimum(a, b)


def _refuse_other_kinds(header: Namelist) -> None:
    for key, cause in {
        "UHF": _UNRESTRICTED,
        "IUHF": _UNRESTRICTED,
        "IGENERAL": "general spin-orbital integrals are not supported; write RHF or ROHF orbitals",
        "TREL": f"relativistic, {_COMPLEX}",
        "COMPLEX": _COMPLEX,
        "ST": "similarity-transformed integrals are not supported; write Hermitian ones",
    }.items():
        if header.flag(key):
            raise header.error(key, f"{key} is set: {cause}")
    for offset, line in data_lines(header.text, header.end):
        if "(" in line or (len(split_numbers(line)) == 6 and line.count(".") == 2):
            raise header.text.error(offset, _COMPLEX)
        break
    if any(label < 0 for label in header.integers("ORBSYM")):
        raise header.error("ORBSYM", f"negative labels mark angular-momentum orbitals: {_FOURFOLD}")
    # With one or two cells a side, every k-point is its own opposite and the orbitals are real.
    if any(cells > 2 for cells in header.integers("NPROP")):
        raise header.error("NPROP", f"NPROP marks orbitals at k-points: {_FOURFOLD}")


def _sizes(header: Namelist) -> tuple[int, int, int]:
    n = header.integer("NORB")
    if not 1 <= n <= MAX_ORBITALS:
        raise header.error(
            "NORB", f"NORB={n} is outside 1 to {MAX_ORBITALS}; write an active space of that size"
        )
    n_electrons = header.integer("NELEC")
    if not 0 <= n_electrons <= 2 * n:
        raise header.error("NELEC", f"NELEC={n_electrons} does not fit in NORB={n} orbitals")
    ms2 = header.integer("MS2", default=n_electrons % 2)
    most = min(n_electrons, 2 * n - n_electrons)
    if (n_electrons - ms2) % 2 or abs(ms2) > most:
        raise header.error(
            "MS2",
            f"MS2={ms2} does not fit NELEC={n_electrons} in NORB={n} orbitals; "
            f"it must be {'odd' if most % 2 else 'even'} and at most {most} in size",
        )
    return n, n_electrons, ms2


def _part_indices(text: Text, start: int, n: int) -> Text:
    """In NECI's fixed format, 4I3, an index from 100 on runs into the field before it."""
    first = next(data_lines(text, start), (0, ""))[1]
    if n < 100 or not re.search(rf"{_I3}{{4}} *$", first):
        return text
    body = re.sub(rf"(?m)1(?<=\d1)(?=\d\d{_I3}{{0,3}} *$)", " 1", text.content[start:])
    return Text(text.name, text.content[:start] + body)


def _checked_indices(table: Table, n: int) -> np.ndarray:
    indices = np.stack([table.rows[name] for name in "ijkl"])
    highest = indices.max(axis=0)
    table.refuse(highest > n, lambda row: f"index {highest[row]} is past NORB={n}")
    used = indices > 0
    table.refuse(
        (indices < 0).any(axis=0) | (used[1:] > used[:-1]).any(axis=0) | (used[2] != used[3]),
        lambda row: (
            f"indices {indices[:, row].tolist()} are not `i j k l`, `i j 0 0`, `i 0 0 0` or "
            "`0 0 0 0`, with orbitals counted from 1"
        ),
    )
    return indices.astype(np.uint8)


def _check_complete(table: Table, rank: np.ndarray, n: int) -> None:
    """The format has no count of lines, but programs write the core energy last."""
    text = table.text
    cores = np.flatnonzero(rank == 0)
    if not cores.size:
        raise text.error_at_end(
            "the file is cut off before the core energy; if it is whole, add the line `0.0 0 0 0 0`"
        )
    # Molpro closes each spin block (αα, ββ, αβ, α, β) with a line of zeros.
    if cores.size >= 5 and not table.rows["value"][cores[:5]].any() and cores[4] - cores[0] > 4:
        raise table.error(cores[0], f"a line of zeros ends a spin block: {_UNRESTRICTED}")
    if rank[-1] != 0 and not np.any(rank == 2):
        raise text.error_at_end("the file is cut off before the one-electron integrals")
    if text.content[-1].isdigit() and 0 < 10 * table.rows["l"][-1] <= n:
        raise text.error_at_end("the last index may be cut off; if it is whole, end the line")


def _refuse_angular_momentum(header: Namelist, n: int, indices: np.ndarray) -> None:
    """SYMLZ also labels real orbitals, such as p_x by 1. Their integrals do not conserve it."""
    labels = header.integers("SYMLZ")[:n]
    if any(labels):
        by_index = np.array([0, *labels, *[0] * (n - len(labels))]).clip(-99, 99).astype(np.int16)
        p, q, r, s = by_index[indices[:, indices[1] > 0]]
        if np.array_equal(np.abs(p - q), np.abs(r - s)):
            raise header.error("SYMLZ", f"SYMLZ marks angular-momentum orbitals: {_FOURFOLD}")


def _refuse_missing_twins(table: Table, indices: np.ndarray) -> None:
    """Catch complex orbitals that the header does not declare.

    There (ij|ij) may vanish while (ij|ji) never does. So the file lists both for some pairs and
    only (ij|ji) for the rest, whose orbitals differ in momentum and so have no h_ij.
    """
    p, q, r, s = indices
    large = (p != q) & (q > 0) & (np.abs(table.rows["value"]) > _REPEAT_TOLERANCE)
    exchange = large & (p == s) & (q == r)
    pairs = pair(p.astype(np.int32), q.astype(np.int32))
    twins = pairs[large & (p == r) & (q == s)]
    if twins.size and np.isin(twins, pairs[exchange]).all():
        table.refuse(
            exchange & ~np.isin(pairs, twins) & ~np.isin(pairs, pairs[large & (r == 0)]),
            lambda row: (
                f"({p[row]} {q[row]}|{r[row]} {s[row]}) has no twin ({p[row]} {q[row]}|{s[row]} "
                f"{r[row]}), though other pairs have: {_FOURFOLD}"
            ),
        )


def _check_repeats(table: Table, indices: np.ndarray, slots: np.ndarray, store: np.ndarray) -> None:
    values = table.rows["value"]
    differs = ~np.isclose(values, store[slots], rtol=_REPEAT_TOLERANCE, atol=_REPEAT_TOLERANCE)
    if not differs.any():
        return
    row = int(differs.argmax())
    other = int(np.flatnonzero((slots == slots[row]) & (values == store[slots[row]]))[0])
    if not indices[0, row]:
        cause = "a file has one core energy; remove the other"
    elif np.array_equal(indices[:, row], indices[:, other]):
        cause = f"remove one, or if they are for different spins, {_UNRESTRICTED}"
    else:
        cause = f"non-Hermitian integrals and {_FOURFOLD}"
    line = table.text.line_number(table.offset(other))
    raise table.error(row, f"{values[row]} differs from {values[other]} on line {line}: {cause}")
