"""Matrices, vectors and graphs from files, whose format is known by content and not by name."""

import os
from typing import Any

import numpy as np

from .binary import is_binary, parse_binary
from .column import parse_column
from .edges import parse_edges
from .matrix_market import is_matrix_market, parse_matrix_market
from .namelist import has_namelist
from .numbers import as_real
from .text import FilePath, Text, decode, quote, read_bytes, require_memory


def read_vector(path: FilePath, *, encoding: str | None = None) -> np.ndarray:
    """Return a 1-D array from a matrix file of one row or column, or a plain column of numbers."""
    array = _load(path, encoding, has_names=False)
    if isinstance(array, Text):
        return parse_column(array)
    if array.ndim not in (1, 2) or (array.ndim == 2 and 1 not in array.shape):
        raise ValueError(f"{os.fspath(path)}: expected one row or column, not shape {array.shape}")
    if not isinstance(array, np.ndarray):
        require_memory(array.dtype.itemsize * max(array.shape), f"{os.fspath(path)}: the vector")
        array = array.toarray()
    return array.ravel()


def read_operator(
    path: FilePath, *, encoding: str | None = None, header: bool | None = None
) -> tuple[Any, list[str] | None]:
    """Return a matrix and None, or an edge list's weights, indexed [to, from], and its names.

    `header` says whether an edge list's first line is a header, if that is in doubt.
    """
    content = _load(path, encoding, has_names=True)
    if not isinstance(content, Text):
        if content.ndim != 2:
            raise ValueError(f"{os.fspath(path)}: expected a matrix, not shape {content.shape}")
        return content, None
    weights, names = parse_edges(content, header)
    # A small matrix typed row by row also has two or three columns.
    if header is None and len(names) <= 6:
        for name in names:
            if (as_real(name) or 0) % 1:
                raise content.error(
                    content.content.find(name),
                    f"{quote(name)} would be a node's name; save a matrix as Matrix Market or "
                    ".npy, or give --no-header if these are edges",
                )
    return weights, names


def _load(path: FilePath, encoding: str | None, *, has_names: bool) -> Any:
    """Return the array in a file that declares its format, or else the file's Text."""
    data = read_bytes(path)
    if is_binary(data):
        return parse_binary(os.fspath(path), data)
    text = decode(path, data, encoding, strict=False)
    if is_matrix_market(text):
        del data
        return parse_matrix_market(text)
    if has_namelist(text):
        raise text.error(0, "this is an FCIDUMP, which `fri-gpu fci` reads")
    if has_names and "\ufffd" in text.content:
        return decode(path, data, encoding, strict=True)
    return text
