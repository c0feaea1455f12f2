"""Runs chunks on a Dask cluster. They carry all they need, so workers share no disk with the client."""

import asyncio
import logging
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle

from orbench import __version__
from orbench.errors import InputError, RunError, require_extra
from orbench.harness.chunks import Chunk, Outcome, run_chunk, setback_from
from orbench.harness.pool import CRASHED, Finished, Wanted
from orbench.harness.results import Setback
from orbench.progress import notify
from orbench.solvers.plugins import describe_error

CONNECT_SECONDS = 4
_IN_FLIGHT_PER_THREAD = 2


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client, or an error within seconds."""
    require_extra("distributed", "cluster")
    from distributed import Client

    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(logging.CRITICAL + 1)  # it would log a traceback for each of the errors below
    try:
        _check_address(address)
        try:
            with ThreadPoolExecutor(
                1
            ) as thread:  # this one may have an event loop already, as in a notebook
                thread.submit(asyncio.run, _greet(address)).result()
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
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


async def _greet(address: str) -> None:
    """Dask's own timeout leaves out the handshake, so a port that accepts and stays silent would hang a client."""
    from distributed import Security, comm

    greeting = comm.connect(address, **Security().get_connection_args("client"))
    await (await asyncio.wait_for(greeting, CONNECT_SECONDS)).close()


def run_on_cluster(chunks: Sequence[Chunk], wanted: Wanted, client: Any) -> Finished:
    """Like `run_locally`. Dask gives the chunks of a lost worker to another."""
    from distributed import wait

    address = client.scheduler.address
    lost = RunError(
        f"The scheduler at {address} is gone. Finished chunks are stored; run the command again."
    )
    waiting = deque(chunks)
    running: dict[Any, Chunk] = {}
    advice = ""
    try:
        while waiting or running:
            threads = list(client.nthreads().values())
            while waiting and len(running) < _IN_FLIGHT_PER_THREAD * max(sum(threads), 1):
                if wanted(chunk := waiting.popleft()):
                    yield from _submit(client, chunk, running)
            if not running:
                return
            if advice != (advice := _advice(threads, address)) and advice:
                notify(advice)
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


def _submit(client: Any, chunk: Chunk, running: dict[Any, Chunk]) -> Finished:
    """Adds the chunk to those `running`, or yields why it cannot be sent."""
    try:
        packed = cloudpickle.dumps(chunk)
    except Exception as error:
        yield chunk, Outcome.of(setback_from(error))
    else:
        running[client.submit(_run_packed, packed, __version__, pure=False)] = chunk


def _run_packed(packed: bytes, version: str) -> Outcome:
    if version != __version__:
        return Outcome.of(Setback(f"a worker has orbench {__version__}; install {version} there"))
    # Unpacked here, so that a missing module fails one chunk and the scheduler needs no solver's code.
    return run_chunk(cloudpickle.loads(packed))


def _outcome(future: Any) -> Outcome:
    from distributed import KilledWorker

    if (error := future.exception()) is None:
        return future.result()
    return Outcome.of(CRASHED if isinstance(error, KilledWorker) else setback_from(error))


def _advice(threads: list[int], address: str) -> str:
    if not threads:
        return f"The cluster has no workers. Waiting for `dask worker {address} --nthreads 1`."
    if max(threads) > 1:
        return "Some workers have several threads, which inflates the CPU times. Start them with --nthreads 1."
    return ""
