"""What is handed to C++. The twin of kernels/cpu/calls.h."""

import ctypes
from ctypes import Structure, c_double, c_int64, c_uint32, c_uint64, c_void_p
from enum import IntEnum
from typing import Any

from .. import compression, layout


class Kind(IntEnum):
    MULTIPLY_ANY_ORDER = 0
    MULTIPLY_TERMS = 1
    MULTIPLY_SHIFT = 2
    ADD = 3
    COMBINE = 4
    TRANSFORM = 5
    EXTRACT = 6
    MEASURE_NORM = 7
    MEASURE_RANGES = 8
    MEASURE_SPARSE = 9
    COMPRESS = 10
    ACCUMULATE = 11
    FINISH_STEP = 12
    TALLY = 13
    MASS = 14
    SAMPLE = 15
    DISCARD = 16
    ROWS_BELOW = 17


def _fields(*groups: tuple[str, Any]) -> list[tuple[str, Any]]:
    return [(name, kind) for names, kind in groups for name in names.split()]


class Buffer(Structure):
    _fields_ = _fields(("keys values count", c_void_p), ("capacity", c_int64))

    @classmethod
    def of(cls, v: layout.Buffer) -> "Buffer":
        return cls(v.keys.ctypes.data, v.values.ctypes.data, v.count.ctypes.data, v.capacity)


class Number(Structure):
    _fields_ = _fields(("real imag", c_double))


class Source(Structure):
    _fields_ = _fields(("buffer", Buffer), ("coefficient", Number))


class Plan(Structure):
    _fields_ = _fields(
        ("method m", c_int64),
        ("threshold scale", c_double),
        ("offset total", c_uint64),
        ("extra", c_int64),
    )

    @classmethod
    def of(cls, plan: compression.Plan) -> "Plan":
        method = compression.METHODS.index(plan.method)
        return cls(method, plan.m, plan.threshold, plan.scale, plan.offset, plan.total, plan.extra)


class Call(Structure):
    _fields_ = _fields(
        ("kind", c_int64),
        ("input output", Buffer),
        ("slot stream", c_int64),
        ("functor loops", c_void_p),
        ("factor", Number),
        ("max_entries", c_int64),
        ("sources", ctypes.POINTER(Source)),
        ("n_sources", c_int64),
        ("keys weights outputs", c_void_p),
        ("n_keys n_outputs", c_int64),
        ("plan", Plan),
        ("normalize", c_int64),
        ("result", c_void_p),
    )


class State(Structure):
    _fields_ = _fields(
        ("registers", c_void_p),
        ("n_registers", c_int64),
        ("history", c_void_p),
        ("n_rows", c_int64),
        ("seed step", c_uint64),
        ("last_key", c_void_p),
        ("faults", c_uint32),
    )


class Tape(Structure):
    _fields_ = _fields(("engine", c_void_p), ("calls", ctypes.POINTER(Call)), ("n_calls", c_int64))
