"""Matrix Market files.

scipy.io.mmread is not used because it misreads quietly: in SciPy 1.17, 1.0D-3 and 1,5 both become
1, and a symmetric array that is cut off is filled with zeros.
"""

import re
from typing import Any

import numpy as np

from .numbers import parse_integer
from .table import Columns, Table, data_lines, read_table, split_numbers
from .text import Text, quote, require_memory

_BANNER = re.compile(r"^[ \t\"]*%+[ \t]*Matrix ?Market(?=\W+(?:matrix|vector)\b)(.*)", re.I | re.M)
_FIELDS: dict[str, Columns] = {
    "real": [("value", np.float64)],
    "double": [("value", np.float64)],
    "integer": [("value", np.int64)],
    "unsigned-integer": [("value", np.int64)],
    "complex": [("real", np.float64), ("imaginary", np.float64)],
    "pattern": [],
}
_MIRRORS: dict[str, Any] = {
    "general": None,
    "symmetric": np.positive,
    "skew-symmetric": np.negative,
    "hermitian": np.conjugate,
}
_BANNER_WITHIN = 1 << 16
# Parsed rows, their mirror images and the compressed copy are all alive at once.
_BYTES_PER_ENTRY = 100


def is_matrix_market(text: Text) -> bool:
    return _BANNER.search(text.content, 0, _BANNER_WITHIN) is not None


def parse_matrix_market(text: Text) -> Any:
    """Return a CSC array for the coordinate format, and a NumPy array for the array format."""
    start, is_vector, is_sparse, field, symmetry = _read_banner(text)
    axes = ["row"] if is_vector else ["row", "column"]
    offset, sizes = _read_sizes(
        text, start, [f"{axis}s" for axis in axes] + ["entries"] * is_sparse
    )
    shape = (sizes[0], 1 if is_vector else sizes[1])
    if symmetry != "general" and shape[0] != shape[1]:
        raise text.error(offset, f"a {symmetry} matrix must be square, not {shape[0]} × {shape[1]}")
    if is_sparse:
        count = sizes[-1]
    elif symmetry == "general":
        count = shape[0] * shape[1]
    else:
        count = shape[0] * (shape[0] + (-1 if symmetry == "skew-symmetric" else 1)) // 2
    require_memory(
        _BYTES_PER_ENTRY * count + 8 * max(shape),
        f"{text.name}, line {text.line_number(offset)}: "
        f"a {shape[0]} × {shape[1]} matrix with {count} entries",
    )

    columns: Columns = [(axis, np.int64) for axis in axes if is_sparse]
    table = read_table(text, text.end_of_line(offset), columns + _FIELDS[field])
    promise = f"line {text.line_number(offset)} promises {count} entries"
    if table.rows.size < count:
        raise text.error_at_end(f"{promise}, but the file is cut off after {table.rows.size}")
    if table.rows.size > count:
        raise table.error(count, f"{promise}, but there are {table.rows.size}; correct the count")

    if field == "pattern":
        values = np.ones(count)
    elif field == "complex":
        values = table.rows["real"] + 1j * table.rows["imaginary"]
    else:
        values = np.ascontiguousarray(table.rows["value"])
    return (_sparse if is_sparse else _dense)(table, values, shape, symmetry)


def _read_banner(text: Text) -> tuple[int, bool, bool, str, str]:
    banner = _BANNER.search(text.content, 0, _BANNER_WITHIN)
    assert banner is not None
    words = re.findall(r"[\w-]+", banner[1].lower())
    choices = [("matrix", "vector"), ("coordinate", "array"), _FIELDS, _MIRRORS]
    for word, allowed in zip([*words, "", "", "", ""], choices, strict=False):
        if word not in allowed:
            raise text.error(
                banner.start(), f"expected one of {', '.join(allowed)}, found {quote(word)}"
            )
    kind, layout, field, symmetry = words[:4]
    if field == "pattern" and (layout == "array" or symmetry == "skew-symmetric"):
        raise text.error(banner.start(), "a pattern cannot be an array or skew-symmetric")
    return banner.end(), kind == "vector", layout == "coordinate", field, symmetry


def _read_sizes(text: Text, start: int, names: list[str]) -> tuple[int, list[int]]:
    expected = f"the sizes `{' '.join(names)}`"
    for offset, line in data_lines(text, start):
        sizes = [parse_integer(text, field, offset) for field in split_numbers(line)]
        if len(sizes) != len(names) or min(sizes) < 0:
            raise text.error(offset, f"expected {expected}, found {quote(line)}")
        return offset, sizes
    raise text.error_at_end(f"the file is cut off before {expected}")


def _dense(table: Table, values: np.ndarray, shape: tuple[int, int], symmetry: str) -> np.ndarray:
    if symmetry == "general":
        return values.reshape(shape, order="F")
    # The file runs down the columns of the lower triangle.
    columns, rows = np.triu_indices(shape[0], int(symmetry == "skew-symmetric"))
    _check_diagonal(table, rows == columns, values, symmetry)
    matrix = np.zeros(shape, values.dtype)
    matrix[columns, rows] = _MIRRORS[symmetry](values)
    matrix[rows, columns] = values
    return matrix


def _sparse(table: Table, values: np.ndarray, shape: tuple[int, int], symmetry: str) -> Any:
    from scipy.sparse import csc_array

    rows = table.rows["row"] - 1
    has_columns = "column" in (table.rows.dtype.names or ())
    columns = table.rows["column"] - 1 if has_columns else np.zeros_like(rows)
    table.refuse(
        (rows < 0) | (rows >= shape[0]) | (columns < 0) | (columns >= shape[1]),
        lambda k: (
            f"entry ({rows[k] + 1}, {columns[k] + 1}) is outside the {shape[0]} × {shape[1]} "
            "matrix, whose indices count from 1"
        ),
    )
    if symmetry == "general":
        return csc_array((values, (rows, columns)), shape=shape)
    _check_diagonal(table, rows == columns, values, symmetry)
    _check_one_triangle(table, rows, columns, symmetry)
    off = rows != columns
    places = np.concatenate([rows, columns[off]]), np.concatenate([columns, rows[off]])
    return csc_array((np.concatenate([values, _MIRRORS[symmetry](values[off])]), places), shape)


def _check_diagonal(table: Table, diagonal: np.ndarray, values: np.ndarray, symmetry: str) -> None:
    rounding = 1e-12 * np.abs(values).max(initial=0)
    table.refuse(
        diagonal & (np.abs(values - _MIRRORS[symmetry](values)) > rounding),
        lambda k: f"a {symmetry} matrix cannot have {values[k]} on its diagonal; call it general",
    )


def _check_one_triangle(table: Table, rows: np.ndarray, columns: np.ndarray, symmetry: str) -> None:
    """An entry listed with its mirror image might be meant once or twice."""
    upper, lower = rows < columns, rows > columns
    if upper.any() and lower.any():
        pairs = np.maximum(rows, columns) + 1j * np.minimum(rows, columns)
        table.refuse(
            upper & np.isin(pairs, pairs[lower]),
            lambda k: (
                f"({rows[k] + 1}, {columns[k] + 1}) and its mirror image are both listed in a "
                f"{symmetry} matrix; list one triangle, or call it general"
            ),
        )
