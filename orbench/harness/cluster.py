"""Runs tasks on a Dask cluster. They carry all they need, so workers share no disk with us."""

import asyncio
import logging
import platform
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import cloudpickle

from orbench import __version__
from orbench.harness.pool import CRASHED, Finished, Wanted
from orbench.harness.results import Failure
from orbench.harness.tasks import Output, Task, failure_from
from orbench.support.errors import InputError, RunError, require_extra
from orbench.support.progress import counted, notify
from orbench.support.user_code import describe_error

CONNECT_SECONDS = 4
_IN_FLIGHT_PER_THREAD = 2
_POLL_SECONDS = 0.2
_FOR_SCHEDULER = ("dask", "distributed")
_FOR_WORKERS = (*_FOR_SCHEDULER, "orbench")
_REMEDY = "Install the same versions on every machine, restart Dask, and run the command again."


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


def run_on_cluster(tasks: Sequence[Task], wanted: Wanted, client: Any) -> Finished:
    """Like `run_locally`. Dask gives the tasks of a lost worker to another."""
    from distributed import wait

    address = client.scheduler.address
    lost = RunError(
        f"The scheduler at {address} is gone. Finished chunks are stored; run the command again."
    )
    waiting = deque(tasks)
    running: dict[Any, Task] = {}
    checked: set[str] = set()
    try:
        while waiting or running:
            threads = _wait_for_workers(client, checked)
            while waiting and len(running) < _IN_FLIGHT_PER_THREAD * threads:
                if wanted(task := waiting.popleft()):
                    yield from _submit(client, task, running)
            if not running:
                return
            with suppress(TimeoutError), client.as_current():
                wait(list(running), timeout=2, return_when="FIRST_COMPLETED")
            for future in [future for future in running if future.done()]:
                if future.cancelled():
                    raise lost
                yield running.pop(future), _output(future)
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


def _submit(client: Any, task: Task, running: dict[Any, Task]) -> Finished:
    """Adds the task to those `running`, or yields why it cannot be sent."""
    try:
        packed = cloudpickle.dumps(task)
    except Exception as error:
        yield task, Output.of(failure_from(error))
    else:
        running[client.submit(_remote_function(), packed, __version__, pure=False)] = task


def _remote_function() -> Callable[[bytes, str], Output | str]:
    """What a worker runs. It gives the output, or why this worker cannot play the task.

    Being nested, it travels as code and not by name. So the scheduler needs no orbench, and a
    worker that joins without it can say so, where Dask would shut it down.
    """

    def run_packed(packed: bytes, version: str) -> "Output | str":
        import pickle

        try:
            from orbench import __version__ as installed
            from orbench.harness.tasks import run_task
        except ImportError as error:
            return f"a worker cannot import orbench ({error}); install {version} there"
        if installed != version:
            return f"a worker has orbench {installed}; install {version} there"
        return run_task(pickle.loads(packed))

    return run_packed


def _output(future: Any) -> Output:
    from distributed import KilledWorker

    if (error := future.exception()) is None:
        result = future.result()
        return Output.of(Failure(result)) if isinstance(result, str) else result
    return Output.of(CRASHED if isinstance(error, KilledWorker) else failure_from(error))


def check_scheduler(address: str, versions: dict[str, Any]) -> None:
    """`versions` is Dask's account of the scheduler's software."""
    packages = {package: versions["packages"].get(package) for package in _FOR_SCHEDULER}
    differences = _other_python(versions["host"]["python"]) + _other_packages(packages)
    if differences:
        raise RunError(f"The scheduler at {address} has {' and '.join(differences)}. {_REMEDY}")


def check_workers(client: Any, workers: Sequence[str]) -> list[str]:
    """The workers that answered. Raises RunError if one of them differs from this machine."""
    pythons = _ask(client, workers, platform.python_version)
    differences = {worker: _other_python(version) for worker, version in pythons.items()}
    # Code travels only between equal Pythons.
    reachable = [worker for worker, found in differences.items() if not found]
    packages = _ask(client, reachable, _probe(), _FOR_WORKERS)
    differences |= {worker: _other_packages(found) for worker, found in packages.items()}
    if unfit := [worker for worker, found in differences.items() if found]:
        others = f" In all, {counted(len(unfit), 'worker')} differ." if unfit[1:] else ""
        raise RunError(
            f"The worker at {unfit[0]} has {' and '.join(differences[unfit[0]])}.{others} {_REMEDY}"
        )
    return list(packages)


def _ask(
    client: Any, workers: Sequence[str], function: Callable[..., Any], *arguments: Any
) -> dict[str, Any]:
    """The answer of each worker that is still there."""
    if not workers:
        return {}
    answers = client.run(function, *arguments, workers=list(workers), on_error="return")
    for worker, answer in answers.items():
        if isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise RunError(
                f"The worker at {worker} cannot run this machine's code ({answer!r}). {_REMEDY}"
            )
    return {worker: answer for worker, answer in answers.items() if not isinstance(answer, OSError)}


def _probe() -> Callable[[Sequence[str]], dict[str, str | None]]:
    """A function for the versions of packages. Being nested, it runs where orbench is missing."""

    def versions(packages: Sequence[str]) -> dict[str, str | None]:
        from importlib import import_module

        found = {}
        for package in packages:
            try:
                found[package] = import_module(package).__version__
            except (ImportError, AttributeError):
                found[package] = None
        return found

    return versions


def _other_python(version: str) -> list[str]:
    own = platform.python_version()
    same = version.split(".")[:2] == own.split(".")[:2]
    return [] if same else [f"Python {'.'.join(version.split('.')[:3])} (here: {own})"]


def _other_packages(found: dict[str, str | None]) -> list[str]:
    own = _probe()(list(found))
    return [
        f"{f'{package} {version}' if version else f'no {package}'} (here: {own[package]})"
        for package, version in found.items()
        if version != own[package]
    ]
