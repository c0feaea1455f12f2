"""Runs chunks on this machine, in processes that can crash without taking the others along."""

import os
import warnings
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from loky import ProcessPoolExecutor
from loky.process_executor import TerminatedWorkerError

from orbench.harness.chunks import Chunk, Outcome, run_chunk, setback_from, warm_up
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
    # loky replaces a worker between tasks once it has grown by 300 MB. No work is lost.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while", UserWarning, "loky")
    return ProcessPoolExecutor(1, initializer=start_worker, initargs=(os.getpid(),), env=ONE_THREAD)


class _Queue:
    """Keeps the chunks of a day with one worker, which then prepares that day once.

    One worker compiles the built-in solvers of a module, and their chunks wait until it is done.
    """

    def __init__(self, chunks: Sequence[Chunk], wanted: Wanted) -> None:
        days: dict[tuple[str, str, int], deque[Chunk]] = {}
        for chunk in chunks:
            days.setdefault((chunk.instance, chunk.run_key, chunk.days.start), deque()).append(
                chunk
            )
        self._untouched = deque(days.values())
        self._wanted = wanted
        self._current: dict[int, deque[Chunk]] = {}
        self.uncompiled: dict[str, dict[str, Chunk]] = {}  # by module, a chunk of each solver
        for chunk in chunks:
            if is_built_in(chunk.method):
                solvers = self.uncompiled.setdefault(chunk.method.__module__, {})
                solvers.setdefault(chunk.method.name, chunk)

    def next_for(self, worker: int) -> Chunk | None:
        while True:
            if not self._current.get(worker):
                longest = max(self._current.values(), key=len, default=deque())
                self._current[worker] = self._take_compiled_day() or longest
            if not self._current[worker]:
                return None
            if self._wanted(chunk := self._current[worker].popleft()):
                return chunk

    def _take_compiled_day(self) -> deque[Chunk] | None:
        for place, day in enumerate(self._untouched):
            if day[0].method.__module__ not in self.uncompiled:
                del self._untouched[place]
                return day
        return None


def run_locally(chunks: Sequence[Chunk], wanted: Wanted, jobs: int) -> Finished:
    """Yields each chunk as it ends. Those no longer `wanted` when their turn comes are dropped."""
    jobs = min(jobs, len(chunks))
    if jobs == 1 and all(is_built_in(chunk.method) for chunk in chunks):
        yield from ((chunk, run_chunk(chunk)) for chunk in chunks if wanted(chunk))
        return
    queue = _Queue(chunks, wanted)
    workers = [new_worker() for _ in range(jobs)]
    # Each worker's task: a chunk, or the name of the module that it compiles.
    running: dict[Future[Any], tuple[int, Chunk | str]] = {}
    to_compile = deque(queue.uncompiled)

    def submit(worker: int, function: Callable[..., Any], argument: Any) -> Future[Any]:
        try:
            return workers[worker].submit(function, argument)
        except BrokenExecutor:
            workers[worker].shutdown(kill_workers=True)
            workers[worker] = new_worker()
            return workers[worker].submit(function, argument)

    def feed_idle_workers() -> None:
        for worker in set(range(jobs)).difference(busy for busy, _ in running.values()):
            if to_compile:
                module = to_compile.popleft()
                examples = list(queue.uncompiled[module].values())
                running[submit(worker, warm_up, examples)] = worker, module
            elif chunk := queue.next_for(worker):
                running[submit(worker, run_chunk, chunk)] = worker, chunk

    try:
        for worker in range(jobs):
            submit(worker, warm_up, [])  # so that even a worker that has to wait starts now
        feed_idle_workers()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                _, task = running.pop(future)
                if isinstance(task, str):
                    del queue.uncompiled[task]
                    feed_idle_workers()
                    continue
                outcome = _outcome(future)
                # Work goes on while an outcome is stored, but a setback may make chunks unwanted.
                if outcome.setbacks:
                    yield task, outcome
                    feed_idle_workers()
                else:
                    feed_idle_workers()
                    yield task, outcome
    finally:
        for executor in workers:
            executor.shutdown(kill_workers=True)


def _outcome(future: Future[Outcome]) -> Outcome:
    if (error := future.exception()) is None:
        return future.result()
    if isinstance(error, TerminatedWorkerError):
        return Outcome.of(CRASHED)
    # What could not be sent to the worker or loaded there has its reason in a traceback's text.
    lines = str(error.__cause__ or "").strip('"\n').splitlines()
    return Outcome.of(
        Setback(f"it cannot be sent to a worker: {lines[-1]}") if lines else setback_from(error)
    )
