"""An HDF5 file of named arrays and a JSON header, in which any damage shows."""

import io
import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import quote

import numpy as np

from ..._errors import CheckpointError
from ..._memory import require_memory

FORMAT, VERSION = "fri_gpu", 1
_BYTES_AT_ONCE = 2**24

Tree = dict[str, Any]  # nested dicts, whose leaves are arrays


def write(file: BinaryIO, header: dict[str, Any], tree: Tree) -> None:
    import h5py

    patient = _PatientFile(file)
    # The 1.8 format is the oldest in which HDF5 has checksums for its own structures.
    with h5py.File(patient, "w", libver=("v108", "v108")) as root:
        text = json.dumps(header | {"crc32": _write_group(root, tree)}).encode()
        # Strings of variable length would go to a heap that has no checksum.
        root["header"] = np.bytes_(text)
        root.attrs.update(format=np.bytes_(FORMAT), version=VERSION, crc32=zlib.crc32(text))
    if patient.error is not None:
        raise patient.error


def read(path: Path) -> tuple[dict[str, Any], Tree]:
    with _opened(path) as root:
        name = root.attrs["format"] if "format" in root.attrs else None  # noqa: SIM401
        if not isinstance(name, bytes | str) or name not in (FORMAT, FORMAT.encode()):
            raise CheckpointError(f"{path} is an HDF5 file, but not fri_gpu's: give another path")
        if (version := int(root.attrs["version"])) > VERSION:
            raise CheckpointError(
                f"{path} has format version {version}, newer than this release's {VERSION}: "
                "upgrade fri_gpu"
            )
        text = bytes(root["header"][()])
        if zlib.crc32(text) != root.attrs["crc32"]:
            raise ValueError("its header fails the checksum")
        header = json.loads(text)
        return header, _read_group(root, header.pop("crc32"))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The root group. Whatever goes wrong with its content is reported as damage."""
    import h5py

    if path.exists() and not path.is_file():
        raise CheckpointError(f"{path} is a folder or a device: give the path of a file")
    # Given a file object, HDF5 takes no lock of its own, which some cluster file systems refuse.
    with open(path, "rb") as file:
        if (start := file.read(4)) != b"\x89HDF":
            raise CheckpointError(
                f"{path} is not a file of fri_gpu, or is damaged: give another path"
                if start
                else f"{path} is empty: give another path, or remove it"
            )
        try:
            with h5py.File(file, "r") as root:
                yield root
        except CheckpointError:
            raise
        except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
            raise CheckpointError(
                f"{path} is damaged ({error}): restore a copy, or remove it to start again"
            ) from error


def _write_group(group: Any, tree: Tree) -> Tree:
    """Returns the same tree, with each array's checksum in its place."""
    sums: Tree = {}
    for name, value in tree.items():
        if isinstance(value, dict):
            sums[name] = _write_group(group.create_group(_link(name)), value)
            continue
        dataset = group.create_dataset(_link(name), value.shape, value.dtype)
        sums[name] = 0
        for rows in _pieces(value):
            piece = np.asarray(value[rows], order="C")
            dataset[rows] = piece
            sums[name] = zlib.crc32(piece.data, sums[name])
    return sums


def _read_group(group: Any, sums: Tree) -> Tree:
    tree: Tree = {}
    for name, expected in sums.items():
        member = group[_link(name)]
        if isinstance(expected, dict):
            tree[name] = _read_group(member, expected)
            continue
        if member.nbytes > _BYTES_AT_ONCE:
            require_memory(member.nbytes, f"reading {member.name}", "use a larger machine")
        array = member[...]
        if zlib.crc32(array) != expected:
            raise ValueError(f"{member.name} fails the checksum")
        tree[name] = array.astype(array.dtype.newbyteorder("="), copy=False)
    return tree


def _pieces(array: np.ndarray) -> list[Any]:
    """Runs of rows. A history is contiguous only within a replica, and is never copied whole."""
    if not array.ndim or not array.size:
        return [...] * array.size
    count = max(1, _BYTES_AT_ONCE * len(array) // array.nbytes)
    return [slice(start, start + count) for start in range(0, len(array), count)]


def _link(name: str) -> str:
    """Users name observables freely, but "/" and "." mean something to HDF5."""
    return "%2E" if name == "." else quote(name, safe=":[]' ")


class _PatientFile(io.RawIOBase):
    """Keeps the first error for later, since HDF5 cannot cleanly close a file that fails."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.error: OSError | None = None

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(buffer)  # type: ignore[attr-defined]

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        with self._keeping_errors():
            while rest and self.error is None:
                rest = rest[self._file.write(rest) :]
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        with self._keeping_errors():
            self._file.truncate(size)
        return size or 0

    @contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error
