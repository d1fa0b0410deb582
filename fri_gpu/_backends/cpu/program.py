"""Steps that are recorded once, and then replayed by C++."""

from collections.abc import Callable, Sequence

from ..engine import Step
from .calls import Kind, Tape
from .core import Core
from .engine import CpuEngine, Recording


class _Replica:
    def __init__(self, engine: CpuEngine, step: Callable[[], None]) -> None:
        self.engine, self.step = engine, step
        self.recording: Recording | None = None
        self.tape: Tape | None = None
        self.rows_per_step = 0

    def take_first_step(self) -> None:
        self.recording = recording = self.engine.record(self.step)
        if not recording.involves_host:
            self.tape = self.engine.tape(recording.calls)
            self.rows_per_step = sum(call.kind == Kind.FINISH_STEP for call in recording.calls)


class Program:
    def __init__(self, steps: Sequence[Step]) -> None:
        self._replicas = []
        for engine, step in steps:
            assert isinstance(engine, CpuEngine)
            self._replicas.append(_Replica(engine, step))
        # Steps on one engine depend on each other, so they must take turns.
        self._take_turns = len({id(engine) for engine, _ in steps}) < len(steps)

    def __call__(self, n: int) -> None:
        if n > 0 and any(replica.recording is None for replica in self._replicas):
            for replica in self._replicas:
                replica.take_first_step()
            n -= 1
        if self._take_turns:
            replayed, called = [], self._replicas
        else:
            replayed = [replica for replica in self._replicas if replica.tape]
            called = [replica for replica in self._replicas if not replica.tape]
        if n > 0:
            _replay(replayed, n)
        for _ in range(n if called else 0):
            for replica in called:
                replica.engine.record(replica.step)


def _replay(replicas: Sequence[_Replica], n: int) -> None:
    tapes: dict[Core, list[Tape]] = {}
    for replica in replicas:
        assert replica.tape
        replica.engine.reserve_history(n * replica.rows_per_step)
        tapes.setdefault(replica.engine.core, []).append(replica.tape)
    for core, together in tapes.items():
        core.play(together, n)
    for replica in replicas:
        replica.engine.raise_faults()
