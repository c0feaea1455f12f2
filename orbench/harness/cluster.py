"""Runs chunks on a Dask cluster. They carry all they need, so workers share no disk with the client."""

import logging
from collections.abc import Sequence
from itertools import islice
from typing import Any

import cloudpickle

from orbench.errors import InputError, RunError, require_extra
from orbench.harness.chunks import Chunk, Outcome, run_chunk, setback_from
from orbench.harness.pool import CRASHED, Finished, Wanted
from orbench.harness.results import Setback
from orbench.progress import notify

CONNECT_SECONDS = 4
_IN_FLIGHT_PER_THREAD = 3


def _run_packed(packed: bytes) -> Outcome | Setback:
    # Unpacked here, so that a missing module fails one chunk and the scheduler needs no solver's code.
    return run_chunk(cloudpickle.loads(packed))


def run_on_cluster(chunks: Sequence[Chunk], wanted: Wanted, address: str) -> Finished:
    """Like `run_locally`. Dask gives the chunks of a lost worker to another."""
    require_extra("distributed", "cluster")
    from distributed import Client, KilledWorker, wait

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler's address ({error}). Give tcp://HOST:PORT.") from None
    except OSError:
        raise RunError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or correct --scheduler."
        ) from None
    lost = RunError(f"The scheduler at {address} is gone. Finished chunks are stored; run the command again.")
    waiting = filter(wanted, chunks)
    running: dict[Any, Chunk] = {}
    with client:
        try:
            if not client.nthreads():
                notify(f"The cluster has no workers yet. Waiting for `dask worker {address}`.")
            while True:
                room = _IN_FLIGHT_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
                for chunk in islice(waiting, max(room, 0)):
                    running[client.submit(_run_packed, cloudpickle.dumps(chunk), pure=False)] = chunk
                if not running:
                    return
                try:
                    with client.as_current():
                        wait(list(running), timeout=2, return_when="FIRST_COMPLETED")
                except TimeoutError:
                    continue
                for future in [future for future in running if future.done()]:
                    if future.cancelled():
                        raise lost
                    chunk, failure = running.pop(future), future.exception()
                    if failure is None:
                        yield chunk, future.result()
                    else:
                        yield chunk, CRASHED if isinstance(failure, KilledWorker) else setback_from(failure)
        except Exception as error:
            if client.status == "running" and not isinstance(error, OSError):
                raise
            raise lost from None
