"""A vector written as a plain column of numbers."""

import re
from itertools import islice

import numpy as np

from .numbers import Reals
from .table import data_lines, read_table
from .text import Text, quote

_MAX_TITLES = 5
_TITLE = re.compile(r'[\s",;]*(?!(?:nan|inf|infinity|n/?a|null|none)\W*$)[^\W\d]', re.IGNORECASE)
_EMPTY_CELL = re.compile(r'""(?<![^\n]"")(?=\n[\s"]*[^\s"])')
_IMAGINARY = re.compile(r"\d[ij]\b")
_COMPLEX = re.compile(r"\(?(?:(.*[\d.])(?=[+-]))?(.*)[ij]\)?")
_TWO_COLUMNS = "put one number on each line"


def parse_column(text: Text) -> np.ndarray:
    """Read one real or complex number a line, below any lines of words."""
    start = 0
    for offset, line in islice(data_lines(text, 0), _MAX_TITLES):
        if not _TITLE.match(line):
            break
        start = text.end_of_line(offset)
    first = next(data_lines(text, start), None)
    if first is None:
        raise text.error_at_end("the file holds no numbers")
    if re.search(r"\d\"?[\s,;]*[\s;][\s\"]*[+-]?[\d.]|\.\d*,.*\.|,.*\d,\d", first[1]):
        raise text.error(first[0], f"{quote(first[1])} has several columns; {_TWO_COLUMNS}")
    # pandas writes a missing value of a lone column as "".
    if gap := _EMPTY_CELL.search(text.content, start):
        raise text.error(gap.start(), "a value is missing; write 0, or remove the line")
    if any(unit in text.content for unit in "ij") and _IMAGINARY.search(text.content, start):
        values = _parse_complex(text, start)
        return values if values.imag.any() else values.real.copy()
    values = read_table(text, start, [("value", np.float64)]).rows["value"]
    counts_up = values.size > 1 and values[0] < 2 and np.all(np.diff(np.trunc(values)) == 1)
    if counts_up and re.search(r"^\s*\d+,\d", first[1]):
        raise text.error(
            first[0],
            f"{quote(first[1])} may be a decimal comma, or an index and a value; "
            f"use decimal points, and {_TWO_COLUMNS}",
        )
    return values


def _parse_complex(text: Text, start: int) -> np.ndarray:
    reals = Reals(text)
    values = []
    for offset, line in data_lines(text, start):
        field = re.sub(r"\s*([+-])\s*", r"\1", line.strip(' \t",;')).replace("+-", "-")
        match = _COMPLEX.fullmatch(field)
        parts = (match[1] or "0", match[2]) if match else (field, "0")
        values.append(complex(*(reals.parse(part, offset) for part in parts)))
    reals.check()
    return np.array(values)
