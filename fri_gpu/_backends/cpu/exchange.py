"""Packing the entries that go to other processes."""

from ctypes import CDLL, Structure, c_int64, c_void_p

import numpy as np

from ..layout import Buffer


class _Span(Structure):
    _fields_ = (("keys", c_void_p), ("values", c_void_p), ("n", c_int64))

    @classmethod
    def of(cls, v: Buffer) -> "_Span":
        return cls(v.keys.ctypes.data, v.values.ctypes.data, int(v.count[0]))


def partition(unit: CDLL, v: Buffer, out: Buffer, n_ranks: int) -> np.ndarray:
    counts, owners = np.zeros(n_ranks, np.int64), np.empty(v.count[0], np.uint32)
    unit.partition(_Span.of(v), _Span.of(out), owners.ctypes, counts.ctypes, c_int64(n_ranks))
    return counts


def gather(unit: CDLL, v: Buffer, begins: np.ndarray, ends: np.ndarray, out: Buffer) -> None:
    edges = np.stack([begins.ravel(), ends.ravel()], axis=1, dtype=np.int64)
    unit.gather(_Span.of(v), _Span.of(out), edges.ctypes, c_int64(len(edges)))
