"""The entries of a vector under the names that its file gave them."""

import argparse
import csv
import unicodedata
from collections.abc import Sequence

import numpy as np

from .._statistics import Estimate, replica_estimate
from .._vector import SparseVector
from .arguments import Arguments, Parser, count, new_file


class Names:
    """An edge list's own names, or else row numbers from 1, as Matrix Market has them."""

    def __init__(self, names: list[str] | None, size: int) -> None:
        self._names, self.size = names, size

    def __getitem__(self, key: int) -> str:
        return str(key + 1) if self._names is None else self._names[key]

    def keys(self, wanted: Sequence[str], flag: str) -> list[int]:
        if self._names is None:
            for name in wanted:
                if not (name.isdecimal() and 1 <= int(name) <= self.size):
                    raise ValueError(f"{flag} must be a row from 1 to {self.size}; got {name!r}")
            return [int(name) - 1 for name in wanted]
        index = {unicodedata.normalize("NFC", name): key for key, name in enumerate(self._names)}
        try:
            return [index[unicodedata.normalize("NFC", name.strip())] for name in wanted]
        except KeyError as error:
            raise ValueError(
                f"{flag}: the file has no node {error.args[0]!r}; its first is {self._names[0]!r}"
            ) from None


def add_file_flags(parser: Parser, what: str) -> None:
    add = parser.add_argument
    add("file", help=what)
    add("--encoding", help="of text files that are not UTF-8 or UTF-16, such as cp1252")
    header = "whether an edge list's first line names its columns, if that is in doubt"
    add("--header", action=argparse.BooleanOptionalAction, help=header)
    add("--output", type=new_file, metavar="FILE", help="save the whole vector, as .npy or CSV")


def add_entry_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("--top", type=count, default=10, help="print this many largest entries (default 10)")
    add("--entry", action="append", metavar="NAME", help="print this node, or row counted from 1")


def wanted_keys(args: Arguments, names: Names) -> list[int] | None:
    return None if args.entry is None else names.keys(args.entry, "--entry")


def largest_keys(vector: SparseVector, top: int) -> list[int]:
    return vector.keys[np.argsort(-abs(vector.values), kind="stable")[:top]].tolist()


def estimates(
    replicas: list[SparseVector],
    keys: list[int],
    is_exact: bool,
    precision: str,
    error: float = 0.0,
) -> list[Estimate]:
    """The mean of each entry over the replicas. No entry has to be chosen before the run."""
    samples = np.array([[vector[key] for key in keys] for vector in replicas])
    if not keys:
        return []
    if not is_exact:
        return list(replica_estimate(samples))
    return list(Estimate(samples[0], 0.0)._rounded(precision, error=error))


def save(path: str | None, vectors: Sequence[SparseVector], names: Names) -> None:
    """A dense array, or a table of the nonzero entries. Several vectors stand side by side."""
    if path is None:
        return
    table = np.stack([vector.to_dense(names.size) for vector in vectors], axis=1)
    if path.lower().endswith(".npy"):
        with open(path, "wb") as binary:
            np.save(binary, table[:, 0] if len(vectors) == 1 else table)
        return
    labels = ["value"] if len(vectors) == 1 else [f"value {i}" for i in range(len(vectors))]
    if np.iscomplexobj(table):
        labels = [f"{label}.{part}" for label in labels for part in ("real", "imag")]
        table = table.view(table.real.dtype)
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["name", *labels])
        keys = np.flatnonzero(table.any(axis=1)).tolist()
        writer.writerows([names[key], *table[key]] for key in keys)
