"""Keys: unsigned integers of one or more 64-bit words.

n keys of one word are a uint64 array of shape (n,). Wider keys have shape (n, words), with the
least significant word first.
"""

import numbers
from collections.abc import Iterable
from typing import Any

import numpy as np

from ._arrays import Array, namespace

WORD = 2**64


def words_for(size: int) -> int:
    """The words that hold every key below size."""
    return max(1, -(-(size - 1).bit_length() // 64))


def words_of(keys: Array) -> int:
    return 1 if keys.ndim == 1 else keys.shape[1]


def key_shape(count: int, words: int) -> tuple[int, ...]:
    return (count,) if words == 1 else (count, words)


def from_ints(integers: Iterable[int], words: int) -> np.ndarray:
    data = b"".join(int(key).to_bytes(8 * words, "little") for key in integers)
    return np.frombuffer(data, "<u8").astype(np.uint64).reshape(key_shape(-1, words))


def to_ints(keys: Array) -> list[int]:
    if keys.ndim == 1:
        return keys.tolist()
    return [sum(word << 64 * i for i, word in enumerate(key)) for key in keys.tolist()]


def from_bits(bits: np.ndarray) -> np.ndarray:
    """A key for each row of booleans, which starts at its lowest bit."""
    words = words_for(2 ** bits.shape[1])
    padded = np.zeros((len(bits), 64 * words), bool)
    padded[:, : bits.shape[1]] = bits
    keys = np.packbits(padded, axis=1, bitorder="little").view("<u8")
    return keys.astype(np.uint64).reshape(key_shape(len(bits), words))


def to_bits(keys: np.ndarray, n_bits: int) -> np.ndarray:
    octets = np.ascontiguousarray(word_table(keys), "<u8").view(np.uint8)
    return np.unpackbits(octets, axis=1, count=n_bits, bitorder="little").view(bool)


def as_keys(keys: Any, name: str = "keys") -> Array:
    """Check the caller's keys: integers of any size, or a 2-D array of words."""
    if namespace(keys) is np and not isinstance(keys, np.ndarray):
        # NumPy would turn a list that reaches past 2^63 into floats.
        keys = np.array(list(keys) if isinstance(keys, Iterable) else keys, dtype=object)
    if keys.ndim not in (1, 2) or (keys.ndim == 2 and not keys.shape[1]):
        raise ValueError(f"{name} must have shape (n,) or (n, words), not {keys.shape}")
    if keys.dtype.kind == "O":
        integers = [_as_integer(key, name) for key in keys.ravel()]
        words = words_for(max(integers, default=0) + 1)
        if keys.ndim == 1:
            return from_ints(integers, words)
        if words > 1:
            raise ValueError(f"each word in {name} must be below 2^64; give whole keys instead")
        keys = from_ints(integers, 1).reshape(keys.shape)
    elif keys.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be whole numbers, not {keys.dtype}")
    elif keys.dtype.kind != "u":
        wrong = keys < 0
        if keys.dtype.kind == "f":
            wrong |= ~(keys <= 2 ** (np.finfo(keys.dtype).nmant + 1)) | (keys != keys.round())
        if wrong.any():
            raise _wrong_key(keys[wrong][0].item(), name)
    keys = keys.astype(np.uint64, copy=False)
    return keys[:, 0] if keys.shape[1:] == (1,) else keys


def _as_integer(key: Any, name: str) -> int:
    exact_float = isinstance(key, float | np.floating) and key <= 2**53 and key.is_integer()
    if not (isinstance(key, numbers.Integral) or exact_float) or key < 0:
        raise _wrong_key(key, name)
    return int(key)


def _wrong_key(key: Any, name: str) -> ValueError:
    return ValueError(
        f"{name} must be whole numbers from 0 up, as integers if they are large; got {key!r}"
    )


def fit(keys: Array, size: int, name: str) -> Array:
    """Check that the keys are below size, and give them the width of that range."""
    outside = exceeds(keys, size - 1)
    if outside.any():
        key = to_ints(keys[outside][:1])[0]
        raise ValueError(f"{name} has the key {key}, but keys must be below the size, {size}")
    return widen(keys, words_for(size))


def widen(keys: Array, words: int) -> Array:
    """Add or drop leading words, which must be zero."""
    if words_of(keys) == words:
        return keys
    table = namespace(keys).zeros((len(keys), words), np.uint64)
    shared = min(words, words_of(keys))
    table[:, :shared] = word_table(keys)[:, :shared]
    return table.reshape(key_shape(len(keys), words))


def exceeds(keys: Array, last: int) -> Array:
    """keys > last."""
    result = namespace(keys).zeros(len(keys), bool)
    if last < WORD ** words_of(keys):
        for i in range(words_of(keys)):
            word, bound = word_table(keys)[:, i], np.uint64((last >> 64 * i) % WORD)
            result = (word > bound) | ((word == bound) & result)
    return result


def equal(first: Array, second: Array) -> Array:
    same = first == second
    return same if same.ndim == 1 else same.all(axis=1)


def argsort(keys: Array) -> Array:
    """A stable order, so that sums over equal keys repeat."""
    xp = namespace(keys)
    return xp.argsort(keys, kind="stable") if keys.ndim == 1 else xp.lexsort(keys.T)


def unique(keys: Array) -> tuple[Array, Array]:
    """The distinct keys in increasing order, and the position of each given key among them."""
    xp = namespace(keys)
    order = argsort(keys)
    ordered = keys[order]
    is_first = xp.ones(len(keys), bool)
    is_first[1:] = ~equal(ordered[1:], ordered[:-1])
    positions = xp.empty(len(keys), np.int64)
    positions[order] = xp.cumsum(is_first) - 1
    return ordered[is_first], positions


def search(ordered: Array, keys: Array) -> Array:
    """For each key, the number of ordered keys below it."""
    xp = namespace(keys)
    if keys.ndim == 1:
        return xp.searchsorted(ordered, keys)
    below = xp.zeros(len(keys), np.int64)
    for bit in reversed(range(len(ordered).bit_length())):
        more = xp.minimum(below + (1 << bit), len(ordered))
        is_below = xp.zeros(len(keys), bool)
        for last, word in zip(ordered[more - 1].T, keys.T, strict=True):
            is_below = xp.where(last == word, is_below, last < word)
        below = xp.where(is_below, more, below)
    return below


def lookup(ordered: Array, keys: Array) -> tuple[Array, Array]:
    """Which keys are among the ordered ones, and where those are."""
    positions = search(ordered, keys)
    found = positions < len(ordered)
    found[found.copy()] = equal(ordered[positions[found]], keys[found])
    return found, positions[found]


def word_table(keys: Array) -> Array:
    """Shape (n, words), even for one word."""
    return keys.reshape(len(keys), words_of(keys))
