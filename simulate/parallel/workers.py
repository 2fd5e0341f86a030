"""Running independent pieces of work in order, on threads, processes or a Dask cluster."""

import dataclasses
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar, overload

from ...pde.base.errors import NumericalError
from ...pde.base.validation import whole_number

Piece = TypeVar("Piece")
Result = TypeVar("Result")
Progress = Callable[[float], None]
# A `dask.distributed.Client`, which is optional and so not imported.
Client: TypeAlias = Any
# Starts work on one piece, and returns a function that waits for the result.
Submit = Callable[[Any], Callable[[], Any]]

_this_thread = threading.local()


@dataclass(frozen=True)
class Workers:
    """Where work runs, and who hears of the share that is done."""

    threads: int | None = None
    progress: Progress | None = None
    client: Client | None = None
    # For work that holds the GIL: local processes in place of threads.
    processes: bool = False

    def __post_init__(self) -> None:
        if self.threads is not None:
            threads = whole_number("threads", self.threads, at_least=1, at_most=1024)
            object.__setattr__(self, "threads", threads)

    def map(
        self, work: Callable[[Piece], Result], pieces: Sequence[Piece]
    ) -> Generator[Result, None, None]:
        """The results in order. Only a few pieces run ahead of the reader, which bounds memory."""
        count = self.threads or available_cores()
        if self.client is None:
            in_processes = self.processes and count > 1 and len(pieces) > 2
            running_on = (_processes if in_processes else _threads)(work, count)
        else:
            from .cluster import on_cluster

            running_on = on_cluster(work, self.client)
        with running_on as (submit, ahead):
            running: deque[Callable[[], Result]] = deque()
            for done in range(len(pieces)):
                running.extend(map(submit, pieces[done + len(running) : done + ahead()]))
                yield running.popleft()()
                self.report((done + 1) / len(pieces))

    def report(self, share: float) -> None:
        if self.progress is not None:
            self.progress(share)

    def silent(self) -> "Workers":
        return dataclasses.replace(self, progress=None)

    def part(self, begin: float, end: float) -> "Workers":
        """The same workers, for a stage that takes the whole from `begin` to `end`."""
        return dataclasses.replace(
            self, progress=lambda share: self.report(begin + share * (end - begin))
        )


@dataclass(frozen=True)
class Chunks(Sequence[range]):
    """Consecutive ranges of ids, made on demand, since there may be millions of them."""

    firsts: range

    def __len__(self) -> int:
        return len(self.firsts)

    @overload
    def __getitem__(self, index: int) -> range: ...
    @overload
    def __getitem__(self, index: slice) -> list[range]: ...
    def __getitem__(self, index: int | slice) -> range | list[range]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        first = self.firsts[index]
        return range(first, min(first + self.firsts.step, self.firsts.stop))


def chunks(households: int, *, steps: int, rows: int = 1) -> Chunks:
    """Ranges of ids, each a fraction of a second of work and a few megabytes of rows."""
    size = max(min(2**24 // max(steps, 1), 2**14) // 256, 1) * 256
    return Chunks(range(0, households, max(min(size, 2**18 // rows), 1)))


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def stop_if_cancelled() -> None:
    """Long work calls this now and then, since a thread cannot be interrupted from outside."""
    cancelled = getattr(_this_thread, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise CancelledError


@contextmanager
def _threads(work: Callable[[Any], Any], count: int) -> Iterator[tuple[Submit, Callable[[], int]]]:
    cancelled = threading.Event()
    pool = ThreadPoolExecutor(
        count, initializer=setattr, initargs=(_this_thread, "cancelled", cancelled)
    )
    try:
        yield (lambda piece: pool.submit(work, piece).result), lambda: 2 * count
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)


@contextmanager
def _processes(
    work: Callable[[Any], Any], count: int
) -> Iterator[tuple[Submit, Callable[[], int]]]:
    """loky sends a notebook's functions too, and needs no `if __name__ == "__main__"` guard."""
    from joblib.externals import loky

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(
        count, initializer=_adopt, initargs=(loky.wrap_non_picklable_objects(work),), env=one_thread
    )
    try:
        yield (lambda piece: pool.submit(_adopted, piece).result), lambda: 8 * count
    except loky.BrokenProcessPool as error:
        raise NumericalError(
            "A worker process died. Try again with threads=1, to see why."
        ) from error
    finally:
        pool.shutdown(kill_workers=True)


def _adopt(work: Callable[[Any], Any]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.
    sys.stdout = sys.stderr  # The parent's output may be JSON.
    _this_thread.work = work


def _adopted(piece: Any) -> Any:
    return _this_thread.work(piece)
