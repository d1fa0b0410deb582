"""What a command prints: an aligned table, or the same as JSON."""

import json
import math
import re
import sys
from typing import Any

import numpy as np

from .._results.result import Result
from .._statistics import Estimate

# The library's messages name its own arguments.
_FLAGS: dict[str, Any] = {
    r"\bn_iter\b": "--iterations",
    r"\bn_steps\b": "--steps",
    r"\bn_replicas\b": "--replicas",
    r"\bn_modes\b": "--modes",
    r"\brng\b": "--seed",
    r"(?<![\w/.-])v0(?![\w/-]|\.\w)": "--start",
    r"`step`": "--step",
    r"`trial`": "--start",
    r'\b(device|scheme|which|symmetry|precision)=["\'](\w+)["\']': r"--\1 \2",
    r'"(LM|LR|SR)"': r"\1",
    r"\bk=(\d+)": r"-k \1",
    r"\bstate_symmetry=(\d)": lambda match: f"--isym {int(match[1]) + 1}",
}


def in_terms_of_flags(message: str) -> str:
    for pattern, flag in _FLAGS.items():
        message = re.sub(pattern, flag, message)
    return message


def error_line(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename and error.strerror:
        message = f"{error.filename}: {error.strerror}"
    else:
        message = " ".join(str(error).split()) or type(error).__name__
    notes = " ".join(getattr(error, "__notes__", []))
    return in_terms_of_flags(f"{message}. {notes}" if notes else message)


class Output:
    def __init__(self, title: str, **data: Any) -> None:
        self.title, self.data, self.status = title, data, 0
        self._rows: list[tuple[str, ...]] = []

    def row(self, *cells: Any, **data: Any) -> None:
        """A line of the table, and the same facts under their names in the JSON."""
        self._rows.append(tuple(map(str, cells)))
        self.data |= data

    def describe_run(self, result: Result) -> None:
        for label, text in result._about_run():
            self.row(label, text)
        self.data |= run_data(result)

    def print(self, warnings: list[str], as_json: bool) -> None:
        messages = [in_terms_of_flags(message) for message in dict.fromkeys(warnings)]
        if as_json:
            print(json.dumps(_plain(self.data | {"warnings": messages}), indent=2))
        else:
            print("\n".join([self.title, *self._lines()]))
        sys.stdout.flush()
        for message in messages:
            print(f"fri-gpu: warning: {message}", file=sys.stderr)

    def _lines(self) -> list[str]:
        widths: dict[int, int] = {}
        for row in self._rows:
            for i, cell in enumerate(row[:-1]):
                widths[i] = max(widths.get(i, 0), len(cell))
        padded = [
            [cell.ljust(widths.get(i, 0)) for i, cell in enumerate(row)] for row in self._rows
        ]
        return ["  ".join(["", *cells]).rstrip() for cells in padded]


def run_data(result: Result) -> dict[str, Any]:
    names = ("m", "method", "n_iter", "n_replicas", "discard", "device", "seconds_per_step", "seed")
    return {name: getattr(result, name) for name in names if hasattr(result, name)}


def _plain(value: Any) -> Any:
    """JSON has no complex numbers, and no infinity: an unknown error is null."""
    if isinstance(value, Estimate):
        return _plain({"mean": value.mean, "stderr": value.stderr, "tau": value.tau})
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return _plain({"real": value.real, "imag": value.imag})
    return None if isinstance(value, float) and not math.isfinite(value) else value
