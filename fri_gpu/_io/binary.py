"""NumPy's .npy and SciPy's .npz. Headers are checked before anything is allocated."""

import io
import math
import tokenize
import zipfile
import zlib
from typing import IO, Any

import numpy as np

from .text import require_memory

_NPY, _ZIP = b"\x93NUMPY", b"PK\x03\x04"
# What NumPy, SciPy and zipfile raise between them on a damaged file.
_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, EOFError, OSError, RuntimeError),
    *(OverflowError, SyntaxError, tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)


def is_binary(data: bytes) -> bool:
    return data.startswith((_NPY, _ZIP))


def parse_binary(name: str, data: bytes) -> Any:
    """Return a NumPy array or a SciPy CSC array of finite numbers."""
    try:
        array = _load_npy(name, data) if data.startswith(_NPY) else _load_npz(name, data)
    except zipfile.BadZipFile as error:
        raise ValueError(f"{name}: the archive is cut off or damaged ({error})") from None
    except _DAMAGE as error:
        cause = " ".join(str(error).split())
        raise ValueError(f"{name}: not a usable .npy or .npz file: {cause}") from None
    is_dense = isinstance(array, np.ndarray)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{name}: holds {array.dtype}, not numbers; save a numeric array")
    if not np.isfinite(array if is_dense else array.data).all():
        raise ValueError(f"{name}: holds NaN or infinity; save finite numbers")
    return array


def _checked_size(name: str, stream: IO[bytes], length: int) -> int:
    """Return the bytes that an .npy header promises, once they are known to be there and to fit."""
    npy = np.lib.format
    is_first_version = npy.read_magic(stream) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(stream)
    if dtype.hasobject:
        raise ValueError("pickles are never loaded; save with numpy.save or scipy.sparse.save_npz")
    size = math.prod(shape) * dtype.itemsize
    require_memory(size, f"{name}: an array of shape {shape}")
    if size > length - stream.tell():
        raise ValueError(f"it is cut off after {length - stream.tell()} of {size} bytes of data")
    return size


def _load_npy(name: str, data: bytes) -> np.ndarray:
    _checked_size(name, io.BytesIO(data), len(data))
    return _native(np.load(io.BytesIO(data), allow_pickle=False))


def _load_npz(name: str, data: bytes) -> Any:
    from scipy import sparse

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise ValueError("it is a zip archive or a workbook; unpack it, or save it as CSV")
        total = sum(_checked_size(name, archive.open(m), m.file_size) for m in members)
    require_memory(3 * total, f"{name}: unpacking the archive")
    with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
        if len(arrays.files) == 1:
            return _native(arrays[arrays.files[0]])
        if not {"format", "shape"} <= set(arrays.files):
            raise ValueError(f"it holds {arrays.files}; save one array, or use save_npz")
        shape = arrays["shape"].tolist()
    require_memory(8 * max(shape), f"{name}: a matrix of shape {tuple(shape)}")
    matrix = sparse.load_npz(io.BytesIO(data))
    if matrix.format in ("csr", "csc", "bsr"):
        # load_npz trusts the indices, and SciPy's compiled code would follow them out of bounds.
        matrix.check_format(full_check=True)
    return matrix.toarray() if matrix.ndim == 1 else sparse.csc_array(matrix)


def _native(array: np.ndarray) -> np.ndarray:
    return array.astype(array.dtype.newbyteorder("="), copy=False)
