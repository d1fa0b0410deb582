"""The one place where a file becomes bytes, and bytes become text."""

import bz2
import codecs
import gzip
import lzma
import os
import re
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .. import _memory

FilePath = str | os.PathLike[str]

_COMPRESSED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}
# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_FORMATS = {
    (257, b"ustar\0"): "a tar archive; unpack it, and name the file inside",
    (257, b"ustar  \0"): "a tar archive; unpack it, and name the file inside",
    (0, b"\x89HDF"): "HDF5, which is not read; write the data as text",
    (0, b"MATLAB 5.0 MAT"): "a MATLAB file; convert it with scipy.io.loadmat and mmwrite",
    (0, b"MATLAB 7.3 MAT"): "a MATLAB file; save the matrix as Matrix Market",
}
_BLOCK = 1 << 20
_LINE = re.compile(r"[^\n]+")


@dataclass(frozen=True)
class Text:
    """A decoded file whose lines end in a line feed. Places in it are character offsets."""

    name: str
    content: str

    def line_number(self, offset: int) -> int:
        return self.content.count("\n", 0, offset) + 1

    def error(self, offset: int, cause: str) -> ValueError:
        return ValueError(f"{self.name}, line {self.line_number(offset)}: {cause}")

    def error_at_end(self, cause: str) -> ValueError:
        return self.error(len(self.content.rstrip()), cause)

    def lines(self, start: int = 0, stop: int | None = None) -> Iterator[tuple[int, str]]:
        """Yield the offset and the text of each line that is not empty."""
        for match in _LINE.finditer(
            self.content, start, len(self.content) if stop is None else stop
        ):
            yield match.start(), match.group()

    def end_of_line(self, offset: int) -> int:
        """Return the offset at which the next line starts."""
        return self.content.find("\n", offset) + 1 or len(self.content)

    def blocks(self, start: int) -> Iterator[tuple[int, int]]:
        """Yield the bounds of runs of whole lines, each small enough to copy freely."""
        size = 256  # The first blocks are read with the most care, so they are short.
        while start < len(self.content):
            stop = self.end_of_line(start + size)
            yield start, stop
            start, size = stop, min(4 * size, _BLOCK)


def quote(value: str) -> str:
    """Return a piece of a file, short enough for a one-line message."""
    value = value.strip()
    return repr(value if len(value) <= 50 else value[:47] + "...")


def require_memory(n_bytes: int, what: str) -> None:
    _memory.require_memory(n_bytes, what, "check the file, or use a larger machine")


def read_bytes(path: FilePath) -> bytes:
    """Return a file's content, unpacked if it is gzip, bzip2 or xz, whatever its name."""
    name = os.fspath(path)
    with open(name, "rb") as file:
        require_memory(2 * os.fstat(file.fileno()).st_size, f"{name}: reading the file")
        start = file.peek(10)
        unpack = next((f for magic, f in _COMPRESSED.items() if start.startswith(magic)), None)
        if unpack is None:
            return file.read()
        pieces = []
        try:
            with unpack(file) as stream:
                while piece := stream.read(16 * _BLOCK):
                    pieces.append(piece)
                    require_memory(sum(map(len, pieces)), f"{name}: unpacking the file")
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(
                f"{name}: the compressed file is cut off or damaged ({error}); copy it again"
            ) from None
        return b"".join(pieces)


def decode(path: FilePath, data: bytes, encoding: str | None, *, strict: bool) -> Text:
    """Decode by the byte-order mark, else by `encoding`, else as UTF-16 or UTF-8.

    Formats that hold only numbers need not be `strict`: a byte that does not decode is either in
    a comment, or spoils a number and is reported there.
    """
    name = os.fspath(path)
    for (offset, magic), cause in _OTHER_FORMATS.items():
        if data.startswith(magic, offset):
            raise ValueError(f"{name}: this is {cause}")
    marked = (codec for mark, codec in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    codec = next(marked, None) or encoding or _unmarked_encoding(data)
    try:
        content = data.decode(codec, "strict" if strict else "replace")
    except LookupError:
        raise ValueError(
            f"encoding {codec!r} is unknown; use a name such as utf-8, cp1252 or shift_jis"
        ) from None
    except UnicodeDecodeError as error:
        before = _unify_line_ends(data[: error.start].decode(codec, "replace"))
        raise Text(name, before).error(
            len(before),
            f"byte 0x{error.object[error.start]:02x} is not {codec} text; save the file as UTF-8, "
            "or name its encoding, as in --encoding cp1252",
        ) from None
    # Joined files keep their byte-order marks, and DOS programs end a file with Ctrl-Z.
    text = Text(name, _unify_line_ends(content).replace("\ufeff", "").rstrip("\x1a"))
    if "\0" in text.content:
        raise text.error(
            text.content.index("\0"),
            "a zero byte, so the file is damaged or is not text; if it is text, give --encoding",
        )
    if not text.content or text.content.isspace():
        raise ValueError(f"{name}: the file is empty")
    return text


def _unmarked_encoding(data: bytes) -> str:
    """Recognise UTF-16 by its digits and separators, in which every other byte is zero."""
    even, odd = data[0:4096:2], data[1:4096:2]
    if odd.count(0) > len(odd) / 4 + 4 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 4 + 4 * odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _unify_line_ends(content: str) -> str:
    return content.replace("\r\n", "\n").replace("\r", "\n") if "\r" in content else content
