"""Φ of a vector that is split over ranks: the rule of `_backends.compression`, from reductions.

Sampling along the masses takes the pieces in the order of the ranks. Any fixed order is unbiased.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._backends.array_engine import ArrayEngine
from .._backends.compression import UNTHRESHOLDED, Plan, compressed_capacity, pivotal
from .._backends.engine import THRESHOLD, Tally
from .._backends.faults import Fault, raise_fault
from .._backends.layout import Buffer
from .._random import Stream
from .world import World

_Tallies = Callable[[float], Tally]


class SplitCompression:
    """`private` is a second engine, whose random numbers no other rank has."""

    def __init__(self, world: World, local: ArrayEngine, private: ArrayEngine) -> None:
        self._world, self._local, self._private = world, local, private

    def __call__(
        self,
        v: Buffer,
        out: Buffer,
        m: int,
        method: str,
        slot: int,
        normalize: bool,
        stream: Stream,
    ) -> None:
        own = self._local.tallies(v, m)
        last = self._local.read_registers()[slot + THRESHOLD]
        first = self._tally(own, last or math.inf)  # the last θ is a hint
        with np.errstate(over="ignore"):
            norm = float(self._world.meet(own(math.inf).small_sum).sum())
        if not math.isfinite(norm):
            raise_fault(Fault.NOT_FINITE)
        plan = Plan(method, m, 0.0, 1 / norm if normalize and norm else 1.0)
        if first.nnz <= m:
            kept = first.nnz
        elif method == "truncate":
            plan, kept = self._largest(own, plan, norm), m
        else:
            theta, kept = self._threshold(own, plan, norm, first)
            plan = self._place(v, replace(plan, threshold=theta), stream)
        self._sample(v, out, plan, stream)
        self._local.write_registers(slot, [norm, first.nnz, kept, plan.threshold])

    def _tally(self, own: _Tallies, theta: float) -> Tally:
        """Of the whole vector. Magnitudes equal to θ count as large, since they are kept."""
        each = self._world.meet(*own(math.nextafter(theta, 0)))
        with np.errstate(over="ignore"):
            nnz, n_large, small_sum = each.sum(axis=1).tolist()
        return Tally(int(nnz), int(n_large), small_sum)

    def _threshold(self, own: _Tallies, plan: Plan, norm: float, tally: Tally) -> tuple[float, int]:
        """θ and τ. At any cut with τ < m, S/(m − τ) is an upper bound. Repeating it falls to θ."""
        m, theta = plan.m, norm / plan.m
        if plan.method in UNTHRESHOLDED:
            return theta, 0
        if tally.n_large < m:
            theta = min(theta, tally.small_sum / (m - tally.n_large))
        while (tally := self._tally(own, theta)).n_large < m:
            if not (lower := tally.small_sum / (m - tally.n_large)) < theta:
                break
            theta = lower
        return theta, tally.n_large

    def _largest(self, own: _Tallies, plan: Plan, norm: float) -> Plan:
        """Bisect on the bits of the m-th largest magnitude. The first ranks keep their ties."""
        low, high = 1, int(np.float64(norm).view(np.int64)) + 1
        while high - low > 1:
            middle = (low + high) // 2
            is_enough = self._tally(own, np.int64(middle).view(float)).n_large >= plan.m
            low, high = (middle, high) if is_enough else (low, middle)
        theta = float(np.int64(low).view(float))
        counts = [own(cut).n_large for cut in (theta, math.nextafter(theta, 0))]
        above, from_theta = self._world.meet(*counts, dtype=np.int64)
        return replace(
            plan, threshold=theta, extra=self._allow(from_theta - above, plan.m - above.sum())
        )

    def _place(self, v: Buffer, plan: Plan, stream: Stream) -> Plan:
        """Where this piece's masses lie among the others: an exclusive scan."""
        if plan.method in ("independent", "rounding"):
            return plan
        engine = self._private if plan.method == "pivotal" else self._local
        (masses,) = self._world.meet(engine.mass(v, plan), dtype=np.uint64)
        rank, total = self._world.rank, int(masses.sum())
        if plan.method != "pivotal":
            return replace(plan, offset=int(masses[:rank].sum()), total=total)
        # Each piece's duels leave one survivor with a fraction of a hit, and these duel in turn.
        fractions = masses & np.uint64((1 << plan.bits) - 1)
        hits = pivotal(
            fractions, fractions, replace(plan, extra=total >> plan.bits - 1 & 1), stream
        )
        return replace(plan, extra=int(hits[rank]))

    def _sample(self, v: Buffer, out: Buffer, plan: Plan, stream: Stream) -> None:
        if plan.method == "pivotal":
            self._private.seek(stream.step)
            self._private.sample(v, out, plan, stream.number)
            self._private.fetch()  # raises any fault
        else:
            self._local.sample(v, out, plan, stream.number)
        # Rounding can add an entry, which one process would have no room for.
        (counts,) = self._world.meet(int(out.count[0]), dtype=np.int64)
        if counts.sum() > (room := compressed_capacity(plan.m, plan.method)):
            out.count.fill(self._allow(counts, room))

    def _allow(self, wanted: np.ndarray, room: int) -> int:
        """What this rank gets, if the ranks take what they want in turn."""
        rank = self._world.rank
        return int(np.clip(room - wanted[:rank].sum(), 0, wanted[rank]))
