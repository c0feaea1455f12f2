"""Runs chunks on this machine, in processes that can crash without taking the others along."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from orbench.harness.chunks import Chunk, Outcome, run_chunk, setback_from
from orbench.harness.results import Setback
from orbench.harness.worker import start_worker
from orbench.solvers.registry import is_built_in

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1"
)
CRASHED = Setback("its process crashed or was killed, perhaps for lack of memory")

Finished = Generator[tuple[Chunk, Outcome], None, None]
Wanted = Callable[[Chunk], bool]


def new_worker() -> ProcessPoolExecutor:
    """A single process, so that a crash can be blamed on the one task that it was running."""
    # loky replaces a worker between tasks once it has grown by 300 MB, as a large day makes it. No work is lost.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while", UserWarning, "loky")
    return ProcessPoolExecutor(1, initializer=start_worker, initargs=(os.getpid(),), env=ONE_THREAD)


class _Queue:
    """Keeps the chunks of a day with one worker, which then prepares that day once."""

    def __init__(self, chunks: Sequence[Chunk], wanted: Wanted) -> None:
        days: dict[tuple[str, str, int], deque[Chunk]] = {}
        for chunk in chunks:
            days.setdefault((chunk.instance, chunk.run_key, chunk.days.start), deque()).append(
                chunk
            )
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
    running: dict[Future[Outcome], tuple[int, Chunk]] = {}

    def feed(worker: int) -> None:
        if chunk := queue.next_for(worker):
            try:
                future = workers[worker].submit(run_chunk, chunk)
            except BrokenExecutor:
                workers[worker].shutdown(kill_workers=True)
                workers[worker] = new_worker()
                future = workers[worker].submit(run_chunk, chunk)
            running[future] = worker, chunk

    try:
        for worker in range(jobs):
            feed(worker)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, chunk = running.pop(future)
                outcome = _outcome(future)
                # Work goes on while an outcome is stored, but a setback may make the next chunk unwanted.
                if outcome.setbacks:
                    yield chunk, outcome
                    feed(worker)
                else:
                    feed(worker)
                    yield chunk, outcome
    finally:
        for executor in workers:
            executor.shutdown(kill_workers=True)


def _outcome(future: Future[Outcome]) -> Outcome:
    if (error := future.exception()) is None:
        return future.result()
    if isinstance(error, TerminatedWorkerError):
        return Outcome.of(CRASHED)
    # What could not be sent to the worker or loaded there comes wrapped, with the reason as a traceback's text.
    lines = str(error.__cause__ or "").strip('"\n').splitlines()
    return Outcome.of(
        Setback(f"it cannot be sent to a worker: {lines[-1]}") if lines else setback_from(error)
    )
