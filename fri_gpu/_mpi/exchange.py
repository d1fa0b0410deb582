"""Sending entries to other ranks, and summing those that meet.

On their way to their owners, the keys are cut into ranges, and one range travels at a time. So the
boxes are small, and what arrives can be written over what has left.
"""

from collections import deque
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._arrays import Array, namespace, to_host
from .._backends.array_engine import ArrayEngine
from .._backends.layout import Buffer
from .._keys import key_shape, search
from .transport import Transport
from .world import World

OUTBOX, INBOX = "out", "in"
SHORTEST_ROUND = 2**16  # entries
_SHORTEST_MESSAGE = 2**12
_MOST_ROUNDS = 64


def round_length(n_entries: int, n_ranks: int) -> int:
    return max(SHORTEST_ROUND, _SHORTEST_MESSAGE * (n_ranks - 2), -(-n_entries // _MOST_ROUNDS))


class Exchange:
    """Its calls are collective."""

    def __init__(self, world: World, local: ArrayEngine) -> None:
        self._world, self._local = world, local
        self.transport = Transport(world, local.xp)
        self._boxes: dict[str, Buffer] = {}

    def to_owners(self, v: Buffer, out: Buffer, *, is_ranged: bool = False) -> None:
        """out, which may be v, gets the sums at this rank's keys. It is lengthened if need be.

        If each rank has its own range of keys, all go at once, since rounds would be turns.
        v may then be the inbox.
        """
        keys = self._local.view(v)[0]
        cuts = [] if is_ranged else self._cut_into_rounds(keys)
        written, waiting = 0, deque[tuple[Array, Array]]()
        for begin, end in pairwise([0, *cuts, len(keys)]):
            outbox = self.box(OUTBOX, end - begin)
            sent = self._local.partition(self._local.part(v, begin, end), outbox, self._world.size)
            inbox, counts = self._travel(outbox, sent)
            free = end if out is v else out.capacity
            if not waiting and 0 < counts.sum() <= free - written:
                self._local.merge(inbox, counts, gap := self._local.part(out, written, free))
                written += int(gap.count[0])
            else:
                self._local.merge(inbox, counts, merged := self._local.buffer(int(counts.sum())))
                waiting.append(self._local.view(merged))
                written = _write(waiting, out, written, free)
        out.count.fill(written)
        lengthen(self._local, out, total := written + sum(len(keys) for keys, _ in waiting))
        out.count.fill(_write(waiting, out, written, total))

    def send(self, outbox: Buffer, sent: np.ndarray, name: str) -> Buffer:
        """The ranks get this many entries each, in turn. What arrives is summed in a box."""
        inbox, counts = self._travel(outbox, sent)
        self._local.merge(inbox, counts, merged := self.box(name, int(counts.sum())))
        return merged

    def quantiles(self, n_parts: int, source: int, keys: Callable[[], Array]) -> np.ndarray:
        """The borders between equal parts of the increasing keys that one rank gives."""
        borders = np.zeros(key_shape(n_parts - 1, self._local.layout.words), np.uint64)
        if n_parts > 1:
            if self._world.rank == source and len(own := keys()):
                borders[:] = to_host(own[self._local.xp.arange(1, n_parts) * len(own) // n_parts])
            with self._world.transfer() as comm:
                comm.Bcast(borders, source)
        return borders

    def box(self, name: str, capacity: int) -> Buffer:
        if name not in self._boxes or self._boxes[name].capacity < capacity:
            self._boxes.pop(name, None)
            self._boxes[name] = self._local.buffer(capacity + capacity // 4)
        return self._boxes[name]

    def _cut_into_rounds(self, keys: Array) -> list[int]:
        """Where the later rounds begin. The rank with the most keys chooses for all."""
        (counts,) = self._world.meet(len(keys), dtype=np.int64)
        longest = int(counts.max())
        n_rounds = max(1, -(-longest // round_length(longest, self._world.size)))
        borders = self.quantiles(n_rounds, int(counts.argmax()), lambda: keys)
        return count_below(keys, borders).tolist()

    def _travel(self, outbox: Buffer, sent: np.ndarray) -> tuple[Buffer, np.ndarray]:
        """What every rank has for this one, end to end, and the counts."""
        received = self.transport.counts(sent)
        inbox = self.box(INBOX, int(received.sum()))
        self.transport.exchange(outbox, sent, inbox, received)
        return inbox, received


def lengthen(engine: ArrayEngine, v: Buffer, capacity: int) -> None:
    """Give v at least this much room, and keep its entries."""
    if capacity > v.capacity:
        longer = engine.buffer(capacity + capacity // 8)
        engine.load(longer, *engine.view(v))
        v.keys, v.values, v.capacity = longer.keys, longer.values, longer.capacity


def count_below(keys: Array, borders: np.ndarray) -> np.ndarray:
    return to_host(search(keys, namespace(keys).asarray(borders)))


def _write(waiting: deque[tuple[Array, Array]], v: Buffer, begin: int, limit: int) -> int:
    """Move the first entries that wait into v, as far as the limit. Gives where they end."""
    while waiting:
        keys, values = waiting.popleft()
        n = min(len(keys), limit - begin)
        v.keys[begin : begin + n], v.values[begin : begin + n] = keys[:n], values[:n]
        begin += n
        if n < len(keys):
            waiting.appendleft((keys[n:], values[n:]))
            break
    return begin
