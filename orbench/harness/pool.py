"""Runs chunks on this machine, in processes that can crash without taking the others along."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from orbench.harness.chunks import Chunk, Outcome, run_chunk, setback_from
from orbench.harness.results import Setback
from orbench.solvers.registry import is_built_in

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
CRASHED = Setback("its process crashed or was killed, perhaps for lack of memory")

Finished = Generator[tuple[Chunk, Outcome | Setback], None, None]
Wanted = Callable[[Chunk], bool]


def new_worker() -> ProcessPoolExecutor:
    """A single process, so that a crash can be blamed on the one task that it was running."""
    return ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(),), env=ONE_THREAD)


def _start_worker(parent: int) -> None:
    def leave_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=leave_with_parent, daemon=True).start()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.dup2(2, 1)  # what a solver prints must not end up in the JSON output


class _Queue:
    """Keeps the chunks of a day with one worker, which then prepares that day once."""

    def __init__(self, chunks: Sequence[Chunk], wanted: Wanted) -> None:
        days: dict[tuple[str, str, int], deque[Chunk]] = {}
        for chunk in chunks:
            days.setdefault((chunk.instance, chunk.run_key, chunk.days.start), deque()).append(chunk)
        self._untouched, self._wanted = deque(days.values()), wanted
        self._current: dict[int, deque[Chunk]] = {}

    def next_for(self, worker: int) -> Chunk | None:
        while True:
            if not self._current.get(worker):
                longest = max(self._current.values(), key=len, default=deque())
                self._current[worker] = self._untouched.popleft() if self._untouched else longest
            if not self._current[worker]:
                return None
            if self._wanted(chunk := self._current[worker].popleft()):
                return chunk


def run_locally(chunks: Sequence[Chunk], wanted: Wanted, jobs: int) -> Finished:
    """Yields each chunk as it ends. Chunks that are no longer `wanted` when their turn comes are dropped."""
    jobs = min(jobs, len(chunks))
    if jobs == 1 and all(is_built_in(chunk.method) for chunk in chunks):
        yield from ((chunk, run_chunk(chunk)) for chunk in chunks if wanted(chunk))
        return
    queue, workers = _Queue(chunks, wanted), [new_worker() for _ in range(jobs)]
    running: dict[Future[Outcome | Setback], tuple[int, Chunk]] = {}

    def feed(worker: int) -> None:
        if chunk := queue.next_for(worker):
            running[workers[worker].submit(run_chunk, chunk)] = worker, chunk

    try:
        for worker in range(jobs):
            feed(worker)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, chunk = running.pop(future)
                if (error := future.exception()) is None:
                    feed(worker)
                    yield chunk, future.result()
                else:
                    workers[worker].shutdown(kill_workers=True)
                    workers[worker] = new_worker()
                    yield chunk, CRASHED if isinstance(error, TerminatedWorkerError) else setback_from(error)
                    feed(worker)
    finally:
        for executor in workers:
            executor.shutdown(kill_workers=True)
