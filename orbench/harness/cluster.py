"""Runs chunks on a Dask cluster. They carry all they need, so workers share no disk with us."""

import asyncio
import logging
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle

from orbench import __version__
from orbench.errors import InputError, RunError, require_extra
from orbench.harness.chunks import Chunk, Outcome, setback_from
from orbench.harness.cluster_versions import check_scheduler, check_workers
from orbench.harness.pool import CRASHED, Finished, Wanted
from orbench.harness.results import Setback
from orbench.progress import notify
from orbench.solvers.plugins import describe_error

CONNECT_SECONDS = 4
_IN_FLIGHT_PER_THREAD = 2
_POLL_SECONDS = 0.2


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client, or an error within seconds."""
    require_extra("distributed", "cluster")
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)  # it would log a traceback for each of the errors below
    try:
        _check_address(address)
        try:
            # This thread may have an event loop already, as in a notebook.
            with ThreadPoolExecutor(1) as thread:
                versions = thread.submit(asyncio.run, _greet(address)).result()
            check_scheduler(address, versions)
            # The differences that matter become errors, which name the machine.
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except RunError:
            raise
        except Exception as error:
            cause = "" if isinstance(error, OSError) else f" ({describe_error(error)})"
            raise RunError(
                f"No Dask scheduler answers at {address}{cause}. "
                "Start one with `dask scheduler`, or correct --scheduler."
            ) from None
        try:
            yield client
        finally:
            with suppress(OSError):  # the scheduler may be gone
                client.close(timeout=CONNECT_SECONDS)
    finally:
        logger.setLevel(level)


def _check_address(address: str) -> None:
    from distributed.comm import get_address_host_port

    with suppress(ValueError):
        host, port = get_address_host_port(address)
        if host and 0 < port < 2**16:
            return
    raise InputError(f"{address!r} is not a scheduler's address. Give --scheduler tcp://HOST:PORT.")


async def _greet(address: str) -> dict[str, Any]:
    """The scheduler's versions, asked for before a client can stumble over them.

    Dask's own timeout leaves out the handshake, so a silent port would hang a client.
    """
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as scheduler:
        return await asyncio.wait_for(scheduler.versions(), CONNECT_SECONDS)


def run_on_cluster(chunks: Sequence[Chunk], wanted: Wanted, client: Any) -> Finished:
    """Like `run_locally`. Dask gives the chunks of a lost worker to another."""
    from distributed import wait

    address = client.scheduler.address
    lost = RunError(
        f"The scheduler at {address} is gone. Finished chunks are stored; run the command again."
    )
    waiting = deque(chunks)
    running: dict[Any, Chunk] = {}
    checked: set[str] = set()
    try:
        while waiting or running:
            threads = _wait_for_workers(client, checked)
            while waiting and len(running) < _IN_FLIGHT_PER_THREAD * threads:
                if wanted(chunk := waiting.popleft()):
                    yield from _submit(client, chunk, running)
            if not running:
                return
            with suppress(TimeoutError), client.as_current():
                wait(list(running), timeout=2, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                if future.cancelled():
                    raise lost
                yield running.pop(future), _outcome(future)
    except Exception as error:
        if client.status == "running" and not isinstance(error, OSError):
            raise
        raise lost from None


def _wait_for_workers(client: Any, checked: set[str]) -> int:
    """The number of threads, once there are any. Workers that are new are checked first."""
    if not (threads := client.nthreads()):
        address = client.scheduler.address
        notify(f"The cluster has no workers. Waiting for `dask worker {address} --nthreads 1`.")
        # An adaptive cluster starts workers only for a waiting task. No worker can take this one.
        demand = client.submit(int, resources={"nothing that a worker has": 1}, pure=False)
        while not (threads := client.nthreads()):
            time.sleep(_POLL_SECONDS)
        demand.cancel()
    if new := sorted(set(threads) - checked):
        if max(threads.values()) > 1 and not checked:
            notify(
                "Some workers have several threads, which inflates the CPU times. "
                "Start them with --nthreads 1."
            )
        checked.update(check_workers(client, new))
    return sum(threads.values())


def _submit(client: Any, chunk: Chunk, running: dict[Any, Chunk]) -> Finished:
    """Adds the chunk to those `running`, or yields why it cannot be sent."""
    try:
        packed = cloudpickle.dumps(chunk)
    except Exception as error:
        yield chunk, Outcome.of(setback_from(error))
    else:
        running[client.submit(_task(), packed, __version__, pure=False)] = chunk


def _task() -> Callable[[bytes, str], Outcome | str]:
    """What a worker runs. It gives the outcome, or why this worker cannot play the chunk.

    Being nested, it travels as code and not by name. So the scheduler needs no orbench, and a
    worker that joins without it can say so, where Dask would shut it down.
    """

    def run_packed(packed: bytes, version: str) -> "Outcome | str":
        import pickle

        try:
            from orbench import __version__ as installed
            from orbench.harness.chunks import run_chunk
        except ImportError as error:
            return f"a worker cannot import orbench ({error}); install {version} there"
        if installed != version:
            return f"a worker has orbench {installed}; install {version} there"
        return run_chunk(pickle.loads(packed))

    return run_packed


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    if (error := future.exception()) is None:
        result = future.result()
        return Outcome.of(Setback(result)) if isinstance(result, str) else result
    return Outcome.of(CRASHED if isinstance(error, KilledWorker) else setback_from(error))
