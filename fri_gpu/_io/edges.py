"""Edge lists: one `from to` or `from to weight` a line."""

import re
import unicodedata
from collections import defaultdict
from itertools import count
from typing import Any

import numpy as np

from . import delimited
from .edge_header import Layout, find_layout
from .numbers import Reals, as_real, ungrouped
from .table import parse_clean
from .text import Text, quote, require_memory

_BYTES_PER_EDGE = 80
_INTEGER = re.compile(r"[+-]?[0-9]{1,100}")


def parse_edges(text: Text, header: bool | None) -> tuple[Any, list[str]]:
    """Return a CSC array whose [j, i] sums the edges from node i to node j, and their names."""
    from scipy.sparse import csc_array

    n_lines = text.content.count("\n")
    require_memory(_BYTES_PER_EDGE * n_lines, f"{text.name}: a list of {n_lines} edges")
    layout = find_layout(text, header)
    reals = Reals(text, semicolons=layout.delimiter == ";")
    # Plain integer ids stay as they are. Any other name is given the next negative code.
    codes: dict[str, int] = defaultdict(count(-1, -1).__next__)
    ends, weights = [np.empty((2, 0), np.int64)], [np.empty(0)]
    for start, stop in text.blocks(layout.start):
        block = text.content[start:stop]
        edges = _parse_clean(block, layout, codes) if reals.may_skip(block) else None
        edges = edges or _parse_lines(text, start, stop, layout, codes, reals)
        ends.append(edges[0])
        weights.append(edges[1])
    reals.check()
    values = np.concatenate(weights)
    if not values.size:
        raise text.error_at_end("the file holds no edges")
    names, (sources, targets) = _number_nodes(text, np.concatenate(ends, axis=1), codes)
    _refuse_lost_edges(text, layout, names)
    if header is None and len(layout.columns) == 3:
        _refuse_size_line(text, layout, names, values.size)
    return csc_array((values, (targets, sources)), shape=(len(names), len(names))), names


def _parse_clean(
    block: str, layout: Layout, codes: dict[str, int]
) -> tuple[np.ndarray, np.ndarray] | None:
    if any(mark in block for mark in ('"', "#", "%", "//", "{")):
        return None
    if layout.heading and all(field in block for field in layout.heading):
        return None
    for kind in (np.int64, object) if _has_plain_integers(block) else (object,):
        kinds: list[Any] = [object] * layout.width
        for column, column_kind in zip(layout.columns, (kind, kind, np.float64), strict=False):
            kinds[column] = column_kind
        table = parse_clean(block, np.dtype([("", k) for k in kinds]), layout.delimiter)
        if table is None:
            continue
        sources, targets, *weights = (table[f"f{column}"] for column in layout.columns)
        if kind is object:
            names = list(map(str.strip, [*sources.tolist(), *targets.tolist()]))
            if not all(names):
                return None
            ends = _encode(names, codes)
        else:
            ends = np.stack([sources, targets])
        return ends, weights[0].copy() if weights else np.ones(table.size)
    return None


def _has_plain_integers(block: str) -> bool:
    """Whether no field starts with a sign or a padding zero, so that ids print back as written."""
    codes = np.frombuffer(b"\n" + block.encode(), np.uint8)
    before, first, after = codes[:-2], codes[1:-1], codes[2:]
    padded = (first == ord("0")) & (after >= ord("0")) & (after <= ord("9"))
    odd = padded | (first == ord("+")) | (first == ord("-"))
    return bool(np.isin(before[odd], np.frombuffer(b"0123456789.eE+-", np.uint8)).all())


def _encode(names: list[str], codes: dict[str, int]) -> np.ndarray:
    return np.fromiter(map(codes.__getitem__, names), np.int64, len(names)).reshape(2, -1)


def _parse_lines(
    text: Text, start: int, stop: int, layout: Layout, codes: dict[str, int], reals: Reals
) -> tuple[np.ndarray, np.ndarray]:
    sources, targets, weights = [], [], []
    needed = max(layout.columns) + 1
    for offset, fields in delimited.rows(text, layout.delimiter, start, stop):
        if fields == layout.heading:
            continue
        if not needed <= len(fields) <= layout.width:
            line = quote(text.content[offset : text.end_of_line(offset)])
            cause = f"expected {layout.width} columns, found {len(fields)} in {line}"
            if len(fields) > layout.width:
                cause += "; put names that hold the separator in double quotes"
            elif not any(delimited.rows(text, layout.delimiter, text.end_of_line(offset))):
                cause += "; the file is cut off"
            if not (layout.heading or any(delimited.rows(text, layout.delimiter, 0, offset))):
                cause += "; if the line is a header, give --header"
            raise text.error(offset, cause)
        source, target, *weight = (fields[column] for column in layout.columns)
        if not source or not target:
            raise text.error(offset, "a node's name is missing")
        sources.append(source)
        targets.append(target)
        weights.append(reals.parse(ungrouped(weight[0]), offset) if weight else 1.0)
    return _encode(sources + targets, codes), np.array(weights)


def _number_nodes(
    text: Text, ends: np.ndarray, codes: dict[str, int]
) -> tuple[list[str], np.ndarray]:
    """Return the names in order, and the edges' ends as places in that order."""
    ends += len(codes)
    if ends.min() >= 0 and ends.max() < 4 * ends.size:
        present = np.zeros(ends.max() + 1, bool)
        present[ends] = True
        used, ends = np.flatnonzero(present), (np.cumsum(present, dtype=np.int32) - 1)[ends]
    else:
        used, inverse = np.unique(ends, return_inverse=True)
        ends = inverse.reshape(2, -1)
    written = [*reversed(codes), *map(str, (used[len(codes) :] - len(codes)).tolist())]
    # Names that look the same are the same, however an accent or a space is stored.
    keys = [unicodedata.normalize("NFC", name).replace("\xa0", " ") for name in written]
    spelling = dict(zip(keys, written, strict=True))
    spelling.update((name, name) for name in spelling.keys() & written)
    place = {key: number for number, key in enumerate(_in_order(text, list(spelling)))}
    return [spelling[key] for key in place], np.array([place[key] for key in keys], np.int32)[ends]


def _in_order(text: Text, names: list[str]) -> list[str]:
    names.sort()
    if all(map(_INTEGER.fullmatch, names)):
        return sorted(names, key=int)
    by_value: dict[float, str] = {}
    for name in names:
        value = as_real(name)
        if value is None or not value.is_integer():
            return names
        if by_value.setdefault(value, name) != name:
            raise text.error(
                text.content.find(name),
                f"{quote(name)} and {quote(by_value[value])} may be one node or two; "
                "write each id in one way",
            )
    return [by_value[value] for value in sorted(by_value)]


def _refuse_lost_edges(text: Text, layout: Layout, names: list[str]) -> None:
    """An edge from a node such as #python has been skipped as a comment."""
    marked = {name for name in names if name.startswith(("#", "%", "//"))}
    for offset, line in text.lines(layout.start) if marked else ():
        first = next(iter(line.split(layout.delimiter)), "").strip()
        if first in marked:
            raise text.error(
                offset, f"{quote(first)} may start a comment or an edge; put names in double quotes"
            )


def _refuse_size_line(text: Text, layout: Layout, names: list[str], n_edges: int) -> None:
    """Matrix Market that has lost its banner would be read transposed, with one more entry."""
    offset, fields = next(delimited.rows(text, layout.delimiter, layout.start))
    if n_edges > 2 and fields == [names[-1], names[-1], str(n_edges - 1)]:
        raise text.error(
            offset,
            f"{quote(' '.join(fields))} looks like the sizes of a Matrix Market file; "
            "restore its %%MatrixMarket line, or give --no-header if this is an edge",
        )
