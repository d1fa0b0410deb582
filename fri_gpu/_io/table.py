"""Lines of numbers in fixed columns: at NumPy's speed when clean, line by line when not."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from .numbers import Reals, parse_integer
from .text import Text, quote

Columns = list[tuple[str, type]]

# A damaged value must not pass as a number and a comment, or as a comment alone.
_COMMENT = re.compile(
    r"""[\#%!]
        (?<![\d.][\#%])                                         # 50% and 1.#INF
        (?!(?<=\d[^\S\n]%)[^\w\n]*$)                            # 50 %
        (?!(?<=\#)(?:N/A|NV|[A-Z][A-Z/0]*[!?])(?:[",;\t]|[ ]*$))  # a spreadsheet's #DIV/0!
        .*""",
    re.VERBOSE | re.MULTILINE,
)
_CONTENT = re.compile(r'[^\s,;"]')


@dataclass(frozen=True)
class Table:
    """The rows of a file as a structured array, and the way back from a row to its line."""

    text: Text
    start: int
    rows: np.ndarray

    def offset(self, row: int) -> int:
        return next(islice(data_lines(self.text, self.start), row, None))[0]

    def error(self, row: int, cause: str) -> ValueError:
        return self.text.error(self.offset(row), cause)

    def refuse(self, bad: np.ndarray, cause: Callable[[int], str]) -> None:
        """Raise for the first row that is `bad`, if there is one."""
        if bad.any():
            row = int(bad.argmax())
            raise self.error(row, cause(row))


def read_table(text: Text, start: int, columns: Columns) -> Table:
    """Read every line from `start` on. Columns are named, and are np.int64 or np.float64."""
    dtype = np.dtype(columns)
    first = next(data_lines(text, start), (0, ""))[1]
    reals = Reals(text, semicolons=";" in first.rstrip("; "))
    parts = [np.empty(0, dtype)]
    for begin, end in text.blocks(start):
        block = text.content[begin:end]
        if any(mark in block for mark in "#%!"):
            block = _COMMENT.sub("", block)
        block = block.replace("D", "E").replace("d", "e")
        rows = parse_clean(block, dtype) if reals.may_skip(block) else None
        parts.append(_parse_lines(text, begin, end, dtype, reals) if rows is None else rows)
    reals.check()
    return Table(text, start, np.concatenate(parts))


def parse_clean(block: str, dtype: np.dtype, delimiter: str | None = None) -> np.ndarray | None:
    """Return the rows of a block whose numbers are plain and finite, or None if it needs care."""
    with warnings.catch_warnings():
        # Older NumPy only warns when it truncates 1.5 to an integer.
        warnings.simplefilter("error")
        try:
            rows = np.loadtxt(block.split("\n"), dtype, comments=None, delimiter=delimiter, ndmin=1)
        except (ValueError, OverflowError, Warning):
            return None
    reals = (rows[name] for name in dtype.names or () if dtype[name].kind == "f")
    return rows if all(np.isfinite(column).all() for column in reals) else None


def data_lines(text: Text, start: int, stop: int | None = None) -> Iterator[tuple[int, str]]:
    """Yield the lines that hold more than a comment or separators, without their comments."""
    for offset, line in text.lines(start, stop):
        line = _COMMENT.sub("", line)
        if _CONTENT.search(line):
            yield offset, line


def split_numbers(line: str) -> list[str]:
    """Split at semicolons, blanks or commas. A comma between digits may be a decimal mark."""
    line = line.replace('"', " ").strip().rstrip(",; \t")
    if ";" in line:
        return [field.strip() for field in line.split(";")]
    fields = line.split()
    if "," in line and (len(fields) == 1 or re.search(r"\s,|,\s", line)):
        return re.split(r"\s*,\s*|\s+", line)
    return fields


def _parse_lines(text: Text, start: int, stop: int, dtype: np.dtype, reals: Reals) -> np.ndarray:
    names = dtype.names or ()
    whole = [dtype[name].kind == "i" for name in names]
    rows = []
    for offset, line in data_lines(text, start, stop):
        fields = split_numbers(line) if len(names) > 1 else [line.strip(' \t",;')]
        if len(fields) != len(names):
            cause = f"expected `{' '.join(names)}`, found {quote(line)}"
            if len(fields) < len(names) and not any(data_lines(text, text.end_of_line(offset))):
                cause += "; the file is cut off"
            raise text.error(offset, cause)
        rows.append(
            tuple(
                parse_integer(text, field, offset) if is_whole else reals.parse(field, offset)
                for field, is_whole in zip(fields, whole, strict=True)
            )
        )
    return np.array(rows, dtype)
