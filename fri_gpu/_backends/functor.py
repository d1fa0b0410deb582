"""A C++ struct and the values of its fields, ready for either compiler."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from .._keys import from_ints
from . import sources
from .layout import Layout

_INTEGERS = {
    "b1": "bool",
    "i1": "signed char",
    "u1": "unsigned char",
    "i2": "short",
    "u2": "unsigned short",
    "i4": "int",
    "u4": "u32",
    "i8": "i64",
    "u8": "u64",
}


@dataclass(frozen=True)
class AsKey:
    """A parameter of type Key."""

    value: int


@dataclass(frozen=True, eq=False)
class AsDouble:
    """A real parameter that stays in double precision whatever the layout."""

    value: Any
    c_type: ClassVar[str] = "double"
    dtype: ClassVar[np.dtype] = np.dtype(float)


class AsFloat(AsDouble):
    """Likewise in single precision."""

    c_type, dtype = "float", np.dtype(np.float32)


@dataclass(frozen=True, eq=False)
class Functor:
    """The member functions of a struct, and its named parameters.

    | parameter | field |
    |---|---|
    | int, bool, NumPy integer | i64, bool, the same integer type |
    | float, complex | Real, Value |
    | tuple of these | an array inside the struct |
    | NumPy array | a pointer to const elements, in C order |
    | Functor | its struct |

    `constants` are integers known to the compiler, so each new value costs a compilation.
    `includes` are headers of kernels/. `origin` is the file and line that errors point to.
    """

    body: str
    params: Mapping[str, Any] = field(default_factory=dict)
    constants: Mapping[str, int] = field(default_factory=dict)
    includes: tuple[str, ...] = ()
    origin: tuple[str, int] = ("functor", 1)

    @classmethod
    def from_file(cls, path: str, params: Mapping[str, Any], **more: Any) -> "Functor":
        """A functor whose body is a file of kernels/."""
        return cls(sources.read(path), params, origin=(f"kernels/{path}", 1), **more)

    def declarations(self) -> str:
        """Source that defines this struct, and those inside it, and calls it `Functor`."""
        structs: dict[str, str] = {}
        name = self._declare(structs)
        return "".join(structs.values()) + f"using Functor = fri::{name};\n"

    def _declare(self, structs: dict[str, str]) -> str:
        lines = [f"static constexpr i64 {name} = {int(n)};" for name, n in self.constants.items()]
        for name, value in self.params.items():
            if isinstance(value, Functor):
                lines.append(f"alignas(8) {value._declare(structs)} {name};")
            else:
                lines.append(f"alignas(8) {_field(name, value)};")
        if not self.params:
            lines.append("u64 no_parameters;")
        file = self.origin[0].replace("\\", "/").replace('"', "'")
        members = "\n".join([*lines, f'#line {self.origin[1]} "{file}"', self.body])
        name = "Functor_" + hashlib.sha256(members.encode()).hexdigest()[:12]
        includes = "".join(f'#include "{path}"\n' for path in self.includes)
        structs[name] = f"{includes}namespace fri {{\nstruct {name} {{\n{members}\n}};\n}}\n"
        return name

    def pack(self, layout: Layout, address: Callable[[np.ndarray, np.dtype], int]) -> bytes:
        """The struct's bytes. `address(array, dtype)` stores an array where kernels can read it."""
        fields = []
        for value in self.params.values():
            if isinstance(value, Functor):
                data = value.pack(layout, address)
            elif isinstance(value, AsKey):
                data = from_ints([value.value], layout.words).tobytes()
            else:
                raw = value.value if isinstance(value, AsDouble) else value
                dtype = value.dtype if raw is not value else _stored_dtype(raw, layout)
                stored = np.uint64(address(raw, dtype)) if _is_array(raw) else np.array(raw, dtype)
                data = stored.tobytes()
            fields.append(data + bytes(-len(data) % 8))
        return b"".join(fields) or bytes(8)


def _is_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim > 0


def _stored_dtype(value: Any, layout: Layout) -> np.dtype:
    dtype = np.asarray(value).dtype
    return {"f": layout.real_dtype, "c": layout.dtype}.get(dtype.kind, dtype)


def _field(name: str, value: Any) -> str:
    if isinstance(value, AsKey):
        return f"Key {name}"
    if isinstance(value, AsDouble):
        element, value = value.c_type, value.value
    else:
        dtype = np.asarray(value).dtype
        element = {"f": "Real", "c": "Value"}.get(dtype.kind) or _INTEGERS[dtype.str[1:]]
    if _is_array(value):
        return f"const {element}* {name}"
    return f"{element} {name}[{len(value)}]" if isinstance(value, tuple) else f"{element} {name}"
